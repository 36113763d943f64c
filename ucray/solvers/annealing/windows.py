"""The last dollars on a fleet of identical units: HiGHS re-solves a window of hours of the champion.

Which units cover the reserve is a knapsack problem, and its best answer can differ from a good one in a dozen units at
once. No small move leads there. But with identical units merged, the MILP for half a day is small.
"""

import numpy as np

from ucray.kernels.tally import Tally, improves
from ucray.model.instance import Instance
from ucray.model.merit_order import twins
from ucray.solvers.annealing.search import has_champion, rounds_have_begun
from ucray.solvers.exact.milp import Milp, Task, improve_on
from ucray.solvers.protocol import State

MOST_BLOCK_HOURS = 500  # distinct units times hours
LEAST_COPIES = 2  # on average; with fewer, the annealing needs no help
FIRST_AGE = 1_000  # in slices, so that a short run does without
PAUSE_SHARE = 0.15  # after a window, the age grows by this share until the next
WINDOW_HOURS_RANGE = (10, 16)
HIGHS_OPTIONS = {
    "mip_max_nodes": 500,  # a limit on work and not on time, so that the seed fixes the result
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,  # no strong branching
    "mip_heuristic_run_root_reduced_cost": False,
}


def suits(instance: Instance) -> bool:
    blocks = len(set(twins(instance)))
    return LEAST_COPIES * blocks <= len(instance.units) and blocks * instance.hours <= MOST_BLOCK_HOURS


def is_due(state: State) -> bool:
    return rounds_have_begun(state) and has_champion(state) and bool(state["age"] >= state.get("window_at", FIRST_AGE))


def search_window(instance: Instance, state: State, rng: np.random.Generator, tally: Tally) -> None:
    """Overwrite the champion if HiGHS finds a better one. That counts as one evaluation."""
    width = int(rng.integers(*WINDOW_HOURS_RANGE))
    first = np.clip(rng.integers(instance.hours) - width // 2, 0, max(instance.hours - width, 0))
    free_hours = np.zeros(instance.hours, bool)
    free_hours[first : first + width] = True
    options = HIGHS_OPTIONS | {"random_seed": int(rng.integers(2**31 - 1))}

    task = Task(instance, Milp.Parameters(), options, free_hours)
    found = improve_on(task, state["champion"], tally)
    if improves(found.tally["best"], float(state["champion_cost"])):
        state["champion"] = np.array(found.schedule.commitment, np.uint8)
        state["champion_cost"][...] = found.tally["best"]
    state["window_at"] = np.array((1 + PAUSE_SHARE) * state["age"])
