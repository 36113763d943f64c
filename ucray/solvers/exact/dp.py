"""Dynamic programming over the whole fleet, the exact baseline of Valenzuela and Smith 2002.

It is the group DP of `kernels/search/group_dp.py`, with all units as the group and the horizon as the window. The work
doubles with each unit, so the fleet must be small. A pass keeps a limited number of histories in each hour, its
*width*. The first pass is narrow and fast. Each later one is wider, and drops every history that cannot beat the best
schedule so far. That schedule is proven optimal once a pass had space for all histories that could have won.
"""

from dataclasses import dataclass

import numpy as np

from ucray.errors import InputError
from ucray.kernels.clock import now
from ucray.kernels.hourly.dispatch import new_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.search.group_dp import new_group, resolve_groups
from ucray.kernels.tally import EXHAUSTED, PROVEN, Tally, evaluations_left, holding_back, is_out_of_time, spend
from ucray.model.instance import Instance
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State

MAX_UNITS = 12  # each hour is dispatched for every combination of units
MAX_HOURS = 744  # a month; the histories of every hour stay in memory
FIRST_WIDTH = 16  # histories per hour in the first pass
WIDENING = 4  # each pass is so many times as wide as the last, and is expected to take so many times as long


class DynamicProgramming(Solver):
    """Passes of growing width: each one's cost prunes the next, until one discards nothing that could have won."""

    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        histories: int = parameter(16_384, "The most histories kept in an hour.", low=1, high=10**6)

    exact_for = ("renewables", "shutdown_costs", "emissions", "market")
    iterates = False

    @classmethod
    def check(cls, instance: Instance, parameters: Parameters) -> None:
        super().check(instance, parameters)
        if len(instance.units) > MAX_UNITS or instance.hours > MAX_HOURS:
            raise InputError(
                f"its limit is {MAX_UNITS} units and {MAX_HOURS} {instance.period_word}s, "
                f"and this has {len(instance.units)} units and {instance.horizon}; use milp or auto"
            )

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        units, hours = self.shape
        ledger = new_ledger(self.fleet)
        all_units = np.arange(units).reshape(1, units)
        whole_horizon = np.array([[0, hours]])
        penalty = np.full(hours, np.inf)  # no hour may be short

        # The passes start from rows that keep the minimum times: each unit stays as it was, unless it must run.
        best = state["best"]
        for index, unit in enumerate(self.instance.units):
            best[index] = unit.initial_hours > 0 or unit.must_run

        most_width = self.parameters.histories
        width = min(FIRST_WIDTH, most_width)
        tally["iterations"] = 1
        while True:
            began = now()
            group = new_group(self.fleet, units, hours, width)
            proven = resolve_groups(self.fleet, ledger, group, best, all_units, whole_horizon, penalty)
            tally["best"] = total_cost(self.fleet, ledger, best)
            spend(tally, 1)

            if proven:
                tally["bound"] = tally["best"]
                tally["ended"] = PROVEN
                return
            if width == most_width:
                tally["ended"] = EXHAUSTED
                return
            if evaluations_left(tally) == 0:
                return
            next_pass_seconds = WIDENING * (now() - began)
            with holding_back(tally, next_pass_seconds):
                if is_out_of_time(tally):
                    return
            width = min(WIDENING * width, most_width)
