"""What Compose runs before the roles: `first_start SCENARIO` fills each role's volume.

With further arguments, it runs those as the gridflock command that writes the results. The passwords of an earlier
start are kept, since Compose may run this again while the broker is up.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ..broker.access import OPERATOR, PLANT
from ..core.errors import GridflockError, InfrastructureError, InputError, listing
from ..core.file_sets import IGNORE_ALL, write_files
from ..testbed.setup.role_files import PASSWORD, TOKEN
from ..testbed.setup.run_setup import prepare
from ..testbed.setup.validation import load_scenario
from .containers import ANY_ADDRESS, INSIDE, RESULTS, USER_ID, seen_from_host
from .devices import AtDevices
from .roles import BROKER, agents_outside, own_agents, role_folders, role_users, users_images

PROJECT, ROLES, EXTERNAL = "/project", "/roles", "/external"
NO_PLANT = "GRIDFLOCK_NO_PLANT"  # a variable: `listens`, or `faults` if the operator may reach the agents
IMAGES = "GRIDFLOCK_IMAGES"  # a variable: the `image_words` that the Compose file was written for
_SOURCE = "source"


def image_words(images: dict[str, str]) -> list[str]:
    return [f"{role}={image}" for role, image in images.items()]


def fill(source: str, roles: Path, external: Path) -> None:
    scenario, no_plant = load_scenario(source), os.environ.get(NO_PLANT)
    devices = AtDevices(faults=no_plant == "faults") if no_plant else None
    outside, images = set(agents_outside(scenario)), users_images(scenario)
    served = {path.name for path in roles.iterdir()} - {BROKER, PLANT, OPERATOR}
    odd = served ^ {*own_agents(scenario), *images} or {*image_words(images)} ^ {*os.environ.get(IMAGES, "").split()}
    if odd or (outside and not external.is_dir()):
        raise InputError(
            f"{source}: its agents are not those of this Compose file ({listing(sorted(odd or outside))}). "
            f"Write one for it with `gridflock deploy {source} --target compose --out DIR`."
        )
    places = {
        role: (external if role in outside else roles) / role for role in (BROKER, *role_users(scenario, devices))
    }
    secrets = {role: place / PASSWORD for role, place in places.items()} | {TOKEN: places[OPERATOR] / TOKEN}
    kept = {name: path.read_text().strip() for name, path in secrets.items() if path.is_file()}
    folders = role_folders(prepare(scenario), INSIDE, ANY_ADDRESS, kept, devices=devices)
    folders[OPERATOR if devices else PLANT][_SOURCE] = os.fsencode(source)
    for role in outside:
        folders[role] = seen_from_host(folders[role], int(os.environ.get("GRIDFLOCK_BROKER_PORT", INSIDE.port)))
        write_files(external, IGNORE_ALL, private=False)
    for role, files in folders.items():
        write_files(places[role], files, private=True)


def _hand_over(folder: Path, user: int, group: int) -> None:
    for path in (folder, *folder.rglob("*")):
        os.chown(path, user, group, follow_symlinks=False)


def _set_up(source: str) -> None:
    try:
        fill(source, Path(ROLES), Path(EXTERNAL))
        _hand_over(Path(ROLES), USER_ID, USER_ID)
    except OSError as error:
        raise InfrastructureError(
            f"{error.filename}: cannot fill the volume ({error.strerror}). Free some space, or run `down --volumes`."
        ) from None
    # Whoever owns the project on the host shares the results with the plant, through the folder's group.
    owner = Path(PROJECT).stat()
    with suppress(OSError):  # a folder shared with Windows or macOS has no owners, and needs none
        os.chown(RESULTS, USER_ID, owner.st_gid)
        Path(RESULTS).chmod(0o2775)
        _hand_over(Path(EXTERNAL), owner.st_uid, owner.st_gid)
    print(f"each role has its part of {source}")


def _become_keeper(source: str, arguments: list[str]) -> None:
    # `docker-compose run` reuses the containers that exist, whatever they were made for.
    if (prepared := os.fsdecode(Path(_SOURCE).read_bytes())) != source:
        raise InputError(f"the containers were made for {prepared}, not {source}. Run `docker compose down` first.")
    os.umask(0o002)
    os.execvp("gridflock", ["gridflock", *arguments])


if __name__ == "__main__":
    try:
        _become_keeper(sys.argv[1], sys.argv[2:]) if sys.argv[2:] else _set_up(sys.argv[1])
    except GridflockError as failure:
        print(f"error: {failure}", file=sys.stderr)
        sys.exit(failure.exit_status)
