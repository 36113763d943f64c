"""A run's budget, and the progress that it has bought.

The runner sets the limits, and the solver iterates while `running(tally)`. Work is counted only by `spend`. A solver
that acts on the time asks `is_past` or `is_out_of_time`, which themselves record that the clock has changed the run.
The tally is a NumPy record, so that a kernel can write to it and a checkpoint can hold it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ucray.kernels.clock import now
from ucray.kernels.jit import copy_into, inlined

UNLIMITED = 2**62  # a limit that no count reaches
ROUNDING = 1e-12  # a gain below this share of the cost is no improvement

# The values of "ended".
SEARCHING = 0  # the solver can go on
PROVEN = 1  # its best is within the wanted gap of its bound
OUT_OF_TIME = 2  # it passed the deadline within one step
EXHAUSTED = 3  # it has nothing more to try

TALLY = np.dtype(
    [
        ("iterations", "i8"),
        ("evaluations", "i8"),  # candidates evaluated
        ("stalled", "i8"),  # iterations since the last improvement
        ("best", "f8"),  # cost of the best feasible schedule; profit counts as negative cost
        ("bound", "f8"),  # no schedule costs less
        ("ended", "i8"),  # why the solver itself will do no more
        ("iteration_limit", "i8"),
        ("evaluation_limit", "i8"),
        ("stall_limit", "i8"),
        ("deadline", "f8"),  # for solvers with steps too long for the runner to cut
        ("hurried", "i8"),  # whether the clock has changed the search, so that the seed no longer fixes the result
    ]
)
FIELDS = TALLY.names or ()
Tally = Any  # one record of that type


def new_tally(values: Mapping[str, Any] | None = None) -> Tally:
    """That of a run that has not begun, but for these values. An earlier release's checkpoint has further ones."""
    tally = np.zeros(1, TALLY)[0]
    tally["best"] = np.inf
    tally["bound"] = -np.inf
    tally["ended"] = SEARCHING
    tally["evaluation_limit"] = UNLIMITED
    tally["stall_limit"] = UNLIMITED
    tally["deadline"] = np.inf
    for name, value in (values or {}).items():
        if name in FIELDS:
            tally[name] = value
    return tally


def as_values(tally: Tally) -> dict[str, Any]:
    """The tally in plain Python values, by field."""
    return dict(zip(FIELDS, tally.item(), strict=True))


@inlined
def running(tally: Tally) -> bool:
    """Whether the solver should do another iteration."""
    return (
        tally["iterations"] < tally["iteration_limit"]
        and tally["evaluations"] < tally["evaluation_limit"]
        and tally["stalled"] < tally["stall_limit"]
        and tally["ended"] == SEARCHING
    )


@inlined
def evaluations_left(tally: Tally) -> int:
    """No solver may spend more than this, even if it must break off an iteration."""
    return tally["evaluation_limit"] - tally["evaluations"]


@inlined
def spend(tally: Tally, evaluations: int) -> None:
    tally["evaluations"] += evaluations


@inlined
def is_past(tally: Tally, moment: float) -> bool:
    """Whether the clock has reached this moment. The caller then acts otherwise, so the run counts as hurried."""
    if moment == np.inf or now() < moment:
        return False
    tally["hurried"] = True
    return True


@inlined
def end_by_clock(tally: Tally) -> None:
    tally["hurried"] = True
    tally["ended"] = OUT_OF_TIME


@inlined
def is_out_of_time(tally: Tally) -> bool:
    """End the search if its deadline has passed, and say whether it has."""
    has_passed = is_past(tally, tally["deadline"])
    if has_passed:
        end_by_clock(tally)
    return has_passed


def seconds_left(tally: Tally) -> float:
    return float(tally["deadline"]) - now()


@contextmanager
def holding_back(tally: Tally, seconds: float) -> Iterator[None]:
    """Within the block, the deadline is so much earlier."""
    deadline = float(tally["deadline"])
    tally["deadline"] = deadline - seconds
    try:
        yield
    finally:
        tally["deadline"] = deadline


@inlined
def begin_iteration(tally: Tally) -> None:
    """Count an iteration. It counts as stalled too, until the solver sets "stalled" back to 0."""
    tally["iterations"] += 1
    tally["stalled"] += 1


@inlined
def improves(cost: float, previous: float) -> bool:
    """Whether `cost` is lower by more than rounding."""
    return cost + ROUNDING * abs(cost) < previous


@inlined
def keep_if_best(tally: Tally, best: np.ndarray, commitment: np.ndarray, cost: float) -> bool:
    """Overwrite `best` and the tally's best cost if this feasible commitment beats them, and say whether it did."""
    if not improves(cost, tally["best"]):
        return False
    tally["best"] = cost
    copy_into(best, commitment)
    return True


@inlined
def end_within_gap(tally: Tally, gap: float) -> None:
    """End the run if the best cost is above the bound by no more than the share `gap` of itself."""
    if tally["best"] < np.inf and tally["best"] - tally["bound"] <= gap * abs(tally["best"]):
        tally["ended"] = PROVEN
