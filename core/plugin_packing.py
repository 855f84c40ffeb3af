"""Copies of plug-ins, for a run's folder, a study's run or a node: each file, with what it imports and reads."""

import ast
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from .errors import InputError
from .file_sets import Files
from .files import MAX_FILE_BYTES
from .installed import files_along
from .plugin_loader import Plugin, plugin_at
from .plugins import file_of, is_fmu

CODE = "plugins"
_SECRET = re.compile(
    r"\..*|id_(rsa|dsa|ecdsa|ed25519).*|.*\.(pem|key|p12|pfx|env|kdbx)"
    r"|(.*[-_.])?(secret|password|passwd|credential|token|api[-_]?key)s?(\.\w+)?",
    re.IGNORECASE,
)


class Pack:
    """`add` each reference, and then take `files`."""

    def __init__(self) -> None:
        self.files: Files = {}
        self.notices: list[str] = []
        self.gathered = False  # whether a plug-in needs modules from elsewhere, so that only its copy runs anywhere
        self._copies: dict[Path, str] = {}

    def add(self, reference: str) -> str:
        """The reference to the copy. One that names no file stays as it is."""
        if (file := Path(reference) if is_fmu(reference) else file_of(reference)) is None:
            return reference
        if file not in self._copies:
            try:
                whole = is_fmu(reference) and (file.name, {file.name: file.read_bytes()})
                entry, own = whole or self._lay_out(plugin_at(file, as_last_run=True))
            except OSError as error:
                raise InputError(f"{error.filename}: cannot copy it ({error.strerror}). Check the path.") from None
            folders = (CODE if n == 1 else f"{CODE}/{n}" for n in count(1))
            folder = next(f for f in folders if all(self.files.get(f"{f}/{k}", v) == v for k, v in own.items()))
            self.files |= {f"{folder}/{name}": content for name, content in own.items()}
            self._copies[file] = f"{folder}/{entry}"
        return self._copies[file] if is_fmu(reference) else f"{self._copies[file]}:{reference.rpartition(':')[2]}"

    def _lay_out(self, plugin: Plugin) -> tuple[str, Files]:
        """The copy's own name, and all its files. They keep their places relative to each other."""
        found, named = _sources(plugin)
        for path in sorted({*plugin.data, *named} - set(found)):
            if not (reason := _reason_to_leave(path, plugin)):
                found[path] = path.read_bytes()
            elif path in plugin.data:
                self.notices.append(
                    f"{plugin.file.name} reads {path}, which is not copied with it: {reason}. "
                    "Other processes find it only by its full path."
                )
        self.notices += [
            f"{plugin.file.name} finds {path.name} only from this working folder. "
            "For the run's folder to work alone, start its path from __file__."
            for path in sorted(plugin.loose)
        ]
        far = {home for home in plugin.homes.values() if home and home not in (plugin.file.parent, plugin.root)}
        self.gathered |= bool(far)
        placed = {place: content for path, content in found.items() for place in _places(path, plugin, far)}
        folders = [path.parent for path in placed]
        if len(placed) > 1:
            placed = {(mark := folder / "__init__.py"): mark.read_bytes() for folder in plugin.packages} | placed
            folders.append(plugin.root)
        top = os.path.commonpath(folders)
        files = {path.relative_to(top).as_posix(): content for path, content in placed.items()}
        return plugin.file.relative_to(top).as_posix(), dict(sorted(files.items()))


def _places(path: Path, plugin: Plugin, far: set[Path]) -> list[Path]:
    """A module from elsewhere goes beside the plug-in, with its data. What either could be reading goes to both."""
    moved = [plugin.root / path.relative_to(home) for home in sorted(far) if path.is_relative_to(home)]
    reach = plugin.root if path.suffix == ".py" else plugin.root.parent
    return [*moved, path] if path.is_relative_to(reach) or not moved else moved


def _reason_to_leave(path: Path, plugin: Plugin) -> str:
    shared = max(len(Path(os.path.commonpath([path, f])).parts) for f in plugin.beside() if f.anchor == path.anchor)
    if any(_SECRET.fullmatch(part) for part in path.parts[shared:]):
        return "its name is that of a hidden file or a secret"
    if not path.is_file():
        return "it is gone"
    return f"it is above {MAX_FILE_BYTES // 10**6} MB" if path.stat().st_size > MAX_FILE_BYTES else ""


def _sources(plugin: Plugin) -> tuple[dict[Path, bytes], set[Path]]:
    """Its modules, and the files that their text names. Code that has yet to run may import or read them."""
    found, named = dict(plugin.sources), set[Path]()
    waiting = list(found)
    while waiting:
        source = waiting.pop()
        imports, texts = _mentions(found[source])
        for level, module in imports:
            home = source.parents[:level][-1] if level else plugin.home(module.partition(".")[0])
            for path in files_along(home, module) if home else ():
                if path not in found:
                    found[path] = path.read_bytes()
                    waiting.append(path)
        for text in texts:
            with suppress(OSError, ValueError):
                if (path := Path(os.path.normpath(source.parent / text))).is_file():
                    named |= {path} if path.is_relative_to(source.parent) and not Path(text).is_absolute() else set()
    return found, named if looks_beside(found) else set()


def looks_beside(sources: dict[Path, bytes]) -> bool:
    """Whether the code asks where it is, as it must to find a copy of its data."""
    return any(b"__file__" in source for source in sources.values())


class _Mentions(NamedTuple):
    imports: list[tuple[int, str]]  # leading dots, dotted name
    texts: list[str]


@lru_cache(maxsize=256)
def _mentions(source: bytes) -> _Mentions:
    found = _Mentions([], [])
    with suppress(SyntaxError, ValueError):
        for node in _nodes(ast.parse(source)):
            if isinstance(node, ast.Import):
                found.imports.extend((0, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                found.imports.extend((node.level, f"{node.module or ''}.{a.name}".lstrip(".")) for a in node.names)
            elif parts := _path_parts(node):
                found.texts.append("/".join(parts))
    return found


def _nodes(node: ast.AST) -> Iterator[ast.AST]:
    """All but what runs only as a script."""
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child)


def _path_parts(node: ast.AST) -> list[str]:
    """The texts in `"a"`, `folder / "a" / "b"` or `join(folder, "a", "b")`."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return _path_parts(node.left) + _path_parts(node.right)
    items = node.args if isinstance(node, ast.Call) else [node]
    return [item.value for item in items if isinstance(item, ast.Constant) and isinstance(item.value, str)]
