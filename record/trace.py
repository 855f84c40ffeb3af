"""Writing `trace.csv` as the run goes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic

import numpy as np
from pydantic_core import to_json

from ..core.formats.grid import Grid
from ..core.kinds.kind import DELIVERED
from ..core.shared_array import Tape
from ..core.units import time_of
from ..plant_sim.plant import PlantState
from .folder import lock, writing
from .results import COLUMNS, TRACE, csv_text

FLUSH_SECONDS = 0.5
FLUSH_ROWS = 2500


def plant_columns(grid: Grid) -> tuple[str, ...]:
    """The law's states follow these."""
    return (*COLUMNS, *tuple(DELIVERED) * grid.is_site, *grid.recorded)


class TraceWriter:
    """Only whole samples reach the file, so it stays readable however the run ends."""

    def __init__(self, folder: Path, grid: Grid, tick: float, states: Sequence[str]) -> None:
        self._folder, self._is_site, self._tick = folder, grid.is_site, tick
        self._nodes = [f"{csv_text(name)},".encode() for name in grid.names]
        self._no_states = [math.nan] * len(states)
        names = (*plant_columns(grid), *states)
        self._columns = len(names) - 2  # besides the time and the node
        self.tape = Tape(max(1, FLUSH_ROWS // len(self._nodes)), 1 + self._columns * len(self._nodes))
        self._written, self._flush_at = 0, 0.0
        self.time = 0.0  # of the last sample in the file
        with writing(folder):
            self._file = (folder / TRACE).open("wb", buffering=0)
        lock(self._file)
        self._write(",".join(map(csv_text, names)).encode() + b"\n")

    def add(self, tick: int, state: PlantState, prices: list[float], states: Sequence[Sequence[float]]) -> None:
        """`prices` and `states` are what the agents reported. Call `flush` when it `is_due`."""
        tape, demand = self.tape, state.conditions.demand
        physical = state.theta, state.omega, state.voltage, state.p_gen
        for values in ([float(tick)], *physical, prices, demand[::2], demand[1::2], state.q, state.setpoint):
            tape.write(values)
        if self._is_site:
            tape.write(state.output[::2])
            tape.write(state.output[1::2])
        for known in state.recorded:
            tape.write([known.get(node, math.nan) for node in range(len(prices))])
        tape.write([value for own in states for value in own or self._no_states])

    @property
    def is_due(self) -> bool:
        return self.tape.is_full or monotonic() > self._flush_at

    def flush(self) -> None:
        self._flush_at = monotonic() + FLUSH_SECONDS
        if not len(samples := self.tape.take()):
            return
        count, nodes, states = len(samples), len(self._nodes), len(self._no_states)
        plants, agents = np.hsplit(samples[:, 1:], [(self._columns - states) * nodes])
        table = np.dstack((plants.reshape(count, -1, nodes).swapaxes(1, 2), agents.reshape(count, nodes, states)))
        # It finds the shortest digits that read back the same, as `repr` does, and several times as fast.
        text = to_json(table.reshape(count * nodes, -1).tolist())[2:-2]
        text = text.replace(b"NaN", b"") if np.isnan(samples).any() else text
        times = [time_of(int(tick), self._tick) for tick in samples[:, 0]]
        starts = [time + node for time in (b"%r," % time for time in times) for node in self._nodes]
        self.time = times[-1]
        self._write((b"%b" + text.replace(b"],[", b"\n%b") + b"\n") % tuple(starts))

    def _write(self, data: bytes) -> None:
        with writing(self._folder, f" at t = {self.time:g} s"):
            try:
                done = 0
                while done < len(data):
                    done += self._file.write(data[done:])
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self._written)
                raise
        self._written += len(data)

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()
