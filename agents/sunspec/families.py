"""The families of SunSpec models, each behind one interface: in watts, vars, volts between lines, and hertz."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ...core import sunspec
from ...core.sunspec import BASIC_STORAGE, BATTERY, CAPACITY, CONTROLS, IMMEDIATE, NAMEPLATE, SETTINGS, STATUS, Block
from .registers import DeviceFault, Refusal, Registers


class Asleep(Refusal):
    """It has nothing to show for now, as an inverter at night."""


class Flow(NamedTuple):
    p: float  # a unit's is what it delivers, and a meter's what passes it
    q: float | None
    volts: float
    hertz: float
    forms_grid: bool | None = None  # if it says


class Ratings(NamedTuple):
    """Each is above 0, or None where it is not known."""

    watts: float | None = None
    apparent: float | None = None
    inject: float | None = None
    absorb: float | None = None
    charge: float | None = None
    discharge: float | None = None
    storage: float | None = None  # what the rates of model 124 are shares of

    def percent(self, name: str | None, sign: float = 1.0) -> float | None:
        """What one unit of a lever's point is worth, if it is a percentage of that rating."""
        if name == "vars":
            name = "absorb" if sign < 0 and self.absorb else "inject"
        return 1.0 if name is None else (rating := getattr(self, name)) and rating / 100


class Family(ABC):
    measurements: tuple[int, ...]  # a device has one of these
    controls: tuple[int, ...] = ()

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self.model = next((model for model in self.measurements if model in registers), 0)
        self.steps: dict[tuple[int, str], float | None] = {}  # of the points that it has used

    @abstractmethod
    def flow(self) -> Flow:
        """Raises Asleep."""

    def ratings(self) -> Ratings:
        return Ratings()

    def charge(self) -> float | None:
        """In percent."""
        places = (sunspec.STORAGE, "SoC"), (BASIC_STORAGE, "ChaState"), (BATTERY, "SoC")
        return next((value for model, name in places if (value := self._first(model, name)) is not None), None)

    def reactive_rivals(self) -> list[str]:
        """What is on, and sets its reactive power."""
        return []

    def may_charge(self) -> bool:
        return True

    def _first(self, model: int, *names: str) -> Any:
        block = self._registers[model]
        for name in names:
            if (value := block.get(name)) is not None:
                self.steps[model, name] = block.step(name)
                return value
        return None

    def _needed(self, *names: str) -> Any:
        if (value := self._first(self.model, *names)) is None:
            raise Asleep(f"it is asleep, or does not implement {names[0]} of model {self.model}")
        return value

    def _volts(self, lines: tuple[str, ...], neutral: tuple[str, ...], split_phase: bool) -> float:
        ratio = 2.0 if split_phase else math.sqrt(3)
        return float(self._first(self.model, *lines) or ratio * self._needed(*neutral))

    def _older_flow(self, reactive: str) -> Flow:
        """The last digit of these models is 1 for a single phase, and 2 for a split one."""
        p, hertz, phases = self._needed("W"), self._needed("Hz"), self.model % 10
        lines = () if phases == 1 else ("PPV", "PPVphAB", "PhVphAB")
        volts = self._volts(lines, ("PhVphA", "PhV", "PhVphB", "PhVphC"), phases == 2)
        return Flow(p, self._first(self.model, reactive), volts, hertz)


class Series700(Family):
    measurements, controls = (sunspec.MEASUREMENT,), (CONTROLS,)

    def flow(self) -> Flow:
        block = self._registers[self.model]
        if block.shows("ConnSt", "DISCONNECTED") or block.shows("St", "OFF"):
            raise Asleep("it is off, or not connected")
        p, hertz = self._needed("W"), self._needed("Hz")
        lines = () if block.shows("ACType", "SINGLE_PHASE") and block.get("LNV") else ("LLV", "VL1L2")
        volts = self._volts(lines, ("LNV", "VL1"), block.shows("ACType", "SPLIT_PHASE"))
        forms_grid = None if block.get("DERMode") is None else block.has_bit("DERMode", "GRID_FORMING")
        return Flow(p, self._first(self.model, "Var"), volts, hertz, forms_grid)

    def ratings(self) -> Ratings:
        block, names = self._registers[CAPACITY], ("WMax", "VAMax", "VarMaxInj", "VarMaxAbs")
        pairs = ((block.get(name), block.get(f"{name}Rtg")) for name in (*names, "WChaRteMax", "WDisChaRteMax"))
        return Ratings(*(_least(*pair) for pair in pairs))

    def reactive_rivals(self) -> list[str]:
        own = self._registers
        fixed = own[CONTROLS].get("PFWInjEna") or own[CONTROLS].get("PFWAbsEna")
        on = {"a fixed power factor": fixed, "volt-var": own[705].get("Ena"), "watt-var": own[712].get("Ena")}
        return [name for name in on if on[name]]


class Series100(Family):
    measurements, controls = sunspec.INVERTERS, (IMMEDIATE, BASIC_STORAGE)

    def flow(self) -> Flow:
        if self._registers[self.model].shows("St", "OFF", "SLEEPING", "STARTING", "SHUTTING_DOWN", "FAULT"):
            raise Asleep("it is off, or asleep")
        return self._older_flow("VAr")

    def ratings(self) -> Ratings:
        plate, settings, battery = (self._registers[model] for model in (NAMEPLATE, SETTINGS, BATTERY))
        storage = _least(self._registers[BASIC_STORAGE].get("WChaMax"))
        return Ratings(
            _least(plate.get("WRtg"), settings.get("WMax")),
            _least(plate.get("VARtg"), settings.get("VAMax")),
            _quadrant(plate, settings, 1),
            _quadrant(plate, settings, 4) or _quadrant(plate, settings, 3),
            _least(plate.get("MaxChaRte"), battery.get("WChaRteMax"), storage),
            _least(plate.get("MaxDisChaRte"), battery.get("WDisChaRteMax"), storage),
            storage,
        )

    def reactive_rivals(self) -> list[str]:
        own, status = self._registers, self._registers[STATUS]
        on = {
            "a fixed power factor": own[IMMEDIATE].get("OutPFSet_Ena") or status.has_bit("StActCtl", "FixedPF"),
            "volt-var": own[126].get("ModEna") or status.has_bit("StActCtl", "Volt-VAr"),
            "a power factor by power": own[131].get("ModEna") or status.has_bit("StActCtl", "Watt-PF"),
        }
        return [name for name in on if on[name]]

    def may_charge(self) -> bool:
        return not self._registers[BASIC_STORAGE].shows("ChaGriSet", "PV")


class Meter(Family):
    measurements = sunspec.METERS

    def flow(self) -> Flow:
        return self._older_flow("VAR")


def family_of(registers: Registers, meter: bool) -> Family:
    """Of two that a device speaks, the one in which it takes commands."""
    kinds = [Meter(registers)] if meter else [Series700(registers), Series100(registers)]
    if not (spoken := [family for family in kinds if family.model]):
        wanted = "of a meter (201 to 204, or 211 to 214)" if meter else "of a unit (701, 101 to 103, or 111 to 113)"
        raise DeviceFault(f"it has no SunSpec model {wanted}")
    return max(spoken, key=lambda family: any(model in registers for model in family.controls))


def _least(*ratings: float | None) -> float | None:
    """An installer's setting can lower a rating. Devices give 0 for one that they do not know."""
    return min((abs(rating) for rating in ratings if rating), default=None)


def _quadrant(plate: Block, settings: Block, number: int) -> float | None:
    return _least(plate.get(f"VArRtgQ{number}"), settings.get(f"VArMaxQ{number}"))
