"""How a simulated unit shows itself in each family of SunSpec models."""

import math
from abc import ABC, abstractmethod

from ...core import sunspec
from ...core.formats.nodes import Node
from ...core.sunspec import BASIC_STORAGE, CAPACITY, CONTROLS, IMMEDIATE, MEASUREMENT, NAMEPLATE, STORAGE, Block, Lever
from ...core.units import clip

THREE_PHASE = 103


def _factor(largest: float) -> int:
    """The finest scale factor at which 16 bits with a sign hold this."""
    return math.ceil(math.log10(largest / 32767))


class Speaker(ABC):
    def __init__(self, node: Node, base: float, volts: float) -> None:
        self.blocks: dict[int, Block] = {}
        self.levers: dict[Lever, float] = {}  # of active power and then of reactive, each with what 1 in it is worth
        self._node, self._size = node, base * (node.rating or 0.0)
        self._power_scale, self._voltage_scale = _factor(2 * self._size), _factor(1.5 * volts / 2)
        self._charge, self._watts = base * max(-node.power_limits[0], 0.0), base * node.power_limits[1]
        q_low, q_high = (clip(base * limit, -self._size, self._size) for limit in node.reactive_limits)
        self._absorb, self._inject = max(-q_low, 0.0), max(q_high, 0.0)
        self._energy = base * (node.capacity or 0.0)
        self._describe()

    @abstractmethod
    def _describe(self) -> None: ...

    @abstractmethod
    def show(self, running: bool, p: float, q: float, volts: float, hertz: float, charge: float) -> None: ...

    def count_down(self, lever: Lever, left: int, ended: bool) -> None:
        if ended:
            self.blocks[lever.model].set(**{lever.enable: 0})

    def _add(self, model: int, **values: float | str) -> None:
        self.blocks.setdefault(model, Block(model)).set(**values)

    def _offer(self, model: int, point: str, worth: float, factor: int) -> None:
        lever = next(own for own in sunspec.LEVERS if (own.model, own.point) == (model, point))
        self._add(model, **{sunspec.points_of(model)[point].factor or "": factor})
        self._add(model, **dict.fromkeys(lever.points, 100 * (lever.caps or bool(lever.mirror))))
        self._add(model, **dict.fromkeys((lever.enable, lever.timer, lever.zeroed), 0))
        self._add(model, **dict([lever.mode] if lever.mode else []))
        self.levers[lever] = worth


class Series700(Speaker):
    def _describe(self) -> None:
        power, traits = dict.fromkeys(("W_SF", "Var_SF", "VA_SF"), self._power_scale), self._node.traits
        self._add(MEASUREMENT, **power, V_SF=self._voltage_scale, Hz_SF=-3, ACType="THREE_PHASE")
        self._add(MEASUREMENT, DERMode=2 if traits.forms_grid else 1)
        self._add(CAPACITY, **power, WMaxRtg=self._watts, WChaRteMaxRtg=self._charge, VAMaxRtg=self._size)
        self._add(CAPACITY, VarMaxInjRtg=self._inject, VarMaxAbsRtg=self._absorb)
        for name in ("WSet", "VarSet"):
            self._offer(CONTROLS, name, 1.0, 0)
            self._add(CONTROLS, **{f"{name}Rvrt": 0, f"{name}RvrtRem": 0})
        if traits.stores:
            self._add(STORAGE, WH_SF=_factor(self._energy), Pct_SF=-2, WHRtg=self._energy)

    def show(self, running: bool, p: float, q: float, volts: float, hertz: float, charge: float) -> None:
        self.blocks[MEASUREMENT].set(St=int(running), ConnSt=int(running), W=p, Var=q, LLV=volts, Hz=hertz)
        if STORAGE in self.blocks:
            self.blocks[STORAGE].set(SoC=charge)

    def count_down(self, lever: Lever, left: int, ended: bool) -> None:
        controls, name = self.blocks[CONTROLS], lever.point
        if ended:
            controls.set(**{name: controls.get(f"{name}Rvrt"), lever.enable: controls.get(lever.zeroed)})
        controls.set(**{f"{name}RvrtRem": left})


class Series100(Speaker):
    def _describe(self) -> None:
        power, stores = self._power_scale, self._node.traits.stores
        self._add(THREE_PHASE, W_SF=power, VAr_SF=power, V_SF=self._voltage_scale, Hz_SF=-3)
        self._add(NAMEPLATE, **dict.fromkeys(("WRtg_SF", "VARtg_SF", "VArRtg_SF"), power))
        self._add(NAMEPLATE, DERTyp="PV_STOR" if stores else "PV", WRtg=self._watts, VARtg=self._size)
        self._add(NAMEPLATE, VArRtgQ1=self._inject, VArRtgQ4=-self._absorb)
        self._add(IMMEDIATE)
        percent = self.blocks[NAMEPLATE].get("WRtg") / 100
        if stores:
            self._add(BASIC_STORAGE, WChaMax_SF=power, WChaMax=self._watts, ChaState_SF=-2, ChaGriSet="GRID")
            self._offer(BASIC_STORAGE, "OutWRte", percent, -2)
        else:
            self._offer(IMMEDIATE, "WMaxLimPct", percent, -2)
        self._offer(IMMEDIATE, "VArWMaxPct", percent, -2)

    def show(self, running: bool, p: float, q: float, volts: float, hertz: float, charge: float) -> None:
        self.blocks[THREE_PHASE].set(St="MPPT" if running else "OFF", W=p, VAr=q, PPVphAB=volts, Hz=min(hertz, 65.5))
        if BASIC_STORAGE in self.blocks:
            self.blocks[BASIC_STORAGE].set(ChaState=charge)


SPEAKERS: dict[str, type[Speaker]] = dict(zip(sunspec.SERIES, (Series700, Series100), strict=True))
