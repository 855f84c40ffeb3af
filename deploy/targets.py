"""`gridflock deploy`: from a scenario to the files of one target."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..broker.bundled import LOOPBACK
from ..broker.endpoint import Endpoint
from ..core.errors import InputError, given_at, suggestion
from ..core.file_sets import IGNORE_ALL, Files, under, write_new
from ..core.formats.external import image_name
from ..core.formats.scenario import Scenario
from ..core.plugins import is_fmu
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
from .roles import agents_outside, role_folders
from .software import FMU_ARGUMENT, SOFTWARE, dockerfile, has_fmu, image_for, software_files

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
    with given_at("--image"):
        image = image_name(image or image_for(scenario))
    if scenario.plant and target != "hosts":
        raise InputError(f"--target: the image of {target} leaves out ANDES, which is under the GPL. Use hosts.")
    refuse_programs(scenario, has_containers=target != "hosts")
    prepared = prepare(scenario)
    if devices:
        _check_devices(devices, target, timing)
        devices.check(prepared)
    if target == "compose":
        write_new(out, _compose(scenario, built_in, out, timing, devices), {})
        advice = ["Start it there with `docker compose up`."]
    elif target == "kubernetes":
        advice = _kubernetes(prepared, out, timing, image)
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
    text = compose_file(scenario, built_in or SCENARIO, context, timing, image_for(scenario), devices)
    return files | {COMPOSE_FILE: text}


def _is_checkout(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError):
        return bool(tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["name"] == "gridflock")
    return False


def _kubernetes(prepared: Prepared, out: Path, timing: Timing, image: str) -> list[str]:
    folders = role_folders(prepared, INSIDE, ANY_ADDRESS)
    public, private = manifests(prepared.scenario, folders, timing, image)
    for role in agents_outside(prepared.scenario):
        private |= under(f"external/{role}", seen_from_host(folders[role]))
    ignored = b"# These hold passwords.\nsecrets.yaml\nexternal/\n"
    write_new(out, public | software_files() | {".gitignore": ignored}, private)
    extras = f"--build-arg {FMU_ARGUMENT} " * has_fmu(prepared.scenario)
    return [
        f"There, build the image with `docker build {extras}--tag {image} {SOFTWARE}` and give it to the cluster.",
        "Then, in a namespace of its own, `kubectl create -f secrets.yaml -f gridflock.yaml`.",
    ]


def _reminders(scenario: Scenario, target: str) -> Iterator[str]:
    for node, image in scenario.images.items():
        yield f"Node {node} runs the image {image}, which is not copied: build it, or let the engine pull it."
    if scenario.images and target == "kubernetes":
        yield "Kubernetes waits up to 5 minutes to restart a container, so in real time a crash of one can last longer."
    if has_fmu(scenario) and target == "hosts":
        yield f"Each host needs the FMU extra, `pip install './{SOFTWARE}[fmu]'`, and the FMU a binary for that host."
    for node in (node for node in scenario.external if node not in scenario.images):
        folder = agent_role(node) if target == "hosts" else f"external/{agent_role(node)}"
        yield f"Node {node} is external: start its agent yourself, with the login and data in {folder}/."
    if scenario.plant:
        yield "The plant is ANDES, which is not copied: `pip install andes` on the plant's host."
    for module in dict.fromkeys(law.rpartition(":")[0] for law in scenario.laws.values() if not is_fmu(law)):
        if module and not module.endswith(".py"):
            yield f"The law is in the package {module}, which is not copied: install it wherever a role runs."
