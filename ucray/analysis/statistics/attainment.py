"""How close runs come to the best, and how soon. Gaps are in percent, and infinite where there is no schedule."""

from collections.abc import Sequence

import numpy as np

from ucray.analysis.selection.groups import Group, with_best_run
from ucray.analysis.selection.subjects import REACHED
from ucray.analysis.selection.traces import Trace, Traces
from ucray.library.references import gap_percent

TARGETS = (5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)  # the gaps of the distribution of evaluations


def target_reference(rows: Sequence[Group]) -> float | None:
    """What gaps are measured from on one instance: the tables' reference, or without one the best run."""
    subject = rows[0].subject
    if subject.reference is not None:
        return subject.reference
    leader = with_best_run(rows)
    return leader.best if leader else None


def gaps_of(objectives: Sequence[float | None], reference: float | None, sense: str) -> np.ndarray:
    """Each objective's gap, never below zero."""
    gaps = [gap_percent(objective, reference, sense) for objective in objectives]
    return np.array([np.inf if gap is None else max(gap, 0.0) for gap in gaps])


def gaps_at(points: np.ndarray, trace: Trace, along: str, reference: float | None, sense: str) -> np.ndarray:
    """The gap that a run had reached at each point of the column `along`."""
    gaps = np.concatenate([[np.inf], gaps_of(trace["objective"], reference, sense)])
    entries_so_far = np.searchsorted(trace[along], points, "right")
    return gaps[entries_so_far]


def _first_within(trace: Trace, along: str, gaps: np.ndarray, target: float) -> float | None:
    """Where in the column `along` a run first met a target. None if its verified result does not."""
    meets = gaps <= max(target, 100 * REACHED)
    return trace[along][int(meets.argmax())] if meets[-1] else None


def times_to_target(group: Group, traces: Traces, reference: float | None, target: float) -> list[float | None]:
    """For each run that ended, the seconds until it came within `target`, or None if it never did."""
    return [
        _first_within(trace, "seconds", gaps_of(trace["objective"], reference, group.subject.sense), target)
        for trace in traces.of(group)
    ]


def evaluations_to_targets(group: Group, traces: Traces, reference: float | None) -> np.ndarray:
    """The evaluations that each run needed for each of TARGETS, in rising order."""
    needed = []
    for trace in traces.of(group):
        gaps = gaps_of(trace["objective"], reference, group.subject.sense)
        for target in TARGETS:
            evaluations = _first_within(trace, "evaluations", gaps, target)
            needed.append(np.inf if evaluations is None else evaluations)
    return np.sort(needed)


def performance_gaps(methods: Sequence[Sequence[Group]]) -> np.ndarray:
    """By [instance, method]: how much worse its median run is than the best method's.

    Infeasible runs count as worst.
    """
    gaps = []
    for rows in zip(*methods, strict=True):
        medians = [float(np.median(group.losses or [np.inf])) for group in rows]
        finite = [median if median < np.inf else None for median in medians]
        best = min(medians)
        gaps.append(gaps_of(finite, best if best < np.inf else None, "min"))
    return np.array(gaps)
