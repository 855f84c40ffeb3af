"""A trace boiled down to curves that are light enough to draw, with every peak kept."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..core.checks.bounds import PRICE_FLOOR
from ..core.formats.grid import Grid
from ..core.formats.scales import Scale, Scales
from ..core.kinds import STACKED
from ..core.kinds.kind import Kind
from ..core.units import ticks, time_of
from ..plant_sim.physics.network import Floats
from ..plant_sim.schedule import Schedule, islands
from ..record.results import Run, trace_blocks
from .losses import Losses

BUCKETS = 500
NEGLIGIBLE = 1e-4  # of the highest demand: a layer that stays below it is left out
NODES_UP_TO = 24  # more than this are drawn as their highest, median and lowest
PLANNED, PLANNED_UP_TO = {"planned": "p_out", "planned_charge": "charge"}, 8  # columns, with their outcomes; units
# The checks that measure just what one of `overall_curves` shows.
CHECKED = {
    "frequency": "frequency",
    "ride_through.frequency": "nominal",
    "lowest_voltage": "voltage",
    "ride_through.lowest_voltage": "voltage",
}


class Curve(NamedTuple):
    name: str
    node: int | None  # its position in the grid, if it is one node's
    t: Floats
    values: Floats
    overlay: bool = False  # it mostly lies on another curve, which must show through
    kind: str | None = None  # of the units that it sums, if it is a layer of a stack

    def through(self, points: Iterable[tuple[float, float]], side: int) -> "Curve":
        """With those of these times and values that lie above it (`side` 1) or below it (−1)."""
        t, values = self.t, self.values
        for time, value in points if len(t) else ():
            if side * (value - np.interp(time, t, values)) > 0:
                place = np.searchsorted(t, time)
                t, values = np.insert(t, place, time), np.insert(values, place, value)
        return self._replace(t=t, values=values)


class _Source(NamedTuple):
    column: str
    nodes: list[int]
    scale: Scale


def _sources(grid: Grid, scales: Scales) -> dict[str, _Source]:
    """What each chart with a curve for each node takes from the trace."""

    def having(trait: Callable[[Kind], bool]) -> list[int]:
        return [k for k, node in enumerate(grid.nodes) if trait(node.traits)]

    def recorded(name: str) -> _Source:
        scale = scales.of_dimension(grid.recorded[name].dimension)
        return _Source(name, having(lambda traits: name in traits.recorded), scale)

    everyone, units = having(lambda _: True), having(lambda traits: traits.has_cost and not traits.sheds)
    frequency, price = _Source("omega", everyone, scales.frequency), _Source("lambda", everyone, scales.price)
    if grid.is_site:
        return {
            "frequency": frequency,
            **{name: recorded(name) for name in grid.recorded},
            "voltage": _Source("voltage", everyone, scales.voltage),
            "generation": _Source("p_out" if len(units) <= NODES_UP_TO else "change", units, scales.power),
            "reactive": _Source("q_out", units, scales.reactive),
            "price": price,
        }
    return {
        "frequency": frequency,
        "unit_voltage": _Source("voltage", having(lambda traits: traits.forms_grid), scales.voltage),
        "load_voltage": _Source("voltage", having(lambda traits: not traits.forms_grid), scales.voltage),
        "generation": _Source("p_gen" if len(units) <= NODES_UP_TO else "change", units, scales.power),
        "price": price,
    }


def _planned(run: Run, scales: Scales) -> dict[str, _Source]:
    """If its law plans: what was planned for its largest units, and what they did."""
    grid, given = run.scenario.grid, run.scenario.controller.model_extra or {}
    if not given.keys() & {"plan", "reserve"} or not {*PLANNED, "plan_age"} <= next(trace_blocks(run)).keys():
        return {}
    units = [k for k, own in enumerate(grid.nodes) if own.is_unit and not own.shed and not own.traits.renewable]
    units = sorted(sorted(units, key=lambda k: -grid.nodes[k].power_limits[1])[:PLANNED_UP_TO])
    stores = [k for k in units if grid.nodes[k].traits.stores]
    found: dict[str, _Source] = {}
    for (name, outcome), nodes, scale in zip(
        PLANNED.items(), (units, stores), (scales.power, scales.of_dimension("share")), strict=True
    ):
        if nodes:
            found |= {name: _Source(name, nodes, scale), f"{name} outcome": _Source(outcome, nodes, scale)}
    return found


def panel_curves(run: Run) -> dict[str, list[Curve]]:
    """The curves of each chart, in the grid's `Scales`."""
    grid = run.scenario.grid
    scales, bucket = Scales.of(grid), _bucket(run)
    sources, summed = _sources(grid, scales) | _planned(run, scales), "supply" if grid.is_site else "demand"
    pieces: dict[str, list[tuple[Floats, Floats]]] = {name: [] for name in (*sources, summed)}
    start, losses = None, Losses(run.scenario)
    for block in trace_blocks(run):
        t = block["t"][:, 0]
        if sources["generation"].column == "change":
            # The range of many units' outputs is that of their sizes, and hides what they did.
            start = _output(block)[:1] if start is None else start
            block["change"] = _output(block) - start
        for column in PLANNED if "planned" in sources else ():
            block[column] = np.where(block["plan_age"] < 0, np.nan, block[column])
        for name, (column, nodes, scale) in sources.items():
            table = scale.offset + scale.factor * block[column][:, nodes]
            pieces[name].append(_thin(t, table if len(nodes) <= NODES_UP_TO else _range_of(table), bucket))
        totals = _supply(block, grid) if grid.is_site else _totals(block, losses)
        table = scales.power.factor * np.column_stack(list(totals.values()))
        pieces[summed].append((_means if grid.is_site else _thin)(t, table, bucket))

    labels: dict[str, list[tuple[str, int | None]]] = {
        name: [(run.nodes[i], i) for i in nodes]
        if len(nodes) <= NODES_UP_TO
        else [(f"{word} of {len(nodes)}", None) for word in ("highest", "median", "lowest")]
        for name, (_, nodes, _) in sources.items()
    }
    labels[summed] = [(name, None) for name in totals]
    curves = {}
    for name, parts in pieces.items():
        times, values = (np.concatenate(side) for side in zip(*parts, strict=True))
        curves[name] = [Curve(*label, times[:, k], values[:, k]) for k, label in enumerate(labels[name])]
    for name, (column, nodes, scale) in sources.items():
        peaks = [(node, t, scale.offset + scale.factor * value) for node, t, value in _peaks(run, column)]
        for k, curve in enumerate(curves[name]):
            own = [
                (t, value) for node, t, value in peaks if node == curve.node or (curve.node is None and node in nodes)
            ]
            for side in ((1,), (), (-1,))[k] if curve.node is None else (1, -1):
                curves[name][k] = curves[name][k].through(own, side)
    for name in sources.keys() & PLANNED.keys():
        plans = [own._replace(name=f"{own.name}, planned", overlay=True) for own in curves[name]]
        outcomes = {own.node: own for own in curves.pop(f"{name} outcome")}
        curves[name] = [curve for plan in plans for curve in (outcomes[plan.node], plan)]
    if grid.is_site:
        *layers, demand = curves["supply"]
        least = NEGLIGIBLE * np.abs(demand.values).max(initial=0.0)
        layers = [layer for layer in layers if np.abs(layer.values).max(initial=0.0) > least]
        curves["supply"] = [*(_as_layer(layer, grid) for layer in layers), demand._replace(overlay=True)]
    elif losses.has_line_losses or losses.has_shunts:
        curves["demand"][-1] = curves["demand"][-1]._replace(overlay=True)
    return curves


