"""Choosing the exchange of up to three units' commitments that no known bound rules out.

A *move* gives one unit another commitment. At any prices, the Lagrangian bound on a commitment's cost is a sum over its
units, so a set of moves changes it by the sum of their own changes. Each such set of prices is a *cut*. An exchange is
worth dispatching only if every cut leaves it cheaper than the present schedule.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.jit import inlined, kernel

NONE = -1  # in place of a move


class Moves(NamedTuple):
    """They are sorted by their change under the first cut. The last one changes nothing."""

    unit: np.ndarray
    change: np.ndarray  # [move, cut]
    capacity: np.ndarray  # [move, hour]: the MW that it adds
    allowance: np.ndarray  # by cut: an exchange is ruled out if its changes add up to this or more
    least_change: np.ndarray  # by cut, of any move


@inlined
def _upheaval(moves: Moves, first: int, second: int, third: int) -> float:
    total = 0.0
    for hour in range(moves.capacity.shape[1]):
        total += (moves.capacity[first, hour] + moves.capacity[second, hour] + moves.capacity[third, hour]) ** 2
    return total


@kernel
def best_exchange(moves: Moves, cuts: int, triples: bool, caution: float, slack: np.ndarray) -> tuple[int, int, int]:
    """The most promising one or two moves, or with `triples` three. `slack` is scratch space with one value per cut.

    A bound is the more hopeful the more capacity an exchange shifts, so `caution` times the square of that is added.
    """
    nothing = len(moves.unit) - 1
    best = (NONE, NONE, NONE)
    best_promise = np.inf
    sharpest = 0  # the cut that ruled the last exchange out, which is likely to rule out the next
    for first in range(nothing if triples else nothing + 1):
        for second in range(first):
            if moves.unit[first] == moves.unit[second]:
                continue
            is_open = True
            for cut in range(cuts):
                slack[cut] = moves.allowance[cut] - moves.change[first, cut] - moves.change[second, cut]
                if slack[cut] <= (moves.least_change[cut] if triples else 0.0):
                    is_open = False
                    break
            if not is_open:
                continue
            for third in range(second) if triples else range(nothing, nothing + 1):
                excess = moves.change[third, 0] - slack[0]
                if excess >= 0:
                    break
                if moves.change[third, sharpest] >= slack[sharpest]:
                    continue
                if triples and moves.unit[third] in (moves.unit[first], moves.unit[second]):
                    continue
                for cut in range(cuts - 1, 0, -1):
                    excess = max(excess, moves.change[third, cut] - slack[cut])
                    if excess >= 0:
                        sharpest = cut
                        break
                if excess < min(best_promise, 0.0):
                    promise = excess + caution * _upheaval(moves, first, second, third)
                    if promise < best_promise:
                        best_promise = promise
                        best = (first, second, third)
    return best
