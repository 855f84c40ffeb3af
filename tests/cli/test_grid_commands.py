"""`check`, `init`, `synthesize` and `schema`, and the built-in feeder."""

import copy
import json
import re
import runpy

import jsonschema
import pytest
import yaml

from gridflock import load_scenario
from gridflock.core.formats.grid import Grid
from gridflock.core.formats.json_schemas import MODELS
from gridflock.core.formats.writing import grid_text
from gridflock.importers.importer import import_case
from gridflock.importers.stable_dynamics import stabilised
from gridflock.importers.starter_scenario import starter_scenario
from gridflock.importers.starter_site import starter_site
from gridflock.importers.synthetic_feeder import synthetic_feeder
from gridflock.readers.scenario import built_in
from gridflock.reports.resting_table import broken_limits
from support import ROOT, SMALL_GRID, cli, simulate, small, write
from support.cases import path_of, reference_case, rest_of, resting_error


def validator(kind):
    return jsonschema.Draft202012Validator(json.loads((ROOT / "schemas" / f"{kind}.json").read_text()))


def test_check_prints_a_grids_resting_point_and_runs_nothing(tmp_path):
    done = cli("check", write(tmp_path / "grid.yaml", SMALL_GRID))
    assert done.returncode == 0, done.stderr
    _, rest = rest_of(SMALL_GRID)
    assert re.search(rf"town +load +{rest.voltage[2]:.4f}", done.stdout)
    assert re.search(rf"inv +inverter .* {rest.p_gen[1]:.4g} ", done.stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["grid.yaml"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda grid: grid["nodes"][2].update(p_load=2.5), "above the capacity of 2 p.u."),
        (lambda grid: grid["nodes"][2].update(q_load=9), "the power flow has no solution"),
        (lambda grid: grid["nodes"].append({"id": "far", "kind": "load"}), "the island [far] has no unit"),
    ],
)
def test_check_says_why_there_is_no_resting_point(tmp_path, change, reason):
    change(grid := copy.deepcopy(SMALL_GRID))
    done = cli("check", write(tmp_path / "grid.yaml", grid))
    assert done.returncode == 2
    assert reason in done.stderr and "grid.yaml, line" in done.stderr


def test_init_writes_a_scenario_and_keeps_an_existing_one(tmp_path):
    assert cli("init").returncode == 0
    assert load_scenario("scenario.yaml").grid.name == "paper12"
    (tmp_path / "scenario.yaml").write_text("mine")
    assert cli("init").returncode == 2
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


def test_the_starter_passes_with_its_examples_turned_on(tmp_path):
    text = json.dumps(SMALL_GRID).replace('"town"', '"Köln: {1}, #2"').replace('"gen"', '"no"')
    write(tmp_path / "my grid.yaml", json.loads(text))
    path = tmp_path / "studies" / "first.yaml"
    path.parent.mkdir()
    path.write_text(text := starter_scenario("my grid.yaml", path).replace("\n  # ", "\n  "), encoding="utf-8")
    validator("scenario").validate(yaml.safe_load(text))
    run = simulate(tmp_path / "run", path)
    assert run.passed and len(run.scenario.events) == 4


def test_init_writes_a_site_and_its_scenario_or_neither_and_check_speaks_its_units(tmp_path):
    (tmp_path / "scenario.yaml").write_text("mine")
    assert cli("init", "--site").returncode == 2
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.yaml"]
    assert cli("init", "school/first.yaml", "--site").returncode == 0
    done = cli("check", "school/first.yaml")
    assert re.search(r"grid +utility +11 kV +0.00 +0 +50 ", done.stdout)
    assert "demand 75 kW" in done.stdout and "price 0.31579 /kWh" in done.stdout
    (tmp_path / "plain.yaml").write_text(starter_scenario("school/site.yaml", tmp_path / "plain.yaml"))
    assert load_scenario("plain.yaml").events[0].load.p.text == "1.5 kW"


