"""Reading pandapower's tables, in which a column or a value may be missing."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

Row = dict[str, Any]


def in_service(network: Any, table: str) -> dict[int, Row]:
    rows = network[table].to_dict("index") if table in network else {}
    return {index: row for index, row in rows.items() if row.get("in_service", True)}


def given(row: Row, key: str, default: float) -> float:
    value = row.get(key)
    return float(value) if isinstance(value, int | float) and not math.isnan(value) else default


def titles(network: Any, table: str, indices: Iterable[int]) -> list[str]:
    """For a note: each element's name, or its index where no name tells it from the others."""
    if not (indices := list(indices)):
        return []
    names = {index: name_of(row).strip() for index, row in network[table].filter(["name"]).to_dict("index").items()}
    counts = Counter(names.values())
    return [name if (name := names.get(index)) and counts[name] == 1 else str(index) for index in indices]


def name_of(row: Row) -> str:
    return str(name) if isinstance(name := row.get("name"), str | int) else ""
