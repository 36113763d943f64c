"""A repair by local search: what `final_repair=search` does to a result, and `branch_and_price` to a proposal.

The commitment is dispatched over the whole horizon. Where that falls short, the hour is asked for as much more, the
commitment is recovered to meet the new need, and it is dispatched again. A recovery also lowers the cost wherever it
can. If all that does not succeed, a small instance's commitment is replaced by the nearest feasible one.

Load that is shed, and reserve that is missed at a price, are treated alike for as long as that lowers the cost.
"""

import numpy as np

from ucray.formulation.dispatch import Dispatch
from ucray.formulation.feasibility import LARGEST_FOR_NEAREST, nearest_feasible
from ucray.kernels.fleet import Fleet, shared_fleet
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.kernels.tally import UNLIMITED
from ucray.model.instance import Instance
from ucray.model.switching import FREE
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.dispatcher import Dispatcher
from ucray.verification.verifier import verify

MOST_REPAIRS = 25
MOST_COVERINGS = 3
EXTRA_SHARE_OF_LOAD = 0.002  # asked for on top of what was missing: most repairs then take one pass


class SearchRepair:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.dispatcher = Dispatcher(instance)
        self.fleet = shared_fleet(instance)
        self.work = new_recovery(self.fleet)

    def repaired(self, proposed: np.ndarray) -> Dispatch | None:
        """The dispatch of the commitment that the search ends with. It can be infeasible."""
        found = self._make_feasible(np.array(proposed, np.uint8, order="C"))
        return self._cover_paid_shortages(found) if found and found.feasible else found

    def _make_feasible(self, commitment: np.ndarray) -> Dispatch | None:
        fleet = self.fleet._replace(hours=self.fleet.hours.copy())
        self._impose_fixed_states(commitment)
        proposed = commitment.copy()
        found = self.dispatcher.dispatch(commitment) or self._recover(fleet, commitment)
        for attempt in range(1, MOST_REPAIRS + 1):
            if found is None or found.feasible:
                break
            self._tighten(fleet, commitment, found, EXTRA_SHARE_OF_LOAD * attempt)
            found = self._recover(fleet, commitment)
        # A commitment without any dispatch breaks a rule that no tightening can repair, such as a fixed state.
        if found is not None and (found.feasible or commitment.size > LARGEST_FOR_NEAREST):
            return found
        nearest = nearest_feasible(self.instance, proposed)
        return found if nearest is None else self.dispatcher.dispatch(nearest)

    def _cover_paid_shortages(self, found: Dispatch) -> Dispatch:
        """Go on to commitments that shed less, while they are cheaper."""
        fleet = self.fleet._replace(hours=self.fleet.hours.copy())
        for _ in range(MOST_COVERINGS):
            if found.paid_short.max() <= FEASIBLE_MW:
                break
            candidate = found.schedule.commitment.copy()
            self._tighten(fleet, candidate, found._replace(short=found.paid_short), EXTRA_SHARE_OF_LOAD)
            tried = self._recover(fleet, candidate)
            if tried is None or not tried.feasible or self._cost(tried) >= self._cost(found):
                break
            found = tried
        return found

    def _cost(self, found: Dispatch) -> float:
        return verify(self.instance, found.schedule).objective

    def _tighten(self, fleet: Fleet, commitment: np.ndarray, found: Dispatch, extra_share: float) -> None:
        """Overwrite the fleet's hours, so that evaluated one by one they miss what the dispatch missed."""
        total_cost(fleet, self.work.ledger, commitment)
        hours = fleet.hours
        floor = self.work.ledger.dispatch_states["floor"]
        spare = self.work.ledger.dispatch_states["capacity"] - np.maximum(hours["load"], floor)
        more_reserve = np.maximum(hours["reserve"], spare + found.short + extra_share * hours["load"])
        lower_ceiling = np.minimum(hours["ceiling"], floor - found.surplus)
        hours["reserve"] = np.where(found.short > FEASIBLE_MW, more_reserve, hours["reserve"])
        hours["ceiling"] = np.where(found.surplus > FEASIBLE_MW, lower_ceiling, hours["ceiling"])

    def _recover(self, fleet: Fleet, commitment: np.ndarray) -> Dispatch | None:
        """Overwrite the commitment to meet the fleet's hours, and dispatch it."""
        recover(fleet, self.work, commitment, np.zeros(self.instance.hours), UNLIMITED)
        self._impose_fixed_states(commitment)  # which the recovery does not know
        return self.dispatcher.dispatch(commitment)

    def _impose_fixed_states(self, commitment: np.ndarray) -> None:
        required = self.dispatcher.horizon.unit_hours["required_state"]
        commitment[required != FREE] = required[required != FREE]
