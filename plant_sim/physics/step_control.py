"""How long each step of the plant is. See "The plant's step" in docs/model.md.

Every step is the longest one halved some number of times, its *level*. So steps end on ticks, and each level keeps its
factorisation. On a site the level follows an estimate of the error. Elsewhere only a step with no solution is halved.
"""

import math

import numpy as np

from .network import Floats

DEPTH = 30  # positions within a tick are whole numbers of steps of this level
FIRST_STEP = 1.5e-4  # seconds, after a jump: the frequency can peak at that very instant
SHORTEST_STEP = 5e-6  # for a step that finds no solution

# Errors are in rad/s. A peak between two steps is missed by about a quarter of one.
TOLERANCE = 0.01  # of the largest deviation of the frequency so far
LEAST_PEAK, MOST_PEAK = 0.01, 2.0  # below the first nothing matters; above the second, powers would be too rough
NEAR_PEAK = 0.5
CALM_PEAK = math.tau * 0.05  # in the place of the least, while a long run has only its wide bounds to keep


class StepControl:
    def __init__(self, tick: float, longest_steps: int, weights: Floats | None) -> None:
        """`weights` turn each state's error into one of frequency. With none, a tick takes its `longest_steps`."""
        self._tick, self._weights = tick, weights
        self.level = self._left = 0
        self._peak, self._is_first = LEAST_PEAK, False
        self.is_coarse = False
        self.divide(longest_steps)

    def divide(self, longest_steps: int) -> None:
        """Between two ticks."""
        self._done = 0
        self.longest_steps, self.longest = longest_steps, self._tick / longest_steps
        self._first_level, self._last_level = (
            max(0, math.ceil(math.log2(self.longest / step))) for step in (FIRST_STEP, SHORTEST_STEP)
        )

    @property
    def adapts(self) -> bool:
        return self._weights is not None

    @property
    def step(self) -> float:
        return self.longest / (1 << self.level)

    @property
    def share(self) -> float:
        """Of the tick, that is over."""
        return self._done / (self.longest_steps << DEPTH)

    def begin(self, parts: int) -> None:
        """The next of a tick's equal parts."""
        whole = self.longest_steps << DEPTH
        self._left, self._done = whole // parts, self._done % whole
        self._is_first = self._done == 0

    def has_more(self) -> bool:
        return self._left > 0

    def fit(self, longest: float) -> None:
        """Before each step: make it end where steps of its level do, and no longer than this."""
        while self._left % (1 << DEPTH - self.level) or (self.step > longest and self.level < self._first_level):
            self.level += 1

    def restart(self) -> None:
        """After a jump."""
        if self.adapts:
            self.level, self._is_first = self._first_level, False

    def halve(self) -> bool:
        """False if there is no shorter step to try."""
        self.level += 1
        return self.level <= self._last_level

    def accepts(self, moved: Floats, rate: Floats, omega: Floats, omega_before: Floats) -> bool:
        """Whether a step stands, which `moved` the state and ended at that `rate`. If not, the level is now finer."""
        assert self._weights is not None
        largest = float(np.abs(omega).max())
        peak = max(self._peak, CALM_PEAK) if self.is_coarse else self._peak
        tolerance = TOLERANCE * min(max(largest, peak), MOST_PEAK)
        # How far it differs from a backward Euler step, which is about h²/2 times the second derivative.
        error = float(np.abs((self.step * rate - moved) * self._weights).max()) / tolerance
        if self.level < self._first_level:
            # New setpoints bend the states' course, and so make the frequency jump.
            has_jumped = self._is_first and float(np.abs(omega - omega_before).max()) > TOLERANCE * peak
            if has_jumped and largest > NEAR_PEAK * peak:
                self.restart()
                return False
            if error > 1:
                while error > 0.5 and self.level < self._first_level:
                    self.level, error = self.level + 1, error / 4
                return False
        self._peak, self._is_first = max(self._peak, largest), False
        self.move_on(self.level - 1 if error < 0.15 else min(self.level, self._first_level))
        return True

    def move_on(self, level: int) -> None:
        """Past the present step, to one of that level."""
        size = 1 << DEPTH - self.level
        self._left, self._done, self.level = self._left - size, self._done + size, max(level, 0)
