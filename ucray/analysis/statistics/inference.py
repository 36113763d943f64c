"""Intervals and rank tests, from SciPy. Lower is better throughout, and infinity stands for an infeasible run.

Two samples are compared by the Mann-Whitney test, which looks only at the order of the results, and so assumes nothing
about their distribution. Many such tests would raise false alarms, so their p-values are adjusted by Holm's method.
With very few runs, no outcome could be significant. The verdict then says so, and not that the samples are alike.

Methods often tie, as when several runs find the optimum. SciPy then turns to the normal approximation, which is too
bold on small samples, and its permutation test is too slow for a report's hundreds of pairs. So small samples get their
exact p-value from a count of all the ways to deal the ranks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05  # A p-value below this is significant, and an interval misses the true mean this often.
ALL_PAIRS_UP_TO = 12  # With more samples than this, each is tested against the leader alone.
MOST_EXACT_WORK = 2000  # A test is exact if the smaller sample's size times the two sizes' sum is no more than this.
PERMUTATIONS = 20_000  # Friedman's test tries them all if there are no more, and otherwise so many random ones.
MOST_PERMUTED_RANKS = 300  # With more instances times methods, its chi-squared approximation is good.
TOO_FEW = "too few runs"
FIRST_IS_BETTER = "first is better"
SECOND_IS_BETTER = "second is better"


def confidence_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95% interval for the mean, or None for fewer than two values."""
    count = len(values)
    if count < 2:
        return None
    mean = np.mean(values)
    quantile = stats.t.ppf(1 - LEVEL / 2, count - 1)
    half_width = quantile * np.std(values, ddof=1) / math.sqrt(count)
    return float(mean - half_width), float(mean + half_width)


def holm(p_values: Sequence[float], family: int) -> list[float]:
    """Holm's step-down adjustment for a family of that many tests. Those that were not made count as p = 1."""
    adjusted = [1.0] * len(p_values)
    largest_so_far = 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        largest_so_far = max(largest_so_far, (family - rank) * p_values[index])
        adjusted[index] = min(largest_so_far, 1.0)
    return adjusted


@dataclass
class PairTest:
    """The rank test of two samples, which `first` and `second` give by their index."""

    first: int
    second: int
    effect: float | None = None  # Vargha and Delaney's A: the probability that a run of the first wins
    p: float | None = None
    adjusted: float | None = None  # p after Holm's correction
    verdict: str = TOO_FEW

    @property
    def loser(self) -> int | None:
        """The sample that is significantly worse, if either is."""
        return {FIRST_IS_BETTER: self.second, SECOND_IS_BETTER: self.first}.get(self.verdict)


@lru_cache(maxsize=256)
def _rank_sum_distribution(doubled_ranks: tuple[int, ...], size: int) -> np.ndarray:
    """The probability of each sum of `size` of these ranks, chosen at random. Doubling makes tied ranks integral."""
    ways = np.zeros((size + 1, sum(doubled_ranks[-size:]) + 1))  # by how many ranks are chosen, and their sum
    ways[0, 0] = 1
    for rank in doubled_ranks:
        ways[1:, rank:] = ways[1:, rank:] + ways[:-1, :-rank]
    return ways[size] / ways[size].sum()


def _exact_p(first_ranks: np.ndarray, second_ranks: np.ndarray) -> float:
    """Twice the smaller tail of the smaller sample's sum of ranks."""
    smaller = min(first_ranks, second_ranks, key=len)
    doubled = sorted(round(2 * rank) for rank in (*first_ranks, *second_ranks))
    probabilities = _rank_sum_distribution(tuple(doubled), len(smaller))
    observed = round(2 * smaller.sum())
    return min(2 * min(probabilities[: observed + 1].sum(), probabilities[observed:].sum()), 1.0)


def _mann_whitney(samples: Sequence[Sequence[float]], first_index: int, second_index: int) -> PairTest:
    """Test one pair. If it has a p-value, its verdict must still wait for Holm's correction."""
    first, second = samples[first_index], samples[second_index]
    if min(len(first), len(second)) < 2:
        return PairTest(first_index, second_index)
    if len({*first, *second}) == 1:
        verdict = "all runs tie" if math.isfinite(first[0]) else "no feasible run"
        return PairTest(first_index, second_index, effect=0.5, verdict=verdict)
    ranks = stats.rankdata([*first, *second])
    first_ranks, second_ranks = np.split(ranks, [len(first)])
    test = stats.mannwhitneyu(first_ranks, second_ranks, method="asymptotic")
    is_small = min(len(first), len(second)) * len(ranks) <= MOST_EXACT_WORK
    p = _exact_p(first_ranks, second_ranks) if is_small else test.pvalue
    effect = 1 - float(test.statistic) / (len(first) * len(second))
    return PairTest(first_index, second_index, effect=effect, p=float(p))


