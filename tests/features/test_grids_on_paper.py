"""Networks, storage, shedding and the rest, in cases that are small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from grids import loop
from support import small_instance, unit

import ucray

exactly = pytest.mark.parametrize("solver", ["milp", "auto"])


@exactly
def test_a_three_bus_loop(solver):
    """Two thirds of a's output take ac, and one third of b's. With ac at 50 MW, a makes 60 of the 90 and b 30.

    One more MW at c then takes 2 more from b and 1 less from a, so it costs 2 x 30 - 10.
    """
    units = [unit("cheap", 0, 100, 10, bus="a"), unit("dear", 0, 100, 30, bus="b")]
    schedule = ucray.solve(instance=loop(units, [90], (None, None, 50)), solver=solver)
    assert schedule.objective == pytest.approx(60 * 10 + 30 * 30)
    assert {name: flow[0] for name, flow in schedule.flows().items()} == pytest.approx({"ab": 10, "bc": 40, "ac": 50})
    assert {name: price[0] for name, price in schedule.bus_prices().items()} == pytest.approx(
        {"a": 10, "b": 30, "c": 50}
    )
    assert schedule.marginal_prices() == pytest.approx([50])


@exactly
def test_an_outage_changes_the_commitment(solver):
    """Intact, ac carries 60 of the 90 MW. Without ab it would carry all, so c's own unit must start and make 20."""
    units = [unit("far", 0, 100, 10, bus="a"), unit("near", 10, 100, 30, 100, bus="c", initial_hours=-1)]
    intact = ucray.solve(instance=loop(units, [90], (70, 70, 70)), solver=solver)
    assert intact.objective == pytest.approx(900) and intact.commitment.tolist() == [[1], [0]]
    secure = ucray.solve(instance=loop(units, [90], (70, 70, 70), outage=True), solver=solver)
    assert secure.objective == pytest.approx(700 + 600 + 100) and secure.commitment.tolist() == [[1], [1]]


@exactly
@pytest.mark.parametrize("price, output", [(5000, 50), (15, 90)])
def test_a_unit_that_an_outage_leaves_on_one_line(solver, price, output):
    """Without ab, ac alone carries a's output, and so does ab without ac. Each is rated at 50 MW, and bc is not.

    Every MW above 50 saves 40 and overflows on both.
    """
    units = [unit("far", 20, 100, 10, bus="a"), unit("near", 0, 100, 50, bus="c")]
    instance = loop(units, [90], (50, None, 50), outage=True, overflow_price=price)
    schedule = ucray.solve(instance=instance, solver=solver)
    assert schedule.objective == pytest.approx(10 * output + 50 * (90 - output) + 2 * price * (output - 50))


def test_a_line_pays_once_for_its_worst_overflow():
    """After an outage a line carries all 90 MW, which is 10 over 80. Intact, ac's 60 MW are 15 over 45."""
    instance = loop([unit("far", 0, 100, 10, bus="a")], [90], (45, 45, 45), outage=True, emergency_limit=80)
    found = ucray.check(instance, ucray.Schedule(commitment=[[1]], power=[[90]]))
    assert found.feasible and found.quantities["MWh of overflow"] == pytest.approx(10 + 10 + 15)
    assert found.costs["overflow"] == pytest.approx(35 * 5000)
    assert found.quantities["MWh of load shed"] == found.quantities["MWh of reserve shortfall"] == 0


def with_battery(**fields):
    units = [unit("base", 0, 100, 10), unit("peaker", 10, 50, 20, 500, initial_hours=-1)]
    battery = {"name": "B", "level_max": 30, "charge_max": 40, "discharge_max": 40, "charge_efficiency": 0.8}
    return small_instance(units, [60, 120], storage=[ucray.Storage(**battery | fields)])


@exactly
def test_a_battery_saves_a_start(solver):
    """It charges 25 MWh to give back the 20 that the base unit lacks."""
    without = ucray.solve(instance=replace(with_battery(), storage=()), solver=solver)
    assert without.objective == pytest.approx(1600 + 400 + 500)
    schedule = ucray.solve(instance=with_battery(), solver=solver)
    assert schedule.objective == pytest.approx((85 + 100) * 10) and not schedule.commitment[1].any()
    assert schedule.charge["B"] == pytest.approx([25, 0]) and schedule.discharge["B"] == pytest.approx([0, 20])


@exactly
@pytest.mark.parametrize(
    "fields, charged",
    [
        ({"charge_min": 30, "simultaneous": False, "discharge_cost": 11}, 30),
        ({"final_level_min": 4}, 30),
        ({"loss": 0.2}, 31.25),
        ({"discharge_efficiency": 0.8}, 31.25),
        ({"initial_level": 12}, 10),
    ],
)
def test_each_of_a_batterys_rules_counts(solver, fields, charged):
    schedule = ucray.solve(instance=with_battery(**fields), solver=solver)
    assert schedule.charge["B"][0] == pytest.approx(charged)


