import math

import numpy as np
import pytest
from scipy import stats
from support import one_run

from ucray.analysis.statistics.inference import (
    cliques,
    compare,
    confidence_interval,
    critical_difference,
    expected_time,
    friedman,
    holm,
)
from ucray.analysis.statistics.ranking import ranks_of


def test_worked_examples():
    # Mean 3, s = sqrt(2.5), and t(0.975, 4) = 2.776 from a table.
    assert confidence_interval([1, 2, 3, 4, 5]) == pytest.approx((3 - 1.963, 3 + 1.963), abs=1e-3)
    assert holm([0.01, 0.04, 0.03, 0.005], 4) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    # U = 1, and 2 of the 252 arrangements on each side are as extreme.
    (pair,) = compare([[1, 2, 3, 4, 6], [5, 7, 8, 9, 10]], 0)
    assert (pair.p, pair.effect, pair.verdict) == (pytest.approx(4 / 252), pytest.approx(24 / 25), "first is better")
    # Rank sums 5, 7 and 12: 12 / (4 * 3 * 4) * 218 - 48 = 6.5, whose exact p is 0.042 in Friedman's tables.
    assert friedman(np.array([[1, 2, 3], [1, 2, 3], [2, 1, 3], [1, 2, 3]])) == pytest.approx((6.5, 54 / 1296, False))
    assert expected_time([1, None, 3], [9, 10, 9]) == 7


def test_three_constant_rows_of_four_seeds_are_not_significant():
    pairs = compare([[1] * 4, [2] * 4, [3] * 4], 0)
    assert [pair.adjusted for pair in pairs] == pytest.approx([3 * 2 / 70] * 3)
    assert all(pair.loser is None for pair in pairs)


def test_the_p_value_with_ties_is_that_of_every_permutation():
    rng = np.random.default_rng(0)
    for sizes in [(2, 6), (4, 4), (5, 3), (6, 7)] * 3:
        first, second = (rng.integers(0, 3, size).tolist() for size in sizes)
        expected = stats.mannwhitneyu(first, second, method=stats.PermutationMethod()).pvalue
        assert compare([first, second], 0)[0].p == pytest.approx(expected)


def test_critical_differences_and_their_bars():
    # Demsar's Table 5 has q = 2.569 for four methods and 3.164 for ten. His example on 14 data sets gives 1.25.
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert critical_difference(10, 6) == pytest.approx(3.164 * math.sqrt(110 / 36), abs=0.002)
    assert cliques([1.0, 1.5, 2.2, 3.9, 4.0], 1.0) == [(0, 1), (1, 2), (3, 4)]
    assert cliques([1.0, 2.0], 0.5) == []


def test_a_rank_follows_the_pairwise_test():
    nearly_always_best = [1] * 9 + [math.inf]
    assert ranks_of([[2] * 10, nearly_always_best, [3] * 10, [2] * 10, []]).tolist() == [2.5, 1, 4, 2.5, 5]
    assert compare([nearly_always_best, [2] * 10], 0)[0].verdict == "first is better"


def test_awkward_samples_get_a_plain_statement():
    cases = {
        "too few runs": [[1, 1, 1], [2, 2, 2]],
        "all runs tie": [[1] * 9, [1] * 9],
        "no feasible run": [[math.inf] * 9] * 2,
        "second is better": [[0] + [math.inf] * 9, list(range(1, 11))],
    }
    assert [compare(samples, 0)[0].verdict for samples in cases.values()] == list(cases)
    assert confidence_interval([1]) is None and expected_time([None], [1]) is None
    assert "tie" in friedman(np.full((4, 3), 2.0))


@pytest.mark.long
def test_a_method_is_seldom_called_better_than_itself():
    results = np.array(
        [one_run("ga", "kazarlis10", seed, stall=15).get("objective", math.inf) for seed in range(200)]
    ).round(4)
    rng = np.random.default_rng(0)
    alarms = [
        any(pair.loser is not None for pair in compare(rng.permutation(results)[:30].reshape(3, 10).tolist(), 0))
        for _ in range(600)
    ]
    assert np.mean(alarms) <= 0.05
