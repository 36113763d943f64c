"""ucray's `ga` beside the libraries that a researcher would otherwise pick.

Each peer runs twice: on a NumPy fitness with penalties, and on ucray's own repair and pricing. All have a population of
50 per island, and the peers flip one bit per child, as is pymoo's default. A peer's best goes through ucray's verifier.
"""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

import ucray
from benchmarks.plain_numpy import PlainFitness
from ucray.analysis.text.table import fixed

SECONDS = {"kazarlis10": 2, "kazarlis100": 5}
SEEDS = 3
POPULATION = 50
EPOCH = 20  # generations between two migrations of pygmo's
HALVINGS = 16  # of the marginal price, in the NumPy fitness


class Outcome(NamedTuple):
    rate: float  # evaluations a second
    gap: float  # percent; infinite without a feasible schedule


Costs = Callable[[np.ndarray], np.ndarray]


@cache
def _costs(name: str, with_ucray: bool) -> Costs:
    """Of a stack of commitments. ucray's repair changes them in place."""
    instance = ucray.load_instance(name)
    if not with_ucray:
        return PlainFitness(instance, HALVINGS)
    pricer = ucray.pricer(instance)
    return lambda stack: np.array([min(ucray.repair(pricer, on), 1e12) for on in stack])


def _stack(genes: np.ndarray) -> np.ndarray:
    return np.array(genes, bool).reshape(len(genes), -1, 24)


def _gap(name: str, with_ucray: bool, genes: np.ndarray) -> float:
    (on,) = stack = _stack(genes)
    (cost,), found = _costs(name, with_ucray)(stack), ucray.check(name, on)
    assert not found.feasible or abs(cost / found.objective - 1) < 1e-6, "the peer's fitness is not the true cost"
    return found.gap if found.feasible else np.inf


def by_pymoo(name: str, with_ucray: bool, seed: int) -> Outcome:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class Commitment(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *_: object, **__: object) -> None:
            out["F"] = _costs(name, with_ucray)(_stack(genes))

    class Mend(Repair):
        def _do(self, problem: Problem, genes: np.ndarray, **_: object) -> np.ndarray:
            _costs(name, with_ucray)(stack := _stack(genes))
            return stack.reshape(genes.shape)

    problem = Commitment(n_var=24 * len(ucray.load_instance(name).units), n_obj=1, xl=0, xu=1, vtype=bool)
    problem.evaluate(np.zeros((1, problem.n_var), bool))  # compiles, off the clock
    operators = {"crossover": TwoPointCrossover(), "mutation": BitflipMutation()}
    operators |= {"repair": Mend()} if with_ucray else {}
    method = GA(POPULATION, sampling=BinaryRandomSampling(), eliminate_duplicates=False, **operators)
    result = minimize(problem, method, TimeBasedTermination(SECONDS[name]), seed=seed)
    return Outcome(result.algorithm.evaluator.n_eval / result.exec_time, _gap(name, with_ucray, result.X[np.newaxis]))


class PygmoProblem(NamedTuple):
    """pygmo's genetic algorithm prices one member at a time, and cannot take back a repaired one."""

    name: str
    with_ucray: bool
    size: int

    def fitness(self, genes: np.ndarray) -> np.ndarray:
        return _costs(self.name, self.with_ucray)(_stack(genes[np.newaxis]))

    def get_bounds(self) -> tuple[list[int], list[int]]:
        return [0] * self.size, [1] * self.size

    def get_nix(self) -> int:
        return self.size


def by_pygmo(name: str, with_ucray: bool, seed: int) -> Outcome:
    import pygmo

    def islands() -> pygmo.archipelago:
        problem = PygmoProblem(name, with_ucray, 24 * len(ucray.load_instance(name).units))
        # Its mutation draws a new value, which flips the bit half the time.
        method = pygmo.sga(gen=EPOCH, crossover="single", m=2 / problem.size, mutation="uniform", seed=seed)
        return pygmo.archipelago(2, t=pygmo.ring(), algo=method, prob=problem, pop_size=POPULATION, seed=seed)

    warm_up, timed = islands(), islands()
    warm_up.evolve(2)  # starts its processes, off the clock
    warm_up.wait_check()
    began = time.perf_counter()
    while (seconds := time.perf_counter() - began) < SECONDS[name]:
        timed.evolve()
        timed.wait_check()
    evaluations = sum(island.get_population().problem.get_fevals() for island in timed)
    best = timed.get_champions_x()[np.argmin(timed.get_champions_f())]
    return Outcome(evaluations / seconds, _gap(name, with_ucray, best[np.newaxis]))


def by_ucray(name: str, solver: str, islands: int, seed: int) -> Outcome:
    keys = {"instance": name, "solver": solver, "islands.count": islands, "time_limit": SECONDS[name]}
    with tempfile.TemporaryDirectory() as out:
        results = ucray.run(keys, seeds=[seed], executor="ray" if islands > 1 else "inline", out=out)
        (summary,) = results.summary()
        (row,) = results.runs(schedules=False).to_pylist()
    gap = 100 * ((row["objective"] or np.inf) / summary["reference"] - 1)
    return Outcome(row["evaluations"] / row["seconds"], gap)


def _line(label: str, outcomes: list[Outcome], ours: list[Outcome] | None = None) -> str:
    rate, gap = map(statistics.median, zip(*outcomes, strict=True))
    ratio = f", ga {statistics.median(outcome.rate for outcome in ours) / rate:.1f} times that" if ours else ""
    return f"  {label}: {f'gap {fixed(gap)}%' if gap < np.inf else 'infeasible'}; {rate:,.0f} evaluations/s{ratio}"


def peers() -> Iterator[str]:
    """ga against pymoo's GA on one core, and against pygmo's islands on two. Medians of three seeds in equal time."""
    for name, seconds in SECONDS.items():
        yield f"{name}, {seconds} s"
        for library, peer, islands in (("pymoo", by_pymoo, 1), ("pygmo", by_pygmo, 2)):
            ours = []
            with_numpy = []
            with_repair = []
            for seed in range(SEEDS):  # in turns, so that a drift in the machine's speed falls on all alike
                ours.append(by_ucray(name, "ga", islands, seed))
                with_numpy.append(peer(name, False, seed))
                with_repair.append(peer(name, True, seed))
            yield _line("ga" + ", two islands" * (islands > 1), ours)
            yield _line(f"{library} with NumPy", with_numpy, ours)
            yield _line(f"{library} with ucray's repair", with_repair, ours)
        yield _line("auto", [by_ucray(name, "auto", 1, seed) for seed in range(SEEDS)])
