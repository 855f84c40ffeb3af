"""Whole ticks in compiled code, from one event to the next, or until it gives one back."""

import math
from collections.abc import Callable
from time import perf_counter

from ....compiler.machine import Machine
from ....core.garbage_collection import paused
from ....plant_sim.simulation import Simulation
from ...recorder import Recorder
from ...signals import Stop
from .supply import Supply
from .users_law import Oversight

FIRST_TICK = 3  # by then the interpreter's pace is known
HANDOVER_TICKS = 15  # about what the two handovers of a stretch cost, in the interpreter's ticks
BREATH_SECONDS = 0.04  # between two looks at Ctrl-C and the progress bar


class CompiledTicks:
    def __init__(
        self,
        tick: Callable[[], bool],
        simulation: Simulation,
        recorder: Recorder,
        supply: Supply,
        stop: Stop,
        oversight: Oversight | None = None,
    ) -> None:
        """`tick` is an object. A call of it takes one tick, and says whether the recorder has room for more."""
        self._tick, self._simulation, self._recorder = tick, simulation, recorder
        self._supply, self._stop, self._oversight = supply, stop, oversight
        self.count = 0
        self._next_try: float = FIRST_TICK
        self._pace, self._seen_at = math.inf, perf_counter()  # the seconds of the interpreter's quickest tick
        self._patience = 0  # ticks to leave to the interpreter after a stretch that did not pay

    def between_ticks(self) -> None:
        """Call it after each of the interpreter's ticks. It leaves the next one to the interpreter too."""
        simulation = self._simulation
        self._pace = min(self._pace, perf_counter() - self._seen_at)
        if simulation.tick >= self._next_try and self._supply.is_ready:
            last = math.inf if simulation.last_tick is None else simulation.last_tick
            end = min([last, *(t for t in simulation.schedule.edges if t >= simulation.tick and simulation.acts_at(t))])
            if simulation.tick <= (listens := max(seat.speaks for seat in simulation.roster.seats)):
                self._next_try = listens + 1  # a restarted agent makes its law anew at each tick until then
            elif end - simulation.tick < (1 if self._supply.always else HANDOVER_TICKS):
                self._next_try = end + 1
            else:
                with paused():
                    self._try(end - simulation.tick)
        self._seen_at = perf_counter()

    def _try(self, ticks: float) -> None:
        if not (machine := self._supply.machine(self._tick, self._pace)):
            return
        oversight, simulation = self._oversight, self._simulation
        trusted = oversight.ticks_on_trust() if oversight else math.inf
        if oversight and not trusted:
            done, gave_up = oversight.repeat(machine, self._tick, ticks)
            self._recorder.catch_up(simulation.tick - 1)
        else:
            done, gave_up = self._stretch(machine, min(ticks, trusted))
            self.count += done
        paid = done >= HANDOVER_TICKS or not gave_up
        if not self._supply.always or (oversight and oversight.keeps_giving_up):
            self._patience = 0 if paid else 2 * self._patience + HANDOVER_TICKS // 4
            # What made the code give up often has a sequel in the next tick.
            self._next_try = simulation.tick + self._patience + 2 * gave_up

    def _stretch(self, machine: Machine, ticks: float) -> tuple[int, bool]:
        first, done, step, gave_up = self._simulation.tick, 0, 1, False
        try:
            while done < ticks and not gave_up and not self._stop.signal:
                began = perf_counter()
                made, gave_up = machine.run(int(min(step, ticks - done)))
                done += made
                if made == step and perf_counter() - began < BREATH_SECONDS / 2:
                    step *= 2
                self._recorder.catch_up(first + done - 1)
            if self._oversight:
                self._oversight.note(machine, done, gave_up)
        finally:
            machine.hand_back()
        return done, gave_up
