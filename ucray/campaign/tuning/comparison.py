"""A tuning's winner against the defaults.

The winner was picked for doing well on the race's seeds, so those flatter it. Both therefore run on the same fresh
seeds, in pairs. Losses are ranked within each instance, so that instances of any size count equally and a run with no
schedule ranks last, and Wilcoxon's one-sided signed-rank test is made on the pairs' differences in rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.05  # a difference is significant if its p-value is below this


@dataclass(frozen=True, kw_only=True)
class Comparison:
    pairs: int
    gain: float | None  # the winner's mean gain in percent, over the pairs in which both found a schedule
    p_value: float | None  # None if every pair ties
    winner_failures: int  # runs that found no schedule
    default_failures: int

    @property
    def significant(self) -> bool:
        return self.p_value is not None and self.p_value < LEVEL

    def sentence(self) -> str:
        """The verdict, with its numbers."""
        numbers = [f"{self.pairs} fresh runs each"]
        if self.gain is not None:
            numbers.append(f"mean gain {self.gain:.4g}%")
        numbers.append("every pair ties" if self.p_value is None else f"Wilcoxon p = {self.p_value:.2g}")
        if self.winner_failures or self.default_failures:
            numbers.append(
                f"no schedule in {self.winner_failures} of the winner's runs "
                f"and {self.default_failures} of the defaults'"
            )
        if self.significant:
            return f"Significantly better than the defaults ({'; '.join(numbers)})."
        return f"No significant gain, so keep the defaults ({'; '.join(numbers)})."


def compare(default_losses: Sequence[float], winner_losses: Sequence[float], instances: int) -> Comparison:
    """Compare two lists of losses by block. A run with no schedule has an infinite loss."""
    defaults = np.reshape(default_losses, (-1, instances))  # by seed and instance
    winner = np.reshape(winner_losses, (-1, instances))
    return Comparison(
        pairs=len(default_losses),
        gain=_mean_gain(defaults, winner),
        p_value=_p_value(defaults, winner),
        winner_failures=int(np.isinf(winner).sum()),
        default_failures=int(np.isinf(defaults).sum()),
    )


def _mean_gain(defaults: np.ndarray, winner: np.ndarray) -> float | None:
    comparable = np.isfinite(defaults) & np.isfinite(winner) & (defaults != 0)
    if not comparable.any():
        return None
    gains = 100 * (defaults[comparable] - winner[comparable]) / np.abs(defaults[comparable])
    return float(np.mean(gains))


def _p_value(defaults: np.ndarray, winner: np.ndarray) -> float | None:
    ranks = stats.rankdata(np.vstack([defaults, winner]), axis=0)
    default_ranks, winner_ranks = np.split(ranks, 2)
    differences = (default_ranks - winner_ranks).ravel()
    if not differences.any():
        return None
    return float(stats.wilcoxon(differences, alternative="greater").pvalue)
