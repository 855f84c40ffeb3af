"""A sweep: its runs, and the tables and the page made from them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic

from ...core.errors import InputError
from ...record.results import csv_text
from ..study import Study
from .bands import draw_bands
from .cells import Bench, Cells, Stopped
from .figures import UNITS
from .heatmap import Row, tally
from .packed_run import PackedRun, Result, failure
from .page import sweep_page
from .plan import Point
from .statistics import Group, groups_of, statistics_rows

TABLE, PAGE, STATISTICS, BANDS = "results.csv", "sweep.html", "statistics.csv", "bands.png"
TABLE_SECONDS = 5.0


class Sweep:
    def __init__(self, title: str, keys: Sequence[str], points: Sequence[Point], folder: Path, bench: Bench) -> None:
        self.title, self.keys, self.folder = title, list(keys), folder
        self._points, self._cells = points, Cells(folder, bench)
        self._runs = {cell.name: cell for _, cell in points if isinstance(cell, PackedRun)}
        first = next(iter(self._runs.values()))
        self._figures, self._keeps_traces = [*UNITS, *first.measures], first.keeps_trace
        released, newer = self._figures[:4], self._figures[4:]  # the first keep their places
        self._columns = ["verdict", *released, "outcome", "reason", "cell", "trace_sha256", *newer]
        self._due = 0.0

    def run(self) -> Study:
        """Do the runs that have no verdict yet. After a signal, the others are pending."""
        cells, manifest = self._cells, {"keys": self.keys, "cells": list(self._runs)}
        with cells.claimed("sweep", manifest, (TABLE, PAGE, STATISTICS, BANDS), self._runs.values()):
            try:
                with suppress(Stopped):
                    cells.run(self._runs.values(), self._update_table)
                    if self._keeps_traces:
                        draw_bands(groups_of(self.keys, self.rows()), self.folder, BANDS)
            finally:
                cells.write(TABLE, self._table())
                cells.write(PAGE, sweep_page(self.title, self.keys, self.rows()))
                if groups := self.groups():
                    cells.write(STATISTICS, _csv(statistics_rows(groups, self._figures)))
        rows = self.rows()
        table = [
            dict(zip(self.keys, labels, strict=True)) | {column: result.get(column) for column in self._columns}
            for labels, result in rows
        ]
        return Study(self.folder, max(row.result.get("status", 0) for row in rows), tally(rows), table)

    def rows(self) -> list[Row]:
        def result(cell: PackedRun | InputError) -> Result:
            if isinstance(cell, InputError):
                return failure(str(cell), cell.exit_status)
            found = self._cells.results.get(cell.name, {"verdict": "pending"})
            return {**found, **found.get("measures", {})}

        return [Row(labels, result(cell)) for labels, cell in self._points]

    def groups(self) -> list[Group]:
        """The runs that differ only in their seed, if any do."""
        return groups_of(self.keys, self.rows()) if "seed" in self.keys else []

    def _update_table(self) -> None:
        if monotonic() > self._due:
            self._cells.write(TABLE, self._table())
            self._due = monotonic() + TABLE_SECONDS

    def _table(self) -> str:
        # The units have a column, since a second heading would spoil every reader of the table.
        units = "; ".join(f"{figure}: {unit}" for figure, unit in UNITS.items())
        rows = ([*labels, *map(result.get, self._columns), units] for labels, result in self.rows())
        return _csv([[*self.keys, *self._columns, "units"], *rows])


def _csv(rows: Iterable[Sequence[object]]) -> str:
    def field(value: object) -> str:
        return "" if value is None else csv_text(value) if isinstance(value, str) else repr(value)

    return "".join(",".join(map(field, row)) + "\n" for row in rows)
