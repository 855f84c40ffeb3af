"""A failure says what happened, why, and what to try."""

import math
import re

import pytest

from gridflock import Law
from support import cli, farm, simulate, small

CHECKED = {"expect": {}, "duration": 60}


class Hunting(Law):
    """It swings its unit for good, and slowly."""

    equal_prices = False

    def start(self, start, measured):
        self.base = self.p_gen

    def step(self, measured, inbox):
        if self.node.id == "battery":
            self.p_gen = self.base + 0.3 * self.node.p_max * math.sin(measured["tick"] * self.tick / 2)


def told(run):
    return {part["label"]: part["text"] for part in run.summary["explanation"]}


def test_an_island_under_droop_is_stuck_low_and_so_never_reconnects(tmp_path):
    events = "events=[{at: 1, until: 10, outage: grid}]"
    done = cli("run", "outage", "--engine", "local", "--out", tmp_path, *(
        f"--set={own}" for own in ("controller.law=droop", events, "duration=25")
    ))  # fmt: skip
    *_, verdict, what, why, remedy, _ = done.stdout.splitlines()
    assert verdict.startswith("FAIL") and re.search(r"the island stayed (49.|50.) mHz low, so the gaps across", what)
    assert "a longer run will not help" in why and "restores the frequency" in remedy


def test_a_slow_run_is_told_how_much_longer_it_needs(tmp_path):
    short = simulate(tmp_path / "short", small(**CHECKED | {"duration": 12}))
    assert short.summary["trend"] == "slow" and "Lengthen the run" in told(short)["What to try"]
    assert "The guard against liars was off" in told(short)["Why"] and short.summary["cause_nodes"] == []
    whole = simulate(tmp_path / "whole", small(**CHECKED | {"duration": 150}))
    assert whole.passed and whole.summary["explanation"] == []


@pytest.mark.parametrize("expect", [{}, {"frequency": "off", "exchange": "off"}])
def test_a_run_that_still_swings_has_no_settling_time(tmp_path, expect):
    run = simulate(tmp_path, farm(duration=50, tick=0.5, controller=f"{__file__}:Hunting", expect=expect))
    assert run.summary["settling_time"] is None
    words = " ".join([*told(run).values(), *run.summary["warnings"]])
    assert "still swinging" in words and re.search(r"period of about 12\.[56] s", words)
    assert (run.passed, run.summary["trend"]) == ((True, None) if expect else (False, "oscillating"))


def test_a_dead_agent_and_a_liar_are_named(tmp_path):
    lie = {"at": 1, "lie": {"node": "inv", "field": "lambda", "add": 0.3}}
    run = simulate(tmp_path, small(lie, {"at": 2, "crash": "gen"}, **CHECKED | {"duration": 20}))
    assert run.summary["cause_nodes"][:2] == ["gen", "inv"] and "controller.guard: true" in told(run)["What to try"]
