"""Cost against tonnes emitted, from a sweep of `scenario.emission_price`.

Each price makes an instance of its own, whose objective includes the emission charge: the price times the tonnes.
A sweep is the instances that come from the same original and differ in nothing but that price. They are matched by
their content, because a price that changes nothing gives back the original, with no record of the sweep.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ucray.analysis.selection.accounts import AccountsByRun, mean_accounts
from ucray.analysis.selection.groups import Group, by_method, by_subject, grouped
from ucray.analysis.selection.subjects import ID_CHARACTERS_SHOWN, Subject
from ucray.analysis.text.table import NONE, Table, money
from ucray.features.emissions import CHARGE, TONNES

OBJECTIVE_WORDS = {"min": "cost", "max": "profit"}


class Point(NamedTuple):
    """One method's means at one price. The objective is a cost or a profit."""

    tonnes: float
    without_charge: float
    charge: float
    with_charge: float


class Curve(NamedTuple):
    """One method's results over a sweep."""

    method: Group  # any one of its rows
    points: dict[float, Point | None]  # by rising price. None where no run ended in a schedule


class Sweep(NamedTuple):
    label: str
    objective_word: str  # "cost" or "profit"
    curves: list[Curve]


def price_text(price: float) -> str:
    return f"{price:.12g}"


def _price(group: Group) -> float:
    instance = group.subject.instance
    return instance.emission_price if instance else 0.0


def _has_several_prices(groups: Sequence[Group]) -> bool:
    return len({_price(group) for group in groups}) > 1


def _point(group: Group, by_run: AccountsByRun) -> Point | None:
    objective = group.mean
    if objective is None:
        return None
    accounts = mean_accounts(group, by_run)
    charge = accounts.costs.get(CHARGE, 0.0) if accounts else 0.0
    tonnes = accounts.quantities.get(TONNES, 0.0) if accounts else 0.0
    without_charge = objective - group.subject.sign * charge  # the charge raised a cost, or lowered a profit
    return Point(tonnes=tonnes, without_charge=without_charge, charge=charge, with_charge=objective)


def _name_without_price(subject: Subject) -> str:
    """The original's name and any other changes, as in "wood4[load_scale=0.9]"."""
    scenario = subject.scenario
    changes = [f"{key}={value:.12g}" for key, value in scenario.changes.items() if key != "emission_price"]
    return f"{scenario.base}[{' '.join(changes)}]" if changes else scenario.base


def _swept_groups(groups: Sequence[Group]) -> dict[str, list[Group]]:
    """The groups of each sweep, by the id that its instances would share without their price."""
    alike: dict[str, list[Group]] = defaultdict(list)
    for rows in by_subject(groups):
        subject = rows[0].subject
        if subject.instance is not None:
            unpriced = replace(subject.instance, name=subject.scenario.base, emission_price=0.0)
            alike[unpriced.id] += rows
    return {unpriced_id: members for unpriced_id, members in alike.items() if _has_several_prices(members)}


def find_sweeps(groups: Sequence[Group], by_run: AccountsByRun) -> list[Sweep]:
    """Every instance that was run at two or more prices."""
    if not _has_several_prices(groups):
        return []
    swept = _swept_groups(groups)
    # The shortest name leaves out a change that changes nothing, such as load_scale=1.
    names = {
        unpriced_id: min((_name_without_price(group.subject) for group in members), key=len)
        for unpriced_id, members in swept.items()
    }
    sweeps = []
    for unpriced_id, members in swept.items():
        label = names[unpriced_id]
        if list(names.values()).count(label) > 1:
            label += f"@{unpriced_id[:ID_CHARACTERS_SHOWN]}"
        curves = []
        for rows in by_method(members):
            points = {_price(group): _point(group, by_run) for group in sorted(rows, key=_price)}
            curves.append(Curve(rows[0], points))
        sweeps.append(Sweep(label, OBJECTIVE_WORDS[members[0].subject.sense], curves))
    return sweeps


def _cells(point: Point | None) -> list[str]:
    if point is None:
        return [NONE] * len(Point._fields)
    amounts = (point.without_charge, point.charge, point.with_charge)
    return [money(point.tonnes), *(money(amount, point.without_charge) for amount in amounts)]


def _sweep_table(word: str, sweeps: Sequence[Sweep]) -> Table:
    amounts = [TONNES, f"{word} without charge", "emission charge", f"{word} with charge"]
    header = ["instance", "solver", "price per tonne", *amounts]
    table = Table(f"{word.capitalize()} against emissions", header, text_columns=2)
    for sweep in sweeps:
        for curve in sweep.curves:
            for price, point in curve.points.items():
                table.rows.append([sweep.label, curve.method.label, price_text(price), *_cells(point)])
    table.notes = [
        "Means over the runs that ended in a schedule. The emission charge is the price times the tonnes, and the "
        f"{word} with it is what the solver optimised."
    ]
    return table


def sweep_tables(sweeps: Sequence[Sweep]) -> list[Table]:
    """One row per instance, method and price. Costs and profits each have a table of their own."""
    by_word = grouped(sweeps, lambda sweep: sweep.objective_word)
    return [_sweep_table(word, members) for word, members in by_word.items()]
