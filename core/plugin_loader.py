"""Running a plug-in file: it can import the modules beside it, and the files that it reads are noted.

Its modules live in a package of their own, so two plug-ins can each have a `helper.py`, and `sys.path` stays as it is.
"""

import builtins
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, source_from_cache, spec_from_file_location
from itertools import count, takewhile
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from .installed import LIBRARY_FOLDERS, callers_folder, is_installed, spec_in

_OWNER = "__gridflock_plugin__"  # in the built-ins of a plug-in's modules, which marks their frames
_SMALL_BYTES = 1 << 16
_numbers = count(1)
_by_file: dict[Path, "Plugin"] = {}
_by_package: dict[str, "Plugin"] = {}


class Plugin:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.packages = list(takewhile(lambda folder: (folder / "__init__.py").is_file(), file.parents))
        self.root = self.packages[-1].parent if self.packages else file.parent
        self.sources: dict[Path, bytes] = {}  # as they were run
        self.data: dict[Path, object] = {}  # the files that it has read, each with its `stamp_of`
        self.loose: set[Path] = set()  # those of them that it found from the working folder
        self.homes: dict[str, Path | None] = {}  # the folder of each top-level module of the user's own
        self.builtins = vars(builtins) | {"__import__": self._import, _OWNER: self}
        self._package = f"gridflock_plugin_{next(_numbers)}"

    def run(self) -> None:
        _install_hooks()
        _by_package[self._package] = self
        sys.modules[self._package] = module_from_spec(ModuleSpec(self._package, None, is_package=True))
        name = ".".join([self._package, *(folder.name for folder in reversed(self.packages)), "_file"])
        loader = _Loader(name, str(self.file))
        spec = spec_from_file_location(name, self.file, loader=loader, submodule_search_locations=None)
        assert spec
        self.module = sys.modules[name] = module_from_spec(spec)
        loader.exec_module(self.module)

    def home(self, top: str) -> Path | None:
        """None for an installed module, which no file of the user's can shadow."""
        if top not in self.homes:
            near = (folder for folder in (self.file.parent, self.root) if spec_in([str(folder)], top))
            self.homes[top] = None if is_installed(top) else next(near, None) or callers_folder(top)
        return self.homes[top]

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        # C code passes a list, and then looks for the name as it gave it.
        if level or isinstance(fromlist, list) or not self.home(top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]

    def note(self, name: str) -> None:
        """Keep a file that was read, if it is of the user's project: at most one folder above the plug-in."""
        path = Path(os.path.abspath(name))  # noqa: PTH100 (it keeps links)
        if path.suffix == ".pyc":
            path = Path(source_from_cache(str(path)))
        above = self.root.parent
        reach = self.root if above in (above.parent, Path.home()) or path.suffix == ".py" else above
        for folder in (reach, *(home / top for top, home in self.homes.items() if home), *self.beside()):
            near = path.is_relative_to(folder) and not LIBRARY_FOLDERS.intersection(path.relative_to(folder).parts)
            if near and path not in self.data and not path.is_relative_to(Path(os.__file__).parent) and path.is_file():
                self.data[path] = None  # taking the stamp opens the file too
                self.data[path] = stamp_of(path)
                self.loose |= set() if Path(name).is_absolute() else {path}

    def beside(self) -> set[Path]:
        return {source.parent for source in self.sources}

    def is_current(self) -> bool:
        with suppress(OSError):
            code = all(path.read_bytes() == source for path, source in self.sources.items())
            return code and all(stamp_of(path) == stamp for path, stamp in self.data.items())
        return False


def plugin_at(file: Path, *, as_last_run: bool = False) -> Plugin:
    """The plug-in, run afresh if any of its files has changed."""
    known = _by_file.get(file := file.absolute())
    if not known or not (as_last_run or known.is_current()):
        plugin = Plugin(file)
        plugin.run()
        _by_file[file] = plugin
    return _by_file[file]


def stamp_of(path: Path) -> object:
    """A file's time can be too coarse to show a quick edit, so a small one is compared whole."""
    status = path.stat()
    return path.read_bytes() if status.st_size <= _SMALL_BYTES else (status.st_size, status.st_mtime_ns)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        plugin, path = _by_package[self.name.partition(".")[0]], Path(self.path)
        plugin.sources[path] = source = path.read_bytes()
        vars(module)["__builtins__"] = plugin.builtins
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if not inner or not (plugin := _by_package.get(package)):
            return None
        if "." not in inner:
            own = plugin.packages and inner == plugin.packages[-1].name
            path = [str(plugin.root if own else plugin.home(inner) or plugin.root)]
        spec = spec_in(path or (), name)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        elif spec and spec.origin:  # compiled
            plugin.sources[Path(spec.origin)] = Path(spec.origin).read_bytes()
        elif spec:  # a plain folder, which Python would look for again in its parent's path
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int) or arguments[2] & (os.O_WRONLY | os.O_RDWR):
        return
    frame: FrameType | None = sys._getframe()
    while frame and _OWNER not in frame.f_builtins:
        frame = frame.f_back
    if frame:
        with suppress(OSError, ValueError, TypeError, RuntimeError):
            frame.f_builtins[_OWNER].note(os.fsdecode(arguments[0]))


@cache
def _install_hooks() -> None:
    sys.meta_path.insert(0, _Finder())
    sys.addaudithook(_audit)
