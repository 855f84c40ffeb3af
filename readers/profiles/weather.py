"""EnergyPlus weather files (EPW), which are tables with no headings."""

from ...core.formats.file_keys import Reading
from .rows import Rows

_TIME = ("year", "month", "day", "hour", "minute", "source")
# Each with what stands for a missing value. The columns after these are of clouds, rain and snow.
_COLUMNS = {
    "dry bulb temperature (°C)": 99.9,
    "dew point temperature (°C)": 99.9,
    "relative humidity (%)": 999,
    "pressure (Pa)": 999_999,
    "extraterrestrial horizontal radiation (W/m²)": 9999,
    "extraterrestrial direct normal radiation (W/m²)": 9999,
    "horizontal infrared radiation (W/m²)": 9999,
    "global horizontal radiation (W/m²)": 9999,
    "direct normal radiation (W/m²)": 9999,
    "diffuse horizontal radiation (W/m²)": 9999,
    "global horizontal illuminance (lux)": 999_999,
    "direct normal illuminance (lux)": 999_999,
    "diffuse horizontal illuminance (lux)": 999_999,
    "zenith luminance (cd/m²)": 9999,
    "wind direction (°)": 999,
    "wind speed (m/s)": 999,
}


def with_headings(reading: Reading, rows: Rows) -> Rows:
    """A weather file as any other table, with each row at its interval's start. Other files stay as they are."""
    firsts = [row[0].strip().upper() for row in rows.cells[:40]]
    if "LOCATION" not in firsts or "DATA PERIODS" not in firsts:
        return rows
    reading.remarks.append("EPW weather")
    head = firsts.index("DATA PERIODS")
    table = Rows([[*_TIME, *_COLUMNS]], [rows.lines[head]], rows.delimiter)
    each_hour = "".join(rows.cells[head][2:3]).strip()
    minutes = 60 // max(int(each_hour), 1) if each_hour.isdecimal() else 60
    for line, row in zip(rows.lines[head + 1 :], rows.cells[head + 1 :], strict=True):
        cells = [cell.strip() for cell in row]
        if len(cells) > len(_TIME) and (cells[3] + cells[4]).isdecimal() and cells[3] and cells[4]:
            start = [str(int(cells[3]) - 1), str((int(cells[4]) - 1) % 60 // minutes * minutes)]
            values = zip(cells[len(_TIME) :], _COLUMNS.values(), strict=False)
            cells = [*cells[:3], *start, "", *("" if _is(cell, missing) else cell for cell, missing in values)]
        table.cells.append(cells)
        table.lines.append(line)
    return table


def _is(cell: str, number: float) -> bool:
    whole, _, part = cell.replace(",", ".").partition(".")
    return f"{whole}.{part}".rstrip("0").rstrip(".") == str(number)
