"""Finding the table among a file's rows: its headings, its body, and the text around it."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

from ...core.errors import listing
from ...core.formats.file_keys import MAX_POINTS, Reading
from . import headings
from .headings import folded
from .rows import DATE, SAMPLE, Rows, is_data, kind, read_rows, shape, too_long
from .weather import with_headings

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|NV$|#+$)|//")  # but not a spreadsheet's error, such as #DIV/0!
_NUMBERED = re.compile(r"(?i)(|h|he|hr|hh|hour(?: ending)?|stunde|hora|heure|period|interval)[ _.]?(\d{1,3})")
_BAD_VALUE = re.compile(r"^#|^[-+]?inf(inity)?$|\d[.,]\d+$")  # no heading, in a file of values alone
_LONE = ("number",)  # the shape of a row with a value and no time


@dataclass
class Table:
    reading: Reading
    names: list[str]  # of each column; empty where there is none
    units: list[str]  # the row below them
    rows: list[list[str]]
    lines: list[int]
    around: list[str]  # titles, comments and footers
    delimiter: str

    def column(self, position: int) -> list[str]:
        return [row[position].strip() if position < len(row) else "" for row in self.rows]

    @cached_property
    def samples(self) -> list[list[str]]:
        """The filled cells of each column, in the first rows and in some more from all over."""
        rows = self.rows[:30] + self.rows[30 :: len(self.rows) // 100 + 1]
        return [[row[k].strip() for row in rows if k < len(row) and row[k].strip()] for k in range(len(self.names))]

    @cached_property
    def kinds(self) -> list[str]:
        """What each column mostly holds. A column of values may be mostly `unavailable`."""
        counts = [Counter(found for cell in cells if (found := kind(cell)) != "text") for cells in self.samples]
        return [c.most_common(1)[0][0] if c else "text" * bool(s) for c, s in zip(counts, self.samples, strict=True)]

    @property
    def about_commas(self) -> str:
        if self.reading.keys.interval and self.delimiter == ",":
            return "If each row is one number with a decimal comma, set `decimal: comma`."
        return "If its numbers have commas, put them in quotes or separate the cells with semicolons."

    def heading(self, position: int) -> str:
        name, unit = self.names[position], self.units[position]
        return name if unit in ("", "-") else f"{name} ({unit.strip('()[]')})".strip()

    def label(self, position: int) -> str:
        return f"'{self.names[position]}'" if self.names[position] else f"column {position + 1}"

    def find(self, name: str | int, key: str) -> int:
        """The column with that heading, with or without its unit, or else of that number."""
        wanted, places = folded(name), range(len(self.names))
        bare = [headings.BRACKETS.sub("", text) for text in self.names]
        for texts in (self.names, [self.heading(k) for k in places], bare, self.units):
            found = [k for k in places if folded(texts[k]) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = listing(k + 1 for k in found)
                raise self.reading.error(f"several columns are headed '{name}'. Set `{key}` to one of {numbers}.")
        if wanted.isdecimal() and int(wanted) - 1 in places:
            return int(wanted) - 1
        known = listing(filter(None, self.names)) or "(none)"
        raise self.reading.error(f"no column is headed '{name}', as `{key}` says. The headings are: {known}.")

    def only(self, kept: list[int]) -> "Table":
        rows, lines = [self.rows[k] for k in kept], [self.lines[k] for k in kept]
        return Table(self.reading, self.names, self.units, rows, lines, self.around, self.delimiter)


def choosing(name: str, cell: str) -> str:
    """The `where` that picks the rows with this cell, as it has to be typed."""
    plain = re.compile(r"(?i)(?!(yes|no|on|off|true|false|null)$)[^\W\d][\w .-]*")
    key, value = (text if plain.fullmatch(text) else json.dumps(text, ensure_ascii=False) for text in (name, cell))
    return f"`where: {{{key}: {value}}}`"


def read_table(reading: Reading, gappy: re.Pattern[str] | None = None) -> Table:
    """`gappy` finds the heading of a column whose cells may be empty, and which so cannot tell where the data ends."""
    rows = with_headings(reading, read_rows(reading))
    first, last, anchor, usual = _body(reading, rows, gappy)
    above = [cells for row in rows.cells[:first] if (cells := _trimmed(row))]
    names, units = _headings(above, anchor, len(_trimmed(rows.cells[first])), usual == _LONE)
    around = [" ".join(row) for row in (*above, *rows.cells[last + 1 : last + SAMPLE])]
    table = Table(
        reading, names, units, rows.cells[first : last + 1], rows.lines[first : last + 1], around, rows.delimiter
    )
    table = _without_asides(table, anchor)
    if usual[anchor] != "number":
        table = _without_titles(table, anchor, usual[anchor], above)
    width = len(names) or min(
        len(shape(row)) for row in table.rows[:SAMPLE] if is_data(shape(row)) or row is table.rows[0]
    )
    width = 1 if usual == _LONE else max(width, 2)
    if max(map(len, table.rows)) > width and table.delimiter:
        for line, row in zip(table.lines, table.rows, strict=True):
            if any(kind(cell) == "number" for cell in row[width:]):
                raise reading.error(f"the row has more cells than there are columns. {table.about_commas}", line)
    width = max(width, len(shape(table.rows[0])))
    table.names, table.units = (texts + [""] * (width - len(texts)) for texts in (names, units))
    table = _selected(_upright(table))
    if len(table.rows) > MAX_POINTS:
        raise too_long(reading, MAX_POINTS)
    return table


def _trimmed(row: list[str]) -> list[str]:
    return [" ".join(cell.split()) for cell in row[: len(shape(row))]]


def _is_aside(row: list[str]) -> bool:
    return not "".join(row).strip() or bool(_COMMENT.match(row[0].strip()))


def _is_remark(row: list[str]) -> bool:
    """Such as "96 rows", or "Exported 2031-03-05"."""
    if len(kinds := shape(row)) != 1:
        return False
    cell = row[0].strip()
    return cell[-1].isalpha() and not headings.units_in(cell, ratings=True) if kinds == _LONE else cell[0].isalpha()


def _body(reading: Reading, rows: Rows, gappy: re.Pattern[str] | None) -> tuple[int, int, int, tuple[str, ...]]:
    """The first and the last row of data, the column that tells such rows from others, and their usual shape."""
    cells = rows.cells
    sample = [*range(len(cells))[:SAMPLE], *range(SAMPLE, len(cells), len(cells) // 100 + 1)]
    seen = Counter(shape(cells[k]) for k in reversed(sample) if not (_is_aside(cells[k]) or _is_remark(cells[k])))
    shapes = [kinds for kinds, _ in seen.most_common() if is_data(kinds) or (kinds == _LONE and reading.keys.interval)]
    if not shapes:
        lone = "If the values have no times, set `interval` to their spacing, such as 1 h."
        raise reading.error(
            f"no row has a time and a value. {lone if seen[_LONE] else 'Write rows such as `60,0.25`.'}", 1
        )
    usual = shapes[0]
    anchor = next(usual.index(name) for name in ("date", "clock", "number") if name in usual)
    if gappy and usual[anchor] == "number":
        heads = [row for row in cells[:SAMPLE] if len(shape(row)) >= len(usual) and "number" not in shape(row)]
        full = (k for k, found in enumerate(usual) if found == "number" and not any(gappy.search(r[k]) for r in heads))
        anchor = next(full, anchor)

    def cell(k: int) -> str:
        return cells[k][anchor].strip() if anchor < len(cells[k]) else ""

    def has_time(k: int) -> bool:
        found = kind(cell(k))
        if usual == _LONE and (folded(cell(k)) in headings.NO_VALUE or _BAD_VALUE.search(folded(cell(k)))):
            return True
        return not _is_remark(cells[k]) and (found == usual[anchor] or {found, usual[anchor]} == {"clock", "number"})

    def has_value(k: int) -> bool:
        pairs = enumerate(zip(shape(cells[k]), usual, strict=False))
        return any(place != anchor and found == wanted == "number" for place, (found, wanted) in pairs)

    filled = (k for k in range(len(cells)) if not _is_aside(cells[k]))
    first = next(k for k in filled if shape(cells[k]) == usual)
    above = [k for k in range(first) if not _is_aside(cells[k])]
    # Data with a bad time must not pass for a heading, nor headings such as `time,1,2` for data.
    while above and (
        has_time(k := above[-1])
        or (
            has_value(k)
            and not headings.names_time(cell(k))
            and len(above) > 1
            and len(shape(cells[above[-2]])) >= len(usual)
        )
    ):
        first = above.pop()
    last = len(cells) - 1
    while _is_aside(cells[last]) or not has_time(last):
        if not _is_aside(cells[last]) and has_value(last) and not headings.TOTAL.search(" ".join(cells[last])):
            if re.match(r"[#\d]", cell(last)):
                break
            reading.warn(f"left out this row, which has no time: '{' '.join(cells[last])[:40]}'.", rows.lines[last])
        last -= 1
    return first, last, anchor, usual


def _headings(above: list[list[str]], anchor: int, width: int, lone: bool) -> tuple[list[str], list[str]]:
    """Take the headings, and any row of units, off the end of the rows `above` the data."""
    plain = [row for row in above if not _is_aside(row)]
    if above and _is_aside(above[-1]) and not (plain and len(plain[-1]) >= width):  # as NumPy writes them
        names = above[-1][1:] if above[-1][0] == "#" and len(above[-1]) > width else above[-1]
        if len(names) == width and any(map(headings.names_time, names)):
            above.pop()
            return [name.lstrip("#/ ") for name in names], []
    plain = [row for row in plain if (len(row) == 1) == lone]
    if not plain:
        return [], []
    names, units = plain[-1], []
    if len(plain) > 1 and len(plain[-2]) >= len(names):
        under_time = anchor < len(names) and names[anchor] and headings.names_time(plain[-2][anchor])
        if all(map(headings.is_only_unit, names)) or (under_time and headings.is_only_unit(names[anchor])):
            names, units = plain[-2], names
    above[:] = [row for row in above if row is not names and row is not units]
    return names, units


def _without_asides(table: Table, anchor: int) -> Table:
    """Without blank rows and comments, nor the headings that come again where exports were joined."""
    doubtful = (
        k
        for k, row in enumerate(table.rows)
        if len(row) <= anchor or not row[anchor][:1].isdigit() or row[0][:1] == "#"
    )
    again = {folded(texts) for texts in (table.names, table.units) if texts}
    dropped = {k for k in doubtful if _is_aside(row := table.rows[k]) or folded(_trimmed(row)) in again}
    return table.only([k for k in range(len(table.rows)) if k not in dropped]) if dropped else table


def _without_titles(table: Table, anchor: int, timed_by: str, above: list[list[str]]) -> Table:
    """Without the title and the total of each day. Rows with only a time of day take their title's date."""
    numeric = table.rows[0][anchor].strip()[:1].isdigit()

    def is_title(row: list[str]) -> bool:
        cell, kinds = "".join(row[anchor : anchor + 1]).strip(), shape(row)
        if timed_by == "clock":
            return not {"number", "clock"} & set(kinds) and bool(DATE.search(" ".join(row)))
        starts_with_word = "".join(row).strip()[:1].isalpha()
        is_time = kind(cell) == "date" and (cell[0].isdigit() or not numeric)
        is_text = "number" not in kinds and (sum(map(bool, kinds)) == 1 or "date" in kinds) and starts_with_word
        return not is_time and (is_text or bool(headings.TOTAL.match(cell)))

    doubtful = (k for k, row in enumerate(table.rows) if not _is_plain(row, anchor))
    titles = {k for k in doubtful if is_title(table.rows[k])}
    if not titles:
        return table
    table.reading.remarks.append("without the titles and totals between the rows")
    if timed_by == "clock":
        day = next((found[0] for row in reversed(above) if (found := DATE.search(" ".join(row)))), "")
        for k, row in enumerate(table.rows):
            if k in titles and (found := DATE.search(" ".join(row))):
                day = found[0]
            elif anchor < len(row):
                row[anchor] = f"{day} {row[anchor].strip()}"
    return table.only([k for k in range(len(table.rows)) if k not in titles])