@pytest.mark.slow
@pytest.mark.parametrize("examples", ["  # - ", "  - "])
def test_the_starter_site_rides_through_its_outage_with_and_without_its_examples(tmp_path, examples):
    for path, text in starter_site(tmp_path / "site.yaml").items():
        validator(path.stem.replace("site", "grid")).validate(yaml.safe_load(text))
        path.write_text(text.replace("  # - ", examples))
    run = simulate(tmp_path / "run", tmp_path / "scenario.yaml")
    assert run.passed and len(run.summary["reconnections"]) == 1


def test_the_built_in_feeder_is_baran_and_wus():
    assert resting_error(reference_case("case33bw"), load_scenario("feeder").grid.plain()) < 1e-7


def test_a_synthetic_feeder_depends_on_its_seed_alone(tmp_path):
    assert cli("synthesize", 30, "--seed", 2).returncode == 0
    assert load_scenario("synthetic30.yaml").grid == Grid.model_validate(synthetic_feeder(30, 2))
    assert synthetic_feeder(30, 2)["lines"] != synthetic_feeder(30, 3)["lines"]


@pytest.mark.parametrize("nodes", [2, 9, 10, 100, 1000])
def test_a_synthetic_feeder_rests_within_its_limits(nodes):
    grid, rest = rest_of(synthetic_feeder(nodes))
    assert (len(grid.nodes), len(grid.lines)) == (nodes, nodes - 1)
    assert 0.95 < rest.voltage.min() <= rest.voltage.max() < 1.05
    assert 1.2 * rest.p_gen.sum() < sum(node.power_limits[1] for node in grid.nodes)
    assert broken_limits(grid, rest) == []


@pytest.mark.parametrize(("nodes", "seed"), [(100, 1), (100, 2), (300, 1)])
def test_a_synthetic_feeders_own_equations_are_stable(nodes, seed):
    grid, notes = synthetic_feeder(nodes, seed), []
    assert (stabilised(grid, notes), notes) == (grid, [])


def test_the_published_schemas_and_the_manuals_tables_are_current():
    wanted = dict(runpy.run_path(ROOT / "docs" / "make_tables.py")["wanted"]())
    stale = [path.name for path, text in wanted.items() if path.read_text("utf-8") != text]
    assert not stale, "run: python docs/make_tables.py"
    assert cli("schema", "grid").stdout == wanted[ROOT / "schemas" / "grid.json"]
    for kind in MODELS:
        jsonschema.Draft202012Validator.check_schema(json.loads(wanted[ROOT / "schemas" / f"{kind}.json"]))


@pytest.mark.parametrize("kind", MODELS)
def test_every_built_in_file_fits_its_schema(kind):
    paths = built_in(f"{kind}s").values()
    assert len(paths) > 1
    for path in paths:
        validator(kind).validate(yaml.safe_load(path.read_text(encoding="utf-8")))


def test_files_that_gridflock_writes_and_short_forms_fit_the_schemas():
    validator("grid").validate(yaml.safe_load(grid_text(import_case(path_of("case14")).grid)))
    scenario = small(controller="paper", communication=[["gen", "inv"], ["inv", "town"]])
    validator("scenario").validate(scenario)
    validator("scenario").validate(load_scenario(scenario).plain())


@pytest.mark.parametrize(
    "keys",
    [
        {"network": {"trace": "ping.txt"}},
        {"events": [{"link": {"trace": {"file": "link.csv", "unit": "ms"}}}]},
        {"events": [{"lie": {"node": "gen", "to": "town", "replay": "5 s"}}]},
        {"controller": {"guard": True, "trigger": {"change": False, "every": "1 s"}}},
    ],
)
def test_the_schema_takes_each_form_of_the_keys_for_links(keys):
    validator("scenario").validate(small() | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"durration": 1},
        {"communication": "stars"},
        {"communication": [{"from": "gen", "too": "inv"}]},
        {"seed": -1},
        {"events": [{"load": {"nod": 1}}]},
        {"controller": {"trigger": {"evry": 1}}},
    ],
)
def test_the_schema_refuses_mistakes(keys):
    assert not validator("scenario").is_valid(small() | keys)
