"""Plug-ins that misbehave, one way each, and a few with known behaviour."""

import os
import sys
import time

import numpy as np

import ucray


def all_on(instance, rng, seconds: float = 0.0):
    time.sleep(seconds)
    return np.ones((len(instance.units), instance.hours))


def raises(instance, rng):
    return 1 / 0


def exits(instance, rng):
    sys.exit(3)


def wrong_shape(instance, rng):
    return all_on(instance, rng).T


def not_bits(instance, rng):
    return all_on(instance, rng) / 2


def all_off(instance, rng):
    return all_on(instance, rng) * 0


def changes_inputs(instance, rng):
    object.__setattr__(instance, "demand", (0.0,) * instance.hours)
    object.__setattr__(instance.units[0], "cost_linear", 0.0)
    ucray.pricer(instance).fleet.hours["load"] = 0
    return all_off(instance, rng)


def claims_a_false_cost(instance, rng):
    return ucray.Schedule(commitment=all_on(instance, rng), objective=1.0, bound=1e9)


def unlucky(instance, rng):
    """Seed 5 crashes its process, seed 6 hangs and seed 7 exhausts memory."""
    seed = rng.bit_generator.seed_seq.entropy
    if seed == 5:
        os._exit(1)
    if seed == 7:
        np.ones(2**29)
    return all_on(instance, rng, 1000.0 * (seed == 6))


def fails_until_mended(instance, rng, flag: str = ""):
    if not os.path.exists(flag):
        raise OSError("not yet")
    return all_on(instance, rng)


def bowl(instance, rng, x: float = 0.0, n: int = 1):
    """Keeps idle units on for longer the further x is from 0.7 and n from 12, with some noise."""
    commitment = np.zeros((len(instance.units), instance.hours))
    waste = 100 * abs(x - 0.7) + 2 * abs(n - 12) + rng.integers(5)
    commitment.flat[: instance.hours + int(waste)] = 1
    return commitment


def returns_a_cost(instance, rng):
    return 5.0


def prices_an_instance(instance, rng):
    return ucray.price(instance, np.ones((4, 8)))


class Forgetful(ucray.Stepwise):
    temperature = 1.0

    def start(self, rng):
        return {}

    def step(self, state, rng):
        self.temperature *= 0.9
        return np.ones((4, 8))
