"""All that a report reads from a solver's version: whose code it is, which is the newest, and how each is named."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.groups import Group, by_subject, grouped
from ucray.analysis.selection.subjects import ID_CHARACTERS_SHOWN
from ucray.errors import printable
from ucray.results.folder import Folder
from ucray.solvers import LIBRARIES, versions
from ucray.solvers.versions import BUDGET_MARK, revision_mark, revision_of, unmarked

log = logging.getLogger("ucray")
NEWEST = " (newest)"  # follows the name of a solver's newest version, if a report has several

FirstRuns = Mapping[tuple[str, str], Any]  # by solver and unmarked version: a key that sorts the earliest first


def is_built_in(group: Group) -> bool:
    return versions.is_built_in(group.solver, group.version)


def is_plugin(group: Group) -> bool:
    """Whether it is the user's own code, whose version is a hash and not a number."""
    return not is_built_in(group) and group.solver.partition(":")[0] not in LIBRARIES


def predates_exact_budgets(group: Group) -> bool:
    return versions.predates_mark(group.solver, group.version, group.settings.get("max_evaluations"))


def release_of(group: Group) -> str:
    """The solver's own version, without the marks that ucray adds."""
    return unmarked(group.version)


def first_runs_of(folders: Sequence[Folder], tables: Sequence[pa.Table]) -> FirstRuns:
    """When each version was first run. The first release noted no time, but stored its runs in order."""
    times = defaultdict(list)
    for folder_number, (folder, runs) in enumerate(zip(folders, tables, strict=True)):
        noted = folder.first_runs()
        folder_began = min((str(launch.get("started", "")) for launch in folder.launches()), default="")
        stored = zip(runs["solver"].to_pylist(), runs["solver_version"].to_pylist(), strict=True)
        for place, (solver, stored_version) in enumerate(dict.fromkeys(stored)):
            release = unmarked(stored_version)
            times[solver, release].append((noted.get(f"{solver}@{release}", folder_began), [folder_number, place]))
    return {key: min(own) for key, own in times.items()}


def _age_and_name(group: Group, first_runs: FirstRuns) -> tuple[Any, str]:
    """A number gives its own order. A hash is ordered by its first run, and is cut short as in `mine:search@1d179d`."""
    release = release_of(group)
    if is_plugin(group):
        return first_runs[group.solver, release], f"{group.solver}@{release[:ID_CHARACTERS_SHOWN]}"
    return ("", [int(number) for number in re.findall(r"\d+", release)]), f"{group.solver}@{release}"


def name_versions(groups: Sequence[Group], first_runs: FirstRuns) -> None:
    """Overwrite each group's `age`, `is_newest`, `versioned_name` and `solver_label`."""
    for solver, rows in grouped(groups, lambda group: group.solver).items():
        # A mark alone makes no other version, unless there are also runs of its kind from before it.
        has_budget_mark = any(group.version.endswith(BUDGET_MARK) for group in rows)
        budgets_differ = has_budget_mark and any(map(predates_exact_budgets, rows))
        last_revision = {own[0].subject.id: max(revision_of(each.version) for each in own) for own in by_subject(rows)}
        revisions_behind = [last_revision[group.subject.id] - revision_of(group.version) for group in rows]
        for group, behind in zip(rows, revisions_behind, strict=True):
            release_age, group.versioned_name = _age_and_name(group, first_runs)
            keeps_budget = not (budgets_differ and predates_exact_budgets(group))
            group.age = (release_age, -behind, keeps_budget)
            if any(revisions_behind):
                revision = revision_of(group.version) if behind else max(last_revision.values())
                group.versioned_name += revision_mark(revision)
            if budgets_differ and group.version.endswith(BUDGET_MARK):
                group.versioned_name += BUDGET_MARK
        newest = max(group.age for group in rows)
        several = len({group.versioned_name for group in rows}) > 1
        for group in rows:
            group.is_newest = group.age == newest
            group.solver_label = solver
            if several:
                group.solver_label = group.versioned_name + (NEWEST if group.is_newest else "")


def newest_groups(groups: Sequence[Group]) -> list[Group]:
    """Those that no later version replaces. Two plug-ins of one name are one method only if a folder has run both."""
    folders_of = defaultdict(set)  # by solver and version
    newest_in: dict[tuple[str, str], Any] = {}  # by solver and folder: an age
    for group in groups:
        for folder in set(group.runs["folder"]):
            folders_of[group.solver, release_of(group)].add(folder)
            newest_in[group.solver, folder] = max(newest_in.get((group.solver, folder), group.age), group.age)

    def stands(group: Group) -> bool:
        if not is_plugin(group):
            return group.is_newest
        folders = folders_of[group.solver, release_of(group)]
        return all(group.age == newest_in[group.solver, folder] for folder in folders)

    kept = list(filter(stands, groups))
    for name in dict.fromkeys(group.versioned_name for group in kept if not group.is_newest):
        log.warning(printable(f"Warning: {name} is kept, since its later namesake in another folder may be unrelated."))
    return kept
