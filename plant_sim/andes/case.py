"""An ANDES case as gridflock sees it: a node for each bus, and the grid file that says the same."""

import math
from collections import defaultdict
from typing import Any

from ...core.errors import Problem, listing
from ...core.formats.plant_case import PlantCase
from ...core.formats.values import node_name
from ...core.sums import add_up
from .loading import attempt, open_case
from .machines import Device, Machine, in_group, in_service, machines_of, require_carried
from .psse import changes

# With no reactance, a generator's setpoint is its terminal voltage, which is what an exciter takes.
REACTANCE = 1e-9
VOLTAGE_SECONDS = 1.0  # tau_u, which only gridflock's own plant reads
LEAST_GAIN = 0.01  # of its size for 1 p.u. of speed, since a unit must state some damping
LINE_FLOOR = 1e-8  # ANDES adds this to each r and x


class Case:
    """Opened, with its own power flow solved. Raises Problem."""

    def __init__(self, plant: PlantCase) -> None:
        self.system = system = open_case(plant)
        with attempt("set this case up") as require:
            if not system.Bus.n:
                raise Problem("the case has no buses. Check that it is an ANDES case.", "plant", "case")
            hertz = {fn for model in system.SynGen.models.values() for fn in model.fn.v} or {system.config.freq}
            if len(hertz) > 1:
                raise Problem(f"its machines differ in `fn`: {listing(sorted(hertz))}. Give all one.", "plant", "case")
            self.frequency = float(hertz.pop())
            # A meter on every bus, and a load that takes the changes of demand.
            buses = list(zip(system.Bus.idx.v, system.Bus.Vn.v, strict=True))
            meters = [system.add("BusFreq", {"bus": bus, "fn": self.frequency}) for bus, _ in buses]
            loads = [system.add("PQ", {"bus": bus, "Vn": volts, "p0": 0.0, "q0": 0.0}) for bus, volts in buses]
            require(system.setup())
            require_carried(system)
            self._changes = changes(system)
        self.solve_power_flow()
        self.buses, self.lines = list(in_service(system.Bus)), list(in_service(system.Line))
        self.meters = [system.BusFreq.idx2uid(meters[bus.row]) for bus in self.buses]
        self.loads = [system.PQ.idx2uid(loads[bus.row]) for bus in self.buses]
        self.node_of = {bus["idx"]: node for node, bus in enumerate(self.buses)}
        self.units: dict[int, list[Machine]] = {}
        with attempt("describe its machines"):
            for machine in machines_of(system):
                self.units.setdefault(self.node_of[machine.device["bus"]], []).append(machine)

    def solve_power_flow(self) -> None:
        with attempt("solve its power flow") as require:
            require(self.system.PFlow.run())

    def name(self, bus: Any) -> str:
        """The node's, from ANDES's `idx`, which a spreadsheet may have made a float."""
        own = self.buses[self.node_of[bus]]["idx"]
        return node_name(str(int(own) if isinstance(own, float) and own.is_integer() else own))

    def grid(self) -> dict[str, Any]:
        """The data of a grid file, in which units start from the case's dispatch and share changes by size."""
        nodes = [{"id": self.name(bus["idx"]), "kind": "load", "u_start": round(bus["v"], 9)} for bus in self.buses]
        sums: dict[tuple[Any, str], float] = defaultdict(float)
        for load in in_service(self.system.PQ):
            sums[load["bus"], "p_load"] += load["p0"]
            sums[load["bus"], "q_load"] += load["q0"]
        for shunt in in_service(self.system.Shunt):
            sums[shunt["bus"], "g_shunt"] += shunt["g"]
            sums[shunt["bus"], "b_shunt"] += shunt["b"]
        for line in self.lines:  # a line of ours has no conductance to earth
            sums[line["bus1"], "g_shunt"] += line["gh"] / line["tap"] ** 2
            sums[line["bus2"], "g_shunt"] += line["gh"]
        for (bus, key), total in sums.items():
            nodes[self.node_of[bus]][key] = total
        for node, bus in enumerate(self.buses):
            if node in self.units:
                nodes[node] |= self._unit(self.units[node])
            elif bus["vmin"] <= bus["v"] <= bus["vmax"]:
                nodes[node] |= {key: bus[own] for key, own in (("u_min", "vmin"), ("u_max", "vmax")) if bus[own] > 0}
        lines = [self._line(line) for line in self.lines]
        return {"frequency": self.frequency, "base_mva": float(self.system.config.mva), "nodes": nodes, "lines": lines}

    def _unit(self, machines: list[Machine]) -> dict[str, Any]:
        speed, size = math.tau * self.frequency, add_up(own.size for own in machines)
        gain = add_up(own.device["D"] + (own.governor.gain if own.governor else 0.0) for own in machines)
        output = add_up(own.output for own in machines)
        reactive = add_up(own.device["gammaq"] * own.static["q"] for own in machines)
        return {
            "kind": "generator",
            "damping": max(gain, LEAST_GAIN * size) / speed,
            "inertia": add_up(own.device["M"] for own in machines) / speed,
            "x_d": REACTANCE,
            "x_d_transient": 0.0,
            "tau_u": VOLTAGE_SECONDS,
            "p_min": add_up(own.low for own in machines),
            "p_max": add_up(own.high for own in machines),
            "cost": {"quadratic": 0.5 / size, "linear": 1 - output / size},
            "rating": size if math.hypot(output, reactive) <= size else None,
        }

    def _line(self, line: Device) -> dict[str, Any]:
        # ANDES's equations take the first end's shunt, `bh`, at both ends.
        return {
            "from": self.name(line["bus1"]),
            "to": self.name(line["bus2"]),
            "r": line["r"] + LINE_FLOOR,
            "x": line["x"] + LINE_FLOOR,
            "charging": 2 * line["bh"],
            "tap": line["tap"],
            "shift": math.degrees(line["phi"]),
            "rating": line["rate_a"] / self.system.config.mva if line["rate_a"] > 0 else None,
        }

    def warnings(self) -> list[str]:
        machines = [machine for own in self.units.values() for machine in own]
        found = self._changes | {
            "The case's own events are left out, and only the scenario's happen": [
                event.label for event in in_group(self.system, "TimedEvent")
            ],
            "Machines with no governor keep their power": [own.device.label for own in machines if not own.governor],
            "Machines with no exciter follow their voltage setpoint only slowly": [
                own.device.label for own in machines if not own.has_exciter
            ],
        }
        return [f"{text}: {listing(labels, 6)}." for text, labels in found.items() if labels]
