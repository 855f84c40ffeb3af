"""The built-in site through SunSpec devices, by the commands that a user types."""

import asyncio
import math
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from gridflock import InputError, read_run
from gridflock.broker.endpoint import Endpoint
from gridflock.broker.topics import Topics
from gridflock.core import sunspec
from gridflock.core.file_sets import write_files
from gridflock.core.formats.events import parse_injection
from gridflock.core.messages import decode, encode, envelope
from gridflock.core.sunspec import CONTROLS, Address
from gridflock.core.timing import Timing
from gridflock.testbed.setup.devices import Rehearsal, device_job
from gridflock.testbed.setup.node_file import NODE, node_files
from support import NO_CHECKS, cli, write
from support.clients import connected
from support.devices import Bench, farm_without_utility

MILLIHERTZ = math.tau * 1e-3
ISLAND = {"at": 1, "outage": "grid"}
NOWHERE = Address("127.0.0.1", 1)  # only parsed and checked, never called


@pytest.fixture(scope="module")
def configs():
    with Bench() as bench:
        return bench.configs


@pytest.mark.parametrize("text", ["", "a:0", "a:70000", "a/0", "a:502/256", "tcp://a", "a b", "a:", "a:٥"])
def test_a_wrong_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT/UNIT"):
        Address.parse(text)


def test_only_a_device_that_gridflock_started_is_written_unasked(configs):
    rehearsal = Rehearsal.parse(["battery=inverter.example:1502/3"], write=False, poll=None)
    theirs, ours = (rehearsal.job(configs[name], NOWHERE, Timing()) for name in ("battery", "diesel"))
    assert theirs == {"address": ("inverter.example", 1502, 3), "write": False, "poll": 0.5, "timeout": 1}
    assert ours == {"address": NOWHERE, "write": True, "poll": 0.5, "timeout": Timing().timeout, "simulated": True}


def test_what_cannot_be_a_device_is_refused(configs, monkeypatch):
    def rehearse(*devices, poll=None, clock="realtime"):
        return lambda: Rehearsal.parse(devices, False, poll).units(list(configs.values()), [], Timing(clock))

    for attempt, words in (
        (rehearse("dairy=a"), "Choose from: diesel, battery, roof"),
        (rehearse("roof=a", "diesel=a:502"), "repeats"),
        (rehearse("roof=a", clock="lockstep"), "--clock realtime"),
        (rehearse(poll=math.nan), "--poll"),
        (lambda: device_job(configs["grid"], None, False, None), "needs a meter"),
        (lambda: device_job(configs["roof"], None, False, None), "needs a device"),
        (lambda: device_job(configs["roof"], NOWHERE, False, None, reverse=True), "has no meter"),
        (lambda: device_job(configs["roof"] | {"law": "opf"}, NOWHERE, False, None), "line flows"),
    ):
        with pytest.raises(InputError, match=words):
            attempt()
    monkeypatch.setattr(sunspec, "find_spec", lambda _name: None)
    with pytest.raises(InputError, match=r"pip install 'gridflock\[sunspec\]'"):
        rehearse()()


@pytest.mark.slow
def test_an_island_takes_a_step_and_a_killed_agents_device_reverts(tmp_path):
    step, crash = {"at": 25, "load": {"node": "dairy", "p": "30 kW"}}, {"at": 55, "until": 68, "crash": "diesel"}
    scenario = {"grid": "farm", "duration": 74, "network": {"delay": 0.2, "drop": 0.3}, "expect": NO_CHECKS}
    write(tmp_path / "a.yaml", scenario | {"events": [ISLAND, step, crash]})
    cli("run", "a.yaml", "--sunspec", "--models", 100, "--out", "out", "--agents-per-process", 6, timeout=280)
    run = read_run(tmp_path / "out")
    assert run.summary["outcome"] == "finished" and run.summary["sunspec"] == ["diesel", "battery", "roof"]
    assert "3 simulated SunSpec devices" in (run.folder / "report.html").read_text(encoding="utf-8")
    error = np.abs(run.omega).max(axis=1) / MILLIHERTZ
    assert error[(run.t > 25) & (run.t < 30)].max() > 50 and error[(run.t >= 50) & (run.t <= 55)].max() < 10
    # The agents' books balance, so the price is the diesel's, and next to nothing is left to the frequency.
    assert run.price[run.t == 54] == pytest.approx(450, rel=0.05)
    assert abs(run["unreported"][run.t == 54].sum()) * run.summary["base_mva"] < 0.01

    setpoint = dict(zip(run.t.tolist(), run.p_gen[:, run.nodes.index("diesel")].tolist(), strict=True))
    assert setpoint[55] == setpoint[59.5] > setpoint[0] == setpoint[66] < setpoint[74]


