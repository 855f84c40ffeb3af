"""A role's own folder: its name, its login, and for an agent that the user starts, its data."""

import re
from hashlib import sha256
from pathlib import Path
from shlex import quote

from ...broker.access import OPERATOR
from ...broker.endpoint import Endpoint
from ...broker.topics import own_run
from ...core.errors import Problem
from ...core.file_sets import Files, write_files
from ...core.files import read_text
from ...core.formats.scenario import Scenario
from .node_file import node_files
from .run_setup import Prepared

RUN = "default"  # each deployment has a broker to itself
ENVIRONMENT, PASSWORD, TOKEN, AUTHORITY = "role.env", "password", "token", "ca.pem"


def agent_role(node: str) -> str:
    """A name that suits a service, a host and a folder, whatever the node's id."""
    plain = re.sub(r"[^a-z0-9]+", "-", node.lower())[:30].strip("-")
    if plain == node:
        return f"agent-{node}"
    # No plain name has two hyphens in a row, so the two kinds cannot meet.
    return f"agent-{plain}--{sha256(node.encode()).hexdigest()[:8]}"


def environment(login: Endpoint, run: str = RUN) -> dict[str, str]:
    """The paths are relative to the role's folder."""
    variables = {
        "GRIDFLOCK_BROKER": login.url,
        "GRIDFLOCK_RUN": run,
        "GRIDFLOCK_USERNAME": login.username,
        "GRIDFLOCK_PASSWORD_FILE": login.password and PASSWORD,
        "GRIDFLOCK_CA_FILE": login.ca_file and AUTHORITY,
        "GRIDFLOCK_TOKEN_FILE": TOKEN if login.username == OPERATOR else None,
    }
    return {name: value for name, value in variables.items() if value}


def login_files(login: Endpoint, run: str = RUN) -> Files:
    lines = [f"{name}={quote(value)}\n" for name, value in environment(login, run).items()]
    return {ENVIRONMENT: "".join(lines).encode()} | (
        {PASSWORD: f"{login.password}\n".encode()} if login.password else {}
    )


def refuse_programs(scenario: Scenario, *, has_containers: bool = True) -> None:
    """For whatever starts no command."""
    for node, program in scenario.programs.items():
        if program.image and has_containers:
            continue
        key = "command" if program.command else "image"
        starter = "`gridflock run` starts a command" if program.command else "Compose and Kubernetes start an image"
        remedy = "give an `image`, or " * has_containers + "only list the node, and start its agent yourself"
        raise scenario.explain(Problem(f"only {starter}. Here, {remedy}.", "external", node, key))


def write_external(parent: Path, prepared: Prepared, node: str, login: Endpoint, run: str) -> Path:
    """Write the folder from which an external node's agent is started, and return it."""
    folder, config = parent / agent_role(node), prepared.configs[prepared.scenario.agents[node]]
    authority = {AUTHORITY: read_text(Path(login.ca_file)).encode()} if login.ca_file else {}
    write_files(folder, login_files(login, own_run(run, node)) | node_files(config) | authority, private=True)
    return folder
