"""Users' own code, named as `package.module:Name` or `file.py:Name`."""

import hashlib
import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import Problem


def anchored(reference: str, folder: Path) -> str:
    """`reference` with a full path if it names a Python file in `folder`, so that any process can load it."""
    module, colon, name = reference.rpartition(":")
    file = folder / (module if module.endswith(".py") else f"{module}.py")
    return f"{file.resolve()}:{name}" if colon and (module.endswith(".py") or file.is_file()) else reference


def file_of(reference: str) -> Path | None:
    module = reference.rpartition(":")[0]
    return Path(module) if module.endswith(".py") else None


def load(reference: str) -> Any:
    """Run the module that `reference` names, and return the object in it."""
    module, colon, name = reference.rpartition(":")
    if not colon:
        raise Problem(f"cannot load '{reference}'. Write module:Name or file.py:Name.")
    try:
        file = file_of(reference)
        return getattr(_run_file(file) if file else import_module(module), name)
    except Exception as error:
        raise Problem(f"cannot load '{reference}': {describe(error)}. Check the name and the code.") from None


def describe(error: BaseException) -> str:
    """An exception in a user's code, with the line that raised it."""
    from traceback import extract_tb

    frames = [frame for frame in extract_tb(error.__traceback__)[1:] if not frame.filename.startswith("<")]
    ours = Path(__file__).name
    shown = [frame for frame in frames if Path(frame.filename).name not in (ours, "__init__.py")]
    where = f" ({Path(shown[-1].filename).name}, line {shown[-1].lineno})" if shown else ""
    return f"{type(error).__name__}: {error}{where}"


def _run_file(path: Path) -> ModuleType:
    # Named by content: an edited file loads afresh, and it cannot shadow an installed module.
    name = f"gridflock_plugin_{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    if name not in sys.modules:
        spec = spec_from_file_location(name, path)
        assert spec and spec.loader
        module = sys.modules[name] = module_from_spec(spec)
        try:
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
