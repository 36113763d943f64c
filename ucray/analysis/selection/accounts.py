"""What a row's schedules cost by kind, and their totals that are not money, such as tonnes emitted.

A stored run holds only its objective, so the verifier evaluates its schedule again. That takes time, and is done only
for instances that may have more to show than fuel and start-ups.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ucray.analysis.selection.groups import Group
from ucray.analysis.text.table import Table, money
from ucray.model.instance import Instance

# Every instance has these kinds of cost.
BASIC_KINDS = {"fuel", "start-up"}
# These features add no kind of cost and no quantity. Any other may, so a new one is shown with no change here.
FEATURES_WITHOUT_ACCOUNTS = {"ramps", "renewables", "market"}


class Accounts(NamedTuple):
    """Those of one schedule, or the mean of several."""

    revenue: float
    costs: dict[str, float]  # by kind
    quantities: dict[str, float]  # by name

    @property
    def are_basic(self) -> bool:
        return not self.quantities and self.costs.keys() <= BASIC_KINDS


AccountsByRun = Mapping[str, Accounts]


def may_have_further_accounts(instance: Instance) -> bool:
    return any(name not in FEATURES_WITHOUT_ACCOUNTS for name in instance.features)


def _names_in(amounts: Iterable[Mapping[str, float]]) -> list[str]:
    """Every key, in order of first appearance."""
    return list(dict.fromkeys(name for each in amounts for name in each))


def _means(amounts: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The mean under each key. Where a key is missing, it counts as 0."""
    return {name: math.fsum(each.get(name, 0.0) for each in amounts) / len(amounts) for name in _names_in(amounts)}


def mean_accounts(group: Group, by_run: AccountsByRun) -> Accounts | None:
    """The mean over a group's `ok` runs, or None if none of them was evaluated."""
    runs = [by_run[run_id] for run_id in group.runs["run_id"] if run_id in by_run]
    if not runs:
        return None
    return Accounts(
        revenue=math.fsum(run.revenue for run in runs) / len(runs),
        costs=_means([run.costs for run in runs]),
        quantities=_means([run.quantities for run in runs]),
    )


def accounts_table(groups: Sequence[Group], by_run: AccountsByRun) -> Table | None:
    """One row for each group that has a further kind of cost or a quantity. None if no group has."""
    shown = []
    for group in groups:
        accounts = mean_accounts(group, by_run)
        if accounts is not None and not accounts.are_basic:
            shown.append((group, accounts))
    if not shown:
        return None

    kinds = _names_in(accounts.costs for _, accounts in shown)
    quantities = _names_in(accounts.quantities for _, accounts in shown)
    header = ["instance", "solver", *(f"{kind} cost" for kind in kinds), "total cost", "revenue", "profit", *quantities]
    table = Table("Mean cost by kind", header, text_columns=2)
    for group, accounts in shown:
        total = math.fsum(accounts.costs.values())
        costs = [accounts.costs.get(kind) for kind in kinds]
        earnings = [accounts.revenue, group.mean] if group.subject.sense == "max" else [None, None]
        row = [group.subject.label, group.label]
        row += [money(amount, total) for amount in (*costs, total, *earnings)]
        row += [money(accounts.quantities.get(name)) for name in quantities]
        table.rows.append(row)
    table.notes = ["Means over the runs that ended in a schedule, each evaluated again by the verifier."]
    has_profits = any(group.subject.sense == "max" for group, _ in shown)
    return table if has_profits else table.without("revenue").without("profit")