def _verdict(effect: float, adjusted: float, sizes: tuple[int, int], family: int) -> str:
    arrangements = math.comb(sum(sizes), min(sizes))  # the smallest p is 2 over this
    if adjusted < LEVEL:
        return FIRST_IS_BETTER if effect > 0.5 else SECOND_IS_BETTER
    if arrangements > 2 * family / LEVEL:
        return "no significant difference"
    return TOO_FEW


def compare(samples: Sequence[Sequence[float]], leader: int) -> list[PairTest]:
    """Two-sided Mann-Whitney tests of all pairs, or for many samples, of the leader against each.

    The correction always counts all pairs, because the leader was picked after seeing the data.
    """
    if len(samples) > ALL_PAIRS_UP_TO:
        return compare_with(samples, leader, chosen_beforehand=False)
    pairs = [_mann_whitney(samples, first, second) for first, second in combinations(range(len(samples)), 2)]
    return _corrected(samples, pairs, family=math.comb(_testable(samples), 2))


def compare_with(samples: Sequence[Sequence[float]], chosen: int, chosen_beforehand: bool) -> list[PairTest]:
    """The tests of one sample against each other.

    If it was not picked for its results, only these are corrected for.
    """
    pairs = [_mann_whitney(samples, chosen, other) for other in range(len(samples)) if other != chosen]
    count = _testable(samples)
    return _corrected(samples, pairs, family=count - 1 if chosen_beforehand else math.comb(count, 2))


def _testable(samples: Sequence[Sequence[float]]) -> int:
    return sum(len(sample) > 1 for sample in samples)


def _corrected(samples: Sequence[Sequence[float]], pairs: list[PairTest], family: int) -> list[PairTest]:
    """The pairs, with their adjusted p-values and verdicts filled in."""
    tested = [pair for pair in pairs if pair.p is not None]
    p_values = [pair.p or 0.0 for pair in tested]
    for pair, adjusted in zip(tested, holm(p_values, family), strict=True):
        sizes = (len(samples[pair.first]), len(samples[pair.second]))
        pair.adjusted = adjusted
        pair.verdict = _verdict(pair.effect or 0.0, adjusted, sizes, family)
    return pairs


class FriedmanTest(NamedTuple):
    chi_squared: float
    p: float
    is_sampled: bool  # whether p comes from random permutations


def _squared_rank_sums(*methods: np.ndarray, axis: int) -> np.ndarray:
    """The part of Friedman's statistic that changes when ranks are shuffled within each instance."""
    return np.square(np.sum(methods, axis=axis)).sum(axis=0)


def friedman(ranks: np.ndarray) -> FriedmanTest | str:
    """Test whether methods differ, from their ranks by [instance, method]. Or a sentence on why there is no test."""
    instances, methods = ranks.shape
    if methods < 3:
        return "Friedman's test needs three or more methods."
    if instances < 3:
        return "Friedman's test needs three or more instances."
    if (ranks == ranks[:, :1]).all():
        return "All methods tie on every instance, so there is nothing to test."
    test = stats.friedmanchisquare(*ranks.T)
    if ranks.size > MOST_PERMUTED_RANKS:
        return FriedmanTest(float(test.statistic), float(test.pvalue), is_sampled=False)
    options = {"permutation_type": "samples", "alternative": "greater", "n_resamples": PERMUTATIONS, "batch": 2000}
    permuted = stats.permutation_test(list(ranks.T), _squared_rank_sums, **options, rng=0)
    is_sampled = math.factorial(methods) ** instances > PERMUTATIONS
    return FriedmanTest(float(test.statistic), float(permuted.pvalue), is_sampled)


def critical_difference(methods: int, instances: int) -> float:
    """By how much two mean ranks must differ for Nemenyi's test to tell them apart (Demšar 2006)."""
    quantile = stats.studentized_range.ppf(1 - LEVEL, methods, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(methods * (methods + 1) / (6 * instances)))


def cliques(rising_ranks: Sequence[float] | np.ndarray, difference: float) -> list[tuple[int, int]]:
    """The first and the last place of each longest stretch of mean ranks that lie within `difference`."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(rising_ranks):
        last = int(np.searchsorted(rising_ranks, rank + difference, "left")) - 1
        is_within_an_earlier = bool(found) and last <= found[-1][1]
        if last > first and not is_within_an_earlier:
            found.append((first, last))
    return found


def expected_time(hits: Sequence[float | None], lengths: Sequence[float]) -> float | None:
    """The time to reach a target with restarts: all time spent before reaching it, per run that did.

    `hits` holds the time at which each run reached the target, or None, and `lengths` how long each ran.
    """
    successes = [hit for hit in hits if hit is not None]
    if not successes:
        return None
    spent = sum(length if hit is None else hit for hit, length in zip(hits, lengths, strict=True))
    return spent / len(successes)
