"""A table of time and delay, in which an empty delay is a loss."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median

from ...core.errors import listing
from ...core.formats.file_keys import BadCell, Reading
from ..profiles import headings
from ..profiles.numbers import read_numbers
from ..profiles.table import Table, read_table
from ..profiles.timeline import TimeColumns, read_timeline, time_columns

DOUBTFUL_SECONDS = 5.0  # a usual delay above this, with no unit, was more likely meant in ms

_DELAY = re.compile(r"(?i)delay|laten|rtt|round.?trip|ping|owd|verz[öo]e?gerung|d[ée]lai|retardo")
_COUNTER = re.compile(r"(?i)seq|index|count|ttl|byte|size|^(?:id|n[or]?|#)$")
_ROUND_TRIP = re.compile(r"(?i)rtt|round.?trip|\bping")
_LOSS = re.compile(r"(?i)|-|nan|n/?a|null|none|lost|loss|timeout|dropped")

Points = list[tuple[float, float | None]]


def read_delays(reading: Reading, unit: str | None) -> tuple[Points, float]:
    """The points from time 0, and their length, in which the last lasts as long as most."""
    table = read_table(reading, _DELAY)
    try:
        # A heading such as `delay_ms` would pass for that of the time.
        columns = time_columns(replace(table, names=[_unless_delay(table, k) for k in range(len(table.names))]))
        position = _delay_column(table, columns)
        delays, timeline = _delays(table, position, unit), read_timeline(table, columns._replace(ends=[]))
    except BadCell as error:
        raise reading.error(str(error), table.lines[error.row]) from None
    times = [round(time - timeline.seconds[0], 6) for time in timeline.seconds]
    step = reading.keys.interval or median([b - a for a, b in pairwise(times)] or [1.0])
    return list(zip(times, [delays[row] for row in timeline.order], strict=True)), round(times[-1] + step, 6)


def _unless_delay(table: Table, position: int) -> str:
    name = table.names[position]
    return "" if table.reading.keys.time is None and _DELAY.search(name) else name


def _delay_column(table: Table, columns: TimeColumns) -> int:
    if (given := table.reading.keys.column) is not None:
        return table.find(given, "column")
    others = [k for k in range(len(table.names)) if k not in columns.own and (table.names[k] or table.kinds[k])]
    others = [k for k in others if not _COUNTER.search(table.names[k])]
    found = [k for k in others if _DELAY.search(table.names[k])] or others
    if not found:
        remedy = "Head the columns `time` and `delay_ms`, or name them with `time` and `column`."
        raise table.reading.error(
            f"no column beside {table.label(columns.own[0])} is a delay. {remedy}", table.lines[0]
        )
    if len(found) > 1:
        choices = listing(map(table.label, found))
        raise table.reading.error(f"the delay could be {choices}. Name one with `column`.", table.lines[0])
    return found[0]


def _delays(table: Table, position: int, unit: str | None) -> list[float | None]:
    cells, heading = table.column(position), headings.spaced(table.heading(position))
    filled = [row for row, cell in enumerate(cells) if not _LOSS.fullmatch(cell)]
    if not filled:
        raise BadCell("no row has a delay. For a dead link use `drop: 100%`.", 0)
    try:
        numbers, suffixes = read_numbers(table, position, [cells[row] for row in filled])
    except BadCell as error:
        raise BadCell(f"{error} Leave the delay of a loss empty.", filled[error.row]) from None
    unit = unit or headings.time_unit(heading)
    if not unit and not any(suffixes):
        if (usual := median(numbers)) > DOUBTFUL_SECONDS:
            raise BadCell(
                f"delays of about {usual:g} have no unit. Head them `delay_ms`, or set `unit: ms` or `unit: s`.", 0
            )
        table.reading.remarks.append("delays with no unit are seconds")
        unit = "s"
    share = 0.5 if _ROUND_TRIP.search(heading) else 1.0
    if share < 1:
        table.reading.remarks.append("half of each round trip")
    delays: list[float | None] = [None] * len(cells)
    for row, number, suffix in zip(filled, numbers, suffixes or [""] * len(filled), strict=True):
        scale = headings.SECONDS.get((headings.time_unit(suffix) if suffix else unit) or "")
        if scale is None or number < 0:
            raise BadCell(f"'{cells[row][:40]}' is not a delay. Write, say, 45 ms, or nothing for a loss.", row)
        delays[row] = share * number * scale
    return delays
