"""Gathering stored runs into the rows of a report, each with the conditions under which it ran."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.groups import PER_RUN, SEVERAL, Group, full_key, grouped, sortable
from ucray.analysis.selection.subjects import Subject
from ucray.analysis.selection.versions import is_built_in, predates_exact_budgets
from ucray.solvers import conditions
from ucray.solvers.versions import as_run, calls_a_problem

# Runs that agree in these columns make one group.
IDENTITY = ("instance_id", "instance", "sense", "solver", "solver_version", "params", "settings", "changed")
# A run ends with the step in which its time runs out, so it may be late by this share of the limit plus these seconds.
LATE_SHARE = 0.1
LATE_SECONDS = 0.25
EXACT_SOLVERS = ("dp", "milp")  # nearly all their work lies between two evaluations


def _passed_limit(group: Group) -> bool:
    """Whether any run that ended spent more evaluations, or clearly more time, than it was given."""
    most_evaluations = group.settings.get("max_evaluations")
    time_limit = group.settings.get("time_limit")
    for evaluations, seconds in zip(group.runs["evaluations"], group.runs["seconds"], strict=True):
        if evaluations is None:  # an error or a timeout
            continue
        if most_evaluations is not None and evaluations > most_evaluations:
            return True
        if time_limit is not None and seconds > (1 + LATE_SHARE) * time_limit + LATE_SECONDS:
            return True
    return False


def _is_uncounted(group: Group) -> bool:
    """Whether the solver did work that its evaluations leave out."""
    if is_built_in(group):
        return group.solver in EXACT_SOLVERS and "max_evaluations" in group.settings
    if predates_exact_budgets(group):
        return True
    if group.calls_a_problem:  # it has nothing but a Problem to evaluate with
        return False
    # A function that evaluates its candidates by its own code is seen only once, when it returns.
    return (1, "iterations") in zip(group.runs["evaluations"], group.runs["stopped_by"], strict=True)


def _group_of(row: Mapping[str, Any], subject: Subject) -> Group:
    solver = row["solver"]
    params = as_run(solver, json.loads(row["params"]))
    group = Group(
        subject=subject,
        solver=solver,
        version=row["solver_version"],
        params=params,
        settings=json.loads(row["settings"]),
        changed=json.loads(row["changed"]),
        runs={column: row[f"{column}_list"] for column in PER_RUN},
        folder=row.get("folder"),
        calls_a_problem=calls_a_problem(params),
        encoding=conditions.encoding_of(solver, row["solver_version"], params, subject.instance),
    )
    group.passed_limit = _passed_limit(group)
    group.uncounted = _is_uncounted(group)
    if subject.instance:
        group.searched_on_estimates = conditions.searched_on_estimates(solver, group.version, params, subject.instance)
        group.final_repair = conditions.final_repair_of(solver, group.version, params, group.settings, subject.instance)
    return group


def _merge(groups: list[Group]) -> Group:
    """One group with the runs of all, and only those parameters and settings on which all agree."""
    first, *others = groups
    common = {key for key, value in first.keys.items() if all(other.keys.get(key) == value for other in others)}
    return replace(
        first,
        params={name: value for name, value in first.params.items() if f"solver.{name}" in common},
        settings={key: value for key, value in first.settings.items() if key in common},
        changed=sorted({name for group in groups for name in group.changed}),
        runs={column: [value for group in groups for value in group.runs[column]] for column in PER_RUN},
        pooled=sorted({key for group in groups for key in group.keys} - common),
        passed_limit=any(group.passed_limit for group in groups),
        uncounted=any(group.uncounted for group in groups),
        encoding=first.encoding if all(other.encoding == first.encoding for other in others) else SEVERAL,
        searched_on_estimates=any(group.searched_on_estimates for group in groups),
        final_repair="search" if any(group.final_repair == "search" for group in groups) else first.final_repair,
    )


def _pool(groups: list[Group], keep: Sequence[str]) -> list[Group]:
    """Merge groups that differ only in keys outside `keep`. Instances, solvers and versions stay apart."""
    known = {"instance", "solver"}.union(*(group.keys for group in groups))
    kept_keys = [full_key(key, known) for key in keep]

    def identity(group: Group) -> tuple[Any, ...]:
        kept_values = json.dumps([group.keys.get(key) for key in kept_keys])
        return (group.subject.id, group.solver, group.version, group.folder, kept_values)

    return [_merge(members) for members in grouped(groups, identity).values()]


def make_groups(
    runs: pa.Table, subjects: Mapping[str, Subject], group_by: Sequence[str] | None, by_folder: bool
) -> list[Group]:
    """The rows of a report, not yet labelled. With `group_by`, runs that differ only in other keys share a row."""
    identity = [*IDENTITY, "folder"] if by_folder else IDENTITY
    as_lists = [(column, "list") for column in PER_RUN]
    rows = runs.sort_by("seed").group_by(identity, use_threads=False).aggregate(as_lists).to_pylist()
    groups = [_group_of(row, subjects[row["instance_id"]]) for row in rows]
    return groups if group_by is None else _pool(groups, group_by)


def report_order(group: Group) -> tuple[Any, ...]:
    """Small fleets first, and then by instance, solver, version and settings."""
    subject = group.subject
    units = len(subject.instance.units) if subject.instance else 0
    settings = [(key, sortable(value)) for key, value in group.keys.items()]
    return (units, subject.label, group.solver, group.age, settings)
