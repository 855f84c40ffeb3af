"""The shipped Dockerfile and Compose file in a real engine. `make test-compose` runs this; COMPOSE picks the client."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from secrets import token_hex
from urllib.request import ProxyHandler, build_opener

import pytest

from gridflock import read_run
from gridflock.broker.bundled import free_port
from gridflock.deploy.software import IMAGE
from support import (
    DATA,
    NO_CHECKS,
    ROOT,
    cli,
    mock_devices,
    paper12,
    reached,
    simulate,
    site_story,
    small,
    summary,
    wait_for,
    write,
)
from support.deployments import forget_own_code, with_own_code
from support.fmus import build_library, write_fmu

pytestmark = pytest.mark.timeout(1500)

AGENTS = [f"agent-{node}" for node in range(1, 13)]
OWNER = 1234  # as root, the tests give the clone to someone else, or any folder would seem readable


def call(*command, check=True, **keys):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, stdin=subprocess.DEVNULL, **keys)
    assert not check or done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done


def client():
    if chosen := os.environ.get("COMPOSE"):
        return chosen.split()
    return (
        ["docker", "compose"]
        if call("docker", "compose", "version", check=False).returncode == 0
        else ["docker-compose"]
    )


class Project:
    def __init__(self, folder, **variables):
        self.folder, self.results, self.port = folder, folder / "results", free_port()
        self._command = [*client(), "--project-name", f"gridflocktest{token_hex(3)}"]
        self._variables = {"GRIDFLOCK_DASHBOARD_PORT": str(self.port), "COMPOSE_HTTP_TIMEOUT": "300"} | variables

    def __call__(self, *words, check=True, **variables):
        return call(*self._command, *words, check=check, cwd=self.folder, env=os.environ | self._variables | variables)

    def containers(self):
        found = json.loads(call("docker", "inspect", *self("ps", "-a", "-q").stdout.split()).stdout)
        return {container["Config"]["Labels"]["com.docker.compose.service"]: container for container in found}

    def unhealthy(self):
        states = {name: each["State"] for name, each in self.containers().items() if name != "setup"}
        return [
            name for name, state in states.items() if not state["Running"] or state["Health"]["Status"] != "healthy"
        ]

    def inside(self, service, *command):
        return self("exec", "-T", service, *command).stdout

    def now(self):
        """The trace's last whole sample, by node."""
        time.sleep(0.5)  # reading without a pause would take the roles' processor
        t = reached(self.results)
        if t < 1:
            return {}
        with (self.results / "trace.csv").open() as file:
            return {row["node"]: row for row in csv.DictReader(file) if row["t"] and float(row["t"]) == t - 0.5}

    def is_settled(self, after):
        rows = self.now().values()
        if len(rows) < 12 or any(float(row["t"]) < after or not row["lambda"] for row in rows):
            return False
        prices = [float(row["lambda"]) for row in rows]
        # Well within the run's own checks, since one sample can catch a swing at its middle.
        return max(abs(float(row["omega"])) for row in rows) < 2e-4 and max(prices) / min(prices) < 1.0002

    def as_owner(self, script):
        """Run a shell script in the project's folder as its owner."""
        identity = {"user": OWNER, "group": OWNER, "extra_groups": []} if os.geteuid() == 0 else {}
        return call("sh", "-ec", script, cwd=self.folder, **identity).stdout


@contextmanager
def project(folder, **variables):
    if os.geteuid() == 0:
        call("chown", "-R", f"{OWNER}:{OWNER}", folder)
    compose = Project(folder, **variables)
    try:
        yield compose
    finally:
        print(compose("logs", "--no-color", "--tail", "30", check=False).stdout)
        compose("down", "--volumes", "--remove-orphans", check=False)


@pytest.fixture
def clone(tmp_path):
    """What a fresh clone holds, with uncommitted changes."""
    for name in call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "clone" / name)
    return tmp_path / "clone"


