"""How each role runs in the image, under Compose and Kubernetes alike."""

from dataclasses import replace
from typing import Any, NamedTuple

import yaml

from ..broker.access import OPERATOR, PLANT
from ..broker.endpoint import Endpoint
from ..broker.mosquitto import CONFIG
from ..core.file_sets import Files
from ..core.formats.scenario import Scenario
from ..testbed.setup.role_files import ENVIRONMENT, environment
from .devices import AtDevices
from .roles import BROKER, DASHBOARD_PORT, agent_arguments, role_users

USER_ID = 10001  # as in the Dockerfile
ROLE_FOLDER, RESULTS = "/role", "/results"
DASHBOARD = "dashboard"
INSIDE = Endpoint(BROKER, 1883)
ANY_ADDRESS = "0.0.0.0"  # of the container's own network

_HEALTH_FILE = "/tmp/heard"
# Starting Python for each agent's check would cost more than the agent does.
_HEARD = ["sh", "-c", f"find {_HEALTH_FILE} -newermt '10 seconds ago' | grep -q ."]
_LISTENS = ["bash", "-c", f": < /dev/tcp/127.0.0.1/{INSIDE.port}"]
_ANSWERS = [
    "python3",
    "-Sc",
    f"import urllib.request as u; u.build_opener(u.ProxyHandler({{}})).open('http://127.0.0.1:{DASHBOARD_PORT}/health')",
]


class Container(NamedTuple):
    role: str  # whose folder it mounts
    command: list[str]
    environment: dict[str, str]
    check: list[str]


def containers(
    scenario: Scenario, launcher: list[str], plant: list[str], devices: AtDevices | None = None
) -> dict[str, Container]:
    """By the name of the service. `launcher` starts the role that writes the results, and `plant` is its arguments."""
    users = role_users(scenario)

    def login(role: str) -> dict[str, str]:
        return environment(replace(INSIDE, username=users[role], password="made later"))

    def client(role: str, command: list[str]) -> Container:
        variables = login(role) | {"GRIDFLOCK_HEALTH_FILE": _HEALTH_FILE}
        return Container(role, command, variables, _HEARD)

    watch = ["watch", "--host", ANY_ADDRESS, "--port", str(DASHBOARD_PORT), "--no-browser"]
    watch = [*launcher, *watch, *devices.watch_arguments(RESULTS)] if devices else ["gridflock", *watch]
    return {
        BROKER: Container(BROKER, ["mosquitto", "-c", CONFIG], {}, _LISTENS),
        **({} if devices else {PLANT: client(PLANT, [*launcher, *plant])}),
        DASHBOARD: Container(OPERATOR, watch, login(OPERATOR), _ANSWERS),
        **{role: client(role, ["gridflock", *own]) for role, own in agent_arguments(scenario, devices).items()},
    }


def seen_from_host(files: Files, port: int = INSIDE.port) -> Files:
    """An external agent's folder. It reaches the broker through a port on the user's own machine."""
    return files | {
        ENVIRONMENT: files[ENVIRONMENT].replace(INSIDE.url.encode(), Endpoint("127.0.0.1", port).url.encode())
    }


def dump(*documents: dict[str, Any]) -> str:
    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: object) -> bool:
            return True

        def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> yaml.SequenceNode:
            return super().represent_sequence(tag, sequence, _is_short(sequence))

        def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> yaml.MappingNode:
            nested = any(isinstance(value, dict | list) for value in mapping.values())
            return super().represent_mapping(tag, mapping, _is_short(mapping) and not nested)

    return yaml.dump_all(documents, Dumper=Dumper, sort_keys=False, width=120)


def _is_short(value: object) -> bool:
    return len(repr(value)) < 80
