"""A user's law in compiled code. No test of gridflock's has seen that code, so each run tests it as it goes."""

from collections.abc import Callable

from ....compiler.machine import Machine
from ....plant_sim.simulation import Simulation
from .supply import Supply

REPEATED_TICKS = 20  # in one stretch
FIRST_TRUST, LONGEST_TRUST, GROWTH = 100, 50_000, 4  # ticks between two such stretches
FREE_REPEATS, TICKS_A_REPEAT = 8, 5000  # events get a stretch while that takes no more than these allow
MOST_MISSES, SHORT = 4, 15  # so many stretches in a row that give up within so many ticks are worth a warning


class Differs(Exception):
    """Compiled code did not do what the interpreter does, so none of the run so far can be trusted."""


class Oversight:
    def __init__(self, simulation: Simulation, supply: Supply) -> None:
        self._simulation, self._supply = simulation, supply
        self._owed, self._repeats = REPEATED_TICKS, 0  # the ticks still to repeat, and the stretches so far
        self._checked_at, self._trust = 0, FIRST_TRUST // GROWTH
        self._misses = 0

    @property
    def keeps_giving_up(self) -> bool:
        return self._misses >= MOST_MISSES

    def ticks_on_trust(self) -> float:
        """Until some are repeated, which they are at the start, after an event, now and then, and at the end."""
        simulation = self._simulation
        if self._owed > 0:
            return 0
        due: list[float] = [self._checked_at + self._trust]
        if self._repeats < FREE_REPEATS + simulation.tick / TICKS_A_REPEAT:
            due += [edge for edge in simulation.schedule.edges if edge >= self._checked_at]
        if simulation.last_tick is not None:
            due.append(simulation.last_tick - REPEATED_TICKS - 1)
        return max(min(due) - simulation.tick, 0)

    def repeat(self, machine: Machine, tick: Callable[[], bool], most: float) -> tuple[int, bool]:
        """Take some ticks both ways, and keep the interpreter's. Returns as `Machine.run` does. Raises Differs."""
        simulation = self._simulation
        began, self._owed = simulation.time, self._owed if self._owed > 0 else REPEATED_TICKS
        done, gave_up, difference = machine.rehearse(int(min(REPEATED_TICKS, most)))
        try:
            for _ in range(done):
                tick()
            found = difference()
        except Exception as error:  # compiled code gives a tick back sooner than pass over an error
            found = f"a {type(error).__name__} that only the interpreter met"
        if found is not None:
            raise Differs(
                f"Compiled code differed from the interpreter between t = {began:g} s and {simulation.time:g} s, in "
                f"{found}. The run was made again in the interpreter alone, and this is its result. "
                "Take `compiled = True` off the law, and report this as a fault of gridflock's."
            )
        self._owed -= done
        if self._owed <= 0:
            self._checked_at, self._repeats = simulation.tick, self._repeats + 1
            self._trust = min(GROWTH * self._trust, LONGEST_TRUST)
        self.note(machine, done, gave_up)
        return done, gave_up

    def note(self, machine: Machine, done: int, gave_up: bool) -> None:
        """After each stretch."""
        self._misses = self._misses + 1 if gave_up and done < SHORT else 0
        # The plant too gives ticks back for a while, so what is not the law's doing must last longer.
        if self._misses == (MOST_MISSES if machine.blamed else 2 * MOST_MISSES):
            self._supply.notify(
                f"The run is slower, since the interpreter keeps taking over: {self._why(machine.blamed)}."
            )

    def _why(self, line: str | None) -> str:
        if not line:
            return "see `gridflock check`, and the manual's list of what is not compiled, such as a lie about a vector"
        reasons = [gap.reason for gap in self._supply.program.users_gaps if str(gap.place) == line]
        return f"{line}: {'; '.join(reasons) or 'an exception, a huge int, or a write into an array that it keeps'}"
