"""The encodings: how a vector of numbers between 0 and 1 becomes a commitment.

`bits` has one number for each unit and hour, and `hourly_loss.py` decodes it. The two here are far shorter. In both,
the middle of the range stands for the merit order, and each number moves one thing away from that. Neither evaluates or
repairs a commitment.

`priority` is a priority list. A key for each unit scales its cost at full load, which sorts the list. A margin for each
hour says how much capacity is committed from it, above or below the hour's load and reserve.

`prices` gives each hour a price of energy and one of capacity, and each unit takes its most profitable schedule at
those, as in Lagrangian relaxation. The units answer in merit order, and capacity is paid only while some is missing.
So identical units need not all do the same, and a high price does not commit the whole fleet. On a network with line
limits, a key for each bus with units also pays or charges those for being on.
"""

from typing import NamedTuple

import numpy as np

from ucray.formulation.line_limits import has_limits
from ucray.kernels.dual.lagrangian import CONSTRAINTS, ENERGY, Dual, merit_order_multipliers, new_dual, value_hours
from ucray.kernels.dual.unit_dp import best_row
from ucray.kernels.fleet import Fleet, shared_fleet
from ucray.kernels.hourly.dispatch import kind_at
from ucray.kernels.jit import copy_into, kernel
from ucray.model.instance import Instance
from ucray.model.switching import FREE, OFF, ON, required_states

TAIL_POWER = 5


class Spread(NamedTuple):
    """A curve from -1 to 1 that is shallow around 0, where fine steps matter, and yet reaches far."""

    slope: float  # at 0
    end: float  # its value at 1

    def at(self, signed: np.ndarray) -> np.ndarray:
        return self.slope * signed + (self.end - self.slope) * signed**TAIL_POWER


COST_KEY = Spread(0.2, 1.5)  # the logarithm of the factor on a unit's cost
MARGIN = Spread(0.1, 1.0)  # as a share of the peak of load and reserve
ENERGY_PRICE = Spread(0.4, 3.0)  # this and the next two are shares of the merit order's price
MIDDLE_CAPACITY_PRICE = 0.3
BUS_KEY = Spread(0.5, 5.0)
FIXED_STATE_PAYMENT = 1e7  # per MW, in typical prices: more than any offer can make up for
CAPACITY_PRICE_RANGE = 4.0  # the logarithm of the highest price of capacity over the middle one


def _signed(values: np.ndarray) -> np.ndarray:
    """From -1 to 1. A number outside the bounds counts as the nearer one, and NaN as the middle."""
    return np.nan_to_num(2 * np.clip(values, 0, 1) - 1)


def _capacity_needed(fleet: Fleet) -> np.ndarray:
    """By hour. In a market, that is the most that can be sold."""
    return fleet.hours["ceiling" if fleet.market else "load"] + fleet.hours["reserve"]


class PriorityDecoder:
    def __init__(self, instance: Instance) -> None:
        self._fleet = shared_fleet(instance, caps=False)
        self._required = required_states(instance)
        self.dimension = len(instance.units) + instance.hours

    def decode(self, vectors: np.ndarray) -> np.ndarray:
        """From [candidate, number] to [candidate, unit, hour]."""
        units = self._fleet.units
        signed = _signed(vectors)
        keys = signed[:, : len(units)]
        margins = signed[:, len(units) :]
        costs = units["full_load_cost"] * np.exp(COST_KEY.at(keys))
        order = np.argsort(costs, axis=1, kind="stable")
        free_capacity = units["p_max"][:, np.newaxis] * (self._required == FREE)
        needed = _capacity_needed(self._fleet)
        wanted = needed + needed.max() * MARGIN.at(margins) - units["p_max"] @ (self._required == ON)
        commitments = np.empty((len(vectors), *self._required.shape), bool)
        for commitment, ranking, own_wanted in zip(commitments, order, wanted, strict=True):
            capacity = free_capacity[ranking]
            capacity_before = capacity.cumsum(axis=0) - capacity  # that of the units earlier in the list
            commitment[ranking] = capacity_before < own_wanted
        return np.where(self._required == FREE, commitments, self._required == ON)


