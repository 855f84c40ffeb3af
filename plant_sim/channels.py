"""Faults between the plant and a node's own agent: delay and loss both ways, and sensors' noise and bias."""

from typing import NamedTuple, get_args

from ..core.channel import Fates, Injector, channel_key, draws, normal
from ..core.formats.events import Sensor
from ..core.formats.scenario import Scenario
from ..core.messages import Message, newest_of
from .schedule import Schedule, Span

_SENSORS = {sensor: position for position, sensor in enumerate(get_args(Sensor))}


class _Distortion(NamedTuple):
    span: Span
    key: bytes
    biases: list[tuple[str, float]]
    noises: list[tuple[str, int, float]]  # each sensor's name, its place among the draws, and its deviation


class Channels:
    """The channels of one kind, `measurement` or `setpoint`. Only those that ever have a fault are in `faulty`."""

    def __init__(self, kind: str, scenario: Scenario, schedule: Schedule) -> None:
        self._kind, self._scenario, self._schedule = kind, scenario, schedule
        self.faulty: dict[int, Injector] = {}
        self._newest: dict[int, int] = {}
        self._distortions: dict[int, list[_Distortion]] = {}
        self.refresh()

    def refresh(self) -> None:
        scenario = self._scenario
        for node, name in enumerate(scenario.grid.names):
            if timetable := self._schedule.channel(self._kind, name):
                fates = Fates(channel_key(scenario.seed, "", self._kind, name), scenario.tick, timetable)
                self.faulty.setdefault(node, Injector(fates)).fates = fates
                self._distortions[node] = self._distortions_at(name)

    def _distortions_at(self, name: str) -> list[_Distortion]:
        return [
            _Distortion(
                span,
                channel_key(self._scenario.seed, "", "noise", name, str(number)),
                [(sensor, bias) for sensor, bias in fault.bias.items() if bias],
                [(sensor, _SENSORS[sensor], deviation) for sensor, deviation in fault.noise.items() if deviation],
            )
            for number, span in enumerate(self._schedule.spans["measurement"])
            if (fault := span.event.measurement) and fault.node in (None, name)
        ]

    def carry(self, node: int, tick: int, message: Message | None) -> Message | None:
        """Put in this tick's message, and return the one that comes out if it is newer than all before."""
        arrived = newest_of(self.faulty[node].post(tick, message))
        if arrived is None or arrived["tick"] <= self._newest.get(node, -1):
            return None
        self._newest[node] = arrived["tick"]
        return arrived

    def distort(self, node: int, tick: int, reading: Message) -> None:
        """Add each active event's noise and bias to a measurement."""
        for span, key, biases, noises in self._distortions[node]:
            if span.covers(tick):
                for sensor, bias in biases:
                    reading[sensor] += bias
                words = draws(key, tick)
                for sensor, place, deviation in noises:
                    reading[sensor] += deviation * normal(words[place])
