"""The encoding `prices`, and the loss with ramps and networks. It needs both libraries, as `ramps.py` does."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import ucray
from benchmarks.grids import library_file
from benchmarks.quality import summary
from benchmarks.ramps import PGLIB, pglib_file
from ucray.solvers.external.base import Choices
from ucray.solvers.external.libraries.library import Launch, algorithms
from ucray.solvers.objective.meter import metering
from ucray.solvers.objective.problem import Decoding, Problem

EVALUATIONS = 20_000
SEEDS = 3
AUTO_SECONDS = 10
OR_LIB = ("20_0_1_w", "75_0_2_w", "100_0_1_w", "200_0_7_w")
VISITED = 3_000  # the candidates of a search whose loss is timed
SAMPLED = 60  # of those, evenly spaced, for the true cost and for the peer


def _matpower(case: str) -> Path:
    return library_file(f"matpower/{case}/2017-02-01")


def _percent_above(cost: float | None, reference: float) -> str:
    return "no schedule" if cost is None else f"{100 * (cost / reference - 1):+.2f}%"


def encodings() -> Iterator[str]:
    """The median of pymoo's DE with the encoding `prices`, and one run of each baseline, above `auto`'s cost."""
    sources = ["kazarlis100", "random100", *(library_file(f"or-lib/{name}") for name in OR_LIB)]
    sources += [_matpower("case89pegase"), _matpower("case118"), "grid12"]
    sources += [pglib_file("rts_gmlc", name) for name in PGLIB["rts_gmlc"]]
    auto = summary({"instance": sources}, "solver=auto", f"time_limit={AUTO_SECONDS}", "seeds=1")
    keys = {"instance": sources, "solver.encoding": "prices", "max_evaluations": EVALUATIONS}
    others = summary(keys, "solver=pymoo:DE", f"seeds={SEEDS}")
    others += summary(keys, "solver=random_search,priority_list", "seeds=1")
    for reference in auto:
        rows = [row for row in others if row["instance"] == reference["instance"]]
        medians = [f"{row['solver']} {_percent_above(row['median'], reference['best'])}" for row in rows]
        yield f"{reference['instance']}: {', '.join(medians)}"


class _Recording(Problem):
    """Keeps what the search visits, and the time that ucray spends on it."""

    def __init__(self, instance: ucray.Instance, decoding: Decoding) -> None:
        super().__init__(instance, decoding, np.random.default_rng(0), VISITED)
        self.visited: list[tuple[np.ndarray, float]] = []
        self.seconds = 0.0

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        began = time.perf_counter()
        losses = super().__call__(vectors)
        self.seconds += time.perf_counter() - began
        self.visited += zip(self.commitment, losses, strict=True)
        return losses


def _searched(instance: ucray.Instance, encoding: str) -> _Recording:
    decoding = Decoding(encoding=encoding)
    problem = _Recording(instance, decoding)
    Problem(instance, decoding, np.random.default_rng(0))(problem.lower)  # loads the kernels
    with metering(instance):
        algorithms("pymoo")["DE"](instance, Choices(decoding, {})).minimise(
            problem, Launch({}, seed=1, warm_start=None)
        )
    return problem


def _loss_beside_cost(instance: ucray.Instance, encoding: str) -> str:
    problem = _searched(instance, encoding)
    ours = problem.seconds / len(problem.visited)
    commitments, losses = zip(*problem.visited[:: VISITED // SAMPLED], strict=True)
    began = time.perf_counter()
    checks = [ucray.check(instance, commitment) for commitment in commitments]
    theirs = (time.perf_counter() - began) / len(checks)
    costs = np.array([check.objective if check.feasible else np.inf for check in checks])
    is_feasible = costs < np.inf
    error = np.abs(np.array(losses)[is_feasible] / costs[is_feasible] - 1).max()
    return (
        f"rank correlation {spearmanr(losses, costs).statistic:.4f}, "
        f"largest error {error:.0e}, {is_feasible.sum()} of {len(costs)} feasible; "
        f"{1e3 * ours:.2f} ms with decoding and repair, {theirs / ours:.0f} times as fast as {1e3 * theirs:.0f} ms"
    )


def loss() -> Iterator[str]:
    """The loss of DE's candidates and its time, against their true cost by `ucray.check`, which uses HiGHS."""
    for path in (library_file("or-lib/100_0_1_w"), pglib_file("rts_gmlc", "2020-01-27"), _matpower("case89pegase")):
        instance = ucray.load_instance(path)
        for encoding in ("bits", "prices"):
            yield f"{instance.name}, {encoding}: {_loss_beside_cost(instance, encoding)}"


def congested() -> Iterator[str]:
    """`ga` at its defaults above the optimum, on small networks whose line limits bind."""
    sources = [library_file(f"small/case14{kind}") for kind in ("", "-storage", "-profiled", "-fixed-status")]
    sources += ["grid12", _matpower("case89pegase")]
    exact = summary({"instance": sources}, "solver=milp", "solver.gap=1e-4", "seeds=1")
    genetic = summary({"instance": sources}, "solver=ga", "seeds=5")
    for optimum, row in zip(exact, genetic, strict=True):
        gaps = [f"{name} {_percent_above(row[name], optimum['best'])}" for name in ("best", "median", "worst")]
        yield f"{row['instance']}: {', '.join(gaps)}"
