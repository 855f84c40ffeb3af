"""The network as an SVG picture, as it was at the end of a run."""

import math
from collections.abc import Mapping
from html import escape
from typing import Any

from ..core.formats.scales import Scales
from ..core.formats.scenario import Scenario
from ..core.kinds import SYMBOLS
from .map_colours import LOADING, loading_colour, ramp_colour
from .node_positions import positions

WIDTH, MARGIN = 1000, 30
LABELS_UP_TO = 150
READINGS_UP_TO = 20
ONE_PRICE = 0.005  # prices within this share of each other are not told apart by colour


def _shape(kind: str, x: float, y: float, radius: float, tip: str = "", fill: str | None = None) -> str:
    place = f'transform="translate({x:.0f} {y:.0f})scale({radius:.1f})"'
    paint = f'class="priced" fill="{fill}"' if fill else f'fill="{SYMBOLS[kind].colour}"'
    return f'<path d="{SYMBOLS[kind].path}" {place} {paint}><title>{escape(tip)}</title></path>'


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text class="{style}" x="{x:.0f}" y="{y:.0f}">{escape(text)}</text>'


def nodes_by_kind(scenario: Scenario) -> dict[str, list[str]]:
    """In the legend's order."""
    names: dict[str, list[str]] = {kind: [] for kind in SYMBOLS}
    for name, kind in scenario.kinds.items():
        names[kind].append(name)
    return {kind: own for kind, own in names.items() if own}


def unwired_links(scenario: Scenario) -> list[tuple[str, str]]:
    wired = {frozenset(edge) for edge in scenario.grid.connections}
    return [(a, b) for a, b in scenario.pairs if frozenset((a, b)) not in wired]


def network_svg(scenario: Scenario, summary: Mapping[str, Any], marks: Mapping[Any, str]) -> str:
    """Each node in `marks`, or the way between each pair of nodes, gets a ring and that text."""
    picture = _Picture(scenario, summary)
    keys = [key for key in (picture.kinds_key, picture.loading_key, picture.price_key) if key(0)]
    parts = [picture.lines(), picture.breaker(), picture.nodes(), *(picture.mark(*mark) for mark in marks.items())]
    parts += [key(picture.height + 18 + 24 * row) for row, key in enumerate(keys)]
    frame = f'viewBox="0 0 {WIDTH} {picture.height + 10 + 24 * len(keys)}"'
    return f'<svg id="network" role="img" aria-label="The network" {frame}>{"".join(parts)}</svg>'


