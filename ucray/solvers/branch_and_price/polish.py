"""A local search over exchanges of two or three units' commitments, guided by Benders cuts.

There are millions of such exchanges, and each would take a dispatch. But every dispatch ends with prices, and those
give a bound on the cost of any other commitment (see `kernels/search/exchanges.py`). So the search dispatches the most
promising exchange that no cut rules out, and takes it if it is cheaper. A few dozen dispatches usually rule out all.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ucray.kernels.search.exchanges import NONE, Moves, best_exchange
from ucray.model.switching import FREE
from ucray.solvers.branch_and_price.generation import Generator
from ucray.solvers.branch_and_price.problem import UnitPrices

STRETCHES = (1, 2, 3, 4, 6, 8, 12)  # the hours by which a move may shorten an interval, at either end
SHIFTS = (1, 2)  # and those by which it may shift one
MOST_MOVES = 400  # only so many of the best at the present prices are combined
MOST_DISPATCHES = 150
CUTS_KEPT = 40  # so many of the latest carry over to the next commitment
CUTS_THAT_PROPOSE = 10  # the units' best answers to so many of the latest are moves too
CAUTION = 0.2  # in typical prices per mean demand
NO_UNIT = -1


class Cut(NamedTuple):
    prices: UnitPrices
    constant: float  # the bound on a commitment's cost is this plus its units' values


@lru_cache(maxsize=4096)
def _near_commitments(states: bytes) -> np.ndarray:
    """One unit's commitment with an interval removed, shortened or shifted, in every way."""
    row = np.frombuffer(states, np.int8)
    hours = len(row)
    flips = []  # each is two ranges of hours
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(row)) + 1).tolist(), hours]):
        flips.append((first, end, 0, 0))
        for stretch in STRETCHES:
            if stretch < end - first:
                flips += [(first, first + stretch, 0, 0), (end - stretch, end, 0, 0)]
        if first > 0 and end < hours:
            for shift in SHIFTS:
                flips += [(first, first + shift, end, end + shift), (first - shift, first, end - shift, end)]
    edges = np.array(flips).T[:, :, np.newaxis]
    hour = np.arange(hours)
    flipped = ((edges[0] <= hour) & (hour < edges[1])) | ((edges[2] <= hour) & (hour < edges[3]))
    return np.asarray(row ^ flipped, np.int8)


class Polish:
    """Costs are those of the master, in which a storage unit's modes are relaxed."""

    def __init__(self, generator: Generator, movable: np.ndarray, tolerance: float) -> None:
        """`movable` says for each unit whether its commitment may change."""
        self.generator = generator
        self.problem = generator.problem
        self.movable = movable
        self.tolerance = tolerance
        self.cuts: list[Cut] = []
        self.dispatches = 0

    def _dispatch(self, commitment: np.ndarray, cutoff: float) -> bool:
        """Says whether it costs less than the cutoff. Either way, its prices become a cut."""
        generator = self.generator
        self.dispatches += 1
        solved = generator.restrict(commitment) and generator.converge(self.tolerance, cutoff, watch_lines=True)
        prices = generator.master.unit_prices(generator.centre)
        units_value = self.problem.values(prices, self.problem.every_unit, commitment).sum()
        self.cuts.append(Cut(prices, generator.bound - units_value if generator.bound > -np.inf else -np.inf))
        return solved and generator.cost < cutoff

    def _candidates(self, commitment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Other commitments for single units, and whose each is."""
        problem = self.problem
        known = [self.generator.master.columns]
        for cut in self.cuts[-CUTS_THAT_PROPOSE:]:
            known.append(problem.respond(cut.prices, problem.units.states, np.where(self.movable, np.inf, -np.inf))[1])
        units = [columns.unit for columns in known]
        rows = [columns.on.astype(np.int8) for columns in known]
        for unit in np.flatnonzero(self.movable):
            rows.append(_near_commitments(commitment[unit].tobytes()))
            units.append(np.full(len(rows[-1]), unit))
        unit_of = np.concatenate(units)
        states = np.concatenate(rows)
        fixed = problem.units.states[unit_of]
        is_new = self.movable[unit_of] & np.any(states != commitment[unit_of], axis=1)
        wanted = np.flatnonzero(is_new & np.all((fixed == FREE) | (fixed == states), axis=1))
        distinct = list({(unit_of[index], states[index].tobytes()): index for index in wanted.tolist()}.values())
        return unit_of[distinct], states[distinct]

    def _changes(
        self, cut: Cut, commitment: np.ndarray, units: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Each move's change to the cut's bound, and the bound of the commitment itself."""
        own = self.problem.values(cut.prices, self.problem.every_unit, commitment)
        return self.problem.values(cut.prices, units, states) - own[units], cut.constant + float(own.sum())

    def _improve(self, commitment: np.ndarray, cost: float, triples: bool) -> np.ndarray | None:
        """A cheaper commitment, if one is found. This one must have been dispatched last."""
        problem = self.problem
        centre = self.generator.centre
        cutoff = cost - self.tolerance * abs(cost)
        units, states = self._candidates(commitment)
        at_own_prices, _ = self._changes(self.cuts[-1], commitment, units, states)
        order = np.argsort(at_own_prices, kind="stable")[: min(MOST_MOVES, np.isfinite(at_own_prices).sum())]
        units = units[order]
        states = states[order]
        slack = np.zeros(CUTS_KEPT + MOST_DISPATCHES)
        moves = Moves(
            unit=np.r_[units, NO_UNIT],
            change=np.zeros((len(units) + 1, len(slack))),
            capacity=np.vstack([(states - commitment[units]) * problem.capacity[units], np.zeros(commitment.shape[1])]),
            allowance=np.zeros(len(slack)),
            least_change=np.zeros(len(slack)),
        )
        caution = CAUTION * problem.scale / problem.mean_demand
        waiting = self.cuts[::-1][:CUTS_KEPT]
        count = 0
        while self.dispatches < MOST_DISPATCHES:
            for cut in waiting:
                moves.change[:-1, count], bound = self._changes(cut, commitment, units, states)
                moves.allowance[count] = cutoff - self.tolerance * abs(cost) - bound
                moves.least_change[count] = moves.change[:, count].min()
                count += 1
            chosen = best_exchange(moves, count, False, caution, slack)
            if NONE in chosen and triples:
                chosen = best_exchange(moves, count, True, caution, slack)
            if NONE in chosen:
                return None
            real = [move for move in chosen if move < len(units)]
            exchanged = commitment.copy()
            exchanged[units[real]] = states[real]
            self.generator.move_centre(centre)
            if self._dispatch(exchanged, cutoff):
                return exchanged
            if self.generator.bound < cutoff - self.tolerance * abs(cost):  # its cut would not rule it out
                moves.change[real[0], 0] = np.inf
            waiting = self.cuts[-1:]
        return None

    def run(self, commitment: np.ndarray, triples_below: float, on_gain: Callable[[], None]) -> bool:
        """Says whether it ended because no exchange was left. `on_gain` is called at each commitment that it takes."""
        improved: np.ndarray | None = commitment.astype(np.int8)
        if not self._dispatch(commitment.astype(np.int8), np.inf):
            return True
        while improved is not None:
            cost = self.generator.cost
            centre = self.generator.centre
            on_gain()
            self.generator.move_centre(centre)
            improved = self._improve(improved, cost, triples=cost < triples_below)
        return self.dispatches < MOST_DISPATCHES
