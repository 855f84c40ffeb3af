"""The judge of a whole run, against PyPSA and against sums that can be done by hand."""

import logging

import numpy as np
import pytest

from gridflock import load_scenario
from gridflock.plant_sim.schedule import Schedule
from gridflock.verdict.best_cost import best_cost
from support import SMALL_SITE
from support.days import HOUR, random_days


def judged(scenario, losses=0.0, full=()):
    scenario = load_scenario(scenario)
    summary = {"energy": {"losses_kwh": losses}, "line_loading": [{"line": line, "peak": 1.0} for line in full]}
    return best_cost(scenario, Schedule(scenario), scenario.ticks, summary)


def tariff(of, *points):
    return {"profile": {"node": "grid", "of": of, "unit": "/kWh", "hold": True, "points": list(points)}}


def house(*events):
    """20 kW less 8 kW of sun, at 0.2 /kWh. The battery has 5 of 10 kWh, which are worth 0.2 /kWh."""
    return {"grid": SMALL_SITE, "duration": 2 * HOUR, "events": list(events)}


@pytest.mark.parametrize(
    ("events", "keys", "cost"),
    [
        ([], {}, 24 * 0.2),
        ([], {"losses": 1.0}, 25 * 0.2),
        # It fills up, and gives 9.5 kWh at the peak.
        ([tariff("buy", [0, 0.1], [HOUR, 0.5])], {}, (12 + 5 / 0.95) * 0.1 + 2.5 * 0.5 + 5 * 0.2),
        ([{"at": 1000, "until": 1900, "outage": "grid"}], {}, 21 * 0.2 + 3 / 0.95 * 0.2),
        ([{"at": HOUR, "trip": {"unit": "roof"}}], {}, 32 * 0.2),
        ([{"at": HOUR, "trip": {"line": ["house", "roof"]}}], {}, 32 * 0.2),
        ([{"at": HOUR, "load": {"node": "house", "p": "10 kW", "over": "30 min"}}], {}, 31.5 * 0.2),
        ([{"at": 0, "outage": "grid"}], {}, None),
    ],
)
def test_it_knows_all_that_happened(events, keys, cost):
    assert judged(house(*events), **keys)["best_cost"] == (cost and pytest.approx(cost, rel=1e-4))


def test_it_does_not_buy_and_sell_at_once():
    nodes = [node for node in SMALL_SITE["nodes"] if node["kind"] != "storage"]
    scenario = house(tariff("sell", [0, 0.3])) | {"grid": SMALL_SITE | {"nodes": nodes}}
    assert judged(scenario)["best_cost"] == pytest.approx(24 * 0.2)


def test_a_line_that_was_full_binds_it():
    lines = [SMALL_SITE["lines"][0], SMALL_SITE["lines"][1] | {"rating": "5 kVA"}]
    scenario = house() | {"grid": SMALL_SITE | {"lines": lines}}
    assert judged(scenario, full=[["house", "roof"]])["best_cost"] == pytest.approx(30 * 0.2)


def number(text):
    return float(str(text).split()[0].rstrip("%"))


def by_pypsa(scenario, tank):
    """From the file's own numbers, in kW and quarters of an hour."""
    import pypsa

    logging.getLogger("linopy").setLevel(logging.ERROR)
    middles = 900 * (np.arange(96) + 0.5)
    series = {}
    for profile in (event["profile"] for event in scenario["events"]):
        times, values = np.array(profile["points"]).T
        held = values[np.searchsorted(times, middles) - 1]
        series[profile["node"]] = held if profile.get("hold") else np.interp(middles, times, values)
    net, burning = pypsa.Network(snapshots=range(96)), {}
    net.snapshot_weightings.loc[:, :] = 0.25
    net.add("Bus", "site")
    for node in scenario["grid"]["nodes"]:
        name, kind, size = node["id"], node["kind"], number(node.get("p_max", 0))
        own = series.get(name)
        if kind == "utility":
            net.add("Generator", "buy", bus="site", p_nom=number(node["import_limit"]), marginal_cost=own)
            keys = {"p_nom": number(node["export_limit"]), "marginal_cost": number(node["sell"])}
            net.add("Generator", "sell", bus="site", p_min_pu=-1, p_max_pu=0, **keys)
        elif kind == "load":
            net.add("Load", name, bus="site", p_set=own)
            if "shed" in node:
                keys = {"p_max_pu": own / own.max(), "marginal_cost": number(node["shed"]["price"])}
                net.add("Generator", name, bus="site", p_nom=own.max(), **keys)
        elif kind == "storage":
            efficiency, capacity, worth = (
                number(node["efficiency"]) / 100,
                number(node["capacity"]),
                number(node["price"]),
            )
            net.add("Bus", name)
            keys = {"e_initial": capacity * number(node["charge"]) / 100, "e_min_pu": number(node["charge_min"]) / 100}
            net.add("Store", name, bus=name, e_nom=capacity, marginal_cost=worth, **keys)
            net.add("Link", f"{name} in", bus0="site", bus1=name, p_nom=size, efficiency=efficiency)
            net.add("Link", f"{name} out", bus0=name, bus1="site", p_nom=size / efficiency, efficiency=efficiency)
        elif kind == "generator":
            idle, full, fuel = (number(node["fuel"][key]) for key in ("idle", "full", "price"))
            start, burning[name] = node["start"], (idle, (full - idle) / size)
            keys = {"marginal_cost": fuel * (full - idle) / size, "stand_by_cost": fuel * idle}
            keys |= {"start_up_cost": start["cost"] + fuel * idle * start["time"] / HOUR}
            keys |= {"min_up_time": round(start["min_run"] / 900), "min_down_time": round(start["min_rest"] / 900)}
            keys |= {"up_time_before": 99 * node["running"], "down_time_before": 99 * (not node["running"])}
            net.add(
                "Generator",
                name,
                bus="site",
                p_nom=size,
                p_min_pu=number(node["p_min"]) / size,
                committable=True,
                **keys,
            )
        else:
            net.add("Generator", name, bus="site", p_nom=size, p_max_pu=(own / size).clip(0, 1))
    model = net.optimize.create_model()
    for name, (idle, slope) in burning.items() if tank else ():
        on, power = (model[f"Generator-{key}"].sel(name=name).sum() for key in ("status", "p"))
        model.add_constraints(0.25 * idle * on + 0.25 * slope * power <= tank)
    assert net.optimize.solve_model(mip_rel_gap=0.002, output_flag=False)[0] == "ok"
    return net.objective


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("seed", "tank"), [(0, None), (2, None), (4, None), (1, None), (7, None), (1, 220)])
def test_it_agrees_with_pypsa(seed, tank):
    scenario = random_days(seed, days=1, tick=1)
    for node in scenario["grid"]["nodes"] if tank else ():
        node.get("fuel", {})["tank"] = f"{tank} L"
    found, theirs = judged(scenario), by_pypsa(scenario, tank)
    assert not tank or found["best_cost"] > 1.005 * judged(random_days(seed, days=1, tick=1))["best_cost"]
    # Each search stops within its own gap of the optimum, so each must be above the other's bound.
    assert found["best_cost_bound"] <= theirs + 1e-6 * abs(theirs) and theirs * (1 - 0.002) <= found["best_cost"]
    assert found["best_cost"] == pytest.approx(theirs, rel=0.003 if "generator" in str(scenario["grid"]) else 1e-6)