class _Picture:
    def __init__(self, scenario: Scenario, summary: Mapping[str, Any]) -> None:
        self._scenario = scenario
        self._grid = grid = scenario.grid
        size = len(grid.nodes)
        self.height, self._radius = (
            (300, 11.0) if size <= 20 else (420, 7.0) if size <= 70 else (620, max(1.5, 60 / size**0.5))
        )
        span, corner = (WIDTH - 5 * MARGIN, self.height - 2 * MARGIN), (2 * MARGIN, MARGIN)
        self._at, self._taps = (
            dict(zip(scenario.agents, (places * span + corner).tolist(), strict=True)) for places in positions(scenario)
        )
        self._radio, self._price = unwired_links(scenario), Scales.of(grid).price
        self._loading, self._islanded = summary.get("line_loading", []), summary.get("islanded")
        prices = {name: price for name, price in summary.get("prices", {}).items() if price is not None}
        self._low, self._high = min(prices.values(), default=0.0), max(prices.values(), default=0.0)
        self._prices = prices if self._high - self._low > ONE_PRICE * max(self._high, -self._low) else {}

    def _path(self, edges: list[tuple[str, str]], style: str, colour: str = "", tip: str = "") -> str:
        moves = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*self._taps[a], *self._taps[b]) for a, b in edges)
        paint = f' stroke="{colour}"' if colour else ""
        return f'<path class="{style}" d="{moves}"{paint}><title>{escape(tip)}</title></path>'

    def _along(self, a: str, b: str, share: float = 0.5) -> tuple[float, float]:
        (x, y), (far_x, far_y) = self._taps[a], self._taps[b]
        return x + share * (far_x - x), y + share * (far_y - y)

    def _turned(self, a: str, b: str, share: float = 0.5) -> str:
        (x, y), (far_x, far_y) = self._along(a, b, share), self._taps[b]
        return f"translate({x:.0f} {y:.0f})rotate({math.degrees(math.atan2(far_y - y, far_x - x)):.0f})"

    def lines(self) -> str:
        grid = self._grid
        parts = [self._path(self._radio, "radio"), self._path(grid.edges, "wire"), self._path(grid.sharing, "busbar")]
        for a, b in self._scenario.links:
            if (b, a) not in self._scenario.weights:
                parts.append(f'<path d="M-6-5L6 0-6 5z" fill="#e07b00" transform="{self._turned(a, b, 0.6)}"/>')
        # Of lines side by side, the most loaded is on top.
        rated = sorted(self._loading, key=lambda entry: entry["end"])
        for entry in rated:
            a, b = entry["line"]
            tip = f"{a}–{b}: {entry['end']:.1%} of its rating at the end, and {entry['peak']:.1%} at most"
            parts.append(self._path([(a, b)], "rated", loading_colour(entry["end"]), tip))
        for line in grid.lines if len(grid.nodes) <= LABELS_UP_TO else ():
            if line.transformer:
                turn = self._turned(line.start, line.end)
                parts.append(
                    f'<g class="transformer" transform="{turn}"><circle cx="-4" r="7"/><circle cx="4" r="7"/></g>'
                )
        if len(grid.nodes) <= READINGS_UP_TO:
            for ends, loading in {tuple(sorted(entry["line"])): entry["end"] for entry in rated}.items():
                x, y = self._along(*ends)
                parts.append(_text(x, y - 10, f"{loading:.0%}", "reading middle"))
        return "".join(parts)

    def breaker(self) -> str:
        if self._grid.utility is None:
            return ""
        name = self._grid.names[self._grid.utility]
        (x, y), (tap_x, tap_y) = self._at[name], self._taps[name]
        # A run that was cut off has no record of it.
        state = "" if self._islanded is None else "open" if any(s["to"] is None for s in self._islanded) else "closed"
        wire = f'<path class="wire" d="M{x:.0f} {y:.0f}L{tap_x:.0f} {tap_y:.0f}"/>'
        x, y = (x + tap_x) / 2, (y + tap_y) / 2
        return (
            f'{wire}<circle cx="{tap_x:.0f}" cy="{tap_y:.0f}" r="3"/><g id="breaker-symbol" class="{state}">'
            f'<rect x="{x - 6:.0f}" y="{y - 6:.0f}" width="12" height="12"/>'
            f"{_text(x, y + 22, f'breaker {state}', 'reading middle')}</g>"
        )

    def nodes(self) -> str:
        parts, radius, size = [], self._radius, len(self._grid.nodes)
        for name, kind in self._scenario.kinds.items():
            (x, y), tip, price = self._at[name], f"{name}: {kind}", self._prices.get(name)
            if price is None:
                parts.append(_shape(kind, x, y, radius, tip, "none" if self._prices else None))
            else:
                fill, text = ramp_colour((price - self._low) / (self._high - self._low)), self._price.text(price)
                parts.append(_shape(kind, x, y, radius, f"{tip}, price {text}", fill))
                if size <= READINGS_UP_TO:
                    parts.append(_text(x + radius + 2, y + radius, text, "reading"))
            if size <= LABELS_UP_TO:
                place = f'x="{x + radius + 2:.0f}" y="{y - radius / 2:.0f}" font-size="{min(15, radius + 5):.0f}"'
                parts.append(f"<text {place}>{escape(name[:16])}</text>")
        return "".join(parts)

    def mark(self, place: str | tuple[str, str], text: str) -> str:
        (x, y), ring = (self._at[place], self._radius + 7) if isinstance(place, str) else (self._along(*place, 0.7), 6)
        anchor = "start" if x < WIDTH / 4 else "end" if x > 3 * WIDTH / 4 else "middle"
        return (
            f'<g class="mark"><circle cx="{x:.0f}" cy="{y:.0f}" r="{ring:.0f}"/>'
            f'<text x="{x:.0f}" y="{y + ring + 13:.0f}" text-anchor="{anchor}">{escape(text)}</text></g>'
        )

    def kinds_key(self, y: float) -> str:
        kinds, fill = list(nodes_by_kind(self._scenario)), "#fff" if self._prices else None
        notes = ["dashed: a link with no line"] * bool(self._radio) + ["black: one busbar"] * bool(self._grid.sharing)
        parts = [
            _shape(kind, MARGIN + 105 * k, y, 7, fill=fill) + _text(MARGIN + 105 * k + 14, y + 5, kind)
            for k, kind in enumerate(kinds)
        ]
        return "".join(parts) + _text(MARGIN + 105 * len(kinds), y + 5, "; ".join(notes))

    def loading_key(self, y: float) -> str:
        parts = [
            f'<path class="rated" stroke="{colour}" d="M{180 + 135 * k} {y}h22"/>{_text(208 + 135 * k, y + 5, words)}'
            for k, (_, colour, words) in enumerate(LOADING)
        ]
        return _text(MARGIN - 7, y + 5, "Loading at the end") + "".join(parts) if self._loading else ""

    def price_key(self, y: float) -> str:
        if not self._prices:
            return ""
        steps = [
            f'<rect x="{290 + 8 * k}" y="{y - 6}" width="8.5" height="12" fill="{ramp_colour(k / 19)}"/>'
            for k in range(20)
        ]
        ends = _text(282, y + 5, self._price.text(self._low), "end") + _text(458, y + 5, self._price.text(self._high))
        return _text(MARGIN - 7, y + 5, "Price at the end") + "".join(steps) + ends
