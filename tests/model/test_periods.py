"""Periods of any length, against a plain enumeration that counts real hours and knows nothing of the conversion."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import (
    hourly_costs,
    odd_instance,
    one_run,
    small_instance,
    unit,
    with_stops_and_emissions,
)

import ucray
from ucray.model.scenario import apply_scenario
from ucray.solvers import BUILT_IN

LENGTHS = (15, 30, 120)


def switching_cost(generator, row, period_hours):
    cost, on, hours = 0.0, generator.initial_hours > 0, abs(generator.initial_hours)
    for state in row:
        if state != on:
            if hours < (generator.min_up if on else generator.min_down):
                return np.inf
            cost += generator.shutdown_cost if on else generator.startup.cost(hours)
            on, hours = state, 0
        hours += period_hours
    return np.inf if generator.must_run and not all(row) else cost


def enumerated_optimum(instance):
    """Each period is priced as an hour of an hourly instance with free switching, and weighted by its length."""
    period_hours = instance.period_minutes / 60
    free = {"min_up": 0, "min_down": 0, "must_run": False, "startup": ucray.StepStartup(0, 0, 0), "shutdown_cost": 0}
    hourly = replace(instance, period_minutes=60, units=[replace(each, **free) for each in instance.units])
    every_row = list(itertools.product((0, 1), repeat=instance.hours))
    rows = [{row: switching_cost(each, row, period_hours) for row in every_row} for each in instance.units]
    rows = [{row: cost for row, cost in costs.items() if cost < np.inf} for costs in rows]
    free_rows = [dict.fromkeys(costs, 0) for costs in rows]
    return min(
        period_hours * running + sum(costs[row] for costs, row in zip(rows, choice, strict=True))
        for running, choice in hourly_costs(hourly, free_rows)
    )


def with_periods(seed, minutes, **kind):
    """Times are whole quarters of an hour or of a period, so that many end within a period."""
    instance = with_stops_and_emissions(odd_instance(seed, **kind), seed)
    units = []
    for each in instance.units:
        rng = np.random.default_rng([seed, int(each.p_max)])
        up, down, initial = rng.integers(1, 12, 3) * minutes / 60 / 4
        units.append(replace(each, min_up=up, min_down=down, initial_hours=np.sign(each.initial_hours) * initial / 2))
    return replace(instance, units=units, period_minutes=minutes, demand=0.7 * np.array(instance.demand))


def cost_of(row):
    return np.inf if row["status"] != "ok" else row["objective"] * (-1 if row["sense"] == "max" else 1)


@pytest.mark.parametrize("minutes", LENGTHS)
def test_milp_dp_and_auto_agree_with_enumeration(minutes):
    feasible = 0
    for seed in range(16):
        instance = with_periods(seed, minutes, profit=seed == 3)
        optimum = enumerated_optimum(instance)
        feasible += optimum < np.inf
        for solver in ("milp", "dp", "auto"):
            row = one_run(solver, instance, **({"iterations": 200} if solver == "auto" else {}))
            assert cost_of(row) == pytest.approx(optimum, rel=1e-6, abs=1e-4), (seed, solver)
    assert feasible >= 10


@pytest.mark.parametrize("solver", BUILT_IN)
def test_a_constant_load_costs_the_same_at_every_length(solver):
    fleet = [
        unit("a", 10, 100, cost_fixed=50, cost_quadratic=0.01, emission_linear=0.5),
        unit("b", 0, 50, price=30, start=70, initial_hours=-3),
    ]
    objectives = []
    for minutes in (60, *LENGTHS, 20):
        periods = 240 // minutes
        market = ucray.Market(spot_price=[40] * periods, reserve_price=[0] * periods, reserve_call_probability=0)
        instance = small_instance(
            fleet,
            [130] * periods,
            period_minutes=minutes,
            emission_price=2,
            market=market if solver == "ipso" else None,
        )
        objectives.append(ucray.solve(instance=instance, solver=solver).objective)
    cost = 4 * (50 + 1000 + 100 + 100 + 900) + 70
    assert objectives == pytest.approx([4 * 130 * 40 - cost if solver == "ipso" else cost] * 5, rel=1e-6)


def test_ramps_are_per_hour_and_bind_only_in_short_periods():
    fleet = [unit("slow", 0, 100, ramp_up=120, initial_power=0), unit("dear", 0, 100, price=50)]
    assert "ramps" not in small_instance(fleet, [100] * 4).features
    instance = small_instance(fleet, [100] * 4, period_minutes=15)
    for solver in ("milp", "auto", "lr", "ga"):
        schedule = ucray.solve(instance=instance, solver=solver, max_evaluations=2000)
        assert schedule.power[0] == pytest.approx([30, 60, 90, 100])
        assert schedule.objective == pytest.approx((280 * 10 + 120 * 50) / 4)
    assert ucray.Schedule(commitment=np.ones((2, 4)), instance=instance).marginal_prices()[0] == pytest.approx(50)


def test_faults_count_periods_and_give_times_in_hours():
    instance = small_instance([unit(min_up=1.25, initial_hours=0.5), unit("other")], [50] * 3, period_minutes=30)
    assert ucray.check(instance, [[1, 0, 0], [1, 1, 1]]).faults == (
        "unit U, period 2: stops after 1 h on, but its minimum up time is 1.25 h",
    )
    assert ucray.check(instance, [[1, 1, 0], [1, 1, 1]]).feasible


def test_files_tables_and_plots_keep_the_length(tmp_path):
    instance = with_periods(1, 15)
    ucray.save_instance(instance, tmp_path / "x.json")
    ucray.export_tables(instance, tmp_path / "x.xlsx")
    assert (
        ucray.load_instance(tmp_path / "x.json")
        == ucray.import_tables(tmp_path / "x.xlsx", name=instance.name)
        == instance
    )
    schedule = ucray.solve(instance=instance, solver="dp", out=tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text().startswith("period,")
    assert ucray.check(instance, tmp_path / "s.csv").objective == pytest.approx(schedule.objective)
    for kind in ("dispatch", "commitment"):
        assert schedule.plot(kind).axes[0].get_xlim() == (0, 1)
    wood = ucray.load_instance("wood4")
    assert replace(wood, period_minutes=60.0).id == wood.id != replace(wood, period_minutes=30).id


def test_a_long_load_is_swept_day_by_day_and_averaged(tmp_path):
    instance = small_instance([unit(p_min=0, p_max=500)], list(range(144)), period_minutes=30)
    days = {"first_period": "range(1,145,48)", "hours": 24, "period_minutes": 60}
    results = ucray.run(instance=instance, solver="dp", seeds=1, scenario=days, executor="inline", out=tmp_path)
    costs = sorted(results.runs()["objective"].to_pylist())
    assert costs == [10 * sum(range(48 * day, 48 * day + 48)) / 2 for day in range(3)]
    assert apply_scenario(instance, {"first_period": 3, "hours": 2, "period_minutes": 60}).demand == (2.5, 4.5)
    assert apply_scenario(instance, {"first_period": 1, "period_minutes": 30}) is instance
    for changes, message in [
        ({"period_minutes": 45}, "whole number of small's periods"),
        ({"period_minutes": 15}, "whole number of small's periods"),
        ({"period_minutes": 300}, "does not divide"),
        ({"first_period": 143, "hours": 2}, "at most 1,"),
    ]:
        with pytest.raises(ucray.InputError, match=message):
            apply_scenario(instance, changes)
