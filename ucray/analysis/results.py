"""Stored runs, opened for reading."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ucray.analysis import summary
from ucray.analysis.groups import Group, find_subjects, make_groups, select
from ucray.analysis.table import Table, as_latex, as_markdown, as_terminal
from ucray.problem.errors import InputError, number, unknown
from ucray.problem.files import PathLike
from ucray.problem.schedule import MATRICES, Schedule
from ucray.results.folder import Folder
from ucray.results.schema import SCALARS, Row

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")
TARGET = 0.1


def _once_each(runs: pa.Table) -> pa.Table:
    """A run that several folders hold counts once, and a failed copy gives way to one that ended."""
    if pc.count_distinct(runs["run_id"]).as_py() == len(runs):
        return runs
    failed = pc.is_in(runs["status"], pa.array(["error", "timeout"])).to_numpy(zero_copy_only=False)
    order = np.argsort(failed, kind="stable")
    _, first = np.unique(np.array(runs["run_id"].to_pylist())[order], return_index=True)
    return runs.take(np.sort(order[first]))


class Results:
    """The runs of one or more campaign folders. `open_results`, `run` and `tune` make these."""

    def __init__(
        self,
        folders: Sequence[PathLike],
        where: Mapping[str, Any] | None = None,
        group_by: Sequence[str] | None = None,
        run_ids: Iterable[str] | None = None,
    ) -> None:
        self._folders, self._group_by = [Folder(path) for path in folders], group_by
        runs = _once_each(pa.concat_tables(folder.runs(SCALARS) for folder in self._folders))
        instances = {
            key: next(filter(None, (folder.instance(key) for folder in self._folders)), None)
            for key in pc.unique(runs["instance_id"]).to_pylist()
        }
        self._subjects = find_subjects(runs, instances)  # before any filter, so that every row has the best bound
        if run_ids is not None:
            runs = runs.filter(pc.is_in(runs["run_id"], pa.array(list(run_ids), pa.string())))
        if where:
            wanted = {
                key: value if isinstance(value, list | tuple | range) else [value] for key, value in where.items()
            }
            runs = select(runs, make_groups(runs, self._subjects), wanted)
        self._runs = runs

    @cached_property
    def _groups(self) -> list[Group]:
        return make_groups(self._runs, self._subjects, self._group_by)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return self.report().rstrip()

    def _repr_html_(self) -> str:
        from ucray.analysis.html import html_tables

        return html_tables(self._tables())

    def runs(self, *, schedules: bool = True) -> pa.Table:
        """One row per run, with the columns of docs/formats.md."""
        run_ids = self._runs["run_id"].combine_chunks()
        return (
            _once_each(pa.concat_tables(folder.runs(None, run_ids) for folder in self._folders))
            if schedules
            else self._runs
        )

    def traces(self) -> pa.Table:
        """One row per run that has a convergence trace."""
        traces = pa.concat_tables(folder.traces(self._runs["run_id"].combine_chunks()) for folder in self._folders)
        latest = {run_id: index for index, run_id in enumerate(traces["run_id"].to_pylist())}
        return traces.take(pa.array(list(latest.values()), pa.int64()))

    def summary(self) -> list[dict[str, Any]]:
        """One record per row of the table, as `--format json` gives them."""
        return [summary.record(group) for group in self._groups]

    def _row(self, run_id: str | None) -> Row:
        """A run by the start of its id, or the best run."""
        runs = self._runs
        if run_id is not None:
            runs = runs.filter(pc.starts_with(runs["run_id"], run_id))
            if len(runs) != 1:
                raise InputError(
                    f"{len(runs)} runs have an id that starts with {run_id!r}; give more of the id, or a filter"
                )
        elif pc.count_distinct(runs["instance_id"]).as_py() != 1:
            raise InputError(
                "there is not exactly one instance here; pick one, as in instance=NAME, or give a run's id"
            )
        order = "ascending" if runs["sense"][0].as_py() == "min" else "descending"
        chosen = runs.sort_by([("objective", order), ("seed", "ascending"), ("run_id", "ascending")])["run_id"][
            :1
        ].combine_chunks()
        return _once_each(pa.concat_tables(folder.runs(None, chosen) for folder in self._folders)).to_pylist()[0]

    def schedule(self, run_id: str | None = None) -> Schedule:
        """A run's schedule. Without an id, the best run's."""
        row = self._row(run_id)
        if row["status"] != "ok":
            raise InputError(f"run {row['run_id']} has no schedule: {row['status']}, {row['message']}")
        matrices = {name: np.array(row[name]) for name in MATRICES if row[name] is not None}
        instance = self._subjects[row["instance_id"]].instance
        return Schedule(
            **matrices, objective=row["objective"], bound=row["bound"], seconds=row["seconds"], instance=instance
        )

    def _tables(self, worse: Iterable[int] = ()) -> list[Table]:
        return [summary.main_table(self._groups, set(worse)), *filter(None, [summary.papers_table(self._groups)])]

    def report(self, format: str = "table", *, statistics: bool = False, target: float = TARGET) -> str:
        """The report as text. LaTeX and HTML always have the statistics. `target` is a gap in percent."""
        if format not in FORMATS:
            raise unknown("format", format, FORMATS)
        if format in ("csv", "json"):
            return (summary.as_csv if format == "csv" else summary.as_json)(self._groups)
        if statistics or format in ("latex", "html"):
            from ucray.analysis.full_report import FullReport

            full = FullReport(self, number("target", target, 0))
            if format == "html":
                return full.html()
            tables = [*full.results, *full.statistics]
        else:
            tables = self._tables()
        return (
            as_latex(tables)
            if format == "latex"
            else "\n".join(map(as_terminal if format == "table" else as_markdown, tables))
        )

    def save_figures(self, folder: PathLike, *, target: float = TARGET) -> list[str]:
        """Save each figure of the HTML report as PDF and PNG, and return the paths."""
        from ucray.analysis.full_report import FullReport

        return FullReport(self, number("target", target, 0)).save_figures(os.fspath(folder))
