"""What `gridflock deploy` writes."""

import base64
import json
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from gridflock import InputError, load_scenario
from gridflock.core.file_sets import gather
from gridflock.deploy.broker_file import read_broker
from gridflock.deploy.first_start import fill
from gridflock.deploy.hosts import PROGRAM
from gridflock.testbed.setup.node_file import read_node
from gridflock.testbed.setup.role_files import agent_role
from gridflock.testbed.setup.run_setup import prepare
from support import GRIDFLOCK, ROOT, cli, paper12, small, write
from support.deployments import ODD, deployed, forget_own_code, oddly_named, with_own_code


def test_the_committed_files_are_what_deploy_writes(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    assert cli("deploy", "live", "--target", "compose", "--out", tmp_path).returncode == 0
    for name in ("docker-compose.yml", "Dockerfile"):
        remedy = f"delete {name}, and run `gridflock deploy live --target compose --out .`"
        assert (tmp_path / name).read_text() == (ROOT / name).read_text(), remedy
    assert len(list(tmp_path.iterdir())) == 3


@given(st.lists(st.text(min_size=1, max_size=80) | st.text("aA-_ 1", min_size=1, max_size=4), unique=True))
def test_every_id_gets_a_name_of_its_own_that_dns_takes(ids):
    names = {agent_role(node) for node in ids}
    assert len(names) == len(ids)
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,50}[a-z0-9]", name) for name in names)


def test_each_agent_has_its_own_node_and_secret_and_no_others(tmp_path):
    lab = deployed(tmp_path / "lab", paper12())
    configs = prepare(load_scenario(paper12())).configs
    passwords = {path.parent.name: path.read_bytes().strip() for path in lab.glob("*/password")}
    assert len(set(passwords.values())) == 14
    for node, config in enumerate(configs, 1):
        role, files = f"agent-{node}", gather(lab / f"agent-{node}")
        assert set(files) == {"ca.pem", f"gridflock-{role}.service", "node.json", "password", "role.env"}
        assert read_node(lab / role / "node.json") == json.loads(json.dumps(config))
        assert [owner for owner, secret in passwords.items() if secret in b"".join(files.values())] == [role]
    assert [path.name for path in lab.rglob("*") if path.is_file() and b"PRIVATE KEY" in path.read_bytes()] == [
        "broker.key"
    ]
    assert all(path.stat().st_mode & 0o077 == 0 for role in (*passwords, "broker") for path in (lab / role).iterdir())
    assert read_broker(lab / "broker" / "broker.json")["host"] == "127.0.0.1"


