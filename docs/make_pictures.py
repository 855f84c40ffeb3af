"""Redraw the pictures in docs/img from real runs: `python docs/make_pictures.py`. It needs Chromium."""

import sys
import tempfile
from pathlib import Path

import gridflock

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
from support import browser_page  # noqa: E402

with tempfile.TemporaryDirectory() as folder, browser_page(width=820) as page:
    run = gridflock.run("demo", out=folder)
    page.goto((run.folder / "report.html").as_uri())
    shown = "#verdict, dl, #frequency, #price, h2:has(+ #frequency), h2:has(+ #price)"
    page.add_style_tag(content=f"main > :not({shown}) {{ display: none }} h2 {{ margin-top: 6px }}")
    page.locator("main").screenshot(path=HERE / "img" / "demo.png")
