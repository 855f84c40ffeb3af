"""An agent at devices with the habits of real ones, which share no code with our simulated devices."""

import signal
import threading
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from gridflock import InfrastructureError, load_scenario
from gridflock.agents.agent import Agent
from gridflock.agents.sunspec.commissioning import describe
from gridflock.agents.sunspec.outstation import open_outstation
from gridflock.agents.sunspec.registers import Registers
from gridflock.core.file_sets import write_files
from gridflock.core.sunspec import Address
from gridflock.testbed.setup.devices import device_job
from gridflock.testbed.setup.node_file import NODE, node_files
from gridflock.testbed.setup.run_setup import prepare
from support import cli, wait_for, write
from support.devices import alone, tied_site
from support.mock_devices import Mock, meter, newer, older

TICK = 0.05
LIMIT = {"WMaxLimPct": 100, "WMaxLimPct_SF": 0, "WMaxLimPctEna": 0, "WMaxLimPctRvrtTms": 0}
PERCENTS = LIMIT | {"VarSetPct": 0, "VarSetPct_SF": -1, "VarSetEna": 0, "VarSetMod": 4, "VarSetRvrtTms": 0}


@cache
def configs():
    return {config["node"]["id"]: config for config in prepare(load_scenario(tied_site())).configs}


def changed(models, model, **values):
    return models | {model: models.get(model, {}) | values}


class Rig:
    """An agent that waits for each answer, and a mock whose clock is the agent's ticks."""

    def __init__(self, stack, models, node="pv", write=True, reverse=False, timeout=30, **habits):
        self.agent, self.news = Agent(configs()[node], 1), []
        self.mock = stack.enter_context(Mock(models, clock=lambda: self.agent.done * TICK, **habits))
        job = device_job(configs()[node], Address(*self.mock.address), write, None, reverse)
        self.outstation = open_outstation(configs()[node], job | {"timeout": timeout})
        stack.callback(self.outstation._device.registers.close)
        alone(self.agent)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            answer, self.outgoing = self.outstation.step(self.agent, {"tick": self.agent.done + 1})
            assert not {"p_gen", "error", "diverged"} & set(answer), answer
            self.news += [answer["news"]] if "news" in answer else []
        assert not self.mock.cuts
        return self

    def ask(self, kilowatts):
        """The law asks for this from now on."""
        law = self.agent.law
        self.outstation._available = None  # it gives 12 kW whatever it is asked for
        law.step = lambda *_: setattr(law, "p_gen", kilowatts * 1e3 / configs()["pv"]["nominal"]["watts"])
        return self

    @property
    def said(self):
        return "\n".join(self.news)

    def written(self, name):
        return [value for point, value in self.mock.writes if point == name]


@pytest.fixture
def rig():
    with ExitStack() as stack:
        yield lambda *arguments, **keys: Rig(stack, *arguments, **keys)


FLOATS = {113: {"St": 4, "W": 12e3, "VAr": 0.0, "PPVphAB": 401.0, "Hz": 50.02}}


@pytest.mark.parametrize(
    ("models", "habits"),
    [
        (newer(), {}),
        (newer(), {"short_common": True}),
        (newer(), {"base": 0}),
        (newer(), {"base": 50000}),
        (newer(), {"end": (0,)}),
        (newer(), {"end": ()}),
        (newer(), {"end": (64999, 30, 0, 0)}),
        (newer(), {"end": (705, 300, 0)}),
        (newer(), {"end": (), "hangs": True, "timeout": 0.3}),
        (older(), {}),
        ({101: older()[103]}, {}),
        (FLOATS, {}),
    ],
)
def test_it_reads_whole_points_wherever_the_chain_begins_and_however_it_ends(rig, models, habits):
    own = rig(models, write=False, **habits).run(0.1)
    assert "read 50.02 Hz, 401 V and 12.0 kW" in own.said and not own.mock.writes


