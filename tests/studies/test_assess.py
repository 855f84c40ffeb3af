"""`gridflock assess`: its plan, what it blames on the grid or the links, and the manual's tutorial."""

import json
import re
import shlex
from xml.etree import ElementTree

import pytest

import gridflock
from gridflock import InputError, load_scenario
from gridflock.readers.scenario import built_in, grid_alone
from gridflock.studies.assessment.assess import Assessment
from gridflock.studies.assessment.causes import beyond_the_grid, beyond_the_links
from gridflock.studies.assessment.plan import Plan, Scope
from gridflock.testbed.setup.validation import named_overrides
from support import ROOT, SMALL_GRID, SMALL_SITE, browser_page, cli, simulate, small


def cases_of(source, **overrides):
    (cases,) = Assessment(source, named_overrides(overrides), (), Scope()).cases.values()
    return {case.name: scenario for case, scenario in cases}


def names(scenario, **scope):
    return [case.name for case in Plan(load_scenario(scenario), Scope(**scope)).cases]


def test_only_lines_that_leave_the_grid_whole_are_lost():
    mill = {"id": "mill", "kind": "load", "damping": 1}
    more = [{"from": a, "to": b, "r": 0.02, "x": 0.2} for a, b in (("gen", "inv"), ("town", "mill"))]
    meshed = {"nodes": [*SMALL_GRID["nodes"], mill], "lines": SMALL_GRID["lines"] + more}
    lost = [name for name in names(small(grid=meshed)) if name.startswith("line")]
    assert lost == ["line gen–town lost", "line inv–town lost", "line gen–inv lost"]
    assert not [name for name in names(small()) if name.startswith("line")]


def test_a_folder_of_results_does_not_hide_the_built_in_grid_of_its_name(tmp_path):
    (tmp_path / "farm" / "cells").mkdir(parents=True)
    assert grid_alone("farm") == {"name": "farm", "grid": str(built_in("grids")["farm"])}


def test_a_large_grid_gets_a_sample_that_is_stated():
    plan = Plan(load_scenario("feeder"), Scope(sample=6))
    assert len({case.lost for case in plan.cases if case.lost and case.lost.kind == "agent"}) == 6
    assert any(text.startswith("6 of 33 agents") for text in plan.sampled)


def test_a_site_is_tried_at_the_extremes_of_its_profiles():
    highest, lowest = Plan(load_scenario("day"), Scope()).points
    # At 19 h: main 60, dairy 35, workshop 2 and cold store 40 kW, with no sun. At midnight: 15 + 5 + 2 + 40 kW.
    assert highest.words == "137 kW at 19 h"
    assert lowest.words == "62 kW at 0 h"
    step = cases_of("day")["demand up 10%, at the highest net demand"]
    assert sum(event.load.p for event in step.events if event.load) * step.grid.base_mva == pytest.approx(0.0137)


def test_what_no_controller_could_survive():
    def hopeless(**overrides):
        cases = cases_of({"grid": SMALL_SITE, "duration": 1}, **overrides)
        return {name: why for name, scenario in cases.items() if (why := beyond_the_grid(scenario))}

    assert hopeless() == {"unit battery lost in an outage": "No unit is left that can hold a voltage."}
    weak = hopeless(**{"grid.nodes.2.p_max": "10 kW", "grid.nodes.1.p_load": "15 kW"})
    assert "4.9 kW short" in weak["unit roof lost in an outage"] and len(weak) == 2
    assert "unplanned outage that lasts" in hopeless(**{"grid.nodes.2.charge": "5%"})
    behind_a_cable = {"grid.nodes.3.p_load": "30 kW", "grid.nodes.0.import_limit": "90 kW"}
    assert "demand up 10%" in hopeless(**behind_a_cable)


@pytest.mark.parametrize(
    ("communication", "losses"),
    [("lines", {"agent grid dead", "agent main dead", "link grid–main cut"}), ("redundant", {"agent grid dead"})],
)
def test_what_cuts_the_farm_s_units_off_from_its_utility(communication, losses):
    cases = cases_of("farm", communication=communication)
    assert {name.removesuffix(" through an outage") for name, own in cases.items() if beyond_the_links(own)} == losses
    assert {own.controller.law for own in cases.values()} == {"market"}


