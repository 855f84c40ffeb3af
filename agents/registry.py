"""From a law's name to its class: a built-in, `module:Class`, `file.py:Class`, `file.fmu` or an entry point."""

from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..core import plugins
from ..core.errors import Problem, listing, suggestion
from .law import Law

BUILT_IN = {
    "robust": "robust.Robust",
    "market": "market.law.Market",
    "opf": "opf.Opf",
    "paper": "paper.Paper",
    "central": "central.Central",
    "dapi": "dapi.Dapi",
    "consensus": "consensus.Consensus",
    "droop": "droop.Droop",
}
ON_SITES = {"Robust": "robust_site.SiteRobust"}  # the laws that are another class there
PLANNING = {"Market": "market.planning.law.PlanningMarket"}  # likewise, with the parameter `plan`
ENTRY_POINTS = "gridflock.laws"


def find_law(name: str, on_site: bool = False, plans: bool = False) -> type[Law]:
    if plugins.is_fmu(name):
        return _fmu(name)
    law = _built_in(BUILT_IN[name]) if name in BUILT_IN else plugins.load(name if ":" in name else installed_law(name))
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise Problem(f"'{name}' is not a law. Derive the class from gridflock.Law.")
    if law.__abstractmethods__:
        raise Problem(f"the law '{name}' is incomplete. Define {listing(sorted(law.__abstractmethods__))}.")
    return _variant(law, on_site, plans)


def _fmu(file: str) -> type[Law]:
    if not find_spec("fmpy"):
        raise Problem("an FMU needs FMPy. Install it with: pip install 'gridflock[fmu]'")
    from .fmu.law import fmu_law

    return fmu_law(Path(file))


def _built_in(path: str) -> Any:
    module, name = path.rsplit(".", 1)
    return getattr(import_module(f".laws.{module}", __package__), name)


@lru_cache(16)
def _variant(law: type[Law], on_site: bool, plans: bool) -> type[Law]:
    """A user's law that derives from such a one keeps what it overrides."""
    variants = (ON_SITES if on_site else {}) | (PLANNING if plans else {})
    for base in law.__mro__:
        if base.__name__ in variants and base.__module__.startswith(f"{__package__}."):
            own: type[Law] = _built_in(variants[base.__name__])
            return own if law is base else law if issubclass(law, own) else type(law.__name__, (law, own), {})
    return law


def installed_law(name: str) -> str:
    """The `module:Class` behind an entry point."""
    from importlib.metadata import entry_points

    points = entry_points(group=ENTRY_POINTS)
    targets = sorted({f"{point.module}:{point.attr}" for point in points if point.name == name})
    if not targets:
        own = "A law of your own is file.py:Class, module:Class or file.fmu."
        raise Problem(f"unknown law '{name}'. {suggestion(name, [*BUILT_IN, *sorted(points.names)])} {own}")
    if len(targets) > 1:
        raise Problem(f"several installed packages have a law '{name}'. Name one of: {listing(targets)}.")
    return targets[0]
