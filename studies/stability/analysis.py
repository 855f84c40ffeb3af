"""`gridflock analyze`: the modes of the closed loop at rest, and the paper's conditions there."""

import math
from typing import Any

import numpy as np

from ...core.errors import Collapse, InputError, listing
from ...core.formats.scenario import Scenario
from ...core.units import ticks
from ...plant_sim.physics.growth import Growth
from ...plant_sim.schedule import Schedule, faults_at, islands
from ...testbed.setup.law_parameters import laws_of
from ...testbed.setup.run_setup import Prepared, prepare
from .closed_loop import Loop, Tell, unheard
from .equilibrium import NoRest, settle
from .linear import Linear
from .linearisation import Sides, linearise, mismatch
from .local_conditions import conditions_near
from .modes import Mode, Spectrum
from .paper_state import has_theory, snapshot, theory_of
from .plant_vector import after_events, phasor_plant

ANALYSIS_FORMAT = 1
MAX_NODES = 500
MAX_STATES = 4000  # the eigenvalues' cost grows with the cube
MAX_MISMATCH = 0.02
BEYOND_CONTROL = 1.0  # e-foldings in a tick: the plant's mode is then the answer, and rounding would swamp the loop's
STEP_ANGLE = 0.25  # rad of a growing mode in one step of the plant
_SIMULATE = "`gridflock margin` simulates instead"


def analyze(scenario: Scenario, at: float = 0.0, count: int = 8, tell: Tell = unheard) -> dict[str, Any]:
    """With the demand and the links' delays of time `at`. `count` is the number of modes to describe."""
    if scenario.plant:
        raise InputError(f"analyze needs gridflock's own plant, and this scenario's is ANDES. {_SIMULATE}.")
    for name, law in laws_of(scenario).items():
        if reason := law.refuses.get("analyze"):
            raise InputError(f"analyze cannot linearise the law {name}: {reason}.")
    if scenario.station_names:
        raise InputError(f"analyze takes only agents that are on the grid, and no station. {_SIMULATE}.")
    if switches := [node.id for node in scenario.grid.nodes if node.start or node.traits.switched]:
        raise InputError(
            f"analyze cannot linearise what switches on and off: {listing(switches)}. "
            f"Take out `start` and `switched`, with each generator running or removed. Or {_SIMULATE}."
        )
    if (nodes := len(scenario.grid.nodes)) > MAX_NODES:
        raise InputError(f"the grid has {nodes:,} nodes, and analyze takes {MAX_NODES}. {_SIMULATE}, at any size.")
    delays, left_out = _links(scenario, at)
    growth = None
    try:
        tell("finding the start")
        prepared, tick = prepare(scenario), ticks(at, scenario.tick)
        growth = phasor_plant(after_events(prepared, tick)).growth(hidden_only=False)
        if growth and growth.rate * scenario.tick >= BEYOND_CONTROL:
            found = _of_the_plant(growth)
        else:
            loop = Loop(_following(growth, prepared), delays, tick, tell)
            found = _of_the_loop(loop, count)
            left_out += ["the growth of adaptive gains"] * any(member.held for member in loop.members)
    except (Collapse, OverflowError, NoRest) as error:
        if not growth:
            seen = _in_words(error)
            raise InputError(
                f"found no resting point for the demand at t = {at:g} s. {seen}. The grid may be overloaded, or the "
                "law unstable or never at rest. See what `gridflock run` shows, or choose another time with --at."
            ) from None
        found = _of_the_plant(growth)
    return {
        "format": ANALYSIS_FORMAT,
        **found,
        "law": scenario.controller.law,
        "at": at,
        "tick": scenario.tick,
        "delay": [round(pick(delays.values()) * scenario.tick, 9) for pick in (min, max)],
        "left_out": left_out,
        "plant_growth": growth and growth._asdict(),
    }


def _in_words(error: Exception) -> str:
    if isinstance(error, NoRest):
        return str(error)
    what = f"the grid collapses at node {error.node}" if isinstance(error, Collapse) else "a number overflows"
    return f"Left to run from its start, {what}"


def _following(growth: Growth | None, prepared: Prepared) -> Prepared:
    """With a step short enough to give that mode its true growth, whatever step the scenario has."""
    if not growth:
        return prepared
    step = min(prepared.scenario.longest_step, STEP_ANGLE / math.hypot(growth.rate, math.tau * growth.frequency))
    return prepare(prepared.scenario.model_copy(update={"plant_step": step}))


def _of_the_plant(growth: Growth) -> dict[str, Any]:
    """Where the plant's own mode runs away before the loop can be linearised."""
    ratio = -growth.rate / math.hypot(growth.rate, math.tau * growth.frequency)
    modes = [Mode(-growth.rate, growth.frequency, ratio, {}, {})._asdict()]
    not_taken: dict[str, Any] = {"omega": 0.0, "states": 0, "neutral_modes": 0, "touching": [], "conditions": {}}
    return {"verdict": "unstable", "doubt": None, "modes": modes} | not_taken


