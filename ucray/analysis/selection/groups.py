"""Stored runs gathered into the rows of a report.

A group is one row: the runs of one solver with one choice of settings on one instance, which differ only in their
seeds. A method is a solver with one choice of parameters, whatever the instance.
"""

import json
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.fairness import is_uncounted, passed_limit
from ucray.analysis.selection.subjects import Subject
from ucray.errors import unknown
from ucray.library.references import Statistics, without_noise
from ucray.solvers import conditions
from ucray.solvers.versions import as_run, is_built_in

# Runs that agree in these columns make one group.
IDENTITY = ("instance_id", "instance", "sense", "solver", "solver_version", "params", "settings", "changed")
# A group keeps these columns, with one value for each of its runs. `position` is a run's place in the report's table.
PER_RUN = (
    *("run_id", "seed", "status", "objective", "seconds", "iterations", "evaluations", "stopped_by", "message"),
    *("repaired_cells", "folder", "position"),
)
SEVERAL = "several"


@dataclass
class Group:
    """One row of a report."""

    subject: Subject
    solver: str
    version: str
    params: dict[str, Any]  # the solver's parameters
    settings: dict[str, Any]  # the run's other keys, such as its budget
    changed: list[str]  # the parameters that are not at their default
    runs: dict[str, list[Any]]  # the PER_RUN columns, in order of seed
    passed_limit: bool = False  # whether any of its runs spent more than it was given
    uncounted: bool = False  # whether its evaluations leave out some of its work
    calls_a_problem: bool = False
    encoding: str | None = None  # None if it does not search by trial, and SEVERAL if its runs differ in it
    searched_on_estimates: bool = False
    final_repair: str | None = None  # None if nothing can have followed its budget
    folder: str | None = None  # the one that holds its runs, if folders are kept apart
    pooled: list[str] = field(default_factory=list)  # the keys in which its runs differ, besides the seed
    role: str = ""  # in a tuning, or as the run for a bound: see tunings.py
    no_better_than: list[str] = field(default_factory=list)  # the baselines that it does not beat
    # The rest are filled in by labels.py.
    age: Any = None  # sorts its solver's versions, the oldest first
    is_newest: bool = True
    versioned_name: str = ""
    solver_label: str = ""  # the solver, with its version if the report has several
    known_as: set[str] = field(default_factory=set)  # what it was called before the user gave it a label
    method_number: int = 0  # the same for a method's rows on all instances
    shown: dict[str, Any] = field(default_factory=dict)  # the settings that tell it from other groups

    @property
    def keys(self) -> dict[str, Any]:
        """Its parameters and settings under their config keys."""
        params = {f"solver.{name}": value for name, value in self.params.items()}
        defaults = {"islands.count": 1} | ({"final_repair": self.final_repair} if self.final_repair else {})
        return params | defaults | self.settings | ({"folder": self.folder} if self.folder else {})

    @property
    def is_fair(self) -> bool:
        """Whether it is known to have kept its limits. No other row is shown as a winner."""
        return not self.passed_limit and not (self.uncounted and "max_evaluations" in self.settings)

    @property
    def is_built_in(self) -> bool:
        return is_built_in(self.solver, self.version)

    @property
    def repaired_cells(self) -> float | None:
        """The mean over the `ok` runs. The folders of earlier versions do not hold it."""
        counts = [count for count in self.runs["repaired_cells"] if count is not None]
        return statistics.fmean(counts) if counts else None

    @property
    def run_count(self) -> int:
        return len(self.runs["run_id"])

    @property
    def objectives(self) -> list[float]:
        """Those of the `ok` runs. No other run has one."""
        return [value for value in self.runs["objective"] if value is not None]

    @cached_property
    def losses(self) -> list[float]:
        """Its sample for ranks and tests.

        An infeasible run is worst, and one that failed says nothing of the method.
        """
        return [
            math.inf if run["objective"] is None else without_noise(self.subject.loss(run["objective"]))
            for run in self.ended_runs()
        ]

    def ended_runs(self) -> list[dict[str, Any]]:
        """The runs that are `ok` or infeasible, each by column."""
        runs = (dict(zip(self.runs, values, strict=True)) for values in zip(*self.runs.values(), strict=True))
        return [run for run in runs if run["status"] in ("ok", "infeasible")]

    def with_runs(self, wanted: Sequence[bool]) -> "Group":
        return replace(self, runs={column: list(compress(values, wanted)) for column, values in self.runs.items()})

    @property
    def best(self) -> float | None:
        return min(self.objectives, key=self.subject.loss, default=None)

    @property
    def best_position(self) -> int:
        return self.runs["position"][self.runs["objective"].index(self.best)]

    @property
    def mean(self) -> float | None:
        values = self.objectives
        return math.fsum(values) / len(values) if values else None

    def mean_effort(self, column: str) -> float | None:
        """The mean of `seconds` or `evaluations` over the `ok` runs, or without any, over the infeasible ones."""
        for wanted in ("ok", "infeasible"):
            pairs = zip(self.runs["status"], self.runs[column], strict=True)
            values = [value for status, value in pairs if status == wanted]
            if values:
                return statistics.fmean(values)
        return None

    @property
    def std(self) -> float | None:
        """The sample standard deviation of the objectives."""
        values = self.objectives
        mean = self.mean
        if mean is None or len(values) < 2:
            return None
        if min(values) == max(values):  # the mean of equal values can differ from them by rounding
            return 0.0
        squares = math.fsum((value - mean) ** 2 for value in values)
        return math.sqrt(squares / (len(values) - 1))

    @property
    def statistics(self) -> Statistics:
        """The figures that a paper would print, over the `ok` runs."""
        values = self.objectives
        mean = self.mean
        std = self.std
        return Statistics(
            best=self.best,
            mean=mean,
            median=statistics.median(values) if values else None,
            worst=max(values, key=self.subject.loss, default=None),
            std=std,
            cv_percent=100 * std / abs(mean) if std is not None and mean else None,
            optimal=sum(map(self.subject.is_reached_by, values)) if self.subject.solved else None,
        )

    @property
    def variant(self) -> str:
        """The settings that tell it from other groups, as in "population=20 time_limit=5"."""
        return " ".join(setting_text(key, value) for key, value in self.shown.items())

    @property
    def label(self) -> str:
        return f"{self.solver_label} {self.variant}".strip()


