"""The market's curves and its tree, on their own."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridflock import load_scenario
from gridflock.agents.laws.market.curves import added, power_at, thinned, tolled
from gridflock.agents.laws.market.tree import Tree
from gridflock.core.graph import adjacency, components
from support.sites import varied_site


@st.composite
def curves(draw):
    prices = sorted(draw(st.sets(st.integers(-20, 20), min_size=1, max_size=24)))
    powers = sorted(draw(st.lists(st.integers(-50, 50), min_size=len(prices), max_size=len(prices))))
    return [(price / 4, float(power)) for price, power in zip(prices, powers, strict=True)]


def at(curve, price):
    return np.interp(price, *zip(*curve, strict=True))


@given(curves(), curves(), st.floats(-6, 6))
def test_curves_add_up_at_every_price(a, b, price):
    assert power_at(added(a, b), price) == pytest.approx(at(a, price) + at(b, price), abs=1e-9)


@given(curves(), st.floats(-6, 6), st.floats(-6, 6))
def test_a_thinned_curve_is_exact_at_its_price_and_elsewhere_draws_towards_it(curve, price, other):
    short = thinned(curve, price, 8)
    assert len(short) <= 8 and at(short, price) == pytest.approx(at(curve, price), abs=1e-9)
    assert (at(short, other) - at(curve, other)) * (other - price) >= -1e-9


@given(curves().filter(lambda curve: len(curve) > 1), st.floats(-6, 6), st.integers(0, 30), st.integers(-20, 20))
def test_a_toll_holds_power_within_its_range_at_any_ordinary_price(curve, price, room, flow):
    limited = tolled(curve, flow - room, flow + room, toll=100.0)
    assert limited == sorted(limited) and (limited[0][1], limited[-1][1]) == (curve[0][1], curve[-1][1])
    reachable = np.clip([flow - room, flow + room], curve[0][1], curve[-1][1])
    assert power_at(limited, price) == pytest.approx(np.clip(at(curve, price), *reachable), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_never_holds_a_loop_and_spans_whoever_is_in_contact(seed):
    draw, names = random.Random(seed), [str(k) for k in range(14)]
    edges = [(names[k], draw.choice(names[:k])) for k in range(1, 14)]
    lines = adjacency(names, edges)
    neighbours = adjacency(names, edges := edges + [tuple(draw.sample(names, 2)) for _ in range(6)])

    def node(name):
        wired = [SimpleNamespace(neighbour=other) for other in lines[name]]
        return SimpleNamespace(
            id=name, neighbours=neighbours[name], lines=wired, bonds={}, traits=SimpleNamespace(ties=name == "0")
        )

    trees, inbox, flying = {name: Tree(node(name), 0) for name in names}, {name: {} for name in names}, []
    deaths = {draw.randrange(20, 150): name for name in draw.sample(names, 3)}
    for now in range(400):
        trees.pop(deaths.get(now), None)
        for due, sender, receiver, message in flying:
            if due == now and message["tick"] > inbox[receiver].get(sender, {"tick": -1})["tick"]:
                inbox[receiver][sender] = message
        flying, sides = [own for own in flying if own[0] > now], {}
        for name, tree in trees.items():
            sides[name] = tree.step(now, {key: heard for key, heard in inbox[name].items() if now - heard["tick"] < 20})
            for other in (other for other in neighbours[name] if draw.random() > 0.3):
                tree.tell(other, message := {"tick": now})
                flying.append((now + draw.randint(1, 4), name, other, message))
        used = [(a, b) for a in sides for b in sides[a] if a < b and a in sides.get(b, ())]
        assert len(used) == len(trees) - len(components(trees, used))
    assert components(trees, used) == components(trees, edges)


@pytest.mark.parametrize("seed", range(16))
def test_redundant_links_leave_no_agent_as_the_only_way(seed):
    scenario = load_scenario({"grid": varied_site(seed), "duration": 1, "communication": "redundant"})
    names, wired = scenario.grid.names, adjacency(scenario.grid.names, scenario.grid.connections)
    assert all(len(components([name for name in names if name != dead], scenario.links)) == 1 for dead in names)
    more = (len(scenario.links) - sum(map(len, wired.values()))) // 2
    assert more <= sum(len(others) == 1 for others in wired.values()) + 3
