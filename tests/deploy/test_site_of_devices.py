"""A deployment with no plant, at mock devices."""

import json
import os
import re
import shlex
import signal
import sys
from pathlib import Path

import pytest
import yaml

from gridflock import InputError, load_scenario
from gridflock.broker.bundled import free_port
from gridflock.core.timing import Timing
from gridflock.deploy.devices import AtDevices
from gridflock.deploy.targets import deploy
from support import cli, mock_devices, site_story, wait_for, write
from support.devices import tied_site

DEVICES = [f"{name}=devices.example:{port}" for name, port in mock_devices.PORTS.items()]


def deployed(target, devices=DEVICES, scenario=None, **keys):
    site = AtDevices.parse(devices, **{"write": False, "poll": None, "reverse": [], "faults": False} | keys)
    deploy(load_scenario(scenario or tied_site()), None, target, Path("out"), Timing("realtime"), None, None, site)
    return Path("out")


def test_a_deployment_only_reads_unless_it_is_asked_to_write():
    text = (deployed("compose", reverse=["grid"]) / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert "plant" not in services and "--write" not in text and "--faults" not in text
    assert services["agent-grid"]["command"][-3:] == ["--device", "devices.example:5020/1", "--reversed"]
    assert services["agent-shop"]["command"][-2:] == ["--device", "none"]


def test_the_operator_reaches_no_agent_unless_faults_are_asked_for():
    out = deployed("hosts", write=True)
    users = json.loads((out / "broker" / "broker.json").read_text())["users"]
    assert "plant" not in users and not [topic for topic in users["operator"]["publish"] if "control" in topic]
    writers = {unit.parent.name for unit in out.glob("*/*.service") if "--write" in unit.read_text()}
    assert writers == {"agent-battery", "agent-store", "agent-pv"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"devices": DEVICES[:-1]}, "pv is a unit, so it needs a device"),
        ({"devices": [*DEVICES, "shed=a"]}, "shed"),
        ({"devices": [*DEVICES[:-1], "pv=devices.example:5021"]}, "repeats an address"),
        ({"devices": [*DEVICES[:-1], "pv=127.0.0.1"]}, "is that container"),
        ({"reverse": ["pv"]}, "has no meter"),
        ({"scenario": tied_site(network={"drop": 0.3})}, "only with --faults"),
        ({"scenario": tied_site(events=[{"at": 1, "crash": "pv"}]), "faults": True}, "not crash"),
        ({"target": "kubernetes"}, "always has a plant"),
    ],
)
def test_what_would_not_be_so_at_the_devices_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        deployed(**{"target": "compose"} | keys)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_tied_site_holds_its_import_limit_through_a_step_and_a_killed_agent(tmp_path, start):
    site_story.set_demand(tmp_path, 40e3)
    start(mock_devices.__file__, tmp_path, "127.0.0.1", program=(sys.executable,))
    wait_for((tmp_path / "truth.csv").exists, "the devices")
    devices = [f"--device={name}={at}" for name, at in json.loads((tmp_path / "addresses.json").read_text()).items()]
    scenario, broker = write(tmp_path / "site.yaml", site_story.SCENARIO), f"mqtt://127.0.0.1:{free_port()}"
    done = cli("deploy", scenario, "--target=hosts", "--out=lab", "--broker", broker, *devices, "--write", "--faults")
    assert done.returncode == 0, done.stderr

    def place(role):
        login = tmp_path / "lab" / role / "role.env"
        variables = dict(word.split("=", 1) for word in shlex.split(login.read_text())) if login.exists() else {}
        return {"cwd": login.parent, "env": os.environ | variables}

    roles = {}
    for unit in (tmp_path / "lab").glob("*/*.service"):
        command = re.search(r"ExecStart=\S+ (.*)", unit.read_text())[1]
        command = command.replace("/var/lib/gridflock", f"{tmp_path}/results --port 0")
        roles[unit.parent.name] = start(*command.split(), **place(unit.parent.name))

    def inject(event, status=0):
        command = start("inject", event, **place("operator"))
        assert command.finish() == status, command.output
        return command.output

    def kill(node):
        assert "only the events link and partition" in inject(f"crash: {node}", status=2)
        roles[f"agent-{node}"].finish(signal.SIGKILL)

    site_story.step_and_kill(tmp_path, tmp_path / "results", inject, kill)
    assert roles["operator"].finish(signal.SIGTERM) == 1, roles["operator"].output
    site_story.check_record(tmp_path / "results")
    roles["agent-store"].wait_for_output("its link faults have ended")
    assert site_story.holds_its_limit(tmp_path, 2, 0, 40e3)  # with no watcher
