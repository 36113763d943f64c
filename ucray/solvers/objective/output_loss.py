"""`Problem`'s loss in the encoding `outputs`, in which each number is one unit's output in one hour.

The numbers from 0 to 1 span the range of a unit that must run. For any other unit, the lowest of them mean that it is
off, and the rest span its range. Nothing is dispatched: the outputs are repaired by rule, and then evaluated.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.jit import copy_into, inlined, kernel, without_type_checks
from ucray.kernels.journal import PENALISED, TRUE_COST
from ucray.kernels.outputs.evaluation import assess, is_feasible
from ucray.kernels.outputs.repair import repair_outputs
from ucray.kernels.outputs.tables import HourWork, OutputTables, new_hour_work, output_tables
from ucray.kernels.search.release import release_excess
from ucray.kernels.search.repair import repair_by_rule
from ucray.kernels.tally import improves
from ucray.model.instance import Instance
from ucray.solvers.objective.hourly_loss import Batch, Objective, penalised_loss
from ucray.solvers.objective.meter import affordable, charge

OFF_BELOW = 0.25  # a smaller number switches off a unit that need not run


class Scales(NamedTuple):
    """Each array has one value for each number of a vector."""

    lowest: np.ndarray  # the lowest number at which the unit is on
    p_min: np.ndarray
    megawatts: np.ndarray  # for each 1 above that number


def _scales(tables: OutputTables) -> Scales:
    units = np.repeat(tables.units, len(tables.needs))
    lowest = np.where(units["must_run"], 0.0, OFF_BELOW)
    return Scales(lowest, units["p_min"].copy(), (units["p_max"] - units["p_min"]) / (1 - lowest))


@inlined
def _decode(scales: Scales, vector: np.ndarray, commitment: np.ndarray, power: np.ndarray) -> None:
    """A number outside the bounds counts as the nearer one, and NaN as 0."""
    states = commitment.flat
    outputs = power.flat
    for cell in range(len(vector)):
        number = min(vector[cell], 1.0) if vector[cell] > 0 else 0.0
        above = number - scales.lowest[cell]
        states[cell] = above >= 0
        outputs[cell] = scales.p_min[cell] + above * scales.megawatts[cell] if above >= 0 else 0.0


@kernel
def _evaluate_outputs(
    objective: Objective,
    batch: Batch,
    values: np.ndarray,
    tables: OutputTables,
    scales: Scales,
    work: HourWork,
    powers: np.ndarray,
    best_power: np.ndarray,
) -> int:
    count = len(values) // best_power.size
    for row in range(count):
        if affordable(objective.meter) == 0:
            return row
        commitment = batch.commitments[row]
        power = powers[row]
        _decode(scales, values[row * power.size : (row + 1) * power.size], commitment, power)
        if objective.repair:
            if not tables.is_dispatch:
                repair_by_rule(tables.fleet, commitment)
                release_excess(tables.fleet, commitment)
            repair_outputs(tables, commitment, power, work)
        found = assess(tables, commitment, power, work)
        violations = batch.violations[row]
        violations.megawatts = found.megawatts
        violations.hours = found.hours
        violations.minimum_times = found.minimum_times
        loss = batch.losses[row] = penalised_loss(objective, found.cost, violations)
        if is_feasible(found) and improves(loss, objective.meter.tally[0]["best"]):
            copy_into(best_power, power)
        charge(objective.meter, 1, objective.key, commitment, loss, TRUE_COST if is_feasible(found) else PENALISED)
    return count


class OutputObjective:
    """It is called as the kernel `evaluate_vectors` is."""

    def __init__(self, instance: Instance, objective: Objective, batch: Batch) -> None:
        self._tables = output_tables(instance)
        self._scales = _scales(self._tables)
        self._work = new_hour_work(self._tables)
        self.powers = np.zeros(batch.commitments.shape)  # those of the batch's commitments
        self.best_power = np.zeros(batch.commitments.shape[1:])  # that of the meter's best commitment
        self._kernel = without_type_checks(_evaluate_outputs, objective, batch, np.zeros(1), *self._own_arguments())

    def _own_arguments(self) -> tuple[OutputTables, Scales, HourWork, np.ndarray, np.ndarray]:
        return self._tables, self._scales, self._work, self.powers, self.best_power

    def __call__(self, objective: Objective, batch: Batch, transfer: int, values: np.ndarray) -> int:
        if len(self.powers) < len(batch.commitments):
            self.powers = np.zeros(batch.commitments.shape)
        return self._kernel(objective, batch, values, *self._own_arguments())
