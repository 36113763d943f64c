"""What a run does to its process, and undoes: random generators, threads and signals."""

import random
import signal
from random import getrandbits

import highspy
import numba
import numpy as np
import pytest
import threadpoolctl
from numpy.random import PCG64, default_rng, rand
from scipy.stats import levy
from support import one_run, stored

import ucray
from ucray.solvers.registry import find_solver


@numba.njit
def compiled_draw():
    return np.random.random() + random.random()


def draws():
    return [default_rng().random(), PCG64().random_raw(), rand(), getrandbits(50), compiled_draw(), levy.rvs()]


def of_problem(problem: ucray.Problem):
    raise ValueError(draws())


def of_instance(instance, rng):
    raise ValueError(draws())


class InSteps(ucray.Stepwise):
    def start(self, rng):
        return {"seen": np.array([draws()], float)}

    def step(self, state, rng):
        state["seen"] = np.vstack([state["seen"], draws()])
        assert len(np.unique(state["seen"])) == state["seen"].size
        if len(state["seen"]) == 4:
            raise ValueError(state["seen"].sum(axis=0).tolist())
        return np.ones((4, 8))


@pytest.mark.parametrize("plugin", [of_problem, of_instance, InSteps, lambda instance, rng: of_instance(0, 0)])
def test_the_seed_fixes_every_generator_however_it_was_imported(plugin):
    version = find_solver(plugin).version
    first, other, again = (one_run(plugin, "wood4", seed)["message"] for seed in (1, 2, 1))
    draws()
    assert find_solver(plugin).version == version
    assert first == again and first.startswith("ValueError")
    assert all(own != others for own, others in zip(first.split(","), other.split(",")[:6], strict=False))


def test_the_users_own_generators_are_left_as_they_were():
    states = (random.getstate(), np.random.get_state()[1].tolist())
    one_run(of_instance, "wood4")
    assert states == (random.getstate(), np.random.get_state()[1].tolist())
    after_one = default_rng().random()
    one_run(of_instance, "wood4")
    assert default_rng().random() != after_one


def test_price_and_problem_agree_on_what_is_on():
    pricer = ucray.pricer(ucray.load_instance("kazarlis10"))
    commitment = np.zeros((10, 24))
    cost = ucray.repair(pricer, commitment)
    assert ucray.price(pricer, np.where(commitment, 0.51, 0.5)) == ucray.price(pricer, 2 * commitment - 1) == cost


def test_the_users_highs_model_may_have_two_threads_before_and_after():
    for _ in range(2):
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 2)
        assert own.minimize(own.addVariable(1, 2)) == highspy.HighsStatus.kOk
        assert ucray.solve(instance="wood4", solver="milp").objective == pytest.approx(74_676.095)


def test_an_inline_run_has_one_thread_for_linear_algebra():
    def count_threads(instance, rng):
        raise ValueError({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})

    with threadpoolctl.threadpool_limits(2):
        assert one_run(count_threads, "wood4")["message"].startswith("ValueError: {1}")
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {2}


def swallow(kind):
    try:
        signal.raise_signal(kind)
    except BaseException:
        pass


class Swallows(ucray.Stepwise):
    def start(self, rng):
        return {}

    def step(self, state, rng):
        swallow(signal.SIGINT)
        return np.ones((4, 8))


def swallows_and_goes_on(problem: ucray.Problem):
    problem(problem.upper)
    swallow(signal.SIGTERM)
    while True:
        problem(problem.upper)


@pytest.mark.parametrize("plugin", [Swallows, swallows_and_goes_on])
def test_a_swallowed_signal_still_ends_the_campaign_and_stores_no_row(plugin, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        ucray.run(instance="wood4", solver=plugin, time_limit=5, seeds=1, executor="inline", out=tmp_path)
    assert stored(tmp_path) == []
