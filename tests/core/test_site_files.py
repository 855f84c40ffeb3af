"""Grids in physical units, right and wrong."""

import math

import pytest

from gridflock import InputError, load_scenario
from support import ROOT, cli, farm, write

FARM = (ROOT / "configs" / "grids" / "farm.yaml").read_text("utf-8")
ONLY_SOLAR = {
    "voltage": "400 V",
    "nodes": [
        {"id": "grid", "kind": "utility", "import_limit": "9 kW", "export_limit": 0, "buy": "1 /kWh", "sell": 0},
        {"id": "roof", "kind": "solar", "at": "grid", "rating": "5 kVA", "p_max": "5 kW"},
    ],
}


def edited(folder, old, new):
    """The farm's file with one slip, and the line of that."""
    (folder / "site.yaml").write_text(FARM.replace(old, new, 1), "utf-8")
    return FARM[: FARM.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "key", "remedy"),
    [
        ("p_load: 60 kW", "p_load: 60 kV", "nodes.1.p_load", "not an active power. Write, say, 60 kW"),
        ("p_load: 60 kW", "p_load: 60 kVA", "nodes.1.p_load", "not an active power"),
        ("p_load: 60 kW", "p_load: 60 mW", "nodes.1.p_load", "not an active power"),
        ("p_load: 60 kW", "p_load: 60", "nodes.1.p_load", "would be p.u."),
        ("p_load: 60 kW", "p_load: '1,200 kW'", "nodes.1.p_load", "no thousands separator"),
        ("r: 0.0625 ohm/km", "r: 0.0625", "lines.1.r", "Write, say, 0.125 ohm/km"),
        ("length: 30 m", "length: 30", "lines.1.length", "has no unit"),
        ("price: 0.45 /kWh", "price: 0.45", "nodes.2.price", "0.25 /kWh"),
        ("capacity: 200 kWh, ", "", "nodes.3.capacity", "needs this key"),
        ("capacity: 200 kWh", "capacity: 0 kWh", "nodes.3.capacity", "above 0"),
        ("capacity: 200 kWh", "capacity: 200 kW", "nodes.3.capacity", "not an energy"),
        ("charge: 60%", "charge: 60", "nodes.3.charge", "write 60%"),
        ("p_max: 200 kW", "p_max: 200 MW", "nodes.2.p_max", "above its rating"),
        ("transformer: {rating: 400 kVA, uk: 6%, ur: 1.2%}", "x: 1 ohm", "lines.0", "joins 20 kV to 400 V"),
    ],
)
def test_a_slip_in_a_site_names_its_place_and_the_remedy(tmp_path, old, new, key, remedy):
    line = edited(tmp_path, old, new)
    with pytest.raises(InputError) as error:
        load_scenario("site.yaml")
    assert f"site.yaml, line {line}: grid.{key}" in str(error.value)
    assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("event", "remedy"),
    [
        ({"load": {"node": "main", "p": 30}}, "would be p.u."),
        ({"profile": {"node": "main", "points": [[0, 30]]}}, "unit: kW"),
        ({"outage": "main"}, "Name grid"),
        ({"trip": {"unit": "grid"}}, "outage: grid"),
        ({"utility": {"node": "grid", "frequency": "49.97 Hz"}}, "the deviation from nominal"),
    ],
)
def test_a_slip_in_a_site_s_event_names_the_remedy(event, remedy):
    with pytest.raises(InputError, match=r"events\.0") as error:
        load_scenario(farm(event))
    assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (farm({"at": 1, "outage": "grid"}, grid=ONLY_SOLAR), "Add storage, a generator or an inverter"),
        (farm(controller="paper"), "Use `robust`"),
    ],
)
def test_what_cannot_be_run_is_exit_2_before_the_start(tmp_path, scenario, words):
    done = cli("run", write(tmp_path / "s.yaml", scenario))
    assert done.returncode == 2 and words in " ".join(done.stderr.split())
    assert not (tmp_path / "runs").exists()


def test_a_data_sheet_becomes_per_unit():
    changes = {"grid.base_mva": 1, "grid.lines.1.c": "200 nF/km", "grid.lines.2.length": "0.02 km"}
    grid = load_scenario(farm(), changes).grid
    ohms, cable = 400**2 / 1e6, grid.lines[1]
    assert (cable.r, cable.x) == pytest.approx((0.03 * 0.0625 / ohms, 0.03 * 0.04 / ohms))
    assert cable.c == pytest.approx(math.tau * 50 * 200e-9 * 0.03 * ohms)
    assert cable.limit == pytest.approx(math.sqrt(3) * 400 * 700 / 1e6)
    assert grid.lines[2].r == pytest.approx(0.02 * 0.125 / ohms)
    assert abs(grid.lines[0].transformer.impedance) == pytest.approx(0.06 / 0.4)
    assert grid.node("workshop").demand == pytest.approx((0.025, 0.025 * math.tan(math.acos(0.9))))
    assert (grid.node("battery").capacity, grid.node("diesel").price) == pytest.approx((0.2, 450))
