"""`Problem`'s loss where the hours cannot be evaluated one by one: each candidate is dispatched over the horizon."""

import numpy as np

from ucray.kernels.horizon.dispatch import kind_of_loss
from ucray.kernels.horizon.tables import Horizon
from ucray.kernels.jit import kernel
from ucray.model.instance import Instance
from ucray.solvers.dispatcher import Dispatcher
from ucray.solvers.objective.hourly_loss import Batch, Objective, decode, penalised_loss
from ucray.solvers.objective.meter import affordable, charge


def widest_range_of_dispatch(horizon: Horizon) -> float:
    """An amount of money by which no two dispatches differ in what they pay, shedding and overflow included."""
    variables = horizon.first_values
    pieces = horizon.simplex.pieces[variables["piece"]]
    most_megawatts = np.abs(horizon.network.load).sum(axis=0).max() + horizon.reserves.amount.max()
    most_megawatts += variables["high"][variables["high"] < np.inf].sum() / len(horizon.demand)
    ranges = np.minimum(variables["high"] - variables["low"], most_megawatts)
    return float(np.sum(np.abs(pieces["constant"]) + np.abs(pieces["linear"]) * ranges))


@kernel
def _decode_if_affordable(objective: Objective, transfer: int, vector: np.ndarray, commitment: np.ndarray) -> bool:
    if affordable(objective.meter) == 0:
        return False
    decode(transfer, objective.stream, vector, commitment)
    return True


@kernel
def _charge(objective: Objective, commitment: np.ndarray, loss: float, kind: int) -> None:
    charge(objective.meter, 1, objective.key, commitment, loss, kind)


class HorizonObjective:
    """It is called as the kernel `evaluate_vectors` is."""

    def __init__(self, instance: Instance, is_exact: bool) -> None:
        self.dispatcher = Dispatcher(instance)
        self._evaluator = self.dispatcher.evaluate_exactly if is_exact else self.dispatcher.evaluate

    def __call__(self, objective: Objective, batch: Batch, transfer: int, values: np.ndarray) -> int:
        vectors = values.reshape(-1, batch.commitments[0].size)
        for row, vector in enumerate(vectors):
            commitment = batch.commitments[row]
            if not _decode_if_affordable(objective, transfer, vector, commitment):
                return row
            if objective.repair:
                found = self.dispatcher.repair(commitment, self._evaluator)
            else:
                found = self._evaluator(commitment)
            violations = batch.violations[row]
            violations["megawatts"] = found.megawatts
            violations["hours"] = found.infeasible_hours
            violations["minimum_times"] = found.broken_rules
            batch.losses[row] = penalised_loss(objective, found.cost, violations)
            _charge(objective, commitment, batch.losses[row], kind_of_loss(found))
        return len(vectors)
