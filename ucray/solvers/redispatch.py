"""`redispatch`: ucray's own method for valve points, prohibited zones and losses.

One iteration is a few moves of the annealing in `kernels/outputs/search.py`, and a few steps towards the Lagrangian
bound of `kernels/outputs/dual.py`.

Those moves change a commitment only a little at a time. So where units can be switched, the early iterations also do a
slice of `annealing`'s search, with each cost replaced by its convex envelope. The moves go on from its commitment.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ucray.features.nonconvex.curves import envelope
from ucray.kernels.fleet import Fleet, shared_fleet
from ucray.kernels.hourly.dispatch import new_ledger
from ucray.kernels.outputs import dual, search
from ucray.kernels.outputs.group_dp import MEMBERS, MOST_HOURS, new_group_work
from ucray.kernels.outputs.knapsack import new_knapsack
from ucray.kernels.outputs.tables import OutputTables, new_hour_work, output_tables
from ucray.kernels.tally import (
    Tally,
    begin_iteration,
    end_within_gap,
    evaluations_left,
    keep_if_best,
    new_tally,
    running,
    spend,
)
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.annealing.search import HourlySearch, has_champion
from ucray.solvers.annealing.solver import Annealing
from ucray.solvers.protocol import Solver, State, bundle

DUAL_STEPS_PER_ITERATION = 20
SMALLEST_DUAL_STEP = 1e-5  # as a share of Polyak's step. Smaller ones no longer raise the bound
SLICES_ON_ENVELOPES = 256
WITHOUT_CURVE: dict[str, Any] = {
    "cost_fixed": 0,
    "cost_linear": 0,
    "cost_quadratic": 0,
    "valve_amplitude": 0,
    "prohibited_zones": (),
}
FIRST_TEMPERATURE = 0.1  # as a share of what the range of an average unit costs for an hour at the typical price


def _convex_likeness(instance: Instance, tables: OutputTables) -> Fleet:
    """The fleet with each cost curve's convex envelope, and with the estimated losses added to its load."""
    units = []
    for unit in instance.units:
        points = envelope(unit, unit.fuel_cost, unit.cost_quadratic)
        units.append(replace(unit, cost_points=points, **WITHOUT_CURVE))
    fleet = shared_fleet(replace(instance, units=tuple(units), losses=None), caps=False)
    return fleet._replace(hours=tables.fleet.hours)


class Redispatch(Solver):
    Parameters = Annealing.Parameters  # type: ignore[assignment]
    exact_for = ("valve_points", "prohibited_zones", "losses", "ramps", "renewables", "shutdown_costs", "emissions")
    caps = False
    takes_warm_start = True  # on a convex instance

    def __init__(self, instance: Instance, parameters: Annealing.Parameters) -> None:
        super().__init__(instance, parameters)
        tables = output_tables(instance)
        units = len(instance.units)
        mean_range = np.mean(tables.units["p_max"] - tables.units["p_min"])
        has_groups = "ramps" in instance.features and instance.hours > 1
        switchable = np.flatnonzero(self.fleet.units["on_until"] < instance.hours)
        fleet = _convex_likeness(instance, tables) if len(switchable) else tables.fleet
        self.hourly_search = HourlySearch(fleet) if len(switchable) else None
        self.dual = dual.new_dual(instance, tables)
        self.search = search.Search(
            tables=tables,
            fleet=fleet,
            first_temperature=FIRST_TEMPERATURE * self.fleet.price_scale * float(mean_range),
            group_weight=search.GROUP_WEIGHT * has_groups,
            switchable=switchable,
            commitment=np.zeros(self.shape, np.uint8),
            power=np.zeros(self.shape),
            work=new_hour_work(tables),
            knapsack=new_knapsack(tables),
            group_work=new_group_work(),
            ledger=new_ledger(fleet),
            slopes=np.zeros((2, units)),
            order=np.arange(units),
            tilt=np.zeros((MOST_HOURS, min(MEMBERS, units))),
        )

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        solver = cls(miniature(like), cls.Parameters())
        state = solver.start(np.random.default_rng(0))
        moves = partial(search.iterate, solver.search, bundle(search.Walk, state), new_tally())
        assert solver.hourly_search is not None
        return [moves, partial(solver._ascend, state, 0.0), *solver.hourly_search.kernel_calls()]

    def start(self, rng: np.random.Generator) -> State:
        walk: State = {
            "present": np.zeros(self.shape, np.uint8),
            "present_power": np.zeros(self.shape),
            "best_power": np.zeros(self.shape),
            "progress": np.zeros(1, search.PROGRESS),
        }
        if self.hourly_search:
            walk |= self.hourly_search.start()
        return super().start(rng) | walk | dual.first_prices(self.search.tables)._asdict()

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        state["present"][:] = start.commitment
        state["best_power"][:] = start.power

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        walk = bundle(search.Walk, state)
        while running(tally):
            begin_iteration(tally)
            search.iterate(self.search, walk, tally)
            self._search_on_envelopes(state, rng, tally)
            if tally["best"] == np.inf:
                continue
            tally["bound"] = min(self._ascend(state, float(tally["best"])), tally["best"])
            end_within_gap(tally, self.parameters.gap)
        state["best_cost"] = np.array(tally["best"])

    def _ascend(self, state: State, best_cost: float) -> float:
        """Returns the bound."""
        prices = bundle(dual.Prices, state)
        for _ in range(DUAL_STEPS_PER_ITERATION):
            if prices.bound_ascent["step"] < SMALLEST_DUAL_STEP:
                break
            dual.ascend(self.search.tables, self.dual, prices, state["best_power"], best_cost, self.search.work)
        return prices.bound_ascent["bound"].item()

    def _search_on_envelopes(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        """One slice, with at most half of the evaluations that are left.

        The state's "age" counts the slices. After 1, 2, 4, 8 and so on, the moves take over the best commitment.
        """
        evaluations = int(evaluations_left(tally)) // 2
        if self.hourly_search is None or state["age"] >= SLICES_ON_ENVELOPES or evaluations == 0:
            return
        spend(tally, self.hourly_search.step(state, rng, evaluations))
        if int(state["age"]).bit_count() == 1 and has_champion(state):
            search.begin_afresh(bundle(search.Walk, state), state["champion"])

    def emigrate(self, state: State, count: int) -> State:
        """An island sends its best schedule alone, whatever the count."""
        return {name: np.array(state.get(name, np.inf)) for name in ("best", "best_power", "best_cost")}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """The next cycle begins from the best schedule, wherever that was found."""
        for arrival in arrivals:
            if keep_if_best(tally, state["best"], arrival["best"], float(arrival["best_cost"])):
                state["best_power"][:] = arrival["best_power"]
