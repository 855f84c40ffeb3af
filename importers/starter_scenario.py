"""The commented scenario that `gridflock init` writes."""

import os
from pathlib import Path

from ..core.formats.scales import Scales
from ..core.formats.values import NEWEST_FORMAT, plain_name
from ..core.formats.writing import flow
from ..readers.scenario import built_in
from ..testbed.setup.validation import load

_TEMPLATE = """\
# A gridflock scenario. `gridflock check` validates it, and `gridflock run` runs it.
format: {format}
grid: {grid}  # a built-in name, or a grid file's path from this file's folder
duration: 300 s  # or: forever
seed: 1  # the same seed gives the same faults

controller:
  law: {law}  # one of robust, market, paper, opf, dapi, consensus, droop, or your own file.py:Class

communication: {graph}  # who talks to whom: lines, redundant, shortcuts, ring, or a list of pairs

network:  # faults of every link, in each direction
  delay: 100 ms
  drop: 10%
  # jitter: 50 ms
  # burst: {{drop: 20%, length: 2 s}}

events:  # {power}`until` undoes an event
  - {{at: 5 s, load: {{node: {load}, p: {step}}}}}
  # - {{at: 20 s, until: 40 s, link: {{between: [{a}, {b}], drop: 100%}}}}
  # - {{at: 50 s, until: 60 s, partition: [[{a}, {b}]]}}
  # - {{at: 70 s, until: 80 s, crash: {unit}}}

expect:  # what must hold over the last 5 s for the run to pass; `off` turns a check off
  frequency: 0.1 mHz  # deviation at any node
  price: 0.1%  # spread among the agents
  voltage: 0.001  # p.u. outside a node's limits
  # settling_time: 200 s
"""


def starter_scenario(grid_name: str, path: Path) -> str:
    """For a file at `path`. Its examples use the grid's own nodes."""
    grid = load({"duration": 1}, [("grid", grid_name, "--grid")]).grid
    if grid_name not in built_in("grids") or Path(grid_name).is_file():
        grid_name = Path(os.path.relpath(Path(grid_name).resolve(), path.resolve().parent)).as_posix()
    busiest = max(grid.nodes, key=lambda node: (not node.is_unit or node.traits.sheds, node.p_load))
    demand = sum(node.p_load for node in grid.nodes)
    spare = sum(node.power_limits[1] for node in grid.nodes) - demand
    step = max(0.0, min(0.02 * abs(demand) or spare, 0.1 * spare))
    names = {"load": busiest.id, "unit": next(node.id for node in grid.nodes if node.is_unit)}
    names["a"], names["b"] = grid.connections[0]
    scales = Scales.of(grid)
    size = flow(float(f"{step * scales.power.factor:.2g}"))
    return _TEMPLATE.format(
        format=NEWEST_FORMAT,
        law="market" if grid.is_site else "robust",
        grid=flow(grid_name),
        graph="lines" if len(grid.nodes) < 30 else "shortcuts",
        step=f"{size} {scales.power.unit}" if scales.physical else size,
        power="" if scales.physical else "power is in p.u.; ",
        **{key: flow(plain_name(name)) for key, name in names.items()},
    )
