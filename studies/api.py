"""The studies, for Python. Each does what its command does, prints nothing, and returns a `Study`."""

import signal
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from ..readers.scenario import Source
from ..testbed.setup.validation import load_scenario, named_overrides
from ..testbed.signals import catching
from .assessment.assess import Assessment
from .assessment.plan import Scope
from .hunting.faults import Bounds
from .hunting.hunt import Hunt
from .study import Study
from .sweeps.cells import Bench, Stopped
from .sweeps.plan import axis_of, plan, with_seeds
from .sweeps.sweep import Sweep
from .sweeps.workers import Workers

Folder = str | PathLike[str]
Overrides = Mapping[str, Any] | None


def sweep(
    scenario: Source,
    out: Folder,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    measure: Sequence[str] = (),
    keep_traces: bool = False,
    overrides: Overrides = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> Study:
    """Run every combination of the values in `vary`, as in `{"network.drop": ["0%", "30%"]}`."""
    changes = named_overrides(overrides)
    axes = with_seeds([axis_of(*axis) for axis in (vary or {}).items()], scenario, changes, seeds)
    points = plan(scenario, changes, axes, _several(measure), keep_traces)
    title = Path(scenario).stem if isinstance(scenario, str | PathLike) else "a scenario"
    with _bench(jobs, dask) as bench:
        return Sweep(title, [axis.key for axis in axes], points, Path(out), bench).run()


def assess(
    scenario: Source,
    out: Folder,
    *,
    laws: Sequence[str] = (),
    overrides: Overrides = None,
    jobs: int | None = None,
    dask: str | None = None,
    **scope: Any,
) -> Study:
    """Run the test plan of a grid, or of a scenario's grid. `scope` takes `settle`, `sample` and `margins`."""
    assessment = Assessment(scenario, named_overrides(overrides), _several(laws), Scope(**scope))
    with _bench(jobs, dask) as bench:
        return assessment.run(Path(out), bench)


def hunt(
    scenario: Source,
    out: Folder,
    *,
    runs: int = 100,
    strict: bool = False,
    overrides: Overrides = None,
    jobs: int | None = None,
    dask: str | None = None,
    **bounds: Any,
) -> Study:
    """Search for faults after which the scenario fails. `bounds` takes the command's options, such as `faults=2`."""
    search = Hunt(load_scenario(scenario, overrides), Bounds(**bounds), runs, strict)
    with _bench(jobs, dask) as bench:
        return search.run(Path(out), bench)


def _several(names: Any) -> Sequence[str]:
    return names if isinstance(names, list | tuple) else [names]


@contextmanager
def _bench(jobs: int | None, dask: str | None) -> Iterator[Bench]:
    with catching(signal.SIGINT) as stop, suppress(Stopped):
        yield Bench(Workers(jobs, dask=dask), stop)
    if stop.signal:
        raise KeyboardInterrupt
