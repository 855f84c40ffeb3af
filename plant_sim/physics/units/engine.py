"""A generator with a tank, or with a controller that starts and stops it.

    off → starting → synchronising → loading → running → unloading → resting → off

From any of these it can be `tripped`, or run `dry`. An agent only asks: the times and the interlocks are its own.
"""

import math
from collections.abc import Sequence

from ....core.formats.grid import Grid
from ....core.messages import Message
from ....core.sums import add_up
from ....core.units import clip
from ...plant import Conditions
from .grid_forming import GridForming

TRANSFER_STEP = 0.05  # seconds, while its limits move
YIELD_SECONDS = 1.0  # in which it gives up its p_min when it runs fast
CARRIED_SHARE = 0.9  # of the demand of an island that it holds alone: the most that it insists on giving


class Engine(GridForming):
    transfer_time: float
    unloaded: float
    sag: float
    retry_time: float
    overspeed: float
    running: bool  # at the start

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        fuel, start = self.node.fuel, self.node.start
        self.starts_itself = start is not None
        times = [float(getattr(start, key, 0.0)) for key in ("time", "min_run", "min_rest")]
        self._start_time, self._min_run, self._min_rest = times
        # In litres a second: with no load, and more for its whole rating.
        self._idle = fuel.idle / 3600 if fuel else 0.0
        self._slope = (fuel.full - fuel.idle) / 3600 * self.size / self.node.power_limits[1] if fuel else 0.0
        self._tank = self.left = float(fuel.tank) if fuel and fuel.tank else math.inf
        self.burnt, self.starts, self.seconds_on = 0.0, 0, 0.0
        self.on_line, self.state = self.running, "running" if self.running else "off"
        self._run, self._is_commanded = self.running, False
        self._by_hand: bool | None = None  # an operator's word, which goes before its agent's
        self._is_emergency = False  # it started by itself, and the utility is not back
        self._is_alone, self._island, self._carried = False, [position], math.inf
        self._floor, self._share, self._unloads_from = float(self.node.p_min) * self.running, 1.0, 0.0
        self._power = self._elapsed = 0.0  # its shaft's at the last step; the time in its state
        self._q_limits = clip(self._q_low, -1.0, 1.0), clip(self._q_high, -1.0, 1.0)

    def _enter(self, state: str, wait: float) -> bool:
        self.state, self.wait, self._elapsed = state, wait, 0.0
        self._is_emergency &= state not in ("resting", "dry", "tripped")
        self._limit_to(1.0)
        return True

    def _limit_to(self, share: float) -> None:
        self._share, self._q_low, self._q_high = share, share * self._q_limits[0], share * self._q_limits[1]

    def order(self, run: bool) -> None:
        if self.starts_itself:
            self._run, self._is_commanded = run, True

    @property
    def _is_wanted(self) -> bool:
        if self._by_hand is not None:
            return self._by_hand
        return self._run or (self._is_emergency and not self._is_commanded)

    def impose(self, conditions: Conditions) -> None:
        super().impose(conditions)
        self._by_hand = conditions.by_hand.get(self.position)
        if self.position in conditions.refuelled:
            self.left = min(self.left + conditions.refuelled[self.position], self._tank)
        self._weigh(conditions)

    def _weigh(self, conditions: Conditions) -> None:
        self._carried = math.inf
        if self._is_alone:
            self._carried = CARRIED_SHARE * max(add_up(conditions.demand.item(2 * k) for k in self._island), 0.0)

    def find_itself(self, island: list[int], is_alone: bool, is_tied: bool, conditions: Conditions) -> None:
        """What its controller knows from the other breakers' contacts."""
        self._island, self._is_alone = island, is_alone
        self._is_emergency &= not is_tied
        self._weigh(conditions)
        if is_alone and self.state == "unloading":
            self._enter("running", 0.0)

    # Off line.

    def stand_by(self, step: float) -> bool:
        state, is_over = self.state, self._count_down(step)
        if state in ("starting", "synchronising"):
            self._burn(0.0, step)
            if self.left <= 0:
                return self._enter("dry", self._min_rest)
            return self._enter("synchronising", 0.0) if state == "starting" and self.wait <= 0 else is_over
        return self.take_stock()

    def take_stock(self) -> bool:
        """The moves off line that take no time. True if it made one."""
        before = self.state
        if self.is_tripped:
            if before != "tripped":
                self._enter("tripped", self._min_rest if before in ("starting", "synchronising") else self.wait)
            return self.state != before
        if self.state == "tripped" or (self.state == "dry" and self.left > 0):
            self._enter("resting" if self.left > 0 else "dry", self.wait)
        if self.state == "resting" and self.wait <= 0:
            self._enter("off", 0.0)
        if self.state == "off" and (self.is_coming if self.is_dark else self._is_wanted):
            self._is_emergency, self.starts = self.is_dark, self.starts + self.starts_itself
            self._enter("starting" if self._start_time else "synchronising", self._start_time)
        return self.state != before

    @property
    def is_coming(self) -> bool:
        is_barred = self.is_tripped or self.is_locked or self._by_hand is False
        return not (self.on_line or is_barred) and self.left > 0

    @property
    def is_ready(self) -> bool:
        return super().is_ready and self.state == "synchronising"

    @property
    def is_on_its_way(self) -> bool:
        return self.state in ("starting", "synchronising") or (self.is_coming and self._is_wanted)

    def follow_on(self) -> None:
        if self.state == "synchronising":
            super().follow_on()

    def close(self, x: Sequence[float], theta: float, voltage: float, omega: float) -> list[float]:
        self._floor = 0.0
        self._enter("loading", self._min_run)
        idle = super().close(x, theta, voltage, omega)
        idle[1] = omega / self.speed
        return idle

    def open(self) -> None:
        super().open()
        self._enter("resting" if self.left > 0 else "dry", self._min_rest)

    # On line.

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        self._power = p / self.size
        return super().start(theta, voltage, p, q)

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        if not self.on_line:
            return 0.0, 0.0
        high = min(self.high, self._share * self._unloads_from) if self.state == "unloading" else self.high
        return min(self._floor, self.low, high), high

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        super().protect(x, theta, voltage, omega, step)
        self._burn((self._power + x[2]) / 2, step)
        self._power, self.seconds_on, self._elapsed = x[2], self.seconds_on + step, self._elapsed + step
        self._count_down(step)
        pace = -1 / YIELD_SECONDS if x[1] > self.overspeed else 1 / self.transfer_time
        self._floor = clip(self._floor + pace * step * self.low, 0.0, min(self.low, self._carried))
        if self.left <= 0:
            self.open()
            return True
        if self.state == "unloading":
            return self._unload(x)
        if self.state == "loading":
            return self._elapsed >= self.transfer_time and self._enter("running", self.wait)
        if self._is_wanted or self.wait > 0 or self._is_alone or x[1] < -self.sag:
            return False
        self._unloads_from = max(x[2], 0.0) * self.size
        return self._enter("unloading", 0.0)

    def _unload(self, x: Sequence[float]) -> bool:
        if self._is_wanted or x[1] < -self.sag:
            self._floor = min(self._floor, max(x[2], 0.0) * self.size)
            return self._enter("loading", 0.0 if self._is_wanted else self.retry_time)
        self._limit_to(max(1 - self._elapsed / self.transfer_time, 0.0))
        if self._share > 0 or x[2] > self.unloaded:
            return False
        self.open()
        return True

    def _burn(self, power: float, step: float) -> None:
        litres = min((self._idle + self._slope * max(power, 0.0)) * step, self.left)
        self.burnt, self.left = self.burnt + litres, self.left - litres

    def longest_step(self) -> float:
        return TRANSFER_STEP if self.state != "running" else super().longest_step()

    @property
    def is_firm(self) -> bool:
        return self.on_line and self.state != "unloading"

    def recorded(self, name: str, x: Sequence[float]) -> float:
        if name == "running":
            return 1.0 if self.on_line else 0.0
        return self.left if self.left < math.inf else math.nan

    def sense(self, x: Sequence[float], reading: Message) -> None:
        super().sense(x, reading)
        reading["state"], reading["running"], reading["run"] = self.state, self.on_line, self._run
        reading["wait"] = self.wait
        if self.left < math.inf:
            reading["fuel"] = self.left
