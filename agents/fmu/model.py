"""An FMU's file: its variables, and instances of its code. FMI 2 and 3 look the same from outside."""

import math
import re
import shutil
import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from ctypes import byref
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import fmpy
from fmpy import fmi2, fmi3

from ...core.errors import Problem, listing

MOST_BYTES = 2 * 10**9  # unpacked
_TYPES = {"Real": float, "Float32": float, "Float64": float, "Boolean": bool, "String": str}
_ENTRY = re.compile(r"\[[\d, ]+\]$")
_STATUS = {2: "discard", 3: "error", 4: "fatal", 5: "pending"}
_WARNING = 1

_logged: deque[str] = deque(maxlen=3)  # the last complaints. An FMU logs only while it is being called


class Port(NamedTuple):
    """A variable, an array, or the variables `x[1]`, `x[2]` and so on, which is how FMI 2 writes an array."""

    name: str
    causality: str
    type: str  # as in the names of FMI's functions
    references: tuple[int, ...]
    size: int
    is_array: bool
    starts: tuple[str, ...]
    bounds: tuple[str | None, str | None]

    @property
    def key(self) -> str:
        """Its name as a scenario's key can have it."""
        return re.sub(r"[^A-Za-z0-9]+", "_", self.name).strip("_")

    @property
    def python_type(self) -> Callable[..., Any]:
        return _TYPES.get(self.type, int)


