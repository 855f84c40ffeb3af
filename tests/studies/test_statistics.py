"""A sweep over seeds: its intervals, the user's own figures, and the band of its traces."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gridflock import InputError, read_run
from gridflock.studies.sweeps.bands import band
from gridflock.studies.sweeps.figures import limits_used
from gridflock.studies.sweeps.packed_run import pack_measures
from gridflock.studies.sweeps.statistics import Group
from support import cli, small, write

MEASURES = "def swing(run):\n    return run.omega.max() - run.omega.min()\n\ndef cost(run):\n    return 1\n"


def table(name):
    with Path("out", name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("passes", "runs"), [(0, 5), (7, 10), (20, 20)])
def test_the_pass_rate_s_interval_is_scipy_s_exact_one(passes, runs):
    rate = Group({}, [{"verdict": "pass" if k < passes else "fail"} for k in range(runs)]).pass_rate()
    assert (rate.low, rate.high) == pytest.approx(tuple(stats.binomtest(passes, runs).proportion_ci()), abs=1e-9)


def test_a_sweep_over_seeds_has_statistics_own_figures_and_a_band(tmp_path):
    write(tmp_path / "s.yaml", small(duration=3, network={"drop": 0.5}, expect={"frequency": "1 Hz", "last": 1}))
    (tmp_path / "mine.py").write_text(MEASURES)
    done = cli("sweep", "s.yaml", "--seeds", 3, "--measure", "mine.py:swing", "--keep-traces", "--out", "out")
    assert "pass_rate" in done.stdout
    rows, figures = table("results.csv"), {row["figure"]: row for row in table("statistics.csv")}
    runs = [read_run(Path("out", row["cell"])) for row in rows]
    swings = [np.ptp(run.omega) for run in runs]
    assert [float(row["swing"]) for row in rows] == swings and len(set(swings)) == 3
    interval = stats.t.interval(0.95, 2, np.mean(swings), stats.sem(swings))
    assert [float(figures["swing"][end]) for end in ("low", "high")] == pytest.approx(interval)
    assert float(figures["lowest_voltage"]["worst"]) == min(run.summary["lowest_voltage"] for run in runs)
    assert int(rows[0]["messages"]) == 4 * 60 and "final_error: rad/s" in rows[0]["units"]
    assert float(rows[0]["final_error"]) >= np.abs(runs[0].omega[-3:]).max()
    assert float(rows[0]["run_cost"]) == pytest.approx(float(rows[0]["cost"]) * 3 / 3600, rel=0.3)
    _, (least, _, most) = band([run.folder for run in runs])
    assert all(np.all((least[1] <= run.voltage.min(axis=1)) & (run.voltage.min(axis=1) <= most[1])) for run in runs)
    assert (tmp_path / "out/bands.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "message"), [("mine.py:cost", "already has a column"), ("mine.py:no", "cannot load")])
def test_a_wrong_measure_is_told_before_any_run(tmp_path, name, message):
    (tmp_path / "mine.py").write_text(MEASURES)
    with pytest.raises(InputError, match=message):
        pack_measures([name])


def test_a_floor_is_used_up_from_nominal_downwards():
    floor = {"name": "lowest_voltage", "value": 0.97, "limit": 0.88, "unit": "p.u."}
    ceiling = {"name": "price", "value": 2e-3, "limit": 1e-3, "unit": ""}
    assert limits_used([floor, ceiling]) == pytest.approx({"lowest_voltage": 0.25, "price": 2})
