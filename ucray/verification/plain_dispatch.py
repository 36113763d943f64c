"""Exact dispatch in plain NumPy, by bisection. It checks schedules without loading or trusting the kernels.

At a given price, every unit that is on makes what is worth making. Halving the range of prices finds the one at which
they meet the load, in all hours at once.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ucray.errors import InputError
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance, Market
from ucray.model.schedule import ScheduleRecord

HALVINGS = 60  # enough to reach the last bit of a float
PRICE_MARGIN = 1e-6  # the range of prices reaches this share beyond the highest and the lowest marginal cost


def _bisect(
    too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        below = too_low(middle)
        low = np.where(below, middle, low)
        high = np.where(below, high, middle)
    return low, high


class Supply:
    """What the committed units offer at a price. Its arrays have one row per segment of a cost curve."""

    def __init__(self, instance: Instance, commitment: np.ndarray) -> None:
        rows = [(index, *segment) for index, curve in enumerate(cost_curves(instance)) for segment in curve.segments()]
        table = np.array(rows or [(0, 0.0, 0.0, 0.0)])
        owner, width, first_price, last_price = np.hsplit(table, 4)
        self.owner = owner[:, 0].astype(int)
        self.first_price = first_price
        self.rise = np.maximum(last_price - first_price, 1e-200)
        self.width = width * commitment[self.owner]  # [segment, hour]
        self.minimum = commitment * np.array([[unit.p_min] for unit in instance.units])
        margin = PRICE_MARGIN * max(np.abs(last_price).max(), 1e-100)
        self.lowest_price = np.full(instance.hours, first_price.min() - margin)
        self.highest_price = np.full(instance.hours, last_price.max() + margin)
        self.floor = self.minimum.sum(axis=0)
        self.capacity = self.total(self.highest_price)

    def _used(self, price: np.ndarray) -> np.ndarray:
        return self.width * np.clip((price - self.first_price) / self.rise, 0, 1)

    def total(self, price: np.ndarray) -> np.ndarray:
        return self.floor + self._used(price).sum(axis=0)

    def meet(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's output for this load, and the marginal price."""
        load = np.minimum(load, self.capacity)
        low, high = _bisect(lambda price: self.total(price) < load, self.lowest_price, self.highest_price)
        step = self.total(high) - self.total(low)  # linear segments at the marginal price share what is left
        share = np.clip(np.divide(load - self.total(low), step, out=np.zeros_like(step), where=step > 0), 0, 1)
        power = self.minimum.copy()
        np.add.at(power, self.owner, (1 - share) * self._used(low) + share * self._used(high))
        return power, high


def _sell(instance: Instance, market: Market, supply: Supply) -> tuple[np.ndarray, np.ndarray]:
    """Raise the output while one more MW earns more than it is expected to cost. Reserve then follows from it."""
    called = market.reserve_call_probability
    reserve_price = np.array(market.reserve_price)
    most_reserve = np.array(instance.reserve)
    worth_running = supply.total(reserve_price)  # the output plus reserve up to which reserve pays

    def more_pays(output: np.ndarray) -> np.ndarray:
        _, price = supply.meet(output)
        _, price_with_reserve = supply.meet(output + most_reserve)
        # If reserve is called, one more MW of output costs its own fuel where none is sold, that of the last MW of
        # reserve where all is sold, and otherwise the sale of a MW of reserve.
        when_called = np.select(
            [output >= worth_running, output + most_reserve < worth_running], [price, price_with_reserve], reserve_price
        )
        return (1 - called) * price + called * when_called < np.array(market.spot_price)

    most_output = np.maximum(np.minimum(instance.demand, supply.capacity), supply.floor)
    output, _ = _bisect(more_pays, supply.floor, most_output)
    power, _ = supply.meet(output)
    power_plus_reserve, _ = supply.meet(np.clip(worth_running, output, output + most_reserve))
    return power, np.maximum(power_plus_reserve - power, 0.0)


def plain_dispatch(instance: Instance, commitment: np.ndarray) -> ScheduleRecord:
    """The best dispatch. With intertemporal or network constraints it is left to HiGHS.

    If that finds none, each hour is dispatched on its own, so that the verifier can name the faults.
    """
    if not instance.is_convex:
        raise InputError(f"{instance.name} is not convex, so a schedule for it must give the units' outputs in MW")
    instance = instance.per_period
    if instance.needs_horizon_dispatch:
        from ucray.formulation.dispatch import model_dispatch  # loads HiGHS

        found = model_dispatch(instance, commitment)
        if found is not None:
            return found.schedule
    supply = Supply(instance, commitment)
    if instance.market:
        power, reserve = _sell(instance, instance.market, supply)
        return ScheduleRecord(commitment=commitment, power=power, reserve=reserve)
    power, _ = supply.meet(np.array(instance.needs.least))
    return ScheduleRecord(commitment=commitment, power=power)


def with_dispatch(instance: Instance, schedule: ScheduleRecord) -> ScheduleRecord:
    """The schedule itself if it has power, and otherwise with the best dispatch of its commitment."""
    if schedule.power is not None:
        return schedule
    found = plain_dispatch(instance, np.asarray(schedule.commitment) != 0)
    return replace(schedule, power=found.power, reserve=found.reserve, series=found.series)
