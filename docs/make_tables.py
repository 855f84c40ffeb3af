"""Write the manual's tables of units, laws and checks, and the JSON Schemas, from their declarations.

A table stands between `<!-- table: NAME -->` and `<!-- end -->`.
"""

import math
import re
from pathlib import Path

from gridflock.agents.law import parameters_of
from gridflock.agents.laws.opf import GAINS, Gains
from gridflock.agents.registry import BUILT_IN, find_law
from gridflock.core.checks import BOUNDS, OUTCOMES
from gridflock.core.declared import REQUIRED
from gridflock.core.formats.json_schemas import MODELS, schema_text
from gridflock.core.kinds import ALL
from gridflock.core.kinds.kind import EVERY_NODES_READINGS

DOCS = Path(__file__).parent
SHOWN = {"share": (100, "%"), "loading": (100, "%"), "time": (1, " s"), "angle": (180 / math.pi, "°")}
SHOWN["frequency"] = 1e3 / math.tau, " mHz"


def default(parameter):
    value = parameter.default
    if value is REQUIRED:
        return "required"
    if value is None:
        return parameter.source
    if isinstance(value, bool | str):
        return {True: "on", False: "off"}.get(value, value)
    factor, unit = SHOWN.get(parameter.dimension, (1, ""))
    return f"{value * factor:.6g}{unit}" + f" ({parameter.source})" * bool(parameter.source)


def table(headings, rows):
    lines = [[cell.replace("|", "\\|") for cell in row] for row in (headings, *rows)]
    first, *rest = (f"| {' | '.join(row)} |".replace("|  |", "| |") for row in lines)
    return "\n".join([first, "|---" * len(headings) + "|", *rest])


def merged(rows):
    """Each row starts with who has it. Those that are otherwise equal become one, which names them all."""
    owners = {}
    for owner, *row in rows:
        owners.setdefault(tuple(row), {})[f"`{owner}`"] = None
    order = list(dict.fromkeys(row[0] for row in owners))
    ordered = sorted(owners, key=lambda row: order.index(row[0]))
    return [(row[0], ", ".join(owners[row]), *row[1:]) for row in ordered]


def flat(keys, prefix=""):
    for name, key in keys.items():
        yield from flat(key.parts, f"{prefix}{name}.") if key.parts else [(prefix + name, key)]


def keys(real):
    kinds = [kind for kind in ALL if kind.real == real and kind.has_cost]
    rows = [(kind.name, f"`{name}`", default(key), key.meaning) for kind in kinds for name, key in flat(kind.keys)]
    return table(("key", "of", "default", "meaning"), merged(rows))


def constants():
    rows = [(kind.name, own.meaning, default(own)) for kind in ALL for own in kind.constants.values()]
    return table(("what", "of", "value"), merged(rows))


def signals(part, heading):
    rows = [("every node", f"`{name}`", own.dimension, own.meaning) for name, own in EVERY_NODES_READINGS.items()]
    rows = rows if part == "readings" else []
    for kind in ALL:
        owner = kind.name if kind.real else f"{kind.name}` (ideal)`"
        rows += [(owner, f"`{name}`", own.dimension, own.meaning) for name, own in getattr(kind, part).items()]
    text = table((heading, "at", "measures", "meaning"), merged(rows))
    return text.replace("`every node`", "every node").replace(")``", ")")


def parameters(*laws):
    declared = [(law, name, own) for law in laws for name, own in parameters_of(find_law(law)).items()]
    declared += [(law, f"{name}.{key}", part) for law, name, own in declared for key, part in own.parts.items()]
    rows = merged((law, f"`{name}`", default(own), own.meaning) for law, name, own in declared)
    if len(laws) > 1:
        return table(("parameter", "of", "default", "meaning"), rows)
    return table(("parameter", "default", "meaning"), [(name, *rest) for name, _, *rest in rows])


PLACES = {"site": "on a site", "station": "by a station", "node": "by a node"}


def fields():
    rows = []
    for law in BUILT_IN:
        everywhere = find_law(law).message_fields or {}
        on_sites = find_law(law, on_site=True).message_fields or {}
        for name, own in (find_law(law, on_site=True, plans=True).message_fields or {}).items():
            only = dict.fromkeys(
                own.only if name in everywhere else ("site" if name in on_sites else "plan", *own.only)
            )
            when = " ".join(PLACES.get(key, f"with `{key}`") for key in only)
            name = re.sub(r"^(.)\d+$", r"\g<1>0` to `\g<1>15", name)
            rows.append(
                (
                    law,
                    f"`{name}`",
                    when + (", until acknowledged" if own.vector else "later") * own.optional,
                    own.dimension,
                    own.meaning,
                )
            )
    return table(("field", "of", "sent", "measures", "meaning"), merged(rows))


def gains():
    rows = [
        (case, *(f"{value:g}" if type(value) is float else "yes" * value for value in own))
        for case, own in GAINS.items()
    ]
    return table(("run", *(f"`{name}`" for name in Gains._fields)), rows)


def checks(declared, heading):
    rows = {".".join(own.path): (default(own.limit), own.limit.meaning) for own in declared}
    return table((heading, "default", "on"), [(f"`{key}`", *row) for key, row in rows.items()])


TABLES = {
    "ideal keys": lambda: keys(real=False),
    "real keys": lambda: keys(real=True),
    "constants": constants,
    "readings": lambda: signals("readings", "reading"),
    "commands": lambda: signals("commands", "command"),
    "parameters": parameters,
    "fields": fields,
    "gains": gains,
    "bounds": lambda: checks([own for own in BOUNDS if own.period == "last"], "bound"),
    "checks": lambda: checks(
        [own for own in BOUNDS if own.period == "run"] + [own for own in OUTCOMES if own.key != "voltage"], "key"
    ),
}


def _filled(match):
    name, _, laws = match[1].partition(" of ")
    return f"<!-- table: {match[1]} -->\n\n{TABLES[name](*laws.split())}\n\n<!-- end -->"


def wanted():
    """Each file's path, and what it should hold."""
    for page in sorted(DOCS.glob("*.md")):
        yield page, re.sub(r"<!-- table: (.+?) -->.*?<!-- end -->", _filled, page.read_text("utf-8"), flags=re.DOTALL)
    for kind in MODELS:
        yield DOCS.parent / "schemas" / f"{kind}.json", schema_text(kind)


if __name__ == "__main__":
    for path, text in wanted():
        path.write_text(text, "utf-8")
