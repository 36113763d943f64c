"""Solvers against enumeration, known optima and cases worked out on paper."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import (
    DATA,
    REFERENCE,
    enumerated_optimum,
    judged_outside,
    needs_reference,
    odd_instance,
    one_run,
    some_or_all_seeds,
    unit,
)

import ucray
from ucray.library.references import optima


@pytest.mark.parametrize("kind", ["cost", "profit", "ramps"])
@some_or_all_seeds
def test_exact_solvers_and_bounds_agree_with_enumeration(kind, every):
    solved = 0
    for seed in range(0, 60 if kind == "cost" else 20, every):
        instance = odd_instance(seed, 3, 3 if kind == "ramps" else 4, kind == "profit", kind == "ramps")
        optimum, sign = enumerated_optimum(instance), -1 if instance.market else 1
        exact = [one_run("milp", instance), one_run("milp", instance, merge=False)]
        exact += [] if instance.needs_horizon_dispatch else [one_run("dp", instance)]
        others = [one_run("auto", instance, iterations=150)]
        if kind != "profit":
            others += [
                one_run(name, instance, iterations=20, subproblem=rule, recovery=recovery)
                for name in ("lr", "pso_lr")
                for rule in ("dp", "criterion")
                for recovery in (True, "merit_order", "single_hours")
            ]
        if optimum == np.inf:
            assert all(row["message"] == "the instance is proven infeasible" for row in exact)
            assert all(row["status"] == "infeasible" for row in others)
            continue
        solved += 1
        for row in (*exact, others[0]):
            assert sign * row["objective"] == pytest.approx(optimum, rel=1e-6, abs=1e-4), (seed, row["solver"])
        assert all(sign * row["bound"] <= optimum + 1e-6 * abs(optimum) + 1e-6 for row in exact + others)
    assert solved > 8 / every


def test_merged_units_are_split_exactly():
    for seed in range(12):
        base = odd_instance(seed, 2, 9)
        units = [replace(each, name=f"{each.name}-{copy}") for each in base.units for copy in range(3)]
        instance = ucray.Instance(name="copies", demand=2.5 * np.array(base.demand), reserve=base.reserve, units=units)
        merged, exact = (one_run(solver, instance).get("objective", np.inf) for solver in ("milp", "dp"))
        assert merged == pytest.approx(exact, rel=1e-6)


def test_the_boiler_formulation_prices_exponential_starts():
    rule = ucray.ExponentialStartup(50, 400, 5)
    units = [unit("A", 0, 100), unit("B", 20, 80, 12, cost_fixed=60, initial_hours=-3, startup=rule)]
    instance = ucray.Instance(
        name="long", demand=np.random.default_rng(0).choice([60, 70, 80, 90, 150], 60), reserve=[0] * 60, units=units
    )
    assert one_run("milp", instance)["bound"] == pytest.approx(one_run("dp", instance)["objective"])


@pytest.mark.parametrize(
    ("solver", "name"),
    [("dp", name) for name in ("wood4", "bard10", "turgeon10", "kazarlis10", "profit10")]
    + [("milp", "kazarlis20-longhot"), ("milp", "profit10"), ("auto", "kazarlis20"), ("auto", "profit10")],
)
def test_known_optima(solver, name):
    row = one_run(solver, name)
    assert row["objective"] == pytest.approx(optima()[name].best_known, abs=0.02)
    assert solver == "auto" or row["bound"] == pytest.approx(row["objective"], abs=1)


def test_dp_claims_no_bound_after_dropping_a_history_that_could_have_won():
    assert one_run("dp", "turgeon10", histories=2)["bound"] is None


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_auto_does_not_depend_on_the_currency_or_the_order(scale):
    base, units = ucray.load_instance("kazarlis20"), []
    for index in np.random.default_rng(0).permutation(20):
        each = base.units[index]
        costs = {key: scale * getattr(each, key) for key in ("cost_fixed", "cost_linear", "cost_quadratic")}
        units.append(
            replace(
                each,
                **costs,
                startup=replace(each.startup, hot=scale * each.startup.hot, cold=scale * each.startup.cold),
            )
        )
    assert one_run("auto", replace(base, units=units))["objective"] / scale == pytest.approx(1_125_997.43, rel=1e-5)


CHEAP = unit("cheap", 0, 100, 1, ramp_up=99)
ON_PAPER = {
    # The dear unit owes two more hours at its minimum: 2 * (20 * 10 + 30) + 50.
    "minimum time owed": ([CHEAP, unit("dear", 20, 60, min_up=3)], [50, 50, 50], {}, 510),
    # From 60 it falls to 40 and to 20 before it may stop: (400 + 10) + (200 + 30) + 50.
    "initial output": (
        [CHEAP, unit("dear", 20, 60, initial_power=60, ramp_down=20, ramp_shutdown=20)],
        [50, 50, 50],
        {},
        690,
    ),
    # On for one hour, under both the start-up and the shut-down limit: 50 + (100 + 250 + 7) + 50.
    "one hour on": (
        [CHEAP, unit("dear", 20, 60, start=7, initial_hours=-1, ramp_startup=30, ramp_shutdown=25)],
        [50, 125, 50],
        {},
        457,
    ),
    # Wind could serve all of hour 1, but is curtailed for the unit that must run: 200 + (200 + 20).
    "renewables above demand": (
        [CHEAP, unit("dear", 20, 60, must_run=True)],
        [50, 50],
        {"renewable_max": [80, 10]},
        420,
    ),
}


@pytest.mark.parametrize("solver", ["milp", "auto"])
@pytest.mark.parametrize("case", ON_PAPER)
def test_ramped_cases_worked_out_on_paper(solver, case):
    units, demand, extra, cost = ON_PAPER[case]
    instance = ucray.Instance(name=case, demand=demand, reserve=[0] * len(demand), units=units, **extra)
    assert one_run(solver, instance)["objective"] == pytest.approx(cost)


@needs_reference
def test_the_outside_judge_accepts_milps_schedule_for_a_library_file_and_its_bound_meets_it():
    path = DATA / "library.json"
    row = one_run("milp", path)
    assert judged_outside(json.loads(path.read_text()), row) == []
    assert row["objective"] * (1 - 1e-6) <= row["bound"] <= row["objective"]


@needs_reference
@pytest.mark.parametrize("solver", ["auto", "lr", "pso_lr", "ga", "priority_list"])
def test_the_outside_judge_accepts_schedules_for_a_library_file(solver):
    path = REFERENCE / "pglib-uc/rts_gmlc/2020-07-06.json"
    best_known = 3_742_191.06
    params = {"priority_list": {}, "ga": {"iterations": 400}}.get(solver, {"iterations": 20})
    row = one_run(solver, path, **params)
    assert judged_outside(json.loads(path.read_text()), row) == []
    if solver in ("ga", "priority_list"):
        assert row["bound"] is None
    else:
        assert 0 < row["bound"] <= best_known
