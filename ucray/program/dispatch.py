"""The dispatch over the whole horizon: the optimisation model with its commitment fixed."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.schedule import Schedule
from ucray.program.formulation import Formulation

SLACK_MW = 1e-6  # a shortage this small is rounding
MOST_SOLVES = 100  # each adds the line limits that broke, and tangents that halve the distance to the best outputs
MODES_GAP = 1e-8  # for the integer program that a store's modes make of a dispatch
MODES_NODES = 500  # after so many, its best solution must do


class Dispatch(NamedTuple):
    power: np.ndarray  # [unit, hour]
    series: dict[str, Any]  # what the features add to the schedule, by its field
    short: np.ndarray  # MW per hour by which load and reserve cannot be met
    surplus: np.ndarray  # MW per hour that cannot be avoided
    price: np.ndarray  # per hour, the cost of one more MW
    bus_price: np.ndarray | None = None  # [bus, hour], if the instance has lines with limits
    paid_short: np.ndarray | None = None  # MW per hour of load and reserve that are missed at the instance's prices

    @property
    def feasible(self) -> bool:
        return bool(max(self.short.max(), self.surplus.max()) <= SLACK_MW)

    def schedule(self, commitment: np.ndarray) -> Schedule:
        return Schedule(commitment=commitment, power=self.power, **self.series)


def _solve(model: Formulation, integer: bool = False) -> np.ndarray | None:
    """The optimum under the true costs, or None if there is none."""
    for _ in range(MOST_SOLVES):
        status = model.program.solve(integer=integer)
        is_good_enough = status == highspy.HighsModelStatus.kSolutionLimit and model.program.has_solution
        if status != highspy.HighsModelStatus.kOptimal and not is_good_enough:
            return None
        values = model.program.values()
        if not model.cut_off(values):
            break
    return values


def _solve_with_modes(model: Formulation) -> np.ndarray | None:
    """The last solve is always an LP, with the modes held, since only that has prices."""
    values = _solve(model)
    if values is None or not model.modes:
        return values
    modes = np.concatenate([own.running.ravel() for own in model.modes])
    model.program.highs.setOptionValue("mip_rel_gap", MODES_GAP)
    model.program.highs.setOptionValue("mip_max_nodes", MODES_NODES)
    model.program.make_integer(modes)
    values = _solve(model, integer=True)
    model.program.make_integer(modes, False)
    if values is None:
        return None
    chosen = np.round(values[modes])
    model.program.set_bounds(modes, chosen, chosen)
    return _solve(model)


def model_dispatch(instance: Instance, commitment: np.ndarray) -> Dispatch | None:
    """The cheapest outputs. Where load and reserve cannot be met, it comes as close as it can and says by how much.

    Returns None for a commitment that breaks some other rule, whatever its outputs.
    """
    model = Formulation(instance, merge=False, elastic=True)
    for block, row in zip(model.blocks, commitment, strict=True):
        model.program.constrain([(block.on, 1)], row, row)
    # No price is surely above every price of the instance's own, so the needs are first tried as they are.
    missed = np.r_[model.unserved, model.unheld, model.surplus]
    model.program.set_bounds(missed, 0, 0)
    values = _solve_with_modes(model)
    if values is None:
        model.program.set_bounds(missed, 0, np.inf)
        values = _solve_with_modes(model)
    if values is None:
        return None
    price, bus_price = model.prices()
    return Dispatch(
        power=model.power(values),
        series=model.series(values),
        short=values[model.unserved] + values[model.unheld],
        surplus=values[model.surplus],
        price=price,
        bus_price=bus_price,
        paid_short=values[model.shed].sum(axis=1) + sum(values[short] for short in model.priced_shortages),
    )


def horizon_dispatch(instance: Instance, commitment: np.ndarray) -> Dispatch | None:
    """As `model_dispatch`, by a feature's own quicker way if it alone joins the hours."""
    joining = [feature for feature in features_of(instance) if not feature.keeps_hours_apart]
    if len(joining) == 1:
        found = joining[0].presolved_dispatch(instance.per_period, commitment)
        if found is not None:
            return found
    return model_dispatch(instance, commitment)
