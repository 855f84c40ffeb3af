"""Scenario and grid files, right and wrong."""

import pytest

from gridflock import InputError, load_scenario
from gridflock.readers.scenario import built_in
from support import SMALL_GRID, cli, small, write

HEAD = "grid: paper12\nduration: 10 s\n"


@pytest.mark.parametrize("name", built_in("scenarios"))
def test_built_in_scenarios_load_and_survive_saving(name):
    scenario = load_scenario(name)
    assert scenario.description
    assert load_scenario(scenario.plain()).plain() == scenario.plain()


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        ("netwrok: {drop: 1%}", "line 3: netwrok", "Did you mean 'network'?"),
        ("duration: 5", "line 3", "given twice"),
        ("network:\n  drop: 30", "line 4: network.drop", "write 30%"),
        ("network: {delay: -1 s}", "line 3: network.delay", "0 or more"),
        ("network: {delay: 0,2}", "line 3: network.2", "decimal comma"),
        ("network: {delay:1}", "line 3: network.delay:1", "space after the colon"),
        ("law: paper", "line 3: law", "'controller.law'"),
        ("sample: .nan", "line 3: sample", "such as 200 ms"),
        ("format: 4", "line 3: format", "Upgrade"),
        ("events:\n- {at: 1, load: {node: 13, p: 1}}", "line 4: events.0.load.node", "Choose from: 1, 2"),
        ("events:\n- {at: 5, until: 2, crash: 1}", "line 4: events.0.until", "after 5 s"),
        ("events:\n- {link: {between: [1, 3], drop: 1}}", "line 4: events.0.link", "talks to: 2, 4, 8"),
        ("controller: {law: robbust}", "line 3: controller.law", "Did you mean 'robust'?"),
        ("controller:\n  kapa: 1", "line 4: controller.kapa", "Did you mean 'kappa'?"),
        ("communication: [[1, 2], [3, 4]]", "line 3: communication", "[1, 2], [3, 4]"),
        ("communication: [[1, 2, 3]]", "line 3: communication", "at most 2"),
        ("events: [", "line 4", "not valid YAML"),
        ("name: !!python/object:os.system x", "line 3", "Remove the tag"),
        ("name: " + "[" * 50 + "]" * 50, "line 3", "nesting"),
        ("tick: 1e-5\nsample: 1e-5\nevents: [{}]", "line 5: events.0", "exactly one thing"),
    ],
)
def test_an_error_names_file_line_key_and_remedy(tmp_path, text, place, remedy):
    (tmp_path / "s.yaml").write_text(HEAD + text + "\n")
    with pytest.raises(InputError) as error:
        load_scenario("s.yaml")
    assert f"s.yaml, {place}" in str(error.value)
    assert remedy in str(error.value)


def test_a_file_that_was_copied_with_its_code_fence_is_told_so(tmp_path):
    (tmp_path / "s.yaml").write_text(f"```yaml\n{HEAD}```\n")
    with pytest.raises(InputError, match="line 1: this is Markdown's code fence"):
        load_scenario("s.yaml")


def test_alias_expansion_is_bounded(tmp_path):
    levels = [f"l{k + 1}: &l{k + 1} [{', '.join([f'*l{k}'] * 9)}]" for k in range(12)]
    (tmp_path / "s.yaml").write_text("\n".join(["l0: &l0 x", *levels]))
    with pytest.raises(InputError, match="values from aliases"):
        load_scenario("s.yaml")


def test_an_error_in_the_grid_names_the_grids_file(tmp_path):
    (tmp_path / "sub").mkdir()
    grid = write(tmp_path / "sub" / "g.yaml", SMALL_GRID)
    grid.write_text(grid.read_text().replace("inertia: 4", "inertia: -4"))
    done = cli("run", write(tmp_path / "sub" / "s.yaml", small(grid="g.yaml")))
    line = grid.read_text().splitlines().index("  inertia: -4") + 1
    assert done.returncode == 2
    assert f"g.yaml, line {line}: grid.nodes.1.inertia" in done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them_mean_the_same(tmp_path, encoding):
    text = "name: Café\ngrid: paper12\nduration: 1e1\nnetwork: {delay: 0.2s, drop: 3e-1}\nevents: [{crash: '8'}]\n"
    (tmp_path / "s.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    clean = {"name": "Café", "grid": "paper12", "duration": 10, "events": [{"crash": 8}]}
    assert (
        load_scenario("s.yaml").plain()
        == load_scenario(clean | {"network": {"delay": "200 ms", "drop": "30%"}}).plain()
    )


def test_a_stray_nul_does_not_make_a_file_utf_16(tmp_path):
    (tmp_path / "s.yaml").write_bytes(b"grid: paper12\0\nduration: 1\n\n")
    with pytest.raises(InputError, match="not a text file"):
        load_scenario("s.yaml")


def test_overrides_reach_any_key_and_their_errors_name_the_flag():
    scenario = load_scenario("demo", {"controller": "paper", "events.0.load.p": 0.2, "grid.nodes.0.p_max": 0.5})
    assert (scenario.tick, scenario.events[0].load.p, scenario.grid.nodes[0].p_max) == (0.01, 0.2, 0.5)
    done = cli("run", "demo", "--set", "network.drop=2")
    assert done.returncode == 2
    assert "--set network.drop=2: network.drop" in done.stderr


def test_a_case_file_and_a_grid_with_a_slip_are_known_for_what_they_are(tmp_path):
    (tmp_path / "case.m").write_text("function mpc = case\n")
    with pytest.raises(InputError, match="gridflock import"):
        load_scenario("case.m")
    with pytest.raises(InputError, match="Did you mean 'nodes'"):
        load_scenario(write(tmp_path / "g.yaml", {"node": SMALL_GRID["nodes"], "lines": SMALL_GRID["lines"]}))
    assert load_scenario(small(grid=SMALL_GRID | {"frequency": "60 Hz"})).grid.frequency == 60


@pytest.mark.parametrize("command", [["check"], ["run", "--engine", "local"]])
def test_an_event_that_never_comes_and_a_delay_without_its_unit_are_told(tmp_path, command):
    scenario = small({"at": 40, "crash": "inv"}, duration=2, network={"delay": 200})
    printed = cli(*command, write(tmp_path / "s.yaml", scenario)).stdout
    assert "too soon to show: crash at 40 s" in printed
    assert "200 s late" in printed