def _is_plain(row: list[str], anchor: int) -> bool:
    """Whether it plainly has a time and something beside it, which is quicker to tell than its shape."""
    return len(row) > anchor and row[anchor][:1].isdigit() and len(row) - row.count("") > 1


def _times_of_day(table: Table) -> dict[int, str]:
    """The columns that are headed by one, or that number the day's hours, half hours or quarters."""
    clocks = {k: name for k, name in enumerate(table.names) if kind(name) == "clock"}
    numbers = {k: int(match[2]) for k, name in enumerate(table.names) if (match := _NUMBERED.fullmatch(name))}
    numbers = dict(sorted(numbers.items(), key=lambda item: item[1]))
    first, count = next(iter(numbers.values()), 0), len(numbers)
    minutes = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15}.get(count)
    if not minutes or first > 1 or list(numbers.values()) != list(range(first, first + count)):
        return clocks
    if table.reading.keys.column is not None:  # so they number something else, such as nodes
        return clocks
    table.reading.remarks.append(f"a column for each {minutes} min of the day")
    used = [k for place, k in enumerate(numbers) if place * minutes < 1440]
    if any(cell for k in numbers if k not in used for cell in table.column(k)):
        raise table.reading.error(
            f"'{table.names[list(numbers)[len(used)]]}' holds the extra hour of a clock change, whose place is open. "
            "Export the data with a row for each time."
        )
    return {k: "{}:{:02}".format(*divmod(place * minutes, 60)) for place, k in enumerate(used)}


