"""A line whose flow is one unit's output alone has its overflow *folded* into that unit's cost.

The master could otherwise keep the limit by mixing the unit's full load with its being off, which gives a weak bound
and misleads the dives.

A line that is private in every case needs no row in the master. One that is private only after some contingency keeps
its rows, and its price is split between them and the unit. That charges overflow in full where that contingency is the
worst case, and otherwise a little too low, so every bound stays valid.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ucray.formulation.sensitivities import INTACT, Limit, Sensitivities
from ucray.kernels.dual.ramped_units import Surcharge

SAME_SHARE = 1e-9
UNITS_PART = 0.1  # of a split price; overflow is so expensive that this is still far more than energy is worth


class FlowCase(NamedTuple):
    """A line's flow as a share of one unit's output, and the limit on it."""

    share: float
    limit: float


def _worst_overflow(cases: list[FlowCase], price: float) -> list[Surcharge]:
    """The cost of the larger overflow in two cases."""
    by_threshold = sorted((limit / share, share, limit) for share, limit in cases if share > 0)
    if not by_threshold:
        return []
    (threshold, share, limit), *later = by_threshold
    surcharges = [Surcharge(threshold, share * price)]
    for _, other_share, other_limit in later:
        steeper = other_share - share
        if steeper > SAME_SHARE:
            surcharges.append(Surcharge((other_limit - limit) / steeper, steeper * price))
    return surcharges


class PrivateLines:
    def __init__(self, network: Sensitivities, bus_of_unit: np.ndarray, capacity: np.ndarray) -> None:
        """`capacity` is by [unit, hour]."""
        self._network = network
        self._bus_of_unit = bus_of_unit
        self._capacity = capacity
        self._has_more_than_units = network.has_other_source | network.load.any(axis=1)
        self.surcharges: dict[tuple[int, int], list[Surcharge]] = defaultdict(list)  # by unit and hour
        self.rows_part = np.ones(len(network.normal))  # by line, the part of its price that the master's rows charge
        for line in self._congested_at_full_load():
            if not self._fold_whole(line):
                self._fold_one_contingency(line)

    @property
    def has_split_price(self) -> bool:
        return bool(np.any((self.rows_part > 0) & (self.rows_part < 1)))

    def _congested_at_full_load(self) -> list[int]:
        network = self._network
        supply = np.zeros(network.load.shape)
        np.add.at(supply, self._bus_of_unit, self._capacity)
        takers = np.maximum(network.load, 0)
        takers += takers.sum(axis=0) == 0
        supply += network.load - takers * supply.sum(axis=0) / takers.sum(axis=0)
        return sorted({limit.line for limit, _ in network.excesses(supply)})

    def _shares(self, line: int, lost: int) -> np.ndarray | None:
        """The share of each unit's output that the line carries, or None if it carries anything else."""
        weights, _ = self._network.row(Limit(line, lost, direction=1, period=0))
        return None if weights[self._has_more_than_units].any() else np.abs(weights[self._bus_of_unit])

    def _charge(self, line: int, unit: int, intact_share: float, contingency_share: float, part: float) -> None:
        network = self._network
        self.rows_part[line] = 1 - part
        for hour in range(network.load.shape[1]):
            intact = FlowCase(intact_share, network.normal[line, hour])
            after_loss = FlowCase(contingency_share, network.emergency[line, hour])
            price = part * network.overflow_price[line, hour]
            self.surcharges[unit, hour] += _worst_overflow([intact, after_loss], price)

    def _fold_whole(self, line: int) -> bool:
        """Says whether the line is one unit's in every case."""
        users: set[int] = set()
        largest_shares = []
        for lost in (INTACT, *self._network.distinct_contingencies(line)):
            shares = self._shares(line, lost)
            if shares is None:
                return False
            users.update(np.flatnonzero(shares).tolist())
            if len(users) > 1:
                return False
            largest_shares.append(float(shares.max()))
        if users:
            intact_share, *contingency_shares = largest_shares
            self._charge(line, users.pop(), intact_share, max(contingency_shares, default=0.0), part=1.0)
        return bool(users)

    def _fold_one_contingency(self, line: int) -> None:
        for lost in self._network.contingencies_that_leave_only(line):
            shares = self._shares(line, lost)
            if shares is None or np.count_nonzero(shares) != 1:
                continue
            unit = int(shares.argmax())
            if np.any(shares[unit] * self._capacity[unit] > self._network.emergency[line]):
                self._charge(line, unit, 0.0, float(shares[unit]), UNITS_PART)
                return
