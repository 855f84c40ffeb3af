"""Which columns hold the time, and when each row is."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ...core.errors import InputError, listing
from ...core.formats.file_keys import BadCell, Reading
from . import headings
from .clock_changes import evened, never_came
from .disorder import out_of_order
from .headings import SECONDS, folded, spaced
from .numbers import read_numbers
from .numeric_times import from_numbers
from .stamps import COMPACT, Stamps, read_stamps, split_ranges
from .table import Table
from .typical_year import ANY_LEAP_YEAR, ANY_YEAR, DAY, has_year, in_one_year

_PARTS = ("year jahr yr", "month monat mo", "day tag dy", "hour stunde hr", "minute", "second sekunde")


class TimeColumns(NamedTuple):
    own: list[int]  # one, or a date and a time of day, or the year and so on; none if the rows are `interval` apart
    ends: list[int]  # where each interval's end is, if the table has that too
    spare: list[int]  # other columns of time, which hold no values either


class Timeline(NamedTuple):
    seconds: list[float]  # rising
    order: Sequence[int]  # the row of each
    dated: bool  # so they count from the first row
    lengths: list[float] | None  # of the intervals, if the file has both of their ends
    stamps: str | None  # `start` or `end`, if the heading says
    written: list[float]  # from 1970 as the file has them, with its clock changes
    absolute: bool


def time_columns(table: Table) -> TimeColumns:
    names, kinds = [spaced(name) for name in table.names], table.kinds
    numbers = [k for k, kind in enumerate(kinds) if kind == "number"]
    dates = [k for k, kind in enumerate(kinds) if kind == "date" or (k in numbers and _is_compact(table, k))]
    clocks = [k for k, kind in enumerate(kinds) if kind == "clock"]
    named = [k for k in numbers if k not in dates and headings.names_time(names[k])]
    spare = dates + clocks
    if (given := table.reading.keys.time) is not None:
        own = [table.find(name, "time") for name in (given if isinstance(given, list) else [given])]
        if not 1 <= len(own) <= len(_PARTS):
            raise table.reading.error("`time` takes one heading, or those of a date and of a time of day.")
        return TimeColumns(own, [], spare)
    parts = [next((k for k in numbers if folded(names[k]) in words.split()), None) for words in _PARTS]
    if not dates and None not in parts[1:3]:
        return TimeColumns([k for k in parts if k is not None] + clocks[:1] * (parts[3] is None), [], spare)
    dated = [k for k in named if headings.DATE.search(names[k])]
    serials = [k for k in dated if all(re.fullmatch(r"[2-7]\d{4}([.,]0+)?", cell) for cell in table.samples[k])]
    hours = [k for k in named if headings.time_unit(names[k]) == "h"]
    if 0 in named and not dates and headings.time_unit(names[0]) == "d":
        repeats = len(set(table.samples[0])) < len(table.samples[0])
        if within := clocks or hours * repeats:
            return TimeColumns([0, within[0]], [], spare)
    if not spare and (untimed := _untimed(table, (named or numbers)[0], bool(named))):
        return untimed
    if 0 in named and not (dates and 0 in hours) and not (clocks and 0 in serials):
        return TimeColumns([0], [], spare + [k for k in named if headings.END.search(names[k])])
    if not spare:
        if len(named) > 1:
            raise _which(table, named)
        return TimeColumns(named or numbers[:1], [], [])
    dates = dates or serials
    (starts, ends), (start_clocks, end_clocks) = _sides(names, dates), _sides(names, clocks)
    if len(start_clocks) > 1:
        raise _which(table, clocks)
    if not dates:
        return TimeColumns(start_clocks, end_clocks, spare)
    if full := [k for k in starts if _has_clock(table, k)]:
        # Such as UTC and local time, which come to the same.
        if (
            len(full) > 1
            and len({tuple(_from_first(read_timeline(table, TimeColumns([k], [], [])))) for k in full}) > 1
        ):
            raise _which(table, full)
        return TimeColumns(full[:1], ends[:1], spare)
    if len(starts) > 1:
        raise _which(table, starts)
    dotted = [k for k in named if all(re.fullmatch(r"\d\d?\.[0-5]\d", cell) for cell in table.samples[k])]
    return TimeColumns(starts + (start_clocks or hours or dotted)[:1], end_clocks[:1] or ends[:1], spare)


def _untimed(table: Table, position: int, named: bool) -> TimeColumns | None:
    """With `interval`, the rows need no times. A column that could hold them does, unless it only counts."""
    keys = table.reading.keys
    if not keys.interval or keys.time_unit:
        return None
    if table.kinds.count("number") == 1 or (keys.column is not None and table.find(keys.column, "column") == position):
        return None if named and keys.column is None and len(table.names) > 1 else TimeColumns([], [], [])
    cells = table.column(position)
    with suppress(InputError, BadCell):
        times = from_numbers(replace(table, reading=Reading(table.reading.path, keys)), position, cells).seconds
        if all(1.01 * abs(b - a) >= keys.interval for a, b in pairwise(times)) and sorted(times) in (
            times,
            times[::-1],
        ):
            return None
    if all(map(str.isdecimal, cells)) and len(set(cells)) > 1 and int(cells[0]) <= 1:
        top = max(map(int, cells))
        if all(b == a + 1 or (a, b) == (top, int(cells[0])) for a, b in pairwise(map(int, cells))):
            return TimeColumns([], [], [position])
    return None if named else TimeColumns([], [], [])


def _from_first(timeline: Timeline) -> list[float]:
    return [round(time - timeline.seconds[0], 6) for time in timeline.seconds]


def _which(table: Table, positions: list[int]) -> Exception:
    return table.reading.error(f"the time could be {listing(map(table.label, positions))}. Name one with `time`.")


def _is_compact(table: Table, position: int) -> bool:
    """Such as 20310304. Ten digits could also be Unix time."""
    keys, cells = table.reading.keys, table.samples[position]
    if keys.time_unit or not all(map(COMPACT.fullmatch, cells)) or headings.units_in(table.heading(position)):
        return False
    if position and not headings.names_time(table.names[position]):
        return False
    if len(cells[0]) == 10 and not keys.dates:
        raise table.reading.error(
            f"'{cells[0]}' could be a date and an hour, or Unix time. Set `dates: year-first` or `time_unit: s`."
        )
    return True


def _has_clock(table: Table, position: int) -> bool:
    timed = re.compile(r"(?i)\d:\d\d|\d{4}\.? +\d\d?[.h]\d\d|\d ?[ap]m|^\d{8}\D?\d\d|\s\d\d?\s?[-–]\s?\d\d?$")
    return any(timed.search(_MIDNIGHT.sub("", cell)) for cell in table.samples[position])


_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")


def _sides(names: list[str], positions: list[int]) -> tuple[list[int], list[int]]:
    """The columns of starts, and of ends. Ends alone have to do as the rows' times."""
    ends = [k for k in positions if headings.END.search(names[k])]
    starts = [k for k in positions if k not in ends]
    return (starts, ends) if starts else (ends, [])


