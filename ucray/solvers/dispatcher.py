"""The one dispatcher over the whole horizon: the true cost of a commitment, its schedule, and its repair by rule.

The kernel of `kernels/horizon/` does nearly all the work. HiGHS takes over where that LP is not the whole problem.
"""

from collections.abc import Callable

import numpy as np

from ucray.features.reserves import eligible_for
from ucray.formulation.dispatch import Dispatch, model_dispatch
from ucray.kernels.horizon.dispatch import Evaluation, evaluate, is_feasible
from ucray.kernels.horizon.repair import keep_unit_rules, meet_needs, new_rules
from ucray.kernels.horizon.tables import new_horizon, solved_series
from ucray.kernels.journal import TRUE_COST, Incumbent, new_journal, note_incumbent
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.tolerances import FEASIBLE_MW
from ucray.verification.verifier import verify

MOST_PASSES = 25  # of the repair, each with one dispatch

Evaluator = Callable[[np.ndarray], Evaluation]


class Dispatcher:
    """Each thread needs its own."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.horizon = new_horizon(instance)
        self._rules = new_rules(self.horizon)

    def evaluate(self, commitment: np.ndarray) -> Evaluation:
        """Its cost can be a lower bound, and then says so."""
        found = evaluate(self.horizon, commitment)
        return found if found.is_solved else self._by_highs(commitment, found)

    def evaluate_exactly(self, commitment: np.ndarray) -> Evaluation:
        found = evaluate(self.horizon, commitment)
        return found if found.is_exact else self._by_highs(commitment, found)

    def _by_highs(self, commitment: np.ndarray, estimate: Evaluation) -> Evaluation:
        found = None if estimate.broken_rules else model_dispatch(self.instance, commitment)
        if found is None:
            return estimate._replace(broken_rules=max(estimate.broken_rules, 1), is_exact=True)
        results = self.horizon.hour_results
        results["short"] = found.short
        results["surplus"] = found.surplus
        results["paid_short"] = found.paid_short
        missed = found.short + found.surplus
        missed = missed[missed > FEASIBLE_MW]
        cost = verify(self.instance, found.schedule).objective
        return Evaluation(cost, 0, len(missed), float(missed.sum()), is_solved=True, is_exact=True)

    def dispatch(self, commitment: np.ndarray) -> Dispatch | None:
        """The cheapest outputs, or None if the commitment breaks a unit's rules."""
        commitment = np.array(commitment, np.uint8, order="C")
        found = evaluate(self.horizon, commitment)
        if found.broken_rules:
            return None
        shares_headroom = any(len(eligible_for(self.instance, unit)) > 1 for unit in self.instance.units)
        if shares_headroom or not found.is_exact:  # the kernel knows only that shares of several reserves exist
            return model_dispatch(self.instance, commitment)
        power, series = solved_series(self.instance, self.horizon)
        results = self.horizon.hour_results.copy()
        schedule = ScheduleRecord(commitment=commitment, power=power, series=series)
        return Dispatch(schedule, results["short"], results["surplus"], results["paid_short"])

    def make_feasible(self, commitment: np.ndarray, evaluator: Evaluator) -> Evaluation:
        """Overwrite an infeasible commitment by the rules of `kernels/horizon/repair.py`. It can stay infeasible."""
        keep_unit_rules(self._rules, commitment)
        found = evaluator(commitment)
        for _ in range(MOST_PASSES):
            if not found.infeasible_hours or not meet_needs(self._rules, commitment, self.horizon.hour_results):
                break
            found = evaluator(commitment)
        return found

    def repair(self, commitment: np.ndarray, evaluator: Evaluator) -> Evaluation:
        """Make it feasible. Then treat shed load and a priced reserve shortfall alike, for as long as that pays."""
        found = self.make_feasible(commitment, evaluator)
        if not is_feasible(found):
            return found
        results = self.horizon.hour_results
        for _ in range(MOST_PASSES):
            if results["paid_short"].max() <= FEASIBLE_MW:
                break
            results["short"] = results["paid_short"]
            covered = commitment.copy()
            if not meet_needs(self._rules, covered, results):
                break
            tried = evaluator(covered)
            if not is_feasible(tried) or tried.cost >= found.cost:
                break
            commitment[:] = covered
            found = tried
        return found


def warm_up_parts(tiny: Instance) -> list[Callable[[], object]]:
    """Calls that compile or load the kernels of a dispatcher and of a journal."""
    horizon = new_horizon(tiny)
    rules = new_rules(horizon)
    commitment = np.ones(horizon.reach.shape, np.uint8)
    return [
        lambda: evaluate(horizon, commitment),
        lambda: meet_needs(rules, commitment, horizon.hour_results),
        lambda: keep_unit_rules(rules, commitment),
        lambda: note_incumbent(new_journal(has_space=False), Incumbent(commitment, 0.0, 0.0, TRUE_COST, 0, 0)),
    ]
