"""A sweep's folder: each run's scenario and result under `cells/`, and the table and the page made from them."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from time import monotonic

from ...core.errors import InputError, on_os_error
from ...core.files import read_text, write_text
from ...record.folder import lock, new_earlier, save_files, writing
from ...record.results import csv_text
from ...testbed.signals import Stop
from .heatmap import Row
from .packed_run import FIGURES, RESULT, PackedRun, Result, failure
from .page import sweep_page
from .plan import Point
from .workers import Workers

SWEEP_FORMAT = 1
MANIFEST, TABLE, PAGE, CELLS = "sweep.json", "results.csv", "sweep.html", "cells"
COLUMNS = ("verdict", *FIGURES, "outcome", "reason", "cell", "trace_sha256")
TABLE_SECONDS = 5.0


class Sweep:
    def __init__(self, title: str, keys: Sequence[str], points: Sequence[Point], folder: Path) -> None:
        self.title, self.keys, self.folder = title, list(keys), folder
        self._points = points
        self._cells = {cell.name: cell for _, cell in points if isinstance(cell, PackedRun)}
        self._results: dict[str, Result] = {}

    def run(self, workers: Workers, stop: Stop, progress: Callable[[int, int], None]) -> None:
        """Do the runs that have no verdict yet. `progress` takes the number done and the total."""
        with self._claimed():
            self._results = {name: result for name in self._cells if (result := self._kept(name))}
            missing = [cell for name, cell in self._cells.items() if name not in self._results]
            progress(len(self._results), len(self._cells))
            due = 0.0
            try:
                with closing(workers.run(missing, stop)) as results:
                    for cell, result in results:
                        self._keep(cell, result)
                        progress(len(self._results), len(self._cells))
                        if monotonic() > due:
                            self._write(TABLE, self._table())
                            due = monotonic() + TABLE_SECONDS
            finally:
                self._write(TABLE, self._table())
                self._write(PAGE, sweep_page(self.title, self.keys, self.rows()))

    def rows(self) -> list[Row]:
        def result(cell: PackedRun | InputError) -> Result:
            if isinstance(cell, InputError):
                return failure(str(cell), cell.exit_status)
            if cell.name not in self._results:
                return {"verdict": "pending"}
            return self._results[cell.name] | {"cell": f"{CELLS}/{cell.name}"}

        return [Row(labels, result(cell)) for labels, cell in self._points]

    def _table(self) -> str:
        def field(value: object) -> str:
            return "" if value is None else csv_text(value) if isinstance(value, str) else repr(value)

        rows: list[list[object]] = [[*self.keys, *COLUMNS]]
        rows += ([*labels, *map(result.get, COLUMNS)] for labels, result in self.rows())
        return "".join(",".join(map(field, row)) + "\n" for row in rows)

    def _kept(self, name: str) -> Result | None:
        """An error is not kept: it may have been the machine's."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            result: Result = json.loads((self.folder / CELLS / name / RESULT).read_bytes())
            if result["verdict"] in ("pass", "fail") and "status" in result:
                return result
        return None

    def _keep(self, cell: PackedRun, result: Result) -> None:
        save_files(self.folder / CELLS / cell.name, cell.files)
        self._write(f"{CELLS}/{cell.name}/{RESULT}", json.dumps(result, indent=1) + "\n")
        self._results[cell.name] = result

    def _write(self, name: str, text: str) -> None:
        with writing(self.folder):
            write_text(self.folder / name, text)

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        folder, before = self.folder, self._earlier_manifest()
        manifest = {"format": SWEEP_FORMAT, "keys": self.keys, "cells": list(self._cells)}
        with ExitStack() as held:
            with on_os_error(InputError, f"{folder}: cannot use the folder", "Choose another --out."):
                (folder / CELLS).mkdir(parents=True, exist_ok=True)
                if not lock(held.enter_context((folder / CELLS / ".lock").open("a"))):
                    raise InputError(f"{folder}: another sweep is writing here. Choose another --out.")
                if before != manifest and (present := [name for name in (TABLE, PAGE) if (folder / name).exists()]):
                    earlier = new_earlier(folder)
                    for name in present:
                        (folder / name).rename(earlier / name)
            self._write(MANIFEST, json.dumps(manifest) + "\n")
            yield

    def _earlier_manifest(self) -> object:
        path = self.folder / MANIFEST
        with suppress(OSError):
            if path.exists():
                with suppress(ValueError, KeyError, TypeError):
                    manifest = json.loads(read_text(path))
                    if manifest["format"] == SWEEP_FORMAT and "cells" in manifest:
                        return manifest
                raise InputError(f"{path}: this is not a sweep of format {SWEEP_FORMAT}. Choose another --out.")
            for other in (self.folder / TABLE, self.folder / PAGE):
                if other.exists():
                    raise InputError(f"{other}: the sweep would overwrite this file. Choose another --out.")
        return None
