"""The network as an SVG picture."""

from collections.abc import Mapping
from html import escape

from ..core.scenario import Scenario
from .layout import positions

WIDTH, MARGIN = 1000, 30
LABELS_UP_TO = 150
COLOURS = {"generator": "#1f5fa8", "inverter": "#1b8a6b", "flexible": "#7a52b3", "load": "#6b7280"}
# SVG paths of about unit radius, which the dashboard draws too.
SHAPES = {
    "generator": "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0z",
    "inverter": "M-.9-.9h1.8v1.8h-1.8z",
    "flexible": "M0-1.2L1.2 0 0 1.2-1.2 0z",
    "load": "M-1.15-.75h2.3L0 1.2z",
}


def _shape(kind: str, x: float, y: float, radius: float, tip: str = "") -> str:
    place = f'transform="translate({x:.0f} {y:.0f})scale({radius:.1f})"'
    return f'<path d="{SHAPES[kind]}" {place} fill="{COLOURS[kind]}"><title>{escape(tip)}</title></path>'


def unwired_links(scenario: Scenario) -> list[tuple[str, str]]:
    wired = {frozenset(edge) for edge in scenario.grid.edges}
    return [(a, b) for a, b in scenario.links if a < b and frozenset((a, b)) not in wired]


def network_svg(scenario: Scenario, marks: Mapping[str, str]) -> str:
    """Each node in `marks` gets a ring and that text."""
    grid = scenario.grid
    size = len(grid.nodes)
    height, radius = (300, 11.0) if size <= 20 else (420, 7.0) if size <= 70 else (620, max(1.5, 60 / size**0.5))
    scaled = positions(grid) * (WIDTH - 4 * MARGIN, height - 2 * MARGIN) + (2 * MARGIN, MARGIN)
    at = dict(zip(grid.names, scaled.tolist(), strict=True))

    def path(edges: list[tuple[str, str]], style: str) -> str:
        moves = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*at[a], *at[b]) for a, b in edges)
        return f'<path class="{style}" d="{moves}"/>'

    radio = unwired_links(scenario)
    parts = [path(radio, "radio"), path(grid.edges, "wire")]
    for node in grid.nodes:
        x, y = at[node.id]
        parts.append(_shape(node.kind, x, y, radius, f"{node.id}: {node.kind}"))
        if size <= LABELS_UP_TO:
            place = f'x="{x + radius + 2:.0f}" y="{y - radius / 2:.0f}" font-size="{min(15, radius + 5):.0f}"'
            parts.append(f"<text {place}>{escape(node.id[:16])}</text>")
    for name, text in marks.items():
        x, y = at[name]
        ring = radius + 7
        anchor = "start" if x < WIDTH / 4 else "end" if x > 3 * WIDTH / 4 else "middle"
        parts.append(
            f'<g class="mark"><circle cx="{x:.0f}" cy="{y:.0f}" r="{ring:.0f}"/>'
            f'<text x="{x:.0f}" y="{y + ring + 13:.0f}" text-anchor="{anchor}">{escape(text)}</text></g>'
        )
    kinds = [kind for kind in COLOURS if any(node.kind == kind for node in grid.nodes)]
    for position, kind in enumerate(kinds):
        x = MARGIN + 120 * position
        parts.append(f'{_shape(kind, x, height + 18, 7)}<text x="{x + 14}" y="{height + 23}">{kind}</text>')
    if radio:
        parts.append(f'<text x="{MARGIN + 120 * len(kinds)}" y="{height + 23}">dashed: a link with no line</text>')
    frame = f'viewBox="0 0 {WIDTH} {height + 34}"'
    return f'<svg id="network" role="img" aria-label="The network" {frame}>{"".join(parts)}</svg>'
