"""Each kind of node, declared once, in a file of this folder. Its equations are in `plant_sim/physics/units`.

Laws, checks and reports ask what a kind can do, and never what it is called.
"""

from importlib import import_module
from pkgutil import iter_modules

from .kind import Kind, Symbol

_MODULES = [import_module(f".{module.name}", __name__) for module in iter_modules(__path__)]
_FOUND = {
    (own.name, own.real, own.variant): own for module in _MODULES for own in vars(module).values() if type(own) is Kind
}

# The paper's first. Some names have an ideal variant and a real one.
ALL = sorted(
    _FOUND.values(), key=lambda kind: (kind.real, kind.sheds, kind.renewable, kind.stores, not kind.ties, kind.variant)
)
KINDS = {kind.name: _FOUND.get((kind.name, False, ""), kind) for kind in ALL if not kind.variant}
STATION = Kind("station", Symbol("#3b4452", "M-1.2-.7H1.2V.7H-1.2zM-.1-.7V-1.5H.1V-.7z", "P"), keys={})  # on no grid
SYMBOLS = {kind.name: kind.symbol for kind in (*KINDS.values(), STATION)}
SOURCES = tuple(dict.fromkeys(kind.follows for kind in ALL if kind.follows))
RECORDED = {name: reading for kind in ALL for name, reading in kind.recorded.items()}
_FIRST = sorted(KINDS.values(), key=lambda kind: (kind.renewable, kind.ties, kind.stores, kind.has_cost), reverse=True)
STACKED = tuple(kind.name for kind in _FIRST)  # in a chart of who supplies the demand: the sun first, shedding last


def traits_of(kind: str, real: bool, variant: str = "") -> Kind:
    """`real` chooses only where the kind has an ideal form too."""
    if kind == STATION.name:
        return STATION
    return _FOUND.get((kind, real, variant)) or _FOUND.get((kind, real, "")) or KINDS[kind]
