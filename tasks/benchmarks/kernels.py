import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np

import ucray
from benchmarks.plain_numpy import PlainFitness
from ucray.kernels.dual.unit_dp import best_row_by_criterion
from ucray.kernels.hourly.dispatch import open_ledger


def seconds(call: Callable[[], object], number: int = 1) -> float:
    call()
    return min(timeit.repeat(call, number=number, repeat=7)) / number


def pricing() -> Iterator[str]:
    """The fuel cost of one schedule, against vectorised NumPy bisection."""

    @numba.njit
    def repeat(pricer: ucray.Pricer, on: np.ndarray) -> float:
        return sum([open_ledger(pricer.fleet, pricer.work.ledger, on)[0] for _ in range(1000)]) / 1000

    for instance in map(ucray.load_instance, ("kazarlis100", "random100")):
        pricer, on, fuel = ucray.pricer(instance), np.zeros((100, 24), np.uint8), PlainFitness(instance, 40).fuel
        ucray.repair(pricer, on)
        assert abs(repeat(pricer, on) / fuel(on) - 1) < 1e-7
        ours, theirs = seconds(lambda: repeat(pricer, on)) / 1000, seconds(lambda: fuel(on), 20)  # noqa: B023
        yield f"{instance.name}: {ours * 1e6:.2f} us against {theirs * 1e6:.0f} us, {theirs / ours:.0f} times as fast"


@numba.njit
def two_state_dp(value: np.ndarray, start: float, came_from: np.ndarray, row: np.ndarray) -> float:
    off, on = 0.0, np.inf
    for hour in range(len(value)):
        came_from[hour, 0], came_from[hour, 1] = on < off, on < off + start
        off, on = min(off, on), min(on, off + start) + value[hour]
    state = int(on < off)
    for hour in range(len(value) - 1, -1, -1):
        row[hour], state = state, came_from[hour, state]
    return min(off, on)


@numba.njit
def decide_by_criterion(value: np.ndarray, start: float, row: np.ndarray) -> float:
    """A helper is compiled only for a compiled caller."""
    return best_row_by_criterion(value, start, 0, row)


def criterion_time_ratios() -> dict[float, float]:
    """By start-up cost, the criterion's time over the DP's. Both must find the same optimum."""
    value = np.random.default_rng(0).uniform(-1, 1, 10**6)
    row = np.zeros(len(value), np.uint8)
    came_from = np.zeros((len(value), 2), np.uint8)
    ratios = {}
    for start in (0.5, 5.0):
        by_criterion = partial(decide_by_criterion, value, start, row)
        by_dp = partial(two_state_dp, value, start, came_from, row)
        assert abs(by_criterion() - by_dp()) < 1e-6
        ratios[start] = seconds(by_criterion) / seconds(by_dp)
    return ratios


def criterion() -> Iterator[str]:
    """Zheng and Gou's test: their criterion against a two-state DP, on a million random values."""
    for start, ratio in criterion_time_ratios().items():
        yield f"start-up cost {start}: the same optimum in {ratio:.2f} of the DP's time"
