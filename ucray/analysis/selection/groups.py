"""The rows of a report.

A group is one row: the runs of one solver with one choice of settings on one instance, which differ only in their
seeds. A method is a solver with one choice of parameters, whatever the instance.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

from ucray.analysis.selection.subjects import Subject
from ucray.analysis.text.table import as_typed
from ucray.errors import unknown
from ucray.library.references import Statistics, without_noise

Item = TypeVar("Item")
Key = TypeVar("Key")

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
    # The rest are filled in by versions.py and labels.py.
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

    def was_given(self, key: str) -> bool:
        """Whether a key has a value that the user chose."""
        if key.startswith("solver."):
            return key.removeprefix("solver.") in self.changed
        return key in self.settings

    @property
    def is_fair(self) -> bool:
        """Whether it is known to have kept its limits. No other row is shown as a winner."""
        return not self.passed_limit and not (self.uncounted and "max_evaluations" in self.settings)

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

    @property
    def lacks_schedules(self) -> bool:
        return len(self.objectives) < self.run_count

    @property
    def is_mostly_feasible(self) -> bool:
        """Statistics of a minority of lucky runs would flatter a row."""
        return 2 * len(self.objectives) > len(self.losses)

    @property
    def feasible_count(self) -> str:
        """Such as "9/10"."""
        return f"{len(self.objectives)}/{self.run_count}"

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
    def mean(self) -> float | None:
        values = self.objectives
        return statistics.fmean(values) if values else None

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

    @cached_property
    def statistics(self) -> Statistics:
        """The statistics that a paper would print, over the `ok` runs."""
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
    """A setting's value in a label, where a real number is rounded."""
    return f"{value:.6g}" if isinstance(value, float) else as_typed(value)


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


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items under each key, in order of first appearance."""
    gathered = defaultdict(list)
    for item in items:
        gathered[key(item)].append(item)
    return dict(gathered)


def by_subject(groups: Iterable[Group]) -> list[list[Group]]:
    """The groups of each instance."""
    return list(grouped(groups, lambda group: group.subject.id).values())


def by_method(groups: Iterable[Group]) -> list[list[Group]]:
    """The groups of each method, which share a label."""
    return list(grouped(groups, lambda group: group.label).values())


def subjects_of(groups: Iterable[Group]) -> list[Subject]:
    return [rows[0].subject for rows in by_subject(groups)]


def with_best_run(rows: Iterable[Group]) -> Group | None:
    """Among one instance's groups, the one that holds the best run. None if no run has a schedule."""
    solved = [group for group in rows if group.objectives]
    return min(solved, key=lambda group: group.subject.loss(group.best or 0), default=None)
