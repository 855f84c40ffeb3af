"""Times that are bare numbers: from the start, from 1970, or a spreadsheet's days."""

import re
from itertools import pairwise

from ...core.formats.file_keys import BadCell
from . import headings
from .headings import SECONDS, spaced
from .numbers import read_numbers
from .stamps import Stamps, unreadable
from .table import Table
from .typical_year import DAY

_DAYS_TO_1970 = 25569
_SECONDS_OR_DAYS = "Set `time_unit: s` or `time_unit: d`."
_SET_UNIT = "Set `time_unit` to ms, s, min, h or d, or name the time's column with `time`."


def from_numbers(table: Table, position: int, cells: list[str]) -> Stamps:
    reading, heading = table.reading, table.heading(position)
    if "" in cells:
        raise unreadable(cells, cells.index(""))
    values, suffixes = read_numbers(table, position, cells, small=True)
    unit, low = reading.keys.time_unit or headings.time_unit(heading), min(values)
    if suffixes:
        units = {text: headings.time_unit(text) if text else unit or "s" for text in set(suffixes)}
        for text in (text for text, found in units.items() if not found):
            raise BadCell(f"'{text}' is no unit of time. Use ms, s, min, h or d.", suffixes.index(text))
        return Stamps([_scaled(v, units[text] or "s") for v, text in zip(values, suffixes, strict=True)], False, False)
    if low >= 3e8 and (unit in (None, "s") or low * SECONDS[unit or "s"] >= 3e8):
        per_second = next((size for size in (1, 1e3, 1e6) if low / size < 1e10), 1e9)
        reading.remarks.append("Unix time")
        return Stamps([(value - low) / per_second for value in values], True, True, low / per_second)
    if unit in (None, "d") and 20_000 < low <= max(values) < 80_000:
        if unit or headings.DATE.search(spaced(heading)) or _are_minutes_in_days(values):
            reading.remarks.append("spreadsheet days")
            return Stamps([float(round((value - _DAYS_TO_1970) * DAY)) for value in values], True, False)
        if any(abs(after - before) <= 1 or after % 1 for before, after in pairwise(values)):
            raise reading.error(f"'{cells[0]}' could be seconds, or a spreadsheet's date. {_SECONDS_OR_DAYS}")
    if unit is None and _are_minutes_in_days(values):
        raise reading.error(f"'{cells[-1]}' could be seconds, or a spreadsheet's days. {_SECONDS_OR_DAYS}")
    if not reading.keys.time_unit:
        _refuse_doubtful(table, position, cells, values, unit)
    if unit == "d":  # a day's fractions are seldom exact
        return Stamps([float(round(value * DAY)) for value in values], False, False)
    return Stamps([_scaled(value, unit or "s") for value in values], False, False)


def _are_minutes_in_days(values: list[float]) -> bool:
    """Such as 0.0104167, which no one would write for seconds."""
    whole = all(abs(value * 1440 - round(value * 1440)) < 0.01 for value in values)
    return whole and any(abs(value * 1e4 - round(value * 1e4)) > 0.01 for value in values)


def _scaled(value: float, unit: str) -> float:
    return value * SECONDS[unit] if SECONDS[unit] >= 1 else value / round(1 / SECONDS[unit])


def _are_clock_times(values: list[float], per_hour: int) -> bool:
    """Whether 0.45 and 1.00, or 45 and 100, are evenly spaced only as hours and minutes."""
    parts = [divmod(round(value * per_hour, 6), 100) for value in values[:200]]
    steps = {60 * (b[0] - a[0]) + b[1] - a[1] for a, b in pairwise(parts)}
    uneven = len({round(after - before, 6) for before, after in pairwise(values[:200])}) > 1
    return uneven and steps <= {1, 5, 10, 15, 30} and len(steps) == 1 and all(minutes < 60 for _, minutes in parts)


def _refuse_doubtful(table: Table, position: int, cells: list[str], values: list[float], unit: str | None) -> None:
    heading = spaced(table.heading(position))
    padded = len(cells) > 1 and cells[0][0] == "0" and all(re.fullmatch(r"[0-2]\d[0-5]\d", cell) for cell in cells)
    if unit in (None, "h") and (padded or _are_clock_times(values, 1) or _are_clock_times(values, 100)):
        raise table.reading.error(
            f"'{cells[1]}' could be hours and minutes. If so, write them with a colon. If not, set `time_unit`."
        )
    if unit and re.search(r"(?<![\d.])(?!1 ?[a-z])\d+[ _-]?(s|min|h)", heading):
        raise table.reading.error(
            f"'{heading}' could count intervals. If so, set `interval`, such as 15 min. If not, set `time_unit`."
        )
    if unit:
        return
    long = re.search(r"(?i)week|month|year|woche|monat|jahr|hh:?mm", heading)
    if (
        long
        or headings.DATE.fullmatch(heading)
        or headings.units_in(heading)
        or any(text != "UTC" for text in headings.BRACKETS.findall(heading))
    ):
        raise table.reading.error(f"'{heading}' names no unit of time that is understood. {_SET_UNIT}")
    counts = len(values) > 1 and values[0] in (0, 1) and all(after - before == 1 for before, after in pairwise(values))
    if counts and any(table.names) and (not headings.TIME.search(heading) or re.search("(?i)step|index|slot", heading)):
        raise table.reading.error(
            f"{table.label(position)} counts the rows, and may not be in seconds. "
            "Set `interval` to their spacing, such as 15 min, or `time_unit` to ms, s, min, h or d."
        )