def _of_the_loop(loop: Loop, count: int) -> dict[str, Any]:
    sides = linearise(loop)
    _check_size(sides.one)
    resting = settle(loop, sides)
    touching = _touching(loop, resting)
    systems = [resting.one, resting.other] if touching else [resting.one]
    for system in systems:
        _check_size(system)
    loop.tell("finding the modes")
    spectra = sorted(map(Spectrum, systems), key=lambda spectrum: -spectrum.rates.real.max(initial=-math.inf))
    verdict, doubt = _judge(spectra, 0.0 if touching else mismatch(loop, resting))
    if relays := loop.plant.relays():
        verdict, doubt = (
            "undecided",
            f"The relay at node {listing(relays)} sheds load here, and is not linear. {_SIMULATE}.",
        )
    plant, laws = loop.plant.physics, [member.law for member in loop.members]
    findings = conditions_near(theory_of(plant, laws), snapshot(plant, laws)) if has_theory(plant.grid) else {}
    return {
        "verdict": verdict,
        "doubt": doubt,
        "omega": float(plant.omega.mean()),
        "states": spectra[0].size,
        "neutral_modes": spectra[0].neutral,
        "modes": [mode._asdict() for mode in spectra[0].modes(count)],
        "touching": touching,
        "conditions": {name: finding._asdict() for name, finding in findings.items()},
    }


def _links(scenario: Scenario, at: float) -> tuple[dict[tuple[str, str], int], list[str]]:
    """Each link's delay at `at`, in ticks, and what the analysis leaves out."""
    schedule, tick = Schedule(scenario), ticks(at, scenario.tick)
    spans, active = schedule.all, schedule.active(tick)
    if len(islands(scenario.grid, active)) > 1:
        raise InputError(f"--at: at t = {at:g} s the grid is split into islands. Analyse each as a grid of its own.")
    faults = {link: faults_at(schedule.link(*link), tick) for link in scenario.links}
    present = {
        "message loss": any(fault.drop or fault.burst_drop for fault in faults.values()),
        "jitter": any(fault.jitter for fault in faults.values()),
        "the links' rate": any(fault.rate for fault in faults.values()),
        "the links' recorded delay and loss": any(fault.trace for fault in faults.values()),
        "the trigger": bool((scenario.controller.model_extra or {}).get("trigger")),
        **{f"the {event.kind} event": True for event in active if not (event.effect.on_grid or event.link)},
        "the change of stored charge": any(node.traits.stores for node in scenario.grid.nodes),
        "the external agents' own code": bool(scenario.external),
        f"events after t = {at:g} s (see --at)": any(span.steady > tick for span in spans),
    }
    delays = {link: ticks(fault.delay, scenario.tick) for link, fault in faults.items()}
    return delays, [name for name, there in present.items() if there]


def _check_size(system: Linear) -> None:
    reduced = system.reduced()
    if reduced.size <= MAX_STATES:
        return
    delayed = int(np.count_nonzero(reduced.delays))
    room = (MAX_STATES - len(reduced.labels)) // max(delayed, 1)
    remedy = f"Use a delay of at most {room * system.tick:g} s, or a longer tick" if room > 0 else "Use no delay"
    raise InputError(
        f"the loop has {reduced.size:,} states, {int(reduced.delays.sum()):,} of them messages in flight, and analyze "
        f"takes {MAX_STATES:,}. {remedy if delayed else 'Use a smaller grid'}. {_SIMULATE}, at any size."
    )


def _touching(loop: Loop, sides: Sides) -> list[str]:
    """The nodes whose laws or units differ between the two sides of a limit."""
    one, other = sides.one, sides.other
    kept = one.in_play() | other.in_play()
    a, b = (system.matrix[:, np.flatnonzero(kept)] for system in (one, other))
    rows = np.unique((abs(a - b) - 1e-2 * abs(a + b) > 1e-5).nonzero()[0])
    rows = np.setdiff1d(rows, loop.plant.physical) if kept[rows].any() else rows[:0]  # the plant only passes it on
    labels = [one.labels[row] for row in (*np.flatnonzero(loop.plant.outwards()), *rows)]
    return list(dict.fromkeys(label.node for label in labels if label.quantity != "messages"))


def _judge(spectra: list[Spectrum], error: float) -> tuple[str, str | None]:
    if not error < MAX_MISMATCH:
        return "undecided", (
            f"After a small nudge, the real code differs from the linear model by {error:.0%}. The law may count "
            f"ticks, draw random numbers, or keep state outside its object. {_SIMULATE}."
        )
    if len(verdicts := dict.fromkeys(spectrum.verdict for spectrum in spectra)) > 1:
        return "undecided", (
            f"The loop is {' on one side of those limits and '.join(verdicts)} on the other, so its modes cannot "
            f"decide. Start off the limits, or see what `gridflock run` shows."
        )
    return spectra[0].verdict, None
