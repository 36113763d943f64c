"""Recovery from random beginnings, for a run of `lr` or `pso_lr` that has found nothing feasible.

A recovery changes one unit at a time, so it can be stuck where two must change together: where a cheap unit's minimum
time carries it into an hour that is too low for it, say, and a more expensive one has to take its place. Each restart
therefore scrambles some units' rows, and gives each hour a penalty of its own. Hours that were last left short get the
highest, so that they are repaired first, at the expense of others that may be easier.
"""

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.search.recovery import recover
from ucray.kernels.tally import Tally, evaluations_left, keep_if_best, spend
from ucray.solvers.papers.balci.relaxation import RESOLVE_UNITS, Relaxation

FIRST_ITERATION = 4  # restarts are tried after this iteration, and again each time that the count has doubled
RESTARTS = 20  # at each of those times
UNITS_SCRAMBLED = 3  # at most, in one restart
PENALTY_DECADES = 4  # the hours' penalties spread over so many powers of ten, from the fleet's typical price up


def _is_due(relaxation: Relaxation, tally: Tally) -> bool:
    """The runner always pauses a solver at a power of two, so how it cuts its calls changes nothing."""
    iterations = int(tally["iterations"])
    has_doubled = iterations >= FIRST_ITERATION and iterations.bit_count() == 1
    return relaxation.recovery == RESOLVE_UNITS and tally["best"] == np.inf and has_doubled


def restart_if_stuck(
    fleet: Fleet, relaxation: Relaxation, best: np.ndarray, rng: np.random.Generator, tally: Tally
) -> bool:
    """Overwrite `best` if a restart finds a feasible commitment, and say whether one did. Its rows are evaluations."""
    if not _is_due(relaxation, tally):
        return False
    commitment = relaxation.dual.commitment.copy()
    units, hours = commitment.shape
    was_short = np.zeros(hours, bool)
    for _ in range(RESTARTS):
        if evaluations_left(tally) == 0:
            return False
        for unit in rng.integers(units, size=UNITS_SCRAMBLED):
            first, last = np.sort(rng.integers(hours, size=2))
            commitment[unit, first : last + 1] = rng.integers(2)
        decades = np.where(was_short, PENALTY_DECADES, rng.uniform(0, PENALTY_DECADES, hours))
        penalties = fleet.price_scale * 10**decades
        cost, evaluated = recover(fleet, relaxation.work, commitment, penalties, int(evaluations_left(tally)))
        spend(tally, evaluated)
        if keep_if_best(tally, best, commitment, cost):
            return True
        was_short = relaxation.work.ledger.dispatch_states["short"] > 0
    return False
