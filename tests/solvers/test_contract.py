"""What every solver promises."""

import json

import numpy as np
import pytest
from support import judged_outside, needs_reference, odd_instance, one_run

import ucray
from ucray.kernels.tally import new_tally
from ucray.solvers import BUILT_IN
from ucray.solvers.registry import find_solver, solver_class
from ucray.solvers.versions import LATER_PARAMETERS

pytestmark = pytest.mark.parametrize("name", BUILT_IN)
ONE_STEP = ("dp", "milp", "priority_list")


def method(name):
    return solver_class(find_solver(name))


def short(name, iterations=60):
    return {"iterations": iterations} if method(name).iterates else {}


def small(name):
    return ucray.load_instance("wood4" if method(name).minimises_cost else "profit10")


def test_a_seed_fixes_a_verified_result(name):
    first, again = (one_run(name, small(name), 3, **short(name)) for _ in range(2))
    assert first["status"] == "ok"
    for key in ("objective", "bound", "evaluations", "stopped_by", "commitment", "power"):
        assert np.array_equal(first[key], again[key])


def test_another_seed_gives_another_search_but_the_same_result_in_one_step(name):
    if name in ONE_STEP:
        first, other = (one_run(name, "wood4", seed)["objective"] for seed in (3, 4))
        assert first == pytest.approx(other)
    else:
        instance = {"ipso": "profit10", "branch_and_price": "fleet3-14x24"}.get(name, "kazarlis40")
        traces = [one_run(name, instance, seed, **short(name, 200))["trace"] for seed in range(3)]
        assert len({(*trace["objective"], *trace["evaluations"]) for trace in traces}) > 1


@needs_reference
def test_the_outside_judge_accepts_its_schedule(name):
    assert judged_outside(small(name), one_run(name, small(name), **short(name))) == []


def test_a_later_parameter_is_listed_with_its_default(name):
    assert LATER_PARAMETERS.get(name, {}).items() <= vars(method(name).Parameters()).items()


def test_advancing_in_pieces_equals_advancing_at_once_and_the_best_never_worsens(name):
    if name == "random_search":
        pytest.skip("it owns its loop, as every caller of a Problem does")
    instance, ends = ucray.random_instance(2, units=6, hours=24, profit=not method(name).minimises_cost), []
    for pauses in ([100], range(10, 101, 10)):
        rng, tally, bests = np.random.default_rng(1), new_tally(), []
        state = method(name)(instance, method(name).Parameters()).start(rng)
        for tally["iteration_limit"] in pauses if method(name).iterates else [1]:
            method(name)(instance, method(name).Parameters()).advance(
                state, rng, tally
            )  # a new object: no hidden memory
            bests.append(float(tally["best"]))
        assert bests == sorted(bests, reverse=True)
        ends.append((tally.item()[:6], {key: value.tobytes() for key, value in state.items() if key != "milestones"}))
    assert ends[0] == ends[1]


def test_odd_shapes_and_a_week(name):
    profit = not method(name).minimises_cost
    instances = [odd_instance(seed, 1 + seed % 5, 1 + seed % 7, profit) for seed in range(25)]
    instances += [odd_instance(seed, 4, 5, ramps=True) for seed in range(6) if method(name).support_for("ramps")]
    rows = [one_run(name, each, **short(name, 30)) for each in instances]
    week = ucray.random_instance(1, units=3, hours=168, profit=profit)
    rows.append(one_run(name, week, **short(name, 1 if name == "branch_and_price" else 30)))  # its dives take minutes
    for row, instance in zip(rows, instances, strict=False):
        expected = ("no feasible schedule was found", "the instance is proven infeasible")
        assert row["status"] == "ok" or (
            row["status"] == "infeasible" and (instance.needs_horizon_dispatch or row["message"] in expected)
        ), row
        assert (row.get("objective") is None) == (row["status"] != "ok")
    assert rows[-1]["status"] != "error" and sum(row["status"] == "ok" for row in rows) > 10


def test_what_it_cannot_handle_is_refused_up_front(name):
    cases = [("wood4", method(name).minimises_cost), ("profit10", method(name).support_for("market"))]
    cases += [
        (odd_instance(1, ramps=True), method(name).support_for("ramps")),
        ("kazarlis20", name not in ("dp", "ipso")),
    ]
    for instance, handled in cases:
        if handled:
            assert ucray.dry_run(instance=instance, solver=name)[0]["runs"] == 10
        else:
            with pytest.raises(ucray.InputError, match=f"{name} cannot run"):
                ucray.dry_run(instance=instance, solver=name)


def test_a_budget_replaces_the_default_limits(name):
    unlimited = one_run(name, small(name))
    budget = 2 * unlimited["evaluations"]
    row = one_run(name, small(name), settings={"max_evaluations": budget})
    if name in (*ONE_STEP, "branch_and_price"):  # which proves so small an optimum
        assert (row["objective"], row["evaluations"]) == (unlimited["objective"], unlimited["evaluations"])
    else:
        assert row["stopped_by"] == "evaluations" and row["evaluations"] == budget
        assert row["iterations"] > unlimited["iterations"] or not method(name).iterates
        assert json.loads(row["params"]).get("iterations") is None
