"""What may happen to a result after its budget, for every kind of solver, where the hours are joined."""

import json
import sys
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from grids import loop
from support import DATA, ROOT, bits, one_run, small_instance, unit, with_ramps

import ucray
from ucray.campaign.running import incumbents
from ucray.kernels.journal import incumbents as noted_in
from ucray.solvers.dispatcher import Dispatcher

METHODS = f"{DATA}/methods.py"
PAPERS = ["priority_list", "lr", "pso_lr", "ga", "ma", "seeded_ma", "hpso", "mhpso"]
OTHERS = ["random_search", "pymoo:DE", f"{METHODS}:in_batches", f"{METHODS}:repairs", f"{METHODS}:Improvers"]
RANDOM_LINES = """import random
random.seed(0)
while True:
    print(*(random.random() for _ in range(90)), flush=True)
    input()"""
KINDS = ["ramps", "storage", "network"]


@cache
def instance_with(kind):
    ramped = with_ramps(ucray.load_instance("kazarlis10"))
    if kind == "ramps":
        return ramped
    if kind == "storage":
        rates = {"charge_max": 150, "discharge_max": 150, "charge_efficiency": 0.9}
        return replace(ramped, storage=[ucray.Storage(name="B", level_max=600, initial_level=300, **rates)])
    units = [replace(each, bus="ab"[index % 2]) for index, each in enumerate(ramped.units)]
    return replace(loop(units, ramped.demand, (None, None, 560)), shed_price=200)


def returning(commitment):
    def function(instance, rng):
        return commitment

    class Steps(ucray.Stepwise):
        def start(self, rng):
            return {}

        def step(self, state, rng):
            return commitment

    def of_a_problem(problem: ucray.Problem):
        problem.evaluate(commitment)

    return {"function": function, "stepwise": Steps, "problem": of_a_problem}


def as_program(text, folder):
    path = folder / "program"
    path.write_text(f"#!{sys.executable}\n{text}\n")
    path.chmod(0o755)
    return f"program:{path}"


def proposing(kind_of_solver, commitment, folder):
    """A solver whose only candidate is this commitment, and its parameters."""
    if kind_of_solver == "program":
        return as_program(f"print(*{commitment.ravel().tolist()}, flush=True); input()", folder), {"repair": False}
    return returning(commitment)[kind_of_solver], {"repair": False} if kind_of_solver == "problem" else {}


@cache
def feasible_commitments(kind):
    """A costly one, the optimum, which may lean on the battery, and on the network one that sheds much load."""
    instance = instance_with(kind)
    optimum = ucray.solve(instance=instance, solver={"name": "milp", "gap": 1e-3}).commitment
    found = [np.ones((10, 9), np.uint8), np.array(optimum, np.uint8)]
    return found + [np.repeat(np.arange(10) < 2, 9).reshape(10, 9).astype(np.uint8)] * (kind == "network")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kind_of_solver", ["function", "stepwise", "problem", "program"])
def test_a_feasible_candidate_is_stored_unchanged_and_any_other_with_its_count(kind_of_solver, kind, tmp_path):
    instance = instance_with(kind)
    for commitment in feasible_commitments(kind):
        solver, params = proposing(kind_of_solver, commitment, tmp_path)
        row = one_run(solver, instance, settings={"max_evaluations": 1}, **params)
        assert np.array_equal(row["commitment"], commitment) and row["repaired_cells"] == 0
        assert row["objective"] == pytest.approx(ucray.check(instance, commitment).objective)

    broken = np.random.default_rng(0).integers(0, 2, (10, 9), np.uint8)
    solver, params = proposing(kind_of_solver, broken, tmp_path)
    for final_repair in ("rule", "search"):
        row = one_run(solver, instance, settings={"max_evaluations": 1, "final_repair": final_repair}, **params)
        assert row["repaired_cells"] == np.count_nonzero(row["commitment"] != broken) > 0
    row = one_run(solver, instance, settings={"max_evaluations": 1, "final_repair": "none"}, **params)
    assert row["status"] == "infeasible"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", PAPERS + OTHERS)
def test_the_result_is_the_best_incumbent_and_its_repair_is_counted(solver, kind, monkeypatch):
    seen = []

    def watched(journal, shape):
        seen.extend(noted := noted_in(journal, shape))
        return noted

    monkeypatch.setattr(incumbents, "incumbents", watched)
    instance = instance_with(kind)
    row = one_run(solver, instance, settings={"max_evaluations": 150})
    changes = [np.count_nonzero(row["commitment"] != each.commitment) for each in seen]
    assert row["repaired_cells"] in changes
    for each in seen[-4:]:
        check = ucray.check(instance, each.commitment)
        assert not check.feasible or row["objective"] <= check.objective * (1 + 1e-6)
        if check.feasible and row["repaired_cells"]:
            assert row["objective"] < check.objective


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", ["ga", "ma", "hpso", "mhpso", "lr", "pso_lr", *OTHERS[:4], "stepwise", "program"])
def test_the_result_never_rises_with_the_budget_and_the_trace_shows_it(solver, kind, tmp_path):
    params = {"recovery": "merit_order"} if solver.endswith("lr") else {}  # a recovery knows its budget
    if solver == "stepwise":
        solver = f"{ROOT}/tasks/my_solver.py:Climbers"
    elif solver == "program":
        solver = as_program(RANDOM_LINES, tmp_path)
    budgets = (1, 3, 20, 70, 250)
    rows = [one_run(solver, instance_with(kind), settings={"max_evaluations": each}, **params) for each in budgets]
    costs = [row["objective"] for row in rows]
    assert all(later <= earlier * (1 + 1e-7) for earlier, later in pairwise(costs)), costs
    trace = rows[-1]["trace"]
    for budget, cost in zip(budgets, costs, strict=True):
        so_far = [best for spent, best in zip(trace["evaluations"], trace["objective"], strict=True) if spent <= budget]
        assert so_far[-1] == pytest.approx(cost)


