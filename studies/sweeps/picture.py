"""A sweep's heat maps side by side, as one picture for a paper or a README."""

import math
from itertools import count
from pathlib import Path
from typing import Any

from ...core.errors import InputError, on_os_error
from ...reports.map_colours import ramp_colour
from .heatmap import SCALE, Heatmaps, Tile

FORMATS = (".png", ".svg", ".pdf")
MAX_LABELLED = 16  # tiles along a side


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--picture {path}: the format is not known. End the name with {', '.join(FORMATS)}.")


def draw_picture(maps: Heatmaps, path: Path) -> Path | None:
    """Write the picture. If a file was in its place, return where that went."""
    from matplotlib import rc_context
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.figure import Figure

    columns = min(2, len(maps.panels))
    lines = math.ceil(len(maps.panels) / columns)
    width, height = 1.2 + 0.56 * min(len(maps.x), MAX_LABELLED), 1.1 + 0.42 * min(len(maps.y), MAX_LABELLED)
    ramp = LinearSegmentedColormap.from_list("settling", [ramp_colour(share / 10, SCALE) for share in range(11)])
    scale = ScalarMappable(Normalize(0, maps.slowest), ramp)
    with rc_context({"text.parse_math": False, "font.size": 10}):
        figure = Figure((columns * max(width, 3.5) + 0.8, lines * max(height, 2.2)), dpi=130, layout="constrained")
        panels = [figure.add_subplot(lines, columns, n + 1) for n in range(len(maps.panels))]
        for axes, (title, tiles) in zip(panels, maps.panels.items(), strict=True):
            _draw_panel(axes, maps, tiles)
            axes.set_title(title, fontweight="bold")
        figure.colorbar(scale, ax=panels, label="settling time (s)", pad=0.015)
        with on_os_error(InputError, f"--picture {path}: cannot write the file", "Check the path."):
            path.parent.mkdir(parents=True, exist_ok=True)
            names = (path.with_stem(f"{path.stem}-earlier-{n}") for n in count(1))
            earlier = path.rename(next(name for name in names if not name.exists())) if path.is_file() else None
            figure.savefig(path)
    return earlier


def _draw_panel(axes: Any, maps: Heatmaps, tiles: list[list[Tile]]) -> None:
    from matplotlib.colors import to_rgba

    colours = [[to_rgba(maps.colour(tile)) for tile in row] for row in tiles]
    axes.pcolormesh(range(len(maps.x)), range(len(maps.y)), colours, shading="nearest", edgecolors="white", linewidth=1)
    for y, row in enumerate(tiles if max(len(maps.x), len(maps.y)) <= MAX_LABELLED else ()):
        for x, tile in enumerate(row):
            ink = "#1c2430" if tile.verdict == "pass" else "white"
            text = f"{tile.text}\n{tile.value}".strip()
            axes.text(x, y, text, ha="center", va="center", color=ink, fontsize=9 if tile.verdict == "pass" else 6.5)
    for axis, key, labels in ((axes.xaxis, maps.x_key, maps.x), (axes.yaxis, maps.y_key, maps.y)):
        stride = math.ceil(len(labels) / MAX_LABELLED)
        axis.set_ticks(range(0, len(labels), stride), [label[:30] for label in labels[::stride]], fontsize=8)
        axis.set_label_text(key)
    axes.tick_params(length=0)
    axes.tick_params("x", labelrotation=30 if max(map(len, maps.x)) > 6 else 0)
    axes.spines[:].set_visible(False)
