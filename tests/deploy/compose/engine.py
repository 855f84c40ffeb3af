"""`engine.py COMMAND...` runs the command where a Docker engine answers.

That is the user's engine if there is one. Otherwise root gets a private one, in network, mount and process namespaces
of its own, so that it touches no network and nothing outlives it. It can reach no registry, so its base image is made
here: Debian from debootstrap, with the Dockerfile's packages installed and the Python dependencies as wheels.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridflock" / "compose"
RELEASE, PYTHON, PACKAGES = "bookworm", "3.11", "python3-venv,mosquitto"
BASE_IMAGE = "gridflock-test-base"
UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
INSIDE = "--inside"


def skip(reason):
    print(f"test-compose skipped: {reason}")
    sys.exit(0)


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True, timeout=60).returncode == 0


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1500)
    if done.returncode:
        sys.exit(f"{done.stdout[-3000:]}{done.stderr[-3000:]}{command[0]} failed")


def cached(name, make):
    folder, partial = CACHE / name, CACHE / f"{name}.partial"
    if not folder.exists():
        print(f"making {folder}", flush=True)
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        make(partial)
        partial.rename(folder)
    return folder


def base_system():
    def bootstrap(folder):
        # In a mount namespace, so that an interrupted run leaves nothing mounted under the cache.
        call("unshare", "--mount", "debootstrap", "--variant=minbase", f"--include={PACKAGES}", RELEASE, folder)

    return cached(RELEASE, bootstrap)


def offline_layer():
    """What lets pip succeed with no network."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["build-system"]["requires"] + project["project"]["dependencies"]
    needs += [need for extra in ("sunspec", "fmu") for need in project["project"]["optional-dependencies"][extra]]

    def download(folder):
        binary = ["--only-binary", ":all:", "--python-version", PYTHON]
        call(sys.executable, "-m", "pip", "download", *binary, "--dest", folder / "wheels", *needs)
        (folder / "etc").mkdir()
        (folder / "etc" / "pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")

    return cached(f"wheels-{hashlib.sha256(repr(needs).encode()).hexdigest()[:12]}", download)


def start_engine(folder):
    call("ip", "link", "set", "lo", "up")
    call("mount", "-t", "tmpfs", "tmpfs", "/run")
    os.environ["DOCKER_HOST"] = f"unix://{folder}/docker.sock"
    os.environ.pop("DOCKER_CONTEXT", None)
    (folder / "daemon.json").write_text("{}")
    places = [f"--{name}={folder / name}" for name in ("data-root", "exec-root", "pidfile")]
    # The default bridge stays, since BuildKit needs one. It lies inside our namespace, and leads nowhere.
    apart = ["--iptables=false", "--ip-masq=false", f"--config-file={folder}/daemon.json"]
    with (folder / "log").open("w") as log:
        engine = subprocess.Popen(["dockerd", "-H", os.environ["DOCKER_HOST"], *places, *apart], stdout=log, stderr=log)
    deadline = time.monotonic() + 120
    while not works("docker", "info"):
        if engine.poll() is not None or time.monotonic() > deadline:
            skip(f"dockerd does not start here ({' '.join((folder / 'log').read_text().splitlines()[-1:])}).")
        time.sleep(0.5)
    return engine


def inside(folder, command):
    engine = start_engine(folder)
    try:
        archive = folder / "base.tar"
        # With no list of sources, apt is content with what is installed.
        unwanted = ["--exclude=./var/cache/apt/archives/*.deb", "--exclude=./etc/apt/sources.list"]
        call("tar", "-cf", archive, "-C", base_system(), *unwanted, ".")
        call("tar", "-rf", archive, "-C", offline_layer(), "./wheels", "./etc/pip.conf")
        call("docker", "import", archive, BASE_IMAGE)
        archive.unlink()
        return subprocess.call(command, env=os.environ | {"BASE_IMAGE": BASE_IMAGE})
    finally:
        engine.terminate()
        engine.wait(60)


def main(command):
    if command[0] == INSIDE:
        return inside(Path(command[1]), command[2:])
    if works("docker", "info"):
        return subprocess.call(command)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if missing := [tool for tool in ("docker", "dockerd", "debootstrap", "ip", "unshare") if not shutil.which(tool)]:
        skip(f"no Docker engine answers, and a private one needs {', '.join(missing)}.")
    if os.geteuid() != 0 or not works(*UNSHARE, "true"):
        skip("no Docker engine answers, and a private one needs root and the right to make namespaces.")
    base_system()
    offline_layer()
    with tempfile.TemporaryDirectory(prefix="engine-", dir="/var/tmp") as folder:
        return subprocess.call([*UNSHARE, sys.executable, __file__, INSIDE, folder, *command])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
