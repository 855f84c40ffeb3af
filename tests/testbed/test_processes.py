"""What runs during a run, and that none of it is left afterwards."""

import json
import signal
from pathlib import Path

import pytest

from gridflock import load_scenario, read_run
from gridflock.testbed.engines.child_processes import FORKS
from gridflock.testbed.setup.run_setup import prepare
from support import paper12, same_trace, simulate, small, summary, wait_for, wait_until, write


def test_a_run_is_thirteen_processes_and_a_broker_and_agents_stay_light(tmp_path, start):
    run = start("run", write(tmp_path / "s.yaml", paper12(duration="forever")), "--out", "out")
    wait_until(tmp_path / "out", 1)
    commands = [" ".join(child.cmdline()) for child in run.children()]
    assert [sum(word in command for command in commands) for word in ("agent-", "plant_child")] == [12, 1]
    libraries = [entry.path for entry in run.child("agent-1").memory_maps()]
    assert any("msgpack" in path for path in libraries)
    assert not [path for path in libraries if "numpy" in path or "scipy" in path]
    assert {connection.laddr.ip for connection in run.broker().net_connections()} == {"127.0.0.1"}


@pytest.mark.skipif(not FORKS, reason="agents are forked on Linux alone")
def test_forked_agents_share_no_input_and_end_with_their_nursery(tmp_path, start):
    run = start("run", write(tmp_path / "s.yaml", small(duration="forever")), "--out", "out")
    wait_until(tmp_path / "out", 1)
    nursery = next(child for child in run.children() if child.cmdline()[-1].startswith("nursery"))
    inputs = [Path(f"/proc/{child.pid}/fd/0").readlink() for child in (nursery, *nursery.children())]
    assert len(set(inputs)) == len(inputs) > 2 and not list(Path(run.broker().cwd()).glob("*.job"))
    nursery.children()[0].suspend()  # it will not hear the plant's order to stop
    nursery.kill()
    assert run.finish() == 3 and "was killed by signal 9" in run.output
    wait_for(lambda: not run.children(), "the agents to end", seconds=20)


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_is_left_however_the_launcher_ends(tmp_path, start, sign):
    run = start("run", write(tmp_path / "s.yaml", small(duration=100_000)), "--out", "out")
    wait_until(tmp_path / "out", 2)
    private = Path(run.broker().cwd())
    assert run.finish(sign) == (-sign if sign == signal.SIGKILL else 128 + sign)
    wait_for(lambda: not run.children() and not private.exists(), "the children to end", seconds=20)
    assert read_run(tmp_path / "out").t[-1] >= 2
    if sign != signal.SIGKILL:
        ending = summary(tmp_path / "out")
        assert (ending["outcome"], ending["verdict"]) == ("interrupted", "stopped")


def test_an_endless_run_is_judged_when_stopped_and_its_scenario_repeats_it(tmp_path, start):
    file = write(tmp_path / "s.yaml", small(duration="forever", expect={}))
    run = start("run", file, "--engine", "local", "--out", "out")
    wait_until(tmp_path / "out", 200)
    assert run.finish(signal.SIGINT) == 0
    assert same_trace(tmp_path / "out", simulate(tmp_path / "again", tmp_path / "out").folder)


def test_an_agent_is_told_nothing_beyond_its_own_node_and_lines():
    def told(overrides):
        config = prepare(load_scenario("demo", overrides)).configs[8]
        return json.dumps(config["node"]), config

    text, config = told({})
    assert config["node"]["neighbours"] == ["8"]
    assert [line[0] for line in config["node"]["lines"]] == ["8"]
    assert set(config) == {"format", "law", "parameters", "tick", "node", "rest"}
    assert told({"grid.nodes.7.cost.weight": 3, "grid.lines.0.b_ij": 2, "grid.nodes.7.damping": 9})[0] == text
