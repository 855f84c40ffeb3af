"""What an agent sends to a device, and above all what it does not."""

import socket
import threading

import pytest

from gridflock import InfrastructureError
from gridflock.agents.agent import Agent
from gridflock.agents.sunspec.outstation import open_outstation
from gridflock.core.sunspec import CAPACITY, COMMON, CONTROLS, MEASUREMENT, STORAGE, Address, Block
from gridflock.plant_sim.sunspec.devices import Refused
from support.devices import Bench, alone


def outstation(config, address, write=True):
    return open_outstation(config, {"address": address, "write": write, "poll": 0.05, "timeout": 30, "simulated": True})


class Rig:
    """The battery's agent, polling at each tick of a grid that stands still."""

    def __init__(self, bench, write=True):
        self.bench, self.device, self.writes = bench, bench.devices["battery"], bench.writes("battery")
        config = bench.configs["battery"]
        self.agent, self.outstation = Agent(config, 1), outstation(config, bench.addresses["battery"], write)
        self.news = []
        alone(self.agent)

    def run(self, ticks):
        for _ in range(ticks):
            answer, _ = self.outstation.step(self.agent, {"tick": self.agent.done + 1})
            assert not {"p_gen", "error", "diverged"} & set(answer), answer
            self.news += [answer["news"]] if "news" in answer else []

    def unimplement(self, model, name):
        block = self.device.blocks[model]
        blank = Block(model).data[block.points[name].span]
        block.data[block.points[name].span] = blank

    def __getitem__(self, name):
        return self.device.blocks[CONTROLS].get(name)


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def rig(bench):
    return Rig(bench)


def test_without_write_it_only_says_what_it_would_send(bench):
    rig = Rig(bench, write=False)
    rig.run(5)
    assert not rig.writes and "With --write it would send" in rig.news[0]


def test_a_setpoint_is_enabled_only_with_its_value_and_its_timer_in_place(rig):
    rig.device.blocks[CONTROLS].set(WSet=-99e3, VarSet=99e3)  # left by someone else
    enabled, write = [], rig.device.write

    def watch(*arguments):
        write(*arguments)
        enabled.extend((name, rig[name], rig[f"{name}RvrtTms"]) for name in ("WSet", "VarSet") if rig[f"{name}Ena"])

    rig.device.write = watch
    rig.run(1)
    assert set(enabled) == {("WSet", rig["WSet"], 10), ("VarSet", rig["VarSet"], 10)}
    assert rig["WSet"] == pytest.approx(rig.device.blocks[MEASUREMENT].get("W"), abs=2)  # it carries on where it was


@pytest.mark.parametrize(("hertz", "limit"), [(49.0, 25e3), (51.0, -8e3)])
def test_setpoints_stay_within_the_devices_own_nameplate(bench, hertz, limit):
    ratings = bench.devices["battery"].blocks[CAPACITY]
    ratings.set(WMaxRtg=40e3, WMax=25e3, WChaRteMaxRtg=8e3, VarMaxInjRtg=2e3, VarMaxAbsRtg=2e3)
    rig = Rig(bench)
    rig.run(1)
    rig.device.blocks[MEASUREMENT].set(Hz=hertz)
    for _ in range(30):
        rig.run(1)
        assert -8e3 <= rig["WSet"] <= 25e3 and abs(rig["VarSet"]) <= 2e3
    assert rig["WSet"] == pytest.approx(limit, rel=0.05)


def test_a_device_that_is_off_at_the_start_is_taken_up_when_it_comes_on(bench):
    bench.devices["battery"].blocks[MEASUREMENT].set(St="OFF", Hz=0, LLV=0)
    rig = Rig(bench)
    rig.run(3)
    assert not rig.writes and "it is off" in rig.news[0]
    rig.device.blocks[MEASUREMENT].set(St="ON", Hz=50, LLV=400)
    rig.run(38)  # up to its next try
    assert rig.writes and rig["WSet"] == pytest.approx(rig.device.blocks[MEASUREMENT].get("W"), abs=2)


