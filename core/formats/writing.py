"""Writing the files that users go on to edit."""

import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, on_os_error
from ..files import write_text
from ..kinds import KINDS
from . import document


def grid_text(grid: Mapping[str, Any], notes: Iterable[str] = ()) -> str:
    """One node or line to a line, under the notes as comments."""
    rows = [f"# {row}\n" for note in notes for row in textwrap.wrap(note, 118, subsequent_indent="  ")]
    for key, value in grid.items():
        if isinstance(value, list):
            rows += [f"{key}:\n", *(f"  - {flow(item)}\n" for item in value)]
        else:
            rows.append(f"{key}: {flow(value)}\n")
    return "".join(rows)


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, float):
        return document.float_text(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) or value in KINDS:
        return str(value)
    return document.dump({"k": [value]}).strip()[4:-1]


def refuse_existing(path: Path, *, force: bool) -> None:
    with suppress(OSError):  # writing will name it
        if path.exists() and not (force and path.is_file()):
            raise InputError(f"{path}: this exists already. Choose another name, or replace a file with --force.")


def save(path: Path, text: str, *, force: bool) -> None:
    refuse_existing(path, force=force)
    with on_os_error(InputError, f"{path}: cannot write the file", "Choose another place."):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, text)
