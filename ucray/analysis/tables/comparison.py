"""The tables that compare groups: intervals, rank tests, success rates, and how time grows with the fleet."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ucray.analysis.selection.groups import Group, by_method, by_subject
from ucray.analysis.selection.traces import Traces
from ucray.analysis.statistics.attainment import target_reference, times_to_target
from ucray.analysis.statistics.inference import (
    ALL_PAIRS_UP_TO,
    LEVEL,
    compare,
    confidence_interval,
    critical_difference,
    expected_time,
    friedman,
)
from ucray.analysis.statistics.ranking import League, ranks_of
from ucray.analysis.text.table import NONE, Bold, Table, duration, fixed, money

SMALLEST_PLAIN_P = 1e-4  # A smaller p-value is printed with an exponent.
FEWEST_SIZES = 3  # A method's growth is fitted only if it ran on this many sizes of fleet.


def _p_text(p: float | None) -> str:
    if p is None:
        return NONE
    return f"{p:.4f}" if p >= SMALLEST_PLAIN_P else f"{p:.1e}"


def _leader(samples: Sequence[Sequence[float]]) -> int:
    """The index of the row that the others are tested against.

    A row of one run, such as an exact solver's, cannot be tested against, so it leads only if all are such.
    """
    testable = [index for index, sample in enumerate(samples) if len(sample) > 1]
    ranks = ranks_of(samples)
    return min(testable or range(len(samples)), key=lambda index: ranks[index])


class PairwiseTests(NamedTuple):
    table: Table
    worse: set[tuple[str, str]]  # the instance id and label of each row that is significantly worse than its leader


def pairwise_tests(groups: Sequence[Group]) -> PairwiseTests:
    header = ["instance", "first", "second", "verdict", "A", "p", "p (Holm)"]
    table = Table("Pairwise rank tests", header, text_columns=4)
    worse = set()
    for rows in by_subject(group for group in groups if group.is_fair):
        samples = [group.losses for group in rows]
        leader = _leader(samples)
        for pair in compare(samples, leader):
            names = [rows[0].subject.label, rows[pair.first].label, rows[pair.second].label]
            numbers = [fixed(pair.effect, 2), _p_text(pair.p), _p_text(pair.adjusted)]
            table.rows.append([*names, pair.verdict, *numbers])
            has_leader = leader in (pair.first, pair.second)
            if has_leader and pair.loser is not None and pair.loser != leader:
                worse.add((rows[0].subject.id, rows[pair.loser].label))
    explanation = (
        f"Two-sided Mann-Whitney tests at {LEVEL:.0%}, with Holm's correction over all pairs of an instance. A is the "
        "probability that a run of the first beats a run of the second. Infeasible runs rank last; errors and timeouts "
        f"are left out. With more than {ALL_PAIRS_UP_TO} rows on an instance, only the leader's pairs are shown."
    )
    table.notes = [explanation if table.rows else "No instance has two rows to compare."]
    if not all(group.is_fair for group in groups):
        table.notes.append("Rows that passed a limit, or whose work was not counted against one, are left out.")
    return PairwiseTests(table, worse)


def _measures_row(group: Group, hits: Sequence[float | None]) -> list[str]:
    interval = confidence_interval(group.objectives)
    best_gap = group.subject.gap(group.best)
    quality = None if best_gap is None else 100 - best_gap
    successes = len(hits) - hits.count(None)
    expected = expected_time(hits, [run["seconds"] for run in group.ended_runs()])
    return [
        group.subject.label,
        group.label,
        " to ".join(money(end, group.best) for end in interval) if interval else "too few runs",
        fixed(group.statistics.cv_percent),
        fixed(quality),
        f"{successes}/{len(hits)}",
        "never reached" if expected is None else duration(expected),
    ]


def measures_table(groups: Sequence[Group], traces: Traces, target: float) -> Table:
    """How widely each row's results spread, and how often and how soon it comes within `target` percent."""
    header = ["instance", "solver", "95% interval of the mean", "CV %", "quality %", "success", "expected seconds"]
    table = Table("Spread and success", header, text_columns=2)
    for rows in by_subject(groups):
        reference = target_reference(rows)
        for group in rows:
            hits = times_to_target(group, traces, reference, target)
            table.rows.append(_measures_row(group, hits))
    table.notes = [
        "CV is the standard deviation over the mean. Quality is 100 less the best run's gap. A run succeeds within "
        f"{target:g}% of the reference for its gap, or without one, of the best run. "
        "Expected seconds is the time to a success, failed runs included."
    ]
    return table


def friedman_note(league: League) -> str:
    test = friedman(league.ranks)
    if isinstance(test, str):
        return test
    verdict = "the methods differ" if test.p < LEVEL else "no significant difference"
    relation = "≈" if test.is_sampled else "="
    return (
        f"Friedman's test over {len(league.ranks)} instances: chi-squared {test.chi_squared:.2f}, "
        f"p {relation} {_p_text(test.p)}; {verdict}."
    )


def ranks_table(league: League) -> Table:
    """Each method's rank on an instance, averaged over the instances."""
    table = Table("Mean ranks across instances", ["solver", "mean rank"], text_columns=1)
    if not league.can_be_ranked:
        table.notes = ["Ranks need two or more methods that all ran on the same two or more instances.", *league.notes]
        return table
    mean_ranks = league.mean_ranks
    for method in np.argsort(mean_ranks, kind="stable"):
        cell = fixed(mean_ranks[method], 2)
        if mean_ranks[method] == mean_ranks.min():
            cell = Bold(cell)
        table.rows.append([league.methods[method][0].label, cell])
    difference = critical_difference(len(league.methods), len(league.ranks))
    table.notes = [
        "On each instance, methods are ranked by how many rivals they beat run against run. Infeasible runs rank last.",
        friedman_note(league),
        f"Nemenyi's critical difference at {LEVEL:.0%} is {difference:.2f}.",
        *league.notes,
    ]
    return table


class Growth(NamedTuple):
    """How one method's time grows with the fleet."""

    method: Group  # any one of its rows
    seconds: dict[int, float]  # the mean time of a run, by number of units

    @property
    def exponent(self) -> float:
        """The k for which the time is most nearly proportional to the number of units to the power of k."""
        log_units = np.log(list(self.seconds))
        log_seconds = np.log(list(self.seconds.values()))
        slope, _ = np.polyfit(log_units, log_seconds, 1)
        return float(slope)


def growths(groups: Sequence[Group]) -> list[Growth]:
    """The growth of each method that ran on enough sizes of fleet."""
    found = []
    for rows in by_method(groups):
        times_by_size = defaultdict(list)
        for group in rows:
            seconds = group.mean_effort("seconds")
            if group.subject.instance and seconds:
                times_by_size[len(group.subject.instance.units)].append(seconds)
        if len(times_by_size) >= FEWEST_SIZES:
            means = {size: float(np.mean(times_by_size[size])) for size in sorted(times_by_size)}
            found.append(Growth(rows[0], means))
    return found


def growth_table(groups: Sequence[Group]) -> Table | None:
    table = Table("Time against size", ["solver", "seconds by number of units", "exponent"], text_columns=2)
    for growth in growths(groups):
        times = ", ".join(f"{size}: {duration(seconds)}" for size, seconds in growth.seconds.items())
        table.rows.append([growth.method.label, times, fixed(growth.exponent, 2)])
    table.notes = ["The exponent is the slope of log seconds against log units."]
    return table if table.rows else None
