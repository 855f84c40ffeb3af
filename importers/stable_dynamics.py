"""Making sure that the dynamics which an import assumes are stable.

On short resistive lines a generator's lagging voltage can feed its own swing. That is the assumption's fault, not the
case's, so the voltage is made stiffer. Where that is not enough, the units are made lighter too. A small machine on a
strong busbar is made stiffer as well, since no law could hold its voltage.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..agents.law import Law
from ..core.errors import Problem, listing
from ..core.formats.grid import Grid
from ..plant_sim.physics.dispatch import Dispatch, EvenDispatch
from ..plant_sim.physics.growth import Growth
from ..plant_sim.physics.network import Network, interleave
from ..plant_sim.physics.phasor_plant import PhasorPlant
from ..plant_sim.physics.resting_point import Rest, find_rest
from ..plant_sim.plant import Conditions
from ..verdict.case import Case
from ..verdict.optimum import NoOptimum, middle, solve
from .grid_builder import tidy

# The shares of their damping with which the usual dynamics, and any others, must still be stable.
NEARLY, SAFELY = 0.9, 0.5
_SHARES = [factor * 10.0**-decade for decade in range(1, 6) for factor in (5, 2, 1)]
OTHERS = [*((share, 1.0) for share in _SHARES), *((share, share) for share in _SHARES)]  # of reactance and inertia
OPTIMUM_UP_TO = 500  # nodes; beyond that, finding it would take longer than the import

Data = dict[str, Any]


def stabilised(usual: Data, notes: list[str]) -> Data:
    """The data of a grid file. Any change, or the lack of one that helps, is added to `notes`."""
    return _regulable(_steadied(usual, notes), notes)


def _regulable(data: Data, notes: list[str]) -> Data:
    """In a tick h, a law that holds a voltage takes away up to h (1 + ΔX |B_ii|) / τ_U of its error.

    Above 1 that overshoots, and above 2 it can grow, however the law's own gains are set.
    """
    grid, nodes, changed = Grid.model_validate(data), list(data["nodes"]), []
    network = Network(grid)
    for k, node in enumerate(grid.nodes):
        stiffness = node.reactance * abs(network.diagonal[network.bus[k]].imag)
        if node.tau_u and stiffness > (most := node.tau_u / Law.default_tick):
            share = float(most / stiffness)
            nodes[k] = tidy(nodes[k] | {key: nodes[k][key] * share for key in ("x_d", "x_d_transient")})
            changed.append(node.id)
    if changed:
        notes.append(
            "Lowered X_d and X'_d of machines that are so small for their lines that holding their voltage would "
            f"overshoot within a tick of {Law.default_tick * 1e3:g} ms, at buses: {listing(changed)}."
        )
    return data | {"nodes": nodes}


def _steadied(usual: Data, notes: list[str]) -> Data:
    starts = _starts(Grid.model_validate(usual))
    growth = _growth_of(usual, starts)
    if found := growth(1.0):
        excess, state = found.rate, f"unstable: a mode grows at {found.rate:.3g} /s"
    elif found := growth(NEARLY):
        excess, state = 0.0, f"nearly unstable: a mode would grow with {1 - NEARLY:.0%} less damping"
    else:
        return usual
    cause = f"With those dynamics and its setpoints held, this grid is {state}, most at bus {found.node}."
    # What feeds a swing falls at most in step with the reactance. A smaller cut would leave a slower growth, which in
    # a large grid could go unseen.
    decay = min(node["damping"] / (2 * node["inertia"]) for node in usual["nodes"] if "inertia" in node)
    enough = SAFELY * decay / (decay + excess)
    for reactance, inertia in (shares for shares in OTHERS if shares[0] <= enough):
        other = _scaled(usual, x_d=reactance, x_d_transient=reactance, inertia=inertia)
        if not any(map(_growth_of(other, starts), (SAFELY, 1.0))):
            what = "X_d, X'_d and inertia" if inertia != 1 else "X_d and X'_d"
            notes.append(
                f"{cause} So {what} were multiplied by {reactance:g}, and no mode is then found to grow. "
                "Put in the units' real data if you have them."
            )
            return other
    notes.append(f"{cause} No other dynamics that were tried are stable, so check the lines and the dispatch.")
    return usual


def _starts(grid: Grid) -> list[Rest]:
    """The points that a run can start from. With none there is nothing to judge, and the command says so."""
    network, found = Network(grid), []
    for rule in (Dispatch, EvenDispatch):
        with suppress(Problem):
            found.append(find_rest(grid, network, rule=rule))
            break
    if grid.states_limits and len(grid.nodes) <= OPTIMUM_UP_TO:  # which may hold it far from equal prices
        case = Case(grid, Conditions.at_start(grid))
        with suppress(NoOptimum):
            best = solve(case, *middle(case))
            found.append(Rest.at(grid, network, case.conditions, best.state, best.made, best.prices[network.bus].real))
    return found


def _growth_of(data: Data, starts: list[Rest]) -> Callable[[float], Growth | None]:
    """The fastest growing mode at any of the starts, by the share of its damping that the grid keeps."""
    grid = Grid.model_validate(data)
    network = Network(grid)
    rests = []
    for start in starts:  # the excitations that hold it depend on the reactances
        state = interleave(start.theta[network.hosts], start.voltage[network.hosts])
        rests.append(Rest.at(grid, network, start.conditions, state, interleave(start.p_gen, start.q_gen), start.price))

    def growth(share: float) -> Growth | None:
        damped = Grid.model_validate(_scaled(data, damping=share))
        plants = (PhasorPlant(damped, rest, tick=1.0, longest_step=1.0) for rest in rests)  # they take no step
        return max(filter(None, (plant.growth(hidden_only=False) for plant in plants)), default=None)

    return growth


def _scaled(data: Data, **factors: float) -> Data:
    nodes = [node | {key: node[key] * factors[key] for key in factors if key in node} for node in data["nodes"]]
    return data | {"nodes": list(map(tidy, nodes))}
