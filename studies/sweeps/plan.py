"""From `--vary KEY=V1,V2` to the runs of a sweep, all checked before the first one starts."""

import json
import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.formats import document
from ...readers.scenario import Override, Source
from ...testbed.setup.validation import load
from .packed_run import PackedRun, pack_measures

MAX_RUNS = 10_000


class Axis(NamedTuple):
    key: str
    values: dict[str, Any]  # by label


class Point(NamedTuple):
    labels: tuple[str, ...]
    cell: PackedRun | InputError  # an error where the values do not go together


def parse_axis(text: str) -> Axis:
    key, equals, listed = text.partition("=")
    # As a YAML list, so that a value can itself be a list or a map.
    values = document.parse(f"[{listed}]", f"--vary {text}", lines=False) if equals and key.strip() else None
    if not values or not isinstance(values, list):
        raise InputError(f"--vary {text}: expected KEY=V1,V2, such as network.drop=0%,30%,60%.")
    return axis_of(key.strip(), values)


def axis_of(key: str, values: Iterable[Any]) -> Axis:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"--vary {key}: there is no list of values. Give one.")
    labels = [own if isinstance(own, str) else json.dumps(own, ensure_ascii=False, default=str) for own in values]
    if len(set(labels)) < len(labels):
        raise InputError(f"--vary {key}: a value is listed twice. Keep one.")
    return Axis(key, dict(zip(labels, values, strict=True)))


def seeds_from(first: int, count: int) -> range:
    if not 1 <= count <= MAX_RUNS:
        raise InputError(f"--seeds: cannot run {count} seeds. Use 1 to {MAX_RUNS:,}.")
    return range(first, first + count)


def with_seeds(axes: list[Axis], source: Source, overrides: list[Override], count: int | None) -> list[Axis]:
    return axes if count is None else [*axes, axis_of("seed", seeds_from(load(source, overrides).seed, count))]


def plan(
    source: Source,
    overrides: list[Override],
    axes: Sequence[Axis],
    measures: Sequence[str] = (),
    keep_traces: bool = False,
) -> list[Point]:
    keys, packed = [axis.key for axis in axes], pack_measures(measures)
    if not axes:
        raise InputError("there is nothing to sweep. Add --vary KEY=V1,V2 or --seeds N.")
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"--vary: {twice[0]} is varied twice. List all its values once.")
    if (runs := math.prod(len(axis.values) for axis in axes)) > MAX_RUNS:
        raise InputError(f"--vary: that makes {runs:,} runs, above the limit of {MAX_RUNS:,}. Use fewer values.")

    def point(labels: tuple[str, ...]) -> Point:
        pairs = zip(axes, labels, strict=True)
        varied = [(axis.key, axis.values[label], f"--vary {axis.key}={label}") for axis, label in pairs]
        try:
            # Whole parts first, or `controller=paper` would undo `controller.tau_g=1`.
            scenario = load(source, overrides + sorted(varied, key=lambda o: o[0].count(".")))
            return Point(labels, PackedRun.of(scenario).recording(packed, keep_traces))
        except InputError as error:
            return Point(labels, error)

    points = [point(labels) for labels in product(*(axis.values for axis in axes))]
    # A value that works in no combination is a slip, and is better told now than after an hour.
    working = {pair for labels, cell in points if isinstance(cell, PackedRun) for pair in enumerate(labels)}
    for labels, cell in points:
        if isinstance(cell, InputError) and not working.issuperset(enumerate(labels)):
            raise cell
    return points
