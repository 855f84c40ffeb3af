"""`trigger`, and links with a `rate`."""

import asyncio
from collections import Counter

import aiomqtt
import msgpack
import pytest

import gridflock
from gridflock.core.channel import Fates, Faults, Injector
from support import finished, same_trace, simulate, small, summary, write

slow = pytest.mark.slow


def sent(run):
    return sum(link["sent"] for link in run.summary["links"])


@slow
def test_the_demo_needs_a_tenth_of_its_messages(tmp_path):
    usual = simulate(tmp_path / "usual", "demo")
    quiet = simulate(tmp_path / "quiet", gridflock.load_scenario("demo", {"controller.trigger": True}))
    assert quiet.passed
    assert sent(quiet) <= 0.1 * sent(usual)
    assert quiet.summary["settling_time"] <= 1.5 * usual.summary["settling_time"]


@slow
def test_robust_settles_over_a_narrow_radio(tmp_path):
    assert simulate(tmp_path, "narrow-radio").passed


@pytest.mark.parametrize("law", ["robust", *(pytest.param(law, marks=slow) for law in ("opf", "dapi", "consensus"))])
def test_a_law_comes_to_rest_on_few_messages(tmp_path, law):
    controller = {"law": law, "trigger": True} | ({"guard": True} if law in ("robust", "opf") else {})
    run = simulate(tmp_path, small(controller=controller, duration=150, expect={}, network={"drop": 0.1}))
    assert run.passed, run.summary["checks"]
    assert sent(run) < 0.25 * 4 * 3000
    assert run.summary["suspects"] == []


def test_with_nothing_to_say_an_agent_sends_at_the_longest_gap(tmp_path):
    run = simulate(tmp_path, small(events=[], controller={"trigger": {"every": "1 s"}}))
    message = msgpack.packb({"lambda": 0.5, "nu": 0.5, "v": 1, "tick": 0, "epoch": 1 << 20})
    for link in run.summary["links"]:
        assert (link["sent"], link["bytes"]) == (10, 10 * len(message) + 3)  # a tick above 127 takes a byte more


def test_no_threshold_is_periodic_and_a_gap_of_one_tick_changes_nothing(tmp_path):
    assert sent(simulate(tmp_path / "a", small(controller={"trigger": {"change": "off", "every": 0.5}}))) == 4 * 20
    network = {"delay": 0.1, "jitter": 0.2, "drop": 0.3}
    always = simulate(tmp_path / "b", small(controller={"trigger": {"every": 0.05}}, network=network))
    assert same_trace(always.folder, simulate(tmp_path / "c", small(network=network)).folder)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"controller": {"trigger": "often"}}, "cannot read 'often'"),
        ({"controller": {"trigger": {"evry": 2}}}, "evry.*every"),
        ({"controller": {"nodes": {"gen": {"trigger": True}}}}, "holds for all nodes"),
        ({"network": {"rate": 9600}}, "with its unit"),
        ({"network": {"queue": -1}}, "queue"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, words):
    with pytest.raises(gridflock.InputError, match=words):
        simulate(tmp_path, small(**keys))


def test_a_narrow_link_sends_in_turn_and_drops_the_oldest():
    """Each message takes three ticks, and two can wait."""
    link = Injector(Fates(b"", 1.0, [Faults(rate=80, queue=2).row(0)]))
    left = {t: [m["n"] for m in link.post(t, {"n": t} if t < 7 else None, 30)] for t in range(16)}
    assert {t: numbers for t, numbers in left.items() if numbers} == {3: [0], 6: [1], 9: [4], 12: [5], 15: [6]}
    assert link.dropped == 2


def test_a_full_link_carries_its_rate(tmp_path):
    for link in simulate(tmp_path, small(network={"rate": "2.4 kbit/s"}, duration=40)).summary["links"]:
        assert link["published"] * link["bytes"] / link["sent"] * 8 / 40 == pytest.approx(2400, rel=0.01)


async def overheard(broker, run):
    """How many messages of a tick each link carried until the run ended."""
    counts = Counter()
    async with aiomqtt.Client("127.0.0.1", broker.port, timeout=30) as client:
        await client.subscribe("gridflock/+/link/#")

        async def count():
            async for message in client.messages:
                counts[tuple(message.topic.value.split("/")[-2:])] += msgpack.unpackb(message.payload)["tick"] >= 0

        counting = asyncio.create_task(count())
        assert await finished(run()) == 0
        counting.cancel()
    return counts


@slow
async def test_in_real_time_the_messages_are_really_not_sent(tmp_path, bundled, start):
    file = write(tmp_path / "s.yaml", small(events=[], duration=5, controller={"trigger": {"every": 1}}))
    counts = await overheard(
        bundled, lambda: start("run", file, "--broker", bundled.url, "--clock", "realtime", "--out", "run")
    )
    for link in summary(tmp_path / "run")["links"]:
        assert 1 <= link["sent"] <= counts[link["from"], link["to"]] <= 5


@slow
@pytest.mark.parametrize(("law", "field"), [("robust", "nu"), ("opf", "eta")])
def test_the_engines_agree_with_trigger_guard_and_narrow_and_recorded_links(tmp_path, law, field):
    events = [
        {"at": 2, "until": 4, "crash": "inv"},
        {"at": 3, "until": 5, "lie": {"node": "town", "to": "gen", "field": field, "noise": 0.1}},
        {"at": 1, "until": 6, "link": {"from": "gen", "rate": "2 kbit/s", "queue": 2}},
        {"at": 5, "link": {"to": "gen", "trace": {"points": [[0, 0.1], [1, None], [2, 0.7]], "length": 3}}},
    ]
    network = {"jitter": 0.2, "drop": 0.3, "duplicate": 0.2}
    controller = {"law": law, "trigger": True, "guard": True}
    scenario = small(*events, controller=controller, network=network, duration=15, sample=0.05)
    real, local = gridflock.run(scenario, out=tmp_path / "mqtt"), simulate(tmp_path / "local", scenario)
    assert same_trace(real.folder, local.folder)
    for key in ("links", "lies", "suspects"):
        assert real.summary[key] == local.summary[key] != []
