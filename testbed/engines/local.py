"""The local engine: a run in one process, interpreted or compiled."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, sleep

from ...agents.law import Law
from ...agents.registry import BUILT_IN
from ...core.errors import Collapse, GridflockError, InputError, listing
from ...core.formats.scenario import Scenario
from ...core.timing import Timing
from ...plant_sim.physics.phasor_plant import PhasorPlant
from ...plant_sim.server.process import Observer
from ..recorder import Recorder
from ..setup.one_process import OneProcess
from ..setup.primer import PRIMER_TICKS, primer_of
from ..setup.run_setup import Prepared, prepare
from ..signals import Stop
from .compiled.plant_steps import CompiledSteps
from .compiled.supply import Supply
from .compiled.ticks import CompiledTicks
from .compiled.users_law import Oversight

MOST_PRIMED = 300  # agents. A larger grid's runs take longer than its compilations


def not_compiled(users_laws: Iterable[type[Law]]) -> str:
    """Why not, if so. A tick is compiled whole, so each law must allow it."""
    names = sorted(law.__name__ for law in users_laws if law.compiled is not True)
    return f"{listing(names)} does not say `compiled = True`" if names else ""


class LocalEngine(OneProcess):
    def __init__(self, prepared: Prepared, *, awaits: bool = False, compiles: bool = True) -> None:
        scenario = prepared.scenario
        if scenario.external:
            raise InputError("--engine local: an external agent needs a broker. Use --engine mqtt.")
        super().__init__(scenario, prepared.setup, prepared.configs, awaits=awaits)
        self.late_ticks = self.compiled_ticks = 0
        self._compiles = compiles
        self._laws = frozenset(type(agent.law) for agent in self.agents.values())
        self._users_laws = {type(a.law) for n, a in self.agents.items() if self._configs[n]["law"] not in BUILT_IN}

    def run(self, observer: Observer, timing: Timing, stop: Stop, *, one_of_many: bool = False) -> None:
        """`one_of_many` says that runs like it follow, which makes even a short one worth compiling for.

        Raises Differs, if the compiled code of a user's law turns out to be wrong.
        """
        simulation, plant = self.simulation, self.simulation.plant
        compiles = self._compiles and timing.clock != "realtime"
        if not compiles or not isinstance(observer, Recorder) or not isinstance(plant, PhasorPlant):
            self._interpret(observer, timing, stop, lambda: None)
            return
        with Supply(simulation, self._laws, stop, one_of_many, lambda text: observer.announce(notice=text)) as supply:
            oversight = Oversight(simulation, supply) if self._users_laws else None
            if (reason := not_compiled(self._users_laws)) and any(law.compiled is True for law in self._users_laws):
                supply.notify(f"No law is compiled: {reason}.")
            if one_of_many and not reason and len(self.agents) <= MOST_PRIMED:
                supply.primer = partial(_primed_tick, simulation.scenario)
            compiled = (
                CompiledSteps(plant, supply)
                if reason
                else CompiledTicks(_RecordedTick(self, observer), simulation, observer, supply, stop, oversight)
            )
            try:
                self._interpret(observer, timing, stop, compiled.between_ticks)
            finally:
                self.compiled_ticks = compiled.count

    def _interpret(self, observer: Observer, timing: Timing, stop: Stop, between_ticks: Callable[[], None]) -> None:
        simulation, due = self.simulation, monotonic()
        real_time = timing.clock == "realtime"
        while not stop.signal:
            self.begin()
            observer.observe(simulation)
            if simulation.tick == simulation.last_tick:
                return
            self.exchange()
            simulation.advance()
            between_ticks()
            if real_time:
                due += simulation.scenario.tick / timing.speed
                self.late_ticks += monotonic() > due
                while not stop.signal and (left := due - monotonic()) > 0:
                    sleep(min(left, 0.1))


def _primed_tick(scenario: Scenario) -> "_RecordedTick | None":
    with suppress(GridflockError, OSError), TemporaryDirectory() as folder:
        prepared = prepare(primer_of(scenario))
        engine, recorder = LocalEngine(prepared), Recorder(prepared, Path(folder), report=False)
        try:
            with suppress(Collapse):  # its state serves all the same
                for _ in range(PRIMER_TICKS):
                    engine.begin()
                    recorder.observe(engine.simulation)
                    engine.exchange()
                    engine.simulation.advance()
        finally:
            recorder.abandon()
        return _RecordedTick(engine, recorder)
    return None


class _RecordedTick:
    """What is compiled, with all that it calls."""

    def __init__(self, engine: LocalEngine, recorder: Recorder) -> None:
        self._engine, self._recorder = engine, recorder

    def __call__(self) -> bool:
        self._engine.begin()
        has_room = self._recorder.note(self._engine.simulation)
        self._engine.exchange()
        self._engine.simulation.advance()
        return has_room
