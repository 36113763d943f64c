"""The dispatch over the whole horizon: the MILP with its commitment fixed."""

from typing import NamedTuple

import highspy
import numpy as np

from ucray.formulation.formulation import Formulation
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.tolerances import FEASIBLE_MW

MOST_SOLVES = 100  # each adds the line limits that broke, and tangents that halve the distance to the best outputs
NEW_SHEDDING_PER_PERIOD = 100  # buses at a time
SHEDDING_GROWTH = 4  # or so many times as many as before, while there is no solution
LEAST_GAIN = 1e-9  # by which a bus's price must pass that of shedding, as a share of it
LEAST_PRICE = 1e-12
MODES_GAP = 1e-8  # for the MILP that a storage unit's modes make of a dispatch
MODES_NODES = 500  # after so many, its best solution must do


class Dispatch(NamedTuple):
    schedule: ScheduleRecord
    short: np.ndarray  # MW per hour by which load and reserve cannot be met
    surplus: np.ndarray  # MW per hour that cannot be avoided
    paid_short: np.ndarray  # MW per hour of load and reserve that are missed at the instance's prices

    @property
    def feasible(self) -> bool:
        return bool(max(self.short.max(), self.surplus.max()) <= FEASIBLE_MW)


def _allow_shedding(model: Formulation, solved: bool) -> bool:
    """Where it is held back: allow it where it would pay, or at the largest loads if there is no solution yet."""
    limits = model.line_limits
    if limits is None or limits.may_shed.all():
        return False
    if not solved:
        allowed = int(limits.may_shed.sum(axis=1).max())
        most_per_period = max(SHEDDING_GROWTH * allowed, NEW_SHEDDING_PER_PERIOD)
        return limits.allow_shedding(limits.network.load.T, most_per_period, model.balance)
    prices = model.marginal_prices() + limits.congestion_prices()
    gain = prices.T / np.maximum(model.instance.shed_price, LEAST_PRICE)[:, np.newaxis] - 1
    return limits.allow_shedding(gain - LEAST_GAIN, NEW_SHEDDING_PER_PERIOD, model.balance)


def _solve(model: Formulation, integer: bool = False) -> np.ndarray | None:
    """The optimum under the true costs, or None if there is none."""
    values = None
    for _ in range(MOST_SOLVES):
        if model.line_limits:  # starting afresh lets HiGHS presolve, which on a large network gains more than a basis
            model.program.highs.clearSolver()
        status = model.program.solve(integer=integer)
        is_good_enough = status == highspy.HighsModelStatus.kSolutionLimit and model.program.has_solution
        if status != highspy.HighsModelStatus.kOptimal and not is_good_enough:
            if _allow_shedding(model, solved=False):
                continue
            return None
        values = model.program.values()
        if not model.cut_off(values) and not _allow_shedding(model, solved=True):
            return values
    return values if values is None else np.pad(values, (0, model.program.column_count + 1 - len(values)))


def _idle_units(instance: Instance, commitment: np.ndarray) -> set[int]:
    """Those that stay off, and have no rule that this could break. Leaving them out speeds up a large network."""
    if not instance.lines:
        return set()
    idle = set()
    for index, (unit, row) in enumerate(zip(instance.units, commitment, strict=True)):
        if unit.initial_hours < 0 and not (row.any() or unit.must_run or unit.fixed_states):
            idle.add(index)
    return idle - {0}  # the model needs a block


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


def fixed_model(instance: Instance, commitment: np.ndarray) -> Formulation:
    model = Formulation(instance, merge=False, elastic=True, left_out=_idle_units(instance, commitment))
    for block in model.blocks:
        (row,) = commitment[block.members]
        model.program.constrain([(block.on, 1)], row, row)
    return model


def solve_dispatch(model: Formulation) -> np.ndarray | None:
    """No charge on missed load or reserve is surely above every price of the instance, so it is first forbidden."""
    missed = np.r_[model.unserved, model.unheld, model.surplus]
    modes = np.array([own.running for own in model.modes], int)
    for most_missed in (0.0, np.inf):
        model.program.set_bounds(missed, 0, most_missed)
        model.program.set_bounds(modes, 0, 1)
        values = _solve_with_modes(model)
        if values is not None:
            return values
    return None


def model_dispatch(instance: Instance, commitment: np.ndarray) -> Dispatch | None:
    """The cheapest outputs. Where load and reserve cannot be met, it comes as close as it can and says by how much.

    Returns None for a commitment that breaks some other rule, whatever its outputs.
    """
    model = fixed_model(instance, commitment)
    if model.line_limits and instance.shed_price and not model.modes:  # it is found by prices, which a MIP lacks
        model.line_limits.hold_back_shedding()
    values = solve_dispatch(model)
    if values is None:
        return None
    return Dispatch(
        schedule=model.schedule(values, commitment),
        short=values[model.unserved] + values[model.unheld],
        surplus=values[model.surplus],
        paid_short=values[model.shed].sum(axis=1) + sum(values[short] for short in model.priced_shortages),
    )