def test_an_empty_battery_is_asked_for_nothing(rig):
    rig.device.blocks[STORAGE].set(SoC=0)
    rig.device.blocks[MEASUREMENT].set(Hz=49.5)
    rig.run(5)
    assert rig.writes and rig["WSet"] <= 0


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        *((MEASUREMENT, name, None) for name in ("Hz", "W", "W_SF", "V_SF")),
        (STORAGE, "SoC", None),
        (MEASUREMENT, "Hz_SF", -2),
        (MEASUREMENT, "Hz", 60),
        (MEASUREMENT, "LLV", 0),
        (MEASUREMENT, "W", 310e3),
        (MEASUREMENT, "ConnSt", "DISCONNECTED"),
        (CONTROLS, "L", 64),
    ],
)
def test_a_doubtful_device_gets_no_setpoint_until_it_is_sound_again(rig, model, name, value):
    rig.run(2)
    rig.writes.clear()
    sound = bytes(rig.device.blocks[model].data)
    rig.unimplement(model, name) if value is None else rig.device.blocks[model].set(**{name: value})
    rig.run(90)
    assert not rig.writes and len(rig.news) == 1 and "no setpoints go to" in rig.news[0]
    rig.device.blocks[model].data[:] = sound
    rig.run(75)
    assert rig.writes and rig.news[-1].endswith("is back")


def test_a_setpoints_new_scale_factor_is_used(rig):
    rig.run(1)
    watts = rig["WSet"]
    rig.device.blocks[CONTROLS].set(WSet_SF=2, WSet=watts * 2)
    rig.run(1)
    assert rig["WSetEna"] == 1 and rig["WSet"] == pytest.approx(watts, abs=200)


def test_a_scale_factor_that_changes_during_a_write_enables_no_setpoint(rig):
    write = rig.device.write
    rig.device.write = lambda *arguments: (rig.device.blocks[CONTROLS].set(WSet_SF=1), write(*arguments))
    rig.run(2)
    assert rig["WSetEna"] == 0 and "scale factor of WSet has changed" in rig.news[0]


def test_a_modbus_exception_enables_nothing(rig):
    def refuse(*_arguments):
        raise Refused(address=False)

    rig.device.write = refuse
    rig.run(3)
    assert rig["WSetEna"] == 0 and "Modbus exception" in rig.news[0]


def test_it_returns_after_a_dropped_connection_but_not_to_another_device(rig):
    rig.run(1)
    rig.bench.unplug("battery")
    rig.run(1)
    rig.device.blocks[COMMON].set(SN="another")
    rig.bench.plug("battery")
    rig.writes.clear()
    rig.run(45)
    assert not rig.writes
    rig.device.blocks[COMMON].set(SN=str(rig.bench.simulation.scenario.grid.index["battery"]))
    rig.run(60)
    assert rig.writes and rig.news[-1].endswith("is back")


def test_an_answer_that_comes_too_late_is_not_used(rig):
    rig.run(1)
    rig.writes.clear()
    rig.outstation._device.registers._client.socket.settimeout(0.05)
    registers, go_on = rig.device.registers, threading.Event()
    rig.device.registers = lambda: go_on.wait(30) and registers()
    rig.run(1)
    go_on.set()
    assert not rig.writes and "timed out" in rig.news[0]
    rig.run(40)
    assert rig.news[-1].endswith("is back")


def test_a_wrong_address_is_told_at_the_start(bench):
    with pytest.raises(InfrastructureError, match="no state of charge"):
        outstation(bench.configs["battery"], bench.addresses["diesel"])
    with socket.socket() as deaf, pytest.raises(InfrastructureError, match="cannot use the device at"):
        deaf.bind(("127.0.0.1", 0))
        outstation(bench.configs["battery"], Address(*deaf.getsockname()))
