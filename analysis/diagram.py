"""The network as an SVG picture."""

from html import escape

from ..core.scenario import Scenario
from .layout import positions

WIDTH, MARGIN = 1000, 30
LABELS_UP_TO = 150
COLOURS = {"generator": "#1f5fa8", "inverter": "#1b8a6b", "load": "#6b7280"}


def _shape(kind: str, x: float, y: float, radius: float, tip: str = "") -> str:
    title, fill = f"<title>{escape(tip)}</title>", f'fill="{COLOURS[kind]}"'
    if kind == "generator":
        return f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius:.1f}" {fill}>{title}</circle>'
    corners = [(-1.2, -0.8), (1.2, -0.8), (0, 1.3)] if kind == "load" else [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    points = " ".join(f"{x + 0.9 * radius * a:.1f},{y + 0.9 * radius * b:.1f}" for a, b in corners)
    return f'<polygon points="{points}" {fill}>{title}</polygon>'


def network_svg(scenario: Scenario) -> str:
    grid = scenario.grid
    size = len(grid.nodes)
    height, radius = (300, 11.0) if size <= 20 else (420, 7.0) if size <= 70 else (620, max(1.5, 60 / size**0.5))
    scaled = positions(grid) * (WIDTH - 4 * MARGIN, height - 2 * MARGIN) + (2 * MARGIN, MARGIN)
    at = dict(zip(grid.names, scaled.tolist(), strict=True))

    def path(edges: list[tuple[str, str]], style: str) -> str:
        moves = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*at[a], *at[b]) for a, b in edges)
        return f'<path class="{style}" d="{moves}"/>'

    wired = {frozenset(edge) for edge in grid.edges}
    radio = [(a, b) for a, b in scenario.links if a < b and frozenset((a, b)) not in wired]
    parts = [path(radio, "radio"), path(grid.edges, "wire")]
    for node in grid.nodes:
        x, y = at[node.id]
        parts.append(_shape(node.kind, x, y, radius, f"{node.id}: {node.kind}"))
        if size <= LABELS_UP_TO:
            place = f'x="{x + radius + 2:.0f}" y="{y - radius / 2:.0f}" font-size="{min(15, radius + 5):.0f}"'
            parts.append(f"<text {place}>{escape(node.id[:16])}</text>")
    kinds = [kind for kind in COLOURS if any(node.kind == kind for node in grid.nodes)]
    for position, kind in enumerate(kinds):
        x = MARGIN + 120 * position
        parts.append(f'{_shape(kind, x, height + 10, 7)}<text x="{x + 14}" y="{height + 15}">{kind}</text>')
    if radio:
        parts.append(f'<text x="{MARGIN + 120 * len(kinds)}" y="{height + 15}">dashed: a link with no line</text>')
    frame = f'viewBox="0 0 {WIDTH} {height + 26}"'
    return f'<svg id="network" role="img" aria-label="The network" {frame}>{"".join(parts)}</svg>'
