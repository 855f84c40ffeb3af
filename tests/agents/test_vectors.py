"""Lists and arrays in a law's messages."""

import msgpack
import pytest

from gridflock import InputError, Signal, read_run
from gridflock.agents import registry
from gridflock.agents.laws.dapi import Dapi
from gridflock.core.vectors import has_form
from gridflock.testbed.engines.compiled import supply
from support import DATA, cli, same_trace, simulate, small, write

LAWS = DATA / "vector_laws.py"


def echo(*events, network=None, **parameters):
    law = {"law": f"{LAWS}:Echo"} | parameters
    return small(*events, duration=4, controller=law, network=network or {})


def test_what_arrives_is_what_was_sent_then_and_is_counted_by_its_bytes(tmp_path):
    run = simulate(tmp_path / "out", echo(network={"delay": 0.5}))
    sent_at = run["corner"][-1]
    assert sent_at == pytest.approx(4 - 0.5 - 0.1, abs=0.051)
    assert run["last"][-1] == pytest.approx(1 + 4 * sent_at)
    message = {"array": [0.5] * 4, "rows": [[0.5] * 2] * 2, "v": 1, "tick": 0, "epoch": 1 << 16}
    link = run.summary["links"][0]
    assert link["bytes"] == link["sent"] * len(msgpack.packb(message))


@pytest.mark.parametrize(
    ("lie", "first", "last"),
    [({"add": 2}, 3, 3), ({"set": -1}, -1, -1), ({"scale": 5}, 5, 5), ({"noise": 1}, None, None)],
)
def test_a_lie_is_told_of_each_entry(tmp_path, lie, first, last):
    lies = [{"at": 1, "lie": {"node": node, "field": "array"} | lie} for node in ("gen", "inv", "town")]
    run = simulate(tmp_path / "out", echo(*lies, moves=0))
    assert (run["first"][1] == 1).all()
    if first is None:
        assert len({1.0, *run["first"][-3:, 0], *run["last"][-3:, 0]}) == 7
    else:
        assert (run["first"][-1] == first).all() and (run["last"][-1] == last).all()


def test_a_trigger_watches_the_entries(tmp_path):
    def sent(moves):
        run = simulate(tmp_path / str(moves), echo(moves=moves, trigger={"change": "1%", "every": 2}))
        return run.summary["links"][0]["sent"]

    assert sent(0) == 2 and sent(1) > 60


def test_a_narrow_link_takes_longer_over_a_longer_vector(tmp_path):
    def age(size):
        run = simulate(tmp_path / str(size), echo(size=size, network={"rate": "100 kbit/s"}))
        return run.summary["links"][0]["mean_age"]

    assert age(1000) > 5 * age(4)


def test_check_names_the_size_and_the_limit(tmp_path):
    done = cli("check", write(tmp_path / "s.yaml", echo(size=1000)))
    assert "largest message takes 9,054 bytes, of 64,000" in done.stdout


def test_a_field_must_keep_its_shape(tmp_path):
    with pytest.raises(InputError, match=r"tick 21 .* 'more' .* went from 1 numbers to 2 numbers"):
        simulate(tmp_path / "out", echo(law=f"{LAWS}:Growing"))


@pytest.mark.parametrize("value", [1.0, [1.0], [1.0, "2"], [1.0, float("nan")], [[1.0], [2.0]], [1.0, None], {}])
def test_the_wire_takes_no_other_shape(value):
    assert has_form({"x": [1.0, 2]}, {"x": (2,)}) and not has_form({"x": value}, {"x": (2,)})


@pytest.mark.slow
def test_both_engines_carry_the_largest_message_alike(tmp_path):
    events = {"at": 1, "lie": {"node": "gen", "field": "rows", "noise": 1}}, {"at": 1, "until": 2, "crash": "inv"}
    scenario = echo(*events, size=7100, trigger=True, network={"delay": 0.1, "jitter": 0.1, "drop": 0.3})
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert done.returncode == 0, done.stdout + done.stderr
    local = simulate(tmp_path / "local", scenario)
    assert same_trace(tmp_path / "mqtt", local.folder)
    assert read_run(tmp_path / "mqtt").summary["links"] == local.summary["links"]


class Tabled(Dapi):
    message_fields = Dapi.message_fields | {"table": Signal(vector=True), "list": Signal(vector=True)}

    def send(self, neighbour):
        return {"lambda": self.price, "table": [[self.price, self.p_gen] for _ in range(17)], "list": [self.p_gen]}

    def watched(self, message):
        return [(message["list"], message["list"]), (message["lambda"], 1.0)]


@pytest.mark.slow
@pytest.mark.parametrize("trigger", [False, True])
def test_vectors_are_compiled(tmp_path, monkeypatch, trigger):
    monkeypatch.setitem(registry.BUILT_IN, "tabled", "")
    monkeypatch.setattr(registry, "_built_in", lambda _: Tabled)
    runs = {}
    for way in ("never", "always"):
        monkeypatch.setenv(supply.SETTING, way)
        scenario = small(controller={"law": "tabled", "trigger": trigger}, network={"drop": 0.3})
        runs[way] = simulate(tmp_path / way, scenario).summary
    assert runs["always"]["compiled_ticks"] > 150 and runs["always"]["links"] == runs["never"]["links"]
    assert same_trace(tmp_path / "never", tmp_path / "always")
