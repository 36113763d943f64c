"""A race: finding good settings with few runs, by giving most of them to the candidates that do well.

All candidates run on the same *blocks*, each an instance and a seed: block 0 is the first instance with seed 0, and the
blocks go through the instances before the seed rises. A run's score is its rank among all runs on its instance, between
0 and 1. Instances of any size therefore count equally, and an infeasible run ranks last.

The runs are planned in one fixed sequence, a *chunk* at a time. Each chunk is planned from the results of all runs that
lie at least a *lag* before it in the sequence, and from no later ones even if they have ended. So the sequence is the
same however quickly each run ends, and replaying the race over stored runs resumes it.

With no lag every result is known, and `waves.py` drops candidates by a test. With a lag, `rolling.py` keeps many runs
under way.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from ucray.campaign.tuning.space import Setting, Space

FEWEST_FIRST_BLOCKS = 3  # no candidate is judged on fewer blocks than this
MOST_FIRST_BLOCKS = 8  # or has to wait for more, however many instances there are
SEEDS_PER_TUNING = 1000  # each chunk proposes with a seed of its own, and those of two tunings lie this far apart

# Begins further runs, each a setting and a block. Returns the losses of so many runs from the start of the sequence.
Evaluate = Callable[[Sequence[tuple[Setting, int]], int], Sequence[float]]


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is `count` or more."""
    return math.ceil(count / multiple) * multiple


def first_blocks(instances: int) -> int:
    """The blocks that every candidate gets: three at least, and every instance equally if there are few."""
    return min(round_up(FEWEST_FIRST_BLOCKS, instances), MOST_FIRST_BLOCKS)


class Race:
    """One search of a space, on `instances` instances and in at most `budget` runs."""

    def __init__(self, space: Space, instances: int, budget: int, seed: int, evaluate: Evaluate) -> None:
        self.space = space
        self.instances = instances
        self.budget = budget
        self.seed = seed
        self.first_blocks = first_blocks(instances)
        self.planned: list[tuple[Setting, int]] = []  # each run's candidate and block, in their sequence
        self.blocks: Counter[Setting] = Counter()  # how many each candidate is planned for
        self.losses: dict[Setting, list[float]] = {}  # those that have been learnt, by block
        self._evaluate = evaluate
        self._begun = 0  # these two count runs from the start of the sequence
        self._learnt = 0

    def plan(self, setting: Setting, blocks: int) -> None:
        """Add to the sequence those of its first `blocks` that the candidate lacks."""
        for block in range(self.blocks[setting], blocks):
            self.planned.append((setting, block))
            self.blocks[setting] += 1

    def learn(self, lag: int = 0) -> None:
        """Begin the runs that have been planned, and take in the losses of all but the last `lag`."""
        losses = self._evaluate(self.planned[self._begun :], max(len(self.planned) - lag, 0))
        for position in range(self._learnt, len(losses)):
            setting, _ = self.planned[position]
            self.losses.setdefault(setting, []).append(losses[position])
        self._begun = len(self.planned)
        self._learnt = len(losses)

    def ranks(self) -> dict[Setting, np.ndarray]:
        """Each candidate's score by block: the share of runs on that instance that did better, a tie counting half."""
        if not self.losses:
            return {}
        counts = [len(own) for own in self.losses.values()]
        all_losses = np.concatenate(list(self.losses.values()))
        instance_of = np.concatenate([np.arange(count) for count in counts]) % self.instances
        ranks = np.zeros(len(all_losses))
        for instance in range(self.instances):
            on_it = instance_of == instance
            ranks[on_it] = (stats.rankdata(all_losses[on_it]) - 0.5) / on_it.sum()
        return dict(zip(self.losses, np.split(ranks, np.cumsum(counts)[:-1]), strict=True))

    def scores(self) -> dict[Setting, float]:
        """The mean score of each candidate that has had its first blocks. Lower is better."""
        return {setting: float(own.mean()) for setting, own in self.ranks().items() if len(own) >= self.first_blocks}
