"""Every kind of solver keeps its budget, and returns the best that it had found by then."""

import numpy as np
import pytest
from support import DATA, ROOT, odd_instance, one_run

import ucray
from ucray.solvers import BUILT_IN
from ucray.solvers.registry import find_solver, solver_class

BUDGETS = (1, 50, 300, 5000)
METHODS = ("one_by_one", "in_batches", "repairs", "improves_in_numba", "Improvers")
OUTSIDE = [
    *(f"{DATA}/methods.py:{name}" for name in METHODS),
    f"{ROOT}/tasks/my_solver.py:shake",
    f"{ROOT}/tasks/my_solver.py:Climbers",
    "mealpy:OriginalGWO",
    "pymoo:DE",
    "scipy:dual_annealing",
    f"program:{DATA}/programs/reads_a_file",
]
MAY_END_EARLY = ("dp", "milp", "priority_list", f"{ROOT}/tasks/my_solver.py:shake")
# These begin from random commitments and need not repair them, so a small budget may end before any is feasible.
MAY_FIND_NOTHING = ("ga", "ma", "seeded_ma")


def short_name(solver):
    return solver.rpartition("/")[2]


def instance_for(solver):
    return {"ipso": "profit10", "milp": "wood4"}.get(solver, "kazarlis10")


@pytest.mark.parametrize("solver", [*BUILT_IN, *OUTSIDE], ids=short_name)
def test_a_budget_is_kept_and_the_best_so_far_returned(solver):
    island_counts = (1, 3) if solver_class(find_solver(solver)).has_islands() else (1,)
    for islands in island_counts:
        for budget in BUDGETS[:-1] if solver == "branch_and_price" else BUDGETS:  # each of its evaluations is an LP
            settings = {"max_evaluations": budget, "islands.count": islands, "islands.interval": 2}
            row = one_run(solver, instance_for(solver), settings=settings)
            assert 0 < row["evaluations"] <= budget and max(row["trace"]["evaluations"]) == row["evaluations"], row
            if solver not in MAY_END_EARLY:
                assert (row["evaluations"], row["stopped_by"]) == (budget, "evaluations")
            seen = [value for value in row["trace"]["objective"] if value is not None]
            if seen or solver not in MAY_FIND_NOTHING:
                assert row["status"] == "ok", (budget, row["message"])
                assert row["objective"] == pytest.approx(max(seen) if solver == "ipso" else min(seen))
            else:
                assert row["status"] == "infeasible"


@pytest.mark.parametrize("solver", ["auto", "ma", "seeded_ma", "lr", "pso_lr"])
def test_no_budget_falls_between_the_cracks_of_a_local_search_or_a_recovery(solver):
    for budget in np.random.default_rng(0).integers(1, 3000, 25).tolist():
        assert one_run(solver, "kazarlis40", budget, {"max_evaluations": budget})["evaluations"] == budget


def test_auto_keeps_its_budget_under_ramp_limits_and_ends_with_a_checked_schedule():
    instance = next(
        each for seed in range(20) if (each := odd_instance(seed, 6, 12, ramps=True)).needs_horizon_dispatch
    )
    assert one_run("milp", instance, gap=0.01)["status"] == "ok"
    for budget in (1, 2, 3, 30, 250, 260, 270, 1500):
        row = one_run("auto", instance, settings={"max_evaluations": budget})
        assert row["status"] == "ok" and row["evaluations"] <= budget


def test_a_larger_budget_only_continues_a_run():
    costs = [one_run("pso_lr", "kazarlis20", settings={"max_evaluations": n})["objective"] for n in (500, 1000, 4000)]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("name", ["one_by_one", "in_batches", "repairs", "improves_in_numba"])
def test_the_clock_stops_a_function_that_would_never_return(name):
    row = one_run(f"{DATA}/methods.py:{name}", "kazarlis10", settings={"time_limit": 0.1})
    assert (row["status"], row["stopped_by"]) == ("ok", "clock")


def test_a_functions_calls_are_counted_and_traced_without_any_limit():
    row = one_run(f"{DATA}/methods.py:repairs", "kazarlis10", tries=3000)
    trace = row["trace"]
    assert (row["evaluations"], row["stopped_by"]) == (3000, "iterations")
    assert len(set(trace["objective"])) > 2 and trace["evaluations"] == sorted(trace["evaluations"])


def test_a_pricer_from_before_the_run_is_counted_in_each_run_and_another_instances_best_is_not_taken():
    wood = ucray.load_instance("wood4")
    kept = ucray.pricer(wood)
    lighter = ucray.pricer(ucray.Instance(name="light", units=wood.units, demand=[100] * 8, reserve=[0] * 8))

    def search(instance, rng):
        while True:
            ucray.repair(lighter, np.zeros((4, 8)))
            ucray.repair(kept, np.zeros((4, 8)))

    for _ in range(2):
        row = one_run(search, wood, settings={"max_evaluations": 20})
        assert (row["evaluations"], row["objective"]) == (20, pytest.approx(ucray.repair(kept, np.zeros((4, 8)))))


def test_a_plugin_that_runs_another_is_charged_for_it():
    def outer(problem: ucray.Problem):
        problem(problem.lower)
        ucray.solve(instance="kazarlis10", solver=f"{DATA}/methods.py:repairs", max_evaluations=30)
        problem(problem.lower)

    row = one_run(outer, "wood4")
    assert (row["status"], row["evaluations"]) == ("ok", 32)
