"""A site's summary against its trace and nameplates. Each figure is what does not add up, as a share."""

import numpy as np


def _hours(run, values):
    return np.trapezoid(values, run.t) / 3600


def energy_imbalance(run):
    """Of the demand. The lines' heat is worked out from the voltages, and what is stored from the charge."""
    grid, energy = run.scenario.grid, run.summary["energy"]
    phasors, demand = run.voltage * np.exp(1j * run.theta), _hours(run, run.p_load.sum(axis=1))
    taken = demand
    for line in grid.lines:
        impedance = line.transformer.impedance if line.transformer else complex(line.r, line.x)
        current = (phasors[:, grid.index[line.start]] - phasors[:, grid.index[line.end]]) / impedance
        taken += _hours(run, impedance.real * np.abs(current) ** 2)
    for k, node in enumerate(grid.nodes):
        if node.traits.stores:
            p, efficiency = run["p_out"][:, k], node.given["efficiency"]
            taken += node.given["capacity"] * (run["charge"][-1, k] - run["charge"][0, k])
            taken += _hours(run, np.where(p > 0, p / efficiency, p * efficiency) - p)
    given = sum(energy[f"{key}_kwh"] for key in ("imported", "generated", "shed", "dark")) - energy["exported_kwh"]
    return float((given / 1e3 / grid.base_mva - taken) / demand)


def fuel_imbalance(run):
    """Of the fuel, which is worked out from each generator's breaker and terminals. 0 if none is burnt either way."""
    litres, stated = 0.0, run.summary["energy"]["fuel_l"]
    for k, node in enumerate(run.scenario.grid.nodes):
        if fuel := node.fuel:
            running, load = run["running"][:, k], run["p_out"][:, k].clip(0) / node.power_limits[1]
            litres += _hours(run, fuel.idle * running + (fuel.full - fuel.idle) * load)
            litres += fuel.idle * node.start.time / 3600 * np.sum(np.diff(running) > 0) if node.start else 0.0
    return float((stated - litres) / max(stated, litres)) if stated or litres else 0.0
