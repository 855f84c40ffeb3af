"""Exports of markets, meters and weather services: their layouts, the advice in a refusal, and `begin`."""

import csv
import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import openpyxl
import pytest
import yaml

from gridflock import InputError
from gridflock.readers.scenario import read_scenario
from support import small

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
HOUR = timedelta(hours=1)
BERLIN = ZoneInfo("Europe/Berlin")


def read_file(file, **keys):
    data = read_scenario(small() | {"events": [{"profile": {"node": "town", "file": file} | keys}]}, [])
    return data["events"][0]["profile"]["points"], data.warnings


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return read_file(tmp_path / "p.csv", **keys)

    return read


def hourly(values):
    return [(3600 * k, value) for k, value in enumerate(values)]


def rows(head, row, times):
    return "\n".join([head, *(row.format(t=t, k=k) for k, t in enumerate(times)), ""])


def hours(start, count):
    return [start + k * HOUR for k in range(count)]


SUN = [*[0] * 7, 11, 20, 27, 32, 35, 36, 35, 32, 27, 20, 11, *[0] * 6] * 2
PRICES = [40, 45, 55, 60, 65, 70, 75]
SAMPLES = [
    ("empty_skipped_hour.csv", {"of": "buy", "missing": "skip"}, PRICES),
    ("empty_skipped_hour.csv", {"of": "buy", "missing": "zero", "timezone": "Europe/Berlin"}, PRICES),
    ("typical_year_falls.csv", {"unit": "kW"}, SUN),
    ("typical_year_rises.csv", {}, SUN),
    ("weather.epw", {"column": 14, "unit": "kW"}, [10 * value for value in SUN]),
    ("month_day_hour.csv", {"column": "AC output"}, [1000 * value for value in SUN]),
    ("bare_numbers.csv", {"unit": "kW", "interval": "1 h"}, [20.5 + value for value in SUN]),
    ("two_series.csv", {"column": "load", "unit": "kW", "interval": "1 h"}, [20.25 + 7 * k % 11 for k in range(24)]),
    ("title_for_each_day.csv", {}, [10.5 + k % 24 for k in range(48)]),
    ("h1_to_h24.csv", {"of": "buy", "unit": "/MWh"}, [31.5 + k % 24 for k in range(48)]),
    ("hour_ranges.csv", {"of": "buy"}, [(110 + k % 24) / 100 for k in range(48)]),
]


def resaved(file, way, folder):
    text = file.read_text()
    table = list(csv.reader(text.splitlines()))
    table = [row + [""] * (max(map(len, table)) - len(row)) for row in table]
    number = re.compile(r"\d+(\.\d+)?")
    if way == "workbook":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append([float(cell) if number.fullmatch(cell) else cell or None for cell in row])
        book.save(folder / "p.xlsx")
        return folder / "p.xlsx"
    if way == "semicolons":
        table = [[cell.replace(".", ",") if number.fullmatch(cell) else cell for cell in row] for row in table]
    if way != "windows":
        text = "".join({"semicolons": ";", "tabs": "\t"}[way].join(row) + "\n" for row in table)
    (folder / file.name).write_text(text, "utf-16" if way == "tabs" else "utf-8-sig", newline="\r\n")
    return folder / file.name


@pytest.mark.parametrize("way", [None, "windows", "semicolons", "tabs", "workbook"])
@pytest.mark.parametrize(("name", "keys", "values"), SAMPLES, ids=[name for name, *_ in SAMPLES])
def test_each_export_gives_its_values_however_it_is_saved(tmp_path, name, keys, values, way):
    file = resaved(EXPORTS / name, way, tmp_path) if way else EXPORTS / name
    if (name, way) == ("bare_numbers.csv", "semicolons"):  # one column has none, and so looks like two
        with pytest.raises(InputError, match="`decimal: comma`"):
            read_file(file, **keys)
        keys = keys | {"decimal": "comma"}
    assert read_file(file, **keys)[0] == hourly(values)


