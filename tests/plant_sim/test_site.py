"""A site's units and transitions, each in a short run of the built-in farm."""

import math
import re

import numpy as np
import pytest

from gridflock import load_scenario, read_run
from support import ROOT, cli, farm, simulate, write
from support.balances import energy_imbalance
from support.outages import failed, kilowatts

NO_DIESEL = {"at": 0, "trip": {"unit": "diesel"}}

# It asks for far too much or far too little, and changes its mind every few seconds.
RECKLESS = """
from gridflock.agents.law import Law

class Reckless(Law):
    defaults = {"power": 1.0, "voltage": 1.0}

    def step(self, measured, inbox):
        way = -1 if measured["tick"] // 200 % 2 else 1
        self.p_gen = 1e3 * way * self.parameters["power"]
        self.setpoint = 1 + 10 * way * self.parameters["voltage"]
"""

CURIOUS = """
from gridflock.agents.law import Law

class Curious(Law):
    states = ("stored", "loading", "tied")
    stored = loading = tied = 0.0

    def step(self, measured, inbox):
        if self.node.traits.stores:
            self.stored, self.loading = self.node.capacity * measured["charge"], measured["p_out"] / self.node.rating
        self.tied = float(self.node.traits.ties and measured["breaker"])
"""


def load(node, p):
    return {"at": 0, "load": {"node": node, "p": p}}


@pytest.mark.parametrize(("power", "voltage"), [(1, 1), (1, -1)])
def test_no_unit_passes_its_limits_its_sun_or_its_charge_whatever_it_is_told(tmp_path, power, voltage):
    (tmp_path / "reckless.py").write_text(RECKLESS)
    law = {"law": "reckless.py:Reckless", "power": power, "voltage": voltage}
    cloud = {"at": 10, "available": {"node": "roof", "p_max": "12 kW"}}
    small_battery = {"grid.nodes.3.capacity": "0.5 kWh", "grid.nodes.3.charge": "50%"}
    run = simulate(tmp_path / "run", load_scenario(farm(cloud, controller=law, duration=30), small_battery))
    assert run.summary["outcome"] == "finished"
    calm = run.t % 10 >= 4  # inertia may pass a limit, briefly
    for name, rating, low, high in (("diesel", 250, 0, 200), ("battery", 150, -120, 120), ("roof", 44, 0, 40)):
        p, q = kilowatts(run, name)[calm], kilowatts(run, name, "q_out")[calm]
        assert low - 0.005 * rating <= p.min() and p.max() <= high + 0.005 * rating
        assert 0.95 * rating < np.hypot(p, q).max() < 1.005 * rating
    assert kilowatts(run, "roof")[run.t >= 10].max() == pytest.approx(12)
    assert kilowatts(run, "workshop").max() == pytest.approx(0.6 * 25)
    assert np.nanmin(run["charge"]) >= 0 and np.nanmax(run["charge"]) <= 1
    assert np.nanmin(run["charge"]) < 0.25


@pytest.mark.slow
def test_a_planned_outage_opens_the_breaker_only_when_nothing_flows(tmp_path):
    run = simulate(tmp_path, farm({"at": 1, "until": 90, "outage": {"node": "grid", "planned": True}}, duration=260))
    (island,) = run.summary["islanded"]
    assert run.passed and 1 < island["from"] < 90 < island["to"]
    assert abs(kilowatts(run, "grid")[run.t < island["from"]][-1]) < 0.005 * 444
    assert run.summary["peak_frequency"] < math.tau * 0.05  # a twentieth of an unplanned one's


def test_a_planned_outage_that_never_opens_the_breaker_does_not_pass(tmp_path):
    run = simulate(
        tmp_path, farm({"at": 1, "until": 3, "outage": {"node": "grid", "planned": True}}, controller="droop")
    )
    assert failed(run) == {"events"}


