"""Users' own code, named as `package.module:Name`, `file.py:Name` or `file.fmu`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from .errors import Problem
from .installed import callers_folder, files_along, is_installed
from .plugin_loader import plugin_at


def is_fmu(reference: str) -> bool:
    return reference.lower().endswith(".fmu")


def anchored(reference: str, folder: Path) -> str:
    """`reference` as a full path, if it names a file in `folder` or a module that only this process can import."""
    if is_fmu(reference):
        return str((folder / reference).absolute())
    module, colon, name = reference.rpartition(":")
    if not colon:
        return reference
    file = folder / (module if module.endswith(".py") else f"{module}.py")
    if module.endswith(".py") or file.is_file():
        return f"{file.resolve()}:{name}"
    if home := callers_folder(module.partition(".")[0]):
        whole = home.joinpath(*module.split("."))
        for file in {whole.with_suffix(".py"), whole / "__init__.py"}.intersection(files_along(home, module)):
            return f"{file.resolve()}:{name}"
    return reference


def reference_to(kind: type) -> str:
    """The `module:Name` that loads this very class."""
    if getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is not kind:
        raise Problem(
            f"the class {kind.__name__} cannot be found by its name. "
            "Define it at the top level of a module, script or notebook, and pass its newest definition."
        )
    return f"{kind.__module__}:{kind.__qualname__}"


def is_portable(reference: str) -> bool:
    """Whether another process can load what `anchored` gave."""
    module = "" if is_fmu(reference) else reference.rpartition(":")[0]
    return not module or module.endswith(".py") or (module != "__main__" and is_installed(module.partition(".")[0]))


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
        return getattr(plugin_at(file).module if file else import_module(module), name)
    except Exception as error:
        raise Problem(f"cannot load '{reference}': {describe(error)}. Check the name and the code.") from None


def describe(error: BaseException) -> str:
    """An exception in a user's code, with the line that raised it."""
    from traceback import extract_tb

    if isinstance(error, Problem):  # gridflock's own words, as about an FMU
        return str(error).rstrip(".")
    frames = [frame for frame in extract_tb(error.__traceback__)[1:] if not frame.filename.startswith("<")]
    ours = (Path(__file__).name, "plugin_loader.py", "__init__.py")
    shown = [frame for frame in frames if Path(frame.filename).name not in ours]
    where = f" ({Path(shown[-1].filename).name}, line {shown[-1].lineno})" if shown else ""
    return f"{type(error).__name__}: {error}{where}"