def test_the_grid_settles_takes_an_injection_and_a_killed_agent_rejoins(tmp_path, clone):
    expected = simulate(tmp_path / "local", paper12({"at": 1, "load": {"node": 10, "p": 0.1}}, duration=100))
    with project(clone) as compose:
        compose("up", "--build", "--detach")
        wait_for(lambda: not compose.unhealthy(), "every health check", 300)
        containers = compose.containers()
        assert set(containers) == {"setup", "broker", "plant", "dashboard", *AGENTS}
        wait_for(lambda: compose.is_settled(after=10), "the grid to settle", 300)

        assert "in force" in compose.inside("dashboard", "gridflock", "inject", "load.node=10", "load.p=0.1")
        cut = "link: {between: [8, 9], drop: 100%}", "--for", "3s"
        assert "until t =" in compose.inside("dashboard", "gridflock", "inject", *cut)
        injected = reached(compose.results)
        compose("kill", "agent-8")
        wait_for(lambda: compose.now().get("8", {}).get("lambda") == "", "the plant to miss agent 8")
        assert not compose.containers()["agent-8"]["State"]["Running"]
        compose("start", "agent-8")
        wait_for(lambda: compose.is_settled(after=injected + 10), "the grid to settle with agent 8", 300)
        assert float(compose.now()["10"]["p_load"]) == pytest.approx(0.1)
        assert float(compose.now()["8"]["lambda"]) == pytest.approx(expected.price[-1, 7], rel=1e-3)
        calm = reached(compose.results)

        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{compose.port}/health", timeout=30) as answer:
            assert answer.status == 200
        ports = [port for each in containers.values() for port in (each["HostConfig"]["PortBindings"] or {}).values()]
        assert ports == [[{"HostIp": "127.0.0.1", "HostPort": str(compose.port)}]]
        secrets = check_that_roles_are_apart(compose)

        wait_for(lambda: reached(compose.results) > calm + 6, "the window of the checks")
        compose("stop")
        # 137 would mean that Docker lost patience and killed it.
        endings = {name: each["State"]["ExitCode"] for name, each in compose.containers().items()}
        assert set(endings.values()) <= {0, 143} and endings["plant"] == 0, endings
        assert summary(compose.results)["verdict"] == "pass"
        assert summary(compose.results)["clock"] == "realtime"

        seen = compose("logs").stdout + json.dumps(compose.containers())
        seen += "".join(path.read_text(errors="replace") for path in clone.rglob("*") if path.is_file())
        assert not [secret for secret in secrets if secret in seen]
        assert "<html" in compose.as_owner("cat results/report.html")


def check_that_roles_are_apart(compose):
    secrets = [compose.inside("dashboard", "cat", "token").strip()]
    for name, container in compose.containers().items():
        if name not in ("setup", "broker"):
            user, password, *files = call(
                "docker", "exec", container["Id"], "sh", "-c", "id -u; cat password; ls"
            ).stdout.split()
            assert user == "10001"
            secrets.append(password)
            if name in AGENTS:
                assert files == ["node.json", "password", "role.env"]
                assert [mount["Destination"] for mount in container["Mounts"]] == ["/role"]
    assert compose.inside("broker", "id", "-u").strip() == "10001"
    assert len(set(secrets)) == 15
    return secrets


def test_a_finite_scenario_gives_its_exit_status_and_the_owner_can_delete_the_results(tmp_path, clone):
    crash = {"at": 1, "until": 2, "crash": 8}
    unsettled = paper12(crash, duration=4)
    write(clone / "unsettled.yaml", unsettled)
    write(clone / "other.yaml", with_own_code(clone))
    with project(clone, GRIDFLOCK_CLOCK="lockstep") as compose:
        compose("build")
        assert compose("run", "--rm", "-T", "plant", GRIDFLOCK_SCENARIO="demo", check=False).returncode == 0
        compose("down")
        done = compose("run", "--rm", "-T", "plant", GRIDFLOCK_SCENARIO="unsettled.yaml", check=False)
        assert done.returncode == 1, done.stdout + done.stderr
        assert summary(compose.results)["outcome"] == "finished"
        assert summary(compose.results / "earlier-1")["verdict"] == "pass"
        compose("down")
        done = compose("run", "--rm", "-T", "setup", GRIDFLOCK_SCENARIO="other.yaml", check=False)
        assert done.returncode == 2
        assert "gridflock deploy other.yaml --target compose" in done.stdout + done.stderr
        compose.as_owner("cat results/*.* results/earlier-1/*; rm -r results")