def test_the_certificate_holds_whatever_a_hosts_clock_says(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL's command is not installed")
    lab = deployed(tmp_path / "lab", small(), url="mqtts://lab.example")
    for now in (1, 2**31 - 1, 2**33):
        check = ["-x509_strict", "-purpose", "sslserver", "-verify_hostname", "lab.example", "-attime", str(now)]
        subprocess.run(
            ["openssl", "verify", *check, "-CAfile", "plant/ca.pem", "broker/broker.pem"], cwd=lab, check=True
        )


def test_systemd_accepts_the_units(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    units = list(deployed(tmp_path / "lab", oddly_named()).glob("*/*.service"))
    for unit in units:
        unit.write_text(unit.read_text().replace(PROGRAM, GRIDFLOCK))
        unit.chmod(0o644)
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True, timeout=200)
    assert len(units) == 6
    assert done.returncode == 0 and "gridflock" not in done.stderr, done.stderr


@pytest.mark.parametrize("version", [pytest.param("1.28", marks=pytest.mark.slow), "1.34"])
def test_the_manifests_fit_the_api_schemas_and_each_pod_mounts_its_own_secret(tmp_path, version):
    import kubernetes_validate

    scenario = with_own_code(tmp_path, oddly_named())
    out = deployed(tmp_path / "k8s", scenario, "kubernetes")
    workloads, secrets = (list(yaml.safe_load_all((out / f"{n}.yaml").read_text())) for n in ("gridflock", "secrets"))
    for manifest in workloads + secrets:
        kubernetes_validate.validate(manifest, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(workloads[-1] | {"spek": {}}, version, strict=True)

    data = {secret["metadata"]["name"]: secret["data"] for secret in secrets}
    pods = {each["metadata"]["name"]: each["spec"]["template"]["spec"] for each in workloads[2:]}
    assert len(pods) == len(data) == 6
    mounts = [mount for mount in pods["broker"]["containers"][0]["volumeMounts"] if mount["name"] == "role"]
    assert {mount["mountPath"]: mount["subPath"] for mount in mounts} == {f"/role/{key}": key for key in data["broker"]}
    forget_own_code(tmp_path)
    for node in ODD.values():
        (mounted,) = [volume["secret"] for volume in pods[agent_role(node)]["volumes"] if "secret" in volume]
        for item in mounted["items"]:
            assert re.fullmatch(r"[\w.-]+", item["key"])
            path = tmp_path / agent_role(node) / item["path"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(base64.b64decode(data[mounted["secretName"]][item["key"]]))
        assert read_node(tmp_path / agent_role(node) / "node.json")["node"]["id"] == node


def test_compose_takes_any_ids_and_a_second_start_keeps_the_passwords(tmp_path):
    out = deployed(tmp_path / "out", oddly_named(), "compose")
    if shutil.which("docker-compose"):
        subprocess.run(["docker-compose", "config", "--quiet"], cwd=out, check=True, timeout=200)
    roles = tmp_path / "roles"
    for volume in yaml.safe_load((out / "docker-compose.yml").read_text())["volumes"]:
        (roles / volume).mkdir(parents=True)
    starts = []
    for _ in range(2):
        fill(str(out / "scenario.yaml"), roles, tmp_path / "none")
        starts.append([path.read_text() for path in sorted([*roles.glob("*/password"), *roles.glob("*/token")])])
    assert starts[0] == starts[1] and len(set(starts[0])) == 6
    with pytest.raises(InputError, match="not those of this Compose file"):
        fill("demo", roles, tmp_path / "none")


IMAGES = {"town": {"image": "lab/mine:1", "command": ["./missing"]}}


def test_compose_starts_a_users_image_with_its_own_folder(tmp_path, monkeypatch):
    out = deployed(tmp_path / "out", small({"at": 1, "until": 2, "crash": "town"}, external=IMAGES), "compose")
    compose = yaml.safe_load((out / "docker-compose.yml").read_text())
    services, own = compose["services"], compose["services"]["agent-town"]
    assert (own["image"], own["command"], own["volumes"]) == ("lab/mine:1", ["/role"], ["agent-town:/role:ro"])
    assert own["restart"] == "unless-stopped" and "working_dir" not in own and "ports" not in services["broker"]
    for volume in compose["volumes"]:
        (tmp_path / "roles" / volume).mkdir(parents=True)
    monkeypatch.setenv("GRIDFLOCK_IMAGES", services["setup"]["environment"]["GRIDFLOCK_IMAGES"])
    fill(str(out / "scenario.yaml"), tmp_path / "roles", tmp_path / "none")
    login = (tmp_path / "roles" / "agent-town" / "role.env").read_text()
    assert "//broker:1883" in login and "default--town" in login
    with pytest.raises(InputError, match="not those of this Compose file"):  # that image would pass the gateway by
        fill(str(write(tmp_path / "other.yaml", small())), tmp_path / "roles", tmp_path / "none")


def test_kubernetes_starts_a_users_image_with_its_own_secret(tmp_path):
    import kubernetes_validate

    out = deployed(tmp_path / "k8s", small(external=IMAGES), "kubernetes")
    workload, secret = (list(yaml.safe_load_all((out / f"{n}.yaml").read_text()))[-1] for n in ("gridflock", "secrets"))
    kubernetes_validate.validate(workload, "1.34", strict=True)
    pod = workload["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert (container["image"], container["args"]) == ("lab/mine:1", ["/role"]) and "command" not in container
    assert pod["volumes"][0]["secret"]["secretName"] == secret["metadata"]["name"] == "agent-town"
    assert set(secret["data"]) == {"node.json", "password", "role.env"} and not (out / "external").exists()


@pytest.mark.parametrize("command", [["run"], ["deploy", "--target", "hosts"]], ids=["run", "hosts"])
def test_an_image_that_would_not_be_started_is_refused(tmp_path, command):
    done = cli(*command, write(tmp_path / "s.yaml", small(external={"town": {"image": "mine"}})), "--out", "out")
    assert done.returncode == 2 and "only Compose and Kubernetes start an image" in " ".join(done.stderr.split())


@pytest.mark.slow
def test_the_software_folder_builds_the_whole_package(tmp_path):
    software = deployed(tmp_path / "lab", small()) / "software"
    files = {name for name in gather(software) if name.startswith("gridflock/")}
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, software]
    subprocess.run(pip, check=True, timeout=200)
    wheel = zipfile.ZipFile(next(tmp_path.glob("*.whl")))
    assert {name for name in wheel.namelist() if ".dist-info" not in name} == files
    assert "gridflock/configs/grids/paper12.yaml" in files


def test_nothing_is_overwritten(tmp_path):
    lab = deployed(tmp_path / "lab", small())
    before = gather(lab)
    with pytest.raises(InputError, match="would overwrite"):
        deployed(lab, small())
    assert gather(lab) == before
    (tmp_path / "docker-compose.yml").write_text("mine")
    with pytest.raises(InputError, match=r"docker-compose\.yml: the deployment would overwrite"):
        deployed(tmp_path, small(), "compose")
    assert not (tmp_path / "software").exists()


@pytest.mark.parametrize(
    ("target", "url", "message"),
    [
        ("k8s", None, "--target: 'k8s' is not known"),
        ("compose", "mqtt://lab", "brings its own broker"),
        ("hosts", "mqtts://0.0.0.0", "cannot connect"),
        ("hosts", "mqtts://a b$c", "not a host name"),
        ("hosts", "http://lab", "cannot read"),
    ],
)
def test_wrong_options_are_named(tmp_path, target, url, message):
    with pytest.raises(InputError, match=message):
        deployed(tmp_path / "out", small(), target, url)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("read", [read_node, read_broker])
@pytest.mark.parametrize("text", ["", "[]", '{"format": 99}', '{"format": 1}', '{"format": 1, "users": {}}'])
def test_a_damaged_role_file_is_bad_input(tmp_path, read, text):
    (tmp_path / "role.json").write_text(text)
    with pytest.raises(InputError, match=r"role\.json.*gridflock deploy"):
        read(tmp_path / "role.json")


def test_an_agent_takes_a_scenario_or_a_config(tmp_path):
    done = cli("agent", write(tmp_path / "s.yaml", small()), "--config", "node.json")
    assert done.returncode == 2 and "either SCENARIO and --node, or --config" in done.stderr
