"""Why a run failed: what happened and when, why, and what to try."""

import math
from collections.abc import Iterator
from typing import Any

from ..core.checks import CHECKS
from ..core.errors import listing
from ..core.formats.scales import Scales
from ..plant_sim.plant import Tie
from ..plant_sim.simulation import Simulation
from ..verdict.monitor import Monitor
from ..verdict.trend import Swing, Trend
from .summary_text import amount, failure, happening

MOST_TOLD = 3  # failed checks
AT_LIMIT = 0.01  # of a unit's range


def swinging(swing: Swing, simulation: Simulation) -> str:
    grid = simulation.scenario.grid
    what = "The frequency" if swing.node is None else f"The power of node {grid.names[swing.node]}"
    size = amount(swing.size, "rad/s") if swing.node is None else grid.power_text(swing.size)
    return f"{what} was still swinging by {size}, with a period of about {swing.period:.3g} s."


class Explanation:
    """Of a finished or collapsed run that did not pass."""

    def __init__(self, summary: dict[str, Any], simulation: Simulation, monitor: Monitor) -> None:
        self._summary, self._simulation, self._monitor = summary, simulation, monitor
        self._scenario, self._grid = simulation.scenario, simulation.scenario.grid
        self._scales, self._end = Scales.of(self._grid), simulation.plant.observe()
        failed = [check for check in summary["checks"] if not check["passed"]]
        self._missed = [check for check in failed if check["reached"] and check["name"] != "events"]
        self._is_cut_short = len(failed) > len(self._missed) and not summary["reason"]
        # What was still wrong at the end has a trend. What went wrong on the way has only its moment.
        since = summary["time"] - self._scenario.expect.last - self._scenario.tick
        self._lasting = [check for check in self._missed if check.get("from", -1) >= max(since, 1e-9)]
        self._passing = [check for check in self._missed if 0 < (check.get("t") or 0) < summary["time"]]
        self._passing = [check for check in self._passing if check not in self._lasting]
        self._is_open = any(check["name"] == "reconnection" for check in self._missed)
        self._kind: str | None = None
        self._why: list[str] = []
        self._try: list[str] = []
        self._nodes: list[str] = []

    def told(self) -> dict[str, Any]:
        """The summary's `explanation`, `cause_nodes` and `trend`."""
        if collapse := self._summary.get("collapse"):
            self._after_event(collapse["t"])
            self._nodes.append(collapse["node"])
            self._try.append("Give the grid more units or more load to shed, or make the event milder.")
        elif self._lasting or self._is_open:
            self._trend()
        if self._passing:
            self._after_event(self._passing[0]["t"])
        self._agents()
        self._guard()
        for check in self._missed[:MOST_TOLD]:
            self._try.append(CHECKS[check["name"]].remedy)
            self._nodes += [check["node"]] if check.get("node") and CHECKS[check["name"]].blames_place else []
        if self._is_cut_short and self._kind != "slow":
            self._try.append("To judge the rest, move the events earlier or lengthen the run.")
        parts = {"What happened": self._happened(), "Why": self._why, "What to try": self._try}
        texts = {label: " ".join(dict.fromkeys(filter(None, sentences))) for label, sentences in parts.items()}
        rows = [{"label": label, "text": text} for label, text in texts.items() if text]
        return {"explanation": rows, "cause_nodes": list(dict.fromkeys(self._nodes)), "trend": self._kind}

    def _happened(self) -> Iterator[str]:
        yield self._summary["reason"] or ""
        if self._is_open and self._end.tie:
            yield self._breaker(self._end.tie)
        others = [check for check in self._missed if check["name"] != "reconnection"]
        for check in others[:MOST_TOLD]:
            yield failure(check, self._scales, at_the_end=check in self._lasting)
        yield "The run ended before every check could be judged." * self._is_cut_short

    def _breaker(self, tie: Tie) -> str:
        assert self._grid.utility is not None
        given, name = self._grid.nodes[self._grid.utility].given, self._grid.names[self._grid.utility]
        gaps = (
            f"{abs(math.degrees(tie.angle_gap)):.0f}° against {math.degrees(given['angle_gap']):.0f}°",
            f"{amount(abs(tie.omega_gap), 'rad/s')} against {amount(given['omega_gap'], 'rad/s')}",
            f"{abs(tie.voltage_gap):.1%} of voltage against {given['voltage_gap']:.0%}",
        )
        if abs(tie.omega_gap) >= given["omega_gap"]:
            cause = f"stayed {amount(abs(tie.omega_gap), 'rad/s')} {'low' if tie.omega_gap > 0 else 'high'}"
        elif abs(tie.voltage_gap) >= given["voltage_gap"]:
            cause = f"kept a voltage that was too {'low' if tie.voltage_gap > 0 else 'high'}"
        else:
            cause = "was not brought into step"
        return (
            f"The supply was back, but the island {cause}, so the gaps across the breaker at node {name} never came "
            f"within their limits. At the end they were {', '.join(gaps)}."
        )

    def _after_event(self, t: float) -> None:
        moments = [
            (at, f"{word}`{happening(event)[:80]}`")
            for event in self._simulation.schedule.events
            for at, word in ((event.at, ""), (event.until, "the end of "))
            if at is not None and at <= t + 1e-6
        ]
        if moments:
            at, what = max(moments, key=lambda moment: moment[0])
            self._why.append(f"The last event before {t:.4g} s was {what}, at {at:g} s.")

    def _trend(self) -> None:
        trend = self._monitor.trend(self._lasting[0]["name"] if self._lasting else "frequency")
        self._kind, law = trend.kind, self._scenario.controller.law
        if trend.kind == "slow":
            self._slow(trend)
        elif trend.kind == "oscillating" and (swing := self._monitor.swing()):
            self._why.append(f"It oscillates, so a longer run will not help. {swinging(swing, self._simulation)}")
            self._try.append("Lower the controller's gains, or the links' delay; `gridflock analyze` finds the mode.")
        elif trend.kind == "growing":
            self._why.append("The error was still growing, so a longer run will not help.")
            self._try.append("`gridflock analyze` tells whether the loop is unstable.")
        else:
            self._why.append("It is stuck: the error had stopped falling, so a longer run will not help.")
        if self._grid.is_site and law == "robust" and trend.kind != "stuck":
            self._try.append("Or set `controller.law: market`, which finds a site's price in seconds.")
        if trend.kind != "oscillating" and (limit := self._saturation()):
            self._why.append(f"Every unit was at its {limit} limit.")
            self._try.append("Add a unit or load to shed." if limit == "upper" else "Lower a `p_min`, or add demand.")
        elif law == "droop":
            self._why.append(
                "Droop control alone leaves an error in the frequency, and does not steer an island into step."
            )
            self._try.append("Choose a controller that restores the frequency, such as `market`.")

    def _slow(self, trend: Trend) -> None:
        if trend.price_moves:
            self._why.append("It is slow: the price was still on its way.")
        elif trend.seconds_left:
            self._why.append(
                f"It is slow: the error was still falling, and needs about {trend.seconds_left:.2g} s more."
            )
        else:
            self._why.append("It is slow, or had too little time after the last event.")
        self._try.append("Lengthen the run.")

    def _saturation(self) -> str | None:
        end, grid = self._end, self._grid
        units = [k for k, node in enumerate(grid.nodes) if node.is_unit]
        limits = [end.limits.get(k) or end.conditions.power_limits(grid, k) for k in units]
        made = [end.output.item(2 * k) if k in end.limits else end.p_gen[k] for k in units]
        for side, name in enumerate(("lower", "upper")):
            rows = zip(made, limits, strict=True)
            if all((2 * side - 1) * (own[side] - p) <= AT_LIMIT * (own[1] - own[0]) + 1e-9 for p, own in rows):
                return name
        return None

    def _agents(self) -> None:
        simulation = self._simulation
        if dead := [seat.name for seat in simulation.roster.seats if not seat.alive]:
            self._why.append(f"At the end no agent ran at: {listing(dead)}. The last setpoints there stayed in force.")
            self._try.append("Give the crash an `until`, or give the other agents a way round with more links.")
            self._nodes += dead
        if (parts := len(simulation.roster.groups(simulation.tick))) > 1:
            self._why.append(f"The live agents were in {parts} groups that could not hear each other.")

    def _guard(self) -> None:
        liars, guard = list(dict.fromkeys(str(lie["by"]) for lie in self._summary["lies"])), self._summary["guard"]
        if liars:
            self._why.append(f"These agents lied: {listing(liars)}.")
            self._nodes += liars
        if guard is not None:
            self._why.append(f"The guard against liars was {'on' if guard else 'off'}.")
            self._try += ["Set `controller.guard: true`."] * (bool(liars) and not guard)
        elif liars:
            self._why.append("This controller has no guard against liars.")