class Model:
    def __init__(self, file: Path) -> None:
        """Raises Problem."""
        self.name = file.name
        try:
            self.description = about = fmpy.read_model_description(str(file), validate=False)
            self.is_fmi3 = about.fmiVersion.startswith("3")
            self._require_usable()
            self.ports = list(self._ports())
            self.folder = self._unpack(file)
        except Problem:
            raise
        except Exception as error:
            reason = " ".join(str(error).split())[:200].rstrip(".")
            raise Problem(f"cannot read {self.name} as an FMU ({reason}). Export it again.") from None
        try:
            self._loaded = self.library("")  # which keeps it in memory from one instance to the next
        except Exception as error:
            reason = str(error).replace(str(self.folder), "").rstrip(".")
            raise Problem(f"cannot load the code of {self.name} ({reason}). Export it for this machine.") from None

    def _require_usable(self) -> None:
        about, name = self.description, self.name
        if about.fmiVersion == "1.0":
            raise Problem(f"{name} is of FMI 1. Export it for FMI 2 or 3.")
        if not about.coSimulation:
            only = "model exchange" if about.modelExchange else "scheduled execution"
            raise Problem(f"{name} is for {only} only, and so has no solver. Export it for co-simulation.")
        if about.coSimulation.canBeInstantiatedOnlyOncePerProcess:
            raise Problem(
                f"{name} can be instantiated only once per process, and a run needs an instance for each node and each "
                "restart. Export it with support for several instances, or run it in an external agent."
            )

    def _ports(self) -> Iterator[Port]:
        groups: dict[tuple[str, str, str], list[Any]] = {}
        for each in self.description.modelVariables:
            if each.causality in ("input", "output", "parameter") and each.alias is None:
                groups.setdefault((_ENTRY.sub("", each.name), each.causality, each.type), []).append(each)
        for (name, causality, kind), group in groups.items():
            if kind in ("Binary", "Clock") or (kind == "String" and causality != "parameter"):
                if causality == "parameter":  # it keeps its own value
                    continue
                raise Problem(f"the {causality} '{name}' of {self.name} is a {kind}. Only numbers can be connected.")
            if len(group) > 1:
                group.sort(key=lambda each: [*map(int, re.findall(r"\d+", each.name[len(name) :]))])
            first, whole = group[0], "Int64" if self.is_fmi3 else "Integer"
            texts = [each.start or "" for each in group]
            yield Port(
                name,
                causality,
                whole if kind == "Enumeration" else kind,
                tuple(each.valueReference for each in group),
                sum(math.prod(each.shape or ()) for each in group),
                first.name != name or bool(first.shape),
                tuple(texts if kind == "String" else " ".join(texts).split()),
                (first.min, first.max),
            )

    def _unpack(self, file: Path) -> Path:
        platform = fmpy.platform_tuple if self.is_fmi3 else fmpy.platform
        with ZipFile(file) as archive:
            built = {name.split("/")[1] for name in archive.namelist() if re.match("binaries/[^/]+/.", name)}
            if platform not in built:
                has = f"only for {listing(sorted(built))}" if built else "nor for any other"
                remedy = "Export it on this kind of machine, or build its sources with `fmpy compile`."
                raise Problem(f"{self.name} has no binary for {platform}, {has}. {remedy}")
            used = [
                own for own in archive.infolist() if own.filename.startswith((f"binaries/{platform}/", "resources/"))
            ]
            if sum(own.file_size for own in used) > MOST_BYTES:
                raise Problem(f"{self.name} unpacks to more than {MOST_BYTES // 10**9} GB. Export a smaller one.")
            folder = Path(tempfile.mkdtemp(prefix="gridflock-fmu-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            archive.extractall(folder, used)
        return folder

    def library(self, instance: str) -> Any:
        with chdir(self.folder):  # FMPy changes the working folder, and leaves it so if it fails
            return (fmi3.FMU3Slave if self.is_fmi3 else fmi2.FMU2Slave)(
                guid=self.description.guid,
                modelIdentifier=self.description.coSimulation.modelIdentifier,
                unzipDirectory=str(self.folder),
                instanceName=instance,
            )


class Instance:
    """Its clock starts at 0. Whatever fails raises Problem."""

    def __init__(self, model: Model, name: str) -> None:
        self._model, self._steps = model, 0
        self._is_running = [False]  # only then may it be terminated
        self._code = code = model.library(name)
        with self._doing("instantiate"):
            code.instantiate(**({"logMessage": _log} if model.is_fmi3 else {"callbacks": _callbacks()}))
        weakref.finalize(self, _free, code, self._is_running, model)

    @contextmanager
    def initialising(self) -> Iterator[None]:
        with self._doing("initialise"):
            if not self._model.is_fmi3:
                self._code.setupExperiment()
            self._code.enterInitializationMode()
        yield
        with self._doing("initialise"):
            self._code.exitInitializationMode()
        self._is_running[0] = True

    def set(self, port: Port, values: Sequence[Any]) -> None:
        with self._doing(f"take '{port.name}'"):
            plain = [round(value) if port.python_type is int else port.python_type(value) for value in values]
            getattr(self._code, f"set{port.type}")(port.references, plain)

    def get(self, port: Port) -> list[float]:
        with self._doing(f"give '{port.name}'"):
            sizes = [port.size] if self._model.is_fmi3 else []
            return list(map(float, getattr(self._code, f"get{port.type}")(port.references, *sizes)))

    def step(self, seconds: float) -> None:
        with self._doing("step"):
            result = self._code.doStep(self._steps * seconds, seconds)
        self._steps += 1
        if result and result[1]:
            raise Problem(f"{self._model.name} asked to end the simulation")

    @contextmanager
    def _doing(self, what: str) -> Iterator[None]:
        _logged.clear()
        try:
            yield
        except Exception as error:
            self._is_running[0] = False
            status = _STATUS.get(getattr(error, "status", 0))
            said = "".join(f", saying {text!r}" for text in _logged)
            raise Problem(
                f"{self._model.name} failed to {what} ({f'status {status}' if status else error}){said}"
            ) from None


def _free(code: Any, is_running: list[bool], _model: Model) -> None:
    """The model is passed so that its files outlive the instance."""
    with suppress(Exception):
        if is_running[0]:
            code.terminate()
    code.freeInstance()


def _log(*arguments: Any) -> None:
    status, _category, text = arguments[-3:]
    if status >= _WARNING and text:
        _logged.append(text.decode(errors="replace").strip()[:300])


@cache
def _callbacks() -> Any:
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(_log)
    callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
    with suppress(OSError):  # it fills in a message's `%` formats, where FMPy has it for this machine
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(byref(callbacks))
    return callbacks
