"""The law that an FMU makes: each tick sets its inputs, steps it, and reads its outputs."""

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from ...core.declared import Parameter
from ...core.errors import Problem
from ...core.messages import Measurement, Message
from ...core.plugin_loader import stamp_of
from ..law import Inbox, Law, Totals
from ..node import Start
from .model import Instance, Model, Port
from .signals import COMMANDS, SEND, SIGNALS, Now, Source, Wiring, is_set_by_name

PREFIX = "fmu_"  # of its columns in the trace, and of a parameter whose own name is taken
_TAKEN = ("law", "start", "nodes", "trigger", "guard", SIGNALS)


class FmuLaw(Law):
    model: ClassVar[Model]
    settable: ClassVar[Mapping[str, Port]]
    recorded: ClassVar[Mapping[Port, list[str]]]  # the columns of each output
    needs_flows = False
    refuses = {"analyze": "an FMU does not show its state"}
    _heard: Inbox = {}

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        connected = Wiring(cls.model, parameters[SIGNALS]).at_start
        for key, port in cls._changed(parameters).items():
            values = parameters[key] if port.is_array else [parameters[key]]
            if port in connected:
                raise Problem(f"'{port.name}' is also under `{SIGNALS}`. Keep one of the two.", key)
            if len(values) != port.size:
                raise Problem(f"'{port.name}' has {port.size} entries. Give that many.", key)
            if port.python_type is int and any(value % 1 for value in values):
                raise Problem(f"'{port.name}' is an integer. Give a whole number.", key)
        return parameters

    @classmethod
    def _changed(cls, parameters: Mapping[str, Any]) -> dict[str, Port]:
        return {key: port for key, port in cls.settable.items() if parameters[key] != cls.defaults[key].default}

    def start(self, start: Start, measured: Measurement) -> None:
        self._require_whole_steps()
        self._wiring = wiring = Wiring(self.model, self.parameters[SIGNALS])
        self._instance, self._start = Instance(self.model, self.node.id), start
        self._message: Message = {}
        now = Now(self, start, measured, self._heard, self._message)
        for key, port in self._changed(self.parameters).items():
            self._instance.set(port, self.parameters[key] if port.is_array else [self.parameters[key]])
        self._set(wiring.at_start, now)
        with self._instance.initialising():
            self._set({port: source for port, source in wiring.inputs.items() if not source.field}, now)
            if self._heard:  # else those inputs keep their start values
                self._read(("price",))
                self._set(wiring.inputs, now)
        self._read(("price",))

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        self._heard = heard
        super().rejoin(measured, heard)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        self._set(self._wiring.inputs, Now(self, self._start, measured, inbox, self._message))
        self._instance.step(self.tick)
        self._read(COMMANDS)

    def send(self, neighbour: str) -> Message:
        return dict(self._message)

    def _require_whole_steps(self) -> None:
        step = float(self.model.description.coSimulation.fixedInternalStepSize or 0)
        if step > 0 and not math.isclose(self.tick, round(self.tick / step) * step):
            raise Problem(f"{self.model.name} moves in steps of {step:g} s, so `tick` must be a multiple of that")

    def _set(self, sources: Mapping[Port, Source], now: Now) -> None:
        for port, source in sources.items():
            values = list(source.read(now))
            if source.spare and (spare := source.spare(now)):
                values += list(spare) * ((port.size - len(values)) // len(spare))
            if len(values) != port.size:
                sizes = f"has {port.size} entries, and its signal has {len(values)} here"
                raise Problem(f"the {port.causality} '{port.name}' of {self.model.name} {sizes}")
            self._instance.set(port, values)

    def _read(self, commands: tuple[str, ...]) -> None:
        values = {port: self._instance.get(port) for port in self.recorded}
        for port, columns in self.recorded.items():
            vars(self).update(zip(columns, values[port], strict=False))
        for signal, port in self._wiring.outputs.items():
            if signal in commands:
                setattr(self, signal, values[port][0])
            elif signal.startswith(SEND):
                self._message[signal.removeprefix(SEND)] = values[port] if port.size > 1 else values[port][0]


def fmu_law(file: Path) -> type[Law]:
    """The file is read afresh after an edit."""
    try:
        return _law_of(file, stamp_of(file))
    except OSError as error:
        raise Problem(f"cannot read {file} ({error.strerror}). Give its path relative to the scenario.") from None


@lru_cache(8)
def _law_of(file: Path, _stamp: object) -> type[Law]:
    model = Model(file)
    outputs = [port for port in model.ports if port.causality == "output"]
    parameters = [port for port in model.ports if port.causality == "parameter" and not is_set_by_name(port)]
    settable = {PREFIX * (port.key in _TAKEN) + port.key: port for port in parameters}
    if clash := [port.name for port in parameters if port not in settable.values()]:
        raise Problem(f"two parameters of {file.name} differ only in punctuation, as '{clash[0]}' does. Rename one.")
    try:
        defaults = {key: _parameter(port) for key, port in settable.items()}
    except ValueError as error:
        raise Problem(f"cannot read a parameter of {file.name} ({error}). Export it again.") from None
    recorded = {port: _columns(port) for port in outputs}
    declared = {
        "model": model,
        "settable": settable,
        "recorded": recorded,
        "defaults": defaults | {SIGNALS: Parameter({})},
        "states": tuple(column for columns in recorded.values() for column in columns),
        "equal_prices": any(port.key == "price" for port in outputs),
    }
    return type(file.name, (FmuLaw,), declared)


def _columns(output: Port) -> list[str]:
    """An array has none, and neither has a command, which the trace shows anyway."""
    return [] if output.size > 1 or output.key in COMMANDS else [PREFIX + output.key]


def _parameter(port: Port) -> Parameter:
    kind = port.python_type
    values = [text in ("true", "1") if kind is bool else kind(text) for text in port.starts] or [kind()]
    if port.is_array:
        return Parameter(values * port.size if len(values) == 1 else values)
    least, most = (None if bound is None or kind in (str, bool) else float(bound) for bound in port.bounds)
    return Parameter(values[0], least=least, most=most)
