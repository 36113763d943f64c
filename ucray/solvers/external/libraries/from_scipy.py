"""SciPy's global optimisers. `brute` and `shgo` are left out: their first step is exponential in the dimension."""

from typing import Any

import numpy as np
from scipy import optimize

from ucray.errors import InputError
from ucray.solvers.external.libraries.library import Launch, LibrarySolver, fitted, parameters_of, solver_for
from ucray.solvers.objective.problem import Problem
from ucray.solvers.parameters import Parameter

ENDLESS = 10**9  # iterations or evaluations, so that the run's own limit comes first
MOST_DIRECT_POINTS = 1_000_000
MOST_DIRECT_NUMBERS = 50_000_000  # in all its points, which then take about a gigabyte
DIRECT_IS_TOO_DEEP = -6  # its status when a box cannot be divided again, which is no failure
# The arguments that ucray sets, or that take an object.
LEFT_OUT = (
    *("args", "rng", "seed", "x0", "callback", "disp", "workers", "vectorized", "constraints", "integrality", "maxfun"),
    *("minimizer_kwargs", "take_step", "accept_test", "f_min"),
)
ITERATION_LIMITS = ("maxiter", "niter")
# SciPy's tolerances would end a run at once, since the costs of any two schedules are within a few percent.
TOLERANCES = ("tol", "vol_tol", "len_tol")


def _direct(problem: Problem, arguments: dict[str, Any]) -> str:
    """It allocates for all its points as it starts, and fails unless there is room for two more in each dimension."""
    one_division = 2 * problem.dimension + 1
    fitting = min(MOST_DIRECT_NUMBERS // problem.dimension, MOST_DIRECT_POINTS)
    if fitting < one_division:
        raise InputError(
            f"scipy:direct would need gigabytes for its first step in {problem.dimension:,} dimensions; "
            "use solver.encoding=priority or prices"
        )
    points = min((problem.max_evaluations or ENDLESS) + one_division, fitting)
    bounds = optimize.Bounds(problem.lower, problem.upper)
    result = optimize.direct(problem, bounds, **{"maxiter": points} | arguments, maxfun=points)
    if result.status < 0 and result.status != DIRECT_IS_TOO_DEEP:
        raise InputError(f"scipy:direct failed after {problem.evaluations:,} evaluations: {result.message}")
    return f"its memory is full at {points:,} points" if result.nfev >= points else result.message


class Scipy(LibrarySolver):
    def minimise(self, problem: Problem, launch: Launch) -> str | None:
        arguments, seed, start = launch
        bounds = optimize.Bounds(problem.lower, problem.upper)
        if self.algorithm is optimize.direct:
            return _direct(problem, arguments)
        if self.algorithm is optimize.basinhopping:
            if start is None:
                start = np.random.default_rng(seed).uniform(problem.lower, problem.upper)
            optimize.basinhopping(problem, start, **{"niter": ENDLESS} | arguments, rng=seed)
        else:
            self.algorithm(problem, bounds, **{"maxiter": ENDLESS} | arguments, x0=start, rng=seed)
        return None


def _parameters(algorithm: Any) -> dict[str, Parameter]:
    parameters = parameters_of(algorithm, LEFT_OUT)
    for name in parameters:
        if name in ITERATION_LIMITS:
            parameters[name] = fitted(name)
        elif name in TOLERANCES:
            parameters[name] = Parameter(name, float, False, 0.0, low=0)
    return parameters


def algorithms() -> dict[str, type[LibrarySolver]]:
    functions = (optimize.basinhopping, optimize.differential_evolution, optimize.direct, optimize.dual_annealing)
    return {function.__name__: solver_for(Scipy, function, _parameters(function)) for function in functions}
