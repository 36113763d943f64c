"""A first schedule from the hourly search, for a horizon so long that column generation is slow to give one."""

import numpy as np

from ucray.kernels.fleet import shared_fleet
from ucray.kernels.random_stream import new_stream
from ucray.kernels.tally import evaluations_left, is_past, spend
from ucray.solvers.annealing.search import HourlySearch, best_commitment, has_champion
from ucray.solvers.branch_and_price.attempt import Attempt
from ucray.solvers.complete import recovered

LONG_HORIZON = 72  # periods
SLICES = 300  # of the hourly search, which may spend half of the evaluations and of the time


def propose_hourly(attempt: Attempt, rng: np.random.Generator) -> None:
    instance = attempt.instance
    tally = attempt.tally
    search = HourlySearch(shared_fleet(instance))
    state = search.start() | {"stream": new_stream(rng)}
    kept_for_later = evaluations_left(tally) // 2 + 1
    attempt.hasten_halfway()
    for _ in range(SLICES):
        evaluations = int(evaluations_left(tally) - kept_for_later)
        if evaluations <= 0 or (has_champion(state) and is_past(tally, attempt.haste_from)):
            break
        spend(tally, search.step(state, rng, evaluations))
    attempt.keep_if_verified(recovered(instance, best_commitment(state)))