def _upright(table: Table) -> Table:
    """A table with a row for each day and a column for each time of day, as one with a row for each time."""
    if "date" not in table.kinds or len(clocks := _times_of_day(table)) < 3:
        return table
    others = [k for k, found in enumerate(table.kinds) if k not in clocks and found not in ("number", "")]
    rows = [
        [*(cells[k] for k in others), time, cells[clock]]
        for row in table.rows
        for cells in [[cell for cell, _ in zip_longest(row, table.names, fillvalue="")]]
        for clock, time in clocks.items()
    ]
    names = [*(table.names[k] for k in others), "time of day", "value"]
    lines = [line for line in table.lines for _ in clocks]
    return Table(table.reading, names, [""] * len(names), rows, lines, table.around, table.delimiter)


def _selected(table: Table) -> Table:
    """The rows that `where` asks for. They have to be one series."""
    for name, wanted in (table.reading.keys.where or {}).items():
        cells = table.column(table.find(name, "where"))
        matching = {cell for cell in set(cells) if folded(cell) == folded(wanted)}
        if not matching:
            raise table.reading.error(
                f"no row has '{wanted}' under '{name}'. There are: {listing(dict.fromkeys(cells))}."
            )
        table = table.only([k for k, cell in enumerate(cells) if cell in matching])
    for position, name in enumerate(table.names):
        if table.kinds[position] == "text" and headings.SERIES_NAME.search(name):
            series = list(dict.fromkeys(filter(None, table.column(position))))
            if len(series) > 1:
                raise table.reading.error(
                    f"the rows are of several series: {listing(series)}. Choose with {choosing(name, series[0])}."
                )
    return table
