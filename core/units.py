"""Quantities as people write them, and time in whole ticks."""

import math
import re
from collections.abc import Mapping

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*)?")
_TIME = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "µs": 1e-6, "min": 60.0, "h": 3600.0}
_TIME |= dict.fromkeys(("d", "day", "days"), 86400.0)
FREQUENCY = {"rad/s": 1.0, "Hz": math.tau, "mHz": math.tau * 1e-3}


def quantity(value: object, units: Mapping[str, float], example: str) -> float:
    text = str(value).strip().replace("−", "-")
    match = _QUANTITY.fullmatch(text)
    if match is None or (unit := match[2] or "") not in units:
        advice = "Use a decimal point and no thousands separator" if re.search(r"\d,\d", text) else f"Write {example}"
        raise ValueError(f"cannot read '{text[:40]}'. {advice}.")
    scale = units[unit]
    # Dividing keeps 300 ms and 0.3 s the same float.
    result = float(match[1]) / round(1 / scale) if scale in (1e-2, 1e-3, 1e-6) else float(match[1]) * scale
    if not math.isfinite(result):
        raise ValueError(f"'{text[:40]}' is too large. Write {example}.")
    return result


def split(value: object) -> tuple[float, str] | None:
    """The number and its unit, if the text is of that form."""
    match = _QUANTITY.fullmatch(str(value).strip().replace("−", "-"))
    return (float(match[1]), match[2] or "") if match else None


def with_prefix(value: float, unit: str) -> str:
    """Watts, say, as `1.25 MW`."""
    scale, prefix = next((pair for pair in ((1e6, "M"), (1e3, "k")) if abs(value) >= 0.99995 * pair[0]), (1.0, ""))
    return f"{round(value / scale, 6) + 0.0:.4g} {prefix}{unit}"


def number(value: object) -> float:
    return quantity(value, {"": 1.0, "pu": 1.0, "p.u.": 1.0}, "a finite number, such as 0.1 or 1e-3")


def seconds(value: object) -> float:
    result = quantity(value, _TIME, "a time, such as 200 ms, 5 s or 2 min")
    if result < 0:
        raise ValueError(f"a time cannot be negative, and this is {value}. Write 0 or more.")
    return result


def ratio(value: object) -> float:
    return quantity(value, {"": 1.0, "%": 1e-2}, "a share, such as 30% or 0.3")


def fraction(value: object) -> float:
    result = ratio(value)
    if not 0 <= result <= 1:
        advice = f"For {result:g} per cent write {result:g}%" if 1 < result <= 100 else "Write 0% to 100%"
        raise ValueError(f"{value} is not a share between 0 and 1. {advice}.")
    return result


def radians_per_second(value: object) -> float:
    return quantity(value, FREQUENCY, "a frequency with its unit, such as 0.1 mHz or 1e-4 rad/s")


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def ticks(time: float, tick: float) -> int:
    """`time` rounded up to whole ticks, forgiving the error of the division."""
    return math.ceil(time / tick - 1e-6)


def time_of(count: float, tick: float) -> float:
    return round(count * tick, 9)
