"""One lever of a device: taking hold of it, seeing that the device holds what was written, and letting go."""

import math
from typing import Any

from ...core.sunspec import Block, Lever
from ...core.units import clip
from .families import Ratings
from .registers import Refusal, Registers

REVERT_SECONDS = 10  # it is renewed after half of this
SHOW_SECONDS = 3.0  # in which a write must show. Devices take up to 1 s
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 600.0  # seconds before a lever that was refused is tried again; it doubles
CHANGE = 0.001  # of the unit's size: a smaller change waits for the renewal
ROUNDING = 0.01  # of its size: some devices keep only whole percents
FULL = 99.99  # percent: a limit this high limits nothing


class Control:
    def __init__(self, registers: Registers, lever: Lever, timer: int = REVERT_SECONDS) -> None:
        self._registers, self.lever, self._timer = registers, lever, timer
        self.found: dict[str, Any] = {}  # what to put back. Empty while nothing of ours can be in the device
        self.holds = False  # the device has shown all of it, with the enable register
        # Each point's value as last shown, and the later ones that have yet to show, with the next poll's time.
        self._written: dict[str, list[tuple[float, float]]] = {}
        self._renewed, self._slack = 0.0, 0.0
        self._step: float | None = None
        self._refusal, self._retry_at, self._pause = "", -math.inf, FIRST_PAUSE
        self._yielded = False  # another controller has changed our limit

    @property
    def block(self) -> Block:
        return self._registers[self.lever.model]

    @property
    def is_implemented(self) -> bool:
        return None not in map(self.block.get, (*self.lever.points, self.lever.enable))

    @property
    def has_timer(self) -> bool:
        return self.block.get(self.lever.timer) is not None

    @property
    def in_mode(self) -> bool:
        mode = self.lever.mode
        return not mode or self.block.get(mode[0]) is None or self.block.shows(*mode)

    @property
    def is_on(self) -> bool:
        return bool(self.block.get(self.lever.enable)) and self.in_mode

    def limit(self) -> float | None:
        """In percent, if this lever is a limit, and is on."""
        lever, block = self.lever, self.block
        if not (lever.caps or lever.mirror) or not self.is_implemented:
            return None
        bits = (0b10, 0b01) if lever.mirror else (1,)
        limits = [
            block.get(name) for name, bit in zip(lever.points, bits, strict=True) if block.get(lever.enable) & bit
        ]
        return min((percent for percent in limits if percent < FULL), default=None)

    def foreign_limit(self) -> float | None:
        """One that someone else has set. What an earlier life of this agent left is known by its timer."""
        percent = self.limit()
        self._yielded &= percent is not None
        ours = self.found or self.block.get(self.lever.timer) == self._timer
        return None if ours and not self._yielded else percent

    def refusal(self, now: float) -> str:
        return self._refusal if now < self._retry_at else ""

    def in_force(self, ratings: Ratings) -> float | None:
        """In watts or vars. None while the device follows its own default."""
        lever = self.lever
        if lever.enable in self._written:
            value = self._written[lever.point][-1][1]
        elif self.is_on and not (lever.caps or lever.mirror):
            value = self.block.get(lever.point)
        else:
            return None
        return value * (ratings.percent(lever.percent_of, value) or 0.0)

    def set(self, power: float, ratings: Ratings, size: float, now: float) -> None:
        """Once after each sound reading. The enable register goes last, or an old value would apply for a moment."""
        lever, worth = self.lever, ratings.percent(self.lever.percent_of, power)
        assert worth
        value = clip(power / worth, 0.0 if lever.caps else -100.0, 100.0) if lever.percent_of else power
        self._slack = ROUNDING * size / worth
        try:
            if not self._written:
                self._prepare()
                self._put_value(value, now)
            elif lever.enable in self._written:
                moved = abs(self._whole(value) - self._written[lever.point][-1][1]) * worth > CHANGE * size
                self._renewed = self._renewed if self.has_timer else now
                if not moved and now - self._renewed < self._timer / 2:
                    return
                if self.holds and not moved:
                    self._pause = FIRST_PAUSE
                self._put_value(value, now)
            if lever.enable in self._written or self._is_shown(now):
                self._put(lever.enable, lever.on)  # some devices take a value, or restart the timer, only at this
                self._registers.fetch(lever.model)
                self._is_shown(now)
        except Refusal as refusal:
            self._give_up(refusal, now)

    def check(self, now: float) -> None:
        """Once after each reading."""
        if self.is_overdue(now):
            self.forget()
        for writes in self._written.values():  # a slow device's time to show them begins only now
            writes[:] = [(min(since, now), value) for since, value in writes]
        try:
            if self._written and self.block.step(self.lever.point) != self._step:
                self.release()  # its value now means something else
            if self._written:
                self._is_shown(now)
        except Refusal as refusal:
            self._give_up(refusal, now)

    def is_overdue(self, now: float) -> bool:
        return bool(self.found) and now - self._renewed >= self._timer

    def forget(self) -> None:
        """Its timer may have run out, so the next `set` begins afresh."""
        self._written, self.holds = {}, False

    def release(self) -> None:
        """Put back what was found, the enable register first. Raises DeviceFault, and can then be called again."""
        self.forget()
        if not self.found:
            return
        block, refusals = self._registers.fetch(self.lever.model), []
        for name, value in self.found.items():
            try:
                self._registers.put(block, name, value)
            except Refusal as refusal:
                refusals += [refusal] * (name in self._ending)
        if refusals:
            raise refusals[0]
        self.found = {}
        self._registers.fetch(self.lever.model)

    def is_released(self) -> bool:
        block = self._registers.fetch(self.lever.model)
        return self.limit() is None if self.lever.caps or self.lever.mirror else not block.get(self.lever.enable)

    @property
    def _ending(self) -> tuple[str, ...]:
        """The points that end our command. A limit that was found on, at 100%, stays on."""
        return self.lever.points if self.found.get(self.lever.enable) else (self.lever.enable,)

    def _prepare(self) -> None:
        lever, block = self.lever, self.block
        self._step = block.step(lever.point)
        wanted = {lever.timer: self._timer, lever.zeroed: 0}
        if lever.mode:
            wanted[lever.mode[0]] = block.points[lever.mode[0]].symbols[lever.mode[1]]
        wanted = {name: value for name, value in wanted.items() if block.get(name) is not None}
        changes = {name: value for name, value in wanted.items() if block.get(name) != value}
        if not self.found:
            limits = lever.points if lever.caps or lever.mirror else ()
            self.found = {lever.enable: block.get(lever.enable) if limits and self.limit() is None else 0}
            self.found |= dict.fromkeys(limits, 100.0) | {name: block.get(name) for name in changes}
        if block.get(lever.enable) and not self.in_mode:
            self._registers.put(block, lever.enable, 0)
        for name, value in changes.items():
            self._put(name, value)
        self._written |= {name: [(math.inf, value)] for name, value in wanted.items()}

    def _whole(self, value: float) -> float:
        """Towards zero, since rounding could pass the nameplate."""
        step = self._step or 1.0
        return math.trunc(round(value / step, 6)) * step

    def _put_value(self, value: float, now: float) -> None:
        lever, value = self.lever, self._whole(value)
        values = list(zip(lever.points, (value, -value), strict=False))
        before = self._written[lever.point][-1][1] if lever.point in self._written else self.block.get(lever.point)
        # A device refuses two limits that cross, so the one that widens goes first.
        for name, own in values if value >= before else reversed(values):
            self._put(name, own)
        self._renewed = now
        if lever.enable not in self._written:
            self._registers.fetch(lever.model)

    def _put(self, name: str, value: float) -> None:
        self._registers.put(self.block, name, value)
        self._written.setdefault(name, []).append((math.inf, value))

    def _is_shown(self, now: float) -> bool:
        """Whether the device shows all that was written. Raises Refusal once it has had its time."""
        lever, block, complete = self.lever, self.block, True
        if block.step(lever.point) != self._step:
            raise Refusal(f"the scale factor of {lever.point} has changed")
        for name, writes in self._written.items():
            shown, slack = block.get(name), self._slack if name in lever.points else 0
            matches = [k for k, (_, value) in enumerate(writes) if shown is not None and abs(shown - value) <= slack]
            del writes[: max(matches, default=0)]
            if not matches and self.holds and name == lever.point and lever.caps and self.limit() is not None:
                self._yielded = True
                self.found = {key: old for key, old in self.found.items() if key not in (name, lever.enable)}
                raise Refusal(f"someone else has set {name}")
            if waiting := writes[bool(matches) :]:
                if now - waiting[0][0] > SHOW_SECONDS:
                    raise Refusal(f"it does not hold the {name} that was written")
                complete = False
        self.holds |= complete and lever.enable in self._written
        return complete

    def _give_up(self, refusal: Refusal, now: float) -> None:
        self._refusal, self._retry_at = str(refusal), now + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        try:
            self.release()
        except Refusal:
            self._refusal += ", and could not be released"
