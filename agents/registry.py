"""From a law's name to its class."""

from importlib import import_module

from ..core import plugins
from ..core.errors import Problem, suggestion
from .law import Law

BUILT_IN = {"paper": "Paper", "robust": "Robust"}


def find_law(name: str) -> type[Law]:
    if name in BUILT_IN:
        law = getattr(import_module(f".laws.{name}", __package__), BUILT_IN[name])
    elif ":" in name:
        law = plugins.load(name)
    else:
        raise Problem(f"unknown law '{name}'. {suggestion(name, BUILT_IN)}")
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise Problem(f"'{name}' is not a law. Derive the class from gridflock.Law.")
    return law
