"""What to tell the user of a time that is not after the one before. To sort the rows is right only for some causes."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise

from ...core.formats.file_keys import BadCell
from . import headings
from .stamps import Stamps
from .table import Table, choosing
from .typical_year import DAY, has_year, moment

NO_TIMES = "If the rows have no times, set `interval` to their spacing, such as 1 h."


def out_of_order(table: Table, own: list[int], stamps: Stamps, row: int, before: int) -> BadCell:
    text = " ".join(table.column(position)[row] for position in own)
    remedy = _remedy(table, own, stamps, row, before)
    return BadCell(f"the time '{text[:40]}' is not after that of line {table.lines[before]}. {remedy}", row)


def _remedy(table: Table, own: list[int], stamps: Stamps, row: int, before: int) -> str:
    times, keys = stamps.seconds, table.reading.keys
    if len(set(times)) < 0.75 * len(times) and (found := _other_column(table, own, times, row, before)):
        return found
    if table.rows[row] == table.rows[before]:
        return "The row comes twice. Remove one."
    if not stamps.dated:
        if table.kinds[own[0]] == "clock":
            return "If the rows are of several days, add their dates. If not, sort them, and keep one for each time."
        return f"{NO_TIMES} If {table.label(own[0])} is the time, sort the rows, and keep one for each time."
    back = times[before] - times[row]
    if back > 300 * DAY and moment(times[row]).month == moment(times[before]).month % 12 + 1 != 1:
        return "If the months are those of a typical year, give them all one year."
    if back <= 3600 and not stamps.absolute:
        if not has_year(times[row]):
            return "If the clock changes here, add the year to the dates. If not, keep one row for each time, in order."
        if not keys.timezone:
            return "If the clock changes here, set `timezone`. If not, sort the rows, and keep one for each time."
    if back < 0:
        return f"Clocks in {keys.timezone} skip an hour here. If the file's never do, set `timezone: UTC`."
    return "Sort the rows, and keep one for each time."


def _other_column(table: Table, own: list[int], times: Sequence[float], row: int, before: int) -> str | None:
    """Where most times repeat, another column may tell the series apart, or hold the rest of the time."""
    for position, name in enumerate(table.names):
        cells = table.column(position)
        if position in own or not name or cells[row] == cells[before] or headings.units_in(name):
            continue
        if table.kinds[position] == "text" or headings.SERIES_NAME.search(name) or re.search(r"(?i)id$", name):
            one = [time for time, cell in zip(times, cells, strict=True) if cell == cells[before]]
            if len(set(one)) >= 0.99 * len(one) and len(set(one)) >= 0.5 * len(set(times)):
                return f"If the rows are of several series, choose with {choosing(name, cells[before])}."
        if len(own) == 1 and all(map(str.isdecimal, cells)) and times[row] == times[before]:
            rows = pairwise(zip(times, map(int, cells), strict=True))
            if all(b[1] > a[1] for a, b in rows if a[0] == b[0]) and (count := len(set(cells))) > 1:
                names = json.dumps([table.names[own[0]] or own[0] + 1, name], ensure_ascii=False)
                minutes = next((size for size in (60, 30, 15, 10, 5) if count <= 1500 // size), 1)
                unit = "" if headings.time_unit(name) else f" and its spacing, such as `interval: {minutes} min`"
                return f"If '{name}' counts through each day, set `time: {names}`{unit}."
    return None
