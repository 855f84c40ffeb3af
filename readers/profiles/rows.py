"""The rows of a CSV file or a workbook, as text, and a first look at what each cell holds."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from ...core.errors import InputError, listing
from ...core.files import MAX_FILE_BYTES, decode, read_bytes
from ...core.formats.file_keys import MAX_POINTS, Reading
from .headings import folded

SAMPLE = 300  # rows that show a file's layout
MAX_ROWS = 3 * MAX_POINTS  # before `where` picks among them
DATE = re.compile(
    r"(?<![\d.,])(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d))(?![\d.]\d)"
    r"|\d\d?\. \d\d?\. \d{4}|\d{4}(?:\. |年)\d\d?(?:\. |月)\d"
    r"|\d\d?(?:\w\w|\.)?[-/ ]?(?:de )?[^\W\d]{3,}\.?,?[-/ ]?(?:de )?\d{2,4}(?!\w)"
    r"|[^\W\d]{3,}\.? +\d\d?(?:\w\w)?,? +\d\d"
    r"|^\d{8}[:T_ ]\d\d|\d{4}-[^\W\d]{3}-\d\d"
    r"|^(?:\d\d?[-/.]\d\d?\.?|[^\W\d]{3,}\.? \d\d?|\d\d?\.?[- ][^\W\d]{3,}\.?),? +\d\d?:\d\d"  # with no year
)
_CLOCK = re.compile(r"(?i)(\d+ days?,? )?\d+([:h]\d\d| ?[ap]\.?m\b)[^;,\t|]*(,\d+)?")
_HOURS = re.compile(r"(?i)(.*\d{4}.*\s|.*\d[-/.]\d\d?[-/.]\d.*\s|)(?:klo?\.? ?)?(\d\d?)\s?[-–]\s?(\d\d?)(?: ?h| uhr)?")
_NUMBER = re.compile(r"[-+−–(']?[€$£]? ?[-−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[-)]?\s?[^\d\s;,|]{0,9}")


class Rows(NamedTuple):
    cells: list[list[str]]
    lines: list[int]
    delimiter: str  # empty for a workbook


def kind(cell: str) -> str:
    """`date` (with or without a time of day), `clock`, `number`, `text`, or empty."""
    cell = cell.strip()
    if not cell or len(cell) > 100:
        return cell and "text"
    if (date := DATE.search(cell)) and date.start() < 14 and not re.search(r"[;\t|]|\D: ", cell):
        return "date"
    if _CLOCK.fullmatch(cell):
        return "clock"
    return "number" if _NUMBER.fullmatch(cell) else "clock" if hour_range(cell) else "text"


def hour_range(cell: str) -> str | None:
    """`13-14`, perhaps after a date, as `13:00 - 14:00`."""
    if (
        (match := _HOURS.fullmatch(cell.replace("\xa0", " ")))
        and int(match[2]) < 24
        and (int(match[3]) - int(match[2])) % 24 == 1
    ):
        return f"{match[1]}{match[2]}:00 - {match[3]}:00"
    return None


def shape(cells: list[str]) -> tuple[str, ...]:
    kinds = [kind(cell) for cell in cells]
    while kinds and not kinds[-1]:
        kinds.pop()
    return tuple(kinds)


def is_data(kinds: tuple[str, ...]) -> bool:
    return "number" in kinds and sum(kind in ("date", "clock", "number") for kind in kinds) > 1


def read_rows(reading: Reading) -> Rows:
    data = read_bytes(reading.path)
    if data.startswith(b"PK\3\4"):
        return _workbook(reading, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error("this is an old or a locked Excel file. Save it as .xlsx with no password, or as CSV.")
    remedy = "Save it as UTF-8, or name its code page with a key such as `encoding: cp1251`."
    lines = decode(data, reading.path, reading.warnings, reading.keys.encoding, remedy).split("\n")
    sample = [line for line in lines[:SAMPLE] + lines[SAMPLE :: len(lines) // 50 + 1] if len(line) < 100_000]
    _refuse_markup(reading, "".join(sample[:SAMPLE]).lstrip())
    scores = {mark: sum(is_data(shape(_split(line, mark))) for line in sample) for mark in ";\t|, "}
    delimiter = max(";\t|,", key=lambda mark: (scores[mark], sum(line.endswith(mark) for line in sample)))
    if reading.keys.interval and reading.keys.decimal == "comma" and _is_one_column(sample):
        delimiter = ";"
    elif scores[" "] and not scores[delimiter]:
        return Rows([_split(line, " ") for line in lines[:MAX_ROWS]], list(range(1, len(lines) + 1)), " ")
    # A comment may hold a quote that it never closes.
    reader = csv.reader(
        (line.replace('"', "") if line[:1] == "#" else line for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows, line = Rows([], [], delimiter), 0
    try:
        for cells in reader:
            if reader.line_num > MAX_ROWS:
                raise too_long(reading, MAX_ROWS)
            if reader.line_num > line + 1:
                _refuse_lost_rows(reading, lines[line : reader.line_num], line + 1, delimiter)
            line = reader.line_num
            if cells:
                rows.cells.append(cells)
                rows.lines.append(line)
    except csv.Error as error:
        raise reading.error(f"not valid CSV ({error}). Check the quotes.", line + 1) from None
    return rows


def _refuse_markup(reading: Reading, text: str) -> None:
    if re.match(r"(?i)<(\?xml|!doctype|html|(\w+:)?feed)", text):
        if re.search(r"(?i)naesb\.org/espi|IntervalBlock|GreenButton", text):
            raise reading.error("this is Green Button XML, which is not read. Download the same data as CSV.")
        raise reading.error("this is XML or a web page, which is not read. Export the data as CSV or .xlsx.")


def _is_one_column(lines: list[str]) -> bool:
    """Whether each comma could be a decimal mark."""
    return all(line.count(",") == 1 and kind(line) == "number" for line in lines if "," in line)


def _refuse_lost_rows(reading: Reading, lines: list[str], first: int, delimiter: str) -> None:
    """A cell may have several lines, but none that is a row of its own."""
    if any(
        is_data(shape(_split(line, delimiter))) and kind(_split(line, delimiter)[0]) != "text" for line in lines[1:]
    ):
        raise reading.error("a quote opens here and takes in the rows below. Close it.", first)


def too_long(reading: Reading, limit: int) -> InputError:
    return reading.error(f"that is above the limit of {limit:,} rows. Thin them.")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.split(r"\s+(?![\s(\[]|[AP]M\b)", line.strip())
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _workbook(reading: Reading, data: bytes) -> Rows:
    import openpyxl  # slow to load, and it loads NumPy

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_FILE_BYTES:
            raise reading.error(f"unpacked, it is above {4 * MAX_FILE_BYTES // 10**6} MB. Save the one sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _sheet_rows(_choose_sheet(reading, book.worksheets), MAX_ROWS)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file causes
        raise reading.error(f"cannot read this as a workbook ({error}). Save it as .xlsx or as CSV.") from None


def _choose_sheet(reading: Reading, sheets: list[Any]) -> Any:
    if (wanted := reading.keys.sheet) is not None:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(wanted)]
        if not found:
            raise reading.error(f"no sheet is named '{wanted}'. Set `sheet` to one of: {_titles(sheets)}.")
    else:
        found = [sheet for sheet in sheets if any(is_data(shape(row)) for row in _sheet_rows(sheet, SAMPLE).cells)]
        if len(found) > 1:
            raise reading.error(f"several sheets hold data: {_titles(found)}. Name one with `sheet`.")
    sheet = (found or sheets)[0]
    reading.remarks.append(f"sheet '{sheet.title}'")
    return sheet


def _titles(sheets: list[Any]) -> str:
    return listing(sheet.title for sheet in sheets)


def _sheet_rows(sheet: Any, most: int) -> Rows:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the rows short
    rows = Rows([], [], "")
    for line, row in zip(range(1, most + 1), sheet.iter_rows(), strict=False):
        if any(cells := [_text(cell) for cell in row]):
            rows.cells.append(cells)
            rows.lines.append(line)
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # Days that were added up by dragging drift by milliseconds.
        whole = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        value = whole if abs(value - whole) < timedelta(milliseconds=10) or ".0" not in cell.number_format else value
        if value.year == 1900 and value.month == 1 and "y" not in cell.number_format.lower():
            value -= datetime(1899, 12, 31)  # a time of day that ran past midnight
        else:
            return str(value.date() if value.time() == time() else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) in (int, float):
        # A fourth decimal keeps 1.125 from looking like thousands. A format such as 0 "kW" holds the unit.
        text = repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
        unit = re.search(r'[0#][\\ ]*" ?([^"\d]+)"', cell.number_format)
        return f"{text} {unit[1]}" if unit else text
    return "" if value is None else str(value)
