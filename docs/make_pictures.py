"""Redraw the pictures in docs/img from real runs: `python docs/make_pictures.py`. It needs Chromium."""

import math
import re
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from playwright.sync_api import Page

import gridflock

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
from support import Background, browser_page, wait_until  # noqa: E402


def _show_only(page: Page, *charts: str) -> None:
    shown = ", ".join(["#verdict, dl", *(f"#{name}, h2:has(+ #{name})" for name in charts)])
    page.add_style_tag(content=f"main > :not({shown}) {{ display: none }} h2 {{ margin-top: 6px }}")


def report(folder: Path) -> None:
    with browser_page(width=820) as page:
        run = gridflock.run("demo", out=folder)
        page.goto((run.folder / "report.html").as_uri())
        _show_only(page, "frequency", "price")
        page.locator("main").screenshot(path=HERE / "img" / "demo.png")


def outage(folder: Path) -> None:
    with browser_page(width=940) as page:
        run = gridflock.run("outage", engine="local", out=folder)
        page.goto((run.folder / "report.html").as_uri())
        _show_only(page, "supply", "frequency")
        page.locator("main").screenshot(path=HERE / "img" / "outage.png")


def assessment(folder: Path) -> None:
    study = gridflock.assess("farm", folder)
    with browser_page(width=940) as page:
        page.goto((study.folder / "assessment.html").as_uri())
        page.add_style_tag(content="main > :not(#answer, .weak-points) { display: none }")
        page.locator("main").screenshot(path=HERE / "img" / "assessment.png")


def dashboard(folder: Path) -> None:
    options = "--dashboard", "--clock", "realtime", "--run", "demo", "--out", folder / "live"
    run = Background(folder / "live.log", "run", "demo", *options)
    try:
        with browser_page(1400, 850) as page:
            run.wait_for_output("Dashboard: ")
            page.set_default_timeout(120_000)
            page.goto(re.findall(r"http://\S+", run.output)[0])
            wait_until(folder / "live", 20)
            for menu, choice, button in (
                ("#link", "2 – 3", "#cut"),
                ("#link", "4 – 5", "#slow"),
                ("#node", "7", "#stop"),
                ("#node", "10", "#step"),
            ):
                page.select_option(menu, label=choice)
                page.click(button)
                page.wait_for_selector("#answer:has-text('in force')")
            page.select_option("#node", label="6")
            wait_until(folder / "live", 55)
            page.screenshot(path=HERE / "img" / "dashboard.png")
    finally:
        run.close()


def plants(folder: Path) -> None:
    """One step on ANDES, and on our own plant with the grid that the case gives."""
    step = {"duration": 30, "sample": 0.05, "network": {"delay": 0.2, "drop": 0.3}}
    step |= {"events": [{"at": 1, "load": {"node": 9, "p": 0.1}}], "expect": {"frequency": "off"}}
    theirs = step | {"plant": {"model": "andes", "case": "ieee14/ieee14_full.xlsx"}}
    ours = step | {"grid": gridflock.load_scenario(theirs).grid.plain()}
    figure = Figure((9, 3), layout="constrained")
    axes = figure.subplots(1, 3)
    for label, scenario in (("ANDES", theirs), ("gridflock's own plant", ours)):
        run = gridflock.run(scenario, engine="local", out=folder / label)
        machine, load = run.nodes.index("1"), run.nodes.index("9")
        curves = run.omega[:, machine] * 1e3 / math.tau, run.voltage[:, load], run.p_gen[:, machine]
        for axis, curve in zip(axes, curves, strict=True):
            axis.plot(run.t, curve, label=label, linewidth=1.2)
        print(label, [(round(curve.min(), 4), round(curve[-1], 4)) for curve in curves])
    titles = "Frequency at bus 1 (mHz)", "Voltage at bus 9 (p.u.)", "Setpoint of machine 1 (p.u.)"
    for axis, title in zip(axes, titles, strict=True):
        axis.set(title=title, xlabel="Time (s)")
    axes[0].legend()
    figure.savefig(HERE / "img" / "plants.png", dpi=100)


PICTURES = {"plants": plants, "report": report, "outage": outage, "assessment": assessment, "dashboard": dashboard}

for name in sys.argv[1:] or PICTURES:
    with tempfile.TemporaryDirectory() as scratch:
        PICTURES[name](Path(scratch))
