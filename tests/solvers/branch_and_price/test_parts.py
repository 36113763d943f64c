"""The parts of branch and price, each against enumeration or a case that is worked on paper."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import enumerated_optimum, odd_instance, plain_cost, small_instance, unit

import ucray
from ucray.formulation.sensitivities import sensitivities_of
from ucray.kernels.tally import new_tally
from ucray.model.switching import FREE, OFF
from ucray.solvers.branch_and_price.attempt import FINE
from ucray.solvers.branch_and_price.generation import Generator, OutOfBudget
from ucray.solvers.branch_and_price.master import Master
from ucray.solvers.branch_and_price.neighbourhoods import KINDS, Evidence, window
from ucray.solvers.branch_and_price.polish import Polish
from ucray.solvers.branch_and_price.private_lines import PrivateLines
from ucray.solvers.branch_and_price.problem import Decomposition
from ucray.solvers.branch_and_price.solution import schedule_of
from ucray.solvers.branch_and_price.start import first_prices
from ucray.solvers.branch_and_price.tree import Effort, Tree
from ucray.verification.verifier import verify

EXHAUSTIVE = Effort(1e-10, 1e-10, batch=0.0, solves=10_000)


def generator_for(instance, **limits):
    problem = Decomposition(instance)
    tally = new_tally(limits)
    centre, columns = first_prices(problem, tally)
    master = Master(problem, columns)
    master.add_columns(columns)
    return Generator(master, centre, tally)


def linear(instance):
    """Without quadratic costs, which the decomposition understates."""
    return replace(instance, units=[replace(each, cost_quadratic=0) for each in instance.units])


def half_needed():
    """The LP runs `large` for half of the time, at 100 MW. A schedule must pay all of its fixed cost."""
    large = unit("large", 0, 100, price=10, cost_fixed=400)
    return small_instance([large, unit("small", 0, 100, price=30)], [50])


def test_a_units_answer_to_prices_is_the_best_of_all_its_commitments():
    for seed in range(5):
        problem = Decomposition(odd_instance(seed, 3, 4, ramps=True))
        rng = np.random.default_rng(seed)
        prices = problem.unit_prices(rng.uniform(5, 30, (1, 4)), rng.uniform(0, 3, (len(problem.eligible), 4)))
        values, _ = problem.respond(prices, problem.units.states, np.full(3, np.inf))
        rows = np.array(list(itertools.product((0, 1), repeat=4)), np.int8)
        for owner, (value, fixed) in enumerate(zip(values, problem.units.states, strict=True)):
            allowed = rows[np.all((fixed == FREE) | (fixed == rows), axis=1)]
            assert value == pytest.approx(problem.values(prices, np.full(len(allowed), owner), allowed).min())


def test_column_generation_reaches_the_convex_hull():
    generator = generator_for(half_needed())
    assert generator.converge(1e-9)
    assert generator.cost == pytest.approx(700) and generator.bound == pytest.approx(700)
    assert generator.master.mixed(generator.master.columns.on)[0] == pytest.approx([0.5])
    assert generator.master.bus_prices(generator.centre) == pytest.approx(14)


def test_a_fixed_state_rules_out_the_columns_that_break_it():
    generator = generator_for(half_needed())
    generator.converge(1e-9)
    assert generator.restrict(np.array([[OFF], [FREE]], np.int8)) and generator.converge(1e-9)
    assert generator.cost == pytest.approx(1500)
    assert not (generator.restrict(np.full((2, 1), OFF, np.int8)) and generator.converge(1e-9))


def test_generation_keeps_an_evaluation_for_the_last_resort():
    generator = generator_for(half_needed())
    generator.tally["evaluation_limit"] = generator.tally["evaluations"] + 1
    with pytest.raises(OutOfBudget):
        generator.converge(1e-9)
    assert generator.tally["evaluations"] == generator.tally["evaluation_limit"] - 1


def test_haste_is_recorded_in_the_tally():
    generator = generator_for(half_needed())
    assert not generator.is_in_haste() and not generator.tally["hurried"]
    generator.haste_from = 0.0
    assert generator.is_in_haste() and generator.tally["hurried"]


def schedules_of_tree(generator):
    found = []
    tree = Tree(generator, EXHAUSTIVE, np.random.default_rng(0), lambda: found.append(schedule_of(generator.master)))
    assert tree.search()
    return found


def test_an_exhausted_tree_has_found_the_optimum():
    feasible = 0
    for seed in range(8):
        instance = linear(odd_instance(seed, 3, 3, ramps=True))
        optimum = enumerated_optimum(instance)
        if optimum < np.inf:
            verdict = verify(instance, schedules_of_tree(generator_for(instance))[-1])
            assert not verdict.faults and verdict.objective == pytest.approx(optimum, rel=1e-7), seed
            feasible += 1
    assert feasible > 3


def test_the_polish_makes_an_exchange_that_no_single_unit_would():
    units = [unit("cheap", 60, 100, price=10), unit("expensive", 60, 100, price=30)]
    instance = small_instance(units, [80, 80])
    generator = generator_for(instance)
    costs = []
    start = np.array([[0, 0], [1, 1]], np.uint8)
    assert Polish(generator, np.ones(2, bool), FINE).run(start, np.inf, lambda: costs.append(generator.cost))
    assert costs[0] == pytest.approx(plain_cost(instance, start)) and costs[-1] == pytest.approx(1600)


def behind_a_line(load_at_plant):
    units = [unit("far", 0, 100, price=10, bus="plant"), unit("near", 0, 100, price=30, bus="city")]
    buses = [ucray.Bus(name="plant", load=load_at_plant), ucray.Bus(name="city", load=80), ucray.Bus(name="town")]
    lines = [
        ucray.Line(name="L", source="plant", target="city", susceptance=1, limit=20, overflow_price=500),
        ucray.Line(name="M", source="city", target="town", susceptance=1),
    ]
    return small_instance(units, [80 + load_at_plant], buses=buses, lines=lines)


@pytest.mark.parametrize(("load_at_plant", "is_private"), [(0, True), (5, False)])
def test_a_line_goes_into_a_units_cost_only_if_it_carries_nothing_else(load_at_plant, is_private):
    instance = behind_a_line(load_at_plant)
    lines = PrivateLines(sensitivities_of(instance), np.array([0, 1]), np.full((2, 1), 100.0))
    assert lines.surcharges == ({(0, 0): [(20, 500)]} if is_private else {})
    generator = generator_for(instance)
    assert generator.converge(1e-9, watch_lines=True)
    assert generator.cost == pytest.approx(10 * (20 + load_at_plant) + 30 * 60)
    assert len(generator.master.limits) == (not is_private)


def test_every_neighbourhood_frees_more_as_its_reach_grows():
    rng = np.random.default_rng(0)
    best = (rng.random((60, 48)) < 0.5).astype(np.uint8)
    evidence = Evidence(best, rng.random(best.shape), rng.random(60))
    for kind in KINDS:
        near, far = (kind(evidence, reach, np.random.default_rng(1)).sum() for reach in (0.5, 2))
        assert 0 < near < far
    free = window(evidence, 1, rng)
    assert (free == free[0]).all() and np.all(np.diff(np.flatnonzero(free[0])) == 1)
