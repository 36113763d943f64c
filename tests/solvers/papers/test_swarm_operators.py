"""The swarms' moves and repairs, each on a case worked out on paper. They run here as plain Python."""

import math

import numpy as np
import pytest
from support import bits, interpreted, small_fleet, small_instance, unit

import ucray
from ucray.kernels.fleet import new_fleet
from ucray.kernels.hourly.dispatch import new_ledger
from ucray.kernels.search.repair import commit_for_minimum_times, commit_for_reserve, commit_single_hours
from ucray.kernels.search.swarm import move_bits, new_velocity
from ucray.solvers.papers import yen as hybrid_swarm
from ucray.solvers.papers.balci import pso_lr
from ucray.solvers.papers.yuan.ipso import appraise_dispatched
from ucray.solvers.papers.yuan.offers import appraise, move_offer, new_inner_swarm, settle_hour, trim
from ucray.solvers.protocol import bundle

PARTICLE, LEADER = 0, 1


def two_particles(method, kind, instance, **params):
    """A solver's fleet and settings, and a new swarm of two."""
    solver = method(instance, method.Parameters(population=2, **params))
    return interpreted(solver.fleet), solver.settings, bundle(kind, solver.start(np.random.default_rng(0)))


def test_a_velocity_is_inertia_and_two_pulls(draws):
    draws += [0.25, 0.5]
    speed = new_velocity(None, (0.5, 2.0, 1.0), velocity=6.0, position=10.0, own=14.0, leader=4.0)
    assert speed == 0.5 * 6 + 2 * 0.25 * (14 - 10) + 1 * 0.5 * (4 - 10) == 2


def test_a_bit_is_on_with_the_sigmoid_of_its_limited_velocity_over_its_divisor(draws):
    velocity, commitment = np.array([[0.0, 1.5, -1.5], [0.0, 0.0, 0.0]]), bits("001 000")
    best = bits("110 000")
    # Each bit draws for two pulls, and then for its state. The sigmoid of 1, 2 and -2 is 0.731, 0.881 and 0.119.
    draws += [0.25, 0.25, 0.73] + [0.5, 0.5, 0.89] + [0.5, 0.5, 0.11]
    # The second unit's velocities stay 0, so with a divisor of 2 its chance is a quarter.
    draws += [0.5, 0.5, 0.24] + [0.5, 0.5, 0.26] + [0.5, 0.5, 0.49]
    move_bits(None, (1.0, 2.0, 2.0), 2.0, np.array([1.0, 2.0]), (velocity, commitment, best, best))
    assert velocity.tolist() == [[1, 2, -2], [0, 0, 0]]
    assert commitment.tolist() == bits("101 100").tolist()


def test_hpso_moves_power_by_its_velocity_up_to_a_tenth_of_the_range(draws):
    instance = small_instance([unit(p_min=20, p_max=120)], [50, 50])
    fleet, settings, swarm = two_particles(hybrid_swarm.Hybrid, hybrid_swarm.Swarm, instance)
    swarm.power[PARTICLE] = [50, 50]
    swarm.velocity[PARTICLE] = [1, 0]
    swarm.own_power[:, 0] = [[54, 50], [48, 100]]
    draws += [0.5, 0.2] + [0.5, 0.2]  # 1 + 1.5 * 0.5 * 4 - 2.5 * 0.2 * 2 = 3, and 2.5 * 0.2 * 50 = 25, cut to 10
    hybrid_swarm.move_power(fleet, settings, swarm, PARTICLE, LEADER, 1)
    assert swarm.power[PARTICLE, 0] == pytest.approx([53, 60])


def test_mhpso_adds_a_third_attractor_and_takes_a_step_of_shrinking_length(draws):
    instance = small_instance([unit(p_min=20, p_max=120)], [50, 50])
    fleet, settings, swarm = two_particles(hybrid_swarm.ModifiedHybrid, hybrid_swarm.Swarm, instance)
    swarm.power[PARTICLE] = [50, 50]
    swarm.own_power[:, 0] = [[50, 50], [54, 50]]
    # Hour 1: the bests are 4 apart, so the attractor is 54 + 0.5 * 4, and the velocity 0.5 * 6 = 3.
    # Hour 2: they are equal, so it is 20 + 0.22 * 100, and the velocity 0.5 * -8 = -4.
    draws += [0.0, 0.0, 0.5, 0.5] + [0.0, 0.0, 0.22, 0.5]
    hybrid_swarm.move_power(fleet, settings, swarm, PARTICLE, LEADER, 4)
    assert swarm.velocity[PARTICLE, 0] == pytest.approx([3, -4])
    assert swarm.power[PARTICLE, 0] == pytest.approx([50 + 3 / 5 / math.sqrt(4), 50 - 4 / 5 / math.sqrt(4)])


def test_pso_lr_moves_energy_prices_by_the_swarm_and_reserve_prices_by_the_subgradient(draws):
    instance = small_instance([unit(price=12)], [50, 50])
    fleet, settings, swarm = two_particles(pso_lr.SwarmRelaxation, pso_lr.Swarm, instance)
    swarm.multipliers[PARTICLE] = [[10, 10], [0.5, 0.001]]
    swarm.velocity[PARTICLE] = [5, 0]
    swarm.own_best[:] = [[9, 10], [12, 40]]
    swarm.score[:] = [2, 1]
    draws += [0.5, 0.25] + [0.5, 0.5]  # 0.6 * 5 - 1 + 1 = 3, and 30, cut to the highest marginal cost
    pso_lr.move_multipliers(fleet, settings, swarm, PARTICLE, np.array([[0, 0], [100, -100]]))
    assert swarm.multipliers[PARTICLE] == pytest.approx(np.array([[13, 22], [0.51, 0]]))


