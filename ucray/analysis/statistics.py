"""Intervals and rank tests, from SciPy. Lower is better throughout, and infinity stands for an infeasible run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

LEVEL = 0.05
ALL_PAIRS_UP_TO = 12


def confidence_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95% interval for the mean."""
    if len(values) < 2:
        return None
    half = stats.t.ppf(1 - LEVEL / 2, len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values))
    return float(np.mean(values) - half), float(np.mean(values) + half)


def holm(p_values: Sequence[float], family: int) -> list[float]:
    """Holm's step-down adjustment. Tests of the family that were not made count as p = 1."""
    adjusted, floor = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        adjusted[index] = floor = min(max(floor, (family - rank) * p_values[index]), 1.0)
    return adjusted


@dataclass
class Comparison:
    first: int
    second: int
    effect: float | None = None  # Vargha and Delaney's A: the chance that a run of the first beats one of the second
    p: float | None = None
    adjusted: float | None = None
    verdict: str = "too few runs"

    @property
    def loser(self) -> int | None:
        return {"first is better": self.second, "second is better": self.first}.get(self.verdict)


def _mann_whitney(pair: Comparison, first: Sequence[float], second: Sequence[float]) -> None:
    if min(len(first), len(second)) < 2:
        return
    if len({*first, *second}) == 1:
        pair.effect, pair.verdict = 0.5, "all runs tie" if math.isfinite(first[0]) else "no feasible run"
        return
    ranks = stats.rankdata([*first, *second])
    test = stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :])
    pair.effect, pair.p = 1 - float(test.statistic) / (len(first) * len(second)), float(test.pvalue)


def compare(samples: Sequence[Sequence[float]], leader: int) -> list[Comparison]:
    """Two-sided Mann-Whitney tests of all pairs, or for many samples, of the leader against each.

    The correction always counts all pairs, because the leader was picked after seeing the data.
    """
    indices = range(len(samples))
    few = len(samples) <= ALL_PAIRS_UP_TO
    pairs = [
        Comparison(*pair)
        for pair in (combinations(indices, 2) if few else ((leader, i) for i in indices if i != leader))
    ]
    for pair in pairs:
        _mann_whitney(pair, samples[pair.first], samples[pair.second])
    family, tested = (
        math.comb(sum(len(sample) > 1 for sample in samples), 2),
        [pair for pair in pairs if pair.p is not None],
    )
    for pair, adjusted in zip(tested, holm([pair.p or 0.0 for pair in tested], family), strict=True):
        sizes = len(samples[pair.first]), len(samples[pair.second])
        arrangements = math.comb(sum(sizes), sizes[0])  # the smallest exact p is 2 over this
        pair.adjusted = adjusted
        if adjusted < LEVEL and arrangements > 2 / LEVEL:
            pair.verdict = "first is better" if (pair.effect or 0) > 0.5 else "second is better"
        elif arrangements > 2 * family / LEVEL:
            pair.verdict = "no significant difference"
    return pairs


def friedman(ranks: np.ndarray) -> tuple[float, float] | str:
    """The statistic and p for ranks of [instance, method], or why there are none."""
    if ranks.shape[1] < 3:
        return "Friedman's test needs three or more methods."
    if ranks.shape[0] < 3:
        return "Friedman's test needs three or more instances."
    if (ranks == ranks[:, :1]).all():
        return "All methods tie on every instance, so there is nothing to test."
    test = stats.friedmanchisquare(*ranks.T)
    return float(test.statistic), float(test.pvalue)


def expected_time(hits: Sequence[float | None], lengths: Sequence[float]) -> float | None:
    """The time to reach a target with restarts: all time spent before reaching it, per run that did."""
    successes = sum(hit is not None for hit in hits)
    spent = sum(length if hit is None else hit for hit, length in zip(hits, lengths, strict=True))
    return spent / successes if successes else None