@pytest.mark.parametrize(
    ("models", "node", "shown"),
    [
        (newer(), "pv", {(704, "WSet"): 30000, (704, "WSetMod"): 1, (704, "WSetEna"): 1, (704, "VarSetEna"): 1}),
        (changed(newer(), 704, WSetEnaRvrt=None, VarSet=None), "pv", {(704, "WSet"): 30000, (704, "WSetEna"): 1}),
        (
            changed(newer(), 704, WSet=None, WSetPct=0, WSetPct_SF=-1),
            "pv",
            {(704, "WSetPct"): 500, (704, "WSetEna"): 1},
        ),
        (newer() | {704: PERCENTS}, "pv", {(704, "WMaxLimPct"): 50, (704, "VarSetMod"): 1, (704, "VarSetEna"): 1}),
        (older(), "pv", {(123, "WMaxLimPct"): 5000, (123, "WMaxLim_Ena"): 1, (123, "VArPct_Mod"): 2}),
        (changed(older(), 123, WMaxLim_Ena=1), "pv", {(123, "WMaxLimPct"): 5000, (123, "WMaxLim_Ena"): 1}),
        (older(True), "battery", {(124, "OutWRte"): 5000, (124, "InWRte"): -5000, (124, "StorCtl_Mod"): 3}),
    ],
)
def test_each_way_to_command_a_unit_reaches_the_power_and_is_undone_at_the_end(rig, models, node, shown):
    own = rig(models, node).ask(30)
    before = bytes(own.mock.data)
    own.run(45)
    assert {key: own.mock[key] for key in shown} == pytest.approx(shown, rel=0.02)
    assert "holds" in own.said and "refuses" not in own.said
    assert own.outstation.close().startswith("released")
    left = {
        name
        for (_, name), (at, size, _) in own.mock.places.items()
        if own.mock.data[at : at + size] != before[at : at + size]
    }
    assert left <= {"WSet", "WSetPct", "VarSet", "VarSetPct", "VArMaxPct"}  # they do nothing while disabled


def test_solar_offers_what_the_sun_gives_and_is_free_to_give_more(rig):
    own, base = rig(older()), configs()["pv"]["nominal"]["watts"]
    law = own.agent.law

    def offered(sun, most=60e3):
        """By a law that wants all that is offered, up to `most`. Also returns what the unit gives."""
        law.step = lambda *_: setattr(law, "p_gen", min(law.node.p_max, most / base))
        for _ in range(60):
            limit = 6 * own.mock[123, "WMaxLimPct"] if own.mock[123, "WMaxLim_Ena"] else sun
            own.mock[103, "W"] = round(min(sun, limit) / 10)
            own.run(0.5)
        return pytest.approx((law.node.p_max * base, 10 * own.mock[103, "W"]), abs=200)

    assert offered(12e3) == (12e3, 12e3) and offered(45e3) == (45e3, 45e3)
    assert offered(45e3, most=20e3) == (45e3, 20e3)
    assert offered(8e3, most=20e3) == (8e3, 8e3) and offered(55e3) == (55e3, 55e3)


def test_a_battery_is_charged_only_if_it_may_be(rig):
    free, bound = (rig(changed(older(True), 124, ChaGriSet=way), "battery").ask(-15).run(45) for way in (1, 0))
    assert (free.mock[124, "OutWRte"], free.mock[124, "InWRte"]) == pytest.approx((-2500, 2500), rel=0.02)
    assert min(bound.written("OutWRte")) == 0 and "not asked to charge" in bound.said


def test_the_charge_may_come_from_the_batterys_own_model(rig):
    models = changed(changed(older(True), 124, ChaState=None), 802, SoC=0, SoC_SF=0)
    assert set(rig(models, "battery").ask(30).run(3).written("OutWRte")) == {0}


@pytest.mark.parametrize("habit", ["discards", "refuses"])
def test_a_device_that_does_not_take_the_enable_register_is_not_called_controlled(rig, habit):
    own = rig(newer(), **{habit: ["WSetEna"]}).run(120)
    assert "active power is left alone" in own.said and "WSetEna" in own.said
    assert "holds VarSet" in own.said and "holds WSet" not in own.said
    assert own.written("WSetRvrtTms").count(10) <= 6  # it tries ever more seldom


def test_a_rating_of_0_is_unknown_and_the_grid_files_holds(rig):
    own = rig(changed(newer(), 702, WMaxRtg=0, VAMaxRtg=0, WMax=0)).ask(500).run(45)
    assert own.mock[704, "WSet"] == pytest.approx(60e3, rel=0.01) and "no rating" in own.said
    own = rig(changed(older(), 120, WRtg=0)).run(1)
    assert not own.written("WMaxLimPct") and "a rating that it does not give" in own.said


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (changed(newer(), 704, PFWInjEna=1), "a fixed power factor"),
        (changed(newer(), 705, Ena=1), "volt-var"),
        (changed(older(), 123, OutPFSet_Ena=1), "a fixed power factor"),
        (changed(older(), 126, ModEna=1), "volt-var"),
        (changed(older(), 122, StActCtl=8), "volt-var"),
    ],
)
def test_reactive_power_that_something_else_sets_is_left_alone(rig, models, words):
    own = rig(models).run(3)
    assert own.said.count(f"{words} is already on") == 1
    assert own.mock.writes and not [name for name, _ in own.mock.writes if name.lower().startswith("var")]


