"""`Problem`, the counted objective that any optimiser can call."""

import copy
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np

from ucray.errors import InputError, brief
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.hourly.dispatch import new_ledger
from ucray.kernels.jit import without_type_checks
from ucray.kernels.random_stream import new_stream
from ucray.model.instance import Instance
from ucray.solvers.conditions import Encoding
from ucray.solvers.objective.encodings import DECODERS
from ucray.solvers.objective.horizon_loss import HorizonObjective, widest_range_of_dispatch
from ucray.solvers.objective.hourly_loss import (
    THRESHOLD,
    TRANSFER_CODES,
    VIOLATIONS,
    Objective,
    evaluate_vectors,
    new_batch,
    widest_difference,
)
from ucray.solvers.objective.meter import current_meter, key_of
from ucray.solvers.objective.output_loss import OutputObjective
from ucray.solvers.objective.run_over import RunOver
from ucray.solvers.parameters import parameter

ONE_PROCESS = "a problem cannot go to another process, where its work would not be counted"

Losses = Any  # a float for one candidate, and an array for several


@dataclass(frozen=True, kw_only=True)
class Decoding:
    """The parameters of every solver that works through a `Problem`."""

    encoding: Encoding = parameter("bits", "How a vector becomes a schedule. If not convex, always by outputs.")
    transfer: Literal["threshold", "s_shaped", "v_shaped"] = parameter("threshold", "How a number becomes a bit.")
    repair: bool = parameter(True, "Whether a candidate is repaired by rule before it is evaluated.")
    penalty: float = parameter(1.0, "The penalty for a broken rule. At 1 it outweighs any saving.", low=1e-12, high=1e6)
    exact_dispatch: bool = parameter(False, "Whether HiGHS steps in where storage modes leave a loss too low.")


def _as_floats(values: Any) -> np.ndarray:
    try:
        return np.ascontiguousarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"a candidate must be an array of numbers, not {brief(values)}") from None


def _run_is_over(*_: Any) -> NoReturn:
    raise InputError("this problem's run has ended")