def test_a_batterys_level_and_loss_are_per_hour_in_shorter_periods():
    """Over half an hour, 19% an hour is a loss of 10%, and 20 MW take 10 MWh."""
    instance = replace(with_battery(loss=0.19, charge_efficiency=1, charge_cost=1), period_minutes=30)
    assert ucray.solve(instance=instance, solver="milp").charge["B"] == pytest.approx([20 / 0.9, 0])


@pytest.mark.parametrize(
    "fields, charge, discharge, fault",
    [
        ({}, [20, 0], [0, 20], "hour 2: storage B holds -4 MWh"),
        ({}, [40, 0], [0, 20], "hour 1: storage B holds 32 MWh"),
        ({"charge_max": 20}, [25, 0], [0, 20], "charges 25 MW, outside its range of 0 to 20 MW"),
        ({"discharge_min": 21}, [25, 0], [0, 20], "discharges 20 MW, below its minimum of 21 MW"),
        ({"simultaneous": False}, [30, 0], [1, 20], "hour 1: storage B charges and discharges at once"),
    ],
)
def test_a_batterys_faults_are_named(fields, charge, discharge, fault):
    base = np.array([60, 120]) + charge - np.array(discharge)
    given = ucray.Schedule(
        commitment=[[1, 1], [0, 0]], power=[base, [0, 0]], charge={"B": charge}, discharge={"B": discharge}
    )
    (found,) = ucray.check(with_battery(**fields), given).faults
    assert fault in found


@exactly
def test_load_is_shed_where_that_is_cheaper_than_a_start_and_where_nothing_else_helps(solver):
    """Shedding 10 MW costs 400 and a start 700. With 160 MW to serve, the peaker makes 50 and 10 are still shed."""
    units = with_battery().units
    assert ucray.solve(instance=small_instance(units, [110], shed_price=40), solver=solver).objective == 1000 + 400
    schedule = ucray.solve(instance=small_instance(units, [160], shed_price=40), solver=solver)
    assert schedule.objective == pytest.approx(1000 + 1000 + 500 + 400)
    assert schedule.shed["system"] == pytest.approx([10]) and schedule.marginal_prices() == pytest.approx([40])


@exactly
def test_profiled_units_and_price_sensitive_loads_trade_by_price(solver):
    """Wind at 2 runs in full, and solar at 50 only at its minimum. The smelter buys at 15 but not at 5."""
    plants = [
        ucray.ProfiledUnit(name="wind", p_max=[30, 10], cost=2),
        ucray.ProfiledUnit(name="solar", p_min=5, p_max=20, cost=50),
    ]
    loads = [ucray.PriceSensitiveLoad(name="smelter", demand=20, revenue=[15, 5])]
    instance = small_instance([unit("U", 0, 100, 10)], [60, 60], profiled_units=plants, price_sensitive_loads=loads)
    schedule = ucray.solve(instance=instance, solver=solver)
    assert schedule.power[0] == pytest.approx([45, 45]) and schedule.served["smelter"] == pytest.approx([20, 0])
    assert schedule.objective == pytest.approx(900 + 80 + 500 - 300)


@exactly
def test_a_units_room_is_shared_among_its_reserves(solver):
    """A has 20 MW of room. B's 50 count for neither reserve, so the cheaper one falls 10 short."""
    reserves = [ucray.Reserve(name="fast", amount=15), ucray.Reserve(name="slow", amount=15, shortfall_price=3)]
    units = [unit("A", 0, 100, 10), unit("B", 0, 50, 40, reserves=[])]
    schedule = ucray.solve(instance=small_instance(units, [80], reserves=reserves), solver=solver)
    assert schedule.objective == pytest.approx(800 + 30)
    assert schedule.reserves["fast"]["A"] == pytest.approx([15]) and schedule.reserves["slow"]["A"] == pytest.approx(
        [5]
    )
    greedy = replace(schedule, reserves={"fast": {"A": [15]}, "slow": {"A": [15]}}, objective=None)
    assert "unit A holds 15 MW, outside its range of 0 to 5 MW" in ucray.check(schedule.instance, greedy).faults[0]


@pytest.mark.parametrize("solver", ["milp", "auto", "ga", "priority_list"])
def test_limits_costs_and_states_vary_by_period(solver):
    """A has 30 MW at 5 in hour 2, and is off in hour 3."""
    curves = [[(0, 0), (100, 1000)], [(0, 0), (30, 150)], [(0, 0), (100, 1000)]]
    varying = unit("A", 0, 100, 10, cost_points_by_period=curves, fixed_states=[None, None, False])
    instance = small_instance([varying, unit("B", 0, 100, 20)], [50, 50, 50])
    assert ucray.solve(instance=instance, solver=solver).objective == pytest.approx(500 + 150 + 400 + 1000)


