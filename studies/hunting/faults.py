"""The faults that a hunt can impose: what they are, within which bounds, and each as an event and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core import units
from ...core.errors import InputError, given_at, listing, suggestion
from ...core.formats.link_keys import LONGEST_DELAY
from ...core.formats.scenario import Scenario
from ...plant_sim.simulation import Setup

USUAL_KINDS = ("link", "sensor", "setpoint", "crash", "partition")
_CHANNEL = ("delay", "jitter", "drop", "burst", "duplicate")
# The ways in which each kind can be mild or severe.
ASPECTS = {
    "link": _CHANNEL,
    "sensor": (*_CHANNEL, "noise", "bias"),
    "setpoint": _CHANNEL,
    "crash": (),
    "partition": (),
    "narrow": ("rate",),
    "lie": ("overstate", "understate", "replay"),
    "demand": ("rise", "fall"),
    "outage": (),
    "trip": (),
}
MAX_FAULTS = 20
LOCAL_SHARE = 0.25  # of the bound on delay, for the wire between a unit and its own agent
BURST_SECONDS, REPLAY_SECONDS, SLOWEST_RATE = 2.0, 10.0, 2400.0
DEMAND_STEP = 0.1
USUAL_SPAN = 60.0  # seconds after the scenario's last event in which faults may still come


class Fault(NamedTuple):
    kind: str
    nodes: tuple[str, ...]  # of a link: its ends, its sender alone, or none for every link
    start: int  # ticks
    end: int
    sizes: tuple[tuple[str, float], ...] = ()  # of its aspects, each as a share of its bound
    field: str = ""  # of a lie


Faults = tuple[Fault, ...]


@dataclass(frozen=True)
class Bounds:
    """As the user gives them."""

    kinds: Sequence[str] = USUAL_KINDS
    faults: int = 4
    within: str | float | None = None
    delay: str | float = "2 s"
    drop: str | float = "100%"
    noise: str = "1 mHz"
    lies: bool = False
    lie_size: str | float = "30%"


class Space:
    """The schedules that a scenario and some bounds allow."""

    def __init__(self, scenario: Scenario, bounds: Bounds, setup: Setup) -> None:
        self.scenario, self.most = scenario, bounds.faults
        self._receivers: dict[str, list[str]] = {}
        for sender, receiver in scenario.links:
            self._receivers.setdefault(sender, []).append(receiver)
        sent = {name: sorted(setup.own_fields.get(name, setup.fields or ())) for name in self._receivers}
        self.fields = {name: own for name, own in sent.items() if own}  # of each agent's messages
        if not 1 <= bounds.faults <= MAX_FAULTS:
            raise InputError(f"--faults: a schedule cannot have {bounds.faults} faults. Use 1 to {MAX_FAULTS}.")
        with given_at("--delay"):
            if (delay := units.seconds(bounds.delay)) > LONGEST_DELAY:
                raise ValueError(f"that is above the limit of {LONGEST_DELAY} s. Use less.")
        with given_at("--drop"):
            drop = units.fraction(bounds.drop)
        with given_at("--noise"):
            noise = abs(units.radians_per_second(bounds.noise)) * 1e3 / math.tau
        with given_at("--lie-size"):
            lie = abs(units.ratio(bounds.lie_size))
        self._tops = {"delay": delay, "jitter": delay, "drop": drop, "burst": drop, "duplicate": 1.0, "rate": 1.0}
        self._tops |= {"noise": noise, "bias": noise, "overstate": lie, "understate": lie, "replay": REPLAY_SECONDS}
        self._tops |= {"rise": DEMAND_STEP, "fall": DEMAND_STEP}
        self.moments = sorted({t for own in scenario.events for t in (own.at, own.until) if t is not None})
        self.within, self.duration = self._times(bounds.within)
        self.ticks = max(1, units.ticks(self.within, scenario.tick))
        grid = scenario.grid
        self.units = [node.id for node in grid.nodes if node.is_unit and not node.shed and not node.traits.ties]
        given = bounds.kinds.split(",") if isinstance(bounds.kinds, str) else bounds.kinds
        self.kinds = list(dict.fromkeys([*(kind.strip() for kind in given), *["lie"] * bounds.lies]))
        for kind in self.kinds or [""]:
            self._check(kind)

    def _times(self, given: str | float | None) -> tuple[float, float]:
        """When the faults have ended, and the run. Left to itself, it gives the law its usual time to recover."""
        scenario = self.scenario
        if given is None:
            last = min(max(self.moments, default=0.0), scenario.duration)
            more = min(USUAL_SPAN, (scenario.duration - last) / 2)
            return last + more, scenario.duration + more
        with given_at("--within"):
            within, latest = units.seconds(given), scenario.duration - scenario.expect.last
            if not 0 < within < latest:
                raise ValueError(f"the faults must end before the run is judged. Use above 0 and under {latest:g} s.")
        return within, scenario.duration

    def places(self, kind: str) -> Mapping[str, Sequence[str]]:
        """The agents that a fault of this kind can meet. For one of a link, each has its receivers."""
        if kind in ("link", "narrow", "lie"):
            return self.fields if kind == "lie" else self._receivers
        on_grid = kind in ("sensor", "setpoint")
        return dict.fromkeys(self.scenario.grid.names, ()) if on_grid else self.scenario.neighbours

    def _check(self, kind: str) -> None:
        if kind not in ASPECTS:
            raise InputError(f"--kinds: '{kind}' is not known. {suggestion(kind, ASPECTS)}")
        lacking = {
            "lie": "the law's messages are empty" * (not self.fields),
            **dict.fromkeys(("link", "narrow"), "there is no link" * (not self._receivers)),
            "outage": "the grid has no utility" * (self.scenario.grid.utility is None),
            "trip": "the grid has no unit of its own" * (not self.units),
        }
        if reason := lacking.get(kind):
            raise InputError(f"--kinds: there can be no {kind}, since {reason}. Leave it out.")

    def _range(self, kind: str, aspect: str) -> tuple[float, float]:
        """A link's fault starts from the scenario's `network`, or it would mend the link."""
        usual = getattr(self.scenario.network, aspect, None) if kind == "link" else None
        top = self._tops[aspect] * (LOCAL_SHARE if kind != "link" and aspect in ("delay", "jitter") else 1.0)
        return getattr(usual, "drop", usual) or 0.0, top

    def aspects(self, kind: str) -> list[str]:
        return [aspect for aspect in ASPECTS[kind] if (ends := self._range(kind, aspect))[0] < ends[1]]

    def _values(self, fault: Fault) -> dict[str, float]:
        values = {}
        for aspect, size in fault.sizes:
            low, top = self._range(fault.kind, aspect)
            values[aspect] = min(top, float(f"{low + size * (top - low):.3g}"))
        return values

    def event(self, fault: Fault) -> dict[str, Any]:
        """As in a scenario file."""
        keys: dict[str, Any] = {}
        for aspect, value in self._values(fault).items():
            keys |= _keys(aspect, value)
        kind, nodes, tick = fault.kind, list(fault.nodes), self.scenario.tick
        what: dict[str, Any]
        if kind in ("link", "narrow"):
            what = {"link": ({"between": nodes} if len(nodes) == 2 else {"from": nodes[0]} if nodes else {}) | keys}
        elif kind == "demand":
            what = {"load": keys}
        elif kind == "lie":
            what = {kind: {"node": nodes[0], "field": fault.field} | keys}
        elif kind in ("sensor", "setpoint"):
            what = {"measurement" if kind == "sensor" else kind: {"node": nodes[0]} | keys}
        else:
            what = {kind: [nodes] if kind == "partition" else {"unit": nodes[0]} if kind == "trip" else nodes[0]}
        return {"at": units.time_of(fault.start, tick), "until": units.time_of(fault.end, tick)} | what

    def words(self, fault: Fault) -> str:
        nodes, event = fault.nodes, self.event(fault)
        how = " and ".join(_HOW[aspect].format(v, rate=SLOWEST_RATE / v) for aspect, v in self._values(fault).items())
        link = ("every link", "each link from {0}", "the link {0}–{1}")[min(len(nodes), 2)]
        text = _WHAT[fault.kind].replace("{link}", link).format(*nodes, how=how, all=listing(nodes), field=fault.field)
        return f"{text} from {event['at']:g} s to {event['until']:g} s"

    def bounds_in_words(self) -> str:
        tops = self._tops
        text = f"up to {tops['delay']:g} s of delay, {tops['drop']:.0%} loss and {tops['noise']:g} mHz of sensor error"
        return text + f", and lies of up to {tops['overstate']:.0%}" * ("lie" in self.kinds)


def _keys(aspect: str, value: float) -> dict[str, Any]:
    match aspect:
        case "burst":
            return {"burst": {"drop": value, "length": BURST_SECONDS}}
        case "noise" | "bias":
            return {aspect: {"omega": f"{value:g} mHz"}}
        case "rise" | "fall":
            return {"by": value if aspect == "rise" else -value}
        case "rate":
            return {"rate": f"{SLOWEST_RATE / value:.0f} bit/s"}
        case "overstate" | "understate":
            return {"scale": f"{100 + 100 * (value if aspect == 'overstate' else -value):.6g}%"}
    return {aspect: value}


_WHAT = {
    "link": "{link} has {how}",
    "narrow": "{link} carries only {how}",
    "sensor": "the readings at {0} have {how}",
    "setpoint": "the setpoints at {0} have {how}",
    "crash": "the agent of {0} is dead",
    "partition": "the links between {all} and the rest are cut",
    "lie": "the agent of {0} sends its {field} {how}",
    "demand": "all demand is {how}",
    "outage": "the supply is out",
    "trip": "the unit at {0} is tripped",
}
_HOW = {
    "delay": "{:g} s of delay",
    "jitter": "{:g} s of jitter",
    "drop": "{:.0%} loss",
    "burst": "{:.0%} loss in bursts",
    "duplicate": "{:.0%} duplicates",
    "noise": "{:g} mHz of noise",
    "bias": "{:g} mHz of bias",
    "rate": "{rate:.0f} bit/s",
    "overstate": "{:.1%} too high",
    "understate": "{:.1%} too low",
    "replay": "{:g} s stale",
    "rise": "{:.1%} higher",
    "fall": "{:.1%} lower",
}
