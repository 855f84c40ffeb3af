"""Released scenarios, run folders and sweeps open whole, and repeat. These tests stay for good."""

import json
import shutil

import numpy as np
import pytest

import gridflock
from support import cli, simulate
from support.releases import (
    DIFFERENCED,
    OF_THE_OPTIMUM,
    ROUNDING,
    STEP_ERROR,
    V1,
    V2,
    assert_holds,
    assert_repeats,
    each,
    rows_of,
    saved,
)

# What a summary says of the machine and the release, and its sentences, which may be reworded.
NOT_RESULTS = ("gridflock", "law", "ticks_per_second", "compiled_ticks", "warnings", "advice", "reason")


def is_site(folder):
    return folder.name.startswith("site")


def assert_runs_again(folder, out, tolerance):
    run, before = gridflock.run(folder, engine="local", out=out), saved(folder / "summary.json")
    assert_repeats(run, folder, tolerance)
    assert before.keys() <= run.summary.keys()
    assert_holds(run.summary["links"], before["links"], tolerance)
    return run.summary, before


def assert_judged_alike(now, before, tolerance):
    """Of the checks, not the worst time and node: rounding chooses among those that are equal."""

    def tolerance_of(name):
        return max(tolerance, OF_THE_OPTIMUM) if name in ("optimum", "binding", "cost_gap") else tolerance

    checks = {(check["name"], check.get("from")): check for check in now["checks"]}
    for check in before["checks"]:
        kept = {key: value for key, value in check.items() if key not in ("t", "node", "line")}
        assert_holds(checks[check["name"], check.get("from")], kept, tolerance_of(check["name"]), check["name"])
    for summary in (now, before):
        summary["loosened"].sort(key=lambda entry: entry["name"])  # it has no particular order
    for key in before.keys() - {*NOT_RESULTS, "checks"}:
        assert_holds(now[key], before[key], tolerance_of(key), key)


@each("runs/*")
def test_a_runs_folder_opens_whole(path):
    run = gridflock.read_run(path)
    assert_repeats(run, path, 0)
    assert_holds(run.summary, saved(path / "summary.json"), 0)
    opened = json.dumps(run.scenario.plain()).replace(f"{path.resolve()}/", "")  # its copies have their full paths
    assert_holds(json.loads(opened), saved(path / "scenario.yaml"), 0)


@each("runs/*", lambda path: not is_site(path))
def test_a_run_on_a_grid_in_per_unit_repeats(tmp_path, path):
    now, before = assert_runs_again(path, tmp_path, DIFFERENCED if path.is_relative_to(V1) else ROUNDING)
    if not path.is_relative_to(V1):  # whose summaries are of an earlier set of checks
        assert_judged_alike(now, before, ROUNDING)


@each("runs/*", is_site)
def test_a_run_on_a_site_repeats(tmp_path, path):
    now, before = gridflock.run(path, engine="local", out=tmp_path), gridflock.read_run(path)
    for name in rows_of(path / "trace.csv")[0].keys() - {"node"}:
        assert np.array_equal(np.isnan(now[name]), np.isnan(before[name])), name
        new, old = np.nan_to_num(now[name]), np.nan_to_num(before[name])
        size = before.summary["peak_frequency"] if name == "omega" else np.abs(old).max()
        assert np.abs(new - old).mean() <= STEP_ERROR * size + ROUNDING, name
    assert before.summary.keys() <= now.summary.keys()
    for key in ("outcome", "time", "lies", "base_mva"):
        assert now.summary[key] == before.summary[key]
    # `power` was judged against a unit's larger limit, and is now against the one that is passed.
    judged = [
        {(own["name"], own.get("from"), own["passed"] or own["name"] == "power") for own in run.summary["checks"]}
        for run in (now, before)
    ]
    assert judged[0] == judged[1]
    assert now.summary["energy"]["demand_kwh"] == pytest.approx(before.summary["energy"]["demand_kwh"], rel=STEP_ERROR)
    assert len(now.summary["reconnections"]) == len(before.summary["reconnections"])


@pytest.mark.parametrize(
    ("source", "run"),
    [
        (V1 / "inputs/scenario.yaml", "robust"),
        (V2 / "inputs/site-events.yaml", "site-robust"),
        (V2 / "inputs/site-links.yaml", "site-links-robust"),
        (V2 / "inputs/site-mixed.yaml", "site-mixed"),
        (V2 / "inputs/site-reconnects.yaml", "site-reconnects"),
        (V2 / "inputs/grid-links.yaml", "grid-links-robust"),
        (V2 / "inputs/grid-consensus.yaml", "grid-consensus"),
    ],
    ids=lambda value: getattr(value, "stem", value),
)
def test_a_users_files_are_read_as_they_were(source, run):
    now, before = gridflock.load_scenario(source).plain(), saved(source.parents[1] / "runs" / run / "scenario.yaml")
    for scenario in (now, before):  # a run's folder names its own copy of a cost function
        for node in scenario["grid"]["nodes"]:
            node.get("cost", {}).pop("function", None)
    assert_holds(now, before, ROUNDING)


def test_old_runs_are_reported_and_compared(tmp_path):
    for release in (V1, V2):
        shutil.copytree(release / "runs", tmp_path / "runs", dirs_exist_ok=True)
    for name, status in (("robust", "PASS"), ("site-links-robust", "FAIL")):
        assert cli("report", f"runs/{name}").returncode == 0
        assert f"<h1>{status}" in (tmp_path / "runs" / name / "report.html").read_text(encoding="utf-8")
    assert cli("report", "runs/opf", "runs/plugin", "runs/site-plugin").returncode == 0
    assert "2 of 3 runs pass" in (tmp_path / "comparison.html").read_text(encoding="utf-8")


def test_a_sweep_is_resumed_and_its_cells_repeat(tmp_path):
    shutil.copytree(V2 / "sweep", tmp_path / "sweep")
    varied = ("--vary", "network.drop=0%,30%", "--vary", "controller.law=consensus", "--seeds", 2)
    assert cli("sweep", V2 / "inputs/grid-consensus.yaml", "--out", "sweep", *varied, "--jobs", 1).returncode == 1
    for now, before in zip(rows_of(tmp_path / "sweep/results.csv"), rows_of(V2 / "sweep/results.csv"), strict=True):
        alone = simulate(tmp_path / before["cell"] / "run", V2 / "sweep" / before["cell"]).summary
        assert before.keys() <= now.keys()
        for key in ("network.drop", "controller.law", "seed", "verdict", "outcome"):
            assert now[key] == before[key]
        for key in ("peak_frequency", "lowest_voltage", "cost"):
            assert_holds([float(now[key]), alone[key]], [float(before[key])] * 2, ROUNDING, key)


@pytest.mark.slow  # ANDES first generates its code
def test_a_scenario_on_andes_is_read():
    pytest.importorskip("andes")
    scenario = gridflock.load_scenario(V2 / "inputs/andes.yaml")
    assert (scenario.plant.model, scenario.external, scenario.endless) == ("andes", ["4"], True)
    assert (len(scenario.grid.nodes), scenario.grid.node("1").cost.weight) == (14, 2)