def test_the_two_readings_of_ramp_limits_differ_where_they_should():
    def faults(commitment, power, reserve, **fields):
        found = []
        for rules in ("pglib", "ucjl"):
            units = [unit("A", 10, 100, ramp_rules=rules, **fields), unit("B", 0, 50, must_run=True)]
            instance = small_instance(units, np.add(power, 50).tolist(), reserve, shed_price=100)
            given = ucray.Schedule(commitment=[commitment, [1, 1]], power=[power, [50, 50]])
            found.append(len(ucray.check(instance, given).faults))
        return found

    assert faults([1, 1], [80, 80], [0, 0], ramp_up=20, initial_hours=-1) == [1, 0]  # no ramp limit in hour 1
    assert faults([0, 1], [0, 80], [0, 0], ramp_up=20, initial_hours=-1) == [1, 1]
    assert faults([1, 0], [30, 0], [40, 0], ramp_shutdown=30) == [1, 0]  # the shut-down limit leaves reserve alone


@pytest.mark.parametrize("solver", ["milp", "auto", "ga"])
def test_a_unit_whose_shutdown_limit_is_below_its_minimum_never_stops(solver):
    sticky = unit("sticky", 20, 100, 50, ramp_rules="ucjl", ramp_shutdown=10, initial_hours=-1)
    instance = small_instance([sticky, unit("base", 0, 100, 10)], [50, 150, 50, 50])
    assert ucray.solve(instance=instance, solver=solver).commitment[0].tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda grid: {"units": [unit(bus="z")]}, "unit U: unknown bus 'z'"),
        (lambda grid: {"units": [unit()]}, "unit U needs a bus"),
        (lambda grid: {"lines": grid.lines[:1]}, r"disconnected: no path of lines leads from bus a to \['c'\]"),
        (lambda grid: {"lines": [replace(line, susceptance=0) for line in grid.lines]}, "ab: its susceptance is zero"),
        (lambda grid: {"lines": [replace(grid.lines[0], susceptance=-0.5), *grid.lines[1:]]}, "susceptances cancel"),
        (lambda grid: {"lines": [replace(line, limit=[1, 2]) for line in grid.lines]}, "ab's limit has 2 hours"),
        (lambda grid: {"demand": [80]}, "loads add up to 90 MW at hour 1"),
        (lambda grid: {"buses": [*grid.buses, grid.buses[0]]}, "buses has 2 that are named a"),
        (lambda grid: {"renewable_max": [5]}, "use profiled_units"),
        (lambda grid: {"reserve": [5], "reserves": [ucray.Reserve(name="r", amount=1)]}, "reserve or reserves"),
        (lambda grid: {"profiled_units": [ucray.ProfiledUnit(name="w", bus="a", p_min=2, p_max=1)]}, "above p_max"),
        (
            lambda grid: {"market": ucray.Market(spot_price=[1], reserve_price=[1], reserve_call_probability=0)},
            "a market cannot be combined with a network",
        ),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(change, message):
    grid = loop([unit(bus="a")], [90])
    with pytest.raises(ucray.InputError, match=message):
        replace(grid, **change(grid))


def test_an_impossible_final_level_is_diagnosed():
    instance = with_battery(final_level_min=30, charge_max=1)
    with pytest.raises(ucray.NoSchedule, match="without the storage's limits on its level"):
        ucray.solve(instance=instance)


@exactly
@pytest.mark.parametrize("limit, emergency_limit, delivered", [(40, 90, 80), (60, 90, 90)])
def test_a_unit_behind_parallel_lines_keeps_the_tighter_of_their_limits(solver, limit, emergency_limit, delivered):
    ratings = {"susceptance": 1, "limit": limit, "emergency_limit": emergency_limit, "outage": True}
    lines = [ucray.Line(name=name, source="g", target="a", **ratings) for name in ("one", "two")]
    lines.append(ucray.Line(name="on", source="a", target="c", susceptance=1))
    buses = [ucray.Bus(name="g"), ucray.Bus(name="a"), ucray.Bus(name="c", load=150)]
    units = [unit("cheap", 0, 200, 10, bus="g"), unit("dear", 0, 200, 30, bus="c")]
    schedule = ucray.solve(instance=small_instance(units, [150], buses=buses, lines=lines), solver=solver)
    assert schedule.objective == pytest.approx(10 * delivered + 30 * (150 - delivered))


def test_a_huge_price_for_shedding_is_not_taken_for_infeasibility():
    units = [unit("A", 0, 50, 10), unit("B", 100, 100, 10, initial_hours=-1)]
    schedule = ucray.solve(instance=small_instance(units, [60], shed_price=1e9))
    assert schedule.objective == pytest.approx(500 + 1e10) and schedule.bound <= schedule.objective


def test_a_market_refuses_fixed_states():
    market = ucray.Market(spot_price=[1], reserve_price=[1], reserve_call_probability=0)
    with pytest.raises(ucray.InputError, match="a market cannot be combined with fixed states"):
        small_instance([unit(fixed_states=[True])], [50], market=market)


def test_prices_follow_a_commitment_that_is_changed_in_place():
    instance = small_instance([unit("cheap", 0, 100, 10), unit("dear", 0, 100, 30)], [50])
    schedule = ucray.Schedule(commitment=np.ones((2, 1)), instance=instance)
    assert schedule.marginal_prices() == pytest.approx([10])
    schedule.commitment[0] = 0
    assert schedule.marginal_prices() == pytest.approx([30])
