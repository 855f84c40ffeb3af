"""`gridflock deploy`: from a scenario to the files of one target."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..broker.bundled import LOOPBACK
from ..broker.endpoint import Endpoint
from ..core.errors import InputError, suggestion
from ..core.file_sets import IGNORE_ALL, Files, under, write_new
from ..core.formats.scenario import Scenario
from ..core.timing import Timing
from ..record.folder import scenario_files
from ..record.results import SCENARIO
from ..testbed.setup.role_files import agent_role, refuse_programs
from ..testbed.setup.run_setup import Prepared, prepare
from .compose import COMPOSE_FILE, compose_file
from .containers import ANY_ADDRESS, INSIDE, seen_from_host
from .devices import AtDevices
from .hosts import host_files
from .kubernetes import manifests
from .roles import role_folders
from .software import IMAGE, SOFTWARE, dockerfile, software_files

TARGETS = ("compose", "kubernetes", "hosts")


def deploy(
    scenario: Scenario,
    built_in: str | None,
    target: str,
    out: Path,
    timing: Timing,
    url: str | None,
    image: str | None,
    devices: AtDevices | None = None,
) -> list[str]:
    """Write the deployment, and return what to tell the user. `built_in` names the scenario if it is one, unchanged."""
    if target not in TARGETS:
        raise InputError(f"--target: '{target}' is not known. {suggestion(target, TARGETS)}")
    if url and target != "hosts":
        raise InputError(f"--broker: the target {target} brings its own broker. Leave the option out.")
    if image and target != "kubernetes":
        raise InputError(f"--image: the target {target} takes no image. Leave the option out.")
    if image and not re.fullmatch(r"\w[\w./:@-]*", image):
        raise InputError(f"--image: cannot read '{image}'. Write REGISTRY/NAME:TAG.")
    if scenario.plant and target != "hosts":
        raise InputError(f"--target: the image of {target} leaves out ANDES, which is under the GPL. Use hosts.")
    refuse_programs(scenario)
    prepared = prepare(scenario)
    if devices:
        _check_devices(devices, target, timing)
        devices.check(prepared)
    if target == "compose":
        write_new(out, _compose(scenario, built_in, out, timing, devices), {})
        advice = ["Start it there with `docker compose up`."]
    elif target == "kubernetes":
        advice = _kubernetes(prepared, out, timing, image or IMAGE)
    else:
        broker = Endpoint.address(url or f"mqtts://{LOOPBACK}")
        write_new(out, software_files(), host_files(prepared, broker, timing, devices) | IGNORE_ALL)
        advice = [f"On each host, install {SOFTWARE}/ and the folders of its roles. They hold passwords."]
        if not url:
            advice.append(f"The broker is at {broker.url}, for one machine. For several, pass --broker mqtts://HOST.")
    return [*advice, *_reminders(scenario, target), *(_of_devices(scenario, devices, target) if devices else ())]


def _check_devices(devices: AtDevices, target: str, timing: Timing) -> None:
    if target == "kubernetes":
        raise InputError("--device: the target kubernetes always has a plant. Use compose or hosts.")
    if (timing.clock, timing.speed) != ("realtime", 1):
        raise InputError("--device: devices keep to the wall clock. Leave out --clock and --speed.")
    for node, address in devices.addresses.items():
        if target == "compose" and (address.host.lower() == "localhost" or address.host.startswith("127.")):
            raise InputError(
                f"--device: in {node}'s container, {address.host} is that container. Give another address."
            )


def _of_devices(scenario: Scenario, devices: AtDevices, target: str) -> Iterator[str]:
    doing = "WRITE to their units" if devices.write else "only read their devices, since --write was not given"
    yield f"There is no plant. The agents {doing}."
    if not scenario.endless:
        yield f"The record and the dashboard end after {scenario.duration:g} s. To go on, use `duration: forever`."
    if target == "hosts":
        yield f"An agent's host needs the SunSpec extra: `pip install './{SOFTWARE}[sunspec]'`."


def _compose(scenario: Scenario, built_in: str | None, out: Path, timing: Timing, devices: AtDevices | None) -> Files:
    files, context = (dockerfile(), ".") if _is_checkout(out) else (software_files(), f"./{SOFTWARE}")
    if not built_in:
        files |= scenario_files(scenario)
    return files | {COMPOSE_FILE: compose_file(scenario, built_in or SCENARIO, context, timing, IMAGE, devices)}


def _is_checkout(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError):
        return bool(tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["name"] == "gridflock")
    return False


def _kubernetes(prepared: Prepared, out: Path, timing: Timing, image: str) -> list[str]:
    folders = role_folders(prepared, INSIDE, ANY_ADDRESS)
    public, private = manifests(prepared.scenario, folders, timing, image)
    for role in map(agent_role, prepared.scenario.external):
        private |= under(f"external/{role}", seen_from_host(folders[role]))
    ignored = b"# These hold passwords.\nsecrets.yaml\nexternal/\n"
    write_new(out, public | software_files() | {".gitignore": ignored}, private)
    return [
        f"There, build the image with `docker build --tag {image} {SOFTWARE}` and give it to the cluster.",
        "Then, in a namespace of its own, `kubectl create -f secrets.yaml -f gridflock.yaml`.",
    ]


def _reminders(scenario: Scenario, target: str) -> Iterator[str]:
    for node in scenario.external:
        folder = agent_role(node) if target == "hosts" else f"external/{agent_role(node)}"
        yield f"Node {node} is external: start its agent yourself, with the login and data in {folder}/."
    if scenario.plant:
        yield "The plant is ANDES, which is not copied: `pip install andes` on the plant's host."
    for module in dict.fromkeys(law.rpartition(":")[0] for law in scenario.laws.values()):
        if module and not module.endswith(".py"):
            yield f"The law is in the package {module}, which is not copied: install it wherever a role runs."