def read_timeline(table: Table, columns: TimeColumns, empty: Container[int] = ()) -> Timeline:
    """`empty` has the rows with no value, of which some may not even be a time."""
    if not columns.own:
        return _evenly_spaced(table)
    reading, heading = table.reading, " ".join(spaced(table.heading(k)) for k in columns.own)
    stamps, ends = _stamps(table, columns.own)
    ends = ends or (table.column(columns.ends[0]) if columns.ends else None)
    times = stamps.seconds
    lengths = _lengths(table, stamps, ends) if ends and table.reading.keys.stamps is None else None
    order: Sequence[int] = range(len(table.rows))
    mostly_falls = sum((after < before) - (after > before) for before, after in pairwise(times)) > 0
    if mostly_falls and not _wraps(table, columns, stamps):
        times, order = times[::-1], order[::-1]
        reading.remarks.append("newest first")
    written = times = (stamps.dated and in_one_year(times)) or times
    is_local = reading.keys.timezone or not re.search(r"(?i)(?<![a-z])(utc|gmt)", heading)
    if stamps.dated and not has_year(times[0]):
        reading.remarks.append("a typical year, with no clock changes")
    elif stamps.dated and not stamps.absolute and is_local:
        if skipped := never_came(reading, times, [k for k, row in enumerate(order) if row in empty]):
            order = [row for k, row in enumerate(order) if k not in skipped]
            written = [stamps.seconds[row] for row in order]
        times = evened(reading, written, [table.lines[row] for row in order])
    elif not stamps.dated and table.kinds[columns.own[0]] == "clock":
        times = _past_midnight(times)
    for k, (before, after) in enumerate(pairwise(times), 1):
        if after <= before:
            raise out_of_order(table, columns.own, stamps, order[k], order[k - 1])
    if not stamps.dated and times[0] < 0:
        raise BadCell(f"a time cannot be negative, and this is {times[0]:g} s. Write 0 or more.", order[0])
    side = "start" if ends or headings.START.search(heading) else "end" if headings.END.search(heading) else None
    written = [time + stamps.since for time in written] if stamps.since else written
    lengths = lengths and [lengths[row] for row in order]
    return Timeline(times, order, stamps.dated, lengths, side, written, stamps.absolute)


