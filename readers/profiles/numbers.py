"""A column of numbers, whose decimal mark the whole column settles."""

import math
import re
import unicodedata
from collections.abc import Iterable

from ...core.formats.file_keys import BadCell
from .table import Table

_CELL = re.compile(r"(\(|[-+]?)\s?([€$£]?)\s?(-?)([.,]?\d[\d.,]*)([eE][-+]?\d+)?([-)]?)\s*([^\d\s.,].*)?")
_GROUP_GAP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_PLAIN = str.maketrans("", "", "0123456789+-eE.,\n")
_WRITTEN = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}
_QUESTION = "Set `decimal: point` or `decimal: comma`."


def read_numbers(
    table: Table, position: int, cells: list[str], *, small: bool = False
) -> tuple[list[float], list[str]]:
    """The numbers, and the text after each if any has some. `small` ones are unlikely to be in the thousands."""
    distinct = list(dict.fromkeys(cells))
    joined = "\n".join(distinct)
    parts: dict[str, tuple[str, str]] = {}
    if joined.translate(_PLAIN) or "-\n" in joined + "\n":
        parts = {cell: _parts(cell, cells) for cell in distinct}
    signed = [parts[cell][0] for cell in distinct] if parts else distinct
    mark = _decimal_mark(table, position, signed, small)
    other = "," if mark == "." else "."
    values = {}
    for cell, text in zip(distinct, signed, strict=True):
        if other in text and not _WRITTEN[mark].fullmatch(_digits(text)):
            reason = f"'{cell[:40]}' is no number with a decimal {_NAMES[mark]}. Correct it, or `decimal`."
            raise BadCell(reason, cells.index(cell))
        try:
            values[cell] = value = float(text.replace(other, "").replace(",", "."))
        except ValueError:
            raise _unreadable(cell, cells) from None
        if not math.isfinite(value):
            raise _unreadable(cell, cells)
    units = [parts[cell][1] for cell in cells] if any(part[1] for part in parts.values()) else []
    return [values[cell] for cell in cells], units


def _unreadable(cell: str, cells: list[str]) -> BadCell:
    return BadCell(f"cannot read '{cell[:40]}'. Write a finite number, such as 0.1 or 1e-3.", cells.index(cell))


def _parts(cell: str, cells: list[str]) -> tuple[str, str]:
    """The number with a plain sign and no gaps, and its unit."""
    match = _CELL.fullmatch(
        _GROUP_GAP.sub("", unicodedata.normalize("NFKC", cell).lstrip("'").replace("−", "-").replace("–", "-"))
    )
    if not match or (match[1] == "(") != (match[6] == ")"):
        raise _unreadable(cell, cells)
    sign = "-" if match[1] in ("-", "(") or match[3] or match[6] else ""
    return sign + match[4] + (match[5] or ""), match[2] + (match[7] or "")


def _digits(text: str) -> str:
    return text.lstrip("+-").lower().partition("e")[0]


def _proof(numbers: Iterable[str]) -> tuple[str, str] | None:
    """The decimal mark of the first number that can be read in only one way, and that number."""
    for text in numbers:
        marks = [mark for mark, written in _WRITTEN.items() if written.fullmatch(_digits(text))]
        if len(marks) == 1:
            return marks[0], text
    return None


def _decimal_mark(table: Table, position: int, numbers: list[str], small: bool) -> str:
    reading, joined = table.reading, "".join(numbers)
    if reading.keys.decimal:
        return "." if reading.keys.decimal == "point" else ","
    marks = [mark for mark in ".," if mark in joined]
    if not marks:
        return "."
    if len(marks) == 2:
        if proof := _proof(text for text in numbers if "." in text and "," in text):
            return proof[0]
        point, comma = (next(text for text in numbers if mark in text) for mark in marks)
        raise reading.error(
            f"{table.label(position)} has both points and commas, as in '{point}' and '{comma}'. Use one decimal mark. "
            f"If the other separates thousands: {_QUESTION}"
        )
    if proof := _proof(numbers):
        return proof[0]
    # Each marked number is such as 1,234 or 1.234.
    mark, whole = marks[0], [len(text.lstrip("+-")) for text in numbers if marks[0] not in text]
    example = next(text for text in numbers if mark in text)
    if max(whole, default=0) > 3:  # so thousands are not marked
        return mark
    others = [cells for k, cells in enumerate(table.samples) if k != position and table.kinds[k] == "number"]
    shown = {proof[0] for cells in others if (proof := _proof(cells))}
    usual = (table.delimiter, mark) in ((",", "."), (" ", "."), (";", ","))
    hundreds = 3 in whole  # beside 900, 1.200 is more likely to be 1200
    if shown == {mark} or (usual and not shown and not hundreds):
        return mark
    large, little = example.replace(mark, ""), float(example.replace(",", "."))
    doubt = f"'{example}' in {table.label(position)} could be {large} or {little:g}."
    logged = (table.delimiter, mark) == ("\t", ".")  # as by a program that prints three decimals
    if not shown and ((usual and mark == ".") or ((small or logged) and not hundreds)):
        reading.warn(f"{doubt} It is read as the smaller. {_QUESTION}")
        return mark
    raise reading.error(f"{doubt} {_QUESTION}")
