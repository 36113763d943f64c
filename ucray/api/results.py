"""Stored runs, as the public API shows them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ucray.analysis.selection.runs import Selection
from ucray.analysis.tables import records, summary
from ucray.analysis.tables.columns import chosen_columns
from ucray.analysis.text.latex import as_latex
from ucray.analysis.text.markdown import as_markdown
from ucray.analysis.text.table import Table
from ucray.analysis.text.terminal import as_terminal
from ucray.api.schedule import Schedule, for_users
from ucray.errors import InputError, number, unknown
from ucray.files import PathLike
from ucray.results.schema import SCALARS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ucray.analysis.full_report import FullReport

ColumnNames = str | Sequence[str] | None  # names, or one text of them with commas, or "all"

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")
TARGET = 0.1  # By default, a run is a success if its gap is at most this many percent.


class Results:
    """The runs of one or more campaign folders. Only `open_results` and `run` make these."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    def __len__(self) -> int:
        return len(self._selection.runs)

    def __repr__(self) -> str:
        return self.report().rstrip()

    def _repr_html_(self) -> str:
        from ucray.analysis.html import html_tables

        return html_tables(summary.tables(self._selection))

    def _full_report(self, target: float, columns: ColumnNames = None, against: str | None = None) -> "FullReport":
        from ucray.analysis.full_report import FullReport  # SciPy is slow to import, and a plain table needs none

        return FullReport(self._selection, number("target", target, 0), chosen_columns(columns), against)

    def runs(self, *, schedules: bool = True) -> pa.Table:
        """One row per run, with the columns of docs/formats.md."""
        runs = self._selection.runs
        return self._selection.with_schedules(runs) if schedules else runs.select(SCALARS)

    def traces(self) -> pa.Table:
        """One row per run that has a convergence trace."""
        return self._selection.traces()

    def summary(self) -> list[dict[str, Any]]:
        """One record per row of the table, as `--format json` gives them."""
        return [records.record(group, self._selection.accounts) for group in self._selection.groups]

    def schedule(self, run_id: str | None = None) -> Schedule:
        """A run's schedule. Without an id, the best run's."""
        return for_users(self._selection.schedule(run_id))

    def report(
        self,
        format: str = "table",
        *,
        statistics: bool = False,
        target: float = TARGET,
        width: int | None = None,
        columns: ColumnNames = None,
        against: str | None = None,
        compact: bool = False,
    ) -> str:
        """The report as text. LaTeX and HTML always have the statistics.

        `target` is a gap in percent. A `table` is made to fit `width` characters. `against` names the method whose
        wins, ties and losses are counted. `compact` puts a table of instances by methods in place of the main table.
        """
        if format not in FORMATS:
            raise unknown("format", format, FORMATS)
        if format in ("csv", "json"):
            if compact or against is not None:
                raise InputError(f"{format} has one record per row; use another format for compact or against")
            chosen = records.with_columns(self.summary(), chosen_columns(columns))
            return records.as_csv(chosen) if format == "csv" else records.as_json(chosen)
        if format == "html":
            return self._full_report(target, columns, against).html()

        tables = self._tables(statistics or format == "latex", target, columns, against, compact)
        if format == "latex":
            return as_latex(tables)
        if format == "markdown":
            return "\n".join(map(as_markdown, tables))
        return "\n".join(as_terminal(table, width) for table in tables)

    def _tables(
        self, statistics: bool, target: float, columns: ColumnNames, against: str | None, compact: bool
    ) -> list[Table]:
        if not len(self) or not (statistics or compact or against is not None):
            return summary.tables(self._selection, chosen_columns(columns))
        full = self._full_report(target, columns, against)
        tables = [full.compact_table()] if compact else full.result_tables()
        if statistics:
            tables += full.statistics_tables()
        elif not compact:
            tables += full.duels_tables()
        return tables

    def plot(
        self, kind: str = "convergence", instance: str | None = None, *, target: float = TARGET, paper: bool = False
    ) -> "Figure":
        """One of the report's figures. With `paper`, it has the width and the type of an IEEE column, and no title."""
        from ucray.analysis.figures.canvas import PAPER, SCREEN

        return self._full_report(target).plot(kind, instance, PAPER if paper else SCREEN)

    def save_paper(self, folder: PathLike, *, columns: ColumnNames = None, against: str | None = None) -> list[str]:
        """Write LaTeX fragments, figures and a main.tex that shows them all, and return the paths."""
        from ucray.analysis.paper.command import report_command
        from ucray.analysis.paper.document import write_paper
        from ucray.analysis.paper.wording import named_for_print

        command = report_command(self._selection, os.fspath(folder), chosen_columns(columns), against)
        with named_for_print(self._selection):
            return write_paper(self._full_report(TARGET, columns, against), Path(folder).expanduser(), command)

    def save_figures(self, folder: PathLike, *, target: float = TARGET) -> list[str]:
        """Save each figure of the HTML report as PDF and PNG, and return the paths."""
        return self._full_report(target).save_figures(os.fspath(folder))


def selection_of(results: Results) -> Selection:
    """For ucray's own commands, which need more than the public methods give."""
    return results._selection
