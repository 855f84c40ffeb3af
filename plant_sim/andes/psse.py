"""What ANDES's reader of PSS/E files drops or changes without a word."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import yaml

Record = list[str]


class _Dropped(NamedTuple):
    what: str
    status: int | None  # the field that is 0 when it is out of service
    lines: Callable[[Record], int] = lambda _: 1


# By ANDES's names for the sections of a .raw file. Its "Q" is what follows the last one that it knows.
_DROPPED = {
    "swdev": _Dropped("switching device at bus", 16),
    "twotermdc": _Dropped("DC line", 1, lambda _: 3),
    "vscdc": _Dropped("VSC DC line", 1, lambda _: 3),
    "mtdc": _Dropped("multi-terminal DC line", 4, lambda first: 1 + sum(map(int, first[1:4]))),
    "facts": _Dropped("FACTS device", 3),
    "gne": _Dropped("GNE device", None, lambda _: 10**9),  # their lengths vary, so only the first is named
    **dict.fromkeys(("indmach", "Q"), _Dropped("induction machine at bus", 2)),
}


def dropped_devices(system: Any) -> list[str]:
    """Those in service in a .raw file that the system lacks."""
    sections, _ = _sections(system)
    return [
        f"{kind.what} {first[0]}"
        for name, kind in _DROPPED.items()
        for first in _first_lines(sections.get(name, []), kind)
        if kind.status is None or not _is_zero(first, kind.status, default=False)
    ]


def changes(system: Any) -> dict[str, list[str]]:
    """What runs otherwise than the files say, and where."""
    sections, columns = _sections(system)
    shunted = [
        f"{line[0]}-{line[1]}"
        for line in sections.get("branch", [])
        if not all(_is_zero(line, columns[key], default=True) for key in ("gi", "bi", "gj", "bj"))
    ]
    return {
        **dict(_swaps(system)),
        "ANDES leaves out the shunts at the ends of lines": shunted,
        "ANDES leaves out impedance correction, and the case has tables": [
            line[0] for line in sections.get("impedcorr", []) if line[0].isdecimal()
        ],
    }


def _swaps(system: Any) -> Iterator[tuple[str, list[str]]]:
    if models := getattr(system, "dyr_dict", None):
        known = yaml.safe_load(Path(import_module("andes.io").__path__[0], "psse-dyr.yaml").read_text("utf-8"))
        for model, rows in models.items():
            if (used := known[model]["destination"]) != model:
                yield f"ANDES has no {model}, and runs {used} in its place, at buses", list(map(str, rows.iloc[:, 0]))


def _sections(system: Any) -> tuple[dict[str, list[Record]], dict[str, int]]:
    """The lines of each section as ANDES divides them, and the fields of a branch. Other formats have none."""
    if Path(system.files.case).suffix.lower() != ".raw":
        return {}, {}
    head, _, _, *lines = import_module("andes.io").read_file_like(system.files.case)
    layouts = import_module("andes.io.psse")._VERSION_CONFIGS
    layout = layouts.get(int(_fields(head)[2]), layouts[33])
    names, place = layout["blocks"], layout["initial_block_idx"]
    sections = defaultdict(list)
    for line in map(str.strip, lines):
        if re.match(r"Q\s*(/|$)", line):
            break
        if re.match(r"0( |/|$)", line):
            place += 1
        elif line and not line.startswith("@!") and 0 <= place < len(names):
            sections[names[place]].append(_fields(line))
    return sections, layout["branch_cols"]


def _fields(line: str) -> Record:
    text = re.sub(r"""('[^']*'|"[^"]*")|/.*""", lambda match: match[1] or "", line).replace('"', "'")
    return [field.strip() for field in next(csv.reader([text], quotechar="'", skipinitialspace=True))] or [""]


def _first_lines(lines: list[Record], kind: _Dropped) -> Iterator[Record]:
    at = 0
    while at < len(lines):
        yield lines[at]
        at += kind.lines(lines[at])


def _is_zero(record: Record, field: int, *, default: bool) -> bool:
    return float(record[field]) == 0 if field < len(record) and record[field] else default
