"""A typical year, whose dates have no year, or take each month from another one."""

from datetime import date, datetime, timedelta
from itertools import accumulate, pairwise
from statistics import median

DAY = 86400
EPOCH = datetime(1970, 1, 1)
# Such dates are put in one of these, which are older than summer time and than any meter.
ANY_YEAR, ANY_LEAP_YEAR = 1901, 1904
_JUMP = 300 * DAY


def moment(time: float) -> datetime:
    return EPOCH + timedelta(seconds=min(max(time, -1e10), 1e11))


def has_year(time: float) -> bool:
    return not ANY_YEAR <= moment(time).year <= ANY_LEAP_YEAR + 1


def moved_to(year: int, time: float) -> float:
    """The same time of that year. A 29 February that it lacks is its 1 March."""
    own = moment(time)
    return time + DAY * (date(year, own.month, 1) - date(own.year, own.month, 1)).days


def in_one_year(times: list[float]) -> list[float] | None:
    """None unless the rows jump between years, and without the jumps run on for a year at most."""
    steps = [after - before for before, after in pairwise(times)]
    if not steps or max(map(abs, steps)) < _JUMP or not 0 < (usual := median(steps)) <= DAY:
        return None
    for k, step in enumerate(steps):
        month = moment(times[k + 1]).month if abs(step) > usual else None
        if abs(step) >= _JUMP or (month == 3 and step == DAY + usual):  # it has no 29 February
            steps[k] = min(_step_in(year, times[k], times[k + 1]) for year in (ANY_YEAR, ANY_LEAP_YEAR))
            if steps[k] > DAY + usual or (month == 1 and step > 0):  # years are missing from a true record
                return None
    if sum(steps) > 366 * DAY:
        return None
    days = {moment(DAY * day).strftime("%m%d") for day in {time // DAY for time in times if time % DAY}}
    year = ANY_LEAP_YEAR - (moment(times[0]).month > 2) if "0229" in days else ANY_YEAR
    return list(accumulate(steps, initial=moved_to(year, times[0])))


def _step_in(year: int, before: float, after: float) -> float:
    length = DAY * (date(year + 1, 1, 1) - date(year, 1, 1)).days
    return (moved_to(year, after) - moved_to(year, before)) % length or length
