"""`gridflock report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folders: Annotated[list[Path], Argument(metavar="RUN_DIR...", help="One run's folder, or several to compare.")],
    form: Annotated[
        str, Option("--format", metavar="html|svg|pdf", help="A page, or a folder of figures for a paper.")
    ] = "html",
    out: Annotated[Path | None, Option(metavar="PATH", help="The page's file, or the figures' folder.")] = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Rebuild a run's page, compare several runs on one page, or export figures."""
    from ..reports.export import export

    for path in export(folders, form.lower(), out, force):
        print(path.resolve())
