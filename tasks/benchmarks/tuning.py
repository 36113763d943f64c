"""Whether a wide tuning finds as good a winner as a narrow one, and both a better one than a random setting."""

import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import ucray
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running.scheduler import run_alone
from ucray.solvers.registry import find_solver

SPACE = {"w": (0.0, 1.2), "c1": (0.0, 3.0), "c2": (0.0, 3.0), "reserve_step": (0.0, 0.005)}
FIXED = {"recovery": "merit_order", "population": 10}  # which leaves nearly no run without a schedule
INSTANCES = ["kazarlis10", "kazarlis20", "bard10"]
EVALUATIONS = 400
BUDGET = 2000
REPEATS = 16
WIDTHS = (None, 64, 256)
FRESH_SEEDS = range(5000, 5040)


def _gaps(params: Mapping[str, Any]) -> np.ndarray:
    """Of fresh runs, in percent above the optimum. A run without a schedule has NaN."""
    gaps = []
    for name in INSTANCES:
        instance = ucray.load_instance(name)
        optimum = ucray.check(instance, np.ones((len(instance.units), instance.hours))).optimum
        cell = make_cell(instance, find_solver("pso_lr"), FIXED | dict(params), {"max_evaluations": EVALUATIONS})
        gaps += [100 * (run_alone(instance, cell, seed).get("objective", np.nan) / optimum - 1) for seed in FRESH_SEEDS]
    return np.array(gaps)


def _winner(parallel: int | None, seed: int) -> dict[str, Any]:
    space = {name: f"interval({low},{high})" for name, (low, high) in SPACE.items()}
    keys = {"instance": INSTANCES, "max_evaluations": EVALUATIONS, "budget": BUDGET, "executor": "inline"}
    with tempfile.TemporaryDirectory() as out:
        best = ucray.tune(keys, "solver=pso_lr", {"solver": space | FIXED}, seed=seed, parallel=parallel, out=out).best
    return {name: best[f"solver.{name}"] for name in SPACE}


def _line(name: str, settings: list[dict[str, Any]]) -> str:
    gaps = np.array([_gaps(setting) for setting in settings])
    means = np.nanmean(gaps, axis=1)
    error = f" ± {means.std(ddof=1) / np.sqrt(len(means)):.3f}" if len(means) > 1 else ""
    return f"{name}: a mean gap of {means.mean():.3f}%{error}, and {np.isfinite(gaps).mean():.1%} feasible"


def tuner() -> Iterator[str]:
    """The winners of narrow and wide tunings of pso_lr, on fresh seeds: the mean of the repeats and its error."""
    rng = np.random.default_rng(0)
    yield _line("the defaults", [{}])
    yield _line("random settings", [{name: rng.uniform(*ends) for name, ends in SPACE.items()} for _ in range(REPEATS)])
    for width in WIDTHS:
        yield _line(f"parallel={width}" if width else "narrow", [_winner(width, seed) for seed in range(REPEATS)])
