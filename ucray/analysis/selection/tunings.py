"""A tuning's runs in a report: which rows are its winner, its defaults and its other candidates.

Candidates raced on different numbers of seeds, and the winner was picked for doing well on those. So candidates are
listed but take no part in a report's comparisons, and the winner and the defaults take part with their fresh seeds
alone.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ucray.analysis.selection.groups import Group, by_subject, with_best_run
from ucray.library.references import gap_percent
from ucray.results.folder import FRESH_SEEDS

WINNER = "winner"
DEFAULTS = "defaults"
CANDIDATE = "candidate"
PILOT = "pilot"
BOUND = "bound"  # outside a tuning too: the run that `baselines=true` adds as a reference for the gaps
ALSO_RANS = (CANDIDATE, PILOT, BOUND)
ROLE_LABELS = {WINNER: " (tuned)", DEFAULTS: " (defaults)", PILOT: " (pilot)", BOUND: " (bound)"}
RUN_WINNER = "Run it with:"  # begins the last line of a tuning's summary


class Setting(NamedTuple):
    """One that the tuning tried."""

    keys: dict[str, Any]
    role: str
    mean_gap: float  # over the instances that it ran on, and infinite if it found no schedule on one


@dataclass
class TuningRuns:
    best: dict[str, Any]  # the winner's value for each tuned key
    importance: dict[str, float]
    verdict: list[str]  # in sentences
    groups: list[Group]  # each has its `role`

    def settings(self) -> list[Setting]:
        rows_of = defaultdict(list)
        gaps_of = defaultdict(list)
        for rows in by_subject(self.groups):
            subject = rows[0].subject
            leader = with_best_run(rows)
            reference = subject.reference if subject.known_as or leader is None else leader.best
            for group in rows:
                gap = gap_percent(group.mean, reference, subject.sense)
                rows_of[json.dumps(group.keys)].append(group)
                gaps_of[json.dumps(group.keys)].append(np.inf if gap is None else max(gap, 0.0))
        return [Setting(rows[0].keys, rows[0].role, float(np.mean(gaps_of[key]))) for key, rows in rows_of.items()]


def _has_fresh_seeds(group: Group) -> bool:
    return any(seed >= FRESH_SEEDS for seed in group.runs["seed"])


def _untuned(group: Group, best: dict[str, Any]) -> dict[str, Any]:
    """What all of a tuning's rows share. The other island settings come and go with a tuned `islands.count`."""
    tunes_islands = any(key.startswith("islands.") for key in best)
    keys = {key: value for key, value in group.keys.items() if not (tunes_islands and key.startswith("islands."))}
    return {key: value for key, value in keys.items() if key not in best} | {"solver": (group.solver, group.version)}


def _is_pilot(group: Group, winner: Group, best: dict[str, Any]) -> bool:
    """Whether it is the one run of the defaults without a limit, by which the tuning set the others' budget."""
    given = set(winner.changed) - {key.removeprefix("solver.") for key in best}
    has_no_limit = not {"max_evaluations", "time_limit"} & group.settings.keys()
    return group.solver == winner.solver and has_no_limit and group.runs["seed"] == [0] and set(group.changed) == given


def _is_record(record: Any) -> bool:
    kinds = {"best": dict, "importance": dict, "summary": str}
    return isinstance(record, dict) and all(isinstance(record.get(name), kind) for name, kind in kinds.items())


def find_tuning(record: Any, groups: Sequence[Group]) -> TuningRuns | None:
    """Overwrite the `role` of the groups that a tuning's record is about. None if its winner is not among them."""
    if not _is_record(record):
        return None
    best = record["best"]

    def has_best(group: Group) -> bool:
        return all(group.keys.get(key, value) == value for key, value in best.items())

    winners = [group for group in groups if has_best(group) and _has_fresh_seeds(group)]
    if not winners:
        return None
    winner = max(winners, key=lambda group: group.is_newest)
    shared = _untuned(winner, best)
    own = []
    for group in groups:
        if _untuned(group, best) == shared:
            is_defaults = not any(map(group.was_given, best)) and _has_fresh_seeds(group)
            group.role = WINNER if has_best(group) else DEFAULTS if is_defaults else CANDIDATE
            own.append(group)
        elif _is_pilot(group, winner, best):
            group.role = PILOT
    verdict = record["summary"].splitlines()
    if not record.get("significant"):  # the first release offered the winner's command even then
        verdict = [line for line in verdict if not line.startswith(RUN_WINNER)]
    return TuningRuns(best, record["importance"], verdict, own)


def contenders(groups: Sequence[Group]) -> list[Group]:
    """The rows that are compared with each other."""
    finalists = Counter((group.subject.id, group.solver_label) for group in groups if group.role in (WINNER, DEFAULTS))
    rows = []
    for group in groups:
        if group.role in (WINNER, DEFAULTS) and _has_fresh_seeds(group):
            fresh = group.with_runs([seed >= FRESH_SEEDS for seed in group.runs["seed"]])
            if max(finalists.values()) == 1:  # "(tuned)" and "(defaults)" then tell the rows apart
                fresh.shown = {}
            rows.append(fresh)
        elif group.role not in ALSO_RANS:
            rows.append(group)
    return rows