def _evenly_spaced(table: Table) -> Timeline:
    keys, rows = table.reading.keys, range(len(table.rows))
    steps = [after - before for before, after in pairwise(table.lines)]
    if len(set(steps)) > 1:
        raise table.reading.error(
            "with no times, it is open whether a value is missing here. If so, write NaN. If not, remove the line.",
            table.lines[steps.index(max(steps))] + 1,
        )
    if table.lines[0] > 1 and not any(table.names) and not table.around:
        table.reading.warn("the empty lines at the top are left out. If they stand for missing values, write NaN.")
    assert keys.interval
    table.reading.remarks.append(f"a row each {keys.interval:g} s")
    times = [keys.interval * (row + (keys.stamps == "end")) for row in rows]
    return Timeline(times, rows, False, None, "start", times, False)


def _wraps(table: Table, columns: TimeColumns, stamps: Stamps) -> bool:
    """Two times of day such as 23:45 and 00:00 are not newest first."""
    times = stamps.seconds
    return table.kinds[columns.own[0]] == "clock" and len(times) == 2 and times[0] - times[1] > DAY / 2


def _past_midnight(times: list[float]) -> list[float]:
    days, result = 0, times[:1]
    for before, after in pairwise(times):
        days += DAY / 2 < before - after <= DAY and before <= DAY
        result.append(after + DAY * days)
    return result


def _lengths(table: Table, starts: Stamps, cells: list[str]) -> list[float] | None:
    try:
        ends = read_stamps(table.reading, cells)
    except BadCell:  # the starts alone will do, or lead to a question of their own
        return None
    spans = [end - start for start, end in zip(starts.seconds, ends.seconds, strict=True)]
    return spans if ends.dated else [span % DAY or DAY for span in spans]


def _stamps(table: Table, own: list[int]) -> tuple[Stamps, list[str] | None]:
    """The rows' times, and the text of the intervals' ends if the same cells have them."""
    reading, first, cells = table.reading, own[0], table.column(own[-1])
    if len(own) > 1 and folded(table.names[first]) in _PARTS[1].split():
        parts = list(zip(*map(table.column, own), strict=True))
        leap = any("-02-29 " in _joined("", month, day) for month, day in {row[:2] for row in parts})
        year = str(ANY_LEAP_YEAR if leap else ANY_YEAR)
        return read_stamps(reading, [_joined(year, *row[:5]) for row in parts]), None
    if len(own) > 2:
        return read_stamps(reading, [_joined(*parts) for parts in zip(*map(table.column, own), strict=True)]), None
    bare = table.kinds[first] not in ("date", "clock") and not _is_compact(table, first)
    if bare and len(own) == 1:
        return from_numbers(table, first, cells), None
    cells, ends = split_ranges(cells) or (cells, None)
    if len(own) == 1:
        stamps = read_stamps(reading, cells)
        in_minutes = re.search(r"(?i)(?<![h:])\bm+(in)?:s", table.heading(first)) and cells[0].count(":") == 1
        if in_minutes and not stamps.dated:
            stamps = stamps._replace(seconds=[time / 60 for time in stamps.seconds])
        return stamps, ends
    days = table.column(first)
    plain = {day: _MIDNIGHT.sub("", day) for day in set(days)}
    unit = reading.keys.time_unit or headings.time_unit(table.heading(own[1]))
    if table.kinds[own[1]] == "number" and unit and not bare:
        times = from_numbers(table, own[1], cells)
    elif table.kinds[own[1]] == "number" and (size := SECONDS[unit] if unit else _counted(table, cells)):
        counts = read_numbers(table, own[1], cells, small=True)[0]
        start = 0 if unit else min(1, *counts)
        times = Stamps([size * (count - start) for count in counts], False, False)
    else:
        times = read_stamps(reading, cells)
    for row in range(1, len(days)):  # a date may stand in its day's first row alone
        days[row] = days[row] or days[row - 1]
        if days[row] == days[row - 1] and times.seconds[row] == 0 and times.seconds[row - 1] >= 22 * 3600:
            times.seconds[row] = DAY  # 24:00, as a spreadsheet shows it
    dates = from_numbers(table, first, days) if bare else read_stamps(reading, [plain[day] for day in days])
    return Stamps([a + b for a, b in zip(dates.seconds, times.seconds, strict=True)], dates.dated, times.absolute), ends


def _counted(table: Table, cells: list[str]) -> float | None:
    """The length of a day's periods, if the cells number them."""
    return table.reading.keys.interval if all(cell.isdecimal() and int(cell) <= 1440 for cell in cells) else None


def _joined(year: str, month: str, day: str, hour: str = "0", minute: str = "0", second: str = "0") -> str:
    year, month, day, hour, minute, second = (
        text.removesuffix(".0") for text in (year, month, day, hour, minute, second)
    )
    clock = hour if ":" in hour else f"{hour:0>2}:{minute:0>2}:{second:0>2}"
    return f"{year}-{month:0>2}-{day:0>2} {clock}"
