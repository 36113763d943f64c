"""The operators of Valenzuela and Smith, each on a case worked out on paper. They run here as plain Python."""

import itertools

import numpy as np
import pytest
from support import bits, interpreted, odd_instance, small_fleet, small_instance, unit

from ucray.kernels.fleet import new_fleet
from ucray.kernels.hourly.dispatch import new_ledger, open_ledger
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.search.repair import hold_minimum_times, new_columns, swap_by_merit
from ucray.kernels.tally import new_tally
from ucray.solvers.papers.valenzuela.genetic import Genetic, mutate, select_parents, window_crossover
from ucray.solvers.papers.valenzuela.local_search import new_neighbours, one_opt, two_opt
from ucray.solvers.papers.valenzuela.population import (
    Change,
    Penalties,
    fitness,
    is_feasible,
    new_population,
    new_reevaluation,
    reevaluate,
)

PENALTIES = Penalties(unmet=200.0, excess=0.0, violation=1000.0)
BASE = unit("base", 0, 100, price=10)


def peaker(**fields):
    """An hour at its minimum, in place of the base unit, costs 100 + 10 * (20 - 10) = 200."""
    return unit("peaker", 10, 50, price=20, cost_fixed=100, **fields)


def totals_of(fleet, commitment):
    population = new_population(commitment[np.newaxis])
    change = Change(1 - commitment, range(len(commitment)))
    reevaluate(fleet, interpreted(new_ledger(fleet)), population, 0, change, new_reevaluation(fleet))
    return population.totals[0]


def after_search(search, fleet, commitment, penalties=PENALTIES):
    commitment = commitment.copy()
    ledger = interpreted(new_ledger(fleet))
    open_ledger(fleet, ledger, commitment)
    scratch = [new_neighbours(fleet)] if search is two_opt else []
    search(fleet, ledger, *scratch, commitment, penalties, 10**9)
    return commitment.tolist()


def test_one_parent_wins_a_tournament_and_the_other_is_drawn(draws):
    score = np.array([40.0, 30.0, 20.0, 10.0])
    draws += [0.0, 0.5, 0.25]  # member 2 beats member 0, and member 1 is drawn
    assert select_parents(None, score) == (2, 1)
    draws += [0.0, 0.25, 0.75]  # member 1 beats member 0, but the drawn member 3 is the better parent
    assert select_parents(None, score) == (3, 1)


def test_a_small_window_comes_from_the_worse_parent(draws):
    better, worse = bits("0000 0000 0000"), bits("1111 1111 1111")
    draws += [0.5, 0.3, 0.5, 0.4]  # 2 units high and 2 hours wide, from the second unit and the second hour
    window_crossover(None, child := better.copy(), better, worse)
    assert child.tolist() == bits("0000 0110 0110").tolist()


def test_a_large_window_comes_from_the_better_parent(draws):
    better, worse = bits("0000 0000 0000"), bits("1111 1111 1111")
    draws += [0.9, 0.6, 0.0, 0.5]  # 3 units high and 3 hours wide, from the second hour
    window_crossover(None, child := better.copy(), better, worse)
    assert child.tolist() == bits("1000 1000 1000").tolist()


def test_mutation_flips_bits_at_geometric_gaps(draws):
    # At a chance of one half, a draw u skips floor(-log2(1 - u)) bits: here 0, 2 and 1, and then it is past the end.
    draws += [0.3, 0.8, 0.6, 0.3]
    mutate(None, child := bits("110 100"), 0.5)
    assert child.tolist() == bits("010 001").tolist()


def test_the_repair_reverses_each_switch_that_comes_too_early():
    slow = {"min_up": 3, "min_down": 2}
    fleet = small_fleet([unit("on", initial_hours=1, **slow), unit("off", initial_hours=-1, **slow)], [50] * 8)
    # The first owes two hours on, may stop in hour 3, and cannot start in hour 4.
    # The second owes one hour off, and once started must run for three.
    hold_minimum_times(fleet, commitment := bits("00011000 11000101"))
    assert commitment.tolist() == bits("11001110 01110001").tolist()


def test_the_swap_gives_the_dearest_running_units_place_to_a_cheaper_one(draws):
    fleet = small_fleet([unit(f"at {price}", price=price) for price in (30, 10, 40, 20)], [50] * 3)
    # Hour 1: the unit at 10 replaces that at 40, and the one at 20 loses its draw against 30.
    # Hour 2: the two cheapest run, so nothing is drawn. Hour 3: 10 loses its draw, and 20 replaces 30.
    draws += [0.1, 0.8, 0.7, 0.69]
    swap_by_merit(fleet, commitment := bits("101 010 100 010"), None, 0.7, new_columns(fleet))
    assert commitment.tolist() == bits("100 110 000 011").tolist()


