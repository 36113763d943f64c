"""The classic baseline: commit in order of full-load average cost, then repair the minimum times.

In each hour, units are switched on from the cheapest until they cover load and reserve. Then short on intervals are
lengthened to the minimum up time, and short off intervals are filled. There is no search, and nothing is random.

An instance that is not convex has no dispatch to give the outputs. There the units are loaded in the same order, and
their outputs get the repair that every other method's do.
"""

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, new_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import kernel
from ucray.kernels.outputs.evaluation import is_feasible
from ucray.kernels.outputs.repair import repaired_assessment
from ucray.kernels.outputs.tables import new_hour_work, output_tables
from ucray.kernels.search.repair import commit_for_minimum_times, commit_for_reserve
from ucray.kernels.tally import EXHAUSTED, Tally
from ucray.solvers.protocol import Solver, State


class PriorityList(Solver):
    exact_for = ("renewables", "shutdown_costs", "emissions", "valve_points", "prohibited_zones", "losses")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    iterates = False
    caps = False

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        if self.instance.is_convex:
            tally["best"] = _commit(self.fleet, new_ledger(self.fleet), state["best"])
        else:
            tally["best"] = self._commit_and_load(state)
        tally["iterations"] = 1
        tally["evaluations"] = 1
        tally["ended"] = EXHAUSTED
        self.note_estimate(state["best"], tally["best"], tally)

    def _commit_and_load(self, state: State) -> float:
        tables = output_tables(self.instance)
        order = self.fleet.merit_order
        fleet = tables.fleet._replace(merit_order=order)
        commitment = state["best"]
        _commit(fleet, new_ledger(fleet), commitment)
        power = state["best_power"] = commitment * fleet.units["p_min"][:, np.newaxis]
        headroom = (commitment * fleet.units["p_max"][:, np.newaxis] - power)[order]
        taken_by_cheaper_units = headroom.cumsum(axis=0) - headroom
        power[order] += np.clip(fleet.hours["load"] - power.sum(axis=0) - taken_by_cheaper_units, 0, headroom)
        found = repaired_assessment(tables, commitment, power, new_hour_work(tables))
        return found.cost if is_feasible(found) else np.inf


@kernel
def _commit(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> float:
    """Overwrite `commitment`, which comes in with every unit off, and return its cost."""
    commit_for_reserve(fleet, commitment)
    commit_for_minimum_times(fleet, commitment)
    return total_cost(fleet, ledger, commitment)
