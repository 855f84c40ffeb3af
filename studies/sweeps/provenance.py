"""What a result was made with besides its scenario, so that it is kept only while all of that stays the same.

Each ingredient is named by a kind and a name, as in `module mylaw.gains`, and has a stamp. The run's process takes the
stamps, and whoever wants to keep its result takes them again.
"""

import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import file_digest, sha256
from importlib import metadata
from importlib.util import find_spec, source_from_cache
from pathlib import Path
from time import time
from types import FrameType
from typing import Any

from ...agents.registry import installed_law
from ...core.errors import Problem
from ...core.installed import spec_in

Stamps = dict[str, str]

LIBRARIES = ("numpy", "scipy", "pypower", "llvmlite", "andes", "kvxopt", "pydantic")  # those that compute
_PACKAGE = Path(__file__).parents[2]
_READS = ("open", "os.listdir", "os.scandir", "sqlite3.connect", "ctypes.dlopen")  # of Python's audit events


def _digest(path: Path) -> str:
    """Of a file's content, or a folder's names. Nothing for what is not there, which may yet appear."""
    with suppress(OSError, ValueError):
        if path.is_dir():
            return sha256(repr(sorted({entry.name for entry in path.iterdir()} - {"__pycache__"})).encode()).hexdigest()
        if path.is_file():
            with path.open("rb") as file:
                return file_digest(file, "sha256").hexdigest()
    return ""


def _sources(package: Path) -> Iterator[Path]:
    for path in sorted(package.iterdir()):
        if path.suffix == ".py":
            yield path
        elif (path / "__init__.py").is_file():
            yield from _sources(path)


def _own_code(_name: str) -> str:
    return sha256("".join(map(_digest, _sources(_PACKAGE))).encode()).hexdigest()


def _version(library: str) -> str:
    if library == "Python":
        return f"{platform.python_implementation()} {platform.python_version()}"
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    return ""


def _file_of(module: str) -> Path | None:
    """Where an import would find it now. Nothing is imported to find out."""
    top, *inner = module.split(".")
    with suppress(ImportError, ValueError, KeyError):
        spec = find_spec(top)
        for part in inner:
            spec = spec and spec_in(list(spec.submodule_search_locations or ()), part)
        return Path(spec.origin) if spec and spec.origin else None
    return None


def _target(law: str) -> str:
    with suppress(Problem):
        return installed_law(law)
    return ""


_KINDS: dict[str, Callable[[str], str]] = {
    "package": _own_code,
    "library": _version,
    "entry-point": _target,
    "module": lambda name: _digest(file) if (file := _file_of(name)) else "",
    "file": lambda name: _digest(Path(name)),
}


def stamp(ingredient: str) -> str:
    kind, _, name = ingredient.partition(" ")
    return _KINDS[kind](name)


# Taken on import, as near as can be to when the code that they stand for was read.
OURS = {name: stamp(name) for name in ("package gridflock", *(f"library {name}" for name in ("Python", *LIBRARIES)))}


def first_change(stamps: Stamps, now: Callable[[str], str]) -> str | None:
    """The ingredient that is no longer the same, if any. `now` is `stamp`, or a cache of it."""
    return next((name for name in OURS | stamps if stamps.get(name) != now(name)), None)


class Uses:
    """What the user's code imports and reads during one run. Python keeps the hook until the process ends."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._began = folder.resolve(), time()
        self._known = {name.partition(".")[0] for name in sys.modules} | sys.stdlib_module_names | set(LIBRARIES)
        self._modules: set[str] = set()
        self._files: set[str] = set()
        self._listening = False

    @contextmanager
    def noted(self) -> Iterator[None]:
        self._listening = True
        sys.addaudithook(self._hear)
        try:
            yield
        finally:
            self._listening = False

    def _is_users(self, module: str) -> bool:
        return module.partition(".")[0] not in self._known

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._listening or (event != "import" and event not in _READS):
            return
        if not isinstance(name := arguments[0], str | bytes | os.PathLike):
            return
        caller = sys._getframe(1)
        if event == "open" and arguments[2] & os.O_WRONLY:
            return
        if event == "os.listdir" and caller.f_code.co_filename.startswith("<frozen importlib"):
            return
        frame: FrameType | None = caller
        while frame and not self._is_users(str(frame.f_globals.get("__name__", "builtins"))):
            frame = frame.f_back
        if frame:
            (self._modules if event == "import" else self._files).add(os.fsdecode(name))

    def stamps(self) -> Stamps:
        # A plug-in's own files are in the run's folder, and so in its name.
        loaded = (name for name in {*sys.modules, *self._modules} if not name.startswith("gridflock_plugin_"))
        files = {f"module {name}": _file_of(name) for name in sorted(filter(self._is_users, loaded))}
        covered = set(files.values())
        for name in sorted(self._files):
            with suppress(ValueError):
                name = source_from_cache(name)
            if Path(name) not in covered and not Path(name).resolve().is_relative_to(self._folder):
                files |= {} if _is_ours(Path(name).resolve()) else {f"file {name}": Path(name)}
        return {name: "changed during the run" if self._is_new(path) else stamp(name) for name, path in files.items()}

    def _is_new(self, path: Path | None) -> bool:
        with suppress(OSError):
            return bool(path and path.is_file() and self._began < path.stat().st_mtime <= time())
        return False


def _is_ours(path: Path) -> bool:
    """Whether another stamp answers for it, or it is no file at all."""
    return path in _own_files() or any(path.is_relative_to(folder) for folder in _our_folders(path))


@cache
def _own_files() -> set[Path]:
    return {path.resolve() for path in _sources(_PACKAGE)}


def _our_folders(path: Path) -> list[Path]:
    folders = [file.resolve().parent for library in LIBRARIES if (file := _file_of(library))]
    python = [] if "site-packages" in path.parts else [Path(os.__file__).resolve().parent]
    return [*folders, *python, *map(Path, ("/dev", "/proc", "/sys"))]
