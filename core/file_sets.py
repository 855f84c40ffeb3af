"""A set of files in memory, and getting them onto a disk and back."""

import json
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import read_text, write_bytes

Files = dict[str, bytes]  # by relative path, with forward slashes

IGNORE_ALL = {".gitignore": b"# This folder holds passwords.\n*\n"}


def under(folder: str, files: Files) -> Files:
    return {f"{folder}/{name}": content for name, content in files.items()}


def gather(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_files(folder: Path, files: Files, *, private: bool) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_bytes(folder / name, content, private=private)


def write_new(folder: Path, public: Files, private: Files) -> None:
    """Write all of it, or nothing if that would change a file that is there."""
    try:
        for name, content in (public | private).items():
            if (path := folder / name).exists() and (name in private or path.read_bytes() != content):
                raise InputError(f"{path}: the deployment would overwrite this. Remove it, or choose another --out.")
        write_files(folder, public, private=False)
        write_files(folder, private, private=True)
    except OSError as error:
        place = error.filename or folder
        raise InputError(f"{place}: cannot write the deployment ({error.strerror}). Choose another --out.") from None


def read_json(path: Path, version: int) -> dict[str, Any]:
    remedy = "Use the file that `gridflock deploy` of this version writes."
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {remedy}") from None
    if not isinstance(data, dict) or data.get("format") != version:
        raise InputError(f"{path}: its `format` is not {version}. {remedy}")
    return data
