"""Redraw the pictures in docs/img from real runs: `python docs/make_pictures.py`. It needs Chromium."""

import re
import sys
import tempfile
from pathlib import Path

import gridflock

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
from support import Background, browser_page, wait_until  # noqa: E402


def report(folder: Path) -> None:
    with browser_page(width=820) as page:
        run = gridflock.run("demo", out=folder)
        page.goto((run.folder / "report.html").as_uri())
        shown = "#verdict, dl, #frequency, #price, h2:has(+ #frequency), h2:has(+ #price)"
        page.add_style_tag(content=f"main > :not({shown}) {{ display: none }} h2 {{ margin-top: 6px }}")
        page.locator("main").screenshot(path=HERE / "img" / "demo.png")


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


PICTURES = {"report": report, "dashboard": dashboard}

for name in sys.argv[1:] or PICTURES:
    with tempfile.TemporaryDirectory() as scratch:
        PICTURES[name](Path(scratch))
