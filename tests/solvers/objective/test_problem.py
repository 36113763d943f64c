import copy
import json
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import DATA, finish, launch, odd_instance, one_run, plain_cost, with_stops_and_emissions

import ucray
from ucray.solvers.objective.meter import metering
from ucray.solvers.objective.problem import Decoding, Problem

IN_BATCHES = f"{DATA}/methods.py:in_batches"


def problem_of(instance, **decoding):
    return Problem(ucray.load_instance(instance), Decoding(**decoding), np.random.default_rng(0))


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("profit", [False, True])
def test_a_feasible_loss_is_the_verifiers_cost_and_every_broken_one_is_finite_and_higher(profit, repair):
    counts = {True: 0, False: 0}
    for seed in range(8):
        instance = with_stops_and_emissions(odd_instance(seed, 3, 4, profit), seed)
        problem = problem_of(instance, repair=repair)
        losses = problem(np.random.default_rng(seed).random((5 if profit else 25, 12)) ** 0.5)
        costs = np.array([plain_cost(instance, commitment) for commitment in problem.commitment])
        feasible = np.isfinite(costs)
        violations = problem.violations
        assert np.array_equal(feasible, violations["hours"] + violations["minimum_times"] == 0)
        assert losses[feasible] == pytest.approx(costs[feasible]) and np.isfinite(losses).all()
        assert losses[~feasible].min(initial=np.inf) > losses[feasible].max(initial=-np.inf)
        counts[True] += feasible.sum()
        counts[False] += (~feasible).sum()
    assert min(counts.values()) >= 3


def test_without_repair_the_loss_falls_with_each_unit_that_is_added():
    problem = problem_of("kazarlis10", repair=False)
    stack = np.array([np.repeat(np.arange(10) < count, 24) for count in range(11)])
    losses = problem.evaluate(stack.reshape(11, 10, 24))
    assert (np.diff(losses) < 0).all()
    assert problem.violations["hours"].tolist()[::10] == [24, 0]
    assert problem.violations["megawatts"][0] == pytest.approx(1.1 * sum(problem.instance.demand))


def test_a_matrix_gives_what_its_rows_give_in_any_layout_and_is_left_unchanged():
    matrix = np.random.default_rng(1).random((7, 240))
    matrix[0, :3] = np.nan, np.inf, -np.inf
    for transfer in ("threshold", "s_shaped", "v_shaped"):
        one_by_one = problem_of("kazarlis10", transfer=transfer)
        losses = [one_by_one(row.tolist()) for row in matrix]
        given = np.asfortranarray(matrix)
        assert problem_of("kazarlis10", transfer=transfer)(given).tolist() == losses
        assert np.array_equal(given, matrix, equal_nan=True) and np.isfinite(losses).all()
        assert one_by_one.commitment.shape == (10, 24) and one_by_one.violations["hours"] == 0


@pytest.mark.parametrize(
    ("transfer", "chances"),
    [
        ("threshold", [0, 0, 1, 1]),
        ("s_shaped", [1 / (1 + np.exp(z)) for z in (6, 0, -1.2, -6)]),
        ("v_shaped", np.abs(np.tanh([-3, 0, 0.6, 3]))),
    ],
)
def test_each_transfer_function_switches_on_with_its_chance(transfer, chances):
    problem = problem_of("kazarlis10", transfer=transfer, repair=False)
    for value, chance in zip((0, 0.5, 0.6, 1), chances, strict=True):
        problem(np.full((100, 240), value))
        assert problem.commitment.mean() == pytest.approx(chance, abs=0.01)


def test_the_repair_also_mends_too_much_minimum_output():
    problem = problem_of("bard10")
    losses = problem(np.random.default_rng(0).random((40, 240)))
    feasible = problem.violations["hours"] == 0
    assert feasible.mean() > 0.8 and not problem.violations["minimum_times"].any()
    assert ucray.check("bard10", problem.commitment[feasible][0]).objective == pytest.approx(losses[feasible][0])


def test_the_vector_goes_unit_by_unit():
    problem = problem_of("wood4", repair=False)
    problem(np.arange(32) < 8)
    assert problem.commitment.sum(axis=1).tolist() == [8, 0, 0, 0]


