"""gridflock's public API: the names in `__all__`. Everything under the sub-packages is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents.law import Inbox, Law, Totals
    from .agents.node import LocalNode, Start
    from .analysis.results import Run, read_run
    from .core.errors import GridflockError, InfrastructureError, InputError
    from .core.messages import Measurement
    from .core.scenario import Scenario
    from .testbed.loading import load_scenario
    from .testbed.running import run

__version__ = "0.1.0"
__all__ = [
    "GridflockError",
    "Inbox",
    "InfrastructureError",
    "InputError",
    "Law",
    "LocalNode",
    "Measurement",
    "Run",
    "Scenario",
    "Start",
    "Totals",
    "load_scenario",
    "read_run",
    "run",
]

# Imported on first use, so that an agent process never loads NumPy.
_HOMES = {
    "GridflockError": ".core.errors",
    "Inbox": ".agents.law",
    "InfrastructureError": ".core.errors",
    "InputError": ".core.errors",
    "Law": ".agents.law",
    "LocalNode": ".agents.node",
    "Measurement": ".core.messages",
    "Run": ".analysis.results",
    "Scenario": ".core.scenario",
    "Start": ".agents.node",
    "Totals": ".agents.law",
    "load_scenario": ".testbed.loading",
    "read_run": ".analysis.results",
    "run": ".testbed.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
