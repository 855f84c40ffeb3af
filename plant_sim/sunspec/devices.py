"""The registers of simulated units, and what each does about them. No I/O and no clock: timers run on ticks."""

import math
from collections.abc import Iterator, Mapping

from ...core.formats.grid import Grid
from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.messages import Message
from ...core.sunspec import COMMON, Block, Lever
from ...core.units import clip
from ...core.version import __version__
from .series import SPEAKERS

FIRST_REGISTER = 40000
START, END = b"SunS", b"\xff\xff\0\0"


class Refused(Exception):
    """A write that a device answers with a Modbus exception: of an `address`, or else of a value."""

    def __init__(self, *, address: bool) -> None:
        self.address = address


class SimulatedDevice:
    def __init__(self, grid: Grid, position: int, first: Message, series: str) -> None:
        """`first` is the node's measurement at rest. Its setpoints are the device's own default."""
        self._node = node = grid.nodes[position]
        self._hertz, self._volts, self._base = grid.frequency, grid.nominal(node.id) or 0.0, 1e6 * grid.base_mva
        self._size = self._base * (node.rating or 0.0)
        self._default = first["p_gen"], first["setpoint"], first["q_out"] * self._base
        self._speaker = SPEAKERS[series](node, self._base, self._volts)
        self._timers = dict.fromkeys(self._speaker.levers, math.inf)
        self.blocks = {COMMON: Block(COMMON)} | self._speaker.blocks
        self.blocks[COMMON].set(Mn="gridflock", Md=f"simulated {node.kind}", Vr=__version__, SN=str(position), DA=1)
        self.show(first)

    def show(self, measured: Message) -> None:
        self._voltage, most = measured["voltage"], 2 * self._size
        self._speaker.show(
            not measured.get("status", {}).get("tripped"),
            clip(measured["p_out"] * self._base, -most, most),
            clip(measured["q_out"] * self._base, -most, most),
            clip(self._voltage, 0.0, 1.49) * self._volts,
            clip(self._hertz + measured["omega"] / math.tau, 0.0, 2 * self._hertz),
            clip(100 * measured.get("charge", 0.0), 0.0, 100.0),
        )

    def registers(self) -> bytes:
        """All of them, from `FIRST_REGISTER` on."""
        return b"".join((START, *(block.data for block in self.blocks.values()), END))

    def write(self, register: int, data: bytes) -> None:
        """Whole points of the controls that it implements. Raises Refused, and then changes nothing."""
        first = 2 * (register - FIRST_REGISTER) - len(START)
        for old in self.blocks.values():
            if first < len(old.data):
                break
            first -= len(old.data)
        levers = [lever for lever in self._timers if lever.model == old.model]
        names = [
            name
            for name, point in old.points.items()
            if first <= point.span.start and point.span.stop <= first + len(data) and point.writable
            if old.get(name) is not None
        ]
        if not levers or sum(2 * old.points[name].size for name in names) != len(data):
            raise Refused(address=True)
        new = Block(old.model, bytes(old.data[:first] + data + old.data[first + len(data) :]))
        switches = all(new.get(lever.enable) in (0, lever.on) and new.get(lever.zeroed) in (0, 1) for lever in levers)
        modes = all(new.shows(*lever.mode) for lever in levers if lever.mode)
        if None in map(new.get, names) or not switches or not modes:
            raise Refused(address=False)
        old.data[:] = new.data
        for lever in levers:
            if {*lever.points, lever.enable, lever.timer}.intersection(names):
                self._timers[lever] = new.get(lever.timer) or math.inf

    def command(self, seconds: float) -> Message:
        """The unit's setpoints for the coming tick, which is this long."""
        p, q = (self._in_force(lever, seconds) for lever in self._timers)
        p_gen, setpoint, own_q = self._default
        if not self._node.traits.forms_grid:  # it holds that reactive power at any voltage
            setpoint = self._voltage + VOLTAGE_DROOP * (own_q if q is None else q) / self._size
        elif q is not None:
            setpoint = 1 + VOLTAGE_DROOP * q / self._size
        return {"p_gen": p_gen if p is None else p / self._base, "setpoint": setpoint}

    def _in_force(self, lever: Lever, seconds: float) -> float | None:
        controls, left = self.blocks[lever.model], self._timers[lever]
        if left < math.inf and controls.get(lever.enable):
            self._timers[lever] = math.inf if left < seconds / 2 else left - seconds
            self._speaker.count_down(lever, round(left), ended=left < seconds / 2)
        return controls.get(lever.point) * self._speaker.levers[lever] if controls.get(lever.enable) else None


class Devices:
    """Those of a site, by the place of their node."""

    def __init__(self, grid: Grid, series: Mapping[str, str], readings: list[Message], tick: float) -> None:
        """`series` names the units, and the models that each speaks."""
        places = {grid.index[name]: own for name, own in series.items()}
        self.at = {node: SimulatedDevice(grid, node, readings[node], own) for node, own in places.items()}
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
