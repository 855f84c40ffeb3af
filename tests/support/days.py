"""Random sites with their weather, demand and tariff for days. Even seeds are tied, and odd ones are off grid."""

import math
import random

import numpy as np

from support.sites import cable, kw, price, shares, wire

HOUR = 3600


def random_days(seed, days=2, **keys):
    """5 to 13 nodes at 200 ms and 30% loss. A tied one can carry what cannot be shed through two hours."""
    draw = random.Random(f"days {seed}")
    is_tied, peak, fuel = seed % 2 == 0, draw.uniform(60, 400), draw.uniform(1.0, 1.8)
    hours = np.arange(0, 24 * days + 0.1, 0.5)
    nodes, events, carried, firm = [{"id": "grid", "kind": "utility"}], [], [0.0], 0.0

    def follow(node, of, values):
        values = np.where(hours < 24 * days - 0.5, values, values[48 * days - 1])  # so that the run ends at rest
        points = [[HOUR * hour, round(float(value), 3)] for hour, value in zip(hours.tolist(), values, strict=True)]
        events.append({"profile": {"node": node, "of": of, "unit": "kW", "points": points}})

    loads, lacking = draw.randint(2, 4), 0.0  # at the start, beyond what the running generators can give
    for k, share in enumerate(shares(draw, loads)):
        demand = peak * share * _demand(draw, hours)
        node = {
            "id": f"load {k}",
            "kind": "load",
            "p_load": kw(demand[0]),
            "power_factor": round(draw.uniform(0.92, 1), 2),
        }
        if k and draw.random() < 0.5:
            node["shed"] = {"share": "100%", "price": price(draw.uniform(1.5, 5)), "switched": draw.random() < 0.4}
        lacking += demand[0]
        firm += 0.0 if "shed" in node else demand
        nodes.append(node)
        carried.append(1.1 * peak * share)
        follow(node["id"], "demand", demand)

    def add(kind, power, **own):
        carried.append(power * draw.uniform(1.15, 1.3))
        name = f"{kind} {len(nodes)}"
        nodes.append({"id": name, "kind": kind, "rating": f"{carried[-1]:.4g} kVA", "p_max": kw(power)} | own)
        return name

    buy = draw.uniform(0.15, 0.3)
    generators = draw.choice((0, 1) if is_tied else (1, 2, 2, 3))
    stores = draw.choice((1, 1, 2) if is_tied or generators == 1 else (0, 1, 1, 1, 2))
    for k, share in enumerate(sorted(shares(draw, generators), reverse=True)):
        power = peak * share * draw.uniform(1.2, 1.5) * (0.7 if is_tied else 1)
        full = power * draw.uniform(0.26, 0.31)
        curve = {"idle": f"{full * draw.uniform(0.1, 0.25):.4g} L/h", "full": f"{full:.4g} L/h"}
        start = {"time": draw.choice((10, 20, 45)), "cost": round(power * draw.uniform(0.005, 0.03), 2)}
        start |= {"min_run": draw.choice((600, 1800, 3600)), "min_rest": draw.choice((120, 300, 900))}
        own = {"fuel": curve | {"price": f"{fuel:.3g} /L", "tank": f"{full * 24 * days:.4g} L"}, "start": start}
        add(
            "generator",
            power,
            p_min=kw(power * draw.uniform(0.2, 0.35)),
            running=not is_tied and (k == 0 or (not stores and lacking > 0)),
            **own,
        )
        lacking -= 0.9 * power
    power = max(peak * draw.uniform(0.4, 0.9), 1.2 * float(np.max(firm)) * is_tied)
    lasting = draw.uniform(2.8, 5) if is_tied and not generators else draw.uniform(1.5, 4)
    for share in shares(draw, stores):
        own = {
            "capacity": f"{power * share * lasting:.4g} kWh",
            "charge": f"{draw.randint(50, 90)}%",
            "charge_min": "10%",
        }
        own |= {"efficiency": f"{draw.randint(90, 97)}%", "price": price(buy if is_tied else 0.25 * fuel)}
        add("storage", power * share, **own)
    for kind, weather, chance in (("solar", _sun, 0.9), ("wind", _wind, 0.4)):
        if draw.random() < chance:
            size = peak * draw.uniform(0.2, 0.9 if stores else 0.4)
            follow(add(kind, size), kind, size * weather(draw, hours))
    lines = wire(draw, nodes, [2 * own for own in carried], loads, 400)
    if is_tied:
        nodes[0] |= {"import_limit": kw(peak * draw.uniform(0.9, 1.5)), "export_limit": kw(peak * draw.uniform(0, 0.6))}
        nodes[0] |= {"buy": price(buy), "sell": price(buy * draw.uniform(0.1, 0.4))}
        lines.append(cable(draw, "grid", "load 0", 1.6 * peak, 400, 0.01))
        steps = [
            (0, draw.uniform(0.45, 0.7)),
            (draw.choice((6, 7)), 1),
            (draw.choice((16, 17)), draw.uniform(1.5, 2.8)),
            (21, 1),
        ]
        points = [[HOUR * (24 * day + hour), round(buy * by, 4)] for day in range(days + 1) for hour, by in steps]
        events.append({"profile": {"node": "grid", "of": "buy", "unit": "/kWh", "hold": True, "points": points}})
    grid = {
        "format": 3,
        "voltage": "400 V",
        "frequency": draw.choice((50, 60)),
        "nodes": nodes[not is_tied :],
        "lines": lines,
    }
    scenario = {"format": 3, "name": f"days {seed}", "duration": 24 * HOUR * days, "seed": seed}
    return scenario | {"network": {"delay": 0.2, "drop": 0.3}, "grid": grid, "events": events} | keys


def _wandering(draw, count, kept):
    values = [draw.gauss()]
    while len(values) < count:
        values.append(kept * values[-1] + math.sqrt(1 - kept * kept) * draw.gauss())
    return np.array(values)


def _demand(draw, hours):
    """Up to 1, with two peaks a day."""
    shape = np.full(len(hours), draw.uniform(0.3, 0.6))
    for at in (draw.uniform(7, 13), draw.uniform(17, 20)):
        shape += draw.uniform(0.2, 1) * np.exp(-(((hours % 24 - at) / draw.uniform(1.5, 3.5)) ** 2))
    shape *= 1 + 0.08 * _wandering(draw, len(hours), 0.7)
    return shape / shape.max()


def _sun(draw, hours):
    clear = np.sin(np.pi * (hours % 24 - 6) / 12).clip(0)
    return clear * (0.75 + 0.25 * _wandering(draw, len(hours), 0.9)).clip(0.15, 1)


def _wind(draw, hours):
    return (0.35 + 0.3 * _wandering(draw, len(hours), 0.93)).clip(0, 1)
