"""A sweep's page: its heat maps, and a row for each run."""

from collections.abc import Iterable, Sequence
from html import escape

from ...core.errors import listing
from ...reports.pages import page, paragraph, table
from .heatmap import Heatmaps, Row, Tile, heatmaps, reason_of, tally
from .statistics import HEADINGS, Group, groups_of, in_words

MAX_LABELLED = 400  # tiles; above this the text would not fit
TOTALS = {"run_cost": "Cost of the run", "fuel_l": "Fuel (L)", "shed_kwh": "Shed (kWh)"}  # of a site


def sweep_page(title: str, keys: Sequence[str], rows: Sequence[Row]) -> str:
    maps = heatmaps(keys, rows)
    laws = dict.fromkeys(row.result["law"] for row in rows if "law" in row.result)
    title += f", law{'s' * (len(laws) > 1)} {listing(laws)}" * bool(laws)
    seeds = " Each tile shows the worst of its seeds." * ("seed" in keys and len(keys) > 1)
    totals = TOTALS if any(row.result.get("shed_kwh") is not None for row in rows) else {}
    lines = (_row(row, totals) for row in rows)
    body = [
        f'<header><h1>Sweep <span>{escape(title)}</span></h1><p class="headline">{tally(rows)}</p></header>',
        paragraph(
            f"Blue tiles passed, and show the settling time: the darkest is {maps.slowest:.3g} s. Red tiles failed, "
            f"and show the first check missed. Point at one for its reason, which the table has too.{seeds}"
        ),
        *(f"<h2>{escape(heading)}</h2>{_map(maps, tiles)}" for heading, tiles in maps.panels.items()),
        paragraph(f"{maps.left_out} more maps are left out. The table has every run." * bool(maps.left_out), "warning"),
        *(_statistics(groups_of(keys, rows)) if "seed" in keys else ()),
        "<h2>Runs</h2>",
        paragraph("For one run's trace and report, in the sweep's folder: gridflock run CELL --engine local"),
        table("runs", [*keys, "Verdict", "Settling time", *totals.values(), "Reason", "Cell"], lines),
    ]
    return page(f"Sweep of {title}", "\n".join(body), {})


def _statistics(groups: Sequence[Group]) -> list[str]:
    rows = [(*group.values.values(), *row) for group in groups for row in in_words(group)]
    return ["<h2>Over the seeds</h2>", table("statistics", [*groups[0].values, *HEADINGS], rows)] if groups else []


def _row(row: Row, totals: Iterable[str]) -> list[str]:
    result, settled = row.result, row.result.get("settling_time")
    verdict = "FAIL" if result["verdict"] == "fail" else result["verdict"]
    time = "" if settled is None else f"{settled:.4g} s"
    amounts = ["" if result.get(key) is None else f"{result[key]:z,.2f}" for key in totals]
    return [*row.labels, verdict, time, *amounts, reason_of(result), result.get("cell", "")]


def _map(maps: Heatmaps, tiles: list[list[Tile]]) -> str:
    dense = len(maps.x) * len(maps.y) > MAX_LABELLED

    def cell(tile: Tile) -> str:
        text, why = tile.text + " s" * (tile.settling_time is not None), f"{tile.missed} {tile.value}".strip()
        style = f"background:{maps.colour(tile)}" + ";color:#fff" * (tile.verdict != "pass")
        shown = "" if dense else f"{text}<small>{escape(why)}</small>"
        return f'<td style="{style}" title="{escape(tile.reason or text)}">{shown}</td>'

    across = "".join(f"<th>{escape(label)}</th>" for label in maps.x)
    head = f"<caption>{escape(maps.x_key)}</caption><thead><tr><th>{escape(maps.y_key)}</th>{across}</tr></thead>"
    rows = (f"<tr><th>{escape(y)}</th>{''.join(map(cell, row))}</tr>" for y, row in zip(maps.y, tiles, strict=True))
    return f'<div class="scroll"><table class="map{" dense" * dense}">{head}{"".join(rows)}</table></div>'
