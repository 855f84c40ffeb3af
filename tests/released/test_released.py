"""What was released keeps working: saved files, commands, the wire and the Python API. These tests stay for good."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
import typer
import yaml

import gridflock
from gridflock.agents.agent import Agent
from gridflock.broker.topics import Topics
from gridflock.cli.main import app
from gridflock.core.messages import decode
from gridflock.dashboard.state import read_state
from gridflock.deploy.broker_file import read_broker
from gridflock.testbed.setup.node_file import read_node
from support import cli

V1 = Path(__file__).parent / "v1"
LAWS = ("robust", "paper", "opf", "dapi", "droop", "plugin")
COMMANDS = json.loads((V1 / "commands.json").read_text())


def columns_of(folder):
    header, *rows = (line.split(",") for line in (folder / "trace.csv").read_text(encoding="utf-8").splitlines())
    table = np.array([[float(cell or "nan") for cell in (row[0], *row[2:])] for row in rows])
    return {name: table[:, k].reshape(-1, 4) for k, name in enumerate([header[0], *header[2:]])}


def assert_repeats(run, folder):
    for name, values in columns_of(folder).items():
        np.testing.assert_allclose(run[name], values, rtol=0, atol=1e-9, err_msg=name)


def assert_holds(new, old):
    """`new` has all that `old` has, and may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, abs=1e-9) if isinstance(old, float) else old)


def saved(folder, name):
    return yaml.safe_load((folder / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("law", LAWS)
def test_a_runs_folder_opens_whole(tmp_path, law):
    folder = V1 / "runs" / law
    run = gridflock.read_run(folder)
    assert_repeats(run, folder)
    assert_holds(run.summary, json.loads((folder / "summary.json").read_text(encoding="utf-8")))
    opened = json.dumps(run.scenario.plain()).replace(f"{folder.resolve()}/", "")  # its copies have their full paths
    assert_holds(json.loads(opened), saved(folder, "scenario.yaml"))


@pytest.mark.parametrize("law", LAWS)
def test_a_runs_folder_repeats_its_run(tmp_path, law):
    folder = V1 / "runs" / law
    run = gridflock.run(folder, engine="local", out=tmp_path)
    assert_repeats(run, folder)
    before = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert before.keys() <= run.summary.keys()
    assert_holds(run.summary["links"], before["links"])


def test_old_runs_are_reported_and_compared(tmp_path):
    shutil.copytree(V1 / "runs", tmp_path / "runs")
    assert cli("report", "runs/robust").returncode == cli("report", "runs/opf", "runs/plugin").returncode == 0
    assert "<h1>PASS" in (tmp_path / "runs/robust/report.html").read_text(encoding="utf-8")
    assert "1 of 2 runs pass" in (tmp_path / "comparison.html").read_text(encoding="utf-8")


def test_a_program_that_uses_every_public_name(tmp_path):
    law = f"{V1 / 'inputs' / 'law.py'}:Sharing"  # it uses Law, LocalNode, Start, Totals, Measurement and Inbox
    scenario = gridflock.load_scenario(V1 / "inputs" / "scenario.yaml", overrides={"controller.law": law})
    assert isinstance(scenario, gridflock.Scenario)
    made = gridflock.run(scenario, engine="local", clock="lockstep", speed=1.0, broker=None, out="out", seed=7)
    run = gridflock.read_run(folder=made.folder)
    assert isinstance(run, gridflock.Run)
    assert_repeats(run, V1 / "runs" / "plugin")
    assert (run.nodes, run.t[-1], run.passed) == (["1", "Süd", "store", "town"], 8, run.verdict == "pass")
    for name in ("theta", "omega", "voltage", "p_gen", "price", "p_load", "q_load"):
        np.testing.assert_array_equal(getattr(run, name), run[{"price": "lambda"}.get(name, name)])
    with pytest.raises(gridflock.InputError):
        gridflock.load_scenario({"grid": "paper12"})
    for error in (gridflock.InputError, gridflock.InfrastructureError):
        assert issubclass(error, gridflock.GridflockError)
    names = "GridflockError Inbox InfrastructureError InputError Law LocalNode Measurement Run Scenario Start Totals"
    assert {*names.split(), "load_scenario", "read_run", "run"} <= set(gridflock.__all__)


def test_a_program_builds_the_public_records_by_position():
    node = gridflock.LocalNode("a", "generator", ["b"], [], -5j, 1.5, 0.1, 0.0, 1.0, 0.98, 1.02, None, 0.0, 0.0, False)
    assert node.setpoint_for(1.0, {"voltage": 1.0, "q": 0.2}) == pytest.approx(1.02)
    assert gridflock.Start(1.0, {}, 2.0, 3.0, {}).voltage_price == 3.0
    nodes, *_, susceptance = gridflock.Totals(2, 1.0, 1.0, 1.0, 7.0)
    assert (nodes, susceptance) == (2, 7.0)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_all_its_flags(name):
    command = typer.main.get_command(app).commands[name]
    assert command.make_context(name, COMMANDS[name].split()).args == []


def test_a_deployments_files_open():
    nodes = {read_node(path)["node"]["id"] for path in V1.glob("deployed/*/node.json")}
    assert nodes == {"1", "Süd", "store", "town"}
    assert len(read_broker(V1 / "deployed" / "broker" / "broker.json")["rules"]) == 6


def wire():
    lines = (V1 / "wire.txt").read_text().splitlines()
    return [(topic, bytes.fromhex(payload)) for topic, payload in map(str.split, lines)]


def test_a_deployed_agent_answers_recorded_messages_as_it_did():
    topics, heard = Topics("v1"), [(topic, decode(payload)) for topic, payload in wire()]
    answers = {message["tick"]: message for topic, message in heard if topic == topics.setpoint("1")}
    agent = Agent(read_node(V1 / "deployed" / "agent-1" / "node.json"), answers[0]["epoch"])
    agent.follow(next(message for topic, message in heard if topic == topics.order("1")))
    sent = {}
    for topic, message in heard:
        for name, link in agent.incoming.items():
            if topic == topics.link(name, "1"):
                link.receive(message)
            elif topic == topics.link("1", name):
                sent[name, message["tick"]] = message
    compared = 0
    for measurement in (message for topic, message in heard if topic == topics.measure("1")):
        answer, outgoing = agent.step(measurement)
        assert_holds(msgpack.unpackb(msgpack.packb(answer)), answers[measurement["tick"]])
        for name, message in outgoing:
            assert_holds(message, sent[name, message["tick"]])
            compared += 1
    assert (len(answers), compared > 10) == (15, True)


def test_a_recorded_state_is_shown():
    (payload,) = (payload for topic, payload in wire() if topic == Topics("v1").state)
    assert read_state(payload).kinds == ["generator", "inverter", "flexible", "load"]


def test_a_released_compose_file_finds_its_first_command():
    command = [sys.executable, "-P", "-m", "gridflock.testbed.deploy.first_start", "missing.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, "there is no file 'missing.yaml'" in done.stderr) == (2, True)
