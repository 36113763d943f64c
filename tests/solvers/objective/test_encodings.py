import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, odd_instance, one_run, plain_cost, small_instance, unit

import ucray
from ucray.solvers.objective.problem import Decoding, Problem

ENCODINGS = ["priority", "prices"]


def problem_of(instance, encoding, **decoding):
    return Problem(ucray.load_instance(instance), Decoding(encoding=encoding, **decoding), np.random.default_rng(0))


def test_only_a_network_with_line_limits_makes_prices_longer():
    names = ("kazarlis10", "kazarlis100", "grid12")
    assert [problem_of(name, "prices").dimension for name in names] == [48, 48, 48 + 7]
    assert [problem_of(name, "priority").dimension for name in names] == [10 + 24, 100 + 24, 9 + 24]


def test_the_middle_of_priority_is_the_priority_list():
    problem = problem_of("kazarlis20", "priority")
    assert problem(problem.upper / 2) == pytest.approx(one_run("priority_list", "kazarlis20")["objective"])


def test_a_key_reorders_the_list_and_a_margin_lengthens_it():
    problem = problem_of(small_instance([unit("A", price=10), unit("B", price=11)], [80, 80]), "priority", repair=False)
    problem([[0.5, 0.5, 0.5, 0.5], [0.9, 0.5, 0.5, 0.5], [0.5, 0.5, 0.5, 1.0]])
    assert problem.commitment.tolist() == [[[1, 1], [0, 0]], [[0, 0], [1, 1]], [[1, 1], [0, 1]]]


def test_a_unit_answers_prices_within_its_minimum_times_and_a_twin_is_paid_only_for_what_is_missing():
    twins = [unit(name, 50, 100, 10, start=100, min_up=2, initial_hours=-5) for name in "AB"]
    problem = problem_of(small_instance(twins, [80] * 3), "prices", repair=False)
    low_energy = [0.45] * 3
    problem([[*low_energy, 0, 0, 0], [*low_energy, 1, 0, 0], [1, 1, 1, 0, 0, 0]])
    assert problem.commitment.tolist() == [[[0] * 3] * 2, [[1, 1, 0], [0] * 3], [[1] * 3] * 2]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kind", ["cost", "profit", "ramps"])
def test_a_feasible_loss_is_the_true_cost(encoding, kind):
    feasible = 0
    for seed in range(6):
        instance = odd_instance(seed, 4, 5, profit=kind == "profit", ramps=kind == "ramps")
        problem = problem_of(instance, encoding)
        losses = problem(np.random.default_rng(seed).random((4, problem.dimension)))
        is_broken = problem.violations["hours"] + problem.violations["minimum_times"] > 0
        costs = np.array([plain_cost(instance, commitment) for commitment in problem.commitment])
        assert is_broken.tolist() == np.isinf(costs).tolist()
        assert losses[~is_broken] == pytest.approx(costs[~is_broken])
        feasible += np.count_nonzero(~is_broken)
    assert feasible > 10


@pytest.mark.parametrize("encoding", ["bits", *ENCODINGS])
def test_on_a_network_every_vector_is_repaired_and_its_loss_depends_on_it_alone(encoding):
    problem = problem_of("grid12", encoding)
    vectors = np.random.default_rng(0).uniform(-0.2, 1.2, (12, problem.dimension))
    vectors[0, :3] = np.nan, np.inf, -np.inf
    losses = problem(vectors)
    assert not any(counts.any() for counts in problem.violations.values())
    assert [problem(vector) for vector in vectors[::-1]] == losses.tolist()[::-1]
    assert problem.evaluate(problem.commitment) <= losses[0] and problem(vectors[:0]).shape == (0,)


def test_prices_beat_bits_and_the_priority_list_on_a_large_fleet():
    budget = {"max_evaluations": 3000}
    by_prices, by_bits = (one_run("pymoo:DE", "fleet5-60x24", 0, budget, encoding=each) for each in ("prices", "bits"))
    assert by_prices["objective"] < one_run("priority_list", "fleet5-60x24")["objective"] < by_bits["objective"]


def test_the_encoding_is_swept_and_tuned_and_bits_keep_their_ids(tmp_path):
    keys = {"instance": "kazarlis20", "solver": f"{DATA}/methods.py:in_batches", "max_evaluations": 64}
    assert ucray.dry_run(keys, "solver.encoding=bits") == ucray.dry_run(keys)
    assert "encoding" not in ucray.dry_run(keys)[0]["params"]
    swept = ucray.run(keys, "solver.encoding=bits,priority,prices", seeds=1, executor="inline", out=tmp_path / "swept")
    assert len({row["best"] for row in swept.summary()}) == 3 and "encoding=bits" in swept.report()
    tuning = ucray.tune(keys, "solver.encoding=choice(bits,prices)", budget=40, executor="inline", out=tmp_path / "t")
    assert tuning.best == {"solver.encoding": "prices"}


def test_a_warm_start_has_no_vector_but_is_the_best_so_far():
    start = ucray.solve(instance="wood4", solver="dp")
    row = one_run("pymoo:DE", "wood4", 0, {"max_evaluations": 5, "warm_start": start}, encoding="prices")
    assert row["objective"] == pytest.approx(start.objective)


def test_a_released_plugin_keeps_its_own_parameter_of_that_name():
    def search(problem: ucray.Problem, encoding: str = "gray"):
        assert (encoding, problem.dimension) == ("prices", 32)
        problem(problem.lower)

    assert one_run(search, "wood4", encoding="prices")["status"] == "ok"


def test_a_program_is_told_the_dimension_and_keeps_a_value_of_its_own(tmp_path):
    path = tmp_path / "middle"
    path.write_text(
        f"#!{sys.executable}\nimport json, sys\ntask = json.load(open(sys.argv[1]))\n"
        "print(json.dumps([task['encoding'], task['dimension'], task['params']]), file=sys.stderr)\n"
        "print(*[1] * task['dimension'], flush=True)\ninput()\n"
    )
    path.chmod(0o755)
    rows = [one_run(f"program:{path}", "kazarlis10", encoding=each) for each in ("prices", "gray")]
    assert [row["status"] for row in rows] == ["ok", "ok"]
    assert [json.loads(row["message"]) for row in rows] == [["prices", 48, {}], ["bits", 240, {"encoding": "gray"}]]


def test_the_repair_of_a_problem_covers_shed_load_only_where_that_pays():
    units = [unit("base", 0, 50, 10), unit("peaker", 0, 50, 100)]
    for shed_price, is_on in ((1000, 1), (20, 0)):
        problem = problem_of(replace(small_instance(units, [80]), shed_price=shed_price), "bits")
        assert problem([1, 0]) == pytest.approx(500 + 30 * min(shed_price, 100))
        assert problem.commitment.ravel().tolist() == [1, is_on]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_decoder_replaces_a_unit_that_is_fixed_off(encoding):
    units = [unit("A", fixed_states=[None, False, None]), unit("B", price=11, fixed_states=[None, None, True])]
    problem = problem_of(small_instance(units, [80] * 3), encoding, repair=False)
    problem([0.4] * 3 + [0.9] * 3 if encoding == "prices" else problem.upper / 2)
    assert problem.commitment[:, :2].tolist() == [[1, 0], [0, 1]] and problem.commitment[1, 2] == 1
