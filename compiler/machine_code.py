"""From LLVM's text to code that runs in this process, by way of a cache on disk."""

import ctypes
import ctypes.util
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from math import cos, sin
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.files import write_bytes
from .arithmetic import LIBRARY

KEPT_FILES, KEPT_LOADED = 200, 16
_DIGEST = 32  # bytes before each file's code: a damaged one would crash the process
_WORD, _ADDRESS = ctypes.c_int64, ctypes.c_void_p


class MachineCode(NamedTuple):
    entry: Callable[[int], int]
    collect: Callable[[int, int, int, int], int]
    engine: Any  # owns the two


_loaded: dict[str, MachineCode] = {}


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "gridflock" / "compiled"


def has_cache() -> bool:
    with suppress(OSError):
        return any(cache_folder().glob("*.code"))
    return False


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm  # a short run does without its 50 MB

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in LIBRARY:
        function = getattr(library, name, None) or getattr(library, f"_{name}")
        llvm.add_symbol(f"c_{name}", ctypes.cast(function, _ADDRESS).value)
    for name in ("memset", "memmove"):
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes, name), _ADDRESS).value)
    return llvm


def _processor() -> tuple[str, str]:
    return _llvm().get_host_cpu_name(), _llvm().get_host_cpu_features().flatten()


def _target() -> Any:
    name, features = _processor()
    return _llvm().Target.from_default_triple().create_target_machine(name, features, opt=1, jit=True)


def _file(text: str) -> Path:
    llvm = _llvm()
    made_for = repr((llvm.llvm_version_info, llvm.get_process_triple(), _processor()))
    return cache_folder() / f"{sha256((made_for + text).encode()).hexdigest()[:32]}.code"


@cache
def is_available() -> bool:
    """Whether llvmlite is installed, and the interpreter rounds as compiled code will."""
    try:
        _llvm()
    except (ImportError, OSError, AttributeError, RuntimeError):
        return False
    angles = np.linspace(-40.0, 40.0, 999) ** 3 / 1e3
    # NumPy may have a sine of its own, and a C compiler may have fused CPython's complex product.
    sines, cosines = np.sin(angles).tolist(), np.cos(angles).tolist()
    return all(
        (s, c) == (sin(x), cos(x)) and complex(x, s) * complex(c, x) == complex(x * c - s * x, x * x + s * c)
        for x, s, c in zip(angles.tolist(), sines, cosines, strict=True)
    )


def cached(text: str, warn: Callable[[str], object]) -> MachineCode | None:
    if text not in _loaded and (code := _read(_file(text), warn)):
        _load(text, code)
    return _loaded.get(text)


def keep(text: str, code: bytes) -> MachineCode:
    """`code` is from `compile_text`."""
    _write(_file(text), code)
    return _load(text, code)


def _load(text: str, code: bytes) -> MachineCode:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.PYFUNCTYPE(_WORD, _ADDRESS)(engine.get_function_address("entry"))
    collect = ctypes.PYFUNCTYPE(_WORD, _ADDRESS, _WORD, _WORD, _WORD)(engine.get_function_address("collect"))
    if len(_loaded) == KEPT_LOADED:
        del _loaded[next(iter(_loaded))]
    _loaded[text] = MachineCode(entry, collect, engine)
    return _loaded[text]


def compile_text(text: str) -> bytes:
    llvm, target = _llvm(), _target()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    # These take half the time of LLVM's usual settings, and the code is as fast.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling, options.loop_interleaving, options.inlining_threshold = False, False, 100
    passes = llvm.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    code = bytes(target.emit_object(module))
    _load(text, code)  # LLVM ends a process that cannot link it, and that had better be the compiler's
    return code


def _is_private(status: os.stat_result) -> bool:
    """Whoever can write to the cache can run code in this process. Windows does not tell who can in this way."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _read(file: Path, warn: Callable[[str], object]) -> bytes | None:
    with suppress(OSError):
        if not _is_private(file.parent.stat()):
            warn(f"Compiled code is not cached, since other users can write to {file.parent}. Delete that folder.")
            return None
        with file.open("rb") as opened:
            if not _is_private(os.fstat(opened.fileno())):
                warn(f"The code in {file} is compiled again, since other users can write to that file.")
            elif (data := opened.read())[:_DIGEST] == sha256(data[_DIGEST:]).digest():
                with suppress(OSError):
                    file.touch()
                return data[_DIGEST:]
    return None


def _write(file: Path, code: bytes) -> None:
    """A cache that cannot be written only costs time."""
    with suppress(OSError):
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(file.parent.stat()):
            write_bytes(file, sha256(code).digest() + code)
            file.chmod(0o600)
            for old in sorted(file.parent.glob("*.code"), key=lambda path: path.stat().st_mtime)[:-KEPT_FILES]:
                old.unlink()
