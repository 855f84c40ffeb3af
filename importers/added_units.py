"""The inverters and storage that `--der` and `--storage` add to a case."""

import math
from collections.abc import Sequence

from ..core import units
from ..core.errors import InputError, listing
from .case import Case, Store, Unit
from .costs import copy_cost

POWER_FACTOR = 0.9  # at full power


def add_units(case: Case, der: Sequence[str], storage: Sequence[str]) -> None:
    model, added, like_slack = case.leading, [], []
    for text in der:
        unit, price = _unit(case, "--der", text, "PRICE")
        if price is not None:
            unit.polynomial = [0.0, price * case.base_mva]
        elif model and model.has_cost and model.p_max > 0:
            copy_cost(model, unit)
            like_slack.append(unit.bus)
        added.append(unit)
    for text in storage:
        unit, energy = _unit(case, "--storage", text, "MWH")
        if energy is not None and energy <= 0:
            raise InputError(f"--storage {text}: the energy is not above 0. Correct it, or leave it out.")
        unit.p_min, unit.real_kind, unit.store = -unit.p_max, "storage", Store(energy and energy / case.base_mva)
        added.append(unit)
    case.units += added
    case.note_buses(
        f"Added units with reactive power for a power factor of {POWER_FACTOR:g} at full power, at buses",
        [unit.bus for unit in added],
    )
    case.note_buses("Inverters have the slack's cost, scaled to their size, at buses", like_slack)


def _unit(case: Case, flag: str, text: str, last: str) -> tuple[Unit, float | None]:
    word, *rest = (word.strip() for word in text.split(":"))
    try:
        numbers = [units.number(word) for word in rest]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 2) or numbers[0] <= 0:
        raise InputError(f"{flag} {text}: expected BUS:MW or BUS:MW:{last} with MW above 0, such as 18:0.5.")
    if not (bus := case.find_bus(word)):
        raise InputError(
            f"{flag} {text}: no one bus in service has the number or name {word}. Choose from: {listing(case.buses)}."
        )
    capacity = numbers[0] / case.base_mva
    reactive = capacity * math.tan(math.acos(POWER_FACTOR))
    unit = Unit(bus, 0.0, capacity, "inverter", q_min=-reactive, q_max=reactive, real_kind="inverter")
    return unit, numbers[1] if len(numbers) == 2 else None
