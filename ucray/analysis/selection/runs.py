"""The runs that a report covers, gathered from one or more campaign folders."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ucray.analysis.selection.accounts import Accounts, AccountsByRun, may_have_further_accounts
from ucray.analysis.selection.baselines import mark_unbeaten
from ucray.analysis.selection.filters import Filters, select
from ucray.analysis.selection.grouping import make_groups, report_order
from ucray.analysis.selection.groups import Group, by_method, subjects_of
from ucray.analysis.selection.labels import apply_labels, choose_shown_keys
from ucray.analysis.selection.subjects import find_subjects
from ucray.analysis.selection.traces import Traces
from ucray.analysis.selection.tunings import ALSO_RANS, BOUND, PILOT, ROLE_LABELS, TuningRuns, contenders, find_tuning
from ucray.analysis.selection.versions import first_runs_of, name_versions, newest_groups
from ucray.errors import InputError, printable
from ucray.files import PathLike
from ucray.model.instance import Instance
from ucray.model.schedule import MATRICES, NUMBERS, ScheduleRecord, as_arrays, from_fields
from ucray.results.folder import Folder
from ucray.results.schema import SCALARS, SERIES, Row, rows_of
from ucray.solvers.conditions import FOR_BOUND
from ucray.verification.verifier import verify

log = logging.getLogger("ucray")
SCHEDULES_AT_ONCE = 16  # So many schedules are unpacked together. As Python lists, they take far more memory.


@dataclass(frozen=True, kw_only=True)
class View:
    """Which runs a report covers, and how they are gathered into rows and named: the keywords of `open_results`."""

    where: Filters = field(default_factory=dict)
    exclude: Filters = field(default_factory=dict)
    newest: bool = False
    group_by: Sequence[str] | None = None
    by_folder: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)


def _by_name(paths: Sequence[PathLike]) -> dict[str, Folder]:
    """Each folder once, under as much of the end of its path as tells it from the others."""
    folders = {folder.path.resolve(): folder for folder in map(Folder, paths)}
    depth = 1
    while len({path.parts[-depth:] for path in folders}) < len(folders):
        depth += 1
    return {printable(str(Path(*path.parts[-depth:]))): folder for path, folder in folders.items()}


def _once_each(runs: pa.Table) -> pa.Table:
    """A run that several folders hold counts once, and a failed copy gives way to one that ended."""
    if pc.count_distinct(runs["run_id"]).as_py() == len(runs):
        return runs
    failed = pc.is_in(runs["status"], pa.array(["error", "timeout"])).to_numpy(zero_copy_only=False)
    failed_last = np.argsort(failed, kind="stable")
    run_ids = np.array(runs["run_id"].to_pylist())
    _, first_copies = np.unique(run_ids[failed_last], return_index=True)
    return runs.take(np.sort(failed_last[first_copies]))


def _numbered(runs: pa.Table) -> pa.Table:
    if "position" in runs.column_names:
        runs = runs.drop_columns("position")
    return runs.append_column("position", pa.array(np.arange(len(runs))))


def schedule_in(row: Row, instance: Instance | None) -> ScheduleRecord:
    fields: dict[str, Any] = {name: row[name] for name in NUMBERS}
    fields |= {name: np.array(row[name]) for name in MATRICES if row[name] is not None}
    fields |= {name: as_arrays(row[name]) for name in SERIES if row[name] is not None}
    return from_fields(fields, instance)


class Selection:
    """The runs of `folders` that the view covers and, if `run_ids` are given, that are among those.

    `runs` has no schedules, which stay on disk until they are asked for. It has two more columns than a folder: each
    run's `folder`, and its `position` in this table.
    """

    def __init__(
        self, folders: Sequence[PathLike], view: View | None = None, run_ids: Iterable[str] | None = None
    ) -> None:
        self.folders_by_name = _by_name(folders)
        self.folders = list(self.folders_by_name.values())
        self.view = view or View()
        self._is_one_grid = run_ids is not None
        tables = []
        for name, folder in self.folders_by_name.items():
            table = folder.runs(SCALARS)
            tables.append(table.append_column("folder", pa.repeat(pa.scalar(name), len(table))))
        runs = pa.concat_tables(tables)
        self.subjects = find_subjects(runs, self.folders)  # before any filter, so that every row has the best bound
        self._first_runs = first_runs_of(self.folders, tables)
        if run_ids is not None:
            runs = runs.filter(pc.is_in(runs["run_id"], pa.array(list(run_ids), pa.string())))
        self.is_part_of_its_folder = 0 < len(runs) < sum(map(len, tables))  # by `run_ids`
        runs = self._filtered(_numbered(runs))
        self.matching_runs = runs  # with every folder's copy
        self.runs = _numbered(runs if self.view.by_folder else _once_each(runs))

    def _versioned_groups(self, runs: pa.Table, group_by: Sequence[str] | None = None) -> list[Group]:
        groups = make_groups(runs, self.subjects, group_by, self.view.by_folder)
        name_versions(groups, self._first_runs)
        return groups

    def _filtered(self, runs: pa.Table) -> pa.Table:
        if self.view.where or self.view.exclude:
            runs = _numbered(runs.take(select(self._versioned_groups(runs), self.view.where, self.view.exclude)))
        if self.view.newest and len(runs):
            newest = newest_groups(self._versioned_groups(runs))
            runs = runs.take(sorted(position for group in newest for position in group.runs["position"]))
        return runs

    @cached_property
    def _rows(self) -> tuple[list[Group], list[TuningRuns]]:
        groups = sorted(self._versioned_groups(self.runs, self.view.group_by), key=report_order)
        tunings = []
        for name, folder in self.folders_by_name.items():
            if not self._is_one_grid and self.view.group_by is None:
                own = [group for group in groups if name in group.runs["folder"]]
                tunings.append(find_tuning(folder.record("tuning.json"), own))
        for group in groups:
            if FOR_BOUND.items() <= group.settings.items():
                group.role = BOUND
        choose_shown_keys([group for group in groups if group.role not in (PILOT, BOUND)])
        mark_unbeaten(groups)
        for subject in subjects_of(groups):
            for warning in subject.contradictions():
                log.warning(printable(warning))
        for group in groups:
            group.solver_label += ROLE_LABELS.get(group.role, "")
        if self.view.labels:
            apply_labels(groups, self.view.labels)
        # The user's own methods come first, and so get the boldest lines.
        labelled = set(self.view.labels.values())
        methods = by_method(group for group in groups if group.role not in ALSO_RANS)
        for number, rows in enumerate(sorted(methods, key=lambda rows: rows[0].solver_label not in labelled)):
            for group in rows:
                group.method_number = number
        return groups, [tuning for tuning in tunings if tuning is not None]

    @property
    def groups(self) -> list[Group]:
        """The labelled rows of the report, in order."""
        groups, _ = self._rows
        return groups

    @property
    def tunings(self) -> list[TuningRuns]:
        """One for each folder that holds a tuning whose winner is among the rows."""
        _, tunings = self._rows
        return tunings

    @cached_property
    def contenders(self) -> list[Group]:
        """The rows that are tested, ranked and drawn against each other."""
        return contenders(self.groups)

    @cached_property
    def accounts(self) -> AccountsByRun:
        """Those of each `ok` run whose instance may have further kinds of cost, or quantities. No other is read."""
        instances = {
            subject.id: subject.instance
            for subject in self.subjects.values()
            if subject.instance is not None and may_have_further_accounts(subject.instance)
        }
        if not instances:
            return {}
        wanted = self.runs.filter(pc.field("instance_id").isin(list(instances)) & (pc.field("status") == "ok"))
        accounts = {}
        for row in self._rows_with_schedules(wanted):
            verdict = verify(instances[row["instance_id"]], self._schedule_in(row))
            accounts[row["run_id"]] = Accounts(verdict.revenue, verdict.costs, verdict.quantities)
        return accounts

    def ids_by_folder(self, runs: pa.Table) -> list[tuple[str, Folder, pa.Array]]:
        """Each folder's name, the folder, and the ids of those of these runs that come from it."""
        return [
            (name, folder, runs.filter(pc.field("folder") == name)["run_id"].combine_chunks())
            for name, folder in self.folders_by_name.items()
        ]

    def with_schedules(self, runs: pa.Table) -> pa.Table:
        """The same runs, read again with a folder's columns."""
        return pa.concat_tables(folder.runs(None, run_ids) for _, folder, run_ids in self.ids_by_folder(runs))

    def _rows_with_schedules(self, runs: pa.Table) -> Iterator[Row]:
        for batch in self.with_schedules(runs).to_batches(SCHEDULES_AT_ONCE):
            yield from rows_of(batch)

    def traces_by_run(self) -> Traces:
        return Traces({name: folder.traces(run_ids) for name, folder, run_ids in self.ids_by_folder(self.runs)})

    def best_schedules(self, groups: Iterable[Group]) -> dict[str, ScheduleRecord]:
        """That of each of these rows, by its instance's id. One pass over the parts reads them all."""
        positions = [group.runs["position"][group.runs["objective"].index(group.best)] for group in groups]
        rows = self._rows_with_schedules(self.runs.take(pa.array(positions, pa.int64())))
        return {row["instance_id"]: self._schedule_in(row) for row in rows}

    def warm_start(self, start_id: str) -> Path:
        """The file of a warm start that one of the folders keeps."""
        for folder in self.folders:
            path = folder.warm_start(start_id)
            if path is not None:
                return path
        raise InputError("the folder has lost this run's warm start; run the campaign again to restore it")

    def row(self, run_id: str | None) -> Row:
        """A run with its schedule: the one whose id starts with `run_id`, or without an id, the best."""
        runs = self.runs
        if run_id is not None:
            runs = runs.filter(pc.starts_with(runs["run_id"], run_id))
            count = pc.count_distinct(runs["run_id"]).as_py()
            if count != 1:
                raise InputError(f"{count} runs have an id that starts with {run_id!r}; give more of it, or a filter")
        elif pc.count_distinct(runs["instance_id"]).as_py() != 1:
            raise InputError(
                "there is not exactly one instance here; pick one, as in instance=NAME, or give a run's id"
            )
        best_first = "ascending" if runs["sense"][0].as_py() == "min" else "descending"
        ranked = runs.sort_by([("objective", best_first), ("seed", "ascending"), ("run_id", "ascending")])
        return rows_of(self.with_schedules(ranked[:1]))[0]

    def schedule(self, run_id: str | None) -> ScheduleRecord:
        """The schedule of the run that `row` finds."""
        row = self.row(run_id)
        if row["status"] != "ok":
            raise InputError(f"run {row['run_id']} has no schedule: {row['status']}, {row['message']}")
        return self._schedule_in(row)

    def _schedule_in(self, row: Row) -> ScheduleRecord:
        return schedule_in(row, self.subjects[row["instance_id"]].instance)
