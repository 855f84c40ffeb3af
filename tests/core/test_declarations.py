"""What follows from the declaration of a kind of node, a law or a check."""

import pickle

import pytest

from gridflock import InputError, Law, Parameter, Signal, load_scenario
from gridflock.agents.agent import Agent
from gridflock.agents.law import fields_of
from gridflock.agents.registry import BUILT_IN
from gridflock.core.checks import CHECKS
from gridflock.core.kinds import ALL
from gridflock.core.kinds.kind import EVERY_NODES_READINGS
from gridflock.testbed.setup.run_setup import prepare
from support import SMALL_SITE, farm, paper12, simulate

NAMEPLATE = {"rating": "20 kVA", "p_max": "10 kW", "price": "0.3 /kWh", "shed": {"share": 1, "price": "2 /kWh"}}
VARIANTS = {
    "engine": {"price": None, "fuel": {"idle": "1 L/h", "full": "3 L/h", "price": "1 /L", "tank": "9 L"}},
    "switched": {"shed": NAMEPLATE["shed"] | {"switched": True}},
}


class Declared(Law):
    defaults = {"bid": Parameter(0.0, "price", least=0), "chatty": False}
    message_fields = {"offer": Signal("price"), "age": Signal("tick"), "busy": Signal("flag", only=("chatty",))}
    states = ("highest",)
    equal_prices = False

    def start(self, start, measured):
        self.highest = self.now = 0

    def step(self, measured, inbox):
        self.highest, self.now = max(heard["offer"] for heard in inbox.values()), measured["tick"]

    def send(self, neighbour):
        return {"offer": self.parameters["bid"], "age": self.now}


class OlderThanDeclarations(Declared):
    message_fields = "a name that it used for something else"


def declared(*events, law="Declared", **keys):
    return farm(*events, duration=3, controller={"law": f"{__file__}:{law}"} | keys, network={})


@pytest.mark.parametrize("kind", [kind for kind in ALL if kind.real], ids=lambda kind: kind.variant or kind.name)
def test_a_units_equations_give_the_readings_that_its_kind_declares(kind):
    nodes = SMALL_SITE["nodes"]
    if kind.name not in {node["kind"] for node in nodes} or kind.sheds or kind.variant:
        own = {key: value for key, value in NAMEPLATE.items() if key in kind.keys}
        nodes = [*nodes, {"id": "new", "kind": kind.name, "at": "house"} | own | VARIANTS.get(kind.variant, {})]
    scenario = load_scenario({"grid": SMALL_SITE | {"nodes": nodes}, "duration": 1})
    config = prepare(scenario).configs[[node.traits for node in scenario.grid.nodes].index(kind)]
    read = config["rest"]["measurement"].keys() - {"v", "epoch", "plan", "tick", "taken", "status"}
    assert read == {*EVERY_NODES_READINGS, *kind.readings}
    assert config["node"].get("nameplate", {}).keys() <= {*kind.keys, "min_off", "share"}


@pytest.mark.parametrize(
    ("law", "scenario"),
    [*((law, paper12) for law in BUILT_IN), *((law, farm) for law in ("robust", "market", "opf", "dapi"))],
)
@pytest.mark.parametrize("flags", [False, True])
def test_a_law_sends_the_fields_that_it_declares(law, scenario, flags):
    usual = prepare(load_scenario(scenario(controller=law))).configs[0]["parameters"]
    given = {key: flags for key, value in usual.items() if type(value) is bool}
    prepared = prepare(load_scenario(scenario(controller={"law": law} | given)))
    agent = Agent(prepared.configs[0], epoch=1)
    fields = fields_of(agent.law) or {}
    assert set(agent.law.send(next(iter(agent.incoming)))) == {key for key in fields if not fields[key].optional}


def test_a_declared_price_is_written_in_its_unit_and_a_tick_fires_no_trigger(tmp_path):
    lie = {"at": 1, "lie": {"node": "grid", "field": "offer", "add": "0.5 /kWh"}}
    run = simulate(tmp_path, declared(lie, bid="0.25 /kWh", trigger={"every": 100}))
    heard = run["highest"][:, run.nodes.index("main")] / (1e3 * run.summary["base_mva"])
    assert heard[[1, -1]] == pytest.approx([0.25, 0.75])
    assert max(link["sent"] for link in run.summary["links"]) == 2


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (declared(bid="-1 /kWh"), "controller.bid: .* too small"),
        (declared(chatty=True), "differ in busy. .* `message_fields`"),
        (declared({"lie": {"node": "grid", "field": "offer", "add": "5 kW"}}), "lie.add: '5 kW' is not a price"),
        (declared({"lie": {"node": "grid", "field": "offer", "set": 3}}), "lie.set: 3 would be p.u."),
    ],
)
def test_what_does_not_fit_a_declaration_is_refused(scenario, words):
    with pytest.raises(InputError, match=words):
        prepare(load_scenario(scenario))


def test_a_law_may_have_used_the_name_before():
    assert set(prepare(load_scenario(declared(law="OlderThanDeclarations"))).setup.fields) == {"offer", "age"}


@pytest.mark.parametrize("check", CHECKS.values(), ids=CHECKS)
def test_each_check_has_its_key_and_default_and_can_be_turned_off(check):
    assert load_scenario(farm()).expect.limit(check) == check.limit.default
    assert load_scenario(farm(), {f"expect.{'.'.join(check.path)}": "off"}).expect.limit(check) is None
    assert check.failure.format(value="V", limit="L", place="P", t="T", detail="D").endswith(".")


def test_a_scenario_can_be_sent_to_another_process():
    scenario = load_scenario("outage")
    assert pickle.loads(pickle.dumps(scenario)).plain() == scenario.plain()
