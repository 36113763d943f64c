"""Building an LP or a MILP from arrays, for HiGHS."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np

from ucray.formulation.terms import ABSENT, Term
from ucray.interrupts import keeping_interrupts

SHORTEST_TIME_LIMIT = 1e-3  # seconds


class NewColumns(NamedTuple):
    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Rows(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    lengths: np.ndarray  # each row's number of entries
    variables: np.ndarray  # of all entries, row by row
    weights: np.ndarray


class LinearProgram:
    """Columns and rows are collected, and reach HiGHS in one call."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        interrupted = threading.Event()  # the callback holds this and not `self`, which can then be freed
        self._interrupted = interrupted
        self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(interrupted.is_set()))
        self.column_count = 0
        self.row_count = 0
        self._columns: list[NewColumns] = []
        self._rows: list[Rows] = []

    def variables(self, present: Any, low: Any = 0.0, high: Any = np.inf, cost: Any = 0.0) -> np.ndarray:
        """One variable wherever the array `present` is true."""
        count = int(np.count_nonzero(present))
        variables = np.full(np.shape(present), ABSENT)
        variables[present] = self.column_count + np.arange(count)

        def per_variable(values: Any) -> np.ndarray:
            return np.broadcast_to(values, variables.shape)[present].astype(float)

        self._columns.append(NewColumns(per_variable(cost), per_variable(low), per_variable(high)))
        self.column_count += count
        return variables

    def add_costs(self, costs: np.ndarray) -> None:
        """Add to the cost of every column. None of them may have been loaded."""
        columns = NewColumns._make(map(np.concatenate, zip(*self._columns, strict=True)))
        self._columns = [columns._replace(cost=columns.cost + costs)]

    def constrain(self, terms: Iterable[Term], low: Any = -np.inf, high: Any = np.inf) -> np.ndarray:
        """One row per entry of the terms' first axis; further axes are summed. Returns the rows' indices."""
        pairs = [np.broadcast_arrays(variables, np.asarray(weights, float)) for variables, weights in terms]
        count = len(pairs[0][0])
        if count:
            variables = np.hstack([variables.reshape(count, -1) for variables, _ in pairs])
            weights = np.hstack([weights.reshape(count, -1) for _, weights in pairs])
            used = (variables != ABSENT) & (weights != 0)
            low = np.broadcast_to(np.asarray(low, float), count)
            high = np.broadcast_to(np.asarray(high, float), count)
            self._rows.append(Rows(low, high, used.sum(axis=1), variables[used], weights[used]))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def _load_columns(self) -> Any:
        cost, low, high = map(np.concatenate, zip(*self._columns, strict=True))
        no_entries = np.zeros(0, np.int32)
        return self.highs.addCols(len(cost), cost, low, high, 0, no_entries, no_entries, np.zeros(0))

    def _load_rows(self) -> Any:
        low, high, lengths, variables, weights = map(np.concatenate, zip(*self._rows, strict=True))
        starts = (np.cumsum(lengths) - lengths).astype(np.int32)
        return self.highs.addRows(len(low), low, high, len(weights), starts, variables.astype(np.int32), weights)

    def load(self) -> None:
        """Pass on what was added since the last call."""
        statuses = []
        if self._columns:
            statuses.append(self._load_columns())
        if self._rows:
            statuses.append(self._load_rows())
        self._columns = []
        self._rows = []
        if highspy.HighsStatus.kError in statuses:
            raise RuntimeError("HiGHS refused the model; its numbers may be too large")

    def add_column(self, cost: float, high: float, rows: np.ndarray, weights: np.ndarray) -> int:
        """A new variable from 0 to `high`, in rows that are already loaded."""
        used = weights != 0
        self.highs.addCol(cost, 0.0, high, int(used.sum()), rows[used], weights[used])
        self.column_count += 1
        return self.column_count - 1

    def make_integer(self, variables: np.ndarray, integer: bool = True) -> None:
        self.load()
        kinds = np.full(len(variables), integer, np.uint8)
        self.highs.changeColsIntegrality(len(variables), variables.astype(np.int32), kinds)

    def set_bounds(self, variables: np.ndarray, low: Any, high: Any) -> None:
        self.load()
        low, high = (np.broadcast_to(limit, variables.shape).astype(float).ravel() for limit in (low, high))
        self.highs.changeColsBounds(variables.size, variables.astype(np.int32).ravel(), low, high)

    def set_row_bounds(self, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), low, high)

    def _run(self) -> None:
        """All of a process's models share one pool of threads, and fail if they ask for another size than it has.

        So the user's own models neither leave ucray theirs, nor find ucray's.
        """
        self._interrupted.clear()
        with keeping_interrupts(self._interrupted.set, at_once=False):  # HiGHS swallows what a callback raises
            highspy.Highs.resetGlobalScheduler(True)
            self.highs.run()
            highspy.Highs.resetGlobalScheduler(True)

    def solve(self, seconds: float = np.inf, integer: bool = False) -> Any:
        """Return HiGHS's model status."""
        self.load()
        time_limit = max(seconds, SHORTEST_TIME_LIMIT)
        if not integer:  # an LP's time limit counts all runs of this Highs object, and a MIP's only its own
            time_limit += self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", time_limit)
        self._run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError
        return self.highs.getModelStatus()

    @property
    def has_solution(self) -> bool:
        return bool(self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible)

    def values(self) -> np.ndarray:
        """The solution, with a 0 appended so that indexing by ABSENT gives 0."""
        return np.append(self.highs.getSolution().col_value, 0.0)

    def duals(self) -> np.ndarray:
        """Each row's price in the solution of an LP."""
        return np.array(self.highs.getSolution().row_dual)