YEARS = (2007, 2012, 2012, 1998, 2016, 2016, 2005, 2019, 2001, 2010, 2009, 2020)
TYPICAL = [t.replace(year=YEARS[t.month - 1]) for t in hours(datetime(2031, 1, 1), 8760)]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,kW", "{t:%Y%m%d:%H}10,{k}"),
        ("Year,Month,Day,Hour,Minute,kW", "{t.year},{t.month},{t.day},{t.hour},30,{k}"),
        ("Time stamp,kW", '"{t:%b} {t.day}, {t:%I:%M %p}",{k}'),
        ("Date/Time,kW", " {t:%m/%d  %H:%M:%S},{k}"),
        ("Zeit;kW", "{t:%d.%m. %H:%M};{k}"),
    ],
)
def test_a_whole_typical_year_has_no_leap_day_and_no_clock_change(read, head, row):
    assert read(rows(head, row, TYPICAL)) == (hourly(range(8760)), [])


def test_dates_with_no_year_may_pass_new_year_and_a_leap_day(read):
    times = hours(datetime(2031, 12, 31), 62 * 24)
    assert read(rows("t,kW", "{t:%d %b %H:%M},{k}", times), begin="03-01")[0] == hourly(range(61 * 24, 62 * 24))


def test_a_long_gap_is_kept_and_gets_a_warning(read):
    times = hours(datetime(2029, 12, 31, 20), 4) + hours(datetime(2031, 1, 1), 4)
    points, (warning,) = read(rows("t,kW", "{t},{k}", times))
    assert points[4] == (3600 * 8764, 4)
    assert "3 h into the profile there is no value for 365" in warning


def test_an_outage_over_the_spring_change_is_not_taken_for_it(read):
    times = hours(datetime(2031, 3, 30), 6)
    text = "t,kW\n" + "".join(f"{t},{k if k in (0, 5) else ''}\n" for k, t in enumerate(times))
    assert read(text, missing="skip")[0] == [(0, 0), (5 * 3600, 5)]
    assert read(text, missing="skip", timezone="Europe/Berlin")[0] == [(0, 0), (4 * 3600, 5)]


def test_a_weather_file_names_its_columns_and_its_missing_values(read):
    text = (EXPORTS / "weather.epw").read_text().replace(",300,360,", ",300,9999,", 1)
    keys = {"column": "global horizontal radiation", "unit": "kW"}
    with pytest.raises(InputError, match="line 21: the value is missing"):
        read(text, **keys)
    assert len(read(text, missing="skip", **keys)[0]) == 47


def test_values_with_no_times_keep_their_places(read):
    assert read("kW\nNaN\n2\nNaN\n4\n4 rows\n", interval="1 h", missing="skip")[0] == [(3600, 2), (10800, 4)]
    with pytest.raises(InputError, match="line 3: with no times, it is open whether a value is missing"):
        read("kW\n1\n\n3\n4\n", interval="1 h")
    for first in ("#DIV/0!", "inf", "about 1.5"):  # which must not pass for a heading
        with pytest.raises(InputError, match="line 1: cannot read"):
            read(f"{first}\n2\n3\n", interval="1 h")


def test_times_of_day_take_the_date_of_their_title(read):
    days = [f"Readings for 2031-05-{day}\ntime,kW\n00:00,{day}\n12:00,1\n" for day in (20, 23)]
    assert read("".join(days))[0] == [(0, 20), (43200, 1), (259200, 23), (302400, 1)]


DAYS = hours(datetime(2031, 5, 20), 48)
SPRING = hours(datetime(2031, 3, 29, 12), 48)
HALVES = "".join(f"2031-05-{20 + k // 48},{k % 48 + 1},{k}\n" for k in range(96))
TWO_ZONES = "".join(f'{t},ok,"{zone}",{k}\n' for k, t in enumerate(DAYS) for zone in ("North, 1", "South"))


