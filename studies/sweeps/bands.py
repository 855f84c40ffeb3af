"""The traces of a sweep as one figure: for each combination its median over the seeds, in a band from least to most."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...plant_sim.plant import Floats
from ...record.folder import writing
from ...record.results import read_run
from ...reports.charts import PALETTE
from .statistics import Group

LABELS = "Frequency deviation at the worst node (mHz)", "Lowest voltage (p.u.)"


def band(runs: Sequence[Path]) -> tuple[Floats, Floats]:
    """The times, and the least, the median and the most of each of `LABELS`. A run that collapsed counts until then."""
    times, curves = np.empty(0), []
    for run in map(read_run, runs):
        worst = np.take_along_axis(run.omega, np.abs(run.omega).argmax(axis=1)[:, None], axis=1)[:, 0]
        curves.append(np.array([worst * 1e3 / math.tau, run.voltage.min(axis=1)]))
        times = max(times, run.t, key=len)
    table = np.array([np.pad(own, ((0, 0), (0, len(times) - own.shape[1])), constant_values=np.nan) for own in curves])
    return times, np.array([np.nanmin(table, axis=0), np.nanmedian(table, axis=0), np.nanmax(table, axis=0)])


def draw_bands(groups: Sequence[Group], folder: Path, name: str) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if not groups:
        return
    with rc_context({"text.parse_math": False, "font.size": 10}):
        figure = Figure((9, 6.5), dpi=130, layout="constrained")
        panels = figure.subplots(len(LABELS), sharex=True)
        for group, colour in zip(groups, PALETTE, strict=False):
            times, (least, median, most) = band([folder / result["cell"] for result in group.results])
            label = f"{group.title[:90]} (seeds: {len(group.results)})".strip()
            for row, axes in enumerate(panels):
                axes.fill_between(times, least[row], most[row], color=colour, alpha=0.25, linewidth=0)
                axes.plot(times, median[row], color=colour, linewidth=1.2, label=label)
                axes.set_title(LABELS[row], loc="left")
        some = f" Only the first {len(PALETTE)} of {len(groups)} combinations." * (len(groups) > len(PALETTE))
        panels[-1].set_xlabel(f"Time (s). The line is the median, and the band holds every seed.{some}")
        panels[0].legend(fontsize=8)
        with writing(folder):
            figure.savefig(folder / name)
