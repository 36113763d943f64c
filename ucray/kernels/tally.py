"""The record through which a solver reports its progress and learns when to pause."""

from typing import Any

import numpy as np

from ucray.kernels.jit import copy_into, inlined

UNLIMITED = 2**62
SEARCHING, PROVEN, OUT_OF_TIME, EXHAUSTED = range(4)
TALLY = np.dtype(
    [
        ("iterations", "i8"),
        ("evaluations", "i8"),
        ("stalled", "i8"),  # iterations since the last improvement
        ("best", "f8"),  # cost of the best feasible schedule; profit counts as negative cost
        ("bound", "f8"),
        ("ended", "i8"),  # why the solver itself will do no more
        ("iteration_limit", "i8"),
        ("evaluation_limit", "i8"),
        ("stall_limit", "i8"),
        ("seconds_left", "f8"),  # for solvers with steps too long for the runner to cut
        ("hurried", "i8"),  # whether the clock has changed the search, so that the seed no longer fixes the result
    ]
)
Tally = Any  # one record of that type


def new_tally(
    values: tuple[Any, ...] = (0, 0, 0, np.inf, -np.inf, SEARCHING, 0, UNLIMITED, UNLIMITED, np.inf, 0),
) -> Tally:
    return np.array([values], TALLY)[0]


@inlined
def running(tally: Tally) -> bool:
    return (
        tally["iterations"] < tally["iteration_limit"]
        and tally["evaluations"] < tally["evaluation_limit"]
        and tally["stalled"] < tally["stall_limit"]
        and tally["ended"] == SEARCHING
    )


@inlined
def begin_iteration(tally: Tally) -> None:
    tally["iterations"] += 1
    tally["stalled"] += 1


@inlined
def improves(cost: float, previous: float) -> bool:
    """Whether `cost` is lower by more than rounding."""
    return cost + 1e-12 * abs(cost) < previous


@inlined
def keep_if_best(tally: Tally, best: np.ndarray, commitment: np.ndarray, cost: float) -> bool:
    """Overwrite `best` with a feasible commitment that beats it."""
    if not improves(cost, tally["best"]):
        return False
    tally["best"] = cost
    copy_into(best, commitment)
    return True


@inlined
def end_within_gap(tally: Tally, gap: float) -> None:
    if tally["best"] < np.inf and tally["best"] - tally["bound"] <= gap * abs(tally["best"]):
        tally["ended"] = PROVEN
