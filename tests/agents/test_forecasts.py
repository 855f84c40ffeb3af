"""What a law is told to expect, against what the plant then does."""

import numpy as np
import pytest

from gridflock import InputError, load_scenario, read_run
from gridflock.agents.agent import Agent
from gridflock.testbed.setup.run_setup import prepare
from support import SMALL_SITE, cli, same_trace, simulate, small, write

LAW = """
import gridflock

class L(gridflock.Law):
    states = ("soon",)
    equal_prices = False
    soon = 0.0

    def step(self, measured, inbox):
        self.soon = self.forecast(measured, 0.5, 2).demand[1]
"""


@pytest.fixture
def law(tmp_path):
    (tmp_path / "law.py").write_text(LAW)
    return f"{tmp_path}/law.py:L"


def profile(node, points, at=0, until=None, **keys):
    return {"at": at, "until": until, "profile": {"node": node, "points": points, "unit": "kW"} | keys}


def site(law, *events, **keys):
    return {"grid": SMALL_SITE, "controller": law, "duration": 12, "events": list(events)} | keys


def ahead(scenario, node, slot, count):
    """In kW, and per kWh."""
    prepared = prepare(load_scenario(scenario))
    grid = prepared.scenario.grid
    config = prepared.configs[grid.index[node]]
    found = Agent(config, 1).law.forecast(config["rest"]["measurement"], slot, count)._asdict()
    scales = {"buy": 1e-3 / grid.base_mva, "sell": 1e-3 / grid.base_mva, "supply": 1}
    return {name: np.array(own) * scales.get(name, 1e3 * grid.base_mva) for name, own in found.items()}


def test_an_exact_forecast_is_the_mean_of_what_the_plant_does(tmp_path, law):
    scenario = site(
        law,
        profile("house", [[0, 10], [3, 25], [7.5, 5]], at=1, until=10),
        profile("house", [[0, 30], [1, 12]], at=4, until=6.5, hold=True),
        profile("house", [[0, 0], [6, 4]], at=2, of="solar"),
        tick=0.01,
        sample=0.01,
    )
    run = simulate(tmp_path / "run", scenario)
    demand = run.p_load[:-1, run.nodes.index("house")] * 1e3 * run.summary["base_mva"]
    assert ahead(scenario, "house", 2, 6)["demand"] == pytest.approx(demand.reshape(6, -1).mean(axis=1), abs=0.03)


def test_only_profiles_and_planned_outages_are_foreseen(law):
    scenario = site(
        law,
        profile("grid", [[0, 0.1], [3, 0.4]], of="buy", unit="/kWh", hold=True),
        profile("roof", [[0, 0], [2, 8], [3, 50]], of="solar"),
        {"at": 1, "until": 2, "outage": "grid"},
        {"at": 5, "until": 8, "outage": {"node": "grid", "planned": True}},
        {"at": 1, "load": {"node": "house", "p": "9 kW"}},
    )
    grid, house = ahead(scenario, "grid", 2, 5), ahead(scenario, "house", 2, 5)
    assert grid["buy"] == pytest.approx([0.1, 0.25, 0.4, 0.4, 0.4]) and grid["sell"] == pytest.approx([0.05] * 5)
    assert grid["supply"] == pytest.approx([1, 1, 0.5, 0, 1])
    assert house["demand"] == pytest.approx([20] * 5) and not house["buy"].any()
    assert ahead(scenario, "roof", 2, 2)["available"] == pytest.approx([4, 8])


def test_errors_have_the_size_that_is_asked_for_and_follow_the_seed(law):
    def ratios(seed):
        keys = {"duration": "2000 h", "sample": 60, "seed": seed, "forecast": {"error": "15%"}}
        return ahead(site(law, profile("house", [[0, 10]]), **keys), "house", 900, 8000)["demand"] / 10

    first = ratios(1)
    assert first.mean() == pytest.approx(1, abs=0.03) and first.std() == pytest.approx(0.15, rel=0.15)
    assert np.corrcoef(first[12:], first[:-12])[0, 1] == pytest.approx(0.4, abs=0.12)
    assert (first == ratios(1)).all() and abs(np.corrcoef(first, ratios(2))[0, 1]) < 0.2


def test_both_engines_give_the_same_forecast_on_a_grid_in_per_unit(tmp_path, law):
    rising = {"profile": {"node": "town", "points": [[0, 0.4], [4, 0.5]]}}
    scenario = small(controller=law, duration=2, forecast={"error": "10%", "lasting": 1}) | {"events": [rising]}
    simulate(tmp_path / "local", scenario)
    cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert same_trace(tmp_path / "local", tmp_path / "mqtt")
    run = read_run(tmp_path / "mqtt")
    soon = run["soon"][1:, run.nodes.index("town")]
    assert soon == pytest.approx(0.44, rel=0.35) and soon.std() > 0.005


def test_an_error_beyond_the_whole_value_is_refused():
    with pytest.raises(InputError, match=r"forecast\.error.*15%"):
        load_scenario(small(forecast={"error": 15}))
