"""A unit or a meter over Modbus TCP: what it shows, what it can be asked for, and why not more."""

import math
from collections.abc import Mapping
from time import monotonic, sleep
from typing import NamedTuple

from ...core.sunspec import LEVERS
from ...core.units import clip
from .control import REVERT_SECONDS, SHOW_SECONDS, Control
from .families import Family, Flow, Ratings, family_of
from .registers import DeviceFault, Refusal, Registers

WORDS = {"p": "active power", "q": "reactive power"}
READS = 3  # at most, to get two in a row with the same scale factors


class Nameplate(NamedTuple):
    apparent: float
    p_min: float
    p_max: float
    q_min: float = 0.0
    q_max: float = 0.0

    def reactive_range(self, p: float) -> tuple[float, float]:
        room = math.sqrt(max(self.apparent**2 - p * p, 0.0))
        return max(self.q_min, -room), min(self.q_max, room)

    def clip(self, p: float, q: float) -> tuple[float, float]:
        p = clip(p, self.p_min, self.p_max)
        return p, clip(q, *self.reactive_range(p))


class Reading(NamedTuple):
    flow: Flow
    charge: float | None = None  # in percent
    nameplate: Nameplate = Nameplate(math.inf, 0.0, 0.0)
    # The quantities that it can be asked for, each with the setpoint in force, or None while it follows its default.
    settable: Mapping[str, float | None] = {}
    held: tuple[str, ...] = ()  # the points of ours that it has shown to be in force
    notes: tuple[str, ...] = ()  # what a person should know