def test_bad_candidates_are_refused_uncounted():
    problem = problem_of("wood4")
    with metering(problem.instance):
        for call, given, words in [
            (problem, np.zeros(31), "vector of 32 numbers"),
            (problem, np.zeros((32, 5)), r"not the shape \(32, 5\)"),
            (problem, "text", "array of numbers"),
            (problem.evaluate, np.zeros((8, 4)), "shape"),
            (problem.evaluate, np.full((4, 8), 0.5), "only 0 and 1"),
        ]:
            with pytest.raises(ucray.InputError, match=words):
                call(given)
        assert problem.evaluations == 0 and problem(np.zeros((0, 32))).shape == (0,)


def test_threads_and_copies_share_one_count_and_another_process_is_refused():
    problem = problem_of("kazarlis10")
    matrix = np.random.default_rng(2).random((400, 240))
    with metering(problem.instance), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(copy.deepcopy(problem), matrix)) == problem(matrix).tolist()
        assert problem.evaluations == 800
    with pytest.raises(ucray.InputError, match="would not be counted"):
        pickle.dumps(problem)


def test_without_a_limit_the_default_budget_is_used_and_shown():
    row = one_run(IN_BATCHES, "wood4")
    assert row["evaluations"] == json.loads(row["settings"])["max_evaluations"] == 10_000


def test_the_seed_fixes_a_function_that_draws_from_the_global_generators():
    def careless(problem: "ucray.Problem", tries: int = 20):
        for _ in range(tries):
            problem(np.random.random(problem.dimension) + 0.1 * random.random() * np.random.default_rng().random())

    before = np.random.get_state()[1].tolist()
    first, again, other = (one_run(careless, "kazarlis10", seed)["objective"] for seed in (1, 1, 2))
    assert first == again != other and np.random.get_state()[1].tolist() == before


def test_it_runs_under_ramp_limits_and_for_profit():
    ramped = next(each for seed in range(20) if (each := odd_instance(seed, 6, 12, ramps=True)).needs_horizon_dispatch)
    assert one_run(IN_BATCHES, ramped, settings={"max_evaluations": 500})["status"] == "ok"
    profits = one_run(IN_BATCHES, "profit10")["trace"]["objective"]
    assert profits[:-1] == sorted(profits[:-1]) and profits[-1] == pytest.approx(profits[-2]) and profits[-1] > 0


def test_mistakes_in_such_a_function_are_named():
    def idle(problem: ucray.Problem):
        pass

    def clashing(problem: ucray.Problem, rng, penalty: float = 1.0):
        pass

    def unannotated(problem, rng):
        problem(problem.lower)

    assert "annotate the first argument" in one_run(unannotated, "wood4")["message"]
    assert "without calling its problem" in one_run(idle, "wood4")["message"]
    with pytest.raises(ucray.InputError, match="give your parameter another name"):
        one_run(clashing, "wood4")


def test_the_decoding_is_swept_and_tuned(tmp_path):
    keys = {"instance": "wood4", "solver": IN_BATCHES, "max_evaluations": 64, "executor": "inline"}
    swept = ucray.run(keys, "solver.transfer=threshold,v_shaped", "solver.repair=true,false", out=tmp_path / "swept")
    assert len(swept.summary()) == 4
    tuning = ucray.tune(keys, "solver.repair=choice(false,true)", budget=40, out=tmp_path / "tuned")
    assert tuning.best == {"solver.repair": True}


def test_numba_finds_the_toolkit_although_python_never_touched_it():
    script = """
import numba, numpy, ucray
@numba.njit
def all_three(pricer, on):
    return ucray.price(pricer, on) > ucray.repair(pricer, on) >= ucray.improve(pricer, on)
print(all_three(ucray.pricer(ucray.load_instance("wood4")), numpy.zeros((4, 8), numpy.uint8)))
"""
    assert finish(launch("-c", script, command=(sys.executable,)))[0] == "True\n"


def test_a_plugin_can_wait_for_another_that_runs_in_a_second_thread():
    def inner(instance, rng):
        commitment = np.ones((len(instance.units), instance.hours), np.uint8)
        pricer = ucray.pricer(instance)
        for _ in range(3):
            ucray.repair(pricer, commitment)
        return commitment

    def outer(instance, rng):
        inner_row = ThreadPoolExecutor(1).submit(one_run, inner, "wood4").result(timeout=60)
        assert inner_row["evaluations"] == 3
        return inner_row["commitment"]

    row = one_run(outer, "wood4")
    assert row["status"] == "ok" and row["evaluations"] == 1
    assert row["objective"] == one_run(inner, "wood4")["objective"]
