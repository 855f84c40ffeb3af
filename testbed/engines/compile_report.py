"""What `check` says of a law that asks to be compiled."""

from contextlib import suppress
from itertools import groupby

from ...agents.agent import Agent
from ...agents.registry import BUILT_IN, find_law
from ...compiler import machine_code
from ...compiler.program import Program
from ...core.errors import Collapse
from ..setup.run_setup import Prepared
from .compiled.stand_ins import STAND_INS
from .compiled.ticks import FIRST_TICK
from .local import LocalEngine, not_compiled

MOST_TICKS = 40  # to wait for each link's first message, whose types may differ from those that a law assumes


def compile_report(prepared: Prepared) -> list[str]:
    """It takes the first ticks, as a run does, since the compiler learns its types from the live objects."""
    scenario = prepared.scenario
    laws = [find_law(name) for name in set(scenario.laws.values()).difference(BUILT_IN)]
    if not any(law.compiled is True for law in laws):
        return []
    others = not_compiled(laws)
    for holds, reason in (
        (others, others),
        (scenario.external, "external agents need --engine mqtt"),
        (scenario.plant, "the plant is another simulator's"),
        (not machine_code.is_available(), "this machine has no llvmlite, or rounds in another way"),
    ):
        if holds:
            return [f"The law is not compiled: {reason}."]
    engine, program = LocalEngine(prepared), Program(_agents_tick, STAND_INS, for_gaps=True)
    with suppress(Collapse):
        for tick in range(MOST_TICKS):
            links = (link for agent in engine.agents.values() for link in agent.incoming.values())
            is_last = tick >= FIRST_TICK and all(link.newest for link in links)
            engine.begin()
            engine.exchange()
            engine.simulation.advance()
            if is_last:
                break
    program.fit(engine, scenario.agents)
    places = groupby(program.users_gaps, lambda gap: gap.place)
    if lines := [f"  {place}: {'; '.join(gap.reason for gap in gaps)}" for place, gaps in places]:
        return ["The law is compiled, but the interpreter takes each tick that comes to one of these lines:", *lines]
    for call, caller in (("step", Agent._step_plug_in), ("send", Agent._plain_message)):
        if gaps := program.hopeless.get(caller):
            return [f"The law is not compiled, because of its `{call}`: {min(gap.reason for gap in gaps)}."]
    return ["The law is compiled, and no line of it is left to the interpreter."]


def _agents_tick(engine: LocalEngine) -> bool:
    engine.exchange()
    return True
