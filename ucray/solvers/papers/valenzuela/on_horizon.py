"""A member's account where the hours cannot be evaluated one by one, as under ramp limits or on a network.

The paper dispatches each member exactly. Here that takes a dispatch over the whole horizon, and nothing of a parent's
account can be used again. Each function does nothing without a `TrueCosts`, and numba then leaves it out.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.horizon.dispatch import evaluate, kind_of_loss
from ucray.kernels.horizon.tables import Horizon
from ucray.kernels.jit import helper
from ucray.kernels.journal import Journal, note
from ucray.kernels.tally import Tally, is_out_of_time
from ucray.model.switching import FREE
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.papers.valenzuela.population import COST, EXCESS, UNMET, VIOLATIONS, Penalties, fitness


class TrueCosts(NamedTuple):
    horizon: Horizon
    journal: Journal
    penalties: Penalties  # by which the journal ranks infeasible members, and which must therefore not grow


@helper
def hold_fixed_states(true_costs: TrueCosts | None, commitment: np.ndarray) -> None:
    """The part of the repair operator for a rule that the paper does not have."""
    if true_costs is None:
        return
    for unit in range(commitment.shape[0]):
        for hour in range(commitment.shape[1]):
            state = true_costs.horizon.unit_hours[unit, hour].required_state
            if state != FREE:
                commitment[unit, hour] = state


@helper
def dispatch_member(true_costs: TrueCosts | None, commitment: np.ndarray, totals: np.ndarray, tally: Tally) -> None:
    """Overwrite the totals of a member whose evaluation has been counted, and note it if it is the best so far.

    A generation of a large instance takes seconds, so this also ends the search once its time is up.
    """
    if true_costs is None:
        return
    found = evaluate(true_costs.horizon, commitment)
    totals[COST] = found.cost
    totals[VIOLATIONS] = found.broken_rules + (not found.is_solved)
    totals[UNMET] = 0.0
    totals[EXCESS] = 0.0
    for result in true_costs.horizon.hour_results:
        if result.short + result.surplus > FEASIBLE_MW:
            totals[UNMET] += result.short
            totals[EXCESS] += result.surplus

    loss = fitness(totals, true_costs.penalties)
    note(true_costs.journal, commitment, loss, kind_of_loss(found), tally["iterations"], tally["evaluations"])
    is_out_of_time(tally)
