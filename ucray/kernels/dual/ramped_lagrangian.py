"""The dual of `lagrangian.py` under the units' full ramp limits, by the DP of `ramped_dp.py`.

The reserve multiplier pays for output and headroom together, so a MW of output earns both multipliers.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import ENERGY, RESERVE, Dual, value_needs
from ucray.kernels.dual.ramped_dp import LocalPrices, Response, Work, new_response, new_work, respond
from ucray.kernels.dual.ramped_units import RampedUnits, ramped_units
from ucray.kernels.fleet import Fleet
from ucray.kernels.jit import copy_into, helper
from ucray.model.instance import Instance

WORK_SIZE = 64  # a kernel cannot allocate more, and a unit that needs more is rare


class RampedDual(NamedTuple):
    units: RampedUnits
    prices: LocalPrices
    wanted_below: np.ndarray
    work: Work
    response: Response


def new_ramped_dual(instance: Instance) -> RampedDual:
    units = ramped_units(instance, {})
    shape = (len(instance.units), instance.hours)
    prices = LocalPrices(np.zeros(shape), np.zeros(shape))
    return RampedDual(
        units, prices, np.full(len(instance.units), np.inf), new_work(units, WORK_SIZE), new_response(shape)
    )


@helper
def ramped_dual_value(ramped: RampedDual | None, fleet: Fleet, multipliers: np.ndarray, dual: Dual) -> float:
    """As `dual_value`, but NaN without ramp limits, under the criterion, or if the DP had too little space."""
    if ramped is None:
        return np.nan
    if dual.criterion:
        return np.nan
    units, hours = dual.commitment.shape
    for unit in range(units):
        for hour in range(hours):
            ramped.prices.energy[unit, hour] = multipliers[ENERGY, hour] + multipliers[RESERVE, hour]
            ramped.prices.reserve[unit, hour] = multipliers[RESERVE, hour]
    response = ramped.response
    ramped.work.too_small[0] = False
    respond(ramped.units, ramped.prices, ramped.units.states, ramped.wanted_below, ramped.work, response)
    if ramped.work.too_small[0]:
        return np.nan

    value_needs(fleet, multipliers, dual)
    copy_into(dual.commitment, response.on)
    total = 0.0
    for hour in range(hours):
        total += dual.hour_constant[hour]
    for unit in range(units):
        total += response.value[unit]
        for hour in range(hours):
            dual.subgradient[ENERGY, hour] -= response.power[unit, hour]
            dual.subgradient[RESERVE, hour] -= response.power[unit, hour] + response.headroom[unit, hour]
    return total
