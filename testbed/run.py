"""A run from start to end."""

import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from secrets import token_hex
from typing import Any

from ..broker.endpoint import Endpoint
from ..core import plugins
from ..core.errors import InputError
from ..core.file_sets import Files
from ..core.formats.scenario import Scenario
from ..core.garbage_collection import room_for
from ..core.messages import plain_number
from ..core.plugin_packing import Pack
from ..core.timing import Timing
from ..readers.scenario import Source
from ..record.folder import claim, pack_plugins, plugin_references, save_files, save_scenario
from ..reports.notebook import Run, read_run
from .engines.child_processes import ChildProcesses, processes_for
from .engines.compiled.users_law import Differs
from .engines.local import LocalEngine
from .engines.mqtt import MqttEngine
from .engines.programs import require_programs
from .recorder import Listener, Recorder, ignore
from .setup.devices import Rehearsal
from .setup.node_file import with_references
from .setup.run_setup import Prepared, prepare
from .setup.validation import load_scenario
from .signals import Stop, catching

ENGINES = ("mqtt", "local")


class NotStarted(KeyboardInterrupt):
    """The run was stopped before it touched its folder."""


def new_run_name() -> str:
    return token_hex(4)


@dataclass(frozen=True)
class Options:
    engine: str = "mqtt"
    timing: Timing = field(default_factory=Timing)
    broker: Endpoint | None = None
    out: Path | None = None
    run: str = field(default_factory=new_run_name)  # its name in the topics
    report: bool = True  # the local engine can do without
    one_of_many: bool = False  # as in a sweep
    agents_per_process: int = 1
    rehearsal: Rehearsal | None = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"--engine: '{self.engine}' is not known. Choose {' or '.join(ENGINES)}.")
        if self.agents_per_process < 1:
            raise InputError(f"--agents-per-process: {self.agents_per_process} is too small. Use 1 or more.")
        if self.rehearsal and self.engine == "local":
            raise InputError("--sunspec: the local engine opens no connection. Leave out --engine local.")
        if self.broker and self.engine == "local":
            raise InputError("--broker: the local engine uses no broker. Leave one of the two out.")


def run(
    scenario: Source,
    *,
    engine: str = "mqtt",
    clock: str = "lockstep",
    speed: float = 1.0,
    broker: str | None = None,
    out: str | PathLike[str] | None = None,
    seed: int | None = None,
) -> Run:
    """Do what `gridflock run` does, and return the result. `scenario` is anything that `load_scenario` takes.

    A failed expectation or a collapsed grid is a result: see `Run.passed`. Raises InputError and InfrastructureError.
    """
    timing = Timing(clock, _number("speed", speed))
    options = Options(engine, timing, Endpoint.parse(broker) if broker else None, Path(out) if out else None)
    loaded = load_scenario(scenario, None if seed is None else {"seed": _number("seed", seed)})
    with catching(signal.SIGINT) as stop, processes_for(engine) as children:
        folder = execute(loaded, options, stop, children=children)
    if stop.signal and not loaded.endless:
        raise KeyboardInterrupt
    return read_run(folder)


def _number(name: str, value: object) -> Any:
    """Text is left for the scenario's reader."""
    try:
        return value if name == "seed" and isinstance(value, str) else plain_number(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}. Pass a number.") from None


def execute(
    scenario: Scenario,
    options: Options,
    stop: Stop,
    listener: Listener = ignore,
    children: ChildProcesses | None = None,
) -> Path:
    """Set up, run and record a checked scenario, and return the run's folder. `children` is from `processes_for`."""
    with room_for(len(scenario.grid.nodes)):
        prepared, timing = prepare(scenario), options.timing
        local = LocalEngine(prepared) if options.engine == "local" else None
        if not local:
            _require_portable(scenario)
            require_programs(scenario)
        if options.rehearsal:  # before the folder is touched
            options.rehearsal.units(prepared.configs, scenario.external, timing)
        if stop.signal:
            raise NotStarted
        pack, folder = pack_plugins(scenario), claim(options.out, scenario)
        save_scenario(folder, scenario)
        for notice in pack.notices:
            listener(notice=notice)
        if local:
            _record(
                local, prepared, partial(Recorder, prepared, folder, listener, report=options.report), options, stop
            )
            save_files(folder, _read_since(pack, scenario))
        else:
            assert children
            engine = MqttEngine(
                _from_copies(prepared, pack, folder), folder, timing, options.run, listener, options.rehearsal
            )
            engine.run(children, options.broker, stop, options.agents_per_process)
    return folder


def _record(
    engine: LocalEngine, prepared: Prepared, new_recorder: Callable[[], Recorder], options: Options, stop: Stop
) -> None:
    def keep(engine: LocalEngine, recorder: Recorder) -> None:
        ticks = partial(engine.run, recorder, options.timing, stop, one_of_many=options.one_of_many)
        recorder.keep(engine, ticks, engine="local", clock=options.timing.clock)

    try:
        keep(engine, recorder := new_recorder())
    except Differs as difference:
        recorder.abandon()
        (recorder := new_recorder()).announce(notice=str(difference))
        keep(LocalEngine(prepared, compiles=False), recorder)


def _require_portable(scenario: Scenario) -> None:
    for reference in plugin_references(scenario):
        if not plugins.is_portable(reference):
            raise InputError(
                f"'{reference}' exists only in this script or notebook, where an agent's process cannot load it. "
                "Move it to a file of its own and name that, or use the local engine."
            )


def _read_since(pack: Pack, scenario: Scenario) -> Files:
    """The files that a plug-in first read during the run."""
    with suppress(InputError):
        return {name: content for name, content in pack_plugins(scenario).files.items() if name not in pack.files}
    return {}


def _from_copies(prepared: Prepared, pack: Pack, folder: Path) -> Prepared:
    """An agent's process lacks the calling script's import path, but the copies have its modules beside them."""
    if not pack.gathered:
        return prepared

    def copy(reference: str) -> str:
        return plugins.anchored(pack.add(reference), folder)

    return replace(prepared, configs=[with_references(config, copy) for config in prepared.configs])