def three_units(**middle):
    """Out of merit order."""
    return [unit("dear", price=30), unit("cheap", price=10), unit("middle", price=20, **middle)]


def test_the_reserve_repair_commits_in_merit_order():
    fleet = small_fleet(three_units(initial_hours=-1, min_down=2), [150, 95, 95, 250], reserve=[0, 10, 5, 0])
    # In hour 1 the middle unit still owes its down time. In hour 3 the dear one is enough, and stays.
    commit_for_reserve(fleet, commitment := bits("0010 0000 1000"))
    assert commitment.tolist() == bits("1011 1101 0101").tolist()


def test_the_minimum_time_repair_only_commits():
    slow = {"min_up": 3, "min_down": 2, "initial_hours": -2}
    fleet = small_fleet([unit(name, **slow) for name in "ABC"], [50] * 8)
    # A short spell on is lengthened, a short spell off is filled, and lengthening can leave a spell to fill.
    commit_for_minimum_times(fleet, commitment := bits("01000001 11101100 10001000"))
    assert commitment.tolist() == bits("01110001 11111100 11111000").tolist()


def test_the_balance_repair_raises_the_cheapest_and_lowers_the_dearest():
    fleet = small_fleet(three_units(), [220, 90, 15])
    power = np.full((3, 3), 50.0)
    # Hour 1 lacks 70 MW, and hour 2 has 60 too many. In hour 3 two minimum outputs are 5 MW too many.
    short = hybrid_swarm.balance_by_merit(fleet, bits("111 111 110"), power)
    assert power.tolist() == [[50, 10, 10], [100, 50, 10], [70, 30, 0]]
    assert short == 5


@pytest.mark.parametrize("size", [10, 20, 40, 60])
def test_the_three_repairs_cannot_fail_on_the_systems_of_yen(size):
    """So the penalty for a failed repair has no part in the reproduction."""
    instance = ucray.load_instance(f"kazarlis{size}-longhot")
    assert sum(each.p_min for each in instance.units) <= min(instance.demand)
    assert sum(each.p_max for each in instance.units) >= max(np.add(instance.demand, instance.reserve))
    assert all(each.initial_hours > 0 or -each.initial_hours >= each.min_down for each in instance.units)


def test_single_hours_pass_over_a_unit_that_would_break_a_minimum_time():
    fleet = small_fleet(three_units(min_down=3), [150, 150, 50, 50, 150])
    # In hour 2, the middle unit would be left with two hours off.
    commit_single_hours(fleet, commitment := bits("00000 11111 10001"))
    assert commitment.tolist() == bits("01000 11111 10001").tolist()


def market_fleet(demand):
    """One hour, in which 20 MW of reserve can be sold."""
    market = ucray.Market(spot_price=[25], reserve_price=[60], reserve_call_probability=0.1)
    units = [unit("cheap", price=10), unit("dear", price=20, start=7, initial_hours=-1)]
    return interpreted(new_fleet(small_instance(units, [demand], reserve=[20], market=market)))


def offer_of(power, reserve):
    return np.array([power, reserve], float)[:, :, np.newaxis]


def test_an_offer_moves_within_its_units_limits(draws):
    offer, velocity = offer_of([95, 50], [5, 40]), offer_of([0, 4], [0, 0])
    best = offer_of([100, 50], [0, 50])
    draws += [0.5] * 8
    # The cheap unit stops at its maximum. The dear one's reserve rises by the limit of 9, to all that is left.
    move_offer(market_fleet(150), None, (1.0, 2.0, 2.0), 0.1, (velocity, offer, best, best))
    assert velocity.tolist() == offer_of([9, 4], [-9, 9]).tolist()
    assert offer.tolist() == offer_of([100, 54], [0, 46]).tolist()


def test_an_offer_is_appraised_and_its_excess_is_cut_from_the_dearest_unit():
    fleet, offer = market_fleet(100), offer_of([90, 30], [10, 15])
    fuel = 0.9 * (900 + 600) + 0.1 * (1000 + 900)
    assert appraise(fleet, bits("1 1"), offer) == pytest.approx((7 + fuel - 25 * 120 - 6 * 25, 20**2 + 5**2))
    loss = trim(fleet, bits("1 1"), offer, trimmed := np.zeros_like(offer))
    assert trimmed.tolist() == offer_of([90, 10], [10, 10]).tolist()
    assert loss == pytest.approx(7 + 0.9 * (900 + 200) + 0.1 * (1000 + 400) - 25 * 100 - 6 * 20)


def test_a_dispatched_commitment_is_penalised_only_for_its_minimum_output():
    enough, too_little = market_fleet(100), market_fleet(16)
    loss = 7 + 0.9 * (900 + 200) + 0.1 * (1000 + 400) - 25 * 100 - 6 * 20
    assert appraise_dispatched(enough, interpreted(new_ledger(enough)), bits("1 1")) == pytest.approx((loss, 0))
    assert appraise_dispatched(too_little, interpreted(new_ledger(too_little)), bits("1 1"))[1] == 4**2


@pytest.mark.filterwarnings("ignore:overflow")  # the random stream wraps around, as it should
def test_the_inner_swarm_settles_where_the_penalty_meets_the_margin():
    fleet, offer = market_fleet(60), offer_of([10, 10], [0, 0])
    settle_hour(fleet, np.ones(1, np.uint64), new_inner_swarm(fleet), 80, 2.5, 0, np.array([1, 0]), offer[:, :, 0])
    # A further MW earns 25 - 10 as energy and 0.1 * (60 - 10) as reserve, and an excess x adds 2 * 2.5 * x.
    assert offer[:, 0, 0] == pytest.approx([60 + 3, 20 + 1], abs=0.05)
