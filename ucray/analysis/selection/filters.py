"""Keeping only the runs that a user asks for, as in `instance=wood4 solver.w=0.3,0.6 seed!=2`."""

import json
import logging
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ucray.analysis.selection.groups import PER_RUN, Group, full_key, value_text
from ucray.analysis.selection.subjects import Subject
from ucray.errors import InputError, printable

log = logging.getLogger("ucray")
Filters = Mapping[str, Sequence[Any]]  # the values wanted, by key

MOST_VALUES_LISTED = 12  # When nothing matches, the message lists up to this many stored values of each key.


def _is_spelt(value: Any, text: str) -> bool:
    """Whether `text`, from a command line, stands for a stored value."""
    if text == value:
        return True
    try:
        return float(text) == value
    except ValueError:
        return not isinstance(value, str) and text.lower() == json.dumps(value)  # true, false or null


def _matches(value: Any, wanted: Sequence[Any]) -> bool:
    return any(_is_spelt(value, item) if isinstance(item, str) else item == value for item in wanted)


def _scenario_keys(subject: Subject) -> dict[str, float]:
    """The `scenario.` keys that describe an instance, including those values that would leave it unchanged."""
    values = {"load_scale": 1.0, "price_scale": 1.0, "first_period": 1}
    if subject.instance is not None:
        values["emission_price"] = subject.instance.emission_price
        values["period_minutes"] = subject.instance.period_minutes
    values |= subject.scenario.changes
    return {f"scenario.{key}": value for key, value in values.items()}


def _shared_keys(group: Group) -> dict[str, Any]:
    """The keys that a filter can name and that all of a group's runs share, with their values."""
    names = {"instance": group.subject.name, "solver": group.solver, "solver_version": group.version}
    return group.keys | names | _scenario_keys(group.subject)


def _printed_names(group: Group, key: str) -> list[str]:
    """What a report may print for an instance or a solver, which a filter therefore takes too."""
    if key == "instance":
        return [group.subject.label]
    if key == "solver":
        return [group.versioned_name, group.solver_label, f"{group.solver}@{group.version}"]
    return []


def _stored_values(group: Group, key: str) -> list[Any]:
    """One for each run, or one that all share, or none if the group lacks the key."""
    if key in PER_RUN:
        return group.runs[key]
    shared = _shared_keys(group)
    return [shared[key]] if key in shared else []


def _matching_runs(group: Group, key: str, wanted: Sequence[Any]) -> np.ndarray:
    """Which of a group's runs have one of these values."""
    matches = [_matches(value, wanted) for value in (*_stored_values(group, key), *_printed_names(group, key))]
    return np.array(matches) if key in PER_RUN else np.full(group.run_count, any(matches))


def _no_match(groups: Sequence[Group], where: Filters, exclude: Filters) -> InputError:
    """The error, with the values that the filters' keys do have."""
    asked = [f"{key}={','.join(map(str, wanted))}" for key, wanted in where.items()]
    asked += [f"{key}!={','.join(map(str, wanted))}" for key, wanted in exclude.items()]
    stored = []
    for key in dict.fromkeys([*where, *exclude]):
        values = [value for group in groups for value in _stored_values(group, key)]
        texts = list(dict.fromkeys(map(value_text, values)))
        if texts:
            stored.append(f"{key}={','.join(texts[:MOST_VALUES_LISTED])}")
    message = f"no run matches {' '.join(asked)}"
    return InputError(f"{message}; there are runs with {' '.join(stored)}" if stored else message)


def _warn_of_solvers_without(where: Filters, groups: Sequence[Group]) -> None:
    """A filter on one solver's parameter also leaves out its rivals, unless the user has chosen the solvers anyway."""
    if "solver" in where:
        return
    for key in (key for key in where if key.startswith("solver.")):
        solvers = {group.solver for group in groups} - {group.solver for group in groups if key in group.keys}
        if solvers:
            log.warning(
                printable(
                    f"Warning: the filter on {key} also leaves out {', '.join(sorted(solvers))}, for lack of that key. "
                    f"To keep other solvers, name the values that you do not want, as in {key}!=VALUE."
                )
            )


def select(groups: Sequence[Group], where: Filters, exclude: Filters) -> list[int]:
    """The positions of the runs that pass every filter of `where`, and none of `exclude`. There must be some."""
    known = {"instance", "solver", "seed", "status", "run_id", "stopped_by", "folder"}.union(*map(_shared_keys, groups))
    where = {full_key(key, known): wanted for key, wanted in where.items()}
    exclude = {full_key(key, known): wanted for key, wanted in exclude.items()}
    positions: list[int] = []
    for group in groups:
        kept = np.ones(group.run_count, bool)
        for key, wanted in where.items():
            kept &= _matching_runs(group, key, wanted)
        for key, unwanted in exclude.items():
            kept &= ~_matching_runs(group, key, unwanted)
        positions += compress(group.runs["position"], kept)
    if not positions:
        raise _no_match(groups, where, exclude)
    _warn_of_solvers_without(where, groups)
    for key, unwanted in exclude.items():
        if not any(_matching_runs(group, key, unwanted).any() for group in groups):
            log.warning(printable(f"Warning: no run has {key}={unwanted[0]}, so that filter leaves nothing out."))
    return sorted(positions)
