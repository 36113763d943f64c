"""A first schedule from the hourly search, for a horizon so long that column generation is slow to give one."""

import numpy as np

from ucray.kernels.fleet import shared_fleet
from ucray.kernels.pricing.dispatch import dispatch
from ucray.kernels.random_stream import new_stream
from ucray.kernels.tally import evaluations_left
from ucray.model.schedule import Schedule
from ucray.solvers.auto.decomposition.attempt import Attempt
from ucray.solvers.auto.hourly_search import HourlySearch, best_commitment, has_champion
from ucray.solvers.complete import recovered

SLICES = 300  # of the hourly search, which may spend half of the evaluations and of the time


def propose_hourly(attempt: Attempt, rng: np.random.Generator) -> None:
    tally = attempt.tally
    fleet = shared_fleet(attempt.instance)
    search = HourlySearch(fleet)
    state = search.start() | {"stream": new_stream(rng)}
    kept_for_later = evaluations_left(tally) // 2 + 1
    attempt.budget.hasten_halfway()
    for _ in range(SLICES):
        evaluations = int(evaluations_left(tally) - kept_for_later)
        if evaluations <= 0 or (has_champion(state) and attempt.budget.is_in_haste()):
            break
        tally["evaluations"] += search.step(state, rng, evaluations)
    commitment = best_commitment(state)
    if attempt.instance.features == ("shedding",):  # then the hourly dispatch is the true one, unless shedding pays
        power, _ = dispatch(fleet, commitment)
        if attempt.keep_if_verified(Schedule(commitment=commitment, power=power)):
            return
    attempt.keep_if_verified(recovered(attempt.instance, Schedule(commitment=commitment)))
