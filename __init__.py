"""gridflock's public API: the names in `__all__`. Everything under the sub-packages is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.version import __version__ as __version__

if TYPE_CHECKING:
    from .agents.law import Inbox as Inbox
    from .agents.law import Law as Law
    from .agents.law import Totals as Totals
    from .agents.node import LocalNode as LocalNode
    from .agents.node import Start as Start
    from .core.declared import Parameter as Parameter
    from .core.declared import Signal as Signal
    from .core.errors import GridflockError as GridflockError
    from .core.errors import InfrastructureError as InfrastructureError
    from .core.errors import InputError as InputError
    from .core.formats.scenario import Scenario as Scenario
    from .core.messages import Measurement as Measurement
    from .reports.notebook import Run as Run
    from .reports.notebook import read_run as read_run
    from .studies.api import assess as assess
    from .studies.api import hunt as hunt
    from .studies.api import sweep as sweep
    from .studies.study import Study as Study
    from .testbed.run import run as run
    from .testbed.setup.validation import load_scenario as load_scenario

# Imported on first use, so that an agent process never loads NumPy.
_HOMES = {
    "GridflockError": ".core.errors",
    "Inbox": ".agents.law",
    "InfrastructureError": ".core.errors",
    "InputError": ".core.errors",
    "Law": ".agents.law",
    "LocalNode": ".agents.node",
    "Measurement": ".core.messages",
    "Parameter": ".core.declared",
    "Run": ".reports.notebook",
    "Scenario": ".core.formats.scenario",
    "Signal": ".core.declared",
    "Start": ".agents.node",
    "Study": ".studies.study",
    "Totals": ".agents.law",
    "assess": ".studies.api",
    "hunt": ".studies.api",
    "load_scenario": ".testbed.setup.validation",
    "read_run": ".reports.notebook",
    "run": ".testbed.run",
    "sweep": ".studies.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