def test_a_written_deployment_runs_a_users_code_and_admits_an_external_agent(tmp_path):
    scenario = write(tmp_path / "s.yaml", with_own_code(tmp_path) | {"external": ["town"], "duration": 120})
    assert cli("deploy", scenario, "--target", "compose", "--out", "lab", "--clock", "lockstep").returncode == 0
    forget_own_code(tmp_path)
    with project(tmp_path / "lab", GRIDFLOCK_BROKER_PORT=str(free_port())) as compose:
        compose("up", "--build", "--detach")
        compose.as_owner("cat external/agent-town/password")
        call(sys.executable, ROOT / "examples" / "external_agent.py", compose.folder / "external" / "agent-town")
        assert call("docker", "wait", compose.containers()["plant"]["Id"]).stdout.strip() == "0"
        assert len(summary(compose.results)["checks"]) == 3


def test_a_users_image_meets_faults_and_a_crash_as_its_command_does_beside_an_fmu(tmp_path):
    """The image is built on gridflock's own, since no registry may be at hand."""
    write_fmu(tmp_path / "law.fmu", build_library(3, tmp_path))
    (context := tmp_path / "agent").mkdir()
    shutil.copy(DATA / "averaging_agent.py", context)
    name = f"gridflock-test-agent:{token_hex(3)}"
    own = {"image": name, "command": [sys.executable, "agent/averaging_agent.py"]}
    events = {"at": 1, "load": {"node": "town", "p": 0.05}}, {"at": 2, "until": 3, "crash": "town"}
    keys = {"network": {"delay": 0.1, "drop": 0.3}, "controller": "law.fmu", "expect": NO_CHECKS}
    scenario = write(tmp_path / "s.yaml", small(*events, duration=8, external={"town": own}, **keys))
    status = cli("run", scenario, "--out", "direct").returncode
    assert cli("deploy", scenario, "--target", "compose", "--out", "lab", "--clock", "lockstep").returncode == 0
    with project(tmp_path / "lab") as compose:
        compose("build")
        recipe = f'FROM {IMAGE}-fmu\nWORKDIR /agent\nCOPY . .\nENTRYPOINT ["python3", "averaging_agent.py"]\n'
        (context / "Dockerfile").write_text(recipe)
        call("docker", "build", "--tag", name, context)
        compose("up", "--detach")
        assert call("docker", "wait", compose.containers()["plant"]["Id"]).stdout.strip() == str(status)
        inside, direct = read_run(compose.results), read_run(tmp_path / "direct")
        for column in ("p_gen", "fmu_send_effort"):  # the image's Python may round in another way
            assert inside[column][:, :2] == pytest.approx(direct[column][:, :2], rel=1e-9, abs=1e-13)
        links = summary(compose.results)["links"]
        assert links == summary(tmp_path / "direct")["links"] and all(link["dropped"] > 20 for link in links)
        assert compose.containers()["agent-town"]["RestartCount"] >= 1
    call("docker", "rmi", name)


def test_a_tied_site_of_devices_holds_its_import_limit_with_no_plant(tmp_path):
    scenario, lab = write(tmp_path / "site.yaml", site_story.SCENARIO), tmp_path / "lab"
    devices = [f"--device={name}=devices:{port}" for name, port in mock_devices.PORTS.items()]
    assert cli("deploy", scenario, "--target=compose", "--out", lab, *devices, "--write", "--faults").returncode == 0
    (site := lab / "site").mkdir()
    shutil.copy(mock_devices.__file__, site)
    site_story.set_demand(site, 40e3)
    mocks = {
        "image": IMAGE,
        "pull_policy": "never",
        "init": True,
        "user": f"{OWNER if os.geteuid() == 0 else os.geteuid()}",
        "command": ["python3", "/site/mock_devices.py", "/site", "0.0.0.0"],  # of the project's own network
        "volumes": ["./site:/site"],
    }
    write(lab / "docker-compose.override.yml", {"services": {"devices": mocks}})
    with project(lab) as compose:
        compose("build")
        compose("up", "--detach")
        assert "plant" not in compose.containers()
        inject = partial(compose.inside, "dashboard", "gridflock", "inject")
        site_story.step_and_kill(site, compose.results, inject, lambda node: compose("kill", f"agent-{node}"))
        compose("stop", "dashboard")
        site_story.check_record(compose.results)
        compose("stop", "agent-store")
        assert "released devices:" in compose("logs", "--no-color", "agent-store").stdout
