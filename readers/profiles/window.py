"""The part of a series from `begin` on."""

import re
from bisect import bisect_right
from datetime import datetime

from ...core.formats.file_keys import Reading
from ...core.units import quantity
from .clock_changes import evened
from .energy import Points
from .headings import SECONDS
from .timeline import Timeline
from .typical_year import ANY_LEAP_YEAR, EPOCH, has_year, moment, moved_to

_OFFSETS = {"": 1.0, **SECONDS}
_DATE = re.compile(r"(\d{4}-)?\d\d-\d\d([ T].*)?")


def from_begin(reading: Reading, timeline: Timeline, points: Points, origin: float) -> tuple[Points, float]:
    """The points from there on, and that time. `origin` is the timeline's time at which the whole series starts."""
    given = str(reading.keys.begin).strip()
    try:
        dated = _DATE.fullmatch(given)
        begin = (
            _time_of(reading, timeline, given, bool(dated[1]))
            if dated
            else origin + quantity(given, _OFFSETS, "an offset")
        )
    except ValueError:
        raise reading.error(
            f"cannot read `begin: {given}`. Write a date such as 2031-07-14 06:00, or an offset such as 36 h or 7 d."
        ) from None
    if not origin <= begin <= points[-1][0]:
        ends = (timeline.written[0], timeline.written[-1])
        form = "%Y-%m-%d %H:%M" if has_year(ends[0]) else "%m-%d %H:%M"
        dates = " to ".join(moment(time).strftime(form) for time in ends) + " UTC" * timeline.absolute
        span = dates if dated else f"0 to {(points[-1][0] - origin) / 3600:g} h"
        raise reading.error(f"`begin: {given}` is outside the rows, which run from {span}. Correct it.")
    reading.remarks.append(f"beginning at {given}")
    k = bisect_right(points, begin, key=lambda point: point[0])
    if not k:
        return points, begin
    time, value = points[k - 1]
    if time < begin and not reading.hold:
        value += (points[k][1] - value) * (begin - time) / (points[k][0] - time)
    return [(begin, value), *points[k:]], begin


def _time_of(reading: Reading, timeline: Timeline, given: str, with_year: bool) -> float:
    if not timeline.dated:
        raise reading.error("`begin` is a date, and the rows have none. Write an offset, such as `begin: 36 h`.")
    first, zoned = timeline.written[0], reading.keys.timezone
    if has_year(first) and not with_year:
        raise reading.error(f"`begin` needs its year. Write `begin: {moment(first).year}-{given}`.")
    stamp = datetime.fromisoformat(given if with_year else f"{ANY_LEAP_YEAR}-{given}")
    time = (stamp.replace(tzinfo=None) - EPOCH).total_seconds()
    since = first - timeline.seconds[0] if timeline.absolute else 0.0  # Unix time counts from its first row
    if stamp.tzinfo:
        if not (timeline.absolute or zoned) or not has_year(first):
            raise reading.error(f"the rows have no offset from UTC. Write `begin: {stamp:%Y-%m-%d %H:%M}`.")
        return stamp.timestamp() - since
    if not has_year(first):
        this, following = (moved_to(moment(first).year + later, time) for later in (0, 1))
        return this if this >= first else following
    if zoned:
        return evened(reading, [time], [])[0] - since
    if timeline.absolute:
        raise reading.error(
            f"the rows' times are exact, and `begin` is a local time. Set `timezone`, such as Europe/Berlin, "
            f"or write `begin: {stamp:%Y-%m-%dT%H:%M}Z` with its offset from UTC."
        )
    # By the row before it, since a clock change may lie between it and the first.
    after = next((k for k, written in enumerate(timeline.written) if written >= time), -1)
    row = after - (after > 0 and timeline.written[after] > time)
    return timeline.seconds[row] + time - timeline.written[row]
