"""The dispatch over the whole horizon, against HiGHS and the verifier, and the rules of its repair."""

from dataclasses import replace

import numpy as np
import pytest
from grids import loop, random_file, written
from support import bits, odd_instance, small_instance, unit, with_ramps

import ucray
from ucray.formulation.dispatch import model_dispatch
from ucray.kernels.horizon.dispatch import evaluate, is_feasible
from ucray.kernels.horizon.sparse import new_matrix
from ucray.solvers.dispatcher import Dispatcher
from ucray.verification.verifier import verify


def true_cost(instance, commitment):
    found = model_dispatch(instance, commitment)
    if found is None or not found.feasible:
        return np.inf
    return verify(instance, found.schedule).objective


def instances(kind, folder):
    for seed in range(40):
        if kind == "ramps":
            instance = odd_instance(seed, 4, 7, ramps=True)
        else:
            instance = ucray.load_instance(written(random_file(seed, 3 + seed % 4, 3 + seed % 6, 4 + seed % 3), folder))
        if instance.needs_horizon_dispatch:
            yield seed, instance


@pytest.mark.parametrize("kind", ["ramps", "networks"])
def test_the_cost_is_that_of_highs_or_is_marked_as_a_lower_bound(kind, tmp_path):
    exact_and_feasible = infeasible = 0
    for seed, instance in instances(kind, tmp_path):
        dispatcher = Dispatcher(instance)
        rng = np.random.default_rng(seed)
        for is_repaired in (False, True, True):
            commitment = (rng.random((len(instance.units), instance.hours)) < 0.8).astype(np.uint8)
            if is_repaired:
                dispatcher.make_feasible(commitment, dispatcher.evaluate)
            found = dispatcher.evaluate(commitment)
            cost = found.cost if is_feasible(found) else np.inf
            expected = true_cost(instance, commitment)
            if found.is_exact:
                assert cost == pytest.approx(expected, rel=1e-6), seed
            else:
                assert cost <= expected + 1e-6 * abs(expected), seed
            exact_and_feasible += found.is_exact and is_feasible(found)
            infeasible += not is_feasible(found)
    assert exact_and_feasible > 25 and infeasible > 25


def test_a_day_on_a_congested_network_with_contingencies_and_storage():
    instance = ucray.load_instance("grid12")
    without_modes = [replace(store, charge_min=0, simultaneous=True) for store in instance.storage]
    instance = replace(instance, storage=without_modes)
    dispatcher = Dispatcher(instance)
    for share_on in (0.2, 0.6, 1.0):
        commitment = (np.random.default_rng(0).random((9, 24)) < share_on).astype(np.uint8)
        found = dispatcher.make_feasible(commitment, dispatcher.evaluate)
        assert found.is_exact and found.cost == pytest.approx(true_cost(instance, commitment), rel=1e-8)


def test_a_line_limit_moves_output_to_the_more_expensive_unit():
    """Two thirds of what a sends take the line ac, and one third of what b sends."""
    units = [unit("A", 0, 100, 10, bus="a"), unit("B", 0, 100, 30, bus="b")]
    found = Dispatcher(loop(units, [90], (None, None, 50))).evaluate(bits("1 1"))
    assert found.cost == pytest.approx(60 * 10 + 30 * 30)


def test_no_result_depends_on_an_earlier_one():
    dispatcher = Dispatcher(ucray.load_instance("grid12"))
    commitments = (np.random.default_rng(0).random((20, 9, 24)) < 0.7).astype(np.uint8)
    forwards = list(map(dispatcher.evaluate, commitments))
    assert forwards == list(map(dispatcher.evaluate, commitments[::-1]))[::-1]


def test_an_lp_that_runs_out_of_space_goes_to_highs():
    dispatcher = Dispatcher(with_ramps(ucray.load_instance("kazarlis10")))
    horizon = dispatcher.horizon
    size = len(horizon.simplex.variables)
    commitment = np.ones((10, 9), np.uint8)
    for matrix in ("rows", "inverse"):
        dispatcher.horizon = horizon._replace(simplex=horizon.simplex._replace(**{matrix: new_matrix(size, 3)}))
        assert not evaluate(dispatcher.horizon, commitment).is_solved
        assert dispatcher.evaluate(commitment).cost == pytest.approx(evaluate(horizon, commitment).cost)


def repaired(instance, rows):
    dispatcher = Dispatcher(instance)
    commitment = bits(rows)
    assert is_feasible(dispatcher.make_feasible(commitment, dispatcher.evaluate))
    return " ".join("".join(map(str, row)) for row in commitment)


def test_the_repair_starts_a_unit_earlier_if_its_ramp_holds_it_back():
    slow = unit("slow", 10, 100, 10, ramp_up=30, ramp_startup=10, initial_hours=-5)
    instance = small_instance([unit("base", 0, 50, 5), slow, unit("peaker", 0, 100, 50)], [50, 50, 50, 110])
    assert repaired(instance, "1111 0001 0000") == "1111 0111 0000"


def test_the_repair_keeps_fixed_states_and_minimum_times_by_switching_on():
    held = unit("held", 0, 100, min_up=2, min_down=2, initial_hours=-5, fixed_states=[False, None, None, None, True])
    instance = small_instance([unit("base", 0, 100), held], [50] * 5)
    assert repaired(instance, "11111 10100") == "11111 00111"


def test_the_repair_switches_off_the_most_expensive_unit_for_a_surplus():
    units = [unit("cheap", 40, 100, 10, ramp_up=59), unit("costly", 40, 100, 20)]
    assert repaired(small_instance(units, [90, 50, 90]), "111 111") == "111 101"


def test_the_repair_passes_over_a_unit_whose_minimum_would_be_too_much():
    large = unit("large", 80, 200, 10, min_up=3, initial_hours=-5)
    units = [unit("base", 0, 60, 5, ramp_up=59, initial_power=60), large, unit("small", 5, 50, 40)]
    assert repaired(small_instance(units, [100, 50, 50]), "111 000 000") == "111 000 100"
