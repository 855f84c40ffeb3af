"""The released Python API keeps working. These tests stay for good."""

import numpy as np
import pytest

import gridflock
from support.releases import DIFFERENCED, V1, V2, assert_repeats, members_of, saved

API = saved(V2 / "api.json")


def by_position(parameters):
    return [parameter.partition("=")[0] for parameter in parameters if not parameter.startswith("*")]


@pytest.mark.parametrize("name", API)
def test_a_public_name_keeps_its_fields_and_takes_the_same_calls(name):
    assert name in gridflock.__all__
    members = members_of(getattr(gridflock, name))
    assert API[name].keys() <= members.keys()
    for member, before in API[name].items():
        if before is not None:
            now = members[member]
            assert by_position(now)[: len(by_position(before))] == by_position(before), member
            # Each default is kept, and no parameter is newly required.
            assert {given for given in before if "=" in given} <= set(now), member
            assert {given for given in now if "=" not in given} <= set(before), member


def test_a_program_that_uses_every_public_name(tmp_path):
    law = f"{V1 / 'inputs' / 'law.py'}:Sharing"  # it uses Law, LocalNode, Start, Totals, Measurement and Inbox
    scenario = gridflock.load_scenario(V1 / "inputs" / "scenario.yaml", overrides={"controller.law": law})
    assert isinstance(scenario, gridflock.Scenario)
    made = gridflock.run(scenario, engine="local", clock="lockstep", speed=1.0, broker=None, out="out", seed=7)
    run = gridflock.read_run(folder=made.folder)
    assert isinstance(run, gridflock.Run)
    assert_repeats(run, V1 / "runs" / "plugin", DIFFERENCED)
    assert (run.nodes, run.t[-1], run.passed) == (["1", "Süd", "store", "town"], 8, run.verdict == "pass")
    for name in ("theta", "omega", "voltage", "p_gen", "price", "p_load", "q_load"):
        np.testing.assert_array_equal(getattr(run, name), run[{"price": "lambda"}.get(name, name)])
    with pytest.raises(gridflock.InputError):
        gridflock.load_scenario({"grid": "paper12"})
    for error in (gridflock.InputError, gridflock.InfrastructureError):
        assert issubclass(error, gridflock.GridflockError)


def test_a_program_builds_the_public_records_by_position():
    node = gridflock.LocalNode("a", "generator", ["b"], [], -5j, 1.5, 0.1, 0.0, 1.0, 0.98, 1.02, None, 0.0, 0.0, False)
    assert node.setpoint_for(1.0, {"voltage": 1.0, "q": 0.2}) == pytest.approx(1.02)
    assert gridflock.Start(1.0, {}, 2.0, 3.0, {}).voltage_price == 3.0
    nodes, *_, susceptance = gridflock.Totals(2, 1.0, 1.0, 1.0, 7.0)
    assert (nodes, susceptance) == (2, 7.0)