class Device:
    """Its methods block, and raise DeviceFault. `now` is in seconds, on any clock."""

    def __init__(
        self, registers: Registers, stated: Nameplate | None, stores: bool, timer: int = REVERT_SECONDS
    ) -> None:
        """`stated` stands in for the ratings that a unit does not know. A meter has none."""
        self.registers, self._stated, self._stores = registers, stated, stores
        self.chosen: dict[str, Control] = {}  # by quantity, as of the last reading, if that was sound
        self._controls = [Control(registers, lever, timer) for lever in LEVERS]
        self._steps: dict[tuple[int, str], float | None] = {}
        self._ratings, self._nameplate = Ratings(), Nameplate(0.0, 0.0, 0.0)

    def read(self, now: float) -> Reading:
        self.chosen = {}
        family, flow, charge = self._measure(now)
        if not self._stated:
            return Reading(flow)
        if self._stores and charge is None:
            raise Refusal("it shows no state of charge, in model 713, 124 or 802")
        controls = [own for own in self._controls if own.lever.model in family.controls]
        for each in controls:
            each.check(now)
        notes: list[str] = []
        self._ratings = family.ratings()
        self._nameplate = self._limits(self._stated, family, controls, flow.p, notes)
        rivals = {"p": [], "q": family.reactive_rivals()}
        for quantity, words in WORDS.items():
            own = [control for control in controls if control.lever.quantity == quantity]
            control, obstacle = self._choose(own, now)
            if rivals[quantity]:
                obstacle = f"{' and '.join(rivals[quantity])} is already on"
            elif quantity == "q" and not obstacle and (flow.q is None or not self._ratings.inject):
                obstacle = "it does not show any" if flow.q is None else "it has no rating for it"
            if control and not obstacle:
                self.chosen[quantity] = control
                if not control.has_timer:
                    notes.append(f"its {control.lever.point} has no timer, so a limit stays if the agent is killed")
            else:
                notes.append(f"its {words} is left alone: {obstacle}")
                if control and control.found and not control.refusal(now):
                    control.release()
        settable = {quantity: control.in_force(self._ratings) for quantity, control in self.chosen.items()}
        held = tuple(control.lever.point for control in self.chosen.values() if control.holds)
        return Reading(flow, charge, self._nameplate, settable, held, tuple(notes))

    def write(self, p: float, q: float, now: float) -> None:
        """Once after each sound reading."""
        chosen, self.chosen = self.chosen, {}
        if not math.isfinite(p + q):
            raise Refusal("there is no sound setpoint for it")
        values = dict(zip(WORDS, self._nameplate.clip(p, q), strict=True))
        for quantity, control in chosen.items():
            control.set(values[quantity], self._ratings, self._nameplate.apparent, now)

    def release(self, *, confirm: bool = False) -> bool:
        """Hand it back to its own default, since not every timer works. Returns whether anything was held."""
        held, faults = [control for control in self._controls if control.found], []
        for control in held:
            try:
                self._let_go(control)
            except DeviceFault as fault:
                faults.append(fault)
        if faults:
            raise faults[0]
        deadline = monotonic() + SHOW_SECONDS
        while confirm and (left := [control for control in held if not control.is_released()]):
            if monotonic() > deadline:
                raise Refusal(f"it still shows {left[0].lever.point} in force")
            sleep(0.1)
        return bool(held)

    def abandon(self, now: float) -> None:
        """After a fault: a short one leaves the setpoints in force, and a long one does what the timer should have."""
        if any(control.is_overdue(now) for control in self._controls):
            self.release()

    def _let_go(self, control: Control) -> None:
        control.forget()
        for last in (False, True):  # a connection may have died unnoticed
            try:
                if not self.registers.chain:
                    self.registers.begin_poll(0.0)
                control.release()
                return
            except DeviceFault:
                if last:
                    raise

    def _measure(self, now: float) -> tuple[Family, Flow, float | None]:
        """A device may not change a value and its scale factor at the same instant, so it is then read again."""
        for _ in range(READS):
            self.registers.begin_poll(now)
            family = family_of(self.registers, meter=not self._stated)
            flow, charge = family.flow(), family.charge() if self._stores else None
            before, self._steps = self._steps, family.steps
            if all(before.get(point, step) == step for point, step in family.steps.items()):
                return family, flow, charge
        raise Refusal("its scale factors keep changing")

    def _limits(
        self, stated: Nameplate, family: Family, controls: list[Control], p: float, notes: list[str]
    ) -> Nameplate:
        own = self._ratings
        if not (own.watts or own.discharge):
            notes.append("it gives no rating of its power, so only the grid file's limits hold")
        p_max = min(filter(None, (own.watts, own.discharge if self._stores else None)), default=stated.p_max)
        p_min = -own.charge if own.charge else stated.p_min
        apparent = own.apparent or max(own.watts or stated.apparent, 0.0)
        if self._stores and not family.may_charge():
            notes.append("it is not asked to charge, since its ChaGriSet allows that only from its own panels")
            p_min = 0.0
        for control in controls:
            if control.lever.caps and (percent := control.foreign_limit()) is not None:
                limit = percent / 100 * (own.watts or p_max)
                doubt = ", though it gives more: that register may not read back" * (p > limit + 0.05 * apparent)
                notes.append(f"a power limit of {percent:g}% is already on{doubt}")
                p_max = min(p_max, limit)
        p_max = min(p_max, apparent)
        return Nameplate(apparent, clip(p_min, -apparent, p_max), p_max, -(own.absorb or 0.0), own.inject or 0.0)

    def _choose(self, controls: list[Control], now: float) -> tuple[Control | None, str]:
        """The one in use, or else the best, and what stands in its way."""
        fitting = [own for own in controls if not (own.lever.caps if self._stores else own.lever.mirror)]
        there = [own for own in fitting if own.is_implemented or own.found]
        ranked = sorted(there, key=lambda own: (not own.found, own.lever.caps, not own.in_mode))
        flaws = [self._flaw(own, there) for own in ranked]
        if not ranked:
            return None, "it implements no point to set it by"
        best = 0 if ranked[0].found or all(flaws) else flaws.index("")
        control = ranked[best]
        if control.foreign_limit() is not None:
            return control, f"the {control.lever.point} that is on is not gridflock's"
        return control, flaws[best] or control.refusal(now)

    def _flaw(self, control: Control, others: list[Control]) -> str:
        lever = control.lever
        if not control.is_implemented:
            return f"{lever.point} is not implemented"
        if not (control.has_timer or lever.caps):  # a limit that stays can only lower the power
            return f"{lever.timer} is not implemented, so {lever.point} would outlast a killed agent"
        if not self._ratings.percent(lever.percent_of):
            return f"{lever.point} is a share of a rating that it does not give"
        shared = sum(other.lever.enable == lever.enable for other in others) > 1
        if shared and lever.mode and control.block.get(lever.mode[0]) is None:
            return f"{lever.mode[0]} is not implemented, so {lever.point} has no one meaning"
        return ""