def test_the_fitness_is_the_cost_plus_the_papers_two_penalties():
    fleet = small_fleet([BASE, peaker(start=7, min_down=2)], [120, 50], reserve=[10, 10])
    # Hour 1 burns 1,000 and lacks 20 MW of load and 30 of load plus reserve. Hour 2 burns 700, after an early start.
    totals = totals_of(fleet, bits("11 01"))
    assert fitness(totals, PENALTIES) == pytest.approx(1000 + 700 + 7 + 200 * (20 + 30) + 1000)


def test_minimum_output_above_the_load_is_infeasible_but_has_no_penalty_unless_one_is_asked_for():
    totals = totals_of(small_fleet([BASE, peaker()], [4]), bits("1 1"))
    assert not is_feasible(totals)
    assert fitness(totals, PENALTIES) == pytest.approx(300)
    assert fitness(totals, PENALTIES._replace(excess=50.0)) == pytest.approx(300 + 50 * 6)


def test_one_opt_takes_the_first_flip_that_gains_and_keeps_the_minimum_times():
    free, owing = (small_fleet([BASE, peaker(min_up=hours)], [50] * 4) for hours in (1, 3))
    assert after_search(one_opt, free, bits("1111 1111")) == bits("1111 0111").tolist()
    assert after_search(one_opt, owing, bits("1111 1111")) == bits("1111 1101").tolist()


@pytest.mark.parametrize(("penalty", "expected"), [(199.0, "111 101"), (201.0, "111 111")])
def test_one_opt_pays_to_mend_a_minimum_time_once_its_penalty_is_higher(penalty, expected):
    fleet = small_fleet([BASE, peaker(min_down=2)], [130, 60, 130])
    penalties = PENALTIES._replace(violation=penalty)
    assert after_search(one_opt, fleet, bits("111 101"), penalties) == bits(expected).tolist()


def test_two_opt_exchanges_two_units_in_one_hour():
    cheaper = unit("cheaper", 10, 50, price=20, cost_fixed=60, initial_hours=-1, start=30)
    fleet = small_fleet([BASE, peaker(), cheaper], [60, 130])
    commitment = bits("11 01 00")  # the exchange saves 100 - 60 - 30
    assert after_search(one_opt, fleet, commitment) == commitment.tolist()
    assert after_search(two_opt, fleet, commitment) == bits("11 00 01").tolist()


def test_two_opt_flips_two_hours_of_one_unit():
    fleet = small_fleet([BASE, peaker(min_up=2, initial_hours=-1)], [90] * 4)
    commitment = bits("1111 0110")  # either hour alone would leave too short a spell
    assert after_search(one_opt, fleet, commitment) == commitment.tolist()
    assert after_search(two_opt, fleet, commitment) == bits("1111 0000").tolist()


def first_better_neighbour(fleet, commitment, moves, penalties):
    """By pricing each neighbour afresh."""
    present = fitness(totals_of(fleet, commitment), penalties)
    for move in moves:
        neighbour = commitment.copy()
        for cell in move:
            neighbour[cell] ^= 1
        allowed = all(row_cost(fleet, i, neighbour[i])[1] <= row_cost(fleet, i, commitment[i])[1] for i, _ in move)
        if allowed and fitness(totals_of(fleet, neighbour), penalties) < present - 1e-6:
            return neighbour
    return commitment


def test_both_searches_agree_with_pricing_every_neighbour():
    units, hours = range(3), range(4)
    single = [[(i, t)] for i in units for t in hours]
    double = [[(i, t), (j, t)] for t in hours for i, j in itertools.combinations(units, 2)]
    double += [[(i, t), (i, u)] for i in units for t, u in itertools.combinations(hours, 2)]
    penalties = Penalties(unmet=30.0, excess=20.0, violation=400.0)
    for seed in range(12):
        fleet = interpreted(new_fleet(odd_instance(seed)))
        commitment = np.random.default_rng(seed).integers(0, 2, (3, 4), np.uint8)
        for search, moves in [(one_opt, single), (two_opt, double)] * 4:
            expected = first_better_neighbour(fleet, commitment, moves, penalties)
            assert after_search(search, fleet, commitment, penalties) == expected.tolist(), seed
            commitment = expected


@pytest.mark.parametrize("copies", [255, 256])
def test_an_account_counts_more_copies_than_a_byte_holds(copies):
    units = [unit(f"copy{number}", 1, 2, price=10) for number in range(copies)]
    solver = Genetic(small_instance(units, [1.5 * copies] * 9), Genetic.Parameters(population=2))
    rng = np.random.default_rng(0)
    state = solver.start(rng)
    state["commitment"][:] = 1
    tally = new_tally()
    tally["iteration_limit"] = 1
    tally["evaluation_limit"] = 1
    solver.advance(state, rng, tally)
    assert tally["best"] == pytest.approx(9 * 1.5 * copies * 10)
