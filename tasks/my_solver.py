"""Two plug-in solvers to copy from.

ucray run instance=kazarlis10 solver=ga,tasks/my_solver.py:shake
"""

from dataclasses import dataclass

import numpy as np

import ucray


def shake(instance: ucray.Instance, rng: np.random.Generator, tries: int = 200, hours: int = 4) -> np.ndarray:
    """Flip a block of one unit's hours, let ucray mend the result, and keep it if it is cheaper."""
    pricer = ucray.pricer(instance)
    best = np.zeros((len(instance.units), instance.hours), np.uint8)
    cost = ucray.repair(pricer, best)
    for _ in range(tries):
        candidate, first = best.copy(), rng.integers(instance.hours)
        candidate[rng.integers(len(best)), first : first + hours] ^= 1
        if (new_cost := ucray.improve(pricer, candidate)) < cost:
            best, cost = candidate, new_cost
    return best


class Climbers(ucray.Stepwise):
    """Independent hill climbers. As a stepwise solver it gets traces, time limits, checkpoints and islands."""

    @dataclass
    class Parameters:
        population: int = 8
        p_flip: float = 0.02

    individuals = ("commitment", "score")

    def __init__(self, instance: ucray.Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.pricer = ucray.pricer(instance)

    def start(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        shape = (self.parameters.population, len(self.instance.units), self.instance.hours)
        return {"commitment": np.zeros(shape, np.uint8), "score": np.full(shape[0], np.inf)}

    def step(self, state: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        tried = state["commitment"] ^ (rng.random(state["commitment"].shape) < self.parameters.p_flip)
        scores = np.array([ucray.repair(self.pricer, candidate) for candidate in tried])
        better = scores <= state["score"]
        state["commitment"][better], state["score"][better] = tried[better], scores[better]
        return tried
