"""From local times, which skip an hour in spring and repeat one in autumn, to time that runs evenly."""

from collections.abc import Iterable
from datetime import timedelta
from functools import cache
from itertools import accumulate, groupby, pairwise
from statistics import median
from zoneinfo import ZoneInfo

from ...core.formats.file_keys import Reading
from .typical_year import moment

HOUR = 3600
# One zone for each of the common rules.
_ZONES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland",
    "America/Santiago", "America/Havana", "America/Mexico_City", "America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip


def never_came(reading: Reading, times: list[float], empty: list[int]) -> set[int]:
    """Of the rows with no value, those that only stand in for the hour that summer time skips."""
    zone = _named_zone(reading)
    found = {k for k in empty if zone and _offset(zone, times[k]) < _offset(zone, times[k], 1)}
    for _, group in groupby(enumerate(empty), lambda pair: pair[1] - pair[0]):
        run = [k for _, k in group]
        before, after = run[0] - 1, run[-1] + 1
        is_hour = before >= 0 and after < len(times) and times[after] - times[run[0]] == HOUR
        if is_hour and found.isdisjoint(run) and _changes(times[before], times[after], HOUR, zone):
            found.update(run)
    return found


def evened(reading: Reading, times: list[float], lines: list[int]) -> list[float]:
    if zone := _named_zone(reading):
        return _in_zone(times, zone)
    steps = [after - before for before, after in pairwise(times)]
    if not steps or median(steps) > HOUR:
        return times
    shifts: dict[int, int] = {}
    for k, step in enumerate(steps):
        if -HOUR < step <= 0 and _changes(times[k], times[k + 1], -HOUR):
            usual = step + HOUR <= max(steps[max(k - 50, 0) : k + 50])  # and so no row that merely comes twice
            if usual and not any(0 < times[k] - times[j] < 2 * HOUR for j in shifts):
                shifts[k] = HOUR
                reading.remarks.append(f"the clock goes back an hour at line {lines[k + 1]}")
        elif HOUR < step <= 2 * HOUR and _changes(times[k], times[k + 1], HOUR):
            remedy = "Set `timezone`, such as Europe/Berlin, or UTC for a clock that never changes."
            if step - HOUR in steps[max(k - 1, 0) : k + 2]:
                shifts[k] = -HOUR
                reading.warn(
                    f"an hour is missing as summer time starts, and is read as a clock change. {remedy}", lines[k + 1]
                )
            else:
                reading.warn(f"this gap is read as it stands, but summer time may start in it. {remedy}", lines[k + 1])
    if not shifts:
        return times
    totals = accumulate((shifts.get(k, 0) for k in range(len(steps))), initial=0)
    return [time + shift for time, shift in zip(times, totals, strict=True)]


def _named_zone(reading: Reading) -> ZoneInfo | None:
    if (name := reading.keys.timezone) and not _zone(name):
        raise reading.error(f"`timezone: {name}` is not known. Write one such as Europe/Berlin, or UTC.")
    return _zone(name) if name else None


@cache
def _zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _offset(zone: ZoneInfo, time: float, fold: int = 0) -> float:
    return (zone.utcoffset(moment(time).replace(fold=fold)) or timedelta()).total_seconds()


def _changes(before: float, after: float, by: int, named: ZoneInfo | None = None) -> bool:
    """Whether clocks, there or somewhere, move `by` that much between two local times, or intervals' ends."""
    early, late = (before, after) if by > 0 else (after - 1, before + 1)
    zones: Iterable[ZoneInfo] = [named] if named else filter(None, map(_zone, _ZONES))
    return any(_offset(zone, late, 1) - _offset(zone, early) == by for zone in zones)


def _in_zone(times: list[float], zone: ZoneInfo) -> list[float]:
    @cache
    def offsets(quarter: float, on_the_dot: bool) -> list[float]:
        """Those that a local time can have, the earliest moment first. An interval may end as the clock changes."""
        first = _offset(zone, 900 * quarter)
        found = {first, min(first, _offset(zone, 900 * quarter, 1))}
        return sorted({*found, max(first, _offset(zone, 900 * quarter - on_the_dot))}, reverse=True)

    even = [times[0] - _offset(zone, times[0])]
    for time in times[1:]:
        for offset in offsets(time // 900, not time % 900):
            if time - offset > even[-1]:
                break
        even.append(time - offset)
    return even
