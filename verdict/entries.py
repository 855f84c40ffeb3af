"""The summary's `checks` and `loosened`."""

from collections.abc import Iterable
from typing import Any

from ..core.checks.check import Check, Finding
from ..core.formats.expect import Expect

Entry = dict[str, Any]


def entry(check: Check, limit: Any, finding: Finding, whole: bool, grows: bool) -> Entry:
    """`whole` says that its period was seen to the end. Before that, only a measure that `grows` can have failed."""
    value, held = finding.value, finding.held
    if held is None:
        held = value is not None and check.sign * value <= check.sign * limit
    reached = whole or (grows and not held) if finding.known is None else finding.known
    shown = {"value": value if reached else None, "limit": float(limit) if isinstance(limit, float) else None}
    found: Entry = {
        "name": check.name,
        "passed": held and reached,
        "reached": reached,
        **shown,
        "unit": check.value_unit,
    }
    found |= finding.place if reached or value is None else {}
    if reached and value is not None and found["limit"] is not None and abs(value - found["limit"]) < finding.error:
        found["error"] = finding.error
    return found


def loosened(checks: Iterable[Check], expect: Expect) -> list[Entry]:
    """Those that the scenario turns off, or makes easier than they are by default."""
    found = {}
    for check in checks:
        limit, default, name = expect.limit(check), check.limit.default, ".".join(check.path)
        if default is not None and (limit is None or check.sign * limit > check.sign * default):
            found[name] = {"name": name, "limit": limit, "default": default, "unit": check.limit_unit}
    return list(found.values())
