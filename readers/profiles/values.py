"""Which column holds the values, and in what unit."""

import re

from ...core.errors import listing
from ...core.formats.file_keys import POWER_UNITS, BadCell
from . import headings
from .disorder import NO_TIMES
from .headings import Unit, units_in
from .numbers import read_numbers
from .table import Table
from .timeline import TimeColumns


def value_column(table: Table, times: TimeColumns) -> int:
    reading = table.reading
    if reading.keys.column is not None:
        position = table.find(reading.keys.column, "column")
        if position in times.own:
            remedy = "Correct `column`, or set `time`." + f" {NO_TIMES}" * (table.kinds[position] == "number")
            raise reading.error(f"{table.label(position)} is read as the time. {remedy}")
        return position
    others = [k for k in range(len(table.names)) if k not in (*times.own, *times.spare) and not _is_index(table, k)]
    found = [k for k in others if table.kinds[k] == "number"] or others
    if len(found) > 1 and not reading.tariff:  # a bill has the cost beside the use
        found = [k for k in found if not _is_price(table, k)] or found
    if not found:
        raise reading.error("there is no column of values beside the time. Add one.")
    if len(found) > 1:
        names = listing(table.names[k] or k + 1 for k in found)
        commas = f" {table.about_commas}" * (not any(table.names))
        raise reading.error(f"the file has several columns: {names}. Name one with `column`.{commas}")
    return found[0]


def _is_index(table: Table, position: int) -> bool:
    unnamed = re.fullmatch(r"(?i)|#|index|id|n[or]\.?|row|unnamed: 0", table.names[position])
    if position or not unnamed or not any(table.names):
        return False
    return all(re.fullmatch(r"\d+([.,]0+)?|\d[.,]\d+[eE]\+\d+", cell) for cell in table.samples[0])


def _is_price(table: Table, position: int) -> bool:
    found = units_in(table.heading(position)) or units_in(table.samples[position][0])
    return any(unit.is_price for unit in found)


def read_values(table: Table, position: int) -> tuple[list[float | None], Unit]:
    """Each row's value, or None where it has none, and their unit."""
    reading, cells = table.reading, table.column(position)
    absent = {cell for cell in set(cells) if cell.lower() in headings.NO_VALUE}
    gaps = [row for row, cell in enumerate(cells) if cell in absent] if absent else []
    if len(gaps) == len(cells):
        raise reading.error(f"{table.label(position)} has no values. Name another with `column`.")
    if gaps and not reading.keys.missing:
        what = f"cannot read '{cells[gaps[0]]}'" if cells[gaps[0]] else "the value is missing"
        raise BadCell(f"{what}. Fill it in, or set `missing: skip` or `missing: zero` ({len(gaps):,} in all).", gaps[0])
    filled = next(cell for cell in cells if cell not in absent)
    if gaps:
        cells = [filled if cell in absent else cell for cell in cells]
        reading.remarks.append(
            f"{len(gaps):,} with no value {'skipped' if reading.keys.missing == 'skip' else 'set to 0'}"
        )
    headed = _in_heading(table, position)
    small = reading.tariff or (headed is None and reading.keys.unit in (None, "pu") and not _around(table, position))
    numbers, suffixes = read_numbers(table, position, cells, small=small and filled[-1].isdigit())
    written = suffixes or _unit_column(table, position, headed)
    if written and not (headed and all(text in "€$£" for text in set(written))):
        numbers, headed = _in_one_unit(table, numbers, written, headed)
    values: list[float | None] = list(numbers)
    for row in gaps:
        values[row] = None
    return values, _settled(table, position, headed)


def _remedy(table: Table) -> str:
    if table.reading.tariff:
        return "Set `unit` to /kWh, ct/kWh or /MWh, with `scale` if need be."
    return "Set `unit` to one such as kW, kWh or pu, with `scale` if need be."


def _in_heading(table: Table, position: int) -> Unit | None:
    heading, tariff = table.heading(position), table.reading.tariff
    brackets = headings.BRACKETS.findall(heading)
    found = [unit for text in brackets for unit in units_in(text, tariff)]
    if not any(unit.known for unit in found):
        found = units_in(heading, tariff) or found
        if Unit("/kWh") in found and any(units_in(f"{text}/kWh", True) == [Unit("ct/kWh")] for text in brackets):
            found = [Unit("ct/kWh")]  # as in "price per kWh (ct)"
    for text in brackets:
        if re.search(r"(?i)(^|[x×*] ?)10[0,.^]* ?[km]?(w|var)|thousand", text):
            return Unit(text, False)
    if not found and (found := units_in(heading, tariff, ratings=True)) and not table.reading.keys.unit:
        table.reading.warn(f"'{heading}' may name a rating, but is taken to name the unit. {_remedy(table)}")
    if found:
        return found[0] if len(set(found)) == 1 else Unit(" or ".join(unit.name for unit in found), False)
    for text in brackets:
        if text not in ("", "-", "1") and (
            f"[{text}]" in heading or table.units[position] or re.fullmatch(r"\D{1,4}|.*/.*", text)
        ):
            return Unit(text, False)
    return None


