"""Which methods are no better than the baselines: the priority list, and random search in their own encoding.

A method *beats* a baseline by the rule of the ranks: one of its runs is more likely to be better than one of the
baseline's than to be worse. So this needs no test, and holds for a single run too.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from ucray.analysis.selection.groups import Group, by_subject
from ucray.analysis.selection.tunings import ALSO_RANS
from ucray.analysis.selection.versions import is_built_in

PRIORITY_LIST = "priority_list"
RANDOM_SEARCH = "random_search"
BUDGETS = ("max_evaluations", "time_limit")
IN_WORDS = {PRIORITY_LIST: "the priority list", RANDOM_SEARCH: "random search in the same encoding"}


def is_baseline(group: Group) -> bool:
    """A plug-in can be named random_search too, but it has a hash for its version."""
    return group.solver in IN_WORDS and is_built_in(group)


def _beats(losses: Sequence[float], rivals: Sequence[float]) -> bool:
    ordered = sorted(rivals)
    wins = sum(len(ordered) - bisect_right(ordered, loss) for loss in losses)
    defeats = sum(bisect_left(ordered, loss) for loss in losses)
    return wins > defeats


def _is_counterpart(baseline: Group, group: Group) -> bool:
    """Random search must have had the method's encoding, and each limit that the method had."""
    if baseline.solver == PRIORITY_LIST:
        return True
    limits = [key for key in BUDGETS if key in group.settings]
    same_budget = all(baseline.settings.get(key) == group.settings[key] for key in limits)
    return baseline.encoding == group.encoding and same_budget


def _keys_in_common(first: Group, second: Group) -> int:
    return len(first.keys.items() & second.keys.items()) - len(first.keys.keys() - second.keys.keys())


def _fails_to_beat(name: str, group: Group, baselines: Sequence[Group]) -> bool:
    """Of several rows of the named baseline, the one most like the method counts."""
    counterparts = [each for each in baselines if each.solver == name and _is_counterpart(each, group)]
    closest = max(counterparts, key=lambda each: (each.age, _keys_in_common(each, group)), default=None)
    return closest is not None and not _beats(group.losses, closest.losses)


def mark_unbeaten(groups: Sequence[Group]) -> None:
    """Fill in each group's `no_better_than`."""
    for rows in by_subject(group for group in groups if group.role not in ALSO_RANS and group.losses):
        baselines = list(filter(is_baseline, rows))
        for group in rows:
            if not is_baseline(group):
                group.no_better_than = [name for name in IN_WORDS if _fails_to_beat(name, group, baselines)]


def baseline_notes(groups: Sequence[Group]) -> list[str]:
    notes = []
    for rows in by_subject(groups):
        for name, words in IN_WORDS.items():
            labels = [group.label for group in rows if name in group.no_better_than]
            if labels:
                notes.append(f"No better than {words} on {rows[0].subject.label}: {', '.join(labels)}.")
    return notes


def without_a_baseline(groups: Sequence[Group]) -> list[str]:
    """The labels of the instances on which neither baseline ran."""
    return [rows[0].subject.label for rows in by_subject(groups) if not any(map(is_baseline, rows))]
