"""Who gets in: the barrier before tick 0, restarts, silent agents, and two agents with one name.

There are no wills, since they come late or for the wrong life. An agent is there for as long as it answers.
"""

from collections.abc import Callable

from ...broker.topics import own_run
from ...core.errors import listing
from ...core.messages import Message
from ..simulation import Simulation

SILENT_SECONDS = 1.0  # of wall-clock time


class Admission:
    def __init__(self, simulation: Simulation, order: Callable[[str, int, str], None], lockstep: bool) -> None:
        """`order` sends a node's agent of some epoch an order."""
        self._simulation, self._order, self._lockstep = simulation, order, lockstep
        self._seats = simulation.roster.seats
        self.started = False
        self.heard_at = [0.0] * len(self._seats)
        self.missing: dict[int, list[str]] = {}  # the neighbours that each agent says it is waiting for
        self._challengers: dict[int, tuple[int, float]] = {}  # node -> epoch, when first heard
        self._refused: dict[int, int] = {}

    def knock(self, node: int, hello: Message, now: float, silence: float) -> None:
        """Deal with a hello. An agent that has not answered for `silence` seconds may be replaced."""
        simulation, seat, epoch = self._simulation, self._seats[node], hello["epoch"]
        if seat.until is not None:
            if epoch == seat.epoch:
                self._order(seat.name, epoch, "crash")
            elif seat.name not in simulation.down:
                self._admit(node, hello, now)
        elif epoch == seat.epoch:
            self.heard_at[node], self.missing[node] = now, hello.get("missing", [])
        elif seat.epoch is None:
            self._admit(node, hello, now)
        elif now - self.heard_at[node] < silence:
            self._challenge(node, epoch, now)
        elif not (self.started and self._lockstep):  # there a stand-in would change the result
            simulation.counts.incidents["agents_replaced"] += 1
            self._admit(node, hello, now)

    def _admit(self, node: int, hello: Message, now: float) -> None:
        self._simulation.admit(node, hello)
        self.heard_at[node], self.missing[node] = now, hello.get("missing", [])
        self._challengers.pop(node, None)

    def _challenge(self, node: int, epoch: int, now: float) -> None:
        """Turn the newcomer away once the holder has shown, since its arrival, that it lives."""
        if self._challengers.get(node, (0, 0.0))[0] != epoch:
            self._challengers[node] = (epoch, now)
        if self.heard_at[node] > self._challengers[node][1] + 0.2:
            self._simulation.counts.incidents["duplicate_agents"] += self._refused.get(node) != epoch
            self._refused[node] = epoch
            self._order(self._seats[node].name, epoch, "leave")

    def absent(self) -> list[str]:
        return [seat.name for seat in self._seats if seat.epoch is None]

    def unproven(self) -> list[str]:
        return [f"{other} → {self._seats[node].name}" for node, others in self.missing.items() for other in others]

    def explain_barrier(self, run: str) -> str:
        if absent := self.absent():
            return (
                f"no answer from {_agents(absent)}. "
                f"Check that each runs with this broker and --run {run}, and that the access rules let it."
            ) + "".join(
                f" External agent {seat.name} has the run name {own_run(run, seat.name)}."
                for seat in [seat for seat in self._seats if seat.external and seat.epoch is None][:1]
            )
        return f"nothing arrives on the links {listing(self.unproven())}. Check the broker's access rules."

    def explain_stall(self, awaited: set[int], since: float) -> str:
        silent = [self._seats[node].name for node in sorted(awaited) if self.heard_at[node] < since]
        if silent:
            return f"no answer from {_agents(silent)}"
        links = [f"{other} → {self._seats[node].name}" for node in sorted(awaited) for other in self.missing[node]]
        if links:
            return f"nothing arrives on the links {listing(links)}"
        names = _agents([self._seats[node].name for node in sorted(awaited)])
        return f"no usable answer from {names}, as when a broker drops their plans for their size or its access rules,"


def _agents(names: list[str]) -> str:
    return f"agent{'s' * (len(names) > 1)} {listing(names)}"