def test_an_earlier_incumbent_wins_if_the_estimate_has_misled_the_search():
    """Hour by hour the cheap unit alone is best, but its line cannot carry its output."""
    units = [unit("cheap", 0, 100, 10, bus="a"), unit("near", 20, 100, 30, bus="c")]
    instance = loop(units, [90], (None, None, 40))

    def misled(instance, rng):
        pricer = ucray.pricer(instance)
        assert ucray.price(pricer, bits("1 1")) > ucray.price(pricer, bits("1 0"))
        return bits("1 0")

    assert one_run(misled, instance)["objective"] == pytest.approx(60 * 10 + 30 * 30)


def test_storage_with_a_minimum_rate_gets_its_true_costs_from_highs():
    rates = {"charge_min": 120, "charge_max": 150, "discharge_min": 120, "discharge_max": 150}
    instance = replace(instance_with("ramps"), storage=[ucray.Storage(name="B", level_max=200, **rates)])
    shorter, longer = (one_run("random_search", instance, settings={"max_evaluations": each}) for each in (3, 6))
    found = Dispatcher(instance).evaluate(shorter["commitment"].astype(np.uint8))
    assert not found.is_exact and found.cost < shorter["objective"] - 0.1
    assert longer["objective"] <= shorter["objective"]
    assert shorter["trace"]["objective"][-2] == pytest.approx(shorter["objective"], abs=0.01)


def test_where_the_rule_fails_the_nearest_feasible_commitment_is_taken(monkeypatch):
    monkeypatch.setattr("ucray.solvers.dispatcher.MOST_PASSES", 0)
    units = [unit("cheap", 0, 50, 1, ramp_up=49, min_up=3, initial_hours=-9), unit("costly", 0, 50, 99)]
    instance = small_instance([unit("base", 0, 50), *units], [80, 50, 50])
    row = one_run(returning(bits("111 000 000"))["function"], instance)
    assert row["commitment"].tolist() == bits("111 000 100").tolist() and row["repaired_cells"] == 1


def test_the_search_of_release_1_1_is_kept_and_can_improve_a_feasible_result():
    instance = instance_with("network")
    solver = returning(feasible_commitments("network")[-1])["function"]
    by_rule, by_search = (one_run(solver, instance, settings={"final_repair": each}) for each in ("rule", "search"))
    assert by_search["objective"] < by_rule["objective"] and by_search["repaired_cells"] > 0
    assert json.loads(by_search["settings"]) == {"final_repair": "search"} and by_rule["solver_version"].endswith("+r4")


def test_the_key_makes_no_new_runs_where_it_has_no_effect():
    for solver, instance in (("lr", "wood4"), ("auto", instance_with("ramps"))):
        assert len(ucray.dry_run(instance=instance, solver=solver, final_repair=["rule", "none", "search"])) == 1
    with pytest.raises(ucray.InputError, match="final_repair.*rule"):
        ucray.dry_run(instance="wood4", final_repair="polish")


def test_islands_and_pauses_keep_the_best_true_cost(tmp_path):
    keys = {"instance": instance_with("network"), "solver": "hpso", "max_evaluations": 1500, "executor": "inline"}
    keys |= {"seeds": 1, "islands.count": [1, 3], "islands.interval": 2}
    whole, paused = (ucray.run(keys, checkpoint_seconds=each, out=tmp_path / str(each)) for each in (600, 1e-3))
    columns = ["run_id", "objective", "repaired_cells", "commitment"]
    assert whole.runs().select(columns).sort_by("run_id") == paused.runs().select(columns).sort_by("run_id")
    for trace in paused.traces().to_pylist():
        assert trace["objective"][-2] == pytest.approx(trace["objective"][-1])


def test_a_step_can_return_a_commitment_that_only_the_battery_makes_feasible():
    battery = ucray.Storage(name="B", level_max=50, initial_level=50, charge_max=50, discharge_max=50)
    instance = small_instance([unit("base", 0, 60, 10), unit("peaker", 20, 60, 90)], [80], storage=[battery])

    class Steps(ucray.Stepwise):
        def start(self, rng):
            return {}

        def step(self, state, rng):
            return np.array([bits("1 1"), bits("1 0")])

    row = one_run(Steps, instance, iterations=1)
    assert (row["objective"], row["repaired_cells"]) == (pytest.approx(300), 0)


def test_a_large_instance_gets_the_nearest_commitment_only_as_the_last_resort(monkeypatch):
    monkeypatch.setattr("ucray.solvers.dispatcher.MOST_PASSES", 0)
    monkeypatch.setattr("ucray.formulation.feasibility.LARGEST_FOR_NEAREST", 0)
    row = one_run(returning(np.zeros((10, 9)))["function"], instance_with("ramps"))
    assert row["status"] == "ok" and row["repaired_cells"] == row["commitment"].sum()