def test_solar_cannot_steer_an_island_at_night():
    def is_cut_off(sun):
        events = [{"profile": {"node": "roof", "of": "solar", "unit": "kW", "points": [[0, sun]]}}]
        cases = cases_of({"grid": SMALL_SITE, "duration": 1, "events": events})
        return bool(beyond_the_links(cases["agent battery dead through an outage"]))

    assert is_cut_off(0) and not is_cut_off(5)


@pytest.mark.parametrize(("keys", "message"), [({"laws": ["robst"]}, "Did you mean"), ({"settle": 1}, "--settle")])
def test_slips_are_told_before_any_run(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        gridflock.assess("farm", "out", **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_laws_stand_side_by_side_and_names_stay_text(tmp_path):
    scenario = json.loads(
        json.dumps(small(expect={"frequency": "5 mHz"}))
        .replace("inv", "<img src=x>&")
        .replace("<img src=x>&erter", "inverter")
    )
    study = gridflock.assess(scenario, "out", laws=["robust", "droop"], sample=2, settle=6, margins=False)
    assert [row["name"] for row in study.rows if row["law"] == "droop"] == [
        row["name"] for row in study.rows[: len(study.rows) // 2]
    ]
    assert gridflock.assess(scenario, "out", laws=["robust", "droop"], sample=2, settle=6, margins=False) == study
    assert "This is a sample: 2 of 3 agents" in study.answer
    assert len(ElementTree.parse(tmp_path / "out/junit.xml").findall("testsuite")) == 2
    with browser_page(width=390) as page:
        page.goto((tmp_path / "out/assessment.html").as_uri())
        assert {"robust", "droop"} < set(page.locator("#cases th").all_text_contents())
        assert "<img src=x>&" in page.locator("#cases").text_content() and not page.locator("img").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390 and not page.problems


@pytest.mark.slow
def test_a_law_that_raises_fails_those_cases_and_has_a_margin(tmp_path):
    planted = ROOT / "benchmarks" / "planted.yaml"
    laws = [f"{planted.with_name('planted_laws.py')}:DividesByZero"]
    study = gridflock.assess(planted, "out", laws=laws, sample=1, settle=20)
    (found,) = json.loads((tmp_path / "out/assessment.json").read_text("utf-8"))["laws"].values()
    cut = next(row for row in study.rows if row["name"].startswith("all links"))
    assert (study.status, cut["verdict"], cut["cause"]) == (1, "fail", "law") and "ZeroDivisionError" in cut["reason"]
    assert found["margins"]["delay"]["margin"] < 2  # from which it hears nobody


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_tutorial_works_as_printed(tmp_path, monkeypatch):
    """But with shorter cases, for which compiling would not pay."""
    monkeypatch.setenv("GRIDFLOCK_COMPILE", "never")
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for name, content in re.findall(r"`([\w.]+)`:\n\n```(?:yaml|csv)\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content, encoding="utf-8")
    check, assess = (shlex.split(line)[1:] for line in re.findall(r"```console\n(.*)\n", text))
    assert cli(*check).returncode == 0
    done, out = (
        cli(*assess, "--settle", "50s", "--set", "tick=0.1", "--set", "plant_step=0.1", timeout=850),
        tmp_path / assess[assess.index("--out") + 1],
    )
    report = json.loads((out / "assessment.json").read_text("utf-8"))
    for sentence in re.search(r"```text\n(.*?)```", text, re.DOTALL)[1].splitlines():
        assert sentence in done.stdout
    failed = [case for case in report["cases"] if case["verdict"] == "fail"]
    assert done.returncode == 1 and len(ElementTree.parse(out / "junit.xml").findall(".//failure")) == len(failed)
    for case in (failed[0], report["cases"][0]):
        assert simulate(tmp_path / case["verdict"], out / case["cell"]).verdict == case["verdict"]
    (found,) = report["laws"].values()
    with browser_page() as page:
        page.goto((out / "assessment.html").as_uri())
        places = {tuple(sorted(point["nodes"])) for point in found["single_points_of_failure"]}
        assert page.locator("#network .mark").count() == len(places) > 0
        assert page.locator("#cases tbody tr").count() == len(report["cases"]) and not page.problems
