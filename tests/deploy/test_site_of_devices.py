"""A deployment with no plant, at mock devices."""

import json
from pathlib import Path

import pytest
import yaml

from gridflock import InputError, load_scenario
from gridflock.core.timing import Timing
from gridflock.deploy.devices import AtDevices
from gridflock.deploy.targets import deploy
from support import mock_devices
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