class Problem:
    """The counted objective of one run: a function of a vector, which any optimiser can minimise.

    Only ucray makes these. A plug-in function gets one if its first argument is annotated `ucray.Problem`. Next it may
    take a seeded NumPy generator named `rng`, and then its own parameters. It returns nothing: its result is the best
    feasible schedule that it has had evaluated.

    A vector is decoded into a commitment, repaired and dispatched, as `solver.encoding`, `solver.transfer`,
    `solver.repair`, `solver.penalty` and `solver.exact_dispatch` say. Its *loss* is that commitment's cost, or minus
    its profit. A commitment that is still infeasible also pays one penalty for each infeasible hour and each broken
    minimum time, and a part of one for its missing MW, as a share of the fleet's capacity. So the loss is always
    finite, and falls with each step towards feasibility. It does not depend on earlier calls, unless
    `solver.transfer` draws random numbers.

    With valve points, prohibited zones or losses the encoding is `outputs`. A vector then holds the outputs themselves.
    They are repaired and evaluated, and never dispatched.

    With neither limit, the budget is 10,000 evaluations. The call that would pass a limit evaluates the rows that
    still fit, and then ends the run by raising a `BaseException`. `except Exception` lets that through, but a bare
    `except:` does not, so do not put one in a loop. A problem can be called from several threads, but not from
    another process.

    Attributes
    ----------
    dimension : int
        The length of a vector. In `bits` and `outputs` it is units times hours, with each unit's hours together.
    lower, upper : numpy.ndarray
        The bounds of a vector, which are 0 and 1.
    encoding : {"bits", "priority", "prices", "outputs"}
        How a vector becomes a schedule.
    instance : Instance
        A copy of the run's instance.
    max_evaluations : int or None
        The run's limit on evaluations, if it has one.
    time_limit : float or None
        Its limit in seconds, if it has one.
    warm_start : numpy.ndarray or None
        The run's warm start as a vector. It is None without one, and in any encoding but `bits`.

    Examples
    --------
    >>> import ucray
    >>> def search(problem: ucray.Problem, rng, population: int = 20):
    ...     while True:
    ...         problem(rng.random((population, problem.dimension)))
    >>> ucray.solve(instance="wood4", solver=search, max_evaluations=200).commitment.shape
    (4, 8)
    """

    def __init__(
        self,
        instance: Instance,
        decoding: Decoding,
        rng: np.random.Generator,
        max_evaluations: int | None = None,
        time_limit: float | None = None,
        warm_start: np.ndarray | None = None,
    ) -> None:
        self.instance = copy.deepcopy(instance)
        self.max_evaluations = max_evaluations
        self.time_limit = time_limit
        self.encoding = decoding.encoding if instance.is_convex else "outputs"
        self._decoder = DECODERS[self.encoding](instance) if self.encoding in DECODERS else None
        cells = len(instance.units) * instance.hours
        self.dimension = self._decoder.dimension if self._decoder else cells
        self.lower = np.zeros(self.dimension)
        self.upper = np.ones(self.dimension)
        self.warm_start = None if warm_start is None or self._decoder else warm_start.astype(float).ravel()

        fleet = shared_fleet(instance, caps=False)
        self._objective = Objective(
            fleet=fleet,
            ledger=new_ledger(fleet),
            meter=current_meter(),
            key=key_of(instance),
            stream=new_stream(rng),
            repair=decoding.repair,
            penalty=decoding.penalty * widest_difference(instance, fleet),
            capacity=max(float(fleet.units["p_max"].sum()), 1.0),
        )
        self._transfer = THRESHOLD if self._decoder else TRANSFER_CODES[decoding.transfer]
        self._shape = (len(instance.units), instance.hours)
        self._flat_shape = (cells,)
        self._vector_shape = (self.dimension,)
        self._batch = new_batch(fleet, 1)
        self._last: int | slice | None = None  # the part of the batch that the last call filled
        self._tally = current_meter().tally
        self._lock = threading.Lock()  # an optimiser may call from several threads
        self._process = os.getpid()
        self._kernel: Callable[..., int]
        self._outputs: OutputObjective | None = None
        if self.encoding == "outputs":
            self._kernel = self._outputs = OutputObjective(instance, self._objective, self._batch)
        elif instance.needs_horizon_dispatch:
            self._kernel = on_horizon = HorizonObjective(instance, decoding.exact_dispatch)
            more = decoding.penalty * widest_range_of_dispatch(on_horizon.dispatcher.horizon)
            self._objective = self._objective._replace(penalty=self._objective.penalty + more)
        else:
            self._kernel = without_type_checks(evaluate_vectors, self._objective, self._batch, THRESHOLD, self.lower)

    def __call__(self, x: Any) -> Losses:
        """Evaluate vectors. Each counts as one evaluation.

        Parameters
        ----------
        x : array_like
            A vector of `dimension` numbers, or a matrix with one such vector in each row.

        Returns
        -------
        float or numpy.ndarray
            The loss of the vector, or of each row. Lower is better.
        """
        values = _as_floats(x)
        if values.shape == self._vector_shape:
            return self._loss(self._transfer, self._as_bits(values))
        if values.shape[1:] == self._vector_shape:
            return self._losses(self._transfer, self._as_bits(values))
        raise InputError(
            f"the problem takes a vector of {self.dimension} numbers, or a matrix with one such vector in each row, "
            f"and not the shape {values.shape}"
        )

    def _as_bits(self, values: np.ndarray) -> np.ndarray:
        """One vector, or a matrix of them, in the encoding `bits`."""
        if self._decoder is None:
            return values
        with self._lock:
            commitments = self._decoder.decode(np.atleast_2d(values))
        return _as_floats(commitments).reshape(*values.shape[:-1], *self._flat_shape)

    def evaluate(self, commitment: Any) -> Losses:
        """Evaluate commitments, in any encoding but `outputs`. Each is repaired, and counts as one evaluation.

        Parameters
        ----------
        commitment : array_like
            0 and 1 in the shape (units, hours) or as one flat row, or a stack of such commitments.

        Returns
        -------
        float or numpy.ndarray
            The loss of the commitment, or of each in the stack.
        """
        if self._outputs:
            raise InputError("in the encoding outputs, a commitment alone has no cost; call the problem with a vector")
        values = _as_floats(commitment)
        if not ((values == 0) | (values == 1)).all():
            raise InputError("a commitment must hold only 0 and 1")
        if values.shape in (self._shape, self._flat_shape):
            return self._loss(THRESHOLD, values.ravel())
        if values.shape[1:] in (self._shape, self._flat_shape):
            return self._losses(THRESHOLD, values)
        raise InputError(f"a commitment has the shape {self._shape} of units and hours, and not {values.shape}")

    def _loss(self, transfer: int, vector: np.ndarray) -> float:
        if os.getpid() != self._process:
            raise InputError(ONE_PROCESS)
        with self._lock:
            if self._kernel(self._objective, self._batch, transfer, vector) == 0:
                raise RunOver
            self._last = 0
            return self._batch.losses.item(0)

    def _losses(self, transfer: int, rows: np.ndarray) -> np.ndarray:
        if os.getpid() != self._process:
            raise InputError(ONE_PROCESS)
        with self._lock:
            if len(rows) > len(self._batch.losses):
                self._batch = new_batch(self._objective.fleet, len(rows))
            if self._kernel(self._objective, self._batch, transfer, rows.ravel()) < len(rows):
                raise RunOver
            self._last = slice(len(rows))
            return self._batch.losses[self._last].copy()

    @property
    def evaluations(self) -> int:
        """The evaluations that the run has spent so far."""
        return int(self._tally[0]["evaluations"])

    @property
    def commitment(self) -> np.ndarray | None:
        """What the last call evaluated, after decoding and repair: a commitment or a stack. None before any call."""
        return None if self._last is None else self._batch.commitments[self._last].copy()

    @property
    def power(self) -> np.ndarray | None:
        """The MW that belong to `commitment`, in the same shape. None in any encoding but `outputs`."""
        return None if self._last is None or self._outputs is None else self._outputs.powers[self._last].copy()

    @property
    def violations(self) -> dict[str, Any] | None:
        """What is still wrong with `commitment`, as a dict. None before any call.

        "hours" counts the infeasible hours, and "megawatts" is by how much they fail in all. "minimum_times" counts
        the broken minimum times and fixed states. For a stack, each value is an array.
        """
        if self._last is None:
            return None
        return {name: self._batch.violations[name].copy()[self._last] for name in VIOLATIONS.names or ()}

    def __deepcopy__(self, memo: Any) -> "Problem":
        """Libraries copy their objective freely, and every copy must count towards the one budget."""
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(ONE_PROCESS)


def loss_of_states(problem: Problem, states: np.ndarray) -> float:
    """`problem.evaluate` without its checks, for a flat array that is known to be a commitment."""
    return problem._loss(THRESHOLD, states.astype(np.float64))


def best_power(problem: Problem) -> np.ndarray | None:
    """In the encoding `outputs`, those of the best feasible candidate so far."""
    return None if problem._outputs is None else problem._outputs.best_power


def close(problem: Problem) -> None:
    """Cut a problem off from the meter, so that a plug-in that keeps it cannot spend another run's budget."""
    problem._tally = problem._tally.copy()
    problem._kernel = _run_is_over
