"""The test plan of a grid: which cases there are, and what happens in each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random
from typing import Any, NamedTuple, TypeVar

from ...core import units
from ...core.errors import InputError, given_at
from ...core.formats.scenario import Scenario
from ...core.graph import Edge
from .operating_points import OperatingPoint, operating_points

# In seconds. An agent or a link fails first, and then the grid gives the others something to do.
FAULT, DISTURBANCE, MIDWAY, SUPPLY_BACK, LINKS_BACK = 5.0, 10.0, 70.0, 130.0, 160.0
STEP = 0.1  # of every node's demand

Events = list[dict[str, Any]]
T = TypeVar("T")


@dataclass(frozen=True)
class Scope:
    """As the user gives it."""

    settle: str | float = "5 min"  # after a case's last event
    sample: int = 12  # of each kind of element, at most
    margins: bool = True


class Element(NamedTuple):
    kind: str  # unit, line, agent or link
    nodes: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.kind} {'–'.join(self.nodes)}"


class Case(NamedTuple):
    name: str
    events: Events
    lost: Element | None = None
    base: str = ""  # the case that is the same without that loss


class Plan:
    def __init__(self, scenario: Scenario, scope: Scope) -> None:
        self._scenario, self._grid, self._most = scenario, scenario.grid, scope.sample
        if scope.sample < 1:
            raise InputError(f"--sample: {scope.sample} is too few. Use 1 or more.")
        with given_at("--settle"):
            if (settle := units.seconds(scope.settle)) <= scenario.expect.last:
                raise ValueError(f"the last {scenario.expect.last:g} s of a run are judged. Use a longer time.")
        self._settle = settle
        self._utility = None if self._grid.utility is None else self._grid.nodes[self._grid.utility]
        self._delay = self._utility.given.get("reconnect_delay", 0.0) if self._utility else 0.0
        self.points = operating_points(scenario)
        self.sampled: list[str] = []  # what was left out of a large grid
        self.cases = [case for point in self.points for case in self._disturbances(point)]
        step, outage = self.cases[0], self.cases[2] if self._utility else None
        self.for_margins = outage or step
        self.cases += [*self._losses(outage), *self._silences(step, outage)]

    def duration(self, case: Case) -> float:
        last = max(event.get("until") or event.get("at", 0.0) for event in case.events)
        waits = self._delay if any("outage" in event for event in case.events) else 0.0
        return float(last + self._settle + waits)

    def in_words(self) -> list[str]:
        times = (
            f"An agent dies, or a link is cut, at {FAULT:g} s. Demand steps, or a unit or a line is lost, at "
            f"{DISTURBANCE:g} s. A restart comes at {MIDWAY:g} s, and so does the end of 'all links cut'. Every other "
            f"loss is for good. Each case is judged {self._settle:g} s after its last event."
        )
        outage = (
            f" An outage lasts from {DISTURBANCE:g} to {SUPPLY_BACK:g} s. In one, a unit or a line is lost at "
            f"{MIDWAY:g} s, and all links are cut until {LINKS_BACK:g} s."
        )
        claim = "This is simulation of single faults, with one seed. It shows compliance with no standard."
        return [times + outage * bool(self._utility), claim]

    def _disturbances(self, point: OperatingPoint) -> Iterator[Case]:
        cases = {f"demand {way} {STEP:.0%}": self._step(point, by) for way, by in (("up", STEP), ("down", -STEP))}
        if self._utility:
            name = self._utility.id
            outage = {"at": DISTURBANCE, "until": SUPPLY_BACK, "outage": name}
            cases["unplanned outage and reconnection"] = [outage]
            cases["planned outage and reconnection"] = [outage | {"outage": {"node": name, "planned": True}}]
            cases["unplanned outage that lasts"] = [{"at": DISTURBANCE, "outage": name}]
        for title, events in cases.items():
            yield Case(title + f", at the {point.name}" * bool(point.name), [*point.events, *events])

    def _step(self, point: OperatingPoint, by: float) -> Events:
        if not point.events:
            return [{"at": DISTURBANCE, "load": {"by": by}}]
        # `by` is a share of the demand in the grid's file, which a profile has replaced.
        kilowatts = 1e3 * self._grid.base_mva if self._grid.in_physical_units else None
        steps = {node: by * p for node, p in point.demand.items() if p} or {self._grid.names[0]: 0.0}
        sizes = {node: f"{p * kilowatts:.6g} kW" if kilowatts else p for node, p in steps.items()}
        return [{"at": DISTURBANCE, "load": {"node": node, "p": p}} for node, p in sizes.items()]

    def _losses(self, outage: Case | None) -> Iterator[Case]:
        """Of each unit, and of each line that leaves the grid whole."""
        grid = self._grid
        own = [node for node in grid.nodes if node.is_unit and not node.shed and not node.traits.ties]
        own.sort(key=lambda node: -node.power_limits[1])
        lost = [Element("unit", (node.id,)) for node in self._sample("units", "the largest", own)]
        lost += [Element("line", line) for line in self._spare_lines()]
        for element in lost:
            trip = {"trip": {element.kind: list(element.nodes) if element.kind == "line" else element.nodes[0]}}
            yield Case(f"{element} lost", [*self.points[0].events, {"at": DISTURBANCE} | trip], element)
            if outage:
                yield Case(
                    f"{element} lost in an outage", [*outage.events, {"at": MIDWAY} | trip], element, outage.name
                )

    def _spare_lines(self) -> list[Edge]:
        grid, between = self._grid, dict[frozenset[str], list[int]]()
        for number, edge in enumerate(grid.edges):
            between.setdefault(frozenset(edge), []).append(number)
        if len(between) + len(grid.sharing) < len(grid.nodes):
            return []  # it is radial
        routes = list(between.values())
        Random(self._scenario.seed).shuffle(routes)
        spare = list(islice((own[0] for own in routes if len(grid.islands(own)) == 1), self._most + 1))
        if len(spare) > self._most:
            self.sampled.append(f"{self._most} of {len(routes):,} lines, at random")
        return [grid.edges[number] for number in sorted(spare[: self._most])]

    def _silences(self, step: Case, outage: Case | None) -> Iterator[Case]:
        """Of each agent, of each link, and of all links."""
        scenario, grid = self._scenario, self._grid

        def weight(name: str) -> tuple[bool, int, bool]:
            node = grid.node(name) if name in grid.index else None
            return not node or node.traits.ties, len(scenario.neighbours[name]), not node or node.holds_voltage

        agents = sorted((name for name in scenario.agents if name not in scenario.idle), key=weight, reverse=True)
        links = sorted(scenario.pairs, key=lambda link: sorted(map(weight, link), reverse=True), reverse=True)
        busiest = "the utility's and " * bool(outage) + "the best connected"

        def both(name: str, fault: dict[str, Any], lost: Element, in_outage: str) -> Iterator[Case]:
            yield Case(name, [*step.events, {"at": FAULT} | fault], lost, step.name)
            if outage:
                yield Case(f"{name} {in_outage}", [*outage.events, {"at": FAULT} | fault], lost, outage.name)

        for name in self._sample("agents", busiest, agents):
            agent = Element("agent", (name,))
            yield from both(f"{agent} dead", {"crash": name}, agent, "through an outage")
            yield from both(f"{agent} restarted", {"crash": name, "until": MIDWAY}, agent, "in an outage")
        for ends in self._sample("links", busiest, links):
            link = Element("link", ends)
            yield from both(f"{link} cut", {"link": {"between": list(ends), "drop": 1}}, link, "through an outage")
        silence = {"at": FAULT, "link": {"drop": 1}}
        yield Case("all links cut for a minute", [*step.events, silence | {"until": MIDWAY}])
        if outage:
            yield Case("all links cut through an outage", [*outage.events, silence | {"until": LINKS_BACK}])

    def _sample(self, things: str, first: str, ranked: Sequence[T]) -> Iterable[T]:
        """Half are the first of `ranked`, and half are drawn from the others."""
        if len(ranked) <= self._most:
            return ranked
        top = (self._most + 1) // 2
        self.sampled.append(f"{self._most} of {len(ranked):,} {things} ({first} {top}, and the rest at random)")
        return [*ranked[:top], *Random(self._scenario.seed).sample(ranked[top:], self._most - top)]
