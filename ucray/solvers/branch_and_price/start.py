"""The first prices: the merit order's, improved by subgradient steps that know only the demand."""

import numpy as np

from ucray.kernels.tally import Tally
from ucray.solvers.branch_and_price.columns import Columns
from ucray.solvers.branch_and_price.generation import seconds_for_a_solve, spend_on_a_solve
from ucray.solvers.branch_and_price.problem import Decomposition

STEPS = 20
FIRST_STEP = 0.1  # the largest change of a price, in typical prices
SHORTER_AFTER_A_FAILURE = 0.8
MEMORY = 0.5  # the share of the last direction that the next one keeps


def first_prices(problem: Decomposition, tally: Tally) -> tuple[np.ndarray, Columns]:
    """The prices of the master's hourly rows, and the schedule of each unit that has one."""
    instance = problem.instance
    load = problem.estimate.load
    order = np.argsort(problem.full_load_cost, kind="stable")
    covered = np.cumsum(problem.capacity[order], axis=0)
    marginal = np.minimum((covered < load + problem.estimate.reserve).sum(axis=0), len(order) - 1)
    prices = np.nan_to_num(problem.full_load_cost[order[marginal]] / problem.scale, posinf=1.0)
    free_reserves = np.zeros((len(problem.eligible), instance.hours))
    every_schedule = np.full(len(order), np.inf)

    best = None
    best_value = -np.inf
    step = FIRST_STEP
    direction = np.zeros(instance.hours)
    for _ in range(STEPS):
        seconds_for_a_solve(tally)  # raises if there are none
        spend_on_a_solve(tally)
        at_buses = np.tile(problem.scale * prices, (len(problem.sheddable), 1))
        values, columns = problem.respond(
            problem.unit_prices(at_buses, free_reserves), problem.units.states, every_schedule
        )
        value = values.sum() + problem.scale * prices @ load
        if best is None or value > best_value:
            best = (np.r_[prices, free_reserves.ravel()], columns)
            best_value = value
        else:
            step *= SHORTER_AFTER_A_FAILURE
        direction = MEMORY * direction + (1 - MEMORY) * (load - columns.power.sum(axis=0))
        prices = prices + step * direction / max(np.abs(direction).max(), 1e-9)
    assert best is not None
    return best
