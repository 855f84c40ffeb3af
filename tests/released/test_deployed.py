"""Released deployments keep working: their files, their commands and the wire. These tests stay for good."""

import shlex
import subprocess
import sys

import msgpack
import pytest
import typer

import gridflock
from gridflock.agents.agent import Agent
from gridflock.broker.topics import Topics
from gridflock.cli.app import app
from gridflock.core.messages import decode
from gridflock.dashboard.state import read_state
from gridflock.deploy.broker_file import read_broker
from gridflock.testbed.setup.node_file import read_node
from support.releases import ROUNDING, STEP_ERROR, V1, V2, assert_holds, each, overhear, recorded_wire, saved

NODES = {
    V1: {"1": "generator", "Süd": "inverter", "store": "flexible", "town": "load"},
    V2: {"grid": "utility", "main": "load", "diesel": "generator", "7": "inverter", "battery": "storage"}
    | {"Dach Süd": "solar", "saw": "load", "kiln": "load"},
}


def assert_is_taken(name, *arguments):
    assert typer.main.get_command(app).commands[name].make_context(name, list(arguments)).args == []


@each("commands.json")
def test_every_command_takes_all_its_flags(path):
    for name, arguments in saved(path).items():
        assert_is_taken(name, *arguments.split())


@each("deployed")
def test_a_deployments_files_open(path):
    nodes = [read_node(file)["node"] for file in path.glob("*/node.json")]
    assert {node["id"]: node["kind"] for node in nodes} == NODES[path.parent]
    assert len(read_broker(path / "broker" / "broker.json")["rules"]) == len(nodes) + 2


@each("deployed/plant/scenario.yaml")
def test_a_deployed_plants_scenario_opens_whole(path):
    assert_holds(gridflock.load_scenario(path).plain(), saved(path), 0)


@each("deployed/*/*.service")
def test_a_systemd_units_command_is_taken(path):
    (line,) = (line for line in path.read_text().splitlines() if line.startswith("ExecStart="))
    assert_is_taken(*shlex.split(line)[1:])


def test_a_compose_files_commands_are_taken():
    commands = [service["command"] for service in saved(V2 / "deployed/docker-compose.yml")["services"].values()]
    own = [command[1:] for command in commands if command[0] == "gridflock"]
    assert {command[0] for command in own} == {"agent", "watch"}
    for command in own:
        assert_is_taken(*command)


@pytest.mark.parametrize("module", ["gridflock.testbed.deploy.first_start", "gridflock.deploy.first_start"])
def test_a_released_compose_file_finds_its_first_command(module):
    command = [sys.executable, "-P", "-m", module, "missing.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, "there is no file 'missing.yaml'" in done.stderr) == (2, True)


@pytest.mark.parametrize(("release", "node"), [(V1, "1"), (V2, "grid"), (V2, "battery")], ids=["v1", "grid", "battery"])
def test_a_deployed_agent_answers_recorded_messages_as_it_did(release, node):
    topics, heard = Topics(release.name), [(topic, decode(payload)) for topic, payload in recorded_wire(release)]
    answers = {message["tick"]: message for topic, message in heard if topic == topics.setpoint(node)}
    agent = Agent(read_node(release / "deployed" / f"agent-{node}" / "node.json"), answers[0]["epoch"])
    agent.follow(next(message for topic, message in heard if topic == topics.order(node)))
    sent = {}
    for topic, message in heard:
        for name, link in agent.incoming.items():
            if topic == topics.link(name, node):
                link.receive(message)
            elif topic == topics.link(node, name):
                sent[name, message.get("link.as_of"), message["tick"]] = message
    compared = 0
    for measurement in (message for topic, message in heard if topic == topics.measure(node)):
        answer, outgoing = agent.step(measurement)
        assert_holds(msgpack.unpackb(msgpack.packb(answer)), answers[measurement["tick"]], ROUNDING)
        for name, message in outgoing:
            assert_holds(message, sent[name, message.get("link.as_of"), message["tick"]], ROUNDING)
            compared += 1
    assert (len(answers), compared > 10) == (15, True)


@each("wire.txt")
def test_a_recorded_state_is_shown(path):
    (payload,) = (payload for topic, payload in recorded_wire(path.parent) if topic.endswith("/state"))
    assert read_state(payload).kinds == list(NODES[path.parent].values())


def by_topic_and_tick(wire):
    """Without the numbers that each life of a process draws anew."""

    def lasting(value):
        if not isinstance(value, dict):
            return value
        if "omega" in value:  # which was the mean over a step, and is now that of the instant
            value = value | {"omega": type(value["omega"])}
        return {key: lasting(item) for key, item in value.items() if key not in ("epoch", "session", "plan")}

    messages = [(topic, lasting(msgpack.unpackb(payload))) for topic, payload in wire]
    return {(topic, message.get("link.as_of", message["tick"])): message for topic, message in messages}


def test_a_site_says_on_the_wire_all_that_it_did(bundled):
    now = overhear(bundled, V2 / "inputs/site-links.yaml", "--run", "v2", "--set", "duration=0.75")
    assert_holds(by_topic_and_tick(now), by_topic_and_tick(recorded_wire(V2)), STEP_ERROR)
