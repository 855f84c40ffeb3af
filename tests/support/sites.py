"""Random sites, each sized as an engineer would size it."""

import math
import random

import numpy as np

from gridflock import load_scenario, read_run
from gridflock.plant_sim.physics.dispatch import Dispatch
from gridflock.plant_sim.plant import Conditions
from gridflock.testbed.run import Options, execute
from gridflock.testbed.signals import Stop

FAILS, RETURNS = 2, 62  # seconds
VARIANTS = (
    "plain",
    "meshed",
    "off grid",
    "generators alone",
    "empty batteries",
    "short",
    "equal prices",
    "negative prices",
)
VOLTAGES = (208, 400, 480, 690, 4160, 11_000, 13_800, 20_000)


def random_site(seed):
    """5 to 40 nodes. Its own units can give 1.3 to 2.5 times its demand, and it imports 20% to 100% of that demand."""
    draw = random.Random(seed)
    volts, size = draw.choice(VOLTAGES), draw.randint(5, 40)
    demand = volts * draw.uniform(0.15, 0.8) if volts < 1000 else volts * draw.uniform(0.1, 0.4)  # kW
    kinds = [
        draw.choice(("generator", "storage", "storage", "inverter")) for _ in range(draw.randint(1, 1 + size // 6))
    ]
    kinds += ["solar"] * draw.randint(0, size // 6)
    buy = draw.uniform(0.08, 0.3)
    tie = {"import_limit": kw(demand * draw.uniform(0.2, 1)), "export_limit": kw(demand * draw.uniform(0, 0.5))}
    tie |= {"buy": price(buy), "sell": price(buy * draw.uniform(0, 0.6))}
    if draw.random() < 0.5:
        tie["short_circuit"] = f"{demand * draw.uniform(20, 200):.4g} kVA"
    stepped = volts < 11_000 and draw.random() < 0.8
    nodes = [{"id": "grid", "kind": "utility", **tie} | ({"voltage": "20 kV"} if stepped else {})]
    loads = size - 1 - len(kinds)
    carried = []  # kVA, by node after the utility
    for k, share in enumerate(shares(draw, loads)):
        node = {"id": f"load {k}", "kind": "load", "p_load": kw(demand * share)}
        node["power_factor"] = round(draw.uniform(0.88, 1), 2)
        if draw.random() < 0.25:
            node["shed"] = {"share": f"{draw.randint(2, 10) * 10}%", "price": price(draw.uniform(1, 5))}
        nodes.append(node)
        carried.append(demand * share / 0.88)
    firm = demand * draw.uniform(1.3, 2.5)
    parts = iter(shares(draw, len(kinds) - kinds.count("solar")))
    for k, kind in enumerate(kinds):
        power = demand * draw.uniform(0.03, 0.15) if kind == "solar" else firm * next(parts)
        carried.append(power * draw.uniform(1.1, 1.3))
        node = {"id": f"{kind} {k}", "kind": kind, "rating": f"{carried[-1]:.4g} kVA", "p_max": kw(power)}
        if kind != "solar":
            node["price"] = price(buy * draw.uniform(1.1, 3))
        if kind == "storage":
            node |= {"capacity": f"{power * draw.uniform(1, 4):.4g} kWh", "charge": f"{draw.randint(30, 90)}%"}
            node["efficiency"] = f"{draw.randint(88, 98)}%"
        nodes.append(node)
    lines = wire(draw, nodes, [0.0, *carried], loads, volts)
    whole = max(sum(carried[:loads]), sum(carried[loads:]))
    if stepped:
        data = {"rating": f"{whole:.4g} kVA", "uk": f"{draw.uniform(4, 7):.2f}%", "ur": "1%"}
        lines.append({"from": "grid", "to": "load 0", "transformer": data, "shift": draw.choice((0, 30, 150))})
    else:
        lines.append(cable(draw, "grid", "load 0", whole, volts, 0.01))
    heading = {"format": 2, "name": f"site {seed}", "frequency": draw.choice((50, 60)), "voltage": f"{volts} V"}
    return heading | {"nodes": nodes, "lines": lines}


def wire(draw, nodes, own, loads, volts):
    """A tree from the first load, with up to 6% of voltage drop along its longest way. Some units share a busbar."""
    parents = {
        k: draw.randint(max(1, k - 6), k - 1) if k <= loads else draw.randint(1, loads) for k in range(2, len(nodes))
    }
    taken = [kva * (k <= loads) for k, kva in enumerate(own)]
    given = [kva * (k > loads) for k, kva in enumerate(own)]
    depth = {1: 0}
    for k, parent in parents.items():
        depth[k] = depth[parent] + 1
    for k in reversed(parents):
        taken[parents[k]] += taken[k]
        given[parents[k]] += given[k]
    lines = []
    for k, parent in parents.items():
        if k > loads and draw.random() < 0.3:
            nodes[k]["at"] = nodes[parent]["id"]
        else:
            drop = 0.06 / max(depth.values())
            lines.append(cable(draw, nodes[parent]["id"], nodes[k]["id"], max(taken[k], given[k]), volts, drop))
    return lines


def cable(draw, start, end, kva, volts, drop):
    amperes = 1.25 * kva * 1e3 / (math.sqrt(3) * volts)
    r, x = min(2.0, 50 / amperes), draw.uniform(0.07, 0.12) * min(1, 400 / amperes) * (1 if volts < 1000 else 3)
    km = min(draw.uniform(0.2, 1) * drop * volts / (math.sqrt(3) * amperes * math.hypot(r, x)), 5)
    data = {"length": f"{km * 1e3:.4g} m", "r": f"{r:.4g} ohm/km", "x": f"{x:.4g} ohm/km", "rating": f"{amperes:.4g} A"}
    return {"from": start, "to": end, **data}


def shares(draw, count):
    weights = [draw.uniform(0.3, 1) for _ in range(count)]
    return [weight / sum(weights) for weight in weights]


def kw(power):
    return f"{power:.4g} kW"


def price(amount):
    return f"{amount:.4g} /kWh"


def varied_site(seed):
    """A random site, in the variant that is its seed's turn."""
    site, draw, variant = random_site(seed), random.Random(-seed), VARIANTS[seed % len(VARIANTS)]
    utility, *others = site["nodes"]
    loads = [node for node in others if node["kind"] == "load"]
    firm = [node for node in others if node["kind"] not in ("load", "solar")]
    demand = sum(_number(node["p_load"]) for node in loads)
    if variant == "meshed":
        lines = [line for line in site["lines"] if line["to"].startswith("load") and "length" in line]
        for line in draw.sample(lines, min(3, len(lines))):
            ends = [other["to"] for other in lines if other["to"] not in (line["to"], line["from"])]
            site["lines"] += (
                [line | {"from": draw.choice(ends), "length": f"{3 * _number(line['length']):.4g} m"}] if ends else []
            )
        for line in site["lines"]:  # only `opf` steers the flows in a mesh
            line.pop("rating", None)
    elif variant == "off grid":
        site["nodes"], site["lines"] = others, site["lines"][:-1]
    elif variant == "generators alone":
        for node in firm:
            node["kind"] = "generator"
            for key in ("capacity", "charge", "efficiency"):
                node.pop(key, None)
    elif variant == "empty batteries":
        for node in firm[1:]:
            node |= {"charge": "0%"} if node["kind"] == "storage" else {}
    elif variant == "short":
        scale = draw.uniform(0.75, 0.98) * demand / sum(_number(node["p_max"]) for node in firm)
        for node in firm:
            node["p_max"] = kw(scale * _number(node["p_max"]))
    elif variant == "equal prices":
        for node in firm:
            node |= {"price": utility["buy"]} | ({"efficiency": "100%"} if node["kind"] == "storage" else {})
    elif variant == "negative prices":
        utility |= {"buy": price(-draw.uniform(0.01, 0.05)), "sell": price(-draw.uniform(0.05, 0.1))}
    # An island that is short must be able to shed the rest.
    lacking = 1.1 * demand - sum(_number(node["p_max"]) for node in firm if node.get("charge") != "0%")
    for node in loads if lacking > 0 else ():
        node["shed"] = {"share": f"{min(100, 10 + 100 * lacking / demand):.0f}%", "price": price(draw.uniform(1, 5))}
    return site


def _number(text):
    return float(text.split()[0])


def random_outage(seed, law="market", delay=0.2, drop=0.3, duration=150):
    """A minute without the utility, over slow and lossy links. A site that has none gets a quarter more demand."""
    grid = varied_site(seed)
    event = {"outage": "grid"} if grid["nodes"][0]["kind"] == "utility" else {"load": {"by": 0.25}}
    keys = {
        "format": 3,
        "duration": duration,
        "seed": seed,
        "controller": law,
        "network": {"delay": delay, "drop": drop},
    }
    return keys | {"grid": grid, "events": [event | {"at": FAILS, "until": RETURNS}]}


def run_outage(scenario, folder):
    return read_run(
        execute(load_scenario(scenario), Options("local", out=folder, report=False, one_of_many=True), Stop())
    )


def cost_gap(run, row):
    """Of a sample, to the cheapest dispatch of the same total. It is a share of that cost, or of 1% of the demand's."""
    grid, power, limits = run.scenario.grid, run["p_out"][row], {}
    conditions = Conditions.at_start(grid)
    conditions.demand[::2] = run.p_load[row]
    for k, node in enumerate(grid.nodes):
        if node.traits.stores:  # near either end it gives what it can
            low, high = node.power_limits
            charge = run["charge"][row, k]
            limits[k] = min(power[k], 0) if charge > 0.98 else low, max(power[k], 0) if charge < 0.02 else high
        if node.traits.ties and FAILS <= run.t[row] < RETURNS:
            limits[k] = 0.0, 0.0
    best = Dispatch(grid, conditions, limits).share(power.sum())[1]
    cost, least = (
        sum(node.cost_curve.value(p) for node, p in zip(grid.nodes, own, strict=True) if node.is_unit)
        for own in (power, best)
    )
    return (cost - least) / max(abs(least), 0.01 * run.summary["typical_price"] * run.p_load[row].sum())


def outcome(run):
    summary, t = run.summary, run.t
    found = {"passed": run.passed, "failed": [own["name"] for own in summary["checks"] if not own["passed"]]}
    if summary["outcome"] != "finished":
        return found | {"failed": [summary["reason"]]}
    unsettled = t[(t < RETURNS) & (np.abs(run.omega).max(axis=1) > math.tau * 0.01)]
    return found | {
        "within_10_mhz_after": float(unsettled.max(initial=FAILS) - FAILS),
        "reconnected_after": next((closing["after"] for closing in summary["reconnections"]), None),
        "cost_gaps": [round(float(cost_gap(run, row)), 5) for row in (int(np.searchsorted(t, RETURNS)) - 1, -1)],
        "at_a_rating": max((line["peak"] for line in summary["line_loading"]), default=0) > 0.99,
    }