def test_a_power_limit_that_is_already_on_is_kept(rig):
    own = rig(changed(newer(), 704, **LIMIT | {"WMaxLimPct": 25, "WMaxLimPctEna": 1})).ask(50).run(30)
    assert max(own.written("WSet")) == 15000 and "a power limit of 25% is already on" in own.said
    own = rig(changed(older(), 123, WMaxLimPct=2500, WMaxLim_Ena=1)).run(3)
    own.outstation.close()
    assert not [name for name, _ in own.mock.writes if name.startswith("WMax")] and "25% is already on" in own.said


def test_a_limit_that_someone_sets_later_is_kept_too(rig):
    own = rig(older(), timers=False).ask(30).run(30)
    own.mock[123, "WMaxLimPct"] = 1000
    own.run(30).outstation.close()
    assert [own.mock[123, name] for name in ("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms")] == [1000, 1, 0]


def test_the_limit_of_a_killed_agent_is_taken_up_by_the_next(rig):
    own = rig(changed(older(), 123, WMaxLimPct=2500, WMaxLim_Ena=1, WMaxLimPct_RvrtTms=10)).run(2)
    own.outstation.close()
    assert "already on" not in own.said and own.mock[123, "WMaxLim_Ena"] == 0


@pytest.mark.parametrize(
    "models",
    [changed(newer(), 704, WSetRvrtTms=None), changed(newer(), 704, VarSet=None), newer() | {704: {}}, older()],
)
def test_a_dry_run_names_what_write_sends(rig, models):
    promise = rig(models, write=False).run(1).said.partition("would send")[2]
    sent = {name.lower()[0] for name, _ in rig(models).run(1).mock.writes}
    assert ("kW" in promise, "kvar" in promise, "nothing" in promise) == ("w" in sent, "v" in sent, not sent)


def test_a_steady_setpoint_is_written_only_to_renew_the_timer(rig):
    own = rig(newer()).ask(12).run(40)
    own.mock.writes.clear()
    for _ in range(60):
        assert own.run(1).mock[704, "WSetEna"] == 1
    assert len(own.mock.writes) == 4 * 60 / 5


def test_a_limit_with_no_timer_is_named_and_not_renewed(rig):
    own = rig(changed(older(), 123, WMaxLimPct_RvrtTms=None)).ask(12).run(40)
    own.mock.writes.clear()
    assert own.run(30).mock[123, "WMaxLim_Ena"] == 1 and not own.written("WMaxLimPct") and "has no timer" in own.said


@pytest.mark.parametrize("lag", [0.2, 1.0])
def test_a_write_that_shows_late_does_not_make_the_setpoint_flap(rig, lag):
    own = rig(newer(), lag=lag).ask(40).run(40)
    assert set(own.written("WSetEna")) == {1} and own.mock[704, "WSet"] == pytest.approx(40e3, rel=0.01)
    assert "left alone" not in own.said


def test_a_sleeping_inverter_is_waited_for(rig):
    own = rig(changed(older(), 103, St=None, W=None, Hz=None, PhVphA=None)).run(20)
    assert not own.mock.writes and len(own.news) == 1 and "asleep" in own.said
    for name, value in older()[103].items():
        own.mock[103, name] = value
    assert "holds WMaxLimPct" in own.run(3).said and own.mock.connections == 1


def test_a_doubtful_device_whose_timer_never_fires_is_released(rig):
    own = rig(newer(), timers=False).run(1)
    own.mock[701, "Hz"] = 20000
    assert own.run(4).mock[704, "WSetEna"] == 1 and own.run(10).mock[704, "WSetEna"] == 0


def test_a_release_that_does_not_show_is_told(rig, monkeypatch):
    monkeypatch.setattr("gridflock.agents.sunspec.device.SHOW_SECONDS", 0.2)
    own = rig(newer()).run(1)
    own.mock.discards = ["WSetEna"]
    with pytest.raises(InfrastructureError, match=r"could not release .* still shows WSet"):
        own.outstation.close()


