"""A study's folder. Each run's scenario and result are under `cells/`, where a later study finds them."""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

from ...core.errors import InputError, listing, on_os_error
from ...core.files import read_text, write_text
from ...record.folder import lock, new_earlier, save_files, writing
from ...testbed.signals import Stop
from .packed_run import RECORDS, RESULT, PackedRun, Result
from .provenance import first_change, stamp
from .workers import Workers

STUDY_FORMAT = 1
CELLS = "cells"


class Stopped(Exception):
    """A signal ended the study before it had its answer."""


@dataclass
class Bench:
    """Where a study's runs are done, and who hears of it."""

    workers: Workers
    stop: Stop
    progress: Callable[[int, int], None] = lambda _done, _total: None


class Cells:
    def __init__(self, folder: Path, bench: Bench) -> None:
        self.folder, self._bench, self.notify = folder, bench, bench.workers.notify
        self.results: dict[str, Result] = {}  # by the cell's name
        self.kept = 0  # how many of those are from an earlier study
        self.expected = 0  # how many runs there will be at least, for the progress
        self._stamp = cache(stamp)
        self._outdated: Counter[str] = Counter()  # runs, by what has changed
        self._told: set[str] = set()

    def run(self, cells: Iterable[PackedRun], each: Callable[[], None] = lambda: None) -> list[Result]:
        """Do those that have no verdict yet, and call `each` after each. Raises Stopped."""
        cells, bench = list(cells), self._bench
        missing = list({cell.name: cell for cell in cells if not self._has(cell)}.values())
        self._tell_outdated()
        total = max(self.expected, len(self.results) + len(missing))
        bench.progress(len(self.results), total)
        with closing(bench.workers.run(missing, bench.stop)) as finished:
            for cell, result in finished:
                self._keep(cell, result)
                bench.progress(len(self.results), total)
                each()
        if bench.stop.signal:
            raise Stopped
        return [self.results[cell.name] for cell in cells]

    def _has(self, cell: PackedRun) -> bool:
        if cell.name not in self.results and (result := self._kept(cell)):
            self.kept += 1
            self.results[cell.name] = result | {"cell": f"{CELLS}/{cell.name}"}
        return cell.name in self.results

    def _kept(self, cell: PackedRun) -> Result | None:
        """An error is not kept: it may have been the machine's."""
        folder = self.folder / CELLS / cell.name
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            result: Result = json.loads((folder / RESULT).read_bytes())
            if result["verdict"] not in ("pass", "fail") or "status" not in result:
                return None
            if changed := first_change(result.get("made_with", {}), self._stamp):
                self._outdated[changed] += 1
            elif not cell.keeps_trace or all((folder / name).is_file() for name in RECORDS):
                return result
        return None

    def _tell_outdated(self) -> None:
        if new := [name for name in self._outdated if name not in self._told]:
            self._told.update(new)
            self.notify(f"earlier runs are done again, since this has changed: {listing(new, 4)}.")

    def _keep(self, cell: PackedRun, result: Result) -> None:
        folder, records = self.folder / CELLS / cell.name, result.pop("records", {})
        with writing(self.folder):
            for name in (RESULT, *RECORDS):
                (folder / name).unlink(missing_ok=True)
        save_files(folder, cell.files | records)
        self.write(f"{CELLS}/{cell.name}/{RESULT}", json.dumps(result, indent=1) + "\n")
        self.results[cell.name] = result | {"cell": f"{CELLS}/{cell.name}"}

    def write(self, name: str, text: str) -> None:
        with writing(self.folder):
            write_text(self.folder / name, text)

    @contextmanager
    def claimed(
        self, study: str, manifest: Mapping[str, Any], outputs: Sequence[str], cells: Iterable[PackedRun] | None = None
    ) -> Iterator[Self]:
        """Lock it, and write STUDY.json. Earlier `outputs` move to `earlier-N`, unless they are of these `cells`."""
        folder, manifest = self.folder, {"format": STUDY_FORMAT, **manifest}
        before = self._earlier_manifest(study, manifest, outputs)
        with ExitStack() as held:
            with on_os_error(InputError, f"{folder}: cannot use the folder", "Choose another --out."):
                (folder / CELLS).mkdir(parents=True, exist_ok=True)
                if not lock(held.enter_context((folder / CELLS / ".lock").open("a"))):
                    raise InputError(f"{folder}: another {study} is writing here. Choose another --out.")
                for cell in cells or ():
                    self._has(cell)
                if cells is None or before != manifest or self._outdated:
                    self._set_aside([*outputs, *[f"{study}.json"] * (cells is None)])
            self.write(f"{study}.json", json.dumps(manifest) + "\n")
            held.enter_context(self._bench.workers)
            yield self

    def _set_aside(self, outputs: Sequence[str]) -> None:
        present = [self.folder / name for name in outputs if (self.folder / name).exists()]
        earlier = new_earlier(self.folder) if present else self.folder
        for path in present:
            # A folder holds plug-ins, which this very study may be using.
            (shutil.copytree if path.is_dir() else shutil.move)(path, earlier / path.name)

    def _earlier_manifest(self, study: str, keys: Iterable[str], outputs: Sequence[str]) -> object:
        path = self.folder / f"{study}.json"
        with suppress(OSError):
            if path.exists():
                with suppress(ValueError, KeyError, TypeError):
                    manifest = json.loads(read_text(path))
                    if manifest["format"] == STUDY_FORMAT and all(key in manifest for key in keys):
                        return manifest
                raise InputError(f"{path}: this is no {study} of format {STUDY_FORMAT}. Choose another --out.")
            for other in outputs:
                if (self.folder / other).exists():
                    raise InputError(f"{self.folder / other}: the {study} would overwrite this. Choose another --out.")
        return None
