"""The published controllers in `examples`."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gridflock import load_scenario, read_run
from support import ROOT, cli, same_trace, simulate

EXAMPLES = ROOT / "examples"


def test_bidram_restores_frequency_and_voltage_and_shares_by_rating(tmp_path):
    run = simulate(tmp_path / "out", EXAMPLES / "bidram" / "scenario.yaml")
    shares = run["p_out"][:, :4] / [45, 45, 34, 34]
    assert run.passed and run.voltage[-1, :4] == pytest.approx(1, abs=1e-4)
    assert shares[-1] == pytest.approx(shares[-1, 0], rel=1e-3) and shares[-1, 0] > 1.3 * shares[0, 0]
    assert abs(run.omega[run.t < 5]).max() < 1e-6


@pytest.mark.slow
def test_admm_buys_and_burns_what_a_linear_programme_would(tmp_path):
    """Over the scenario's first five slots, by the end of which the peak is over and the battery is empty."""
    run = simulate(tmp_path / "out", load_scenario(EXAMPLES / "admm" / "scenario.yaml", {"sample": 1}))
    demand, buy, hours = np.array([30, 30, 30, 50, 50]), np.array([0.1, 0.1, 0.1, 0.45, 0.45]), 5 / 60
    # The columns are import, diesel, discharge and charge, each for every slot.
    each, so_far = np.eye(5), np.tril(np.ones((5, 5))) * hours
    drawn = np.hstack([0 * each, 0 * each, so_far / 0.95, -so_far * 0.95])
    best = linprog(
        hours * np.r_[buy, [0.35] * 5, [0] * 10],
        np.vstack([drawn, -drawn]),
        np.repeat([8 * (0.2 - 0.15), 8 * (0.85 - 0.2)], 5),
        np.hstack([each, each, each, -each]),
        demand,
        [(0, 100)] * 5 + [(0, 40)] * 15,
    )
    kilowatts = run["p_out"][run.t < 1500] * 1e3 * run.summary["base_mva"]
    paid = (kilowatts[:, 0] @ buy.repeat(300) + 0.35 * kilowatts[:, 3].sum()) / 3600
    assert run.passed and paid == pytest.approx(best.fun, rel=0.02)
    assert paid < 0.7 * hours * demand @ np.minimum(buy, 0.35)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bidram", "admm"])
def test_each_is_short_and_passes_on_both_engines(tmp_path, name):
    assert len((EXAMPLES / name / f"{name}.py").read_text("utf-8").splitlines()) < 100
    done = cli("run", EXAMPLES / name / "scenario.yaml", "--out", tmp_path / "mqtt")
    assert done.returncode == 0 and read_run(tmp_path / "mqtt").passed, done.stdout + done.stderr
    assert same_trace(tmp_path / "mqtt", simulate(tmp_path / "local", tmp_path / "mqtt").folder)
