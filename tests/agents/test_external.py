"""Users' own agents in a plain `gridflock run`."""

import re
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from gridflock import InputError, load_scenario, read_run
from support import NO_CHECKS, ROOT, cli, paper12, same_trace, simulate, small, summary, write
from support.deployments import EXAMPLE
from support.standby import by_the_clock, moves, standby

JAVASCRIPT = ROOT / "examples" / "javascript"
AGENT = {"command": ["node", JAVASCRIPT.joinpath("sharing.mjs").as_posix()]}
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")


@pytest.mark.slow
@pytest.mark.parametrize("clock", [["lockstep"], ["realtime", "--speed", 3]], ids=lambda clock: clock[0])
def test_the_example_joins_a_local_run_with_a_login_of_its_own(tmp_path, start, clock):
    scenario = paper12(duration=120, network={"drop": 0.1})
    run = start("run", write(tmp_path / "s.yaml", scenario | {"external": [9]}), "--out", "run", "--clock", *clock)
    run.wait_for_output("node 9 is external")
    folder = Path(re.search(r"login and data in (.*)", run.output)[1])
    assert "GRIDFLOCK_USERNAME=agent-9\n" in (folder / "role.env").read_text()
    subprocess.run([*EXAMPLE, folder], check=True, timeout=280)
    assert run.finish() == 0, run.output
    ours = simulate(tmp_path / "local", scenario)
    assert read_run(tmp_path / "run").price[-1] == pytest.approx(ours.price[-1], rel=1e-3)
    assert not folder.exists()


def over_mqtt(folder, scenario, *arguments):
    done = cli("run", scenario, "--out", folder, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return read_run(folder)


@pytest.fixture
def twin(tmp_path):
    """The tutorial's law, which the JavaScript agent follows."""
    source = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "plugins.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "sharing.py").write_text(source)
    return {"law": f"{tmp_path}/sharing.py:Sharing", "gain": 0.4}


@needs_node
@pytest.mark.slow
def test_javascript_at_every_node_suffers_each_fault_as_python_does(tmp_path, twin):
    rough = {"delay": 0.1, "jitter": 0.1, "drop": 0.2, "duplicate": 0.1, "burst": {"drop": 0.1, "length": 0.3}}
    events = [
        {"at": 1.5, "until": 2.5, "partition": [[1, 2, 9]]},
        {"at": 2, "link": {"from": 9, "rate": "2 kbit/s", "queue": 2}},
        {"at": 0, "link": {"from": 1, "drop": 1}},
        {"at": 3, "lie": {"node": 5, "field": "effort", "scale": 3}},
    ]
    scenario = paper12(*events, duration=5, controller=twin, network=rough, expect=NO_CHECKS)
    external = {"external": dict.fromkeys(range(1, 13), AGENT)}
    run = over_mqtt(tmp_path / "js", write(tmp_path / "s.yaml", scenario | external))
    ours = simulate(tmp_path / "python", scenario)
    assert run.p_gen == pytest.approx(ours.p_gen, rel=0, abs=1e-10)
    assert abs(run.p_gen[-1] - run.p_gen[0]).max() > 1e-3
    assert run.summary["links"] == ours.summary["links"]
    assert {(link["sent"], link["published"]) for link in run.summary["links"] if link["from"] == 1} == {(100, 0)}


@needs_node
@pytest.mark.slow
def test_one_way_links_and_a_station_hold_for_external_agents(tmp_path, twin):
    """The agent's own wire code takes every link to go both ways."""
    ring = [{"from": a, "to": b} for a, b in pairwise(["gen", "hub", "inv", "town", "gen"])]
    scenario = small(duration=4, controller=twin, stations=["hub"], communication=ring, network={"drop": 0.3})
    external = {"external": dict.fromkeys(["gen", "hub", "town"], AGENT)}
    run = over_mqtt(tmp_path / "js", write(tmp_path / "s.yaml", scenario | external))
    ours = simulate(tmp_path / "python", scenario)
    assert run.p_gen == pytest.approx(ours.p_gen, rel=0, abs=1e-10)
    assert run.summary["links"] == ours.summary["links"] and not run.summary["incidents"]


@needs_node
@pytest.mark.slow
def test_a_crash_kills_the_program_and_the_run_repeats(tmp_path, twin):
    script = tmp_path / "agent.sh"
    script.write_text(f'#!/bin/sh\necho "$1" >> starts\nexec node "{AGENT["command"][1]}" "$1"\n')
    script.chmod(0o755)
    crashes = [{"at": 2, "until": 2.5, "crash": name} for name in ("inv", "gen")]
    external = {name: {"command": ["./agent.sh"]} for name in ("inv", "gen")}
    controller = twin | {"trigger": {"change": "50%", "every": 0.3}}
    scenario = small(
        *crashes, duration=4, controller=controller, network={"drop": 0.3, "jitter": 0.2}, external=external
    )
    first = over_mqtt(tmp_path / "first", write(tmp_path / "s.yaml", scenario))
    assert len((tmp_path / "starts").read_text().splitlines()) == 4
    assert all(0 < link["sent"] < 60 for link in first.summary["links"])
    assert (first.p_gen[4, :2] == first.p_gen[5, :2]).all() and (first.p_gen[5, :2] != first.p_gen[6, :2]).all()
    over_mqtt(tmp_path / "second", first.folder)
    assert same_trace(first.folder, tmp_path / "second")
    assert summary(tmp_path / "second")["links"] == first.summary["links"]


@needs_node
@pytest.mark.slow
@pytest.mark.parametrize(("direct", "status"), [(["inv"], 0), (["inv", "gen", "town"], 3)])
def test_an_agent_on_the_runs_own_name_gets_its_faults_or_is_refused(tmp_path, twin, direct, status):
    script = f'sed -i "/GRIDFLOCK_RUN/s/--.*//" "$0/role.env"; exec node "{AGENT["command"][1]}" "$0"'
    external = {name: {"command": ["sh", "-c", script]} for name in direct}
    scenario = small(duration=1.5, controller=twin, network={"drop": 1}, external=external)
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "run")
    assert done.returncode == status, done.stdout + done.stderr
    if status:
        assert "cannot be imposed" in " ".join(done.stderr.split())
    else:
        assert all(link["dropped"] == link["sent"] > 25 for link in summary(tmp_path / "run")["links"])


