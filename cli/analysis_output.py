"""What the terminal shows of `gridflock analyze`."""

import sys
from collections.abc import Callable
from time import monotonic
from typing import Any

from ..core.errors import listing
from ..plant_sim.physics.growth import Growth
from ..reports import summary_text
from ..studies.stability.conditions import TITLES
from .terminal import say, show_table

_SHORT = {"criterion_reversed": "criterion, proof's sign", "frequency": "frequency controller"}
PROGRESS_SECONDS = 5.0


def progress_lines() -> Callable[[str], None]:
    """Says now and then what a long analysis is doing, on standard error, so that `--json` stays whole."""
    start = last = monotonic()

    def tell(doing: str) -> None:
        nonlocal last
        if monotonic() - last >= PROGRESS_SECONDS:
            last = monotonic()
            print(f"{last - start:.0f} s: {doing}", file=sys.stderr, flush=True)

    return tell


def show_analysis(name: str, found: dict[str, Any]) -> None:
    delay = " to ".join(dict.fromkeys(f"{seconds * 1e3:g}" for seconds in found["delay"]))
    say(
        f"{name}: law {found['law']}, at rest with the demand of t = {found['at']:g} s, "
        f"a tick of {found['tick'] * 1e3:g} ms and {delay} ms of delay on the links"
    )
    headings = "Decay (1/s)", "Time constant", "Frequency", "Damping", "Nodes that take part", "States that take part"
    show_table(headings, map(_mode_row, found["modes"]))
    if found["states"]:
        say(
            f"{found['states']} states. Set aside: constants such as a free excitation, neutral modes "
            f"({found['neutral_modes']}) such as the common angle and circulating virtual flows, "
            "and decaying ones that only the messages show."
        )
    if growth := found["plant_growth"]:
        alone = "" if found["states"] else " It runs away before the law can act, so only it is shown."
        say(f"With the setpoints held, {Growth(**growth)}, most at node {growth['node']}.{alone}", "yellow")
    if abs(found["omega"]) > 1e-6:
        say(f"At this rest the frequency is {summary_text.amount(found['omega'], 'rad/s')} from nominal.", "yellow")
    if found["touching"]:
        nodes = listing(found["touching"])
        say(f"A limit is just touched at node {nodes}. Both sides were linearised, and the worse is shown.", "yellow")
    if found["left_out"]:
        say(f"Left out: {', '.join(found['left_out'])}. `gridflock margin` and `sweep` take these in.", "yellow")
    if found["conditions"]:
        _show_conditions(found)
    elif found["states"]:
        say("The paper's conditions do not apply: they are about ideal units, each on a busbar of its own.")
    if "along" in found:
        _show_along(found)
    say(f"{found['verdict'].upper()}: {_headline(found)}", "bold green" if found["verdict"] == "stable" else "bold red")


def _mode_row(mode: dict[str, Any]) -> list[str]:
    def shares(parts: dict[str, float]) -> str:
        return ", ".join(f"{name} ({share:.0%})" for name, share in list(parts.items())[:3])

    decay = mode["decay"]
    return [
        f"{decay:.4g}",
        f"{1 / abs(decay):.4g} s{', grows' * (decay < 0)}" if abs(decay) > 1e-5 else "none",
        f"{mode['frequency']:.3g} Hz" if mode["frequency"] else "",
        f"{mode['damping_ratio']:.1%}",
        shares(mode["nodes"]),
        shares(mode["quantities"]),
    ]


def _show_conditions(found: dict[str, Any]) -> None:
    conditions = found["conditions"]

    def row(name: str) -> list[str]:
        if name not in conditions:
            why = "the grid has losses" if "criterion" in conditions else "it is about the law `paper`"
            return [TITLES[name], f"does not apply: {why}", ""]
        finding = conditions[name]
        return [TITLES[name], "holds" if finding["holds"] else "does not hold", f"{finding['least_eigenvalue']:.3g}"]

    show_table(("The paper's condition", "All around the resting point", "Least eigenvalue"), map(row, TITLES))
    if all(finding["holds"] for finding in conditions.values()):
        say("These conditions are for the continuous law `paper` with no delay. The modes decide for this loop.")
    elif found["verdict"] == "stable":
        say("The loop is stable although some conditions do not hold: they are sufficient, not necessary.")
    else:
        say("The conditions are only sufficient: one that does not hold proves no instability. The modes decide.")


def _show_along(found: dict[str, Any]) -> None:
    def row(stretch: dict[str, Any]) -> list[str]:
        span = f"{stretch['from']:g}–{stretch['to']:g} s"
        if not stretch["settled"]:
            return [span, "did not come to rest", "", ""]
        values, total = stretch["lyapunov"], max(1, stretch["samples"])
        held = ", ".join(f"{_SHORT.get(name, name)} {count / total:.0%}" for name, count in stretch["held"].items())
        falls = " → ".join(f"{values[k * len(values) // 4]:.2g}" for k in range(4))
        return [span, falls, f"{stretch['rises']} of {stretch['samples']}", held]

    if not found["along"]:
        say("The run never left its resting point, so there is nothing to follow.")
        return
    name = "Lyapunov function" if "criterion" in found["conditions"] else "Plant's shifted Hamiltonian"
    headings = "Along the run", f"{name}, by quarter", "Samples where it rises", "Share of samples where each holds"
    show_table(headings, map(row, found["along"]))
    if not found["exact_repeat"]:
        say("This is along a lock-step repeat of the run, which may differ from the record.", "yellow")


def _headline(found: dict[str, Any]) -> str:
    if found["doubt"] or not found["modes"]:
        return str(found["doubt"] or "No mode is slower than a tick.")
    mode = found["modes"][0]
    swing = f", swinging at {mode['frequency']:.3g} Hz" * bool(mode["frequency"])
    if found["verdict"] == "undamped":
        return f"A mode neither grows nor decays{swing}."
    what = "The slowest mode decays" if mode["decay"] > 0 else f"A mode grows at {-mode['decay']:.3g} /s,"
    return f"{what} with a time constant of {1 / abs(mode['decay']):.4g} s{swing}."
