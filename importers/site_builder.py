"""From a case to a site: real units on named busbars, in physical units."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from ..core.errors import InputError, listing
from ..core.formats.values import MAX_NAME, NEWEST_FORMAT, plain_name
from ..core.kinds import KINDS
from .added_units import POWER_FACTOR
from .case import ANY_VOLTAGE, Bus, Case, Unit
from .costs import curve_of, cut_into_pieces, has_prices, settle_costs, terms_of
from .grid_builder import Keys, band_keys, exact, tidy, units_by_bus

# What is assumed where the case is silent. Prices are per MWh.
BUY, SELL, FUEL, UNSERVED = 250.0, 50.0, 450.0, 2000.0
HOURS, CHARGE, EFFICIENCY = 2.0, 0.8, 0.95
DROOP = 0.02  # of storage: it can then take up its whole power within the 2% that a site must ride through
UK = 0.1  # of a transformer with no rating


def assemble_site(case: Case, source: str) -> Keys:
    """The data of a grid file."""
    if unknown := [key for key, bus in case.buses.items() if not bus.volts]:
        raise InputError(
            f"{source}: a site needs nominal voltages, and there is none at buses {listing(unknown)}. "
            "Fill in baseKV, or leave out --site."
        )
    _choose_kinds(case)
    if not any(KINDS[unit.real_kind].forms_grid for unit in case.units):
        raise InputError(f"{source}: no unit of this site holds a voltage. Add one with --storage BUS:MW or --der.")
    _assume_prices(case)
    settle_costs(case)
    site, groups = _Site(case, source), units_by_bus(case)
    nodes = [node for key, bus in case.buses.items() for node in site.at_bus(key, bus, groups.get(key, []))]
    lines = [site.line(line) for line in case.lines]
    for text, names in site.notes.items():
        case.note(text, names)
    case.notes.append("Other dynamics are a site's defaults, and each busbar carries the sum of its loads.")
    heading = {"format": NEWEST_FORMAT, "name": case.name, "source": case.source, "frequency": f"{site.hertz:g} Hz"}
    return heading | {"voltage": _text(site.volts, "V"), "nodes": nodes, "lines": lines}


def _choose_kinds(case: Case) -> None:
    """A site has one utility."""
    ties = [unit for unit in case.units if KINDS[unit.real_kind].ties]
    main = max(ties, key=lambda unit: unit.rank, default=None)
    others = [unit for unit in ties if unit is not main or not unit.reach]
    for unit in others:
        unit.real_kind = "generator"
    case.note_buses(
        "A site has one utility, so other slack units are generators, at buses", [unit.bus for unit in others]
    )


def _assume_prices(case: Case) -> None:
    base, model, priced = case.base_mva, case.leading, has_prices(case)
    if not priced:
        case.notes.append(
            f"With no costs given, the utility sells at {BUY:g} /MWh and buys at {SELL:g}, generators and inverters "
            f"cost {FUEL:g}, and demand that is not served {UNSERVED:g}."
        )
        for unit in case.units:
            price = {"generator": FUEL, "inverter": FUEL, "load": UNSERVED, "utility": BUY}.get(unit.real_kind, 0.0)
            unit.polynomial, unit.points = [0.0, price * base] if unit.real_kind != "storage" else None, None
            if unit.real_kind == "utility":
                unit.points = [(-1.0, -SELL * base), (0.0, 0.0), (1.0, BUY * base)]
    going = max(0.0, _mean_price(model, 0.0, model.p_max)) if model and model.has_cost else BUY * base
    idle = [unit for unit in case.units if unit.real_kind == "storage" and not unit.has_cost]
    # Just too little to charge at the going price, so it waits.
    worth = base * exact(0.99 * going / base / EFFICIENCY, 3)
    for unit in idle:
        unit.polynomial = [0.0, worth]
    case.note_buses(f"Stored energy is worth {worth / base:.4g} /MWh, at buses", [unit.bus for unit in idle])


def _mean_price(unit: Unit, low: float, high: float) -> float:
    curve = curve_of(unit)
    return (curve.value(high) - curve.value(low)) / (high - low) if high > low else curve.marginal(low)


def _text(value: float, unit: str) -> str:
    scale, prefix = next((pair for pair in ((1e6, "M"), (1e3, "k")) if abs(exact(value)) >= pair[0]), (1.0, ""))
    return f"{value / scale + 0.0:.10g} {prefix}{unit}"


def _share(value: float) -> str:
    return f"{100 * value:.10g}%"


class _Site:
    def __init__(self, case: Case, source: str) -> None:
        self._case, self._source, self._watts = case, source, 1e6 * case.base_mva
        self.hertz = case.frequency or 50.0
        self.volts = Counter(bus.volts for bus in case.buses.values()).most_common(1)[0][0]
        self.notes: dict[str, list[str]] = defaultdict(list)
        self._taken: set[str] = set()
        self._ids = {key: self._name(bus.name, key, key) for key, bus in case.buses.items()}
        for line in case.lines:
            if self._is_transformer(line) or line.get("charging", 0.0) < 0:  # only a cable has a capacitance
                half = 0.5j * line.pop("charging", 0.0)
                case.buses[line["from"]].shunt += half / line["tap"] ** 2
                case.buses[line["to"]].shunt += half

    def _name(self, given: str, otherwise: str, bus: str) -> str:
        """The case's own, if it can be a node's id."""
        wanted = " ".join("".join(c if c.isprintable() else " " for c in given).split())
        stem = name = wanted[: MAX_NAME - 16].strip() if len(wanted) > MAX_NAME else wanted or otherwise
        count = 1
        while name in self._taken:
            count += 1
            name = f"{stem[: MAX_NAME - 8]} ({count})"
        if wanted and name != wanted:
            self.notes["Names that are repeated or too long were changed, at buses"].append(bus)
        self._taken.add(name)
        return name

    def _powers(self, unit: str, **powers: float) -> Keys:
        return {key: _text(power * self._watts, unit) for key, power in powers.items() if math.isfinite(power)}

    def _price(self, price: float) -> str:
        return f"{price / self._case.base_mva + 0.0:.10g} /MWh"

    def at_bus(self, key: str, bus: Bus, units: Sequence[Unit]) -> list[Keys]:
        name = self._ids[key]
        node: Keys = {"id": plain_name(name), "kind": "load"}
        if bus.volts != self.volts:
            node["voltage"] = _text(bus.volts, "V")
        node |= self._powers("W", **tidy({"p_load": bus.demand.real, "g_shunt": bus.shunt.real}))
        node |= self._powers("var", **tidy({"q_load": bus.demand.imag, "b_shunt": bus.shunt.imag}))
        for unit in units:
            bus.narrow(unit.band)
        if bus.limits[0] == bus.limits[1]:
            self.notes["Voltages droop on a site, so one that the case fixes is free, at"].append(name)
            bus.limits = ANY_VOLTAGE
        band = tidy(band_keys(bus))
        nodes = [node | band]
        for unit in units:
            own = self._name(unit.name, f"{unit.real_kind} {name}"[:MAX_NAME].strip(), key)
            keys = {"id": plain_name(own), "kind": unit.real_kind, "at": node["id"]}
            nodes.append(keys | self._unit_keys(unit, own) | band)
        return nodes

    def _unit_keys(self, unit: Unit, name: str) -> Keys:
        if unit.real_kind == "utility":
            return self._utility_keys(unit, name)
        if unit.real_kind == "load":
            return self._shed_keys(unit, name)
        reactive = max(unit.q_max, -unit.q_min)
        rating = unit.rating or math.hypot(unit.reach, reactive)
        if not 0 < rating < math.inf:
            rating = (unit.reach or 0.1 * max(other.reach for other in self._case.units)) / POWER_FACTOR
            self.notes["Assumed the ratings of"].append(name)
        if unit.q_min == unit.q_max:
            rating = max(rating, math.hypot(unit.reach, reactive))
            if unit.p_min == unit.p_max and rating == math.hypot(unit.reach, reactive):
                rating /= POWER_FACTOR  # pinned to its rating, it would leave the central solver no room
                self.notes[f"Fixed units run at {POWER_FACTOR:.0%} of their rating, which was raised in"].append(name)
        keys = self._powers("VA", rating=max(rating, unit.reach))
        keys |= self._powers("W", p_max=unit.p_max) | self._powers("var", q_min=unit.q_min, q_max=unit.q_max)
        if unit.real_kind == "storage":
            return keys | self._storage_keys(unit, name)
        if KINDS[unit.real_kind].renewable:
            return keys
        return keys | self._powers("W", **tidy({"p_min": unit.p_min})) | self._cost_keys(unit, name)

    def _utility_keys(self, unit: Unit, name: str) -> Keys:
        low, high = min(unit.p_min, 0.0), max(unit.p_max, 0.0)
        buy = self._straight(unit, name, 0.0, high)
        sell = self._straight(unit, name, low, 0.0) if low else buy
        if unit.p_min > 0 or math.isfinite(unit.q_min) or math.isfinite(unit.q_max):
            self.notes["Left out the least import and the reactive limits of the utility"].append(name)
        keys = self._powers("W", import_limit=high, export_limit=-low) | tidy({"u_start": unit.voltage})
        return keys | {"buy": self._price(buy), "sell": self._price(sell)}

    def _shed_keys(self, unit: Unit, name: str) -> Keys:
        if unit.q_min < unit.q_max or unit.p_max > 0:
            self.notes["Controllable loads can only be shed, at a constant power factor"].append(name)
        keys = self._powers("W", p_load=-unit.p_min)
        keys |= self._powers("var", q_load=-unit.q_max if unit.q_min == unit.q_max else 0.0)
        if not unit.p_min < min(unit.p_max, 0.0):
            return keys
        # A load that is worth nothing still needs a price above 0.
        price = max(self._straight(unit, name, unit.p_min, unit.p_max), 1e-3 * self._case.base_mva)
        return keys | {"shed": {"share": _share(1 - min(unit.p_max, 0.0) / unit.p_min), "price": self._price(price)}}

    def _storage_keys(self, unit: Unit, name: str) -> Keys:
        store = unit.store
        if not math.isclose(unit.p_min, -unit.p_max):
            self.notes["Storage may charge as fast as it discharges, unlike in the case"].append(name)
        if not store.capacity:
            self.notes[f"Assumed {HOURS:g} h of energy at full power in"].append(name)
        if store.charge is None:
            self.notes[f"Assumed a charge of {CHARGE:.0%} in"].append(name)
        self.notes[f"Assumed an efficiency of {EFFICIENCY:.0%} each way, and a droop of {DROOP:.0%}, in"].append(name)
        keys = self._powers("Wh", capacity=store.capacity or HOURS * (unit.reach or 1.0))
        keys["charge"] = _share(max(CHARGE, store.charge_min) if store.charge is None else store.charge)
        if store.charge_min:
            keys["charge_min"] = _share(store.charge_min)
        price = max(0.0, self._straight(unit, name, unit.p_min, unit.p_max))
        return keys | {"efficiency": _share(EFFICIENCY), "droop": _share(DROOP), "price": self._price(price)}

    def _straight(self, unit: Unit, name: str, low: float, high: float) -> float:
        """One price for a range of power."""
        price, inside = _mean_price(unit, low, high), _mean_price(unit, low, (low + high) / 2)
        if not math.isclose(price, inside, rel_tol=1e-9):
            self.notes["The mean price stands for the curved cost of"].append(name)
        return price

    def _cost_keys(self, unit: Unit, name: str) -> Keys:
        if len(terms_of(unit)) > 3 and unit.p_min < unit.p_max:
            cut_into_pieces(unit)
            self.notes["Straight pieces stand for the polynomial cost of"].append(name)
        if unit.points:
            return {"cost": {"points": [[_text(p * self._watts, "W"), exact(value)] for p, value in unit.points]}}
        constant, linear, square = terms_of(unit)[:3]
        if not (constant or square):
            return {"price": self._price(linear)}
        curvature = f"{square / self._case.base_mva**2:.10g} /MW2h"
        return {"cost": {"quadratic": curvature, "linear": self._price(linear)} | tidy({"constant": constant})}

    def _is_transformer(self, line: Keys) -> bool:
        return "size" in line or self._case.buses[line["from"]].volts != self._case.buses[line["to"]].volts

    def line(self, line: Keys) -> Keys:
        keys: Keys = {end: plain_name(self._ids[line[end]]) for end in ("from", "to")}
        label = f"{keys['from']} to {keys['to']}"
        if line["r"] < 0 or (line["x"] < 0 and self._is_transformer(line)):
            raise InputError(
                f"{self._source}: the branch from {label} has a negative impedance, as no real line or transformer "
                "has. Correct it, or leave out --site."
            )
        keys |= self._transformer_keys(line, label) if self._is_transformer(line) else self._cable_keys(line)
        return keys | tidy({key: line[key] for key in ("tap", "shift", "angle_min", "angle_max") if key in line})

    def _transformer_keys(self, line: Keys, label: str) -> Keys:
        impedance, limit = math.hypot(line["r"], line["x"]), line.get("rating")
        if not (size := line.get("size") or limit):
            self.notes[f"Assumed the rating that makes uk {UK:.0%}, of the transformers"].append(label)
        if not size or size * impedance > 1:
            size = UK / impedance
        plate = self._powers("VA", rating=size) | {"uk": _share(impedance * size), "ur": _share(line["r"] * size)}
        keys: Keys = {"transformer": plate}
        if limit and not math.isclose(limit, size):
            keys |= self._powers("VA", rating=limit)
        return keys | tidy({"by_current": line.get("by_current", False)})

    def _cable_keys(self, line: Keys) -> Keys:
        volts, length = self._case.buses[line["from"]].volts, line.get("length")
        ohms, each = volts**2 / self._watts, "/km" * bool(length)
        keys = {"length": f"{length:.10g} km"} if length else {}
        keys |= {key: f"{line[key] * ohms / (length or 1):.10g} ohm{each}" for key in ("r", "x")}
        if charging := line.get("charging"):
            keys["c"] = f"{1e9 * charging / (math.tau * self.hertz * ohms) / (length or 1):.10g} nF{each}"
        if line.get("by_current"):
            keys["rating"] = f"{line['rating'] * self._watts / (math.sqrt(3) * volts):.10g} A"
        elif "rating" in line:
            keys |= self._powers("VA", rating=line["rating"])
        return keys
