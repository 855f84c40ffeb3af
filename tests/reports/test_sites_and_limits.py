"""What a report says of a site, of limits and of lies."""

import copy
import math
import re

import numpy as np
import pytest

from gridflock import Run, load_scenario
from gridflock.core.formats.scales import Scales
from gridflock.reports import charts, curves, summary_text
from gridflock.reports.charts import plotly_figure, run_panels
from gridflock.reports.comparison import comparison_page, comparison_panels
from gridflock.reports.export import export
from gridflock.reports.figures import _chart
from gridflock.reports.map_colours import LOADING, ramp_colour
from gridflock.reports.run_page import report_page
from gridflock.reports.summary_tables import tables
from support import SMALL_SITE, browser_page, simulate, small


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its battery charges from a cheap supply, until that fails."""
    grid = copy.deepcopy(SMALL_SITE)
    grid["nodes"][0] |= {"buy": "0.1 /kWh", "import_limit": "20 kW"}
    expect = {"voltage": "8 V", "price": "off"}
    scenario = {"grid": grid, "duration": 10, "events": [{"at": 2, "outage": "grid"}], "expect": expect}
    return simulate(tmp_path_factory.mktemp("site"), scenario)


def with_summary(run, **keys):
    return Run(run.folder, run.scenario, run.summary | keys)


def test_a_sites_charts_are_in_its_own_units(site):
    panels = run_panels(site)
    start = {name: {curve.name: curve.values[0] for curve in panel.curves} for name, panel in panels.items()}
    assert (start["frequency"]["house"], start["charge"], start["voltage"]["grid"]) == (50, {"battery": 50}, 400)
    assert start["price"]["house"] == pytest.approx(0.2 * 0.95)
    assert (start["generation"]["grid"], start["generation"]["roof"]) == pytest.approx((20, 8))
    assert [limit.level for limit in panels["voltage"].limits] == pytest.approx([360, 440])
    assert panels["voltage"].label == "voltage (V, referred to 400 V)"
    assert panels["frequency"].moments == [(2, "breaker opens")]
    assert panels["generation"].curves[0].values[-1] == 0


def test_an_early_opening_gets_a_label_that_fits(site):
    panel = run_panels(site)["supply"]
    labels = [plotly_figure(panel._replace(end=end))["layout"]["annotations"][0]["text"] for end in (10, 600)]
    assert labels == ["breaker opens", "opens"]


def test_a_steady_frequency_is_drawn_flat(tmp_path):
    panel = run_panels(simulate(tmp_path, {"grid": SMALL_SITE, "duration": 1}))["frequency"]
    low, high = _chart(panel).axes[0].get_ylim()
    assert low <= 49.99 and high >= 50.01
    assert plotly_figure(panel)["layout"]["yaxis"]["autorangeoptions"]["include"] == pytest.approx([49.99, 50.01])


def test_the_layers_of_supply_add_up_to_the_demand_with_charging_below_zero(site):
    *layers, demand = plotly_figure(run_panels(site)["supply"])["data"]
    assert [(layer["name"], layer["stackgroup"], layer["showlegend"]) for layer in layers] == [
        ("roof (solar)", "delivered", True),
        ("grid (utility)", "delivered", True),
        ("battery (storage)", "delivered", True),
        ("battery (storage)", "taken", False),
    ]
    assert demand["y"] == [20] * len(site.t)
    losses = np.sum([layer["y"] for layer in layers], axis=0) - 20
    assert 0 < losses.min() < losses.max() < 0.2
    assert layers[-1]["y"][0] == pytest.approx(-8, abs=0.2)


def test_a_long_run_is_drawn_in_hours_and_its_layers_keep_their_energy(site, monkeypatch):
    monkeypatch.setattr(charts, "HOURS_FROM", 10)
    monkeypatch.setattr(curves, "BUCKETS", 7)
    panel = run_panels(site)["supply"]
    assert (panel.time_unit, panel.end, panel.moments[0][0]) == ("h", 10 / 3600, 2 / 3600)
    sun = panel.curves[0]
    assert len(sun.t) < len(site.t) / 2
    assert np.trapezoid(sun.values, sun.t) == pytest.approx(site.summary["energy"]["generated_kwh"], rel=0.01)


def test_checks_are_in_volts_and_say_what_was_loosened_or_turned_off(site):
    rows = {row[0]: row for row in summary_text.check_rows(site.summary, Scales.of(site.scenario.grid))}
    assert rows["Voltage beyond limits"][3] == "8 V, loosened from 0.4 V"
    assert rows["Price spread"][1] == "off"
    at_the_utility = {"name": "lowest_voltage", "passed": True, "value": 0.98, "limit": 0.9, "unit": "p.u."}
    row = summary_text.check_row(at_the_utility | {"node": "grid", "t": 1}, Scales.of(site.scenario.grid))
    assert row[2:4] == ("10.78 kV", "9.9 kV")


def test_a_large_grid_is_shown_in_megawatts():
    grid = copy.deepcopy(SMALL_SITE)
    grid["nodes"][0]["import_limit"] = "20 MW"
    grid = load_scenario({"grid": grid, "duration": 1}).grid
    scales = Scales.of(grid)
    assert (scales.power.text(grid.nodes[1].p_load), scales.price.text(grid.nodes[0].buy)) == ("0.02 MW", "200 /MWh")


def test_a_lines_loading_is_its_current_over_its_rating(site):
    power = 1e6 * site.summary["base_mva"] * math.hypot(site["p_out"][-1, 3], site["q_out"][-1, 3])
    transformer, cable = site.summary["line_loading"]
    assert cable["end"] == pytest.approx(power / (math.sqrt(3) * 400 * site.voltage[-1, 3]) / 20)
    assert (transformer["end"], transformer["peak"]) == pytest.approx((0, 0.2), abs=2e-3)


def test_what_a_limit_costs_is_in_the_unit_in_which_it_is_stated(site):
    kilowatts = 1e3 * site.summary["base_mva"]
    amperes = 1e3 * kilowatts / (math.sqrt(3) * 400)
    binding = [
        {"limit": "line_loading", "node": None, "line": ["house", "roof"], "price": 2 * amperes},
        {"limit": "line_loading", "node": None, "line": ["grid", "house"], "price": 3 * kilowatts},
        {"limit": "highest_voltage", "node": "roof", "line": None, "price": 4 * 400},
        {"limit": "reactive", "node": "roof", "line": None, "price": 5 * kilowatts},
    ]
    assert tables(with_summary(site, binding=binding))["binding"].rows == [
        ("Rating", "line house–roof", "2 an hour for each A"),
        ("Rating", "line grid–house", "3 an hour for each kVA"),
        ("Highest voltage", "node roof", "4 an hour for each V"),
        ("Reactive limit", "node roof", "5 an hour for each kvar"),
    ]


def test_distrust_is_set_beside_the_lies_that_were_told(tmp_path):
    run = simulate(tmp_path, small({"at": 2, "until": 6, "lie": {"node": "town", "field": "lambda", "scale": 2}}))
    doubts = [("gen", "town", 3.5, 8), ("inv", "town", 7, 9), ("town", "gen", 4, None)]
    suspects = [dict(zip(("by", "of", "t", "until"), doubt, strict=True)) for doubt in doubts]
    assert tables(with_summary(run, suspects=suspects))["trust"].rows == [
        ("town", "gen", "2–6 s", "3.5–8 s", "caught within 1.5 s"),
        ("town", "inv", "2–6 s", "7–9 s", "not caught"),
        ("gen", "town", "never", "from 4 s", "honest, and distrusted by a liar"),
    ]
    page, link = report_page(run), run.summary["links"][0]
    assert re.search(r"town: [a-z ,]*lied<", page)
    assert f"<td>{link['sent']}</td><td>{link['bytes']:,}</td>" in page


def test_a_comparison_keeps_the_units_that_its_runs_share_and_tells_a_stop_from_a_failure(site, tmp_path):
    other = with_summary(simulate(tmp_path, small(duration=1)), verdict="stopped")
    assert comparison_panels([site])["generation"].curves[0].values[0] == pytest.approx(20, abs=0.2)
    assert comparison_panels([site, other])["generation"].label == "generation (p.u.)"
    assert ">STOPPED</td>" in comparison_page([site, other])


@pytest.mark.slow
def test_the_page_draws_the_breaker_and_colours_lines_by_loading_and_nodes_by_price(site, tmp_path):
    prices = {"grid": None, "house": 10.0, "battery": 10.0, "roof": 30.0}
    loading = [site.summary["line_loading"][0], {"line": ["house", "roof"], "end": 1.2, "peak": 1.3}]
    (tmp_path / "page.html").write_text(
        report_page(with_summary(site, prices=prices, line_loading=loading)), encoding="utf-8"
    )
    with browser_page() as page:
        page.goto((tmp_path / "page.html").as_uri())
        assert page.text_content("#breaker-symbol.open") == "breaker open"
        assert page.locator("#breaker td").all_inner_texts()[:2] == ["2 s", "still open"]
        lines = [page.get_attribute(f".rated:has-text('{name}')", "stroke") for name in ("grid–house", "house–roof")]
        assert lines == [LOADING[0][1], LOADING[-1][1]]
        nodes = [page.get_attribute(f".priced:has-text('{name}:')", "fill") for name in ("grid", "house", "roof")]
        assert nodes == ["none", ramp_colour(0), ramp_colour(1)]
        assert page.locator("#supply .js-fill").count() >= 4
        assert page.problems == []
    figures = {file.stem: file.read_text() for file in export([site.folder], "svg", tmp_path, False)}
    assert "battery (storage)" in figures["supply"] and "breaker" in figures["network"]
