"""The solvers' view of a network: how flows depend on injections, and which limits an injection breaks.

Of the millions of limits, one for each line, N-1 contingency and period, few ever bind. So nothing is kept for all of
them. A sparse factorisation gives the intact flows, and a sparse table of the larger line outage distribution factors
(LODF) shows which lines could be near their emergency limits. Only for those are the exact factors computed, by one
solve each.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ucray.model.contingencies import check_detours, contingencies
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.parts import NO_LIMIT_MW, by_period

INTACT = -1  # in place of a lost line
SMALL_LODF = 0.01  # an LODF below this is not kept in the table
SOLVES_AT_ONCE = 64
WHOLE_FLOW = 1e-6  # a line whose LODF is this close to 1 takes all of the lost flow
NEGLIGIBLE_WEIGHT = 1e-9  # HiGHS would drop a smaller coefficient itself
PIVOT_THRESHOLD = 0.01  # low, so that pivoting does not fill the factors in
KEPT_LINES = 1024  # the exact factors of so many lines stay in memory


class Limit(NamedTuple):
    """That one line's flow, in one direction and period, stays within its limit."""

    line: int
    lost: int  # the line that is out, or INTACT
    direction: int  # 1 from source to target, or -1
    period: int


class Excess(NamedTuple):
    """A line's worst limit in one period."""

    limit: Limit
    megawatts: float