def _peaks(run: Run, column: str) -> list[tuple[int, float, float]]:
    """The node, time and value of each extreme that the checks saw, which can lie between two samples."""
    index, peaks = run.scenario.grid.index, run.summary.get("peaks", ())
    return [(index[str(peak["node"])], peak["t"], peak["value"]) for peak in peaks if peak["column"] == column]


def _output(block: dict[str, Floats]) -> Floats:
    """A real unit need not deliver its setpoint."""
    return block.get("p_out", block["p_gen"])


def _supply(block: dict[str, Floats], grid: Grid) -> dict[str, Floats]:
    """What each kind of unit delivers, in the order of the stack, and then the demand."""
    kinds = np.array([node.kind if node.is_unit else "" for node in grid.nodes])
    layers = {kind: block["p_out"][:, kinds == kind].sum(axis=1) for kind in STACKED}
    return layers | {"demand": block["p_load"].sum(axis=1)}


def _as_layer(curve: Curve, grid: Grid) -> Curve:
    kind = curve.name
    names = [node.id for node in grid.nodes if node.kind == kind]
    name = "shed" if kind == "load" else f"{names[0]} ({kind})" if len(names) == 1 and names != [kind] else kind
    return curve._replace(name=name, kind=kind)


def _totals(block: dict[str, Floats], losses: Losses) -> dict[str, Floats]:
    """Generation meets the last of these at nominal frequency. Off it, inertia and damping make up the gap."""
    demand, reactive, generation = (block[column].sum(axis=1) for column in ("p_load", "q_load", "p_gen"))
    beyond = {}
    if losses.has_line_losses:
        beyond["line losses"] = losses.in_lines(block["t"][:, 0], block["theta"], block["voltage"])
    if losses.has_shunts:
        beyond["shunts"] = losses.in_shunts(block["voltage"])
    drawn = {" + ".join(["demand", *beyond]): sum(beyond.values(), demand)} if beyond else {}
    return {"active demand": demand, "reactive demand": reactive, "generation": generation} | beyond | drawn


