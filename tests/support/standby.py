"""The built-in `standby`, with short times, and a law that starts its generator by the clock."""

import numpy as np

from gridflock import Law, load_scenario

from . import NO_CHECKS

START = {"time": 2, "cost": 2, "min_run": 8, "min_rest": 6}
FUEL = {"idle": "6 L/h", "full": "56 L/h", "price": "1.5 /L", "tank": "400 L"}
SECOND = {"id": "second", "kind": "generator", "at": "main", "rating": "150 kVA", "p_max": "120 kW"}
SECOND |= {"price": "0.5 /kWh", "running": False, "start": START}
OUTAGE = {"at": 1, "outage": "grid"}
STATES = ["off", "starting", "synchronising", "loading", "running", "unloading", "resting", "dry", "tripped"]


class ByTheClock(Law):
    """It leaves the setpoints as they are, and records its generator's state."""

    defaults = {"start_at": 1e9, "stop_at": 1e9, "again_at": 1e9}
    states = ("stage",)
    equal_prices = reads_flows = False
    stage = 0

    def step(self, measured, inbox):
        now, times = measured["tick"] * self.tick + 1e-9, self.parameters
        self.run = times["start_at"] <= now < times["stop_at"] or now >= times["again_at"]
        self.stage = STATES.index(measured.get("state", "off"))


def by_the_clock(**times):
    return {"controller": {"law": f"{__file__}:ByTheClock", **times}, "expect": NO_CHECKS | {"dark_time": "off"}}


def standby(*events, duration=20, nodes=None, more=(), **keys):
    """`nodes` has further keys, by node."""
    scenario = load_scenario("standby").plain()
    changes = {"grid": {"reconnect_delay": 0}, "diesel": {"start": START}}
    scenario["grid"]["nodes"] = [
        node | changes.get(node["id"], {}) | (nodes or {}).get(node["id"], {})
        for node in (*scenario["grid"]["nodes"], *more)
    ]
    return scenario | {"duration": duration, "sample": 0.1, "events": list(events)} | keys


def moves(run, name, column="running", level=0.5):
    """The times at which that column passes the level."""
    above = run[column][:, run.nodes.index(name)] > level
    return run.t[1:][np.diff(above)].tolist()
