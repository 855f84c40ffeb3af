"""Between an agent and its device: readings become measurements, and answers become setpoints."""

import math
from collections.abc import Mapping
from typing import Any

from ...core.errors import InfrastructureError
from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.messages import Message
from ...core.sunspec import Address
from ...core.units import clip, ticks
from ..agent import Agent, Outgoing
from ..laws.control_blocks import HANDOVER_SECONDS
from .device import Device, DeviceFault, Reading

RETRY_SECONDS = 2.0
LOG_SECONDS = 10.0
TAPER_SECONDS = 60.0  # a battery is asked for no more than would empty or fill it in this time


class Relay:
    """A node with no device. Its agent takes the demand that the grid file states, and passes prices on."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        rest = config["rest"]["measurement"]
        self._measured: Message = {key: rest[key] for key in rest if key not in ("tick", "epoch", "plan")}
        self._hold(0.0)

    def introduction(self) -> str:
        return "passing prices on"

    def _hold(self, p_gen: float) -> None:
        """The law then has nothing to move and no error to integrate."""
        status = {"p_min": p_gen, "p_max": p_gen, "open": [], "tripped": True}
        self._measured |= {"omega": 0.0, "p_gen": p_gen, "status": status}

    def step(self, agent: Agent, beat: Message) -> tuple[Message, Outgoing] | None:
        """As `Agent.step`, for a message that gives only the tick."""
        return agent.step(beat | self._measured | {"taken": beat["tick"]})


class Station(Relay):
    """While its device cannot be read, it is a relay. Its answers have no setpoints, and `news` for a person."""

    def __init__(self, config: Mapping[str, Any], address: Address, write: bool, poll: float, timeout: float) -> None:
        """Raises InfrastructureError if the device cannot be read now. One that is off may come on later."""
        super().__init__(config)
        self._node, self._nominal, self._tick = config["node"], config["nominal"], config["tick"]
        self._device, self._writes = Device(address, "charge" in self._nominal, timeout), write
        self._poll = poll
        self._polled, self._pause, self._logged = 0, 0, -math.inf
        self._fresh: Reading | None = None  # one that has not been answered
        self._offsets: tuple[float, float] | None = None  # they let the unit carry on where it is, and die away
        self._fault: str | None = None
        self._news: list[str] = []
        try:
            if (reading := self._device.read()).connected:
                self._take(reading)
        except DeviceFault as fault:
            self._device.close()
            raise InfrastructureError(
                f"cannot use the device at {address}: {fault}. Check the address, and what docs/sunspec.md asks of it."
            ) from None

    def introduction(self) -> str:
        return f"{'writing to' if self._writes else 'only reading'} {self._device.identity} at {self._device.address}"

    def step(self, agent: Agent, beat: Message) -> tuple[Message, Outgoing] | None:
        tick = beat["tick"]
        if not self._polled <= tick < self._polled + self._pause:
            self._polled, self._pause = tick, ticks(self._poll, self._tick)
            try:
                self._take(self._device.read())
            except DeviceFault as fault:
                self._lose(fault)
        if not (result := super().step(agent, beat)):
            return None
        answer, reading, self._fresh = result[0], self._fresh, None
        p_gen, setpoint = answer.pop("p_gen", None), answer.pop("setpoint", None)
        if reading and p_gen is not None:
            try:
                self._send(agent, reading, p_gen, setpoint)
            except DeviceFault as fault:
                self._lose(fault)
        if self._news:
            answer["news"], self._news = "; ".join(self._news[-3:]), []
        return result

    def _lose(self, fault: DeviceFault) -> None:
        if self._fault is None:
            self._news.append(f"no setpoints go to {self._device.address} for now: {fault}")
        self._fault, self._fresh, self._offsets = str(fault), None, None
        self._pause = max(self._pause, ticks(RETRY_SECONDS, self._tick))
        self._hold(self._measured["p_gen"])

    def _take(self, reading: Reading) -> None:
        node, nominal, measured = self._node, self._nominal, self._measured
        if not reading.connected:
            measured["p_gen"] = 0.0
            raise DeviceFault("it is off, or not connected")
        self._require_plausible(reading)
        base = nominal["watts"]
        p, q, voltage = reading.p / base, reading.q / base, reading.volts / nominal["volts"]
        omega = math.tau * (reading.hertz - nominal["hertz"])
        low, high = self._limits(reading)
        # With no setpoint in force, the one that would give the present output.
        p_set = p + node["damping"] * omega if reading.p_set is None else reading.p_set / base
        q_own = q + reading.forms_grid * (voltage - 1) * node["rating"] / VOLTAGE_DROOP
        q_set = q_own if reading.q_set is None else reading.q_set / base
        q_min, q_max = (limit / base for limit in reading.nameplate.reactive_range(clip(p_set, low, high) * base))
        measured["q"] += q - measured["q_out"]
        measured |= {"omega": omega, "voltage": voltage, "p_out": p, "q_out": q, "q_min": q_min, "q_max": q_max}
        measured |= {"p_gen": clip(p_set, low, high), "setpoint": 1 + VOLTAGE_DROOP * q_set / node["rating"]}
        measured["status"] = {"p_min": low, "p_max": high, "open": []}
        if reading.charge is not None:
            measured["charge"] = reading.charge
        self._fresh = reading

    def _require_plausible(self, reading: Reading) -> None:
        nominal, size = self._nominal, reading.nameplate.apparent
        for name, value, low, high in (
            ("Hz", reading.hertz, 0.9 * nominal["hertz"], 1.1 * nominal["hertz"]),
            ("LLV", reading.volts, 0.7 * nominal["volts"], 1.3 * nominal["volts"]),
            ("W", reading.p, -2 * size, 2 * size),
            ("Var", reading.q, -2 * size, 2 * size),
            ("SoC", 100 * (reading.charge or 0.0), 0, 100),
        ):
            if not low <= value <= high:
                raise DeviceFault(f"it shows {value:g} as {name}, which is not between {low:g} and {high:g}")

    def _limits(self, reading: Reading) -> tuple[float, float]:
        """Within the grid file's, the nameplate's and the charge's."""
        node, base, plate = self._node, self._nominal["watts"], reading.nameplate
        low, high = (clip(node[key], plate.p_min / base, plate.p_max / base) for key in ("p_min", "p_max"))
        if reading.charge is not None:
            pace, (empty, full) = 3600 * node["capacity"] / TAPER_SECONDS, self._nominal["charge"]
            high = min(high, pace * max(reading.charge - empty, 0.0))
            low = max(low, -pace * max(full - reading.charge, 0.0))
        return min(low, high), high

    def _send(self, agent: Agent, reading: Reading, p_gen: float, setpoint: float) -> None:
        """Model 704 has no voltage setpoint. It gets the reactive power that the droop gives at nominal voltage."""
        measured, base = self._measured, self._nominal["watts"]
        vars_per_volt = self._node["rating"] * base / VOLTAGE_DROOP
        if self._offsets is None or (self._writes and reading.p_set is None):
            self._offsets = measured["p_gen"] - p_gen, measured["setpoint"] - setpoint
        (more_power, more_voltage), decay = self._offsets, math.exp(-self._poll / HANDOVER_SECONDS)
        self._offsets = more_power * decay, more_voltage * decay
        wanted = (setpoint + more_voltage - 1) * vars_per_volt
        p, q = reading.nameplate.clip(base * clip(p_gen + more_power, *self._limits(reading)), wanted)
        agent.law.setpoint += (q - wanted) / vars_per_volt  # or it would wind up beyond the nameplate
        if self._writes:
            self._device.write(p, q)
        elif abs(self._polled - self._logged) * self._tick >= LOG_SECONDS:
            self._logged = self._polled
            self._news.append(
                f"read {reading.hertz:g} Hz, {reading.volts:g} V and {reading.p / 1e3:.1f} kW. "
                f"With --write it would send {p / 1e3:.1f} kW and {q / 1e3:.1f} kvar"
            )
        if self._fault:
            self._fault = None
            self._news.append(f"{self._device.address} is back")


def open_station(config: Mapping[str, Any], device: Mapping[str, Any]) -> Relay:
    """`device` is a job's: `address` (None for a relay), `write`, `poll` and `timeout`."""
    if device["address"] is None:
        return Relay(config)
    return Station(config, Address(*device["address"]), device["write"], device["poll"], device["timeout"])
