"""The target `kubernetes`: a Secret for each role, a Job for the plant, and a Deployment for each of the others."""

from base64 import b64encode
from typing import Any

from ..broker.access import PLANT
from ..core.errors import InputError
from ..core.file_sets import Files
from ..core.formats.scenario import Scenario
from ..core.timing import Timing
from .containers import DASHBOARD, INSIDE, RESULTS, ROLE_FOLDER, USER_ID, Container, containers, dump
from .roles import BROKER, plant_arguments, timing_words, users_images

MAX_SECRET_BYTES = 1 << 20
_NAME, _COMPONENT = "app.kubernetes.io/name", "app.kubernetes.io/component"

Manifest = dict[str, Any]


def manifests(scenario: Scenario, folders: dict[str, Files], timing: Timing, image: str) -> tuple[Files, Files]:
    """The workloads, and apart from them the secrets."""
    running = containers(scenario, ["gridflock"], plant_arguments(*timing_words(timing), RESULTS))
    images = users_images(scenario)
    storage = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    # No Service leads to the dashboard: `kubectl port-forward` reaches it, on loopback.
    service = {"selector": _labels(BROKER), "ports": [{"name": "mqtt", "port": INSIDE.port}]}
    workloads = [
        _object("v1", "Service", BROKER, spec=service),
        _object("v1", "PersistentVolumeClaim", "results", spec=storage),
        *(_workload(name, _pod(name, each, folders[each.role], image)) for name, each in running.items()),
        *(_workload(role, _users_pod(role, folders[role], own)) for role, own in images.items()),
    ]
    secrets = [_secret(role, folders[role]) for role in (*(each.role for each in running.values()), *images)]
    return {"gridflock.yaml": dump(*workloads).encode()}, {"secrets.yaml": dump(*secrets).encode()}


def _labels(name: str) -> dict[str, str]:
    return {_NAME: "gridflock", _COMPONENT: name}


def _object(version: str, kind: str, name: str, **body: object) -> Manifest:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": _labels(name)}, **body}


def _keys(files: Files) -> dict[str, str]:
    """A Secret's key for each file. A plug-in's path could hold characters that a key cannot."""
    return {path: f"plugin-{number}" if "/" in path else path for number, path in enumerate(files)}


def _secret(role: str, files: Files) -> Manifest:
    if sum(map(len, files.values())) > MAX_SECRET_BYTES:
        raise InputError(f"the files of '{role}' pass a Kubernetes Secret's limit of 1 MiB. Use another --target.")
    data = {key: b64encode(files[path]).decode() for path, key in _keys(files).items()}
    return _object("v1", "Secret", role, type="Opaque", data=data)


def _workload(name: str, pod: Manifest) -> Manifest:
    template = {"metadata": {"labels": _labels(name)}, "spec": pod}
    if name == PLANT:
        return _object("batch/v1", "Job", name, spec={"backoffLimit": 0, "template": template})
    # A run has room for one of each, so the old pod goes before the new one comes.
    spec = {"replicas": 1, "strategy": {"type": "Recreate"}, "selector": {"matchLabels": _labels(name)}}
    return _object("apps/v1", "Deployment", name, spec=spec | {"template": template})


def _users_pod(role: str, files: Files, image: str) -> Manifest:
    """It keeps its own entry point and working folder, and nothing tells whether it is ready."""
    pod = _pod(role, Container(role, [], {}, []), files, image)
    for key in ("command", "workingDir", "env", "readinessProbe"):
        del pod["containers"][0][key]
    pod["containers"][0] |= {"name": "agent", "args": [ROLE_FOLDER]}
    return pod


def _pod(name: str, container: Container, files: Files, image: str) -> Manifest:
    items = [{"key": key, "path": path} for path, key in _keys(files).items()]
    volumes: list[Manifest] = [
        {"name": "role", "secret": {"secretName": container.role, "items": items, "defaultMode": 0o440}},
        {"name": "tmp", "emptyDir": {}},
    ]
    mounts: list[Manifest] = [{"name": "role", "mountPath": ROLE_FOLDER, "readOnly": True}]
    if name == BROKER:  # a Secret's files are symbolic links, which Mosquitto 2.1 refuses, unless mounted one by one
        mounts = [mounts[0] | {"mountPath": f"{ROLE_FOLDER}/{path}", "subPath": path} for path in files]
    mounts.append({"name": "tmp", "mountPath": "/tmp"})
    if name in (PLANT, DASHBOARD):  # the dashboard's pod outlives the plant's, so results are copied from there
        volumes.append({"name": "results", "persistentVolumeClaim": {"claimName": "results"}})
        mounts.append({"name": "results", "mountPath": RESULTS, "readOnly": name != PLANT})
    process = {
        "name": "gridflock",
        "image": image,
        "command": container.command,
        "workingDir": ROLE_FOLDER,
        "env": [{"name": variable, "value": value} for variable, value in container.environment.items()],
        "volumeMounts": mounts,
        "readinessProbe": {"exec": {"command": container.check}, "periodSeconds": 20, "timeoutSeconds": 20},
        "resources": {"requests": {"cpu": "250m" if name == PLANT else "20m", "memory": "64Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    identity = dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), USER_ID)
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {"runAsNonRoot": True, **identity, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [process],
        "volumes": volumes,
    }
    if name == PLANT:
        beside = {"labelSelector": {"matchLabels": _labels(DASHBOARD)}, "topologyKey": "kubernetes.io/hostname"}
        pod["affinity"] = {"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [beside]}}
        pod |= {"restartPolicy": "Never", "terminationGracePeriodSeconds": 120}
    return pod
