"""Every price against a finite difference. Round numbers put most of these optima on a corner."""

import itertools
import json
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, finish, launch, odd_instance, small_instance, unit, wait_until

import ucray

STEP_MW = 0.01
KINDS = ["plain", "renewables", "shedding", "ramps", "storage", "exclusive storage", "network", "network with all"]


def round_instance(seed, kind):
    rng = np.random.default_rng(seed)
    has_all = kind == "network with all"

    def tens(low, high, size=None):
        return 10.0 * rng.integers(low, high + 1, size)

    units = []
    for index, price in enumerate(rng.permutation([10, 20, 35])):
        ramps = {"ramp_up": tens(1, 3), "ramp_down": tens(1, 3), "initial_power": 20}
        fields = ramps if kind == "ramps" or has_all else {}
        units.append(unit(f"U{index}", tens(0, 1), tens(3, 5), price, **fields))
    loads = tens(1, 3, (3, 3))
    parts = {"shed_price": 90} if kind in ("shedding", "network with all") else {}
    if kind == "renewables":
        parts["renewable_max"] = tens(0, 8, 3)
    if "storage" in kind or has_all:
        rates = {"charge_max": 10, "discharge_max": 10, "simultaneous": kind != "exclusive storage"}
        level = {"level_max": 20, "initial_level": tens(0, 1), "charge_efficiency": 0.5}
        parts["storage"] = [ucray.Storage(name="B", bus="c" if has_all else None, **rates, **level)]
    if "network" in kind:
        units = [replace(each, bus=bus) for each, bus in zip(units, "abc", strict=True)]
        parts["buses"] = [ucray.Bus(name=name, load=load) for name, load in zip("abc", loads, strict=True)]
        limits = [{"limit": tens(0, 2), "emergency_limit": tens(1, 3), "outage": rng.random() < 0.5} for _ in range(3)]
        parts["lines"] = [
            ucray.Line(name=ends, source=ends[0], target=ends[1], susceptance=1, overflow_price=50, **own)
            for ends, own in zip(("ab", "bc", "ac"), limits, strict=True)
        ]
    instance = small_instance(units, loads.sum(axis=0), **parts)
    return replace(instance, period_minutes=30) if seed % 4 == 3 else instance


def cost_with_more(instance, commitment, bus, period, megawatts):
    """None if the commitment cannot serve that load."""
    more = megawatts * (np.arange(instance.hours) == period)
    buses = [replace(each, load=each.load + more) if each.name == bus else each for each in instance.buses]
    try:
        changed = replace(instance, demand=instance.demand + more, buses=buses)
    except ucray.InputError:
        return None
    found = ucray.check(changed, commitment)
    return found.objective if found.feasible else None


def compare_with_finite_differences(instance, commitment, tolerance):
    """Returns how many of the prices are at a corner."""
    cost = ucray.check(instance, commitment).objective
    prices = ucray.Schedule(commitment=commitment, instance=instance).bus_prices()
    corners = 0
    for bus, period in itertools.product(prices, range(instance.hours)):
        slopes = []
        for step in (STEP_MW, -STEP_MW):
            moved = cost_with_more(instance, commitment, bus, period, step)
            slopes += [] if moved is None else [(moved - cost) / step / instance.period_hours]
        assert prices[bus][period] == pytest.approx([*slopes, 0][0], abs=tolerance), (bus, period)
        assert str(prices[bus][period]) != "-0.0"
        corners += len(slopes) < 2 or abs(slopes[0] - slopes[1]) > 1
    return corners


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 150), marks=pytest.mark.long)], ids=["few", "many"])
def test_a_price_is_the_cost_of_the_next_megawatt_hour_or_else_of_the_last(kind, seeds):
    corners = 0
    for seed in seeds:
        instance = round_instance(seed, kind)
        commitment = np.ones((3, 3), int)
        if ucray.check(instance, commitment).feasible:
            corners += compare_with_finite_differences(instance, commitment, 1e-3)
    assert corners


@pytest.mark.parametrize("ramps", [False, True])
def test_prices_with_quadratic_costs_reserve_and_units_that_are_off(ramps):
    checked = 0
    for seed in range(6):
        instance = odd_instance(seed, ramps=ramps)
        try:
            schedule = ucray.solve(instance=instance, solver="milp")
        except (ucray.NoSchedule, ucray.InputError):
            continue
        compare_with_finite_differences(instance, schedule.commitment, 0.05)
        checked += 1
    assert checked >= 3


def test_units_at_their_limits():
    schedule = ucray.solve(instance=DATA / "inputs/cases/price-at-limit/case.json", solver="milp")
    assert schedule.objective == pytest.approx(7_500) and schedule.marginal_prices() == pytest.approx([15, 15, 40])


def test_in_a_market_the_price_is_the_fuel_cost_of_the_next_megawatt_hour():
    market = ucray.Market(spot_price=[20, 50], reserve_price=[0, 0], reserve_call_probability=0)
    instance = small_instance([unit("A", 0, 100, 10), unit("B", 0, 100, 30)], [500, 500], market=market)
    assert ucray.Schedule(commitment=np.ones((2, 2)), instance=instance).marginal_prices() == pytest.approx([30, 30])


def test_a_schedule_is_saved_without_prices_that_take_too_long(tmp_path, monkeypatch, caplog):
    schedule = ucray.solve(instance="wood4", solver="priority_list", out=tmp_path / "none.json", price_seconds=0)
    assert "marginal_price" not in (tmp_path / "none.json").read_text() and not caplog.text
    monkeypatch.setattr(ucray.Schedule, "_prices", lambda schedule: time.sleep(600))
    for name in ("late.json", "late.csv"):
        schedule.save(tmp_path / name, price_seconds=0.01)
        assert ucray.check("wood4", tmp_path / name).feasible and f"{name} has no prices" in caplog.text


def test_the_schedule_is_there_while_its_prices_are_found_and_sigterm_ends_that(tmp_path):
    script = """
import ctypes, sys, ucray.cli.main, ucray.api.schedule as module
def stuck_in_highs(*_):
    ctypes.CDLL(None).sigprocmask(0, b"\\xff" * 128, None)
    ctypes.CDLL(None).sleep(600)
module.Schedule._prices = stuck_in_highs
sys.exit(ucray.cli.main.main(["solve", "instance=wood4", "solver=priority_list", "out=best.json"]))
"""
    process = launch("-c", script, command=(sys.executable,), cwd=tmp_path)
    try:
        wait_until((tmp_path / "best.json").exists)
    finally:
        process.terminate()
    finish(process, status=130)
    assert json.loads((tmp_path / "best.json").read_text())["objective"] > 0


def test_a_signal_that_comes_during_a_fork_is_not_lost(tmp_path):
    script = """
import os, signal, sys, ucray.child
signal.signal(signal.SIGTERM, signal.default_int_handler)
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGTERM))
try:
    ucray.child.result_within(60, lambda: 1)
except KeyboardInterrupt:
    sys.exit(130)
"""
    finish(launch("-c", script, command=(sys.executable,), cwd=tmp_path), status=130)
