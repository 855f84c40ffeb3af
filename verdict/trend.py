"""How a run was moving when it ended: slow, oscillating, growing or stuck. Only the first is helped by more time."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..core.checks.check import Course, Setting
from ..plant_sim.plant import Floats

MOST_ROWS, MOST_UNITS = 2000, 16
SWING_POWER = 0.02  # of the demand: the least swing of a unit that counts
LASTING = 0.7  # a swing that keeps this share of its size over the later half of the time is not dying away
EARLY_SECONDS = 20.0  # after an event, in which an error that still changes is only slow
FALLING, RISING = 0.97, 1.5  # of an error, from one quarter of the time to the next
DRIFT = 0.005  # of the price, in a quarter


class Swing(NamedTuple):
    node: int | None  # None for the frequency
    size: float  # from crest to trough
    period: float  # in seconds
    is_lasting: bool


class Trend(NamedTuple):
    kind: Literal["slow", "oscillating", "growing", "stuck"]
    seconds_left: float | None = None  # at the present rate, where there is one
    price_moves: bool = False


class History:
    """Evenly spaced samples since the last event. They are thinned out as they grow in number."""

    def __init__(self, setting: Setting, tick: float) -> None:
        nodes = setting.grid.nodes
        units = sorted((k for k, node in enumerate(nodes) if node.is_unit), key=lambda k: -nodes[k].power_limits[1])
        self._units, self._tick, self._least_power = units[:MOST_UNITS], tick, SWING_POWER * setting.demand
        self._since, self._stride = 0, 1
        self._rows = np.empty((0, 0))  # the time, the frequency, the price, each unit's power, and then each measure

    def take(self, times: Floats, course: Course, values: Floats, last_event: int) -> None:
        if last_event != self._since or not len(self._rows):
            self._since, self._stride, self._rows = last_event, 1, np.empty((0, 3 + len(self._units) + len(values)))
        kept = (times >= self._since) & (times % self._stride == 0)
        deviation, prices = (course.omega - course.reference)[kept], np.nan_to_num(course.prices[kept])
        means = times[kept], deviation.mean(axis=1), prices.mean(axis=1)
        self._rows = np.vstack((self._rows, np.column_stack((*means, course.p[kept][:, self._units], values.T[kept]))))
        while len(self._rows) > MOST_ROWS:
            self._stride *= 2
            self._rows = self._rows[self._rows[:, 0] % self._stride == 0]

    def swing(self, least_omega: float) -> Swing | None:
        """One that goes on at the end: of a unit's power, or else of the frequency."""
        times = self._rows[:, 0] * self._tick
        found = [_swing(times, self._rows[:, 3 + k], self._least_power, node) for k, node in enumerate(self._units)]
        largest = max(filter(None, found), key=lambda swing: swing.size, default=None)
        return largest or _swing(times, self._rows[:, 1], least_omega, None)

    def trend(self, measure: int, limit: float, swing: Swing | None) -> Trend:
        """Of a measure that should come down to `limit`."""
        if swing and swing.is_lasting:
            return Trend("oscillating")
        if len(self._rows) < 8:
            return Trend("slow")
        quarters = np.array_split(self._rows, 4)[1:]
        first, was, now = (float(part[:, 3 + len(self._units) + measure].mean()) for part in quarters)
        late, seconds = quarters[-1], (self._rows[-1, 0] - self._rows[0, 0]) * self._tick
        if limit < now < was < first and now - limit < FALLING * (was - limit):
            return Trend("slow", seconds / 4 * math.log(now / limit) / math.log(was / now) if limit > 0 else None)
        price_moves = abs(late[-1, 2] - late[0, 2]) > DRIFT * abs(late[-1, 2]) > 0
        is_early = seconds < EARLY_SECONDS and abs(now - was) > (1 - FALLING) * abs(was)
        if swing or price_moves or is_early:
            return Trend("slow", price_moves=bool(price_moves and not swing))
        return Trend("growing" if now > limit and now - limit > RISING * abs(was - limit) else "stuck")


def _swing(times: Floats, values: Floats, least: float, node: int | None) -> Swing | None:
    if len(values) < 8 or np.ptp(values[len(values) // 2 :]) <= least:
        return None
    turns = _turns(values.tolist(), least)
    if len(turns) < 4:
        return None
    sizes, gaps = np.abs(np.diff(values[turns])), np.diff(times[turns])
    next_size = sizes[-1] * math.sqrt(sizes[-1] / sizes[-3])
    is_regular = 1 / 3 < gaps[-1] / gaps[-3] < 3
    goes_on = np.ptp(values[times >= times[-1] - gaps[-2:].sum()]) > max(least, sizes[-1] / 4)
    if not is_regular or not goes_on or times[-1] - times[turns[-1]] > 2 * gaps[-2:].max() or next_size <= least:
        return None
    middle = max(0, min(len(sizes) // 2, len(sizes) - 2) - 1)
    is_lasting = sizes[-2:].mean() > LASTING * sizes[middle : middle + 2].mean()
    return Swing(node, float(sizes[-1]), float(gaps[-2:].sum()), bool(is_lasting))


def _turns(values: list[float], least: float) -> list[int]:
    """The crests and troughs from which it came back by more than `least`."""
    turns: list[int] = []
    way, extreme = 0, 0
    for k, value in enumerate(values):
        change = value - values[extreme]
        if way * change > 0:
            extreme = k
        elif abs(change) > least:
            turns += [extreme] if way else []
            way, extreme = 1 if change > 0 else -1, k
    return turns
