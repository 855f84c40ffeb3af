"""Pages agree with the checks: the same peaks, the same measures, and the cause of a failure."""

import math

import pytest

from gridflock import Run
from gridflock.reports import curves
from gridflock.reports.charts import run_panels
from gridflock.reports.comparison import comparison_page, comparison_panels
from gridflock.reports.export import export
from gridflock.reports.figures import _chart
from gridflock.reports.run_page import report_page
from support import SMALL_SITE, browser_page, simulate, small

MILLIHERTZ = 1e3 / math.tau


def site(capacity="10 kWh", **keys):
    """It is short of power, so the house sheds. Its supply runs 30 mHz low, and later fails."""
    tie, house, battery, roof = SMALL_SITE["nodes"]
    house = house | {"shed": {"share": "100%", "price": "2 /kWh"}}
    nodes = [tie | {"import_limit": "4 kW"}, house, battery | {"p_max": "3 kW", "capacity": capacity}, roof]
    events = [{"at": 1, "utility": {"node": "grid", "frequency": "-30 mHz"}}, {"at": 10, "outage": "grid"}]
    bounds = {"frequency": "1 Hz", "lowest_voltage": 0.9, "price": "100%"}
    windows = [{"from": start, "to": end} | bounds for start, end in ((6, 9), (10, 14))]
    grid = SMALL_SITE | {"nodes": nodes}
    return {"grid": grid, "duration": 14, "events": events, "expect": {"during": windows}} | keys


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    home = tmp_path_factory.mktemp("pair")
    return [simulate(home / "fine", site(sample=0.05)), simulate(home / "coarse", site("20 kWh", sample=1))]


def test_shed_demand_is_not_generation(pair):
    served = pair[0].p_load[0].sum() - pair[0]["p_out"][0, 1]
    assert 1e3 * pair[0].summary["base_mva"] * served == pytest.approx(15, abs=0.2)
    assert comparison_panels(pair)["generation"].curves[0].values[0] == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize("drawn_singly", [24, 2])
def test_charts_show_the_peaks_that_lie_between_samples(pair, monkeypatch, drawn_singly):
    monkeypatch.setattr(curves, "NODES_UP_TO", drawn_singly)
    peaks = [("omega", "battery", 10.31, -20.0), ("voltage", "roof", 10.07, 1.2), ("voltage", "house", 10.02, 0.7)]
    summary = {"peaks": [dict(zip(("column", "node", "t", "value"), peak, strict=True)) for peak in peaks]}
    run = Run(pair[1].folder, pair[1].scenario, pair[1].summary | summary)
    own, compared = run_panels(run), comparison_panels([run])
    for panel, point in (
        (own["frequency"], (10.31, 50 - 20 / math.tau)),
        (own["voltage"], (10.07, 480)),
        (own["voltage"], (10.02, 280)),
        (compared["frequency"], (10.31, 20 * MILLIHERTZ)),
        (compared["voltage"], (10.02, 280)),
    ):
        drawn = [tuple(xy) for line in _chart(panel).axes[0].lines for xy in line.get_xydata()]
        assert drawn.count(pytest.approx(point)) == 1
        assert all(list(curve.t) == sorted(curve.t) for curve in panel.curves)
    assert compared["voltage"].curves[0].values.max() < 440


def test_charts_show_the_peak_that_the_summary_names_at_any_sample(pair):
    assert abs(pair[1].omega).max() < 0.99 * pair[1].summary["peak_frequency"]
    for run in pair:
        frequency, voltage = (run_panels(run)[name].curves for name in ("frequency", "voltage"))
        furthest = max(abs(curve.values - 50).max() for curve in frequency)
        assert furthest == pytest.approx(run.summary["peak_frequency"] / math.tau)
        assert min(curve.values.min() for curve in voltage) == pytest.approx(400 * run.summary["lowest_voltage"])


