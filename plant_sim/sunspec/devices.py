"""The registers of simulated units, and what each does about them. No I/O and no clock: timers run on ticks."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate

from ...core.formats.grid import Grid
from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.messages import Message
from ...core.sunspec import CAPACITY, COMMON, CONTROLS, MEASUREMENT, MODES, STORAGE, Block
from ...core.units import clip
from ...core.version import __version__

FIRST_REGISTER = 40000
START, END = b"SunS", b"\xff\xff\0\0"


class Refused(Exception):
    """A write that a device answers with a Modbus exception: of an `address`, or else of a value."""

    def __init__(self, *, address: bool) -> None:
        self.address = address


def _factor(largest: float) -> int:
    """The finest scale factor at which 16 bits with a sign hold this."""
    return math.ceil(math.log10(largest / 32767))


class SimulatedDevice:
    def __init__(self, grid: Grid, position: int, first: Message) -> None:
        """`first` is the node's measurement at rest. Its setpoints are the device's own default."""
        self._node = node = grid.nodes[position]
        self._hertz, self._volts, self._base = grid.frequency, grid.nominal(node.id) or 0.0, 1e6 * grid.base_mva
        self._size = self._base * (node.rating or 0.0)
        self._default = first["p_gen"], first["setpoint"], first["q_out"] * self._base
        self._timers = dict.fromkeys(MODES, math.inf)
        models = COMMON, MEASUREMENT, CAPACITY, CONTROLS, *[STORAGE] * node.traits.stores
        self.blocks = {model: Block(model) for model in models}
        self.blocks[COMMON].set(Mn="gridflock", Md=f"simulated {node.kind}", Vr=__version__, SN=str(position), DA=1)
        self._describe()
        self.show(first)

    def _describe(self) -> None:
        node, base, size, blocks = self._node, self._base, self._size, self.blocks
        power, (low, high) = dict.fromkeys(("W_SF", "Var_SF", "VA_SF"), _factor(2 * size)), node.power_limits
        q_low, q_high = (clip(base * limit, -size, size) for limit in node.reactive_limits)
        blocks[MEASUREMENT].set(**power, V_SF=_factor(1.5 * self._volts / 2), Hz_SF=-3, ACType="THREE_PHASE")
        blocks[MEASUREMENT].set(DERMode=2 if node.traits.forms_grid else 1)
        blocks[CAPACITY].set(**power, WMaxRtg=base * high, WChaRteMaxRtg=base * max(-low, 0.0), VAMaxRtg=size)
        blocks[CAPACITY].set(VarMaxInjRtg=max(q_high, 0.0), VarMaxAbsRtg=max(-q_low, 0.0))
        for name, mode in MODES.items():
            off = {"_SF": 0, "": 0, "Rvrt": 0, "Ena": 0, "EnaRvrt": 0, "RvrtTms": 0, "RvrtRem": 0}
            blocks[CONTROLS].set(**{name + end: value for end, value in off.items()}, **{f"{name}Mod": mode})
        if node.traits.stores:
            energy = base * (node.capacity or 0.0)
            blocks[STORAGE].set(WH_SF=_factor(energy), Pct_SF=-2, WHRtg=energy)

    def show(self, measured: Message) -> None:
        self._voltage, most = measured["voltage"], 2 * self._size
        running = not measured.get("status", {}).get("tripped")
        self.blocks[MEASUREMENT].set(
            St=int(running),
            ConnSt=int(running),
            W=clip(measured["p_out"] * self._base, -most, most),
            Var=clip(measured["q_out"] * self._base, -most, most),
            LLV=clip(self._voltage, 0.0, 1.49) * self._volts,
            Hz=clip(self._hertz + measured["omega"] / math.tau, 0.0, 2 * self._hertz),
        )
        if STORAGE in self.blocks:
            self.blocks[STORAGE].set(SoC=clip(100 * measured["charge"], 0.0, 100.0))

    def registers(self) -> bytes:
        """All of them, from `FIRST_REGISTER` on."""
        return b"".join((START, *(block.data for block in self.blocks.values()), END))

    def write(self, register: int, data: bytes) -> None:
        """Whole points of the controls that it implements. Raises Refused, and then changes nothing."""
        old = self.blocks[CONTROLS]
        starts = accumulate((len(block.data) for block in self.blocks.values()), initial=len(START))
        first = 2 * (register - FIRST_REGISTER) - dict(zip(self.blocks, starts, strict=False))[CONTROLS]
        names = [
            name
            for name, point in old.points.items()
            if first <= point.span.start and point.span.stop <= first + len(data) and point.writable
            if old.get(name) is not None
        ]
        if sum(2 * old.points[name].size for name in names) != len(data):
            raise Refused(address=True)
        new = Block(CONTROLS, bytes(old.data[:first] + data + old.data[first + len(data) :]))
        switches = [new.get(name) for name in names if "Ena" in name]
        modes = [new.shows(f"{name}Mod", mode) for name, mode in MODES.items()]
        if None in map(new.get, names) or not {0, 1}.issuperset(switches) or not all(modes):
            raise Refused(address=False)
        self.blocks[CONTROLS] = new
        for name in MODES:
            if any(written.startswith(name) for written in names):
                self._timers[name] = new.get(f"{name}RvrtTms") or math.inf

    def command(self, seconds: float) -> Message:
        """The unit's setpoints for the coming tick, which is this long."""
        p, q = (self._in_force(name, seconds) for name in MODES)
        p_gen, setpoint, own_q = self._default
        if not self._node.traits.forms_grid:  # it holds that reactive power at any voltage
            setpoint = self._voltage + VOLTAGE_DROOP * (own_q if q is None else q) / self._size
        elif q is not None:
            setpoint = 1 + VOLTAGE_DROOP * q / self._size
        return {"p_gen": p_gen if p is None else p / self._base, "setpoint": setpoint}

    def _in_force(self, name: str, seconds: float) -> float | None:
        controls, left = self.blocks[CONTROLS], self._timers[name]
        if left < math.inf and controls.shows(f"{name}Ena", "ENABLED"):
            if left < seconds / 2:
                controls.set(**{name: controls.get(f"{name}Rvrt"), f"{name}Ena": controls.get(f"{name}EnaRvrt")})
            self._timers[name] = math.inf if left < seconds / 2 else left - seconds
            controls.set(**{f"{name}RvrtRem": round(left)})
        return controls.get(name) if controls.shows(f"{name}Ena", "ENABLED") else None


class Devices:
    """Those of a site, by the place of their node."""

    def __init__(self, grid: Grid, names: Iterable[str], readings: list[Message], tick: float) -> None:
        self.at = {node: SimulatedDevice(grid, node, readings[node]) for node in map(grid.index.__getitem__, names)}
        self._tick = tick
        self._loss_shares = [reading["loss_share"] for reading in readings]

    def take_readings(self, messages: list[Message]) -> None:
        """They go to the registers, and those nodes' agents are sent only the tick.

        No device gives a loss share, so all keep their first. A line's two shares are large and nearly cancel, and one
        end's alone would be taken for a change of demand.
        """
        for message, share in zip(messages, self._loss_shares, strict=True):
            if "loss_share" in message:
                message["loss_share"] = share
        for node, device in self.at.items():
            if "omega" in (message := messages[node]):
                device.show(message)
            messages[node] = {key: message[key] for key in ("v", "tick", "epoch", "plan", "report") if key in message}

    def commands(self) -> Iterator[tuple[int, Message]]:
        """Call it once a tick."""
        return ((node, device.command(self._tick)) for node, device in self.at.items())
