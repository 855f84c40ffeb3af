"""Getting machine code for a run, if that pays: from the cache, or from a process that compiles beside the run."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from time import perf_counter, sleep
from typing import Any, Self

from ....compiler import machine_code
from ....compiler.machine import Machine
from ....compiler.program import Program
from ....core.errors import InfrastructureError, InputError
from ....core.plugins import describe
from ....plant_sim.simulation import Simulation
from ...signals import Stop
from ..child_processes import ChildProcesses, module_command
from .stand_ins import STAND_INS

SETTING = "GRIDFLOCK_COMPILE"
WORTH_LOOKING, WORTH_COMPILING = 1.5, 4.0  # seconds that must be left to save, for a look in the cache and to compile
LONG_TICK = 0.2  # seconds. So large a grid takes longer to survey again than the compiler takes.
COMPILE_SECONDS = 600.0  # its deadline

_programs: dict[object, Program] = {}  # of runs that are one of many: their types add up, and so soon cover all


class Supply:
    program: Program  # of the last machine

    def __init__(
        self,
        simulation: Simulation,
        laws: frozenset[type],
        stop: Stop,
        one_of_many: bool,
        notify: Callable[[str], None],
    ) -> None:
        self._simulation, self._laws, self._stop = simulation, laws, stop
        self.notify = cache(notify)  # it says each thing once
        if (setting := os.environ.get(SETTING) or "auto") not in ("auto", "always", "never"):
            raise InputError(f"{SETTING}: '{setting}' is not known. Choose auto, always or never.")
        self.always, self.is_over = setting == "always", setting == "never"
        self._waits = self.always or one_of_many
        self._programs = _programs if one_of_many else {}
        self.primer: Callable[[], object] = lambda: None  # another root, whose types the first code is to cover too
        self._cleanup = ExitStack()
        self._compiling: _Compilation | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._cleanup.close()

    @property
    def is_ready(self) -> bool:
        return not self.is_over and (not self._compiling or self._compiling.is_over())

    def machine(self, root: Any, pace: float) -> Machine | None:
        """One that calls `root`, if there is code yet. `pace` is the seconds a tick that it would take over."""
        simulation, scenario = self._simulation, self._simulation.scenario
        seconds = math.inf if simulation.last_tick is None else (simulation.last_tick - simulation.tick) * pace
        kind = type(root), self._laws, scenario.grid.is_site
        least = WORTH_LOOKING if self._waits or machine_code.has_cache() else WORTH_COMPILING
        if not (self.always or seconds > least or kind in self._programs) or not machine_code.is_available():
            self.is_over = True
            return None
        self.program = program = self._programs.setdefault(kind, Program(type(root).__call__, STAND_INS))
        try:
            self._take_result()
            if not program.text and (primed := self.primer()):
                program.fit(primed, scenario.agents)
            program.fit(root, scenario.agents)
            code = machine_code.cached(program.text, self.notify) or self._compile(program.text, seconds, pace)
            return Machine(program.world, code, root) if code else None
        except Exception as error:  # nothing has been changed yet, so the interpreter can go on
            self.is_over = True
            del self._programs[kind]
            reason = str(error) if isinstance(error, InfrastructureError) else describe(error)
            self.notify(f"The run is slower, since it could not be compiled: {reason.rstrip('.')}.")
            return None

    def _compile(self, text: str, seconds: float, pace: float) -> machine_code.MachineCode | None:
        if not self._waits and seconds < WORTH_COMPILING:
            self.is_over = True
            return None
        self._compiling = _Compilation(text, self._cleanup.enter_context(ChildProcesses()))
        while (self._waits or pace > LONG_TICK) and not self._stop.signal:
            if self._compiling.is_over():
                return self._take_result()
            sleep(0.02)
        return None

    def _take_result(self) -> machine_code.MachineCode | None:
        compiling, self._compiling = self._compiling, None
        try:
            return compiling.result() if compiling else None
        finally:
            self._cleanup.close()


class _Compilation:
    def __init__(self, text: str, children: ChildProcesses) -> None:
        self._text, self._children, self._deadline = text, children, perf_counter() + COMPILE_SECONDS
        source, self._target = children.folder / "tick.ll", children.folder / "tick.code"
        source.write_text(text, encoding="utf-8")
        self._child = children.start(module_command("compiler", str(source), str(self._target)))

    def is_over(self) -> bool:
        return self._child.poll() is not None or perf_counter() > self._deadline

    def result(self) -> machine_code.MachineCode:
        if (status := self._child.poll()) != 0:
            ending = "took too long" if status is None else self._children.ending(self._child)
            raise InfrastructureError(f"the compiler {ending}")
        return machine_code.keep(self._text, self._target.read_bytes())
