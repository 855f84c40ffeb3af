"""What the tests of the built-in farm share."""

import numpy as np
import pytest

from gridflock import load_scenario

from . import simulate

NAMES = ["grid", "main", "diesel", "battery", "yard", "roof", "workshop", "dairy", "cold store"]


def kilowatts(run, name, column="p_out"):
    return 1e3 * run.summary["base_mva"] * run[column][:, run.nodes.index(name)]


def failed(run):
    assert run.summary["outcome"] == "finished", run.summary["reason"]
    return {check["name"] for check in run.summary["checks"] if not check["passed"]}


def without_agent(name, folder, until=None):
    """The built-in `outage`, with an agent that dies 20 s before the supply does."""
    scenario = load_scenario("outage").plain()
    scenario["events"].append({"at": 100, "until": until, "crash": name})
    return simulate(folder, scenario, one_of_many=True)


def assert_energy_balances(run):
    """Within 0.1% of the demand. The lines' heat is worked out from the trace's voltages and the lines' data."""
    grid, energy = run.scenario.grid, run.summary["energy"]
    phasors, heat = run.voltage * np.exp(1j * run.theta), 0.0
    for line in grid.lines:
        impedance = line.transformer.impedance if line.transformer else complex(line.r, line.x)
        current = (phasors[:, grid.index[line.start]] - phasors[:, grid.index[line.end]]) / impedance
        heat += impedance.real * np.abs(current) ** 2
    heat, demand = (1e3 * grid.base_mva * np.trapezoid(p, run.t) / 3600 for p in (heat, run.p_load.sum(axis=1)))
    stored = 200 * np.diff(run["charge"][[0, -1], run.nodes.index("battery")])[0] if "battery" in run.nodes else 0.0
    battery = 0.05 * energy["charged_kwh"] + (1 / 0.95 - 1) * energy["discharged_kwh"] + stored
    given = energy["imported_kwh"] - energy["exported_kwh"] + energy["generated_kwh"] + energy["shed_kwh"]
    given += energy["dark_kwh"]
    assert given == pytest.approx(demand + heat + battery, abs=1e-3 * demand)
    return (given - demand - heat - battery) / demand
