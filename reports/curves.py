"""A trace boiled down to curves that are light enough to draw, with every peak kept."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.formats.grid import Grid
from ..core.formats.scales import Scale, Scales
from ..core.kinds import STACKED
from ..core.kinds.kind import Kind
from ..core.units import ticks
from ..plant_sim.physics.network import Floats
from ..record.results import Run, trace_blocks
from .losses import Losses

BUCKETS = 500
NEGLIGIBLE = 1e-4  # of the highest demand: a layer that stays below it is left out
NODES_UP_TO = 24  # more than this are drawn as their highest, median and lowest


class Curve(NamedTuple):
    name: str
    node: int | None  # its position in the grid, if it is one node's
    t: Floats
    values: Floats
    overlay: bool = False  # it mostly lies on another curve, which must show through
    kind: str | None = None  # of the units that it sums, if it is a layer of a stack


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


def panel_curves(run: Run) -> dict[str, list[Curve]]:
    """The curves of each chart, in the grid's `Scales`."""
    grid = run.scenario.grid
    scales, bucket = Scales.of(grid), _bucket(run)
    sources, summed = _sources(grid, scales), "supply" if grid.is_site else "demand"
    pieces: dict[str, list[tuple[Floats, Floats]]] = {name: [] for name in (*sources, summed)}
    start, losses = None, Losses(run.scenario)
    for block in trace_blocks(run):
        t = block["t"][:, 0]
        if sources["generation"].column == "change":
            # The range of many units' outputs is that of their sizes, and hides what they did.
            start = _output(block)[:1] if start is None else start
            block["change"] = _output(block) - start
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
    if grid.is_site:
        *layers, demand = curves["supply"]
        least = NEGLIGIBLE * np.abs(demand.values).max(initial=0.0)
        layers = [layer for layer in layers if np.abs(layer.values).max(initial=0.0) > least]
        curves["supply"] = [*(_as_layer(layer, grid) for layer in layers), demand._replace(overlay=True)]
    elif losses.has_line_losses or losses.has_shunts:
        curves["demand"][-1] = curves["demand"][-1]._replace(overlay=True)
    return curves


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
    """One curve for the whole grid: largest `frequency` (mHz), `price` spread (%), lowest `voltage`, `generation`."""
    pieces, bucket = [], _bucket(run)
    for block in trace_blocks(run):
        high, _, low = _range_of(block["lambda"]).T
        with np.errstate(all="ignore"):
            spread = np.where(high == low, 0.0, 100 * (high - low) / np.maximum(np.abs(high), np.abs(low)))
        frequency = np.abs(block["omega"]).max(axis=1) * 1e3 / math.tau
        voltage, generation = block["voltage"].min(axis=1), _output(block).sum(axis=1)
        columns = frequency, spread, scales.voltage.factor * voltage, scales.power.factor * generation
        pieces.append(_thin(block["t"][:, 0], np.column_stack(columns), bucket))
    times, values = (np.concatenate(side) for side in zip(*pieces, strict=True))
    names = "frequency", "price", "voltage", "generation"
    return {name: Curve(label, None, times[:, k], values[:, k]) for k, name in enumerate(names)}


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
