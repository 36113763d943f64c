"""The results that the papers print, set beside the runs that repeat them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ucray.analysis.selection.groups import Group, by_subject
from ucray.analysis.selection.subjects import Subject
from ucray.analysis.text.table import NONE, Table, duration, fixed, money
from ucray.library.references import Published, Statistics, published, quoted

# The parameters that choose among readings of a paper. Every reading is compared with the paper's result.
READINGS = {"recovery", "start", "finish", "fitness"}
# The columns of numbers, for a printed row and for ours alike.
COLUMNS = ["runs", "best", "mean", "median", "worst", "std", "CV %", "optimal", "best gap %", "seconds"]


class Comparison(NamedTuple):
    """A printed row and ours, one for each reading. A rival that the paper only quotes has none of ours."""

    subject: Subject
    printed: Published
    ours: list[Group]


def _repeats(group: Group, printed: Published) -> bool:
    """Whether a group's runs repeat the experiment behind a printed row, and change nothing else."""
    if printed.instance != group.subject.known_as or printed.solver != group.solver:
        return False
    if group.settings:  # a budget or islands would make it another experiment
        return False
    has_papers_values = all(group.params.get(name) == value for name, value in printed.params.items())
    may_be_changed = READINGS | printed.params.keys()
    return has_papers_values and set(group.changed) <= may_be_changed


def printed_results(group: Group) -> list[Published]:
    """The printed results for this very instance, method and parameters."""
    return [printed for printed in published() if _repeats(group, printed)]


def comparisons(groups: Sequence[Group]) -> Iterator[Comparison]:
    """For each instance, the printed rows that were repeated, and then the rivals that those papers quote."""
    for rows in by_subject(groups):
        subject = rows[0].subject
        repeated = defaultdict(list)
        for group in rows:
            for printed in printed_results(group):
                repeated[printed].append(group)
        for printed, ours in repeated.items():
            yield Comparison(subject, printed, ours)
        papers = {printed.paper for printed in repeated}
        for rival in quoted():
            if rival.paper in papers and rival.instance == subject.known_as:
                yield Comparison(subject, rival, [])


def _cells(runs: str, stats: Statistics, gap: float | None, seconds: float | None) -> list[str]:
    """A row's entries under COLUMNS."""
    amounts = (stats.best, stats.mean, stats.median, stats.worst, stats.std)
    return [
        runs,
        *(money(amount, stats.best) for amount in amounts),
        fixed(stats.cv_percent),
        fixed(stats.optimal, 0),
        fixed(gap),
        duration(seconds),
    ]


def _printed_row(comparison: Comparison) -> list[str]:
    subject, printed, ours = comparison
    if ours:
        source = printed.source
        gap = subject.gap(printed.statistics.best)
    else:
        source = f"quoted in {printed.source}"
        gap = None  # a rival may have solved another version of the problem
    cells = _cells(str(printed.runs or NONE), printed.statistics, gap, printed.seconds)
    return [subject.label, printed.method, source, *cells]


def _our_row(group: Group) -> list[str]:
    gap = group.subject.gap(group.best)
    cells = _cells(group.feasible_count, group.statistics, gap, group.mean_effort("seconds"))
    return [group.subject.label, group.label, "ucray", *cells]


def papers_table(groups: Sequence[Group]) -> Table | None:
    """Each printed row, followed by ours. None if no group repeats a paper's experiment."""
    table = Table("Beside the papers", ["instance", "method", "source", *COLUMNS], text_columns=3)
    table.by_importance = ("mean", "best", "runs", "best gap %", "std", "worst")
    notes = [
        "Gaps are to the optimum. A printed result can lie slightly below it, from the paper's rounding.",
        "Printed seconds are from the authors' machines.",
    ]
    for comparison in comparisons(groups):
        table.rows.append(_printed_row(comparison))
        table.rows.extend(map(_our_row, comparison.ours))
        printed = comparison.printed
        if printed.note:
            method = printed.solver if comparison.ours else "quoted methods"
            notes.append(f"{printed.source}, {method}: {printed.note}.")
    table.notes = list(dict.fromkeys(notes))
    return table if table.rows else None
