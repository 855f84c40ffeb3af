"""The target `compose`. It holds no secret and no computed number: `first_start` makes those."""

from textwrap import indent
from typing import Any

from ..broker.access import PLANT
from ..core.formats.scenario import Scenario
from ..core.timing import Timing
from .containers import DASHBOARD, INSIDE, RESULTS, ROLE_FOLDER, USER_ID, Container, containers, dump
from .devices import AtDevices
from .first_start import EXTERNAL, IMAGES, NO_PLANT, PROJECT, ROLES, image_words
from .roles import BROKER, DASHBOARD_PORT, agents_outside, own_agents, plant_arguments, timing_words, users_images
from .software import FMU_ARGUMENT, has_fmu

COMPOSE_FILE = "docker-compose.yml"
_FIRST_START = ["python3", "-P", "-m", "gridflock.deploy.first_start"]
_BIND = "${GRIDFLOCK_BIND:-127.0.0.1}"
_BROKER_PORT = f"${{GRIDFLOCK_BROKER_PORT:-{INSIDE.port}}}"
_HEADING = """\
# Written by `gridflock deploy --target compose`, for Compose v2 and docker-compose 1.29.
#
#   docker compose up                                            run it; the results go to ./results
#   docker compose exec dashboard gridflock inject EVENT         change it while it runs
{finite}#   docker compose down                                          end it
#
# `setup` makes the passwords, gives each role its own volume, and exits. It alone runs as root, with no network.
"""
_FINITE = (
    "#   GRIDFLOCK_SCENARIO=FILE docker compose run --rm plant        run a finite scenario, for its exit status\n"
)


def compose_file(
    scenario: Scenario, source: str, context: str, timing: Timing, image: str, devices: AtDevices | None
) -> bytes:
    """`source` names the scenario and `context` the image's source, both as seen from the Compose file."""
    chosen = f"${{GRIDFLOCK_SCENARIO:-{source}}}"
    clock, speed = timing_words(timing)
    plant = plant_arguments(f"${{GRIDFLOCK_CLOCK:-{clock}}}", f"${{GRIDFLOCK_SPEED:-{speed}}}", RESULTS)
    running = containers(scenario, [*_FIRST_START, chosen], plant, devices)
    agents, images, outside = own_agents(scenario), users_images(scenario), agents_outside(scenario)
    roles = [*(container.role for container in running.values()), *images]
    filled = {"setup": {"condition": "service_completed_successfully"}}
    common = {
        "image": image,
        "pull_policy": "never",
        "labels": {"gridflock.scenario": chosen},  # so that `up` replaces every container for another scenario
        "user": f"{USER_ID}:{USER_ID}",
        "working_dir": ROLE_FOLDER,
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp:exec" if has_fmu(scenario) else "/tmp"],  # an FMU is unpacked there
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "restart": "on-failure",
        "depends_on": filled | {BROKER: {"condition": "service_healthy"}},
    }
    setup: dict[str, Any] = {
        "build": {"context": context, "args": ["BASE_IMAGE", *[FMU_ARGUMENT] * has_fmu(scenario)]},
        "image": image,
        "pull_policy": "never",
        "command": [*_FIRST_START, chosen],
        "user": "0:0",
        "working_dir": PROJECT,
        "init": True,
        "network_mode": "none",
        "cap_drop": ["ALL"],
        "cap_add": ["CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID"],
        "volumes": [
            f".:{PROJECT}:ro",
            f"./results:{RESULTS}",
            *([f"./external:{EXTERNAL}"] if outside else []),
            *(f"{role}:{ROLES}/{role}" for role in roles),
        ],
    }
    services = {name: _service(container) for name, container in running.items()}
    # Whoever keeps the record comes last: `run plant` then starts the others, and it stops while they still answer.
    started, keeper = (
        {agent: {"condition": "service_started"} for agent in (*agents, *images)},
        services[DASHBOARD if devices else PLANT],
    )
    keeper["depends_on"] = {BROKER: {"condition": "service_healthy"}} | started
    keeper |= {"restart": "no", "stop_grace_period": "2m"}
    keeper["volumes"].append(f"./results:{RESULTS}")
    if devices:
        setup["environment"] = {NO_PLANT: "faults" if devices.faults else "listens"}
    services[DASHBOARD]["ports"] = [f"{_BIND}:${{GRIDFLOCK_DASHBOARD_PORT:-{DASHBOARD_PORT}}}:{DASHBOARD_PORT}"]
    services[BROKER]["depends_on"] = filled
    if outside:
        services[BROKER]["ports"] = [f"{_BIND}:{_BROKER_PORT}:{INSIDE.port}"]
        setup["environment"] = {"GRIDFLOCK_BROKER_PORT": _BROKER_PORT}
    if images:
        setup["environment"] = setup.get("environment", {}) | {IMAGES: " ".join(image_words(images))}

    # What the agents share is written once.
    shared = ["healthcheck"] if devices else ["command", "healthcheck"]
    agent = {key: services[agents[0]][key] for key in shared} if agents else {}
    parts = [
        _HEADING.format(finite="" if devices else _FINITE),
        _block("x-role: &role", common),
        _block("x-agent: &agent", agent, "role"),
        "services:",
    ]
    parts.append(indent(_block("setup:", setup), "  "))
    for name, service in services.items():
        own = {key: value for key, value in service.items() if name not in agents or key not in agent}
        parts.append(indent(_block(f"{name}:", own, "agent" if name in agents else "role"), "  "))
    for role, own_image in images.items():
        parts.append(indent(_block(f"{role}:", _users_service(common, role, own_image)), "  "))
    return "\n".join([*parts, dump({"volumes": {role: {} for role in roles}})]).encode()


def _users_service(common: dict[str, Any], role: str, image: str) -> dict[str, Any]:
    """It keeps its own entry point and working folder. A crash ends it with status 0, and it must then come back."""
    kept = {key: value for key, value in common.items() if key not in ("pull_policy", "working_dir")}
    own = {"image": image, "command": [ROLE_FOLDER], "volumes": [f"{role}:{ROLE_FOLDER}:ro"]}
    return kept | own | {"restart": "unless-stopped"}


def _service(container: Container) -> dict[str, Any]:
    # A check costs more than an agent's ticks do. Only the broker's holds anything up.
    interval = "5s" if container.role == BROKER else "20s"
    return {
        "command": container.command,
        **({"environment": container.environment} if container.environment else {}),
        "volumes": [f"{container.role}:{ROLE_FOLDER}:ro"],
        "healthcheck": {
            "test": ["CMD", *container.check],
            "interval": interval,
            "timeout": "20s",
            "start_period": "60s",
        },
    }


def _block(heading: str, keys: dict[str, Any], base: str | None = None) -> str:
    body = dump(keys) if keys else ""
    return f"{heading}\n" + indent(f"<<: *{base}\n" * bool(base) + body, "  ")