def overall_curves(run: Run, label: str, scales: Scales) -> dict[str, Curve]:
    """Curves for the whole grid, as the checks measure it. Frequencies are in mHz, and the spread of prices in %."""
    pieces, bucket, reference = [], _bucket(run), _reference(run)
    supplying = [not node.traits.sheds for node in run.scenario.grid.nodes]
    floor = max(PRICE_FLOOR * abs(run.summary.get("typical_price", 0.0)), 1e-12)
    for block in trace_blocks(run):
        t, omega, prices = block["t"][:, 0], block["omega"], block["lambda"]
        high, _, low = _range_of(prices).T
        with np.errstate(all="ignore"):
            mean = np.nansum(prices, axis=1) / (~np.isnan(prices)).sum(axis=1)
            columns = {
                "frequency": np.abs(omega - reference(t)).max(axis=1),
                "nominal": np.abs(omega).max(axis=1),
                "price": (high - low) / np.maximum(np.abs(mean), floor),
                "voltage": block["voltage"].min(axis=1),
                "generation": _output(block)[:, supplying].sum(axis=1),
            }
        pieces.append(_thin(t, np.column_stack(list(columns.values())), bucket))
    times, values = (np.concatenate(side) for side in zip(*pieces, strict=True))
    between = {
        "frequency": [(t, abs(value - reference(np.array([t]))[0, node])) for node, t, value in _peaks(run, "omega")],
        "nominal": [(t, abs(value)) for _, t, value in _peaks(run, "omega")],
        "voltage": [(t, value) for _, t, value in _peaks(run, "voltage")],
    }
    for check in run.summary["checks"]:
        if check["name"] in CHECKED and check.get("t") is not None and check["value"] is not None:
            between[CHECKED[check["name"]]].append((check["t"], check["value"]))
    curves = {}
    for k, name in enumerate(columns):
        curve = Curve(label, None, times[:, k], values[:, k])
        curve = curve.through(between.get(name, ()), -1 if name == "voltage" else 1)
        curves[name] = curve._replace(values=overall_factor(name, scales) * curve.values)
    return curves


def overall_factor(name: str, scales: Scales) -> float:
    factors = {"price": 100.0, "voltage": scales.voltage.factor, "generation": scales.power.factor}
    return factors.get(name, 1e3 / math.tau)


def _reference(run: Run) -> Callable[[Floats], Floats]:
    """Gives a row for each time: the utility's ω at the nodes that are tied to it then, and elsewhere 0."""
    grid, schedule = run.scenario.grid, Schedule(run.scenario)
    starts = [-1.0]
    rows: list[Floats] = [np.zeros(len(grid.nodes))]
    for tick, spans in sorted(schedule.edges.items()) if schedule.spans["utility"] else ():
        if grid.utility is not None and any(span.event.utility or span.event.effect.opens for span in spans):
            events = sorted(schedule.active(tick), key=lambda event: ticks(event.at, run.scenario.tick))
            stated = [e.utility.frequency for e in events if e.utility and e.utility.frequency is not None]
            tied = next(part for part in islands(grid, events) if grid.names[grid.utility] in part)
            starts.append(time_of(tick, run.scenario.tick))
            rows.append(np.where(np.isin(grid.names, tied), stated[-1] if stated else 0.0, 0.0))

    def at(t: Floats) -> Floats:
        table: Floats = np.array(rows)[np.searchsorted(starts, t, "right") - 1]
        for span in run.summary.get("islanded", ()):
            table[(span["from"] <= t) & (t < (span["to"] or math.inf))] = 0.0
        return table

    return at


def _bucket(run: Run) -> int:
    """How many samples are drawn as two points."""
    scenario = run.scenario
    total = run.summary.get("ticks") or scenario.ticks or 0
    return max(1, math.ceil(total / max(1, ticks(scenario.sample, scenario.tick)) / BUCKETS))


def _range_of(table: Floats) -> Floats:
    # Sorting puts a dead agent's NaN last.
    ordered, known = np.sort(table, axis=1), np.maximum((~np.isnan(table)).sum(axis=1) - 1, 0)
    return np.take_along_axis(ordered, np.column_stack((known, known // 2, 0 * known)), axis=1)


def _means(t: Floats, table: Floats, bucket: int) -> tuple[Floats, Floats]:
    """Of each bucket of rows. The layers of a stack need the same times, and their areas are energies."""
    both = np.column_stack((t, table))
    if bucket > 2 and len(t):
        means = [both[start : start + bucket].mean(axis=0) for start in range(0, len(t), bucket)]
        both = np.vstack((both[0], *means, both[-1]))
    return np.broadcast_to(both[:, :1], both[:, 1:].shape), both[:, 1:]


def _thin(t: Floats, table: Floats, bucket: int) -> tuple[Floats, Floats]:
    """Each column's least and greatest value in each bucket of rows, in their order of time."""
    rows = np.broadcast_to(np.arange(len(t))[:, None], table.shape)
    if bucket > 2 and table.size:
        kept = [rows[:1]]
        for start in range(0, len(t), bucket):
            part = table[start : start + bucket]
            kept.append(start + np.sort([part.argmin(axis=0), part.argmax(axis=0)], axis=0))
        rows = np.concatenate([*kept, rows[-1:]])
    return t[rows], np.take_along_axis(table, rows, axis=0)
