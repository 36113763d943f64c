"""Finding a row among the runs of experiment=papers."""

import statistics
from typing import Any

import ucray
from ucray.analysis.selection.groups import Group
from ucray.api.results import selection_of
from ucray.library.references import Published, published, quoted

VALENZUELA = "valenzuela-smith-2002"
BALCI = "balci-valenzuela-2004"
YEN = "yen-2011"
YUAN = "yuan-2005"
KAZARLIS = [f"kazarlis{units}" for units in (10, 20, 40, 60, 80, 100)]
EIGHT_PROBLEMS = ["bard10", "turgeon10", *KAZARLIS]


class Runs:
    def __init__(self, results: ucray.Results) -> None:
        self.groups = selection_of(results).groups
        self.traces = selection_of(results).traces_by_run()

    def row(self, instance: str, solver: str, **params: Any) -> Group:
        """The one row with these parameters, and all others at their default."""
        (found,) = [
            group
            for group in self.groups
            if (group.subject.name, group.solver) == (instance, solver)
            and params.items() <= group.params.items()
            and set(group.changed) <= params.keys()
        ]
        return found

    def mean_iterations(self, group: Group) -> float:
        return statistics.fmean(trace["iterations"][-1] for trace in self.traces.of(group))


def printed(instance: str, method: str) -> Published:
    (found,) = [row for row in published() if (row.instance, row.method) == (instance, method)]
    return found


def rivals(paper: str, instance: str) -> list[Published]:
    return [row for row in quoted() if (row.paper, row.instance) == (paper, instance)]