def _unit_column(table: Table, position: int, headed: Unit | None) -> list[str]:
    """The cells of the column that has each row's unit: the next one after the values, or else the last before."""
    found = [
        k
        for k, cells in enumerate(table.samples)
        if table.kinds[k] == "text"
        and (
            headings.UNIT.match(table.names[k])
            or (not table.names[k] and all(units_in(cell) and headings.is_only_unit(cell) for cell in cells))
        )
    ]
    if not found or (headed and table.kinds.count("number") > 1):
        return []
    return table.column(next((k for k in found if k > position), found[-1]))


def _in_one_unit(
    table: Table, numbers: list[float], written: list[str], headed: Unit | None
) -> tuple[list[float], Unit]:
    """Cells may go from 900 W to 1.2 kW."""
    units = {
        text: (units_in(text, table.reading.tariff) or [Unit(text, False)])[0]
        for text in dict.fromkeys(written)
        if text
    }
    first = headed if headed and headed.known and "" in written else next(iter(units.values()))
    factors = {"": 1.0}
    for text, unit in units.items():
        sizes = [POWER_UNITS.get(each.name.removesuffix("h")) for each in (unit, first)]
        if unit == first:
            factors[text] = 1.0
        elif sizes[0] and sizes[1] and unit.name.lstrip("kM") == first.name.lstrip("kM"):
            factors[text] = float(f"{sizes[0] / sizes[1]:.0e}")
        else:
            raise BadCell(
                f"this row is in {text}, and others in {first.name}. Keep to one, or choose with `where`.",
                written.index(text),
            )
    if "" in written and not headed and len(set(factors.values())) > 1:
        raise BadCell("this row has no unit, and the others have several. Add it.", written.index(""))
    return [number * factors[text] for number, text in zip(numbers, written, strict=True)], first


def _around(table: Table, position: int) -> tuple[Unit, bool] | None:
    """A unit in a title, a comment or a footer, and whether it is sure to be this column's."""
    tariff, name = table.reading.tariff, re.escape(table.names[position])
    texts = table.around + [
        cells[0] for k, cells in enumerate(table.samples) if table.kinds[k] == "text" and len(cells[0]) > 1
    ]
    clauses = [clause for text in table.around for clause in re.split("[,;]", text)]
    own = [
        match[1] for text in clauses if name and (match := re.search(rf"(?i)(?<!\w){name}(?!\w)(?![./]\w)(.*)", text))
    ]
    general = [text for text in table.around if headings.UNIT.search(text)]
    numbers = [k for k, kind in enumerate(table.kinds) if kind == "number" and (k or any(table.names))]
    alone = sum(not headings.names_time(table.names[k]) for k in numbers) <= 1
    for candidates, sure in ((own, True), (general, alone), (texts, False)):
        found = [unit for text in candidates for unit in units_in(text, tariff)]
        if found := [unit for unit in found if unit.known or candidates is not texts]:
            return found[0], sure and len(set(found)) == 1
    return None


def _settled(table: Table, position: int, found: Unit | None) -> Unit:
    reading, label = table.reading, table.label(position)
    if given := reading.keys.unit:
        if found and found.known and found.name != given:
            reading.warn(f"{label} is in {found.name} by the file, but is read in {given}, as `unit` says.")
        return Unit(given)
    if not found and (mention := _around(table, position)):
        found, sure = mention
        if not sure and found.name != "pu":
            raise reading.error(f"the file mentions {found.name}, but not as the unit of {label}. {_remedy(table)}")
    if not found:
        if headings.BRACKETS.search(table.names[position].replace("(-)", "").replace("[-]", "")):
            reading.warn(f"{label} names no unit that is understood, and is read in p.u. {_remedy(table)}")
        return Unit("pu")
    if not found.known:
        raise reading.error(f"{label} is in '{found.name}', which is not understood. {_remedy(table)}")
    if found.name != "pu" and found.is_price != reading.tariff:
        what = "a price, which needs `of: buy` or `of: sell`" if found.is_price else "no price"
        raise reading.error(f"{label} is in {found.name}: {what}. Correct `of` or `column`, or set `unit`.")
    return found