def test_a_report_opens_with_the_explanation_and_rings_its_cause(tmp_path):
    run = simulate(tmp_path, small(duration=2, expect={"frequency": "1e-9 Hz"}))
    told = {"explanation": [{"label": "Why", "text": "A <b> cut."}], "cause_nodes": ["inv"]}
    failed = Run(run.folder, run.scenario, run.summary | told)
    page = report_page(failed)
    assert page.index("</header>") < page.index("<dd>A &lt;b&gt; cut.</dd>") < page.index('id="checks"')
    assert (page.count('class="mark"'), ">inv: cause<" in page) == (1, True)
    assert "A &lt;b&gt; cut." in failed._repr_html_()
    failed.summary["cause_nodes"] = []
    assert 'class="mark"' not in report_page(failed)


@pytest.mark.slow
def test_a_comparisons_curves_hold_to_each_runs_own_checks(pair, tmp_path):
    (tmp_path / "page.html").write_text(comparison_page(pair), encoding="utf-8")
    charts = {
        "frequency": ("frequency", MILLIHERTZ, max),
        "ride_through.frequency": ("nominal", MILLIHERTZ, max),
        "lowest_voltage": ("voltage", 400, min),
        "ride_through.lowest_voltage": ("voltage", 400, min),
        "price": ("price", 100, max),
    }
    with browser_page() as page:
        page.set_default_timeout(90_000)
        page.goto((tmp_path / "page.html").as_uri())
        drawn = page.evaluate("Object.fromEntries([...document.querySelectorAll('.chart')].map(c => [c.id, c.data]))")
        rows = [row.split("\t") for row in page.locator("#differences tbody tr").all_inner_texts()]
        page.wait_for_selector("#generation .modebar-btn", state="attached")
        assert page.locator("[data-title*=Share]").count() == 0
        assert page.problems == []
    assert rows == [["sample", "0.05 s", "1 s"], ["grid.nodes.battery.capacity", "10 kWh", "20 kWh"]]
    for position, run in enumerate(pair):
        # Prices move at ticks and have no peaks in the summary, so only the run that samples every tick has them all.
        checks = [c for c in run.summary["checks"] if c["name"] in charts and not (position and c["name"] == "price")]
        assert len(checks) >= 7
        for check in checks:
            chart, factor, worst = charts[check["name"]]
            curve, *limits = drawn[chart][position], *drawn[chart][2:]
            shown = worst(y for x, y in zip(curve["x"], curve["y"], strict=True) if check["from"] <= x <= check["to"])
            assert shown == pytest.approx(factor * check["value"], rel=1e-5, abs=1e-4), check
            limit = [check["from"], check["to"], factor * check["limit"]]
            assert chart == "price" or pytest.approx(limit) in [[*own["x"], own["y"][0]] for own in limits]


def test_a_comparison_writes_values_as_a_user_would(tmp_path):
    scenarios = small(duration=1, expect={"frequency": "1 Hz"}), small(duration=1, network={"delay": 0.2, "drop": 0.3})
    page = comparison_page([simulate(tmp_path / str(k), own) for k, own in enumerate(scenarios)])
    assert all(f"<td>{text}</td>" in page for text in ("1 Hz", "0.2 s", "30%"))


@pytest.mark.slow
def test_on_a_phone_no_page_is_too_wide_and_no_word_is_broken(pair, tmp_path):
    broken = """[...document.querySelectorAll('th, td:not(.long)')].filter((cell) => {
      const range = document.createRange();
      range.selectNodeContents(cell);
      return range.getClientRects().length > cell.textContent.split(' ').length;
    }).length"""
    with browser_page(390, 800) as page:
        page.set_default_timeout(90_000)
        for runs in (pair[:1], pair):
            page.goto(export([run.folder for run in runs], "html", tmp_path, False)[0].as_uri())
            assert (page.evaluate("document.documentElement.scrollWidth"), page.evaluate(broken)) == (390, 0)
