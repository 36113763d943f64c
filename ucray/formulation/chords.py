"""A concave function in a MILP, bounded from below by its chords.

The argument's range is cut into *pieces*, of which binary variables choose one. On a piece, the straight line between
the function's values at the ends lies below the function. Where a solution gains from that, its piece is split in two
at the solution, so that the estimate is exact there from then on (Pedroso, Kubo and Viana 2014).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ucray.formulation.terms import Term
from ucray.model.tolerances import FEASIBLE_MW

if TYPE_CHECKING:
    from ucray.formulation.linear_program import LinearProgram


class Pieces(NamedTuple):
    """The last axis of each array is the piece."""

    left: np.ndarray
    right: np.ndarray
    chosen: np.ndarray  # binary variables
    offset: np.ndarray  # variables: how far the argument is past the left end of the piece, if that is chosen

    @property
    def argument(self) -> list[Term]:
        return [(self.chosen, self.left), (self.offset, 1)]


class Chords:
    """One function, with an argument in each hour."""

    def __init__(
        self,
        program: LinearProgram,
        function: Callable[[np.ndarray], np.ndarray],
        pieces: Sequence[tuple[float, float]],
        argument: list[Term],
        is_active: np.ndarray,
        cost: float = 0.0,
    ) -> None:
        """`is_active` holds a variable for each hour. Where that is 0, so are the argument and the estimate."""
        self._program = program
        self._function = function
        self.estimate = program.variables(np.ones(len(is_active), bool), low=-np.inf, cost=cost)
        left, right = np.tile(np.array(pieces).T[:, np.newaxis], (1, len(is_active), 1))
        first = self._add_pieces(left, right, argument, is_active)
        self._bound(self.estimate, first)
        self.binaries = first.chosen.ravel()
        self._by_hour = [Pieces._make(part[hour] for part in first) for hour in range(len(is_active))]

    def _add_pieces(self, left: np.ndarray, right: np.ndarray, argument: list[Term], is_active: np.ndarray) -> Pieces:
        """The ends are by [hour, piece]."""
        program = self._program
        every_piece = np.ones(left.shape, bool)
        pieces = Pieces(left, right, program.variables(every_piece, high=1), program.variables(every_piece))
        program.constrain([(pieces.offset.ravel(), 1), (pieces.chosen.ravel(), (left - right).ravel())], high=0)
        program.constrain([(pieces.chosen, 1), (is_active, -1)], 0, 0)
        negated = [(variables, np.negative(weights)) for variables, weights in argument]
        program.constrain([*pieces.argument, *negated], 0, 0)
        return pieces

    def _bound(self, estimate: np.ndarray, pieces: Pieces) -> None:
        at_left = self._function(pieces.left)
        width = pieces.right - pieces.left
        slope = np.divide(self._function(pieces.right) - at_left, width, out=np.zeros(width.shape), where=width > 0)
        self._program.constrain([(estimate, 1), (pieces.chosen, -at_left), (pieces.offset, -slope)], low=0)

    def split(self, hour: int, point: float) -> None:
        """Make the estimate exact at this point. The two halves take the place of the piece that holds it."""
        old = self._by_hour[hour]
        holds_point = (old.left + FEASIBLE_MW < point) & (point < old.right - FEASIBLE_MW)
        if not holds_point.any():
            return
        whole = Pieces._make(part[holds_point] for part in old)
        left = np.array([[*whole.left, point]])
        right = np.array([[point, *whole.right]])
        halves = self._add_pieces(left, right, whole.argument, whole.chosen)
        self._program.make_integer(halves.chosen.ravel())
        new = Pieces._make(np.append(part[~holds_point], more) for part, more in zip(old, halves, strict=True))
        self._by_hour[hour] = new
        self._bound(self.estimate[[hour]], Pieces._make(part[np.newaxis] for part in new))
