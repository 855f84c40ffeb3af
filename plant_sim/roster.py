"""Which life of which agent holds each node, and the plan that each must follow."""

from bisect import bisect_left
from dataclasses import dataclass

from ..core.channel import Faults
from ..core.compiling import interpreted
from ..core.formats.scenario import Scenario
from ..core.graph import components
from ..core.messages import LISTEN_SECONDS, Message, envelope
from ..core.units import ticks
from .schedule import Schedule, faults_at
from .suspects import Suspects

FIRST_LIFE = (1 << 16) + 1


@dataclass(slots=True)
class Seat:
    name: str
    external: bool
    direct: bool = False  # external, and with no gateway: it takes no plan, and its neighbours apply its faults
    epoch: int | None = None
    since: int = 0  # the tick of admission
    speaks: int = 0  # the tick of its first link messages
    until: int | None = None  # the tick of its crash
    alive: bool = False  # admitted, not crashed, and (in real time) answering
    plan: int = 0


class Roster:
    def __init__(
        self, scenario: Scenario, schedule: Schedule, suspects: Suspects, lockstep: bool, session: int
    ) -> None:
        """`session` tells this plant from an earlier one of the same run."""
        self._scenario, self._schedule, self._suspects = scenario, schedule, suspects
        self._lockstep, self._session = lockstep, session
        self._revision = session
        self.seats = [Seat(name, name in scenario.external) for name in scenario.agents]
        self._by_name = {seat.name: seat for seat in self.seats}
        self._outdated: dict[str, None] = {}
        self._lives: list[tuple[int, int]] = []  # those that began after tick 0, in order
        self._groups: list[list[int]] | None = None

    def admit(self, seat: Seat, epoch: int, tick: int) -> None:
        listens = ticks(LISTEN_SECONDS, self._scenario.tick) if tick and not seat.external else 0
        seat.epoch, seat.since, seat.speaks, seat.until = epoch, tick, tick + listens, None
        self._lives = sorted({*self._lives, self._life_of(seat)}) if tick else self._lives
        self.set_alive(seat, True)
        self.outdate(seat.name, *self._scenario.neighbours[seat.name])

    def _life_of(self, seat: Seat) -> tuple[int, int]:
        return seat.since, self._scenario.agents[seat.name]

    def _number(self, seat: Seat) -> int:
        """Names a life, as its epoch does, but is the same in every run."""
        since, node = life = self._life_of(seat)
        return FIRST_LIFE + (len(self.seats) + bisect_left(self._lives, life) if since else node)

    def retire(self, seat: Seat, tick: int) -> None:
        seat.until = tick
        self.set_alive(seat, False)
        self.outdate(*self._scenario.neighbours[seat.name])

    def set_alive(self, seat: Seat, alive: bool) -> None:
        seat.alive = alive
        self.regroup()

    def outdate(self, *names: str) -> None:
        self._outdated.update(dict.fromkeys(names))

    @property
    def has_news(self) -> bool:
        return bool(self._outdated)

    def revised(self) -> list[int]:
        """The seats whose plan has changed since the last call."""
        names, self._outdated = self._outdated, {}
        self._revision += bool(names)
        for name in names:
            self._by_name[name].plan = self._revision
        return [self._scenario.agents[name] for name in names]

    def plan(self, seat: Seat, tick: int) -> Message:
        links: dict[str, Message] = {}
        for name in self._scenario.neighbours[seat.name]:
            other = self._by_name[name]
            links[name] = {
                "out": self._schedule.link(seat.name, name),
                "in": self._schedule.link(name, seat.name),
                "epoch": other.epoch,
                "life": self._number(other),
                "speaks": other.speaks,
                "until": other.until if other.epoch else 0,
                "external": other.direct,
            }
            if lies := self._schedule.lies(seat.name, name):
                links[name]["lies"] = lies
        life = {"session": self._session, "since": seat.since, "speaks": seat.speaks, "life": self._number(seat)}
        run: Message = {"seed": self._scenario.seed, "lockstep": self._lockstep}
        rows = [row for link in links.values() for side in ("out", "in") for row in link[side]]
        if followed := sorted({Faults(*row[1:]).trace for row in rows} - {""}):
            run["traces"] = {name: self._schedule.traces[name] for name in followed}
        return envelope(tick, seat.epoch or 0, order="plan", plan=seat.plan, links=links, **life, **run)

    def regroup(self) -> None:
        self._groups = None

    def groups(self, tick: int) -> list[list[int]]:
        """The sets of nodes whose live agents are in touch, by links that work each way they go.

        It is the same list until `regroup`. Distrust parts two agents only while one of them lies to the other, so a
        false alarm excuses nothing.
        """
        if self._groups is None:
            self._groups = self._find_groups(tick)
        return self._groups

    @interpreted
    def _find_groups(self, tick: int) -> list[list[int]]:
        silent = {link for link in self._scenario.links if faults_at(self._schedule.link(*link), tick).silent}
        lied = self._schedule.lied_on(tick)
        silent |= {(a, b) for a, b in self._suspects.pairs() if (a, b) in lied or (b, a) in lied}
        edges = [(a, b) for a, b in self._scenario.links if (a, b) not in silent and (b, a) not in silent]
        index, idle = self._scenario.grid.index, self._scenario.idle
        parts = components((seat.name for seat in self.seats if seat.alive and seat.name not in idle), edges)
        return [nodes for part in parts if (nodes := [index[name] for name in part if name in index])]
