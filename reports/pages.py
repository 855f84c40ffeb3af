"""The parts of a page that is one file and opens offline."""

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

ASSETS = Path(__file__).parent / "assets"
LONG = 30  # characters, from which a cell wraps and a figure takes a line of its own
_RESULTS: dict[object, str] = {"pass": "pass", "FAIL": "fail"} | dict.fromkeys(
    ("STOPPED", "not reached", "off"), "unjudged"
)
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"


def plotly_script() -> Path:
    # Found and not imported: only its JavaScript is needed.
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def page(title: str, body: str, charts: Mapping[str, Any]) -> str:
    """`body` is HTML, with a `chart` for each of `charts`."""
    data = json.dumps(charts, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    style, script = ((ASSETS / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    plotly = f"<script>{plotly_script().read_text(encoding='utf-8')}</script>\n" if charts else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n<body><main>\n{body}\n</main>\n"
        f'<script id="charts" type="application/json">{data}</script>\n'
        f"{plotly}<script>{script}</script></body></html>\n"
    )


def chart(name: str, title: str) -> str:
    return f'<h2>{escape(title)}</h2><div class="chart" id="{escape(name)}"></div>'


def table(name: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        style = _RESULTS.get(value, "long" * (len(str(value)) > LONG))
        return f"<td{f' class={style}' * bool(style)}>{escape(str(value))}</td>"

    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="scroll"><table id="{name}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def terms(name: str, pairs: Iterable[tuple[str, str]]) -> str:
    items = "".join(
        f'<div class="{"long" * (len(text) > LONG)}"><dt>{escape(term)}</dt><dd>{escape(text)}</dd></div>'
        for term, text in pairs
    )
    return f'<dl id="{name}">{items}</dl>' if items else ""


def paragraph(text: str, style: str = "note") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""
