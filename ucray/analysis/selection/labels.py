"""What rows are called. A label holds only what tells rows apart, and a note under the table has the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ucray.analysis.selection.groups import Group, by_method, by_subject, setting_text
from ucray.errors import InputError, brief, label, unknown

# These keys say what a run had to work with, and may differ from one instance to the next within one method.
TERMS = ("time_limit", "max_evaluations", "warm_start")


def choose_shown_keys(groups: Sequence[Group]) -> None:
    """Fill each group's `shown` with the keys that vary among its solver's rows, or that make a contest unequal."""
    of_solver = defaultdict(set)  # a key's values by solver, and for one of TERMS also by instance
    of_instance = defaultdict(set)
    all_keys = {key for group in groups for key in group.keys}
    for group in groups:
        keys = group.keys
        for key in all_keys:
            if key in TERMS:
                of_solver[group.solver_label, key, group.subject.id].add(keys.get(key))
                if key in keys:
                    of_instance[key, group.subject.id].add(keys[key])
            elif key in keys:
                of_solver[group.solver_label, key, ""].add(keys[key])
    varying = {(solver, key) for (solver, key, _), values in of_solver.items() if len(values) > 1}
    unequal = {key for (key, _), values in of_instance.items() if len(values) > 1}
    for group in groups:
        for key, value in group.keys.items():
            tells_apart = (group.solver_label, key) in varying or key in unequal
            if tells_apart and (value is not None or group.was_given(key)):
                group.shown[key] = value


def _names(values: Sequence[str]) -> str:
    return ", ".join(dict.fromkeys(values))


def shared_keys_notes(groups: Sequence[Group]) -> list[str]:
    """The keys that were given and that no label shows, with the rows that have them."""
    holders: dict[tuple[str, Any], list[Group]] = defaultdict(list)
    for group in groups:
        for key, value in group.keys.items():
            if group.was_given(key) and key not in group.shown:
                holders[key, value].append(group)
    all_instances = len(by_subject(groups))
    settings_of = defaultdict(list)
    for (key, value), rows in holders.items():
        on_these_instances = {group.subject.id for group in rows}
        rivals = [group for group in groups if group.subject.id in on_these_instances]
        who = "Every row" if len(rows) == len(rivals) else _names([group.solver_label for group in rows])
        if len(on_these_instances) < all_instances:
            who += f" on {_names([group.subject.label for group in rows])}"
        settings_of[who].append(setting_text(key, value))
    notes = [f"{who}: {' '.join(settings)}." for who, settings in settings_of.items()]
    pooled = [key.removeprefix("solver.") for group in groups for key in group.pooled]
    if pooled:
        notes.append(f"Rows pool runs with several values of: {_names(pooled)}.")
    return notes


def _solver_names(group: Group) -> set[str]:
    return {group.solver, group.versioned_name, group.solver_label}


def _row_names(group: Group) -> set[str]:
    return {f"{name} {group.variant}".strip() for name in _solver_names(group)}


def _without_path(name: str) -> str:
    """A solver as `run` takes it, as it is named in tables."""
    prefix, colon, place = name.partition(":")
    if colon and prefix == "program":
        return f"{prefix}:{place.rpartition('/')[2]}"
    return name.rpartition("/")[2].replace(".py:", ":") if ".py:" in name else name


def apply_labels(groups: Sequence[Group], labels: Mapping[str, str]) -> None:
    """Give the user's names to solvers, single rows or instances. Each is known by what a report prints for it."""
    changes = []
    for given, text in labels.items():
        name = _without_path(str(given))
        of_solver = [group for group in groups if name in _solver_names(group)]
        of_row = [group for group in groups if name in _row_names(group) and group.variant]
        subjects = [group.subject for group in groups if given in (group.subject.label, group.subject.name)]
        if not of_solver and not of_row and not subjects:
            known = {each for group in groups for each in (group.label, group.solver_label, group.subject.label)}
            raise unknown("row or instance to label", given, known)
        changes.append((label(f"the label of {given}", text), of_solver, of_row, subjects))
    for group in groups:
        group.known_as = _row_names(group) | {group.label}
    for text, of_solver, _, subjects in changes:
        for group in of_solver:
            group.solver_label = text
        for subject in subjects:
            subject.label = text
    for text, _, of_row, _ in changes:  # a single row's label wins over its solver's
        for group in of_row:
            group.solver_label = text
            group.shown = {}
    _refuse_equal_labels(groups)


def _refuse_equal_labels(groups: Sequence[Group]) -> None:
    seen = set()
    for group in groups:
        if (group.subject.label, group.label) in seen:
            raise InputError(f"two rows of {group.subject.label} would both be {brief(group.label)}; label each alone")
        seen.add((group.subject.label, group.label))


def find_method(groups: Sequence[Group], name: str) -> str:
    """The label of the one method that a name stands for: its label, what that was at first, or its solver."""
    wanted = _without_path(name)
    methods = [rows[0] for rows in by_method(groups)]
    matches = [group for group in methods if name == group.label or wanted in group.known_as | _row_names(group)]
    matches = matches or [group for group in methods if wanted in _solver_names(group)]
    if not matches:
        raise unknown("method", name, [group.label for group in methods])
    if len(matches) > 1:
        raise InputError(f"{brief(name)} stands for several rows; name one, such as {brief(matches[0].label)}")
    return matches[0].label
