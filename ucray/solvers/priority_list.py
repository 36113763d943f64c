"""The classic baseline: commit in order of full-load average cost, then repair the minimum times.

In each hour, units are switched on from the cheapest until they cover load and reserve. Then short on intervals are
lengthened to the minimum up time, and short off intervals are filled. There is no search, and nothing is random.
"""

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, new_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import kernel
from ucray.kernels.search.repair import commit_for_minimum_times, commit_for_reserve
from ucray.kernels.tally import EXHAUSTED, Tally
from ucray.solvers.protocol import Solver, State


class PriorityList(Solver):
    exact_for = ("renewables", "shutdown_costs", "emissions")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    iterates = False
    caps = False

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        tally["best"] = _commit(self.fleet, new_ledger(self.fleet), state["best"])
        tally["iterations"] = 1
        tally["evaluations"] = 1
        tally["ended"] = EXHAUSTED
        self.note_estimate(state["best"], tally["best"], tally)


@kernel
def _commit(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> float:
    """Overwrite `commitment`, which comes in with every unit off, and return its cost."""
    commit_for_reserve(fleet, commitment)
    commit_for_minimum_times(fleet, commitment)
    return total_cost(fleet, ledger, commitment)
