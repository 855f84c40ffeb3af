"""The plant and every agent in one process, passing the same messages as on a wire."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...agents.agent import Agent
from ...agents.links import Incoming
from ...core.compiling import interpreted
from ...core.formats.scenario import Scenario
from ...plant_sim.simulation import Setup, Simulation


class OneProcess:
    """A tick is `begin`, `exchange` and `simulation.advance`."""

    def __init__(
        self, scenario: Scenario, setup: Setup, configs: Sequence[Mapping[str, Any]], *, awaits: bool = False
    ) -> None:
        """What is published here has arrived, so no link need work out what is due. With `awaits` they do anyway."""
        self.simulation = Simulation(scenario, setup, lockstep=awaits)
        self.agents: dict[int, Agent] = {}  # the live ones, by position
        self._configs, self._index = configs, scenario.agents
        self._routes: list[dict[str, Incoming]] = [{} for _ in configs]  # by sender, receiver
        self._epoch = 1 << 16  # as wide on the wire as a process's
        for node in range(len(configs)):
            self._start_agent(node)

    def begin(self) -> None:
        for seat in self.simulation.begin():
            self.agents.pop(self._index[seat.name], None)  # its links take in a little more, which no one reads

    def exchange(self) -> None:
        """One tick's messages."""
        simulation, agents = self.simulation, self.agents
        if simulation.acts_at(simulation.tick) or simulation.roster.has_news:
            self._reseat()
        measurements, posted, accept = simulation.measurements(), [], simulation.accept
        for node, agent in agents.items():
            result = agent.step(measurements[node])
            assert result, "a message that was due did not arrive"
            accept(node, result[0])
            routes = self._routes[node]
            for receiver, message in result[1]:
                posted.append((routes[receiver], message))
        for link, message in posted:
            link.receive(message)

    @interpreted
    def _reseat(self) -> None:
        simulation, roster = self.simulation, self.simulation.roster
        for node in simulation.vacancies():
            self._start_agent(node)
        for node in roster.revised():
            if node in self.agents:
                self.agents[node].follow(roster.plan(roster.seats[node], simulation.tick))

    def _start_agent(self, node: int) -> None:
        self._epoch += 1
        self.agents[node] = agent = Agent(self._configs[node], self._epoch)
        for sender, link in agent.incoming.items():
            self._routes[self._index[sender]][agent.name] = link
        self.simulation.admit(node, agent.hello([]))