def test_the_javascript_scenario_runs_its_agents_beside_it():
    programs = load_scenario(JAVASCRIPT / "scenario.yaml").programs
    assert len(programs) == 12
    assert all(Path(own.folder, own.command[1]).is_file() for own in programs.values())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"external": {9: {"image": "mine:1 ${HOME}"}}}, r"external\.9\.image: cannot read"),
        ({"external": {9: {"folder": "here"}}}, "Give `command`, `image` or both"),
        ({"external": {9: {"command": "node a.js"}}}, r"external\.9\.command: expected a list"),
        ({"external": {99: {"command": ["a"]}}}, r"external\.99"),
        ({"external": {9: None}, "events": [{"at": 1, "crash": 9}]}, "Give it a `command`"),
        ({"external": [9], "events": [{"at": 1, "crash": 9}]}, "Give it a `command`"),
    ],
)
def test_what_cannot_be_done_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(paper12() | keys)


@pytest.mark.parametrize(
    ("command", "message"),
    [(["run"], "there is no program"), (["deploy", "--target", "hosts"], "only `gridflock run`")],
    ids=["run", "deploy"],
)
def test_a_command_that_would_not_be_started_is_refused(tmp_path, command, message):
    file = write(tmp_path / "s.yaml", small(external={"town": {"command": ["./missing"]}}))
    done = cli(*command, file, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert message in " ".join(done.stderr.split())
    assert not (tmp_path / "out").exists()


@needs_node
@pytest.mark.slow
def test_an_external_agent_starts_and_stops_a_generator(tmp_path):
    (tmp_path / "clock.mjs").write_text(f"""
        import {{ serve }} from "{JAVASCRIPT.joinpath("wire.mjs").as_uri()}";
        const step = ({{ tick, p_gen, setpoint }}) => ({{ p_gen, setpoint, run: 10 <= tick && tick < 40 }});
        serve({{ send: () => ({{}}), step }});""")
    scenario = standby(tick=0.1, **by_the_clock(start_at=1, stop_at=4))
    external = {"external": {"diesel": {"command": ["node", "clock.mjs"]}}}
    run = over_mqtt(tmp_path / "js", write(tmp_path / "s.yaml", scenario | external))
    assert moves(run, "diesel") == moves(simulate(tmp_path / "python", scenario), "diesel") != []