class Sensitivities:
    def __init__(self, instance: Instance) -> None:
        lines = instance.lines
        periods = instance.hours
        self.bus_index = {bus.name: index for index, bus in enumerate(instance.buses)}
        self.load = by_period((bus.load for bus in instance.buses), periods)
        self.normal = by_period((line.limits[0] for line in lines), periods)
        self.emergency = by_period((line.limits[1] for line in lines), periods)
        self.overflow_price = by_period((line.overflow_price for line in lines), periods)
        others = [source for feature in features_of(instance) for source in feature.sources(instance)]
        self.has_other_source = np.zeros(len(instance.buses), bool)  # by bus: something besides units and load
        self.has_other_source[self.indices(other.bus for other in others)] = True

        ends = [self.bus_index[end] for line in lines for end in (line.source, line.target)]
        entries = (np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), ends))
        self._incidence = sparse.csr_array(entries)[:, 1:]  # the first bus is the reference
        self._flow_by_angle = sparse.diags_array([line.susceptance for line in lines]) @ self._incidence
        self.factors = splu((self._incidence.T @ self._flow_by_angle).tocsc(), "MMD_AT_PLUS_A", PIVOT_THRESHOLD)

        self._watched = np.flatnonzero(self.emergency.min(axis=1) < NO_LIMIT_MW)
        self._contingencies = contingencies(instance) if len(self._watched) else np.zeros(0, int)
        self._tabulate_lodf(instance)
        self._ptdf = lru_cache(KEPT_LINES)(self._exact_ptdf)
        self._weights = lru_cache(KEPT_LINES)(self._centred_weights)
        self._lodf = lru_cache(KEPT_LINES)(self._exact_lodf)

    def _angles(self, injections: np.ndarray) -> np.ndarray:
        """Column by column, which keeps BLAS on one thread."""
        return np.column_stack([self.factors.solve(injection) for injection in injections.T])

    def _tabulate_lodf(self, instance: Instance) -> None:
        """Find the larger LODF on the watched lines."""
        detours = np.zeros(len(self.normal))
        watched_by_angle = self._flow_by_angle[self._watched]
        tables = [sparse.csr_array((len(self._watched), 0))]
        for first in range(0, len(self._contingencies), SOLVES_AT_ONCE):
            lost = self._contingencies[first : first + SOLVES_AT_ONCE]
            angles = self._angles(self._incidence[lost].toarray().T)
            detours[lost] = 1 - (self._flow_by_angle[lost] @ angles).diagonal()
            check_detours(instance, lost, detours[lost])
            factors = watched_by_angle @ angles / detours[lost]
            factors[self._watched[:, np.newaxis] == lost] = 0
            tables.append(sparse.csr_array(np.where(np.abs(factors) < SMALL_LODF, 0, factors)))
        self._detours = detours
        self._contingency_incidence = self._incidence[self._contingencies]
        self._large_lodf = sparse.hstack(tables).tocsr().tocoo()  # [watched, contingency], sorted by the first

    def _exact_ptdf(self, line: int) -> np.ndarray:
        """The line's PTDF: its flow per MW that enters at each bus and leaves at the first."""
        return np.r_[0.0, self.factors.solve(self._flow_by_angle[[line]].toarray()[0])]

    def _exact_lodf(self, line: int) -> np.ndarray:
        """The share of each lost line's flow that moves to this line."""
        factors = self._contingency_incidence @ self._ptdf(line)[1:] / self._detours[self._contingencies]
        factors[self._contingencies == line] = -1
        return factors

    def _centred_weights(self, line: int, lost: int) -> np.ndarray:
        """The line's flow per MW at each bus, with that other line out.

        Supply equals load, so any constant can be taken off all weights. The median leaves most of them near zero.
        """
        weights = self._ptdf(line)
        if lost != INTACT:
            moved = self._lodf(line)[np.searchsorted(self._contingencies, lost)]
            weights = weights + moved * self._ptdf(lost)
        weights = weights - np.sort(weights)[len(weights) // 2]
        return np.where(np.abs(weights) < NEGLIGIBLE_WEIGHT, 0.0, weights)

    def row(self, limit: Limit) -> tuple[np.ndarray, float]:
        """A limit as weights on the supply at each bus, and the most that their sum may be."""
        weights = limit.direction * self._weights(limit.line, limit.lost)
        rating = self.normal if limit.lost == INTACT else self.emergency
        return weights, rating[limit.line, limit.period] + weights @ self.load[:, limit.period]

    def distinct_contingencies(self, line: int) -> list[int]:
        """The contingencies that change a line's flow, and one that does not, if there is one."""
        if not len(self._contingencies):
            return []
        changes = np.abs(self._lodf(line)) > NEGLIGIBLE_WEIGHT
        return [*self._contingencies[changes].tolist(), *self._contingencies[~changes][:1].tolist()]

    def largest_lodf(self, line: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The lines whose loss can put this one over its emergency limit, and their LODF, the largest first."""
        lost = np.array(self.distinct_contingencies(line) if line in self._watched else [], int)
        if not len(lost):
            return lost, np.zeros(0)
        factors = self._lodf(line)[np.searchsorted(self._contingencies, lost)]
        largest = np.argsort(-np.abs(factors), kind="stable")[:most]
        return lost[largest], factors[largest]

    def contingencies_that_leave_only(self, line: int) -> list[int]:
        """The contingencies after which this line alone joins two parts of the network, and takes all the lost flow."""
        if not len(self._contingencies):
            return []
        takes_all = np.abs(np.abs(self._lodf(line)) - 1) < WHOLE_FLOW
        return self._contingencies[takes_all & (self._contingencies != line)].tolist()

    def indices(self, buses: Iterable[str | None]) -> np.ndarray:
        return np.array([self.bus_index[str(bus)] for bus in buses], int)

    def _near_emergency_limits(self, flow: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """The lines that a contingency could bring within a margin of their limit. The flows are by [line, period]."""
        if not len(self._contingencies):
            return np.zeros(0, int)
        own_flow = flow[self._watched]
        lost_flow = flow[self._contingencies]
        allowed = self.emergency[self._watched] - margin
        near = (np.abs(own_flow) + SMALL_LODF * np.abs(lost_flow).max(axis=0) > allowed).any(axis=1)
        table = self._large_lodf
        least_margin = (allowed - np.abs(own_flow)).min(axis=1)
        could_fill = np.abs(table.data) * np.abs(lost_flow).max(axis=1)[table.col] > least_margin[table.row]
        pairs = could_fill & ~near[table.row]
        rows = table.row[pairs]
        after = own_flow[rows] + table.data[pairs, np.newaxis] * lost_flow[table.col[pairs]]
        near[rows[(np.abs(after) > allowed[rows]).any(axis=1)]] = True
        return self._watched[near]

    def _flows(self, supply: np.ndarray) -> np.ndarray:
        return self._flow_by_angle @ self._angles((supply - self.load)[1:])

    def reached(self, supply: np.ndarray, margin: float) -> list[Limit]:
        """Every limit that a flow is within a margin of. Of a line's broken ones, those that are worst within it."""
        flow = self._flows(supply)
        near_normal = np.flatnonzero((np.abs(flow) > self.normal - margin).any(axis=1))
        found = []
        for line in np.union1d(near_normal, self._near_emergency_limits(flow, margin)).tolist():
            lost, factors = self.largest_lodf(line, most=len(self._contingencies))
            states = [INTACT, *lost.tolist()]
            flows = np.vstack([flow[line], flow[line] + factors[:, np.newaxis] * flow[lost]])
            excess = np.abs(flows) - np.vstack([self.normal[line], *[self.emergency[line]] * len(lost)])
            for state, period in np.argwhere(excess > np.maximum(excess.max(axis=0), 0) - margin).tolist():
                directions = [direction for direction in (1, -1) if direction * flows[state, period] > -margin]
                found += [Limit(line, states[state], direction, period) for direction in directions]
        return found

    def excesses(self, supply: np.ndarray) -> list[Excess]:
        """The worst limit of each line and period, if it is broken.

        `supply` is the MW at each bus apart from its load, by [bus, period].
        """
        flow = self._flows(supply)
        excess = np.abs(flow) - self.normal
        worst_flow = flow.copy()
        lost = np.full(flow.shape, INTACT)
        lost_flow = flow[self._contingencies]
        largest_lost = np.abs(lost_flow).max(axis=1, initial=0)
        periods = np.arange(flow.shape[1])
        for line in self._near_emergency_limits(flow).tolist():
            factors = self._lodf(line)
            least_margin = (self.emergency[line] - np.abs(flow[line])).min()
            suspects = np.flatnonzero(np.abs(factors) * largest_lost > least_margin)
            if not len(suspects):
                continue
            after = flow[line] + factors[suspects, np.newaxis] * lost_flow[suspects]
            worst = np.abs(after).argmax(axis=0)
            over = np.abs(after[worst, periods]) - self.emergency[line]
            worse = over > excess[line]
            excess[line, worse] = over[worse]
            worst_flow[line, worse] = after[worst, periods][worse]
            lost[line, worse] = self._contingencies[suspects[worst]][worse]
        found = []
        for line, period in np.argwhere(excess > 0).tolist():
            direction = 1 if worst_flow[line, period] > 0 else -1
            found.append(Excess(Limit(line, int(lost[line, period]), direction, period), float(excess[line, period])))
        return found


@lru_cache(maxsize=2)
def sensitivities_of(instance: Instance) -> Sensitivities:
    return Sensitivities(instance)
