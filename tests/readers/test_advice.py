"""Each refusal of a profile says what to do. Done as it says, the file is read, and gives its right values."""

import pytest

from gridflock import InputError
from gridflock.readers.scenario import read_scenario
from support import small

TWO = [(0, 1), (3600, 2)]
THREE = [*TWO, (7200, 3)]
PLAIN = "t (h),kW\n0,1\n1,2\n"
DATED = "t,kW\n2031-05-20 00:00,1\n2031-05-20 01:00,2\n"
FOUR = [*THREE, (10800, 4)]
FOURTH, EARLY = "2031-05-20 03:00,4\n", "2031-05-20 01:30,3\n"
CLOCKS = "t,kW\n00:00,1\n01:00,2\n00:00,3\n"
SPANS = {"energy": "interval"}
AUTUMN = "t,kW\n2031-10-26 02:00,1\n2031-10-26 02:00,2\n"

# The words of the advice; the file and its keys; an edit from old to new text, or further keys; the result.
ADVICE = [
    ("Set `unit` to one such as kWh", PLAIN, {"energy": "interval"}, {"unit": "kWh"}, TWO),
    ("Set `stamps: start`", PLAIN, {"stamps": "end"}, {"stamps": "start"}, TWO),
    ("Set `column` to one of 2, 3", "t (h),kW,kW\n0,9,1\n1,9,2\n", {"column": "kW"}, {"column": 3}, TWO),
    ("The headings are: t (h), kW", PLAIN, {"column": "load"}, {"column": "kW"}, TWO),
    ("Correct `column`", PLAIN, {"column": 1}, {"column": 2}, TWO),
    ("Name another with `column`", "t (h),a,kW,b\n0,,1,\n1,,2,\n", {"column": "a"}, {"column": "kW"}, TWO),
    ("put them in quotes", "t (h),kW\n0,1,0\n1,2,0\n", {}, ("1,0\n1,2,0", '"1,0"\n1,"2,0"'), TWO),
    ("separate the cells with semicolons", "t (h),kW\n0,1,0\n", {}, (",kW\n0,", ";kW\n0;"), TWO[:1]),
    ("Write rows such as `60,0.25`", "no data\n", {}, ("data\n", "data\n60,0.25\n"), [(60, 0.25)]),
    ("There are: a", "t (h),id,kW\n0,a,1\n1,a,2\n", {"where": {"id": "b"}}, {"where": {"id": "a"}}, TWO),
    ("Close it", 't (h),kW,note\n0,1,"a\n1,2,b\n', {}, ('"a', '"a"'), TWO),
    ("`time` takes one heading", PLAIN, {"time": list("t" * 7)}, {"time": "t"}, TWO),
    ("remove the line", "kW\n1\n\n2\n3\n", {"interval": "1 h"}, ("\n\n", "\n"), THREE),
    ("Write 0 or more", "t (h),kW\n-1,1\n1,2\n", {}, ("-1", "0"), TWO),
    ("Fill it in", "t (h),kW\n0,1\n,2\n2,3\n", {}, ("\n,", "\n1,"), THREE),
    ("remove the row", DATED + ",7\n2031-05-20 02:00,3\n", {}, (",7\n", ""), THREE),
    ("Use ms, s, min, h or d", "t,kW\n0 w,1\n1 w,2\n", {}, (" w", " h"), TWO),
    ("Set `time_unit` to ms, s, min, h or d", "week,kW\n0,1\n1,2\n", {}, {"time_unit": "h"}, TWO),
    ("write them with a colon", "t,kW\n0000,1\n0100,2\n", {}, ("00,", ":00,"), TWO),
    ("Remove one", PLAIN + "1,2\n", {}, ("1,2\n1,2", "1,2"), TWO),
    ("sort the rows", "t (h),kW\n0,1\n2,3\n1,2\n", {}, ("2,3\n1,2", "1,2\n2,3"), THREE),
    ("set `timezone`", AUTUMN, {}, {"timezone": "Europe/Berlin"}, TWO),
    ("Write one such as Europe/Berlin", DATED, {"timezone": "Berlin"}, {"timezone": "Europe/Berlin"}, TWO),
    ("such as 36 h", PLAIN, {"begin": "soon"}, {"begin": "1 h"}, [(0, 2)]),
    ("Write an offset", PLAIN, {"begin": "2031-05-20"}, {"begin": "1 h"}, [(0, 2)]),
    ("`begin: 2031-05-20 01:00`", DATED, {"begin": "2031-05-20T01:00Z"}, {"begin": "2031-05-20 01:00"}, [(0, 2)]),
    ("`missing: zero`", "t (h),kW\n0,1\n1,n/a\n", {}, {"missing": "zero"}, [(0, 1), (3600, 0)]),
    ("Keep to one", "t (h),p\n0,1 kW\n1,2 kvar\n", {}, ("kvar", "kW"), TWO),
    ("choose with `where`", "t (h),p,unit\n0,1,kW\n0,5,kvar\n1,2,kW\n", {}, {"where": {"unit": "kW"}}, TWO),
    ("Add it", "t (h),p\n0,1 kW\n1,2\n2,3000 W\n", {}, ("1,2\n", "1,2 kW\n"), THREE),
    ("needs `of: buy`", "t (h),EUR/kWh\n0,1\n1,2\n", {}, {"of": "buy"}, TWO),
    ("Correct it, or `decimal`", "t (h);kW\n0;1,0\n1;2,0\n", {"decimal": "point"}, {"decimal": "comma"}, TWO),
    ("Write a finite number", "t (h),kW\n0,1\n1,inf\n", {}, ("inf", "2"), TWO),
    ("Use one decimal mark", "t (h);kW\n0;1.0\n1;2,0\n", {}, ("1.0", "1,0"), TWO),
    ("Set `interval`, such as 15 min", "t (h),kWh\n0,1\n", {}, {"interval": "15 min"}, [(0, 4)]),
    ("`energy: resetting`", "t (h),kWh\n0,5\n1,6\n2,2\n", {"energy": "cumulative"}, {"energy": "resetting"}, TWO),
    ("Add one", "t (h),kWh\n0,5\n", {"energy": "cumulative", "interval": "1 h"}, ("0,5\n", "0,5\n1,6\n"), TWO[:1]),
    ("`interval` is longer", DATED.replace("kW", "kWh"), {**SPANS, "interval": "2 h"}, {"interval": "1 h"}, TWO),
    ("Set `unit`", "A plant in MW\nt (h),east,west\n0,1,5\n1,2,5\n", {"column": "east"}, {"unit": "kW"}, TWO),
    ("Write each row's alike", DATED + "noon,3\n" + FOURTH, {}, ("noon", "2031-05-20 02:00:00"), FOUR),
    ("write NaN", "kW\n1\n2\n\n4\n", {"interval": "1 h", "missing": "skip"}, ("\n\n", "\nNaN\n"), [*TWO, FOUR[3]]),
    ("Sort the rows", DATED + FOURTH + EARLY, {}, (FOURTH + EARLY, EARLY + FOURTH), [*TWO, (5400, 3), FOUR[3]]),
    ("`time_unit: s`", "t,kW\n2031030410,1\n", {}, {"time_unit": "s"}, TWO[:1]),
    ("from 2031-05-20 00:00 to", DATED, {"begin": "2032-01-01"}, {"begin": "2031-05-20 01:00"}, [(0, 2)]),
    ("add their dates", CLOCKS, {}, (CLOCKS, DATED + "2031-05-21 00:00,3\n"), [*TWO, (86400, 3)]),
    ("add the year", "t,kW\n26.10. 1:00,1\n26.10. 2:00,2\n26.10. 2:00,3\n26.10. 3:00,4\n", {}, (". ", ".2031 "), FOUR),
]


@pytest.mark.parametrize(("words", "text", "keys", "remedy", "points"), ADVICE, ids=[row[0] for row in ADVICE])
def test_it_is_read_once_the_advice_is_followed(tmp_path, words, text, keys, remedy, points):
    def read(text, keys):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        profile = {"node": "town", "file": tmp_path / "p.csv"} | keys
        return read_scenario(small() | {"events": [{"profile": profile}]}, [])["events"][0]["profile"]["points"]

    with pytest.raises(InputError) as refusal:
        read(text, keys)
    assert words in str(refusal.value)
    assert (read(text, keys | remedy) if isinstance(remedy, dict) else read(text.replace(*remedy), keys)) == points
