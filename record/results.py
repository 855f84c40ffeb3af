"""Reading a run's folder."""

import csv
import json
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, suggestion
from ..core.files import read_text
from ..core.formats import document
from ..core.formats.scenario import Scenario
from ..core.formats.values import validate
from ..plant_sim.physics.network import Floats

RUN_FORMAT = 1
SCENARIO, TRACE, SUMMARY, REPORT = "scenario.yaml", "trace.csv", "summary.json", "report.html"
FIGURES = "figures"
COLUMNS = ("t", "node", "theta", "omega", "voltage", "p_gen", "lambda", "p_load", "q_load", "q", "setpoint")
BLOCK_ROWS = 20_000


def csv_text(text: str) -> str:
    """A user's text as a CSV field. An apostrophe stops a spreadsheet from taking it for a formula."""
    if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) and not text[1:].replace(".", "", 1).isdecimal():
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\n\r') else text


class Run:
    """A run's results. Each array has a row for each time in `t`, and a column for each of `nodes`."""

    def __init__(self, folder: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
        self.folder = folder
        self.scenario = scenario
        self.summary = summary
        self.nodes = scenario.grid.names

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.verdict}>"

    def to_pandas(self) -> Any:
        """The trace as a DataFrame, with a row for each time and node. Node names are text. It needs pandas."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas: pandas is not installed. Install it with: pip install pandas") from None
        table = pandas.DataFrame({column: values.ravel() for column, values in self._arrays.items()})
        table.insert(1, "node", list(self.nodes) * len(self.t))
        return table

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    @property
    def t(self) -> Floats:
        return self["t"][:, 0]

    @property
    def theta(self) -> Floats:
        return self["theta"]

    @property
    def omega(self) -> Floats:
        return self["omega"]

    @property
    def voltage(self) -> Floats:
        return self["voltage"]

    @property
    def p_gen(self) -> Floats:
        return self["p_gen"]

    @property
    def price(self) -> Floats:
        """The column `lambda`, with NaN while an agent is dead."""
        return self["lambda"]

    @property
    def p_load(self) -> Floats:
        return self["p_load"]

    @property
    def q_load(self) -> Floats:
        return self["q_load"]

    def __getitem__(self, column: str) -> Floats:
        """Any numeric column of the trace, a law's own states included."""
        if column not in self._arrays:
            raise KeyError(f"the trace has no column '{column}'. {suggestion(column, self._arrays)}")
        return self._arrays[column]

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        blocks = list(trace_blocks(self))
        return {column: np.concatenate([block[column] for block in blocks]) for column in blocks[0]}


def trace_blocks(run: Run) -> Iterator[dict[str, Floats]]:
    """The trace in pieces, so that a long one need not fit in memory. The last may be empty."""
    path, nodes = run.folder / TRACE, len(run.nodes)
    size = nodes * max(1, BLOCK_ROWS // nodes)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = (line for line in file if line.endswith("\n"))  # a cut-off run can end mid-row
            header = next(csv.reader(lines), list(COLUMNS))
            if header[:9] != list(COLUMNS[:9]):
                raise ValueError("its header has changed")
            names = [header[0], *header[2:]]
            while True:
                rows = list(islice(lines, size))
                table = _numbers(rows[: len(rows) - len(rows) % nodes], len(header)).reshape(-1, nodes, len(names))
                yield {name: table[:, :, position] for position, name in enumerate(names)}
                if len(rows) < size:
                    return
    except (OSError, ValueError, IndexError, csv.Error) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot read the trace ({reason}). Run {run.folder / SCENARIO} again.") from None


def _numbers(rows: list[str], columns: int) -> Floats:
    """All but the node's name. An empty cell is NaN."""
    if not rows:
        return np.empty((0, columns - 1))
    text = "".join(rows).replace(",,", ",nan,").replace(",,", ",nan,").replace("\r", "").replace(",\n", ",nan\n")
    wanted = [0, *range(2, columns)]
    return np.loadtxt(text.split("\n"), delimiter=",", quotechar='"', comments=None, usecols=wanted, ndmin=2)


def read_run(folder: str | PathLike[str]) -> Run:
    """Open a run's folder, even that of a run that was cut off. It runs no plug-in code. Raises InputError."""
    return Run(Path(folder), validate(Scenario, saved_scenario(Path(folder))), read_summary(Path(folder)))


def saved_scenario(folder: Path) -> document.Map:
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder}: this is not a run's folder, since it has no {SCENARIO}. Check the path.")
    return document.read(folder / SCENARIO)


def read_summary(folder: Path) -> dict[str, Any]:
    unfinished = {
        "format": RUN_FORMAT,
        "verdict": "fail",
        "outcome": "unfinished",
        "reason": "The run has left no summary: it is still going, or it was cut off.",
        "checks": [],
        "warnings": [],
        "incidents": {},
        "links": [],
    }
    if not (path := folder / SUMMARY).exists():
        return unfinished
    try:
        summary: dict[str, Any] = json.loads(read_text(path))
        version = summary["format"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not a run's summary. Remove it, and the trace still opens.") from None
    if version != RUN_FORMAT:
        raise InputError(f"{path}: this gridflock reads format {RUN_FORMAT}, not {version}. Upgrade gridflock.")
    return unfinished | summary
