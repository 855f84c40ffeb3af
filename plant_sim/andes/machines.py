"""A case's machines with their governors, and the devices that this plant cannot carry."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.errors import Problem, listing
from .psse import dropped_devices

# The verdict's network and the agents' balance of power must be the whole truth, so nothing else may carry current.
CARRIED_MODELS = {"Bus", "Line", "Shunt", "PQ", "PV", "Slack", "GENCLS", "GENROU", "ACE", "ACEc", "COI"}
CARRIED_GROUPS = {
    *("Exciter", "PSS", "VoltComp", "FreqMeasurement", "PhasorMeasurement", "PLL"),
    *("Collection", "Information", "OutputSelect", "TimedEvent"),
}


@dataclass(frozen=True)
class Device:
    """One row of an ANDES model. `device["R"]` is its parameter, on the system's base."""

    model: Any
    row: int

    def __getitem__(self, key: str) -> Any:
        value = getattr(self.model, key).v[self.row]
        return value.item() if hasattr(value, "item") else value

    @property
    def label(self) -> str:
        return f"{self.model.class_name} {self['idx']}"


def in_service(*models: Any) -> Iterator[Device]:
    for model in models:
        flags = getattr(model, "ue", None) or getattr(model, "u", None)
        yield from (Device(model, row) for row in range(model.n) if flags is None or flags.v[row])


def in_group(system: Any, group: str) -> Iterator[Device]:
    return in_service(*system.groups[group].models.values())


class Governor(NamedTuple):
    """What a governor does at rest."""

    reference: str  # the setpoint that it obeys; some models take `pref` and ignore it
    scale: float  # of that setpoint, for 1 p.u. of power
    gain: float  # p.u. of power for 1 p.u. of speed
    low: float
    high: float


def _valve(own: Device) -> Governor:
    return Governor("pref", 1.0, 1 / own["R"] + own["Dt"], own["VMIN"], own["VMAX"])


def _hydro(own: Device) -> Governor:
    low, high = (own["At"] * (own[gate] - own["qNL"]) for gate in ("GMIN", "GMAX"))
    return Governor("paux", own["R"] / own["At"], own["At"] / own["R"], low, high)


def _hydro4(own: Device) -> Governor:
    head = own["Hdam"]
    low, high = (own["At"] * head * (own[gate] * head**0.5 - own["qNL"]) for gate in ("PMIN", "PMAX"))
    gain = own["At"] * head**1.5 / own["Rperm"]
    return Governor("paux", 1 / gain, gain, low, high)


GOVERNORS: dict[str, Callable[[Device], Governor]] = {
    **dict.fromkeys(("TGOV1", "TGOV1DB", "TGOV1N", "TGOV1NDB"), _valve),
    "GAST": lambda own: _valve(own)._replace(high=min(own["VMAX"], own["AT"])),
    "TG2": lambda own: Governor("pref", 1.0, 1 / own["R"], own["pmin"], own["pmax"]),
    "IEEEG1": lambda own: Governor("paux", 1.0, own["K"], own["PMIN"], own["PMAX"]),
    "IEESGO": lambda own: Governor("pref", 1.0, own["K1"], own["PMIN"], own["PMAX"]),
    "HYGOV": _hydro,
    "HYGOVDB": _hydro,
    "HYGOV4": _hydro4,
}


@dataclass
class Machine:
    device: Device
    static: Device  # the generator of the power flow that it stands for
    governor: Governor | None
    has_exciter: bool
    output: float  # in the case's own power flow
    size: float  # its rating, or its output where the case's rating is a token one
    low: float
    high: float


def require_carried(system: Any) -> None:
    """Raise Problem, naming each device in service that this plant cannot carry."""
    others = [
        model
        for name, model in system.models.items()
        if name not in CARRIED_MODELS and name not in GOVERNORS and model.group not in CARRIED_GROUPS
    ]
    refused = dropped_devices(system) + [device.label for device in in_service(*others)]
    refused += [f"{own.label} (on two shafts)" for own in in_service(system.IEEEG1) if own["syn2"] is not None]
    if refused:
        raise Problem(
            f"gridflock cannot carry these devices: {listing(refused)}. It takes lines, shunts, PQ loads, and "
            "synchronous machines with their controls. Take the others out of the case.",
            "plant",
            "case",
        )
    driven = {machine["gen"] for machine in in_group(system, "SynGen")}
    if bare := [own.label for own in in_group(system, "StaticGen") if own["idx"] not in driven]:
        raise Problem(
            f"these generators have no machine model: {listing(bare)}. Give each a GENROU or a GENCLS; "
            "for a .raw case, name its .dyr file as `dynamics`.",
            "plant",
            "case",
        )


def machines_of(system: Any) -> list[Machine]:
    """Those in service, once the case's own power flow is solved."""
    statics = {own["idx"]: own for own in in_group(system, "StaticGen")}
    governors = {own["syn"]: GOVERNORS[own.model.class_name](own) for own in in_group(system, "TurbineGov")}
    excited = {own["syn"] for own in in_group(system, "Exciter")}
    machines = []
    for own in in_group(system, "SynGen"):
        if own["gen"] not in statics:
            message = f"{own.label} is in service, and its generator {own['gen']} is not. Give both the same `u`."
            raise Problem(message, "plant", "case")
        static, governor, share = statics[own["gen"]], governors.get(own["idx"]), own["gammap"]
        output, rating = round(share * static["p"], 9), own["Sn"] / system.config.mva
        low = high = output
        if governor:
            # A power flow ignores limits, so a case may break its own.
            low = min(max(share * static["pmin"], governor.low), output)
            high = max(min(share * static["pmax"], governor.high, rating if output <= rating else math.inf), output)
        machines.append(Machine(own, static, governor, own["idx"] in excited, output, max(rating, output), low, high))
    return machines
