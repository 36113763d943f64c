"""The tables of a report with statistics."""

from collections.abc import Sequence
from functools import cached_property

from ucray.analysis.selection.groups import by_method
from ucray.analysis.selection.runs import Selection
from ucray.analysis.selection.traces import Traces
from ucray.analysis.statistics.ranking import League
from ucray.analysis.tables import comparison, summary
from ucray.analysis.tables.compact import Duels, compact_table, duels_table
from ucray.analysis.text.table import Table

MOST_METHODS_SIDE_BY_SIDE = 40  # With more, the table of instances by methods is made only on request.


class FullReport:
    """`target` is the gap, in percent, within which a run counts as a success. `against` names a method."""

    def __init__(
        self, selection: Selection, target: float, columns: Sequence[str] | None = None, against: str | None = None
    ) -> None:
        self.selection = selection
        self.groups = selection.contenders
        self.target = target
        self.columns = columns
        self.league = League.of(self.groups)
        self.duels = Duels.of(self.groups, self.league, against)

    @cached_property
    def traces(self) -> Traces:
        return self.selection.traces_by_run()

    @cached_property
    def pairwise(self) -> comparison.PairwiseTests:
        return comparison.pairwise_tests(self.groups)

    def result_tables(self) -> list[Table]:
        return summary.tables(self.selection, self.columns, self.pairwise.worse)

    def compact_table(self) -> Table:
        return compact_table(self.groups, self.league, self.columns or ["mean"], self.duels)

    def duels_tables(self) -> list[Table]:
        return [duels_table(self.groups, self.duels)] if self.duels and self.duels.outcomes else []

    def overview_tables(self, always: bool = False) -> list[Table]:
        """The table of instances by methods, by default only where that says more than the main table."""
        is_useful = always or self.league.can_be_ranked or (self.duels is not None and self.duels.was_named)
        methods = len(by_method(self.groups))
        return [self.compact_table()] if is_useful and methods <= MOST_METHODS_SIDE_BY_SIDE else []

    def statistics_tables(self) -> list[Table]:
        tables = [
            comparison.measures_table(self.groups, self.traces, self.target),
            self.pairwise.table,
            *self.duels_tables(),
            comparison.ranks_table(self.league),
            comparison.growth_table(self.groups),
        ]
        return [table for table in tables if table is not None]
