"""Columns of dates and times of day, as seconds. A year of minutes has few different days, and each is read once."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from typing import NamedTuple

from dateutil import parser

from ...core.formats.file_keys import BadCell, DateOrder, Reading
from .rows import hour_range
from .typical_year import ANY_LEAP_YEAR, ANY_YEAR, DAY, EPOCH

_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? )?(?P<h>\d+)(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?"
    r"\s*(?:(?P<utc>z|utc)|(?:utc|gmt)?\s?(?P<sign>[-+])(?P<oh>[01]?\d):?(?P<om>[0-5]\d)?)?"
    r"\s*(?:\(?[a-z]{3,4}\)?|\[\S+\])?",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(?:[^\W\d]+\.?,? +)?(\d{1,4})([-/.年]) ?(\d\d?)[-/.月] ?(\d{1,4})[.日]?(?:,? [^\W\d]+\.?)?")
COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[:T_ ]?([01]\d|2[0-4])(?::?([0-5]\d))?(?::?([0-5]\d))?(Z|[-+][\d:]+)?)?"
)
_REWRITES = (
    (
        re.compile(r"^(.*\d{4}\.? +|(?=.{4,5}$))(\d\d?)[.h](\d\d)(?:\.(\d\d))?$"),
        lambda m: f"{m[1]}{m[2]}:{m[3]}:{m[4] or '00'}",
    ),
    (re.compile(r"(?i)^(.* |)(\d\d?) ?([ap]m)$"), lambda m: f"{m[1]}{m[2]}:00 {m[3]}"),
    (
        re.compile(r"(?i)^(.*?)(\d\d?:[\d:.]+(?: ?[ap]m)?),? (.*\b\d{4}\b(?<![-+]\d{4}).*)$"),
        lambda m: f"{m[1]}{m[3]} {m[2]}",
    ),
)
_RANGE = re.compile(
    r"(.*\d:\d\d.*?)(?:\s+(?:-|to|bis)\s+|\s*[–—~]\s*|/(?=\d{4}-))(\d.*)|((?:.* )?\d\d?:\d\d)-(\d\d?:\d\d)"
)


class _Names(parser.parserinfo):
    """English, German, French, Spanish, Italian, Portuguese and Dutch."""

    JUMP = [*parser.parserinfo.JUMP, "de", "um", "à"]
    MONTHS = [
        (*english, *others.split())  # type: ignore[misc]
        for english, others in zip(
            parser.parserinfo.MONTHS,
            (
                "januar jän jänner janv janvier ene enero gen gennaio janeiro januari",
                "februar févr fév février febrero febbraio fev fevereiro februari",
                "mär mrz märz mars marzo março mrt maart",
                "avr avril abr abril aprile",
                "mai mayo mag maggio maio mei",
                "juni juin junio giu giugno junho",
                "juli juil juillet julio lug luglio julho",
                "août ago agosto augustus",
                "septembre septiembre set settembre setembro",
                "okt oktober octobre octubre ott ottobre out outubro",
                "novembre noviembre novembro",
                "dez dezember déc décembre dic diciembre dicembre dezembro",
            ),
            strict=True,
        )
    ]


_PARSER = parser.parser(_Names())


class Stamps(NamedTuple):
    seconds: list[float]  # from 1970 if `dated`
    dated: bool
    absolute: bool  # each has its offset from UTC, so no clock changes
    since: float = 0.0  # taken off `seconds`, to keep their fractions


def split_ranges(cells: list[str]) -> tuple[list[str], list[str]] | None:
    """The starts and the ends of cells such as `10:00 - 10:15`, or `10-11`."""
    if hour_range(cells[0]):
        cells = [hour_range(cell) or cell for cell in cells]
    if not (first := _RANGE.fullmatch(cells[0])):
        return None
    if first[3] and " " in first[3] and len({cell[-5:] for cell in cells}) <= 2:  # 10:00-05:00 has an offset
        return None
    matches = [_RANGE.fullmatch(cell) for cell in cells]
    if None in matches:
        raise unreadable(cells, matches.index(None))
    return [m[1] or m[3] for m in matches if m], [m[2] or m[4] for m in matches if m]


def read_stamps(reading: Reading, cells: list[str]) -> Stamps:
    with suppress(ValueError, TypeError):
        if re.match(r"\d{4}-\d\d-\d\d($|[ T]\d\d:)", cells[0]):
            stamps = list(map(datetime.fromisoformat, cells))
            absolute = stamps[0].tzinfo is not None
            origin = datetime.fromisoformat("1970-01-01T00:00Z") if absolute else EPOCH
            return Stamps([(stamp - origin).total_seconds() for stamp in stamps], True, absolute)
    days, clocks = _halves(_rewritten(cells))
    times = {text: _clock(text) for text in dict.fromkeys(clocks)}
    first = times[clocks[0]]
    for text, found in times.items():
        if found is None or first is None or (found[1] != first[1] and text):
            raise unreadable(cells, clocks.index(text))
    assert first
    seconds = {text: found[0] for text, found in times.items() if found}
    if not any(days):
        if "" in seconds:
            raise unreadable(cells, clocks.index(""))
        return Stamps([seconds[text] for text in clocks], False, False)
    midnights = _midnights(reading, days, cells)
    return Stamps([midnights[day] + seconds[text] for day, text in zip(days, clocks, strict=True)], True, first[1])


def unreadable(cells: list[str], row: int) -> BadCell:
    if not cells[row]:
        return BadCell("the time is missing. Fill it in, or remove the row.", row)
    return BadCell(
        f"cannot read '{cells[row][:40]}' as a time. Write each row's alike, such as 2030-01-31 12:00:00.", row
    )


def _rewritten(cells: list[str]) -> list[str]:
    """With the date first, and colons in the time."""
    probes = cells[:2]
    if COMPACT.fullmatch(cells[0]):
        return [
            f"{m[1]}-{m[2]}-{m[3]} {m[4] or 0}:{m[5] or '00'}:{m[6] or '00'}{m[7] or ''}"
            if (m := COMPACT.fullmatch(cell))
            else cell
            for cell in cells
        ]
    for pattern, rewrite in _REWRITES:
        if any(pattern.match(cell) for cell in probes):
            return [pattern.sub(rewrite, cell) for cell in cells]
    return cells


def _halves(cells: list[str]) -> tuple[list[str], list[str]]:
    """The date and the time of day of each."""
    if _CLOCK.fullmatch(cells[0]) and ":" in cells[0]:
        return [""] * len(cells), cells
    cuts = [colon - 2 if (colon := cell.find(":")) > 1 else len(cell) for cell in cells]
    days = [cell[:k] for cell, k in zip(cells, cuts, strict=True)]
    return days, [cell[k:] for cell, k in zip(cells, cuts, strict=True)]


def _clock(text: str) -> tuple[float, bool] | None:
    """The seconds from midnight, less any offset from UTC, and whether it has one."""
    match = _CLOCK.fullmatch(text.lstrip(" T,_\xa0") or "0")
    if not match or (match["half"] and int(match["h"]) > 12):
        return None
    hours = int(match["h"]) % 12 + 12 * (match["half"] in "pP") if match["half"] else int(match["h"])
    seconds = DAY * int(match["days"] or 0) + 3600 * hours + 60 * int(match["m"] or 0)
    if match["sign"]:
        seconds -= int(match["sign"] + "1") * (3600 * int(match["oh"]) + 60 * int(match["om"] or 0))
    return seconds + float((match["s"] or "0").replace(",", ".")), bool(match["sign"] or match["utc"])


def _midnights(reading: Reading, days: list[str], cells: list[str]) -> dict[str, float]:
    """The start of each day, in the one order of day, month and year that suits them all."""
    texts = list(dict.fromkeys(days))
    orders: list[DateOrder] = [reading.keys.dates] if reading.keys.dates else ["day-first", "month-first", "year-first"]
    bare = [text.rstrip(" T,_-\xa0") for text in texts]
    tried = {order: [_day(text, order) for text in bare] for order in orders}
    if all(found[0] is None for found in tried.values()):
        tried = {order: _days_of_any_year(bare, order) for order in orders}
    fitting = {order: [day for day in found if day is not None] for order, found in tried.items() if None not in found}
    if not fitting:
        raise unreadable(cells, days.index(texts[max(found.index(None) for found in tried.values())]))
    fitting = {order: found for order, found in fitting.items() if sorted(found) in (found, found[::-1])} or fitting
    numeric = _NUMERIC.fullmatch(bare[0]) or _NUMERIC.fullmatch(_in_year(bare[0], ANY_YEAR))
    if "day-first" in fitting and (not numeric or numeric[2] == "."):  # no country puts the month first with points
        fitting = {"day-first": fitting["day-first"]}
    # Which day it is matters only if the clock may change on it.
    matters = reading.keys.timezone not in (None, "UTC")
    if len({tuple(day - found[0] * (not matters) for day in found) for found in fitting.values()}) > 1:
        choices = " or ".join(f"`dates: {order}`" for order in fitting)
        raise BadCell(f"the dates, such as '{texts[0].strip()}', can be read in more than one order. Set {choices}.", 0)
    order, found = max(fitting.items(), key=lambda item: any(map(_may_change_clock, item[1])))
    if numeric and len(numeric[1]) < 4 and len(fitting) == 1:
        reading.remarks.append(f"dates {order}")
    return {text: float(DAY * (day - EPOCH.toordinal())) for text, day in zip(texts, found, strict=True)}


def _days_of_any_year(texts: list[str], order: DateOrder) -> list[int | None]:
    days = [_day(_in_year(text, ANY_YEAR), order) for text in texts]
    return [_day(_in_year(text, ANY_LEAP_YEAR), order) for text in texts] if None in days else days


def _in_year(text: str, year: int) -> str:
    if numeric := re.fullmatch(r"(\d\d?([-/.]) ?\d\d?)\.?", text):
        return f"{numeric[1]}{numeric[2]}{year}"
    return f"{text} {year}" if len(re.findall(r"\d+", text)) == 1 else ""


def _may_change_clock(day: int) -> bool:
    return date.fromordinal(day).isoweekday() == 7 and date.fromordinal(day).month in (3, 4, 10, 11)


def _day(text: str, order: DateOrder) -> int | None:
    try:
        if not (match := _NUMERIC.fullmatch(text)):
            return _named_day(text, order == "year-first")
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        # dateutil would swap a day and a month that do not fit, row by row.
        year, month, day = (
            (a, b, c) if a > 99 else {"day-first": (c, b, a), "month-first": (c, a, b), "year-first": (a, b, c)}[order]
        )
        if a <= 99 and len(match[1] if order == "year-first" else match[4]) not in (2, 4):
            return None
        return date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day).toordinal()
    except (ValueError, OverflowError):
        return None


def _named_day(text: str, year_first: bool) -> int | None:
    """A date with its month's name. It is read against two defaults, so that no part of it can come from them."""
    text = re.sub(r"^[^\W\d]+\.?, |(?<=[^\W\d])\.|\.(?= )", " ", text)
    if not re.search(r"[^\W\d]{3}", text):
        return None
    parse = partial(_PARSER.parse, text, yearfirst=year_first, dayfirst=not year_first, ignoretz=True)
    one, two = parse(datetime(2000, 1, 1)), parse(datetime(2004, 3, 3))
    return one.toordinal() if one == two else None
