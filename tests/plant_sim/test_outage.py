"""The built-in `outage`: the farm loses its utility at 120 s and has it again at 240 s."""

import math

import numpy as np
import pytest

from gridflock import load_scenario
from support import cli, farm, same_trace, simulate, summary, write
from support.outages import NAMES, failed, kilowatts, without_agent

MILLIHERTZ = math.tau * 1e-3


@pytest.fixture(scope="module")
def outage(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("outage"), "outage")


@pytest.mark.parametrize(("t", "extra_kw", "tied"), [(19, 0, True), (239, 30, False), (480, 30, True)])
def test_it_rests_where_pandapower_does(outage, t, extra_kw, tied):
    powers, voltages = pytest.importorskip("support.farm_flow").farm_at_rest(extra_kw, tied)
    row = outage.t.searchsorted(t)
    ours = {name: kilowatts(outage, name)[row] for name in powers}
    levels = dict(zip(outage.nodes, outage.voltage[row], strict=True))
    assert ours == pytest.approx(powers, abs=1)
    assert levels == pytest.approx(voltages, rel=2e-3)


def test_the_island_is_within_10_mhz_in_30_s_and_back_on_within_90_s(outage):
    assert outage.passed
    assert np.abs(outage.omega[(outage.t >= 150) & (outage.t <= 240)]).max() < 10 * MILLIHERTZ
    (closing,) = outage.summary["reconnections"]
    assert 240 < closing["t"] < 330
    assert not kilowatts(outage, "grid")[(outage.t >= 120) & (outage.t < closing["t"])].any()
    assert outage.omega[-1] == pytest.approx(-30 * MILLIHERTZ, abs=0.1 * MILLIHERTZ)


@pytest.mark.parametrize("t", [19, 119, 239, 480])
def test_units_share_reactive_power_by_rating(outage, t):
    row, ratings = outage.t.searchsorted(t), {"diesel": 250, "battery": 150, "roof": 44}
    shares = np.array([kilowatts(outage, name, "q_out")[row] / rating for name, rating in ratings.items()])
    assert shares.min() > 0.1  # none absorbs what another gives
    assert np.ptp(shares) < 0.05 * shares.mean()


def test_the_charge_follows_what_the_battery_delivered(outage):
    delivered = np.trapezoid(kilowatts(outage, "battery"), outage.t) / 3600
    charge = outage["charge"][:, NAMES.index("battery")]
    assert (charge[0] - charge[-1]) * 200 == pytest.approx(delivered / 0.95, rel=2e-3)


@pytest.mark.slow
def test_both_engines_write_the_same_trace_through_an_outage(tmp_path):
    crash = {"at": 4, "until": 7, "crash": "battery"}
    write(tmp_path / "site.yaml", farm({"at": 1, "until": 10, "outage": "grid"}, crash, duration=50))
    for engine in ("mqtt", "local"):
        cli("run", "site.yaml", "--engine", engine, "--out", engine)
    assert len(summary(tmp_path / "mqtt")["reconnections"]) == 1
    assert same_trace(tmp_path / "mqtt", tmp_path / "local")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{"network": {"delay": "1 s", "drop": "50%"}}, {"events.1.utility.frequency": "45 mHz"}],
    ids=["poor links", "a fast utility"],
)
def test_it_passes_in_worse_conditions(tmp_path, change):
    run = simulate(tmp_path, load_scenario("outage", change), one_of_many=True)
    assert failed(run) == set() and len(run.summary["reconnections"]) == 1


@pytest.mark.slow
def test_it_passes_with_a_battery_that_runs_empty_in_the_island(tmp_path):
    run = simulate(tmp_path, load_scenario("outage", {"grid.nodes.3.charge": "1.5%"}), one_of_many=True)
    battery, charge = kilowatts(run, "battery"), run["charge"][:, NAMES.index("battery")]
    assert battery[run.t.searchsorted(135)] > 100 and abs(battery[run.t.searchsorted(239)]) < 5
    assert charge.min() >= 0
    assert failed(run) == set() and len(run.summary["reconnections"]) == 1


@pytest.mark.slow
def test_it_passes_with_a_dead_agent_that_cuts_three_others_off(tmp_path):
    run = without_agent("yard", tmp_path)
    assert failed(run) == set() and len(run.summary["reconnections"]) == 1


@pytest.mark.slow
def test_without_the_utility_s_agent_it_stays_an_island_until_that_is_back(tmp_path):
    run = without_agent("grid", tmp_path, until=280)
    (closing,) = run.summary["reconnections"]
    assert np.abs(run.omega[(run.t > 150) & (run.t < 280)]).max() < 30 * MILLIHERTZ
    assert failed(run) == set() and closing["t"] > 280


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fails"), [("diesel", set()), ("battery", {"exchange", "overload_time"})])
def test_it_rides_through_and_reconnects_with_a_unit_s_agent_dead(tmp_path, name, fails):
    """Without the battery's, the import nears its limit from above, and too slowly to pass. sites.md says so."""
    run = without_agent(name, tmp_path)
    assert failed(run) == fails and len(run.summary["reconnections"]) == 1
    assert kilowatts(run, "grid")[-1] == pytest.approx(100, abs=1.5)