class Offers(NamedTuple):
    """What the units are paid. The first axis of each array is the candidate."""

    multipliers: np.ndarray  # [ENERGY or RESERVE, hour], of which only the first is used
    capacity_price: np.ndarray  # [hour]: per MW that is still missing
    premium: np.ndarray  # [unit]: per MW of capacity and hour on
    missing: np.ndarray  # [hour]: the MW of capacity, which the units' answers overwrite


class PriceDecoder:
    def __init__(self, instance: Instance) -> None:
        self._fleet = fleet = shared_fleet(instance)
        self._dual = new_dual(fleet)
        required = required_states(instance)
        self._fixed = (required == ON).astype(np.int8) - (required == OFF)  # the sign of FIXED_STATE_PAYMENT
        self._value = np.zeros((fleet.units["variants"].max(), instance.hours))
        self._merit_order_price = merit_order_multipliers(fleet)[ENERGY]
        self._bus_count = 0
        if has_limits(instance):
            places = {bus.name: place for place, bus in enumerate(instance.buses)}
            place_of_unit = [places[str(unit.bus)] for unit in instance.units]
            buses, self._bus_of_unit = np.unique(place_of_unit, return_inverse=True)
            self._bus_count = len(buses)
        self.dimension = 2 * instance.hours + self._bus_count

    def decode(self, vectors: np.ndarray) -> np.ndarray:
        """From [candidate, number] to [candidate, unit, hour]."""
        fleet = self._fleet
        count = len(vectors)
        hours = len(fleet.hours)
        signed = _signed(vectors)
        energy = signed[:, :hours]
        capacity = signed[:, hours : 2 * hours]
        keys = signed[:, 2 * hours :]
        scale = np.maximum(self._merit_order_price, fleet.price_scale)  # where wind meets the load, that price is low
        offers = Offers(
            multipliers=np.zeros((count, CONSTRAINTS, hours)),
            capacity_price=np.zeros((count, hours)),
            premium=np.zeros((count, len(fleet.units))),
            missing=np.tile(_capacity_needed(fleet), (count, 1)),
        )
        offers.multipliers[:, ENERGY] = self._merit_order_price + scale * ENERGY_PRICE.at(energy)
        offers.capacity_price[:] = scale * MIDDLE_CAPACITY_PRICE * np.exp(CAPACITY_PRICE_RANGE * capacity)
        if self._bus_count:
            offers.premium[:] = fleet.price_scale * BUS_KEY.at(keys)[:, self._bus_of_unit]
        commitments = np.zeros((count, len(fleet.units), hours), np.uint8)
        _answer_offers(fleet, self._fixed, offers, self._dual, self._value, commitments)
        return commitments


@kernel
def _answer_offers(
    fleet: Fleet, fixed: np.ndarray, offers: Offers, dual: Dual, value: np.ndarray, commitments: np.ndarray
) -> None:
    """Overwrite each candidate's commitment. `value` is scratch space for one unit's costs, by [variant, hour]."""
    for candidate in range(len(commitments)):
        missing = offers.missing[candidate]
        capacity_price = offers.capacity_price[candidate]
        value_hours(fleet, offers.multipliers[candidate], dual)
        for unit in fleet.merit_order:
            for variant in range(fleet.units[unit].variants):
                kind = fleet.units[unit].kind + variant
                capacity = fleet.kinds[kind].capacity
                premium = offers.premium[candidate, unit] * capacity
                for hour in range(len(missing)):
                    for_capacity = capacity_price[hour] * min(max(missing[hour], 0.0), capacity)
                    value[variant, hour] = dual.value[kind, hour] - for_capacity - premium
                    value[variant, hour] -= fixed[unit, hour] * FIXED_STATE_PAYMENT * fleet.price_scale * (capacity + 1)
            best_row(fleet, unit, value, dual.paths)
            row = commitments[candidate, unit]
            copy_into(row, dual.paths.row)
            for hour in range(len(row)):
                if row[hour]:
                    missing[hour] -= fleet.kinds[kind_at(fleet, unit, row, hour)].capacity


DECODERS: dict[str, type[PriorityDecoder | PriceDecoder]] = {"priority": PriorityDecoder, "prices": PriceDecoder}
