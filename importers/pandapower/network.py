"""A pandapower network as a case.

pandapower itself reduces lines, transformers, switches and loads to buses and branches, so that its conventions hold.
Only the units are read from their tables.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import pandapower
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch, idx_bus

from ...core.errors import InputError, listing
from ...core.formats.grid import Line
from ..case import DC_LINES, Bus, Case, Unit
from .rows import given, in_service, name_of, titles
from .units import take_units

_EXTRAS = ("g", "r_asym", "x_asym", "g_asym", "b_asym")  # what MATPOWER's branch table has no column for
_RATED = ("line", "trafo", "trafo3w", "impedance")
_ALPHA = 4e-3  # per kelvin: what pandapower assumes of a conductor
_NO_CEILING = 2.0  # what it fills in for a bus with no max_vm_pu
# Options that change how the power flow is found, and not what it is.
_OF_SOLVER = ("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva", "numba", "mode")
_UNSUPPORTED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")


class Translator:
    def __init__(self, source: str, network: Any, case: Case, *, site: bool) -> None:
        self._source, self._network, self.case = source, network, case
        for table in _UNSUPPORTED:
            if found := in_service(network, table):
                names = listing(titles(network, table, found))
                raise InputError(f"{source}: the model has no `{table}` ({names}). Take it out of service.")
        self._note_what_is_left_out()
        units = take_units(source, network, case, site=site)
        outside = [row["bus"] for row in in_service(network, "ext_grid").values() if not site]
        case.note("A generator stands for the external grid, which --site makes a utility, at buses", outside)
        if not network.ext_grid.in_service.any() and not (network.gen.slack & network.gen.in_service).any():
            pandapower.create_ext_grid(network, network.bus.index[network.bus.in_service][0])  # to_ppc insists on one
        model = self._model()
        self._lookups = network._pd2ppc_lookups
        self._names: dict[int, str] = {}
        self._buses(model["bus"].real.tolist())
        self._branches(model)
        for unit in units:
            unit.bus = case.aliases.get(unit.bus, unit.bus)
        case.units = [unit for unit in units if unit.bus in case.buses]
        self._equivalents()
        self._dc_lines()
        self._fold_open_ends()

    def _note(self, text: str, table: str, indices: Iterable[int]) -> None:
        self.case.note(text, titles(self._network, table, indices))

    def _note_what_is_left_out(self) -> None:
        network, case = self._network, self.case
        for table in ("bus", "line", "trafo", "trafo3w", "load", "sgen", "gen", "storage", "ext_grid", "shunt"):
            unused = network[table].index[~network[table].in_service]
            self._note(f"Left out as out of service, from `{table}`", table, unused)
        self._note("These switches are open", "switch", network.switch.index[~network.switch.closed])
        shares = network.load.filter(like="const_")
        self._note("Loads that depend on voltage count as constant power", "load", shares.index[shares.any(axis=1)])
        for table in ("asymmetric_load", "asymmetric_sgen"):
            self._note(
                f"The model is balanced, so the phases were added up, in `{table}`", table, in_service(network, table)
            )
        if len(network.get("controller", ())):
            case.notes.append("Left out the network's controllers: taps and setpoints stay as they were saved.")

    def _model(self) -> dict[str, Any]:
        """Under the options that were saved for the network's power flow."""
        network, options = self._network, dict(self._network.get("user_pf_options") or {})
        if options.pop("consider_line_temperature", False):
            lines = network.line
            alpha = lines.alpha.fillna(0.0) if "alpha" in lines else _ALPHA
            lines["r_ohm_per_km"] *= 1 + alpha * (lines.temperature_degree_celsius - 20)
            self.case.notes.append("Resistances are those at the lines' temperatures, as the saved options ask.")
        passed = {key: options.pop(key) for key in ("trafo_model", "switch_rx_ratio") if key in options}
        self.case.note("Left out these saved power-flow options", [key for key in options if key not in _OF_SOLVER])
        for table in ("line", "trafo", "trafo3w"):
            shares = network[table].reindex(columns=["max_loading_percent"]).max_loading_percent.astype(float)
            self._note(
                f"With no max_loading_percent, the rating is the limit, in `{table}`",
                table,
                shares.index[shares.isna()],
            )
            network[table]["max_loading_percent"] = shares.fillna(100.0)
        return dict(to_ppc(network, check_connectivity=False, init="flat", mode="pf", **passed))

    def _buses(self, rows: list[list[float]]) -> None:
        case, base, members = self.case, self.case.base_mva, defaultdict(list)
        for index, row in sorted(in_service(self._network, "bus").items()):
            name = self._names.setdefault(int(self._lookups["bus"][index]), str(index))
            members[name].append(row)
            if name != str(index):
                case.aliases[str(index)] = name
        case.note("Merged buses that closed switches join", [f"{a} into {b}" for a, b in case.aliases.items()])
        self._inner = [position for position in range(len(rows)) if position not in self._names]
        self._names |= {position: f"inner {count}" for count, position in enumerate(self._inner, 1)}
        for position, name in self._names.items():
            if position < len(rows):  # the rest are out of service
                values = rows[position]
                demand, shunt = (complex(*values[first : first + 2]) / base for first in (idx_bus.PD, idx_bus.GS))
                case.buses[name] = bus = Bus(demand, shunt, volts=1e3 * values[idx_bus.BASE_KV])
                for row in members[name]:
                    bus.name = bus.name or name_of(row)
                    high = given(row, "max_vm_pu", math.inf)
                    bus.narrow((given(row, "min_vm_pu", 0.0), high if high < _NO_CEILING else math.inf))

    def _branches(self, model: dict[str, Any]) -> None:
        buses, network = self.case.buses, self._network
        elements = model["internal"]["branch_is"].nonzero()[0].tolist()  # the model has only those in service
        tables = {row: table for table, ends in self._lookups["branch"].items() for row in range(*ends)}
        lengths, sizes = network.line.length_km.tolist(), (network.trafo.sn_mva * network.trafo.parallel).tolist()
        for k, (position, row) in enumerate(zip(elements, model["branch"].real.tolist(), strict=True)):
            extra = {key: float(model[f"branch_{key}"][k].real) if f"branch_{key}" in model else 0.0 for key in _EXTRAS}
            start, end = (self._names.get(int(row[column]), "") for column in (idx_brch.F_BUS, idx_brch.T_BUS))
            if not row[idx_brch.BR_STATUS] or start not in buses or end not in buses:
                continue
            r, x, tap = row[idx_brch.BR_R], row[idx_brch.BR_X], row[idx_brch.TAP] or 1.0
            if extra["r_asym"] or extra["x_asym"] or not 0 < math.hypot(r, x) < math.inf:
                raise InputError(
                    f"{self._source}: the impedance between buses {start} and {end} is zero, missing, or differs "
                    "by direction. Correct it, or use a switch."
                )
            # A line of ours has no conductance to earth, so iron losses go to the buses.
            buses[start].shunt += extra["g"] / 2 / tap**2
            buses[end].shunt += complex(extra["g"] + extra["g_asym"], extra["b_asym"]) / 2
            line = {"r": r, "x": x, "charging": row[idx_brch.BR_B], "tap": tap, "shift": row[idx_brch.SHIFT]}
            if start == end:  # a closed switch bridges it
                buses[start].shunt += sum(_admittances(line))
                continue
            if tables[position] in _RATED and 0 < row[idx_brch.RATE_A] < math.inf:
                line |= {"rating": row[idx_brch.RATE_A] / self.case.base_mva, "by_current": True}
            if tables[position] == "line":
                line["length"] = lengths[position]
            elif tables[position] == "trafo":
                line["size"] = sizes[position - len(lengths)] / self.case.base_mva
            self.case.lines.append({"from": start, "to": end} | line)

    def _equivalents(self) -> None:
        case, wards = self.case, self._network.xward
        for position, (_, row) in enumerate(wards.iterrows()):
            name = self._names.get(int(self._lookups["bus"][self._lookups["aux"]["xward"][position]]), "")
            if row.in_service and name in case.buses:
                case.units.append(Unit(name, 0.0, 0.0, voltage=float(row.vm_pu)))

    def _dc_lines(self) -> None:
        case, base, links = self.case, self.case.base_mva, in_service(self._network, "dcline")
        for row in links.values():
            ends = {end: case.aliases.get(name := str(row[f"{end}_bus"]), name) for end in ("from", "to")}
            if not all(name in case.buses for name in ends.values()):
                continue
            sent = abs(row["p_mw"])
            drawn = sent, row["loss_mw"] - sent * (1 - row["loss_percent"] / 100)
            for (end, name), power in zip(ends.items(), drawn[:: 1 if row["p_mw"] > 0 else -1], strict=True):
                low, high = given(row, f"min_q_{end}_mvar", -math.inf), given(row, f"max_q_{end}_mvar", math.inf)
                case.add_converter(name, power / base, row[f"vm_{end}_pu"], low / base, high / base)
        self._note(DC_LINES, "dcline", links)

    def _fold_open_ends(self) -> None:
        """pandapower gives the end of a line at an open switch its own bus. Seen from the other end, it is a shunt."""
        case = self.case
        degree = Counter(line[end] for line in case.lines for end in ("from", "to"))
        inner = {self._names[position] for position in self._inner} - {unit.bus for unit in case.units}
        loose = {name for name in inner if degree[name] <= 1}
        for line in case.lines:
            start, end = line["from"], line["to"]
            if (start in loose) != (end in loose):
                own, across, back, far = _admittances(line)[:: 1 if end in loose else -1]
                live, dead = (start, end) if end in loose else (end, start)
                case.buses[live].shunt += own - across * back / (far + case.buses[dead].shunt)
        case.lines = [line for line in case.lines if loose.isdisjoint((line["from"], line["to"]))]
        case.buses = {name: bus for name, bus in case.buses.items() if name not in loose}
        kept = [self._names[position] for position in self._inner if self._names[position] in case.buses]
        case.note("Added nodes inside three-winding transformers and extended wards", kept)


def _admittances(line: dict[str, Any]) -> tuple[complex, ...]:
    keys = {key: line[key] for key in ("r", "x", "charging", "tap", "shift")}
    return Line.model_validate(keys | {"from": "a", "to": "b"}).admittances
