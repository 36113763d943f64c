"""Marginal prices: what one more MWh costs under the exact dispatch of a commitment.

Where the committed units cannot serve any more, the price is that of the last MWh, and without one it is zero.
"""

import logging

import numpy as np

from ucray.errors import InputError
from ucray.model.instance import Instance
from ucray.model.parts import by_period
from ucray.model.schedule import Prices
from ucray.verification.plain_dispatch import Supply, plain_dispatch

log = logging.getLogger("ucray")
STEP_MW = 1e-7  # stands for a little more load, or a little less


def _hourly_prices(instance: Instance, commitment: np.ndarray) -> np.ndarray:
    supply = Supply(instance, commitment)
    if instance.market:
        output = np.asarray(plain_dispatch(instance, commitment).power).sum(axis=0)
        most = supply.capacity
        is_free = np.zeros(instance.hours, bool)
    else:
        output = np.maximum(instance.needs.least, supply.floor)
        most = supply.capacity - instance.reserve
        is_free = instance.has_free_surplus | (output > np.add(instance.needs.least, STEP_MW))
    _, of_next = supply.meet(output + STEP_MW)
    _, of_last = supply.meet(output - STEP_MW)
    can_rise = output + STEP_MW <= most
    can_fall = output - STEP_MW >= supply.floor
    return np.select([is_free, can_rise, can_fall], [0.0, of_next, of_last], 0.0)


def prices_of(instance: Instance, commitment: np.ndarray) -> Prices:
    if not instance.is_convex:
        raise InputError(f"{instance.name} is not convex, so it has no marginal prices")
    hourly = instance.per_period
    loads = by_period((bus.load for bus in hourly.load_buses), hourly.hours)
    at_buses = None
    if hourly.needs_horizon_dispatch:
        from ucray.formulation.prices import horizon_prices  # loads HiGHS

        at_buses = horizon_prices(hourly, commitment)
        if at_buses is None:
            log.warning(
                "Warning: the commitment breaks a unit's rules, so its prices are only those of the merit order."
            )
    if at_buses is None:
        at_buses = np.tile(_hourly_prices(hourly, commitment), (len(loads), 1))
    at_buses = at_buses / instance.period_hours + 0.0  # which turns -0 into 0
    weights = np.maximum(loads, 0) + (loads <= 0).all(axis=0)
    system = (at_buses * (weights / weights.sum(axis=0))).sum(axis=0)
    return Prices(system, {bus.name: row for bus, row in zip(instance.load_buses, at_buses, strict=True)})
