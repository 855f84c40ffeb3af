"""The record of a run, kept the same way on both engines: trace, checks, summary and report."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

from ..core.errors import Collapse, GridflockError
from ..core.files import write_text
from ..core.formats.events import Event
from ..core.units import time_of
from ..core.version import __version__
from ..plant_sim.simulation import Simulation
from ..plant_sim.suspects import lies_told
from ..record.folder import save_scenario, writing
from ..record.results import RUN_FORMAT, SUMMARY, read_run
from ..record.trace import TraceWriter
from ..reports.explanation import Explanation, swinging
from ..reports.run_page import write_report
from ..verdict.best_cost import best_cost
from ..verdict.measured import MeasuredMonitor
from ..verdict.monitor import Monitor
from ..verdict.optimality import Optimality, advice, judge, running_cost
from .setup.run_setup import Prepared

PROGRESS_SECONDS = 0.1

# Takes `time=seconds`, `notice=text`, `crash=node` or `start=node`.
Listener = Callable[..., None]


class Engine(Protocol):
    simulation: Simulation
    late_ticks: int
    compiled_ticks: int


def ignore(**_news: object) -> None:
    pass


class Recorder:
    def __init__(
        self,
        prepared: Prepared,
        folder: Path,
        listener: Listener = ignore,
        *,
        report: bool = True,
        measured: bool = False,
    ) -> None:
        """`measured` says that the states are a real site's, with NaN for what no device shows."""
        self._measured = measured
        self._prepared, self._folder, self._listener, self._report = prepared, folder, listener, report
        scenario = prepared.scenario
        self._trace = TraceWriter(folder, scenario.grid, scenario.tick, prepared.setup.states)
        self._monitor = (MeasuredMonitor if measured else Monitor)(scenario, prepared.setting)
        self._events: list[Event] = []  # all of them, once an operator has changed any
        self._notices = list(prepared.notices)
        self._tick = -1
        self._began = self._progress_at = 0.0

    def observe(self, simulation: Simulation) -> None:
        self.note(simulation)
        self.catch_up(simulation.tick)

    def note(self, simulation: Simulation) -> bool:
        """Put this tick on the tapes, which compiled code can do too. Returns whether they have room for another."""
        state = simulation.plant.observe()
        self._monitor.observe(simulation, state)
        if simulation.sampling.includes(simulation.tick):
            self._trace.add(simulation.tick, state, simulation.prices, simulation.states)
        simulation.sampling.note(simulation.tick, state.switching)
        return not (self._monitor.tape.is_full or self._trace.tape.is_full)

    def catch_up(self, tick: int) -> None:
        """Check, write and show what has been noted up to that tick, as far as it is time to."""
        self._tick = tick
        if self._monitor.tape.is_full:
            self._monitor.reduce()
        if self._trace.is_due:
            self._trace.flush()
        if (now := monotonic()) > self._progress_at:
            self._progress_at, self._began = now + PROGRESS_SECONDS, self._began or now
            self._listener(time=time_of(tick, self._prepared.scenario.tick))

    def announce(self, **news: Any) -> None:
        if "events" in news:
            self._events = news["events"]
            save_scenario(self._folder, self._prepared.scenario, self._events)
            return
        if "notice" in news and len(self._notices) < 100:
            self._notices.append(news["notice"])
        self._listener(**news)

    def keep(self, engine: Engine, run: Callable[[], None], /, **facts: object) -> None:
        """Call `run`, and write the summary and the report however it ends."""
        simulation = engine.simulation
        try:
            run()
        except Collapse as collapse:
            reason = f"At t = {simulation.time:g} s, at node {collapse.node}, {collapse.reason}."
            self._finish(
                engine, "collapsed", reason, facts | {"collapse": {"t": simulation.time, "node": collapse.node}}
            )
        except GridflockError as error:
            with suppress(GridflockError):  # the first failure is the one to tell
                self._finish(engine, "aborted", str(error), facts)
            raise
        else:
            if self._tick == simulation.last_tick or (simulation.scenario.endless and self._tick > 0):
                self._finish(engine, "finished", None, facts)
            else:
                self._finish(engine, "interrupted", f"The run was stopped at t = {simulation.time:g} s.", facts)

    def abandon(self) -> None:
        """Leave the folder to another recorder."""
        self._trace.close()

    def _finish(self, engine: Engine, outcome: str, reason: str | None, facts: dict[str, object]) -> None:
        seconds = monotonic() - self._began
        self._trace.close()
        simulation, ticks = engine.simulation, max(self._tick, 0)
        scenario = simulation.scenario
        law, finished, end = self._prepared.law, outcome == "finished", simulation.plant.observe()
        # The optimum is slow to find, and without a report only a law that claims it needs it.
        optimality = (
            judge(simulation, law, self._prepared.setting)
            if finished and not self._measured and (self._report or law.optimal)
            else Optimality()
        )
        findings = self._monitor.conclude(simulation, finished, optimality)
        is_worth_it = self._report or "plan_age" in law.states  # like the optimum, it takes its time
        if finished and "energy" in findings and not self._measured and is_worth_it:
            findings["energy"] |= best_cost(scenario, simulation.schedule, ticks, findings)
        if finished:
            reported = zip(scenario.grid.names, simulation.states, strict=False)
            ours = ((name, own) for name, own in reported if own and scenario.laws[name] == scenario.controller.law)
            states = {name: dict(zip(simulation.setup.states, own, strict=True)) for name, own in ours}
            findings["warnings"] += law.remarks(states)
        if "settling_time" in findings:
            findings["cost"] = running_cost(scenario.grid, end)
        links, incidents = simulation.counts.totals()
        passed = finished and all(check["passed"] for check in findings["checks"])
        incomplete = finished and all(check["passed"] or "unjudged" in check for check in findings["checks"])
        otherwise = "incomplete" if incomplete else "stopped" if outcome == "interrupted" else "fail"
        name, configs = scenario.controller.law, self._prepared.configs
        summary: dict[str, Any] = {
            "format": RUN_FORMAT,
            "gridflock": __version__,
            "verdict": "pass" if passed else otherwise,
            "outcome": outcome,
            "reason": reason,
            "advice": advice(findings["checks"], law),
            "law": name,
            "guard": next((own["parameters"].get("guard") for own in configs if own["law"] == name), None),
            **facts,
            "base_mva": scenario.grid.base_mva,
            "typical_price": self._prepared.setting.price,
            "seed": scenario.seed,
            "time": time_of(ticks, scenario.tick),
            "ticks": ticks,
            "ticks_per_second": ticks / seconds if ticks else 0.0,
            "late_ticks": engine.late_ticks,
            "compiled_ticks": engine.compiled_ticks,
            **findings,
            "warnings": [*findings["warnings"], *end.warnings, *self._notices, *self._late_warning(engine.late_ticks)],
            "incidents": incidents,
            "links": links,
            "lies": lies_told(scenario, simulation.schedule, ticks),
            "suspects": simulation.suspects.periods(),
        }
        summary |= {"explanation": [], "cause_nodes": [], "trend": None}
        if outcome in ("finished", "collapsed") and not passed and not self._measured:
            summary |= Explanation(summary, simulation, self._monitor).told()
        elif finished and (swing := self._monitor.swing()):
            summary["warnings"].append(f"It had not come to rest. {swinging(swing, simulation)}")
        with writing(self._folder):
            write_text(self._folder / SUMMARY, json.dumps(summary, indent=1, ensure_ascii=False) + "\n")
            if scenario.endless:
                reached = max([self._trace.time, *(window.start for window in scenario.expect.during)])
                save_scenario(self._folder, scenario, self._events, duration=reached)
            if self._report:
                write_report(read_run(self._folder))

    def _late_warning(self, late: int) -> list[str]:
        if late <= 0.01 * max(self._tick, 0):
            return []
        return [f"{late} of {self._tick} ticks were late, which acts as extra delay. Lower --speed, or use lock-step."]
