from dataclasses import replace

import numpy as np
import pytest
from support import (
    enumerated_optimum,
    odd_instance,
    one_run,
    small_instance,
    some_or_all_seeds,
    unit,
    with_stops_and_emissions,
)

import ucray
from ucray.solvers import BUILT_IN

BASE = unit("base", 0, 100, price=10)
COAL = unit("coal", 0, 100, price=10, emission_fixed=2, emission_linear=1)
GAS = unit("gas", 0, 100, price=20, emission_quadratic=0.005)


def test_a_stop_is_paid_for_each_time_and_at_hour_1_too():
    instance = small_instance([BASE, unit("peaker", 10, 50, price=10, start=3, shutdown_cost=70)], [50] * 4)
    found = ucray.check(instance, [[1, 1, 1, 1], [0, 1, 0, 1]])
    assert found.costs == {"fuel": pytest.approx(2000), "start-up": 6, "shut-down": 140}
    assert found.objective == pytest.approx(2146)


@pytest.mark.parametrize("solver", ["milp", "dp", "auto", "lr", "pso_lr"])
@pytest.mark.parametrize(("stop", "cost"), [(390, 2000 + 390), (410, 2000 + 400)])
def test_a_unit_stays_on_where_that_is_cheaper_than_stopping(solver, stop, cost):
    instance = small_instance([BASE, unit("idle", 10, 50, price=20, shutdown_cost=stop)], [50] * 4)
    assert one_run(solver, instance)["objective"] == pytest.approx(cost)


def test_emissions_are_counted_without_a_price_and_change_the_dispatch_with_one():
    free = ucray.check(small_instance([COAL, GAS], [100]), [[1], [1]])
    assert (free.objective, free.quantities) == (pytest.approx(1000), {"tonnes emitted": pytest.approx(102)})
    # At 20 a tonne, coal costs 30 a MWh and gas 20 + 0.2 p, so each makes 50 MW.
    priced = ucray.check(small_instance([COAL, GAS], [100], emission_price=20), [[1], [1]])
    assert priced.quantities == {"tonnes emitted": pytest.approx(52 + 12.5)}
    assert priced.costs == pytest.approx({"fuel": 1500, "start-up": 0, "emission": 20 * 64.5})
    assert priced.objective == pytest.approx(1500 + 1290)


def test_in_a_market_called_reserve_emits_too():
    market = ucray.Market(spot_price=[30], reserve_price=[60], reserve_call_probability=0.1)
    instance = small_instance([COAL], [60], reserve=[20], market=market, emission_price=5)
    found = ucray.check(instance, [[1]])
    assert found.quantities == {"tonnes emitted": pytest.approx(2 + 60 + 0.1 * 20)}
    assert found.objective == pytest.approx(30 * 60 + 0.1 * 60 * 20 - 10 * 62 - 5 * 64)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"shutdown_cost": -1}, "G7's shutdown_cost must be at least 0"),
        ({"shutdown_cost": "5"}, "G7's shutdown_cost must be a number"),
        ({"emission_fixed": -1, "emission_linear": 5}, "G7's emission_fixed must be at least 0"),
        (
            {"emission_fixed": 5, "emission_linear": -0.1},
            "G7's emission_linear is -0.1, so it emits less than 0 at 100",
        ),
        ({"emission_linear": -1, "emission_fixed": 20, "emission_quadratic": 0.01}, "less than 0 at 50 MW"),
        ({"emission_quadratic": -0.01}, "G7's emission_quadratic is -0.01, so its emissions are not convex"),
    ],
)
def test_a_bad_value_is_refused_by_unit_and_field(fields, words):
    with pytest.raises(ucray.InputError, match=words):
        unit("G7", **fields)


def test_a_falling_emission_curve_that_stays_positive_is_taken_and_a_negative_price_is_not():
    published = unit("U1", 150, 455, emission_fixed=10.3, emission_linear=-0.244, emission_quadratic=0.00312)
    with pytest.raises(ucray.InputError, match="emission_price must be at least 0"):
        small_instance([published], [200], emission_price=-1)


def test_at_their_defaults_the_fields_leave_an_instances_id_alone():
    wood = ucray.load_instance("wood4")
    units = [replace(each, shutdown_cost=0, emission_linear=0) for each in wood.units]
    assert replace(wood, units=units, emission_price=0).id == wood.id


@pytest.mark.parametrize("kind", ["cost", "profit", "ramps"])
@some_or_all_seeds
def test_exact_solvers_and_bounds_agree_with_enumeration(kind, every):
    solved = 0
    for seed in range(0, 45 if kind == "cost" else 15, every):
        plain = odd_instance(seed, 3, 3 if kind == "ramps" else 4, kind == "profit", kind == "ramps")
        instance = with_stops_and_emissions(plain, seed + seed // 3)  # so that every third seed has each price
        optimum, sign = enumerated_optimum(instance), -1 if instance.market else 1
        exact = [one_run("milp", instance), one_run("milp", instance, merge=False)]
        exact += [one_run("auto", instance, iterations=150), *([] if kind == "ramps" else [one_run("dp", instance)])]
        if optimum == np.inf:
            assert all(row["status"] == "infeasible" for row in exact)
            continue
        solved += 1
        for row in exact:
            assert sign * row["objective"] == pytest.approx(optimum, rel=1e-6, abs=1e-4), (seed, row["solver"])
        rules = () if kind == "profit" else ("dp", "criterion")
        bounded = [one_run("lr", instance, iterations=60, subproblem=rule) for rule in rules]
        assert all(sign * row["bound"] <= optimum + 1e-6 * abs(optimum) + 1e-6 for row in exact + bounded)
    assert solved > 6 / every


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_solver_prices_both_as_the_verifier_does(name):
    instance = with_stops_and_emissions(ucray.random_instance(3, units=6, hours=24, profit=name == "ipso"), 1)
    # One unit is so dear to run that any good schedule pays for its stop.
    instance = replace(instance, units=[*instance.units, unit("dear", 10, 20, price=5000, shutdown_cost=300)])
    row = one_run(
        name, instance, **{} if name in ("dp", "milp", "priority_list", "random_search") else {"iterations": 128}
    )
    found = ucray.check(instance, ucray.Schedule(**{key: row[key] for key in ("commitment", "power", "reserve")}))
    assert found.costs["shut-down"] > 0 and found.costs["emission"] > 0
    own_figures = row["trace"]["objective"][:-1]  # the last point is the verifier's
    assert own_figures[-1] == pytest.approx(found.objective, rel=1e-9)
