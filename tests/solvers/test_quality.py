"""How close each solver comes to the optimum, on fleets that no default was chosen on.

Each threshold is about one and a half times the gap that the solver leaves. A strong repair can reach it with no
search at all, so the last tests take a part of a method away and expect a worse result.
"""

import math
import statistics
from functools import cache

import pytest
from support import one_run

from ucray.solvers import BUILT_IN

COST, PROFIT = "fleet{}-10x24", "fleet{}-10x24-profit"
FLEETS = range(21, 26)
# The solver, its instances and parameters, and the largest median gap in percent.
THRESHOLDS = [
    ("auto", COST, {"iterations": 200}, 1e-4),
    ("auto", PROFIT, {"iterations": 200}, 1e-4),
    ("annealing", COST, {"iterations": 200}, 1e-4),
    ("branch_and_price", COST, {"iterations": 30}, 0.01),
    ("redispatch", COST, {"iterations": 250}, 0.01),
    ("milp", COST, {}, 1e-4),
    ("dp", COST, {}, 1e-4),
    ("priority_list", COST, {}, 1.1),
    ("random_search", COST, {"encoding": "prices"}, 0.2),
    ("lr", COST, {}, 0.01),
    ("lr", COST, {"recovery": "merit_order"}, 0.06),
    ("lr", COST, {"recovery": "single_hours"}, 0.07),
    ("pso_lr", COST, {}, 0.01),
    ("pso_lr", COST, {"recovery": "merit_order"}, 0.02),
    ("pso_lr", COST, {"recovery": "single_hours", "fitness": "cost"}, 0.02),
    ("ga", COST, {}, 1.0),
    ("ma", COST, {}, 1.0),
    ("seeded_ma", COST, {}, 0.01),
    ("hpso", COST, {}, 0.4),
    ("mhpso", COST, {}, 0.65),
    ("ipso", PROFIT, {}, 3.3),
    ("ipso", PROFIT, {"finish": "trim"}, 4.7),
    ("ipso", PROFIT, {"fitness": "dispatch"}, 5.4),
    ("ipso", PROFIT, {"fitness": "nested", "finish": "trim", "iterations": 150}, 5.2),
]


@cache
def optimum(instance):
    """By `dp`, with its proof. The case of `milp` holds the two against each other."""
    row = one_run("dp", instance)
    assert row["bound"] == pytest.approx(row["objective"])
    return row["objective"]


def test_every_solver_has_a_threshold():
    assert {solver for solver, *_ in THRESHOLDS} == BUILT_IN.keys()


def cases(solver, pattern, params, threshold):
    """The slow readings of ipso are held by the recorded results too. A slow solver's other fleets are repeats."""
    row = (solver, pattern, params, threshold)
    if solver == "ipso" and "fitness" in params:
        return [pytest.param(*row, FLEETS, marks=pytest.mark.long)]
    if solver in ("milp", "branch_and_price"):
        return [pytest.param(*row, FLEETS[:1]), pytest.param(*row, FLEETS, marks=pytest.mark.long)]
    return [pytest.param(*row, FLEETS)]


@pytest.mark.parametrize(
    ("solver", "pattern", "params", "threshold", "fleets"),
    [case for row in THRESHOLDS for case in cases(*row)],
    ids=str,
)
def test_the_median_gap_is_below_its_threshold(solver, pattern, params, threshold, fleets):
    gaps = []
    for instance in map(pattern.format, fleets):
        objective = one_run(solver, instance, **params).get("objective", math.inf)
        gaps.append(100 * abs(objective / optimum(instance) - 1))
    assert statistics.median(gaps) <= threshold


def mean_of(key, solver, instance="fleet21-40x24", **params):
    return statistics.fmean(one_run(solver, instance, seed, **params)[key] for seed in range(3))


@pytest.mark.parametrize("recovery", [pytest.param(True, marks=pytest.mark.long), "merit_order"])
def test_a_moving_swarm_raises_the_bound_above_a_frozen_one(recovery):
    frozen = mean_of("bound", "pso_lr", recovery=recovery, w=0, c1=0, c2=0)
    assert mean_of("bound", "pso_lr", recovery=recovery) > 1.01 * frozen


def test_the_seeded_ma_improves_on_its_first_generation():
    plain = {"recovery": "merit_order"}
    assert mean_of("objective", "seeded_ma", **plain) < mean_of("objective", "seeded_ma", iterations=1, **plain)


def test_local_search_shortens_the_genetic_search_on_a_large_fleet():
    assert mean_of("iterations", "ma", "kazarlis100") < 0.7 * mean_of("iterations", "ga", "kazarlis100")
