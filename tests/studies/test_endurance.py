"""How long an island lasts, and what a sweep tells of a battery's size."""

import csv

import pytest

from gridflock import load_scenario, sweep
from gridflock.studies.assessment.endurance import endurance, in_words
from support import SMALL_SITE, paper12

DIESEL = {"id": "diesel", "kind": "generator", "at": "house", "rating": "50 kVA", "p_max": "40 kW"}
DIESEL |= {"fuel": {"idle": "2 L/h", "full": "12 L/h", "price": "1.5 /L", "tank": "70 L"}}
PUMP = {"id": "pump", "kind": "load", "at": "house", "p_load": "10 kW", "shed": {"share": "100%", "price": "2 /kWh"}}


def house(*more, without="", **keys):
    """20 kW, and a battery that can give 4.75 kWh."""
    nodes = [node for node in (*SMALL_SITE["nodes"], *more) if node["id"] != without]
    return {"format": 3, "grid": SMALL_SITE | {"nodes": nodes}, "duration": 10} | keys


def test_a_battery_lasts_longer_for_what_cannot_be_shed():
    found = endurance(load_scenario(house(PUMP)))
    assert [own["hours"] for own in found.values()] == pytest.approx([4.75 / 30, 4.75 / 20], rel=0.006)
    assert "its whole demand for 9." in in_words(found)[0] and "cannot be shed for 14.2 min" in in_words(found)[0]


def test_a_tank_lasts_by_its_fuel_curve():
    found = endurance(load_scenario(house(DIESEL, without="battery")))
    assert found == {
        "all": {"hours": pytest.approx(70 / 7, rel=0.006), "or_more": False, "fuel_l": pytest.approx(70, rel=0.006)}
    }


def test_profiles_repeat_and_sun_counts_by_its_own():
    sun = {"profile": {"node": "roof", "of": "solar", "unit": "kW", "hold": True, "points": [[0, 8], [1800, 0]]}}
    found = endurance(load_scenario(house(DIESEL, without="battery", events=[sun], duration=3600)))
    assert found["all"]["hours"] == pytest.approx(11 + 0.5 + 1.5 / 7, rel=0.006)  # 5 L/h and 7 L/h by turns


def test_a_generator_with_no_tank_lasts_and_ideal_units_are_not_asked():
    assert "over 14 days" in in_words(endurance(load_scenario("outage")))[0]
    assert endurance(load_scenario(paper12())) == {}


@pytest.mark.slow
def test_a_sweep_over_a_batterys_size_gives_cost_fuel_and_shed_energy(tmp_path):
    small = DIESEL | {"p_max": "15 kW", "fuel": DIESEL["fuel"] | {"full": "6 L/h"}}
    scenario = house(small, PUMP, duration=90, tick=0.25, events=[{"at": 1, "outage": "grid"}])
    sweep(scenario, out=tmp_path, vary={"grid.nodes.2.capacity": ["0.1 kWh", "10 kWh"]}, jobs=1)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        tiny, large = (
            {key: float(row[key]) for key in ("run_cost", "fuel_l", "shed_kwh")} for row in csv.DictReader(file)
        )
    assert all(tiny[key] > large[key] for key in tiny) and large["fuel_l"] > 0
    assert "Fuel (L)" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