@pytest.mark.slow
def test_the_cheapest_load_is_shed_and_returns_when_it_can_be_carried(tmp_path):
    """Without the diesel, the island is 32 kW short."""
    events = NO_DIESEL | {"until": 150}, load("dairy", "30 kW"), {"at": 20, "outage": "grid"}
    run = simulate(tmp_path, farm(*events, duration=300))
    cheap, dear, priced = kilowatts(run, "cold store"), kilowatts(run, "workshop"), (run.t > 110) & (run.t < 150)
    assert cheap[run.t.searchsorted(21)] > 30  # by its relay, before any price could say so
    assert cheap[priced].min() > 31 and dear[priced].max() < 0.01
    assert np.abs(run.omega[priced]).max() < math.tau * 0.01
    assert cheap[run.t > 170].max() < 0.01
    assert np.abs(run.omega[-1]).max() < math.tau * 0.01 and kilowatts(run, "diesel")[-1] > 32


def test_an_island_that_cannot_be_carried_collapses_says_what_was_short_and_keeps_its_trace(tmp_path):
    write(tmp_path / "site.yaml", farm(NO_DIESEL, load("dairy", "90 kW"), {"at": 3, "outage": "grid"}))
    done = cli("run", "site.yaml", "--engine", "local", "--out", "run")
    run = read_run("run")
    # 250 kW of demand, less the 55 kW that may be shed, against the battery's 120 kW and the sun's 40 kW.
    assert done.returncode == 1 and "it is 35 kW short" in " ".join(done.stdout.split())
    assert run.summary["outcome"] == "collapsed" and run.t[0] == 0 and run.t[-1] >= 3


def test_droop_carries_the_island_and_the_breaker_never_closes_out_of_step(tmp_path):
    """It gives up 4% for 400 kVA, so 1% for the 100 kW that were imported. The angle gap passes zero every 2 s."""
    run = simulate(tmp_path, farm({"at": 1, "until": 10, "outage": "grid"}, controller="droop", duration=40))
    assert run.omega[-1] / math.tau == pytest.approx(-0.5, abs=0.01)
    assert "reconnection" in failed(run) and not run.summary["reconnections"]


def test_dapi_restores_the_island_s_frequency(tmp_path):
    run = simulate(tmp_path, farm({"at": 1, "outage": "grid"}, controller="dapi", duration=30))
    assert np.abs(run.omega[-1]).max() < math.tau * 0.02 < np.abs(run.omega[run.t == 10]).min() / 10


def test_without_the_utility_s_agent_the_units_do_not_fight_its_frequency(tmp_path):
    slow = {"at": 10, "utility": {"node": "grid", "frequency": "-45 mHz"}}
    run = simulate(tmp_path, farm({"at": 1, "crash": "grid"}, slow, duration=80))
    late = kilowatts(run, "grid")[run.t > 50]
    assert late == pytest.approx(100, abs=10) and np.ptp(late) < 2


def test_a_plug_in_sees_a_site_s_data_and_measurements(tmp_path):
    (tmp_path / "curious.py").write_text(CURIOUS)
    run = simulate(tmp_path / "run", farm({"at": 1, "outage": "grid"}, controller="curious.py:Curious", duration=3))
    battery, kilo = run.nodes.index("battery"), 1e3 * run.summary["base_mva"]
    assert kilo * run["stored"][-1, battery] == pytest.approx(200 * run["charge"][-1, battery], rel=1e-4)
    assert run["loading"][-1, battery] == pytest.approx(kilowatts(run, "battery")[-1] / 150, rel=0.01)
    assert run["tied"][[1, -1], 0].tolist() == [1, 0]


def test_a_battery_charges_on_a_low_tariff_and_discharges_on_a_high_one_and_energy_balances(tmp_path):
    tariff = {"node": "grid", "of": "buy", "hold": True, "unit": "/kWh", "points": [[0, 0.12], [10, 0.42]]}
    light = {"node": "main", "unit": "kW", "points": [[0, 5]]}
    run = simulate(tmp_path, farm({"profile": tariff}, {"profile": light}, duration=70, sample=0.1))
    battery = kilowatts(run, "battery")
    assert battery[run.t < 10].max() < -30 and battery[-1] > 30
    assert abs(energy_imbalance(run)) < 1e-3


@pytest.mark.slow
def test_the_manual_s_site_passes_as_printed(tmp_path):
    text = re.search(r"shop.yaml.*?```yaml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "shop.yaml").write_text(text)
    run = simulate(tmp_path / "run", tmp_path / "shop.yaml")
    assert run.passed and len(run.summary["reconnections"]) == 1
