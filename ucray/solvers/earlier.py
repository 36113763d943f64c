"""The commitments that a search on estimates held earlier, kept in its state so that they can be priced truly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ucray.model.instance import Instance
from ucray.solvers.protocol import State

# Under names that a plug-in will not use.
COMMITMENTS = "ucray.earlier_commitments"
EVALUATIONS = "ucray.earlier_evaluations"
LARGEST_TRACED = 50_000  # unit-periods; on more, or on a grid, a dozen dispatches would outlast most searches


class Earlier(NamedTuple):
    evaluations: int  # when the search had it
    commitment: np.ndarray


def is_traced(instance: Instance) -> bool:
    return not instance.lines and len(instance.units) * instance.hours <= LARGEST_TRACED


def remember(state: State, earlier: Earlier) -> None:
    """Unless it is the same as the last."""
    commitments = list(state.get(COMMITMENTS, ()))
    if not commitments or not np.array_equal(commitments[-1], earlier.commitment):
        state[COMMITMENTS] = np.array([*commitments, earlier.commitment], np.uint8)
        state[EVALUATIONS] = np.array([*state.get(EVALUATIONS, ()), earlier.evaluations], np.int64)


def remembered(state: State) -> Iterator[Earlier]:
    """The oldest first."""
    for evaluations, commitment in zip(state.get(EVALUATIONS, ()), state.get(COMMITMENTS, ()), strict=True):
        yield Earlier(int(evaluations), commitment)
