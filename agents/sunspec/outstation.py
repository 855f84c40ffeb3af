"""Between an agent and its device: readings become measurements, and answers become setpoints."""

import asyncio
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import Any

from ...core.errors import InfrastructureError
from ...core.kinds import STATION, traits_of
from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.messages import Message
from ...core.sunspec import LONGEST_POLL, Address
from ...core.units import clip, ticks
from ..agent import Agent, Outgoing
from ..laws.control_blocks import HANDOVER_SECONDS
from .availability import Availability
from .device import Device, Nameplate, Reading
from .families import Asleep
from .registers import DeviceFault, Registers

RETRY_SECONDS = 2.0
LOG_SECONDS = 10.0
TAPER_SECONDS = 60.0  # a battery is asked for no more than would empty or fill it in this time


class Relay:
    """A node with no device. Its agent takes the demand that the grid file states, and passes prices on."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        rest = config["rest"]["measurement"]
        self._measured: Message = {key: rest[key] for key in rest if key not in ("tick", "epoch", "plan")}
        self.seen: Message = {}  # what its device really shows now, for the record
        self._is_station = config["node"]["kind"] == STATION.name
        self._hold(0.0)

    def introduction(self) -> str:
        return "running as a station" if self._is_station else "passing prices on"

    def notes(self) -> list[str]:
        """What a person should know of it for as long as it lasts, for the record."""
        return []

    def _hold(self, p_gen: float) -> None:
        """The law then has nothing to move and no error to integrate."""
        status = {"p_min": p_gen, "p_max": p_gen, "open": [], "tripped": True}
        self._measured |= {"omega": 0.0, "p_gen": p_gen, "status": status}
        if "p_out" in self._measured:
            self._measured["p_out"] = p_gen

    def step(self, agent: Agent, beat: Message) -> tuple[Message, Outgoing] | None:
        """As `Agent.step`, for a message that gives only the tick."""
        return agent.step(beat | self._measured | {"taken": beat["tick"]})

    def close(self) -> str | None:
        """Returns what a person should be told. Raises InfrastructureError."""
        return None


class Outstation(Relay):
    """While its device cannot be read, it is a relay. Its answers have no setpoints, and `news` for a person.

    A thread talks to the device. Only lock-step waits for it.
    """

    def __init__(self, config: Mapping[str, Any], job: Mapping[str, Any], stated: Nameplate | None = None) -> None:
        """Raises InfrastructureError if the device cannot be read now. One that is asleep may wake later."""
        super().__init__(config)
        self._node, self._nominal, self._tick, self._job = config["node"], config["nominal"], config["tick"], job
        self._address = Address(*job["address"])
        self._device = Device(Registers(self._address, job["timeout"]), stated, "charge" in self._nominal)
        self._thread = ThreadPoolExecutor(1)
        self._work: Future[Reading | None] | None = None
        self._polled, self._pause = 0, 0
        self._fresh: Reading | None = None  # one that has not been answered
        self._fault: str | None = None
        self._news: list[str] = []
        self._notes: tuple[str, ...] = ()
        self._is_slow = False
        try:
            with suppress(Asleep):
                self._take(self._read(0.0))
        except DeviceFault as fault:
            self._device.registers.close()
            raise InfrastructureError(
                f"cannot use the device at {self._address}: {fault}. See `gridflock probe {self._address}`."
            ) from None

    def introduction(self) -> str:
        doing = "writing to" if self._job["write"] else "only reading"
        return f"{doing} {self._device.registers.identity} at {self._address}"

    def notes(self) -> list[str]:
        faults = [f"{self._loss()}: {self._fault}"] if self._fault else []
        slow = [f"a poll took more than {LONGEST_POLL:g} s"] * self._is_slow
        return [*self._notes, *faults, *slow]

    def step(self, agent: Agent, beat: Message) -> tuple[Message, Outgoing] | None:
        tick = beat["tick"]
        self._collect(agent, tick)
        if not self._work and not self._polled <= tick < self._polled + self._pause:
            self._polled, self._pause = tick, ticks(self._job["poll"], self._tick)
            self._begin(self._read)
            self._collect(agent, tick)
        if not (result := super().step(agent, beat)):
            return None
        answer, reading, self._fresh = result[0], self._fresh, None
        p_gen, setpoint = answer.pop("p_gen", None), answer.pop("setpoint", None)
        if reading and p_gen is not None:
            self._answer(agent, reading, p_gen, setpoint)
            self._collect(agent, tick)
        if self._news:
            answer["news"], self._news = "; ".join(self._news[-6:]), []
        return result

    def close(self) -> str | None:
        self._thread.shutdown(cancel_futures=True)
        try:
            released = not self._job.get("simulated") and self._device.release(confirm=True)
        except DeviceFault as fault:
            raise InfrastructureError(
                f"could not release the device at {self._address}: {fault}. It may keep its last setpoint. Check it."
            ) from None
        finally:
            self._device.registers.close()
        return f"released {self._address}" if released else None

    def _begin(self, work: Callable[..., Reading | None], *arguments: float) -> None:
        now = self._polled * self._tick

        def attempt() -> Reading | None:
            try:
                return work(*arguments, now)
            except DeviceFault:
                with suppress(DeviceFault):  # the next poll tries again
                    self._device.abandon(now)
                raise

        self._work = self._thread.submit(attempt)

    def _collect(self, agent: Agent, tick: int) -> None:
        if not (work := self._work) or not (agent.lockstep or work.done()):
            return
        self._work = None
        try:
            if reading := work.result():
                self._take(reading)
        except DeviceFault as fault:
            self._lose(fault)
            return
        seconds = (tick - self._polled) * self._tick
        if seconds > LONGEST_POLL and not (self._is_slow or self._polled == 0):
            self._is_slow = True
            self._news.append(
                f"a poll of {self._address} took {seconds:.1f} s. Above {LONGEST_POLL:g} s a site can swing"
            )

    def _read(self, now: float) -> Reading:
        reading = self._device.read(now)
        flow, nominal, size = reading.flow, self._nominal, reading.nameplate.apparent
        for name, value, low, high in (
            ("its frequency", flow.hertz, 0.9 * nominal["hertz"], 1.1 * nominal["hertz"]),
            ("its voltage between lines", flow.volts, 0.7 * nominal["volts"], 1.3 * nominal["volts"]),
            ("its power", flow.p, -2 * size, 2 * size),
            ("its reactive power", flow.q or 0.0, -2 * size, 2 * size),
            ("its charge", reading.charge or 0.0, 0, 100),
        ):
            if not low <= value <= high:
                raise DeviceFault(f"it shows {value:g} as {name}, which is not between {low:g} and {high:g}")
        return reading

    def _lose(self, fault: DeviceFault) -> None:
        if self._fault is None:
            self._news.append(f"{self._loss()} for now: {fault}")
        self._fault, self._fresh, self.seen = str(fault), None, {}
        self._pause = max(self._pause, ticks(RETRY_SECONDS, self._tick))
        self._hold(0.0 if isinstance(fault, Asleep) else self._measured["p_gen"])

    def _loss(self) -> str:
        return f"no readings come from {self._address}"

    def _take(self, reading: Reading) -> None:
        flow, nominal = reading.flow, self._nominal
        self.seen = {"omega": math.tau * (flow.hertz - nominal["hertz"]), "voltage": flow.volts / nominal["volts"]}
        self._measured |= self.seen
        self._news += [note for note in reading.notes if note not in self._notes]
        if self._fault:
            self._news.append(f"{self._address} is back")
        self._fresh, self._notes, self._fault = reading, reading.notes, None

    def _answer(self, agent: Agent, reading: Reading, p_gen: float, setpoint: float) -> None:
        """The law has answered that reading."""


class MeterOutstation(Outstation):
    """A load's meter, or the utility's, which stands for a site that is tied. Power towards the site is positive."""

    def __init__(self, config: Mapping[str, Any], job: Mapping[str, Any]) -> None:
        self._ties = traits_of(config["node"]["kind"], True).ties
        self._has_spoken = False
        super().__init__(config, job)

    def introduction(self) -> str:
        return f"reading the meter of {self._device.registers.identity} at {self._address}"

    def step(self, agent: Agent, beat: Message) -> tuple[Message, Outgoing] | None:
        result = super().step(agent, beat)
        # Without its meter it knows nothing of the utility, and the others must not act on an old reading.
        return (result[0], []) if result and self._ties and not self.seen else result

    def _take(self, reading: Reading) -> None:
        super()._take(reading)
        measured, flow, base = self._measured, reading.flow, self._nominal["watts"]
        sign = -1 if self._job.get("reversed") else 1
        p, q = sign * flow.p / base, sign * (flow.q or 0.0) / base
        if self._ties:
            measured.pop("status", None)
            measured |= {"p_out": p, "q_out": q, "q": q, "p_gen": p, "breaker": True, "supply": True, "angle_gap": 0.0}
            measured |= {"supply_omega": measured["omega"], "supply_voltage": measured["voltage"]}
        else:
            measured |= {"p_load": p, "q": -q}
        names = ("p_out", "q_out") if self._ties else ("p_load", "q_load")
        self.seen |= {names[0]: p} | ({} if flow.q is None else {names[1]: q})
        if not self._has_spoken:
            self._has_spoken, meaning = True, "import" if self._ties else "demand"
            self._news.append(f"read {p * base / 1e3:.1f} kW of {meaning}. If that sign is wrong, change --reversed")


class UnitOutstation(Outstation):
    def __init__(self, config: Mapping[str, Any], job: Mapping[str, Any]) -> None:
        node, base = config["node"], config["nominal"]["watts"]
        traits = traits_of(node["kind"], True)
        self._forms_grid, self._available = (
            traits.forms_grid,
            Availability(node["rating"]) if traits.renewable else None,
        )
        self._offsets: dict[str, float] = {}  # they let the unit carry on where it is, and die away
        self._answered, self._logged = 0.0, -math.inf
        self._held: tuple[str, ...] = ()
        super().__init__(config, job, Nameplate(*(base * node[key] for key in ("rating", "p_min", "p_max"))))

    def notes(self) -> list[str]:
        return [self.introduction()] * (not self._job["write"]) + super().notes()

    def _loss(self) -> str:
        return f"no setpoints go to {self._address}"

    def _lose(self, fault: DeviceFault) -> None:
        super()._lose(fault)
        self._offsets, self._held = {}, ()

    def _take(self, reading: Reading) -> None:
        super()._take(reading)
        node, measured, flow, base = self._node, self._measured, reading.flow, self._nominal["watts"]
        p, q, forms_grid = flow.p / base, (flow.q or 0.0) / base, self._forms_grid and flow.forms_grid is not False
        low, high = self._limits(reading)
        if self._available:
            commanded = self._job["write"] and reading.settable.get("p") is not None
            self._available.observe(p, node["damping"] * measured["omega"], commanded)
            high = clip(self._available.power, low, high)
        # With no setpoint in force, the one that would give the present output.
        p_set, q_set = (reading.settable.get(quantity) for quantity in "pq")
        p_set = p + node["damping"] * measured["omega"] if p_set is None else p_set / base
        q_own = q + forms_grid * (measured["voltage"] - 1) * node["rating"] / VOLTAGE_DROOP
        q_set = q_own if q_set is None else q_set / base
        room = reading.nameplate.reactive_range(clip(p_set, low, high) * base)
        q_min, q_max = (limit / base for limit in room) if "q" in reading.settable else (q, q)
        measured["q"] += q - measured["q_out"]
        measured |= {"p_out": p, "q_out": q, "q_min": q_min, "q_max": q_max}
        measured |= {"p_gen": clip(p_set, low, high), "setpoint": 1 + VOLTAGE_DROOP * q_set / node["rating"]}
        measured["status"] = {"p_min": low, "p_max": high, "open": []}
        if reading.charge is not None:
            measured["charge"] = self.seen["charge"] = reading.charge / 100
        self.seen |= {key: measured[key] for key in ("p_out", "p_gen", "setpoint", *["q_out"] * (flow.q is not None))}
        if (taken := [point for point in reading.held if point not in self._held]) and not self._job.get("simulated"):
            self._news.append(f"{self._address} holds {' and '.join(taken)}")
        self._held = reading.held

    def _limits(self, reading: Reading) -> tuple[float, float]:
        """Within the grid file's, the nameplate's and the charge's. A unit that cannot be set stays where it is."""
        node, base, plate = self._node, self._nominal["watts"], reading.nameplate
        if "p" not in reading.settable:
            return reading.flow.p / base, reading.flow.p / base
        low, high = (clip(node[key], plate.p_min / base, plate.p_max / base) for key in ("p_min", "p_max"))
        if reading.charge is not None:
            pace, (empty, full) = 3600 * node["capacity"] / TAPER_SECONDS, self._nominal["charge"]
            high = min(high, pace * max(reading.charge / 100 - empty, 0.0))
            low = max(low, -pace * max(full - reading.charge / 100, 0.0))
        return min(low, high), high

    def _answer(self, agent: Agent, reading: Reading, p_gen: float, setpoint: float) -> None:
        """No model has a voltage setpoint. The unit gets the reactive power that the droop gives at nominal voltage."""
        base, now, flow = self._nominal["watts"], self._polled * self._tick, reading.flow
        vars_per_volt = self._node["rating"] * base / VOLTAGE_DROOP
        decay, self._answered = math.exp(-abs(now - self._answered) / HANDOVER_SECONDS), now
        for quantity, key, value in (("p", "p_gen", p_gen), ("q", "setpoint", setpoint)):
            begins = quantity not in self._offsets or (self._job["write"] and reading.settable.get(quantity) is None)
            self._offsets[quantity] = self._measured[key] - value if begins else self._offsets[quantity] * decay
        wanted = (setpoint + self._offsets["q"] - 1) * vars_per_volt
        p_gen, (low, high) = p_gen + self._offsets["p"], self._limits(reading)
        if self._available:
            p_gen = self._available.setpoint(p_gen, self._node["damping"] * self._measured["omega"], high, now)
        p, q = reading.nameplate.clip(base * clip(p_gen, low, high), wanted)
        if "q" in reading.settable:
            agent.law.setpoint += (q - wanted) / vars_per_volt  # or it would wind up beyond the nameplate
        if self._job["write"]:
            self._begin(self._device.write, p, q)
        elif abs(now - self._logged) >= LOG_SECONDS:
            self._logged, amounts = now, {"p": f"{p / 1e3:z.1f} kW", "q": f"{q / 1e3:z.1f} kvar"}
            self._news.append(
                f"read {flow.hertz:g} Hz, {round(flow.volts, 1):g} V and {flow.p / 1e3:.1f} kW. "
                f"With --write it would send {' and '.join(map(amounts.__getitem__, reading.settable)) or 'nothing'}"
            )


def open_outstation(config: Mapping[str, Any], job: Mapping[str, Any]) -> Relay:
    """`job` is from `device_job`."""
    if job["address"] is None:
        return Relay(config)
    is_unit = traits_of(config["node"]["kind"], config["node"].get("real", False)).sets_droop_voltage
    return UnitOutstation(config, job) if is_unit else MeterOutstation(config, job)


async def reach_outstation(
    config: Mapping[str, Any], job: Mapping[str, Any], patience: float, tell: Callable[[str], None]
) -> Relay:
    """After a power cut, this host may be up before the device is."""
    deadline, told = monotonic() + patience, False
    while True:
        try:
            return open_outstation(config, job)
        except InfrastructureError as error:
            if monotonic() + RETRY_SECONDS > deadline:
                raise
            if not told:
                tell(f"{error} It is tried again until --start-timeout.")
            told = True
        await asyncio.sleep(RETRY_SECONDS)