@pytest.mark.parametrize(
    ("text", "keys", "points"),
    [
        (rows("kW", "{k}", DAYS), {}, hourly(range(48))),
        ("load,sun\n5,0\n7,0\n6,1\n", {"column": "load"}, hourly([5, 7, 6])),
        (rows("Hour,kW", "{t.hour},{k}", DAYS), {}, hourly(range(48))),
        (rows("time step,kW", "{k},{k}", DAYS), {}, [(900 * k, k) for k in range(48)]),
        (rows("15 min interval,kW", "{k},{k}", DAYS), {}, [(900 * k, k) for k in range(48)]),
        ("Date,Settlement period,kW\n" + HALVES, {"column": "kW"}, [(1800 * k, k) for k in range(96)]),
        ("t,flag,zone,kW\n" + TWO_ZONES, {}, hourly(range(48))),
        (rows("t,kW", "{t},{k}", SPRING), {"timezone": "Europe/Berlin"}, hourly(range(48))),
        (rows("t,kW", "{t},{k}", DAYS), {"begin": "05-21"}, hourly(range(24, 48))),
        (rows("t,kW", "{t:%FT%T}Z,{k}", DAYS), {"begin": "2031-05-21"}, hourly(range(22, 48))),
    ],
    ids=range(10),
)
def test_the_advice_of_a_refusal_works(read, text, keys, points):
    with pytest.raises(InputError) as error:
        read(text, **keys)
    message = str(error.value)
    advice = re.findall(r"`(\w+: [^`]+)`", message)
    examples = [f"{key}: {value}" for key, value in re.findall(r"`(\w+)`[\w ]*, such as ([\w/ ]+)", message)]
    assert read(text, **keys | yaml.safe_load("\n".join(examples or advice)))[0] == points


def test_no_advice_is_to_sort_what_sorting_would_scramble(read):
    assert read(rows("day,hour,kW", "{t.day},{t.hour},{k}", DAYS), begin="20 d")[0] == hourly(range(48))
    with pytest.raises(InputError, match="give them all one year"):
        read(rows("t,kW", "{t},{k}", TYPICAL[1400:1410] + TYPICAL[2150:2155] + TYPICAL[2300:2310]))


def test_green_button_xml_is_refused_by_name(read):
    with pytest.raises(InputError, match=r"Green Button XML.*as CSV"):
        read('<?xml version="1.0"?>\n<feed xmlns:espi="http://naesb.org/espi">\n<value>1,2</value></feed>')


LOCAL = [t.astimezone(BERLIN) for t in hours(datetime(2031, 3, 28, 23, tzinfo=UTC), 96)]  # from local midnight


@pytest.mark.parametrize(
    ("row", "keys"),
    [
        ("{t:%d.%m.%Y %H:%M}", {"begin": date(2031, 3, 31)}),
        ("{t:%d.%m.%Y %H:%M}", {"begin": "2031-03-31 00:00", "timezone": "Europe/Berlin"}),
        ("{t:%FT%T%z}", {"begin": "2031-03-31T00:00+02:00"}),
        ("{t:%FT%T%z}", {"begin": "47 h"}),
    ],
)
def test_a_profile_begins_at_a_date_or_an_offset(read, row, keys):
    assert read(rows("t,kW", row + ",{k}", LOCAL), **keys)[0] == hourly(range(47, 96))


def test_begin_in_unix_time_and_in_a_typical_year(read):
    unix = rows("t,kW", "{t:.0f},{k}", [t.timestamp() for t in LOCAL])
    assert read(unix, begin="2031-03-31", timezone="Europe/Berlin")[0] == hourly(range(47, 96))
    assert read_file(EXPORTS / "typical_year_falls.csv", unit="kW", begin="2040-02-01 07:00")[0] == hourly(SUN[31:])


def test_begin_between_two_rows_or_beyond_them(read):
    text = "t,kW\n0,10\n100,20\n"
    assert read(text, begin=25)[0] == [(0, 12.5), (75, 20)]
    assert read(text, begin=25, hold=True)[0] == [(0, 10), (75, 20)]
    for begin, words in (("1 h", "outside the rows"), ("2031-01-01", "the rows have none"), ("July", "cannot read")):
        with pytest.raises(InputError, match=words):
            read(text, begin=begin)
