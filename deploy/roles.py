"""What each role is given, on every target: its own login and its own data, in a folder of its own."""

from collections.abc import Mapping
from dataclasses import replace

from ..broker.access import OPERATOR, PLANT, access_rules, agent_user, new_password, watcher_rights
from ..broker.bundled import TLS_FILES, Service, broker_files
from ..broker.endpoint import Endpoint
from ..broker.mosquitto import mosquitto_files
from ..broker.topics import Topics, own_run
from ..core.file_sets import Files
from ..core.formats.scenario import Scenario
from ..core.timing import Timing
from ..record.folder import scenario_files
from ..record.results import SCENARIO
from ..testbed.setup.node_file import NODE, node_files
from ..testbed.setup.role_files import AUTHORITY, RUN, TOKEN, agent_role, login_files
from ..testbed.setup.run_setup import Prepared
from .devices import AtDevices

BROKER = "broker"

# Were a scripted crash to end the process, it would last as long as the supervisor's back-off: 300 s in Kubernetes.
AGENT_ARGUMENTS = ["agent", "--config", NODE, "--revive"]
DASHBOARD_PORT = 8050


def plant_arguments(clock: str, speed: str, out: str) -> list[str]:
    # The wait is long because hosts boot, and clusters pull images, at their own pace.
    return ["plant", SCENARIO, "--clock", clock, "--speed", speed, "--out", out, "--start-timeout", "600"]


def timing_words(timing: Timing) -> tuple[str, str]:
    return timing.clock, f"{timing.speed:g}"


def own_agents(scenario: Scenario) -> list[str]:
    """The roles of the agents that gridflock runs."""
    return [agent_role(node) for node in scenario.agents if node not in scenario.external]


def users_images(scenario: Scenario) -> dict[str, str]:
    """By role."""
    return {agent_role(node): image for node, image in scenario.images.items()}


def agents_outside(scenario: Scenario) -> list[str]:
    """The roles of the agents that the user starts."""
    return [agent_role(node) for node in scenario.external if node not in scenario.images]


def agent_arguments(scenario: Scenario, devices: AtDevices | None) -> dict[str, list[str]]:
    """By role."""
    if not devices:
        return dict.fromkeys(own_agents(scenario), AGENT_ARGUMENTS)
    units = {node.id for node in scenario.grid.nodes if node.traits.sets_droop_voltage}
    return {agent_role(name): devices.agent_arguments(name, name in units) for name in scenario.agents}


def role_users(scenario: Scenario, devices: AtDevices | None = None) -> dict[str, str]:
    """Each client's user name, by role."""
    others = {OPERATOR: OPERATOR} if devices else {PLANT: PLANT, OPERATOR: OPERATOR}
    return others | {agent_role(node): agent_user(node) for node in scenario.agents}


def role_folders(
    prepared: Prepared,
    broker: Endpoint,
    listen: str,
    kept: Mapping[str, str] | None = None,
    *,
    bundled: bool = False,
    devices: AtDevices | None = None,
) -> dict[str, Files]:
    """Each role's files. Secrets are new, but for those in `kept`: passwords by role, and the token."""
    scenario, kept = prepared.scenario, kept or {}
    users, broker = role_users(scenario, devices), replace(broker, ca_file=AUTHORITY if broker.tls else None)
    passwords = {user: kept.get(role) or new_password() for role, user in users.items()}
    runs = {agent_role(node): own_run(RUN, node) for node in scenario.external}
    folders = {
        role: login_files(replace(broker, username=user, password=passwords[user]), runs.get(role, RUN))
        for role, user in users.items()
    }
    folders[OPERATOR if devices else PLANT] |= scenario_files(scenario)
    folders[OPERATOR][TOKEN] = f"{kept.get(TOKEN) or new_password()}\n".encode()
    for node, config in zip(scenario.agents, prepared.configs, strict=True):
        folders[agent_role(node)] |= node_files(config)

    rules = access_rules(Topics(RUN), scenario.neighbours, scenario.external)
    if devices:
        del rules[PLANT]
        rules[OPERATOR] = watcher_rights(Topics(RUN), devices.faults)
    service = Service(listen, broker.port, rules, passwords, broker.tls)
    own = mosquitto_files(service) | (broker_files(service) if bundled else {})
    if broker.tls:
        from .certificates import issue

        issued = issue(broker.host)
        own |= {TLS_FILES[0]: issued.certificate, TLS_FILES[1]: issued.key}
        for files in folders.values():
            files[AUTHORITY] = issued.authority
    return {BROKER: own} | folders
