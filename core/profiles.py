"""Time series from CSV files, as spreadsheets and loggers save them."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from . import units
from .errors import InputError, listing
from .files import read_text

MAX_POINTS = 200_000
POWER_UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "var": 1e-6, "kvar": 1e-3, "Mvar": 1.0}  # in MW
_TIME_UNITS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "ms": 1e-3,
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_STARTS_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # but not a spreadsheet's error, such as #DIV/0!
_KNOWN_WORDS = {*_TIME_UNITS, *(unit.lower() for unit in POWER_UNITS), "p", "u", "pu"}


class Series(NamedTuple):
    points: list[list[float]]  # [seconds, value]
    unit: str | None  # the one of `POWER_UNITS` that the heading names


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_series(path: Path, column: str | None) -> Series:
    """Time is the first column. The values are under the heading `column`, or in the only other column."""
    header, below, rows = _table(path)
    words = [_unit_words(f"{name} {unit}") for name, unit in zip_longest(header or ["", ""], below, fillvalue="")]
    if "time" not in words[0] and any(set(others) - _KNOWN_WORDS == {"time"} for others in words):
        raise InputError(f"{path}: the first column is '{header[0]}', and has to be the time. Move the time there.")
    position = _choose(path, header, column)
    for line, cells in rows:
        if len(cells) > (len(header) or 2):
            raise InputError(
                f"{path}, line {line}: the row has more cells than there are columns. "
                "If it uses decimal commas, separate the cells with semicolons."
            )
    _refuse_mixed_marks(path, rows, position)
    scale = next((_TIME_UNITS[word] for word in words[0] if word in _TIME_UNITS), 1.0)
    points: list[list[float]] = []
    for line, cells in rows:
        try:
            if position >= len(cells) or not cells[position]:
                raise ValueError("the value is missing. Fill it in, or remove the row.")
            point = [_seconds(cells[0], scale, rows[0].cells[0]), units.number(cells[position].replace(",", "."))]
            if points and point[0] <= points[-1][0]:
                raise ValueError(
                    f"the time '{cells[0]}' is not after the one above. Sort the rows, and keep one for each time."
                )
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        points.append(point)
    return Series(points, next((unit for unit in POWER_UNITS if unit.lower() in words[position]), None))


def _table(path: Path) -> tuple[list[str], list[str], list[_Row]]:
    """The headings and the row of units below them, if any, and the rows from the first that starts with a time."""
    text = read_text(path)
    lines = (re.sub(r'"[^"]*"', "", line).strip() for line in text.splitlines())
    sample = next((line for line in reversed(list(lines)) if _STARTS_NUMBER.match(line) or line[:1] in (";", "\t")), "")
    delimiter = next((mark for mark in ";\t" if mark in (sample or text)), ",")
    header: list[str] = []
    below: list[str] = []
    rows: list[_Row] = []
    for row in _rows(path, text, delimiter):
        if rows or (len(row.cells) > 1 and _is_time(row)):
            rows.append(row)
        elif len(header) > 1 and len(row.cells) > 1 and _STARTS_NUMBER.match(row.cells[1]):
            rows.append(row)  # data with a bad time, which must not pass for a heading
        elif len(header) > 1 and _KNOWN_WORDS.issuperset(_unit_words(" ".join(row.cells))):
            below = row.cells
        else:
            header, below = row.cells, []
        if len(rows) > MAX_POINTS:
            raise InputError(f"{path}, line {row.line}: that is above the limit of {MAX_POINTS:,} rows. Thin them.")
    if not rows:
        raise InputError(f"{path}, line 1: no row has a time and a value. Write rows such as `60,0.25`.")
    return (header if len(header) > 1 else []), below, rows


def _rows(path: Path, text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(text.splitlines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _COMMENT.match(cells[0]):
                yield _Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV ({error}). Check the quotes.") from None


def _is_time(row: _Row) -> bool:
    try:
        _seconds(row.cells[0], 1.0, row.cells[0])
    except ValueError:
        return False
    return True


def _choose(path: Path, header: list[str], column: str | None) -> int:
    if column is None:
        if len(header) > 2:
            raise InputError(f"{path}: the file has several columns: {listing(header[1:])}. Name one with `column`.")
        return 1
    matches = [k for k, heading in enumerate(header) if k and heading.casefold() == column.strip().casefold()]
    if len(matches) != 1:
        found = "several columns are" if matches else "no column is"
        raise InputError(f"{path}: {found} headed '{column}'. The headings are: {listing(header[1:]) or '(none)'}.")
    return matches[0]


def _refuse_mixed_marks(path: Path, rows: list[_Row], position: int) -> None:
    """With both marks in a column, one of them would be a thousands separator, and nothing says which."""
    for column in (0, position):
        marks: set[str] = set()
        for line, cells in rows:
            marks.update(mark for mark in ".," if column < len(cells) and mark in cells[column])
            if len(marks) > 1:
                raise InputError(
                    f"{path}, line {line}: the column has both points and commas. "
                    "Use one decimal mark, and no thousands separator."
                )


def _unit_words(heading: str) -> list[str]:
    words = re.findall("[a-z]+", re.sub(r"\b([km]) +(?=w\b|var)", r"\1", heading.lower()))
    return [word[:-1] if len(word) > 3 and word.endswith("s") else word for word in words]


def _seconds(cell: str, scale: float, first: str) -> float:
    """A number, a time with its unit, h:mm[:ss], or an ISO date and time, which counts from the first row's."""
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        try:
            return (datetime.fromisoformat(cell) - datetime.fromisoformat(first)).total_seconds()
        except (ValueError, TypeError):
            raise ValueError(f"cannot read the time '{cell[:40]}'. Write every row's as 2030-01-31 12:00:00.") from None
    cell = cell.replace(",", ".")
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
    return units.seconds(cell) * (scale if cell[-1:].isdigit() else 1.0)
