"""The one rule by which rows are ranked, in the tables and in the figures.

One row *beats* another on an instance if a run of the first is more likely to be better than a run of the second than
the other way round. That is the direction of the pairwise test, in which an infeasible run is worse than any other.
Rows are ranked by how many they beat, with half a point for a draw.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ucray.analysis.selection.groups import Group, by_method, subjects_of
from ucray.analysis.text.table import naming


def ranks_of(samples: Sequence[Sequence[float]]) -> np.ndarray:
    """Each sample's rank, from 1.

    Those that tie share the mean of their ranks, and an empty one counts as infeasible.
    """
    arrays = [np.sort(sample if len(sample) else [np.inf]) for sample in samples]
    pooled = np.concatenate(arrays)
    owner = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
    points = []
    for own in arrays:
        runs_better = np.searchsorted(own, pooled, "left")  # how many of this sample's runs beat each run of the pool
        runs_worse = len(own) - np.searchsorted(own, pooled, "right")
        balance = np.bincount(owner, runs_better - runs_worse)  # against each sample
        points.append(np.sign(balance).sum())
    return stats.rankdata(np.negative(points))


def in_rank_order(rows: Sequence[Group]) -> list[Group]:
    """One instance's rows, best first. Those that did not keep their limits come last."""
    ranks = ranks_of([group.losses for group in rows])
    order = sorted(range(len(rows)), key=lambda index: (not rows[index].is_fair, ranks[index]))
    return [rows[index] for index in order]


def _in_all(methods: Sequence[Sequence[Group]], instances: Sequence[str]) -> list[list[Group]]:
    """The methods that have a fair row on each of these instances, with those rows in that order."""
    complete = []
    for rows in methods:
        fair = {group.subject.id: group for group in rows if group.is_fair}
        if instances and all(instance in fair for instance in instances):
            complete.append([fair[instance] for instance in instances])
    return complete


@dataclass(frozen=True)
class League:
    """A full table of methods by instances, and the ranks in it."""

    methods: list[list[Group]]  # by method, and then by instance
    ranks: np.ndarray  # [instance, method]
    left_out: list[str]  # the labels of the methods or instances that are not in it

    @staticmethod
    def of(groups: Sequence[Group]) -> "League":
        """Where the table has holes, either methods or instances are left out, whichever keeps more of it."""
        labels = {subject.id: subject.label for subject in subjects_of(groups)}
        methods = by_method(groups)
        fair_rows = Counter(group.subject.id for group in groups if group.is_fair)
        shared = [instance for instance in labels if fair_rows[instance] == len(methods)]
        complete = _in_all(methods, list(labels))
        if len(shared) > 1 and len(shared) * len(methods) > len(labels) * len(complete):
            complete = _in_all(methods, shared)
            left_out = [label for instance, label in labels.items() if instance not in shared]
        else:
            kept = {rows[0].label for rows in complete}
            left_out = [rows[0].label for rows in methods if rows[0].label not in kept]
        ranks = [ranks_of([group.losses for group in rows]) for rows in zip(*complete, strict=True)]
        return League(complete, np.array(ranks), left_out)

    @property
    def can_be_ranked(self) -> bool:
        return len(self.ranks) > 1 and len(self.methods) > 1

    @property
    def mean_ranks(self) -> np.ndarray:
        return self.ranks.mean(axis=0)

    @property
    def notes(self) -> list[str]:
        return naming("Left out, as not every method has a row within its limits on every instance", self.left_out)