def test_a_new_scale_factor_costs_no_connection_and_no_setpoint(rig):
    own = rig(newer()).run(1)
    own.mock[701, "Tmp_SF"], own.mock[701, "W_SF"], own.mock[701, "W"] = -1, 0, 13000
    own.run(1)
    assert own.mock.connections == 1 and set(own.written("WSetEna")) == {1} and "for now" not in own.said
    assert own.outstation.seen["p_out"] * configs()["pv"]["nominal"]["watts"] == pytest.approx(13e3)


def test_a_slow_device_holds_up_no_tick_and_is_named(rig):
    own = rig(newer()).run(1)
    own.agent.lockstep, answer, go_on = False, own.mock.answer, threading.Event()
    own.mock.answer = lambda body: go_on.wait(30) and answer(body)
    for _ in range(40):
        assert own.run(TICK).outgoing
    go_on.set()
    own.agent.lockstep = True
    assert "a poll of" in own.run(1).said


@pytest.mark.parametrize("model", [201, 202, 203, 204, 211, 212, 213, 214])
def test_each_meter_serves_the_utility(rig, model):
    values = meter()[203] | {"PhVphA": 2315} if model < 210 else {"W": 12e3, "Hz": 50.02, "PPV": 401.0, "PhVphA": 231.5}
    own, base = rig({model: values}, "grid").run(1), configs()["grid"]["nominal"]["watts"]
    assert own.outstation.seen["p_out"] * base == pytest.approx(12e3) and own.outgoing and not own.mock.writes
    assert own.outstation.seen["voltage"] * 400 == pytest.approx(401, abs=0.1)
    own.mock[model, "W"] = None
    assert not own.run(1).outgoing


def test_a_loads_meter_may_count_the_other_way(rig):
    own = rig(changed(meter(), 203, W=-1200), "shop", reverse=True).run(1)
    assert own.outstation.seen["p_load"] > 0 and "12.0 kW of demand" in own.said


def test_probe_only_reads_and_says_what_an_agent_would_do():
    with Mock(changed(older(True), 123, OutPFSet_Ena=1) | meter()) as mock:
        registers = Registers(Address(*mock.address), 30)
        text = "\n".join(describe(registers))
        registers.close()
    assert not mock.writes and "model 124, 24 registers" in text and "As a meter: 12.00 kW" in text
    assert "charged to 60%" in text and "OutWRte and InWRte of model 124, from -60 to 60 kW" in text
    assert "a fixed power factor is already on" in text


@pytest.mark.slow
def test_the_command_tells_a_timer_that_works_from_one_that_does_not(start):
    with Mock(older(True)) as good, Mock(newer(), timers=False) as bad:
        assert cli("test-timer", good).returncode == 2 and not good.writes
        commands = [start("test-timer", mock, "--write", "--seconds", 4) for mock in (good, bad)]
        assert [command.finish() for command in commands] == [0, 1], [command.output for command in commands]
        assert "FAIL: WSet is still in force" in commands[1].output and bad[704, "WSetEna"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGQUIT], ids=lambda number: number.name)
def test_a_signal_releases_the_device(bundled, start, ending):
    write_files(Path(), node_files(configs()["battery"]), private=False)
    with Mock(older(True), timers=False, lag=0.2) as mock:
        agent = start("agent", "--config", NODE, "--broker", bundled.url, "--device", mock, "--write")
        wait_for(lambda: mock[124, "StorCtl_Mod"] == 3, "the setpoint")
        assert agent.finish(ending) == 0 and "released" in agent.output
        assert (mock[124, "StorCtl_Mod"], mock[123, "VArPct_Ena"]) == (0, 0)


@pytest.mark.slow
def test_a_stopped_rehearsal_releases_a_device_of_ones_own(start):
    scenario = write(Path("site.yaml"), tied_site())
    with Mock(newer(), timers=False) as mock:
        options = "--sunspec", "--clock", "realtime", "--device", f"pv={mock}", "--write"
        run = start("run", scenario, *options)
        wait_for(lambda: mock[704, "WSetEna"] == 1, "the setpoint")
        run.finish(signal.SIGTERM)
        assert mock[704, "WSetEna"] == 0
