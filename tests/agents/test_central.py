"""The law `central`."""

import numpy as np
import pytest

from gridflock import load_scenario
from support import SMALL_SITE, cli, farm, paper12, same_trace, simulate, small, write

ROUGH = {"delay": 0.2, "drop": 0.3}


def test_it_restores_the_frequency_at_equal_marginal_costs(tmp_path):
    run = simulate(tmp_path / "out", load_scenario("demo", {"controller.law": "central", "duration": 90}))
    units = [(node.cost_curve, p) for node, p in zip(run.scenario.grid.nodes, run.p_gen[-1], strict=True)]
    marginal = [cost.marginal(p) for cost, p in units if cost]
    assert run.passed and marginal == pytest.approx([run["lambda"][-1, 0]] * 8, rel=1e-4)
    assert abs(run.omega[run.t < 5]).max() < 1e-9
    assert all("centre" in (link["from"], link["to"]) and link["dropped"] for link in run.summary["links"])


def test_with_its_centre_dead_the_units_are_left_with_droop_until_it_returns(tmp_path):
    dead = {"at": 0.5, "until": 60, "crash": "centre"}
    run = simulate(tmp_path / "central", paper12(dead, controller="central", duration=110))
    droop = simulate(tmp_path / "droop", paper12(controller="droop", duration=59))
    assert run.omega[run.t == 59][0] == pytest.approx(droop.omega[-1], rel=1e-3)
    assert run.passed


def test_a_second_station_stands_by(tmp_path):
    scenario = paper12({"at": 0.5, "crash": "main"}, controller="central", stations=["main", "spare"], duration=60)
    assert simulate(tmp_path / "out", scenario).passed


def test_another_law_does_not_inherit_its_station():
    assert "centre" not in load_scenario(load_scenario(paper12(controller="central")), {"controller": "dapi"}).agents


@pytest.mark.parametrize("trigger", [False, True])
def test_it_takes_a_site_through_an_outage(tmp_path, trigger):
    outage = {"at": 2, "until": 20, "outage": "grid"}
    scenario = farm(outage, grid=SMALL_SITE, duration=90, controller={"law": "central", "trigger": trigger})
    run = simulate(tmp_path / "out", scenario)
    assert run.passed and run.summary["islanded"][0]["to"] < 50
    assert np.allclose(run["p_out"][-1], run["p_out"][0], atol=0.01 * abs(run["p_out"][0]).max())


@pytest.mark.slow
def test_both_engines_write_one_trace(tmp_path):
    scenario = small({"at": 2, "until": 3, "crash": "centre"}, controller="central", network=ROUGH)
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert done.returncode == 0, done.stdout + done.stderr
    assert same_trace(tmp_path / "mqtt", simulate(tmp_path / "local", scenario).folder)
    assert "centre: station" in (tmp_path / "mqtt" / "report.html").read_text()
