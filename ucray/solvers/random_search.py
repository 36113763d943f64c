"""The baseline that every search should beat: uniform random vectors, through the same `Problem` as other methods."""

import numpy as np

from ucray.solvers.external.base import ProblemSolver
from ucray.solvers.objective.problem import Problem

NUMBERS_PER_CALL = 4096  # to spread the cost of a call over several vectors


class RandomSearch(ProblemSolver):
    def optimise(self, problem: Problem, rng: np.random.Generator) -> None:
        vectors_per_call = max(NUMBERS_PER_CALL // problem.dimension, 1)
        while True:  # the meter ends the run at its limit
            problem(rng.random((vectors_per_call, problem.dimension)))
