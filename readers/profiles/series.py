"""A time series from a file, as meters, spreadsheets and loggers save it."""

import math
from itertools import pairwise
from typing import NamedTuple

from ...core.errors import InputError
from ...core.formats.file_keys import BadCell, Reading
from .energy import Points, mean_power
from .headings import SECONDS
from .table import Table, read_table
from .timeline import read_timeline, time_columns
from .values import read_values, value_column
from .window import from_begin

FAR = 5  # times the spacing that nine rows in ten keep within


class Series(NamedTuple):
    points: Points  # seconds, value
    unit: str | None  # of power or price; None for p.u.
    note: str  # of what was read


def read_series(reading: Reading) -> Series:
    try:
        table = read_table(reading)
        try:
            return _series(table)
        except BadCell as error:
            raise reading.error(str(error), table.lines[error.row]) from None
    except InputError as error:  # a doubt, such as of the code page, may be its cause
        raise InputError("\n".join([str(error), *dict.fromkeys(reading.warnings)])) from None


def _series(table: Table) -> Series:
    reading, columns = table.reading, time_columns(table)
    position = value_column(table, columns)
    values, unit = read_values(table, position)
    empty = {row for row, value in enumerate(values) if value is None}
    timeline = read_timeline(table, columns if unit.is_energy else columns._replace(ends=[]), empty)
    filler = 0.0 if reading.keys.missing == "zero" else None
    values, name = [filler if row in empty else values[row] for row in timeline.order], unit.name
    if unit.is_energy:
        points, name = mean_power(reading, table.heading(position), timeline, values), name.removesuffix("h")
    elif reading.keys.energy:
        raise reading.error(f"`energy` is set, but the values are in {name}. Set `unit` to one such as kWh.")
    else:
        times = _starts(reading, timeline.seconds) if reading.keys.stamps == "end" else timeline.seconds
        points = [(time, value) for time, value in zip(times, values, strict=True) if value is not None]
    if name == "ct/kWh":
        points, name = [(time, value / 100) for time, value in points], "/kWh"
        reading.remarks.append("from cents")
    origin = 0.0
    if timeline.dated and values[0] is None:  # skipping the first rows must not move the others
        at_ends = (reading.keys.stamps or (unit.is_energy and timeline.stamps)) == "end"
        origin = (_starts(reading, timeline.seconds) if at_ends else timeline.seconds)[0]
    elif timeline.dated:
        origin = points[0][0]
    elif points[0][0] < 0:
        raise reading.error("the first interval would start before 0. Set `stamps: start`, or correct the times.")
    if reading.keys.begin is not None:
        points, origin = from_begin(reading, timeline, points, origin)
    if timeline.dated or origin:
        points = [
            (since if (since := time - origin).is_integer() else round(since, 6), value) for time, value in points
        ]
    _warn_of_gaps(reading, points, timeline.dated)
    low, high = min(value for _, value in points), max(value for _, value in points)
    if not math.isfinite(high - low + points[-1][0]):
        raise reading.error("a time or a value is too large. Correct it.")
    note = (
        f"{len(table.rows):,} row{'s' * (len(table.rows) > 1)} of {table.label(position)}, "
        f"from {_span(points[0][0])} to {_span(points[-1][0])}, "
        f"{_brief(low)} to {_brief(high)} {'p.u.' if name == 'pu' else name}"
    )
    return Series(points, None if name == "pu" else name, note)


def _warn_of_gaps(reading: Reading, points: Points, dated: bool) -> None:
    """A few times that are not dates were chosen by hand, and have no usual spacing."""
    if len(points) < (4 if dated else 20):
        return
    steps = [after[0] - before[0] for before, after in pairwise(points)]
    usual, longest = sorted(steps)[(len(steps) - 1) * 9 // 10], max(steps)
    if count := sum(step > FAR * usual for step in steps):
        reading.warn(
            f"{_span(points[steps.index(longest)][0])} into the profile there is no value for {_span(longest)}, "
            f"where rows are usually at most {_span(usual)} apart{f' ({count:,} such gaps)' * (count > 1)}. "
            f"The gap is bridged by {'the value before it' if reading.hold else 'a straight line'}."
        )


def _starts(reading: Reading, times: list[float]) -> list[float]:
    """Of the intervals that end at these times."""
    if reading.keys.interval or len(times) == 1:
        return [time - (reading.keys.interval or 0) for time in times]
    return [2 * times[0] - times[1], *times[:-1]]


def _brief(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:g}"


def _span(seconds: float) -> str:
    name = next((name for name in ("d", "h", "min") if seconds >= 2 * SECONDS[name]), "s")
    return f"{_brief(seconds / SECONDS[name])} {name}"
