"""The `Run` that users get: a folder's results, which a notebook can show."""

from html import escape
from os import PathLike
from pathlib import Path

from ..core.formats.file_keys import File
from ..core.formats.scales import Scales
from ..core.formats.scenario import Scenario
from ..core.formats.values import validate
from ..readers.scenario import resolve
from ..record import results
from . import summary_text
from .pages import paragraph, table, terms
from .summary_tables import explanation


class Run(results.Run):
    __doc__ = results.Run.__doc__

    def _repr_html_(self) -> str:
        summary, scales = self.summary, Scales.of(self.scenario.grid)
        checks, figures = summary_text.check_rows(summary, scales), summary_text.figures(summary, scales)
        title = escape(f"{self.verdict.upper()} {self.scenario.name}")
        parts = [
            f"<p><b>{title}</b>: {escape(summary_text.headline(summary, scales))}</p>",
            terms("explanation", explanation(summary)),
            table("checks", summary_text.CHECK_HEADINGS, checks) if checks else "",
            table("figures", (), figures) if figures else "",
            *(paragraph(f"Warning: {warning}") for warning in summary["warnings"]),
            paragraph(f"Folder: {self.folder}"),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'  # so that $ stays text


def read_run(folder: str | PathLike[str]) -> Run:
    """Open a run's folder, even that of a run that was cut off. It runs no plug-in code. Raises InputError."""
    data = results.saved_scenario(folder := Path(folder))
    resolve(data, folder, File.CODE | File.CASE)  # so that the scenario runs again from any working folder
    return Run(folder, validate(Scenario, data), results.read_summary(folder))
