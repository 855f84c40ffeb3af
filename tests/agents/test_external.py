"""A user's own agent in a plain `gridflock run`."""

import re
import subprocess
from pathlib import Path

import pytest

from gridflock import read_run
from support import cli, paper12, simulate, write
from support.deployments import EXAMPLE


@pytest.mark.slow
@pytest.mark.parametrize("clock", [["lockstep"], ["realtime", "--speed", 3]], ids=lambda clock: clock[0])
def test_the_example_joins_a_local_run_with_a_login_of_its_own(tmp_path, start, clock):
    scenario = paper12(duration=120, network={"drop": 0.1})
    run = start("run", write(tmp_path / "s.yaml", scenario | {"external": [9]}), "--out", "run", "--clock", *clock)
    run.wait_for_output("node 9 is external")
    folder = Path(re.search(r"login and data in (.*)", run.output)[1])
    assert "GRIDFLOCK_USERNAME=agent-9\n" in (folder / "role.env").read_text()
    subprocess.run([*EXAMPLE, folder], check=True, timeout=280)
    assert run.finish() == 0, run.output
    ours = simulate(tmp_path / "local", scenario)
    assert read_run(tmp_path / "run").price[-1] == pytest.approx(ours.price[-1], rel=1e-3)
    assert not folder.exists()


@pytest.mark.parametrize(
    "keys", [{"network": {"drop": 1}}, {"events": [{"at": 1, "partition": [[9]]}]}, {"controller": {"trigger": True}}]
)
def test_what_no_one_would_impose_is_refused(tmp_path, keys):
    sound = paper12(external=list(range(1, 13)), network={})
    assert cli("check", write(tmp_path / "s.yaml", sound)).returncode == 0
    done = cli("check", write(tmp_path / "s.yaml", sound | keys))
    assert done.returncode == 2
    assert "external" in done.stderr