@pytest.mark.slow
def test_agents_on_their_own_clocks_hold_an_island_with_no_plant_process(bundled, start):
    with Bench(farm_without_utility()) as bench:
        simulation = bench.simulation

        def agent(name, *options):
            write_files(Path(name), node_files(bench.configs[name]), private=False)
            device = "--device", bench.addresses.get(name, "none"), "--start-timeout", 250
            return start("agent", "--config", f"{name}/{NODE}", "--broker", bundled.url, *device, *options)

        def run_until(condition, lasting=0.0):
            """No faster than the wall clock. A stall is not made good, since the agents could not act in a burst."""
            deadline, since = simulation.time + 120, simulation.time
            while not (holds := condition()) or simulation.time - since < lasting:
                assert simulation.time < deadline, [each.output for each in agents.values()]
                due = time.monotonic() + simulation.scenario.tick
                bench.advance()
                since = since if holds else simulation.time
                time.sleep(max(0.0, due - time.monotonic()))

        def said(name, text, after=0):
            return lambda: text in agents[name].output[after:]

        def commanded(name):
            return bench.devices[name].blocks[CONTROLS].get("WSetEna") == 1

        def error():
            return np.abs(simulation.plant.observe().omega).max() / MILLIHERTZ

        unasked = bench.writes("roof")
        bench.unplug("battery")
        agents = {"diesel": agent("diesel", "--write"), "battery": agent("battery", "--write")}
        agents |= {"main": agent("main"), "roof": agent("roof")}
        run_until(said("battery", "tried again"))
        bench.plug("battery")
        run_until(lambda: commanded("diesel") and commanded("battery"))
        simulation.add_event(parse_injection({"load": {"node": "dairy", "p": 0.02}}, None, simulation.time + 1))
        run_until(lambda: error() > 100)
        run_until(lambda: error() < 10, lasting=3)

        before = len(agents["battery"].output)
        bench.unplug("battery")
        agents["diesel"].finish(signal.SIGKILL)
        bench.advance(201)
        run_until(lambda: not commanded("diesel") and not commanded("battery"))
        bench.plug("battery")
        run_until(lambda: commanded("battery") and said("battery", "is back", before)())
        run_until(said("roof", "would send"))
        assert not unasked


@pytest.mark.slow
async def test_an_agent_with_no_plant_takes_up_a_neighbours_count_and_price_in_each_of_its_lives(
    bundled, start, configs
):
    write_files(Path(), node_files(configs["yard"]), private=False)
    topics, fields = Topics("default"), dict.fromkeys(("nu", "omega_ref", "ref_tick", "tied", "share"), 0.0)
    async with connected(Endpoint.parse(bundled.url)) as client, asyncio.timeout(120):
        await client.subscribe(topics.link("yard", "dairy"))
        start("agent", "--config", NODE, "--broker", bundled.url, "--device", "none")
        usual = configs["yard"]["rest"]["start"]["price"]
        for epoch, price in ((7, usual), (8, -usual)):
            async for heard in client.messages:
                said = decode(heard.payload)
                if said["tick"] > 10**6 and said["lambda"] / price > 0.1:
                    break
                message = envelope(max(said["tick"], 10**6), epoch, **fields, **{"lambda": 3 * price})
                await client.publish(topics.link("main", "yard"), encode(message))
    assert 10**6 < said["tick"] < 10**6 + 120 / 0.05
