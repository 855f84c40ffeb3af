"""How good a run's last state is: its cost against the central optimum, and the conditions that its law claims."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..agents.law import Law
from ..core.checks.check import Finding, Setting
from ..core.costs import Cost
from ..core.formats.grid import Grid
from ..core.sums import add_up
from ..core.units import clip
from ..plant_sim.physics.network import Floats, interleave
from ..plant_sim.plant import PlantState
from ..plant_sim.simulation import Simulation
from .binding import binding_limits
from .case import Case
from .optimum import NoOptimum, solve

SOLVER_SECONDS = 15.0
COST_FLOOR = 0.01  # of a site's demand, at a typical price
HELD_BY_OPF = ("voltage", "loading", "line_loading", "reactive")


class Optimality(NamedTuple):
    figures: Mapping[str, Any] = {}  # the summary's `optimum`, `binding` and `residuals`
    findings: Mapping[str, Finding] = {}  # by the check's name
    warnings: Sequence[str] = ()


def judge(simulation: Simulation, law: type[Law], setting: Setting) -> Optimality:
    end, grid = simulation.plant.observe(), simulation.scenario.grid
    if end.switching and end.switching.is_cut:
        return Optimality(warnings=["There is no central optimum to compare with: the run ended in the dark."])
    case = Case(grid, end.conditions, end)
    state = interleave(end.theta[case.network.hosts], end.voltage[case.network.hosts])
    made = interleave(_delivered(end), end.output[1::2])
    figures: dict[str, Any] = {}
    try:
        best = solve(case, state, made, SOLVER_SECONDS)
    except NoOptimum as reason:
        optimum: dict[str, Any] = {"cost": None, "gap": None, "reason": str(reason)}
    else:
        scale = max(abs(best.cost), _cost_floor(case, setting))
        optimum = {"cost": best.cost, "gap": (case.cost(made[::2]) - best.cost) / scale, "of": scale, "reason": None}
        figures["binding"] = binding_limits(case, best)
    found = {name: _worst(grid, values) for name, values in _residuals(simulation, state, made, case, law).items()}
    findings, warnings = _findings(simulation, optimum["gap"], found) if law.optimal else ({}, [])
    if optimum["reason"]:
        warnings.append(f"There is no central optimum to compare with: {optimum['reason']}.")
    residuals = {name: value for name, (value, _) in found.items()}
    return Optimality(figures | {"optimum": optimum, "residuals": residuals}, findings, warnings)


def _delivered(state: PlantState) -> list[float]:
    """A real unit's output, and an ideal one's p_g."""
    return [state.output.item(2 * k) if k in state.limits else p for k, p in enumerate(state.p_gen)]


def running_cost(grid: Grid, state: PlantState) -> float:
    """An hour, at this state."""
    conditions = state.conditions.without(state.switching.off if state.switching else set())
    return add_up(conditions.bill(grid, k, p) for k, p in enumerate(_delivered(state)))


def advice(checks: list[dict[str, Any]], law: type[Law]) -> str | None:
    broken = any(check["name"] in HELD_BY_OPF and check["reached"] and not check["passed"] for check in checks)
    return (
        "This law does not control every limit of the grid; `opf` can hold them."
        if broken and not law.optimal
        else None
    )


def _cost_floor(case: Case, setting: Setting) -> float:
    """A gap is relative, and a grid can cost nothing: it may be idle, or its costs and earnings may cancel."""
    if case.grid.is_site:
        return max(COST_FLOOR * setting.price * setting.demand, 1e-300)
    reach = max(10 * setting.demand, 1.0)  # a huge limit may stand for none
    least, most = (case.cost(p_gen) for p_gen in np.clip(case.power_limits.T, -reach, reach))
    return max(1e-6 * abs(most - least), 1e-300)


def _worst(grid: Grid, values: Floats) -> tuple[float, str | None]:
    """A dead agent has no price, and the conditions that need it are left out."""
    sizes = np.nan_to_num(np.abs(values))
    return float(sizes.max()), grid.names[int(sizes.argmax())] if sizes.any() else None


def _residuals(simulation: Simulation, state: Floats, made: Floats, case: Case, law: type[Law]) -> dict[str, Floats]:
    """Each condition at each node. Those on prices are shares of the mean price, and the others are in p.u."""
    network, p_gen, prices = case.network, made[::2], np.array(simulation.prices)
    voltage = state[1::2]
    residuals = {
        "balance": network.at_hosts((network.to_busbars(made - case.demand) - network.power(state))[::2]),
        "voltage_limits": network.at_hosts(voltage - np.clip(voltage, *case.voltage_limits.T)),
    }
    if not (law.equal_prices or law.optimal) or np.isnan(prices).all():
        return residuals
    scale = max(float(np.nanmean(np.abs(prices))), 0.01 * abs(simulation.setup.rest.price.mean()), 1e-12)
    rows = zip(case.costs, p_gen.tolist(), prices.tolist(), np.ptp(case.power_limits, axis=1).tolist(), strict=True)
    marginal = np.array([_marginal(cost, p, price, size) if cost else 0.0 for cost, p, price, size in rows])
    near = 1e-3 * np.abs(case.demand[::2]).sum() if case.grid.is_site else 1e-6  # a real unit only nears its setpoint
    residuals["dispatch"] = _unexcused((marginal - prices) / scale, p_gen, case.power_limits, near)
    if law.equal_prices:
        residuals["price_spread"] = (prices - np.nanmin(prices)) / scale
    if law.optimal and "eta" in law.states and _has_gradients(simulation.scenario.grid):
        column = law.states.index("eta")
        eta = np.array([states[column] if states else math.nan for states in simulation.states])
        gradient = network.jacobian(state).T @ interleave(prices, eta)
        gradient /= scale * np.maximum(np.abs(network.diagonal), 1e-9).repeat(2)
        residuals["angle_gradient"] = gradient[::2]
        residuals["voltage_gradient"] = _unexcused(gradient[1::2], voltage, case.voltage_limits, 1e-3)
        residuals["reactive_price"] = _unexcused(-eta / scale, made[1::2], case.reactive_limits, 1e-6)
    return residuals


def _has_gradients(grid: Grid) -> bool:
    """Elsewhere they need the prices of further limits, which the agents keep to themselves."""
    return not (grid.states_limits or grid.is_site or grid.sharing)


def _marginal(cost: Cost, p: float, price: float, size: float) -> float:
    """At a corner, any price between the two slopes is the marginal cost."""
    if not cost.slopes:
        return cost.marginal(p)
    return clip(price, cost.marginal(p - 1e-4 * size), cost.marginal(p + 1e-4 * size))


def _unexcused(gradient: Floats, value: Floats, limits: Floats, near: float) -> Floats:
    """The gradient, except where descent would lead through a limit that is reached."""
    excused = ((gradient > 0) & (value <= limits[:, 0] + near)) | ((gradient < 0) & (value >= limits[:, 1] - near))
    return np.where(excused, 0.0, gradient)


def _findings(
    simulation: Simulation, gap: float | None, found: dict[str, tuple[float, str | None]]
) -> tuple[dict[str, Finding], list[str]]:
    def finding(value: float | None, node: str | None = None) -> Finding:
        return Finding(value, {"node": node, "t": simulation.time}, known=value is not None)

    groups = simulation.roster.groups(simulation.tick)
    if max(map(len, groups), default=0) < len(simulation.prices) - len(simulation.scenario.idle):
        return {}, ["Optimality was not checked: the run ended with an agent dead or cut off."]
    findings = {"voltage_limits": finding(*found["voltage_limits"])}
    conditions = [found[name] for name in found if name not in ("balance", "voltage_limits")]
    if gap is None and conditions and _has_gradients(simulation.scenario.grid):
        return findings | {"optimality_residual": finding(*max(conditions, key=lambda worst: worst[0]))}, []
    return findings | {"cost_gap": finding(gap and abs(gap))}, []
