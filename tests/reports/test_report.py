"""`gridflock report`: one run's page, several runs on one, and figures."""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from gridflock import InputError, read_run
from gridflock.reports.charts import run_panels
from gridflock.reports.comparison import COLUMNS, comparison_panels, labels
from gridflock.reports.export import export
from gridflock.reports.node_positions import arrange
from gridflock.reports.run_page import report_page
from support import NO_CHECKS, SMALL_GRID, browser_page, cli, simulate, small, write

ODD = "_$\\frac{<img src=x>}$"
CRASH = {"at": 2, "until": 4, "crash": "inv"}


def chain(size):
    """A line of inverters, each with its own demand."""
    unit = SMALL_GRID["nodes"][1] | {"p_load": 0.1}
    lines = [{"from": k // 2, "to": k, "x": 0.1} for k in range(1, size)]
    grid = {"nodes": [unit | {"id": k} for k in range(size)], "lines": lines}
    return {"grid": grid, "duration": 1, "sample": 0.1, "events": [{"at": 0.1, "load": {"node": 1, "p": 0.1}}]}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs")
    overload = {"at": 3, "load": {"node": "town", "p": 50}}
    scenarios = {
        "clean": small(CRASH),
        ODD: small(CRASH, network={"drop": 0.5}, expect=NO_CHECKS | {"frequency": "1e-9 Hz"}),
        "collapsed": small(overload),
    }
    return {name: simulate(home / name, scenario) for name, scenario in scenarios.items()}


def test_the_command_rebuilds_a_runs_page(tmp_path):
    run = simulate(tmp_path / "run", small())
    (run.folder / "report.html").write_text("stale")
    done = cli("report", "run")
    assert (done.returncode, done.stdout) == (0, f"{run.folder / 'report.html'}\n")
    assert (run.folder / "report.html").read_text() == report_page(run)


def test_a_comparison_has_each_runs_own_extremes(runs):
    pair = [runs["clean"], runs[ODD]]
    panels = comparison_panels(pair)
    for position, run in enumerate(pair):
        curves = {name: panel.curves[position].values for name, panel in panels.items()}
        assert curves["frequency"].max() >= 0.999 * np.abs(run.omega).max() * 1e3 / math.tau
        voltage = panels["voltage"].curves[position]
        assert voltage.values[np.isin(voltage.t, run.t)] == pytest.approx(run.voltage.min(axis=1))
        assert curves["generation"] == pytest.approx(run.p_gen.sum(axis=1))
        high, low = np.nanmax(run.price, axis=1), np.nanmin(run.price, axis=1)
        assert curves["price"].max() == pytest.approx((100 * (high - low) / np.nanmean(run.price, axis=1)).max())
    assert panels["price"].shades == [[2, 4]]
    assert comparison_panels([runs["clean"], runs["collapsed"]])["price"].shades == []


def test_runs_in_folders_of_one_name_are_told_apart(tmp_path):
    pair = [simulate(tmp_path / parent / "out", small(duration=1)) for parent in "ab"]
    assert labels(pair) == ["a/out", "b/out"]


@pytest.mark.slow
def test_pages_show_what_differs_where_it_collapsed_and_that_it_never_began(runs, bundled, tmp_path):
    alone = "--broker", bundled.url, "--start-timeout", 1, "--out", tmp_path / "unborn"
    assert cli("plant", write(tmp_path / "s.yaml", small()), *alone).returncode == 3
    runs = runs | {"unborn": read_run(tmp_path / "unborn")}
    (comparison,) = export([run.folder for run in runs.values()], "html", None, False)
    with browser_page() as page:
        page.goto(comparison.resolve().as_uri())
        assert page.inner_text("h1") == "1 of 4 runs pass"
        assert page.locator("#runs td:nth-child(2)").all_inner_texts() == ["pass", "FAIL", "FAIL", "FAIL"]
        assert page.locator("#runs th").all_inner_texts()[2:6] == list(COLUMNS[:4])
        keys = page.locator("#differences td:first-child").all_inner_texts()
        assert {"network.drop", "events.1"} <= set(keys)
        assert not {"grid", "seed", "events.0"} & set(keys)
        assert page.locator("#voltage .legendtext").all_text_contents()[:3] == ["clean", ODD, "collapsed"]
        assert page.locator("img").count() == 0

        page.goto(export([runs["collapsed"].folder], "html", None, False)[0].as_uri())
        assert page.text_content("#network .mark") == "town: collapse"
        assert page.evaluate("document.getElementById('price').layout.shapes.map(s => s.x0)") == [3]

        page.goto(export([runs["unborn"].folder], "html", None, False)[0].as_uri())
        assert "could not start" in page.inner_text("#verdict")
        assert "The trace is empty" in page.inner_text("main")
        assert page.locator(".chart, #checks, #links").count() == 0
        assert page.problems == []


def test_figures_are_vectors_one_column_wide_with_embedded_fonts(runs):
    files = export([runs["collapsed"].folder], "pdf", None, False)
    assert [file.stem for file in files] == [*run_panels(runs["collapsed"]), "network"]
    for file in files:
        content = file.read_bytes()
        assert file.parent == runs["collapsed"].folder / "figures"
        assert b"/MediaBox [ 0 0 252 " in content
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
        assert b"/Subtype /Image" not in content


def test_figures_repeat_exactly_keep_names_as_text_and_never_replace_an_edited_file(runs):
    folders = [runs["clean"].folder, runs[ODD].folder]
    files = export(folders, "svg", Path("new/figures"), False)
    assert ElementTree.parse(files[0]).getroot().get("width") == "252pt"
    assert "<!-- _$\\frac{&lt;img src=x&gt;}$ -->" in files[0].read_text()
    original = files[-1].read_bytes()
    files[-1].write_text("edited")
    with pytest.raises(InputError, match=f"{files[-1]}: .* --force"):
        export(folders, "svg", Path("new/figures"), False)
    assert files[-1].read_text() == "edited"
    export(folders, "svg", Path("new/figures"), True)
    assert files[-1].read_bytes() == original


@pytest.mark.parametrize(
    ("names", "form", "out", "advice"),
    [
        (["nowhere"], "html", None, "not a run's folder"),
        (["clean"], "png", None, "html, svg, pdf"),
        (["clean"], "html", "figure.pdf", "--format svg or pdf"),
        (["clean"], "html", "mine.txt", "--force"),
        (["clean"], "html", "mine.txt/page.html", "cannot write"),
        ([f"run{k}" for k in range(13)], "html", None, "up to 12"),
    ],
)
def test_bad_requests_are_explained(runs, names, form, out, advice):
    Path("mine.txt").write_text("mine")
    with pytest.raises(InputError, match=advice):
        export([runs["clean"].folder.parent / name for name in names], form, out and Path(out), False)
    assert Path("mine.txt").read_text() == "mine"


def test_a_run_that_was_cut_off_still_has_a_page(tmp_path):
    run = simulate(tmp_path, small())
    (tmp_path / "summary.json").unlink()
    assert "left no summary" in report_page(read_run(tmp_path))
    assert run_panels(read_run(tmp_path)).keys() == run_panels(run).keys()


def test_a_flexible_node_is_drawn_with_the_loads_voltages_and_the_units_generation(tmp_path):
    flexible = {"id": "pool", "kind": "flexible", "p_min": -0.1, "p_max": 0.1, "cost": {"weight": 1}}
    flexible |= {"q_min": 0, "q_max": 0, "damping": 1}
    lines = [*SMALL_GRID["lines"], {"from": "town", "to": "pool", "x": 0.2}]
    run = simulate(tmp_path, small(grid={"nodes": [*SMALL_GRID["nodes"], flexible], "lines": lines}, duration=1))
    charts = [name for name, panel in run_panels(run).items() if "pool" in [curve.name for curve in panel.curves]]
    assert charts == ["frequency", "load_voltage", "generation", "price"]
    assert "<title>pool: flexible</title>" in report_page(run)


def test_many_nodes_are_drawn_as_a_band_that_holds_them_all(tmp_path):
    run = simulate(tmp_path, chain(30))
    panel = run_panels(run)["generation"]
    change = run.p_gen - run.p_gen[0]
    assert panel.band
    assert change.max() > 1e-3
    assert panel.curves[0].values == pytest.approx(change.max(axis=1))
    assert panel.curves[2].values == pytest.approx(change.min(axis=1))


@pytest.mark.parametrize(("size", "lines"), [(2, [(0, 1)]), (4, [(0, 1), (2, 3)]), (9, [(0, k) for k in range(1, 9)])])
def test_the_layout_gives_each_node_its_own_place(size, lines):
    places = arrange(size, lines)
    assert ((places >= 0) & (places <= 1)).all()
    assert len({tuple(place) for place in places.round(1)}) == size


@pytest.mark.slow
def test_the_page_of_ten_thousand_nodes_stays_small(tmp_path):
    run = simulate(tmp_path, chain(10_000) | {"duration": 0.3})
    (path,) = export([run.folder], "html", None, False)
    assert path.stat().st_size < 8e6  # most of it is Plotly
    with browser_page() as page:
        page.goto(path.as_uri())
        assert "median of 10000" in page.text_content("#frequency .legend")
        assert page.locator("#links tbody tr").count() == 400
        assert page.problems == []
