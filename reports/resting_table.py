"""A resting point in words and rows, for `check` and `import`."""

import math
from typing import SupportsIndex

from ..core.errors import listing
from ..core.formats.grid import Grid
from ..core.formats.scales import Scale, Scales
from ..plant_sim.physics.line_loading import LineLoading
from ..plant_sim.physics.resting_point import Rest
from ..plant_sim.plant import Conditions

_BROKEN = ("output above the rating", "reactive power beyond the limits", "low voltage", "high voltage")


def headings(grid: Grid) -> tuple[str, ...]:
    scales = Scales.of(grid)
    units = {"p_load": scales.power, "p_gen": scales.power, "q_gen": scales.reactive, "price": scales.price}
    named = (f"{name} ({scale.unit})" if scales.physical else name for name, scale in units.items())
    return "node", "kind", "voltage", "angle (°)", *named, "note"


def overview(grid: Grid, rest: Rest) -> str:
    scales = Scales.of(grid)
    demand, generation = float(rest.conditions.demand[::2].sum()), float(rest.p_gen.sum())
    capacity = _capacity(grid, rest)
    power = scales.power.text if scales.physical else Scale("").text
    low, high = (
        f"{_voltage(grid, scales, rest, i)} at node {grid.names[i]}"
        for i in (rest.voltage.argmin(), rest.voltage.argmax())
    )
    prices = " to ".join(
        dict.fromkeys(scales.price.text(price, ".5g") for price in (rest.price.min(), rest.price.max()))
    )
    base = "" if scales.physical else f", in p.u. on {grid.base_mva:g} MVA"
    return (
        f"Resting point{base}: demand {power(demand, '.5g')}, losses {power(round(generation - demand, 10))}, "
        f"generation {power(generation, '.5g')} of {power(capacity, '.5g')}, price {prices}. "
        f"Voltage runs from {low} to {high}."
    )


def _capacity(grid: Grid, rest: Rest) -> float:
    return sum(rest.conditions.power_limits(grid, k)[1] for k in range(len(grid.nodes)))


def rows(grid: Grid, rest: Rest, *, every_node: bool) -> list[tuple[str, ...]]:
    table: list[tuple[str, ...]] = []
    scales = Scales.of(grid)

    def power(value: float) -> str:
        return f"{round(value, 9) * scales.power.factor:z.4g}"

    for i, node in enumerate(grid.nodes):
        if every_node or node.is_unit:
            state = (
                _voltage(grid, scales, rest, i),
                f"{math.degrees(rest.theta[i]):.2f}",
                power(rest.conditions.demand[2 * i]),
            )
            output = (power(rest.p_gen[i]), power(rest.q_gen[i])) if node.is_unit else ("", "")
            price = f"{rest.price[i] * scales.price.factor:.5g}"
            table.append((node.id, node.kind, *state, *output, price, ", ".join(_marks(grid, rest, i))))
    return table


def _voltage(grid: Grid, scales: Scales, rest: Rest, i: SupportsIndex) -> str:
    return scales.voltage_text(rest.voltage[i], grid.names[i]) if scales.volts else f"{rest.voltage[i]:.4f}"


def broken_limits(grid: Grid, rest: Rest) -> list[str]:
    marks = {name: _marks(grid, rest, i) for i, name in enumerate(grid.names)}
    found = [
        f"{mark} at node{'s' * (len(names) > 1)} {listing(names)}."
        for mark in _BROKEN
        if (names := [name for name in grid.names if mark in marks[name]])
    ]
    rated = LineLoading(grid)
    shares = rated.at(rest.theta, rest.voltage, Conditions.at_start(grid)).tolist()
    worst = sorted(zip(shares, rated.lines, strict=True), reverse=True)
    if over := [f"{'–'.join(grid.edges[k])} ({share:.0%})" for share, k in worst if share > 1.001]:
        found.append(f"flow above the rating on line{'s' * (len(over) > 1)} {listing(over)}.")
    return found


def warnings(grid: Grid, rest: Rest) -> list[str]:
    found = broken_limits(grid, rest)
    generation, demand = float(rest.p_gen.sum()), float(rest.conditions.demand[::2].sum())
    spare = _capacity(grid, rest) - generation
    if spare < 0.05 * demand:
        found.append(f"the units have only {spare / demand:.1%} of demand to spare, so a 5% rise overloads them.")
    return found


def _marks(grid: Grid, rest: Rest, i: int) -> list[str]:
    node, p, voltage = grid.nodes[i], rest.p_gen[i], rest.voltage[i]
    (least, most), (low, high) = rest.conditions.power_limits(grid, i), grid.voltage_band(node)
    q, reactive = rest.q_gen[i], node.reactive_limits
    near = 1e-6 + 1e-3 * max((abs(limit) for limit in reactive if math.isfinite(limit)), default=0.0)
    if not node.running:
        return ["off"]
    marks = {
        "at p_min": least < most and p <= least and not node.shed,
        "at p_max": least < most and p >= most,
        "output above the rating": math.hypot(p, q) > 1.001 * (node.rating or math.inf),
        "reactive power beyond the limits": node.is_unit and not reactive[0] - near <= q <= reactive[1] + near,
        "low voltage": voltage < low - 1e-3,
        "high voltage": voltage > high + 1e-3,
    }
    return [mark for mark, holds in marks.items() if holds]
