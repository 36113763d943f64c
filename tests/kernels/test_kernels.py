import itertools

import numpy as np
import pytest
from support import interpreted, odd_instance, plain_cost, start_costs, unit

import ucray
from ucray.features.ramps.limits import hours_to_wind_down
from ucray.kernels.dual.lagrangian import dual_value, new_dual
from ucray.kernels.dual.regret import find_regrets
from ucray.kernels.dual.unit_dp import best_row, best_row_by_criterion, new_paths
from ucray.kernels.fleet import new_fleet
from ucray.kernels.hourly.dispatch import dispatch, kind_at
from ucray.verification.plain_dispatch import plain_dispatch
from ucray.verification.verifier import verify


@pytest.mark.parametrize("profit", [False, True])
def test_the_sweep_agrees_with_lambda_iteration(profit):
    feasible = 0
    for seed in range(60 if profit else 250):
        instance = odd_instance(seed, 5, 3, profit)
        commitment, pricer = np.random.default_rng(seed).integers(0, 2, (5, 3), np.uint8), ucray.pricer(instance)
        cost = ucray.repair(pricer, commitment)
        assert cost == pytest.approx(plain_cost(instance, commitment), rel=1e-9, abs=1e-7)
        if cost < np.inf:
            power, reserve = dispatch(pricer.fleet, commitment)
            verdict = verify(instance, ucray.Schedule(commitment=commitment, power=power, reserve=reserve))
            assert not verdict.faults and abs(verdict.objective) == pytest.approx(abs(cost), rel=1e-9, abs=1e-7)
            feasible += 1
    assert feasible > 20


def test_the_market_dispatch_beats_every_point_of_a_grid():
    for seed in range(30):
        instance = odd_instance(seed, 1, 1, profit=True)
        (only,), market = instance.units, instance.market
        levels, called = np.linspace(only.p_min, only.p_max, 40), market.reserve_call_probability

        def profit(power, held, only=only, market=market, called=called):
            fuel = (1 - called) * only.fuel_cost(power) + called * only.fuel_cost(power + held)
            return market.spot_price[0] * power + called * market.reserve_price[0] * held - fuel

        grid = [
            profit(p, q - p)
            for p in levels
            for q in levels
            if p <= instance.demand[0] and 0 <= q - p <= instance.reserve[0]
        ]
        found = plain_dispatch(instance, np.ones((1, 1)))
        assert profit(found.power[0, 0], found.reserve[0, 0]) >= max(grid, default=-np.inf) - 1e-7


@pytest.mark.parametrize("ramps", [False, True])
def test_the_unit_dp_agrees_with_enumeration(ramps):
    for seed in range(150):
        instance = odd_instance(seed, 1, 1 + seed % 8, ramps=ramps)
        fleet, paths, (only,) = new_fleet(instance), new_paths(instance.hours), instance.units
        plain = interpreted(fleet)
        value = np.random.default_rng(seed).normal(0, 150, (len(fleet.kinds), instance.hours))
        costs = {
            row: start_costs(only, row) + sum(value[kind_at(plain, 0, row, hour), hour] for hour in np.flatnonzero(row))
            for row in itertools.product((0, 1), repeat=instance.hours)
            if all(row[: hours_to_wind_down(only)])
        }
        assert best_row(plain, 0, value, paths) == pytest.approx(min(costs.values())) == costs[tuple(paths.row)]


def test_regrets_agree_with_enumeration():
    for seed in range(60):
        instance = odd_instance(seed, 1, 6)
        fleet, regret = new_fleet(instance), np.zeros((1, 6))
        find_regrets(
            fleet, np.random.default_rng(seed).uniform(0, 12, (2, 6)), dual := new_dual(fleet), np.zeros((4, 6)), regret
        )
        costs = {
            row: start_costs(instance.units[0], row) + dual.value[0] @ row
            for row in itertools.product((0, 1), repeat=6)
        }
        best = [
            [min(cost for row, cost in costs.items() if row[hour] == state) for hour in range(6)] for state in (0, 1)
        ]
        assert regret[0] == pytest.approx(np.abs(np.subtract(*best)))


def test_the_criterion_agrees_with_enumeration():
    rng, every = np.random.default_rng(0), np.array(list(itertools.product((0, 1), repeat=8)))
    for case in range(4000):
        value, start, was_on, row = (
            rng.normal(0, 3, 8).round(case % 3),
            round(rng.uniform(0, 6), case % 3),
            case % 2,
            np.zeros(8, int),
        )
        costs = every @ value + start * (np.diff(every, prepend=was_on) == 1).sum(axis=1)
        assert best_row_by_criterion(value, start, was_on, row) == pytest.approx(costs.min())
        assert costs[int("".join(map(str, row)), 2)] == pytest.approx(costs.min())


def test_table_2_of_balci_and_valenzuela():
    first = unit("1", 80, 220, 7.654, cost_fixed=400, cost_quadratic=0.0016, min_up=3, min_down=2, initial_hours=5)
    second = unit("2", 50, 200, 7.054, cost_fixed=175, cost_quadratic=0.00515, min_up=2, min_down=2, initial_hours=-1)
    fleet = new_fleet(ucray.Instance(name="example", demand=[220, 240, 180], reserve=[0] * 3, units=[first, second]))
    dual_value(fleet, np.array([[11.0, 8, 13], [0, 0, 0]]), dual := new_dual(fleet))
    assert dual.power[0] == pytest.approx([220, 108.125, 220])
    rows = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 0], [0, 0, 1]])
    assert rows @ dual.value[0] == pytest.approx([-576.06, 122.61, -258.68, -698.68], abs=0.02)
    assert dual.commitment.tolist() == [[0, 0, 1], [0, 0, 1]]