def value_text(value: Any) -> str:
    """A setting's value as a user would type it."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, str):
        return value
    return json.dumps(value)


def setting_text(key: str, value: Any) -> str:
    return f"{key.removeprefix('solver.')}={value_text(value)}"


def sortable(value: Any) -> tuple[int, Any]:
    """A sort key for a setting whose values may be of several types: numbers first, then the rest as text."""
    if isinstance(value, int | float):
        return (0, value)
    return (1, str(value))


def full_key(key: str, known: set[str]) -> str:
    """The known key that `key` stands for. A parameter may be given without `solver.` in front."""
    if key in known:
        return key
    if f"solver.{key}" in known:
        return f"solver.{key}"
    raise unknown("key", key, known)


def _merge(groups: list[Group]) -> Group:
    """One group with the runs of all, and only those parameters and settings on which all agree."""
    first, *others = groups
    common = {key for key, value in first.keys.items() if all(other.keys.get(key) == value for other in others)}
    return Group(
        subject=first.subject,
        solver=first.solver,
        version=first.version,
        params={name: value for name, value in first.params.items() if f"solver.{name}" in common},
        settings={key: value for key, value in first.settings.items() if key in common},
        changed=sorted({name for group in groups for name in group.changed}),
        runs={column: [value for group in groups for value in group.runs[column]] for column in PER_RUN},
        folder=first.folder,
        pooled=sorted({key for group in groups for key in group.keys} - common),
        passed_limit=any(group.passed_limit for group in groups),
        uncounted=any(group.uncounted for group in groups),
        calls_a_problem=first.calls_a_problem,
        encoding=first.encoding if all(other.encoding == first.encoding for other in others) else SEVERAL,
        searched_on_estimates=any(group.searched_on_estimates for group in groups),
        final_repair="search" if any(group.final_repair == "search" for group in groups) else first.final_repair,
    )


def _pool(groups: list[Group], keep: Sequence[str]) -> list[Group]:
    """Merge groups that differ only in keys outside `keep`. Instances, solvers and versions stay apart."""
    known = {"instance", "solver"}.union(*(group.keys for group in groups))
    kept_keys = [full_key(key, known) for key in keep]
    alike = defaultdict(list)
    for group in groups:
        kept_values = json.dumps([group.keys.get(key) for key in kept_keys])
        alike[group.subject.id, group.solver, group.version, group.folder, kept_values].append(group)
    return [_merge(members) for members in alike.values()]


def report_order(group: Group) -> tuple[Any, ...]:
    """Small fleets first, and then by instance, solver, version and settings."""
    subject = group.subject
    units = len(subject.instance.units) if subject.instance else 0
    settings = [(key, sortable(value)) for key, value in group.keys.items()]
    return (units, subject.label, group.solver, group.age, settings)


def make_groups(
    runs: pa.Table, subjects: Mapping[str, Subject], group_by: Sequence[str] | None = None, by_folder: bool = False
) -> list[Group]:
    """The rows of a report, not yet labelled. With `group_by`, runs that differ only in other keys share a row."""
    identity = [*IDENTITY, "folder"] if by_folder else IDENTITY
    as_lists = [(column, "list") for column in PER_RUN]
    rows = runs.sort_by("seed").group_by(identity, use_threads=False).aggregate(as_lists).to_pylist()
    groups = [
        Group(
            subject=subjects[row["instance_id"]],
            solver=row["solver"],
            version=row["solver_version"],
            params=as_run(row["solver"], json.loads(row["params"])),
            settings=json.loads(row["settings"]),
            changed=json.loads(row["changed"]),
            runs={column: row[f"{column}_list"] for column in PER_RUN},
            folder=row.get("folder"),
        )
        for row in rows
    ]
    for group in groups:
        group.passed_limit = passed_limit(group.settings, group.runs)
        group.uncounted = is_uncounted(group.solver, group.version, group.params, group.settings, group.runs)
        group.calls_a_problem = conditions.calls_a_problem(group.params)
        group.encoding = conditions.encoding_of(group.solver, group.params)
        if instance := group.subject.instance:
            was_blind = conditions.searched_on_estimates(group.solver, group.version, group.params, instance)
            group.searched_on_estimates = was_blind
            group.final_repair = conditions.final_repair_of(group.solver, group.version, group.settings, instance)
    return groups if group_by is None else _pool(groups, group_by)


def by_subject(groups: Iterable[Group]) -> list[list[Group]]:
    """The groups of each instance."""
    gathered = defaultdict(list)
    for group in groups:
        gathered[group.subject.id].append(group)
    return list(gathered.values())


def by_method(groups: Iterable[Group]) -> list[list[Group]]:
    """The groups of each method, which share a label."""
    gathered = defaultdict(list)
    for group in groups:
        gathered[group.label].append(group)
    return list(gathered.values())


def with_best_run(rows: Iterable[Group]) -> Group | None:
    """Among one instance's groups, the one that holds the best run. None if no run has a schedule."""
    solved = [group for group in rows if group.objectives]
    return min(solved, key=lambda group: group.subject.loss(group.best or 0), default=None)
