"""The tables that tell a referee what each method was given, and what the proposed one found."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ucray.analysis.paper.wording import key_in_words
from ucray.analysis.selection.baselines import is_baseline
from ucray.analysis.selection.groups import SEVERAL, Group, by_method, value_text
from ucray.analysis.selection.versions import is_built_in, is_plugin
from ucray.analysis.tables.full_report import FullReport
from ucray.analysis.text.table import NONE, Table, fixed, money
from ucray.errors import printable
from ucray.model.schedule import ScheduleRecord, series_total
from ucray.model.series import series_in_balance
from ucray.solvers.conditions import GENETIC, LAGRANGIAN

log = logging.getLogger("ucray")
EXPORT_HINT = "`ucray export` saves it as a file."
MOST_SCHEDULES = 30
MOST_CELLS = 10_000  # of a schedule that is printed, counting only the units that run
OWN_ENCODINGS = {
    **dict.fromkeys(GENETIC, "bits"),
    **dict.fromkeys(LAGRANGIAN, "Lagrange multipliers"),
    **dict.fromkeys(("hpso", "mhpso", "ipso"), "bits and outputs"),
}
REPAIRS = {True: "by rule", False: "none, a penalty", None: SEVERAL}
RECOVERIES = {True: "local search", False: "none"}  # any other is by merit order
FINAL_REPAIR_IN_WORDS = {"rule": "by rule", "none": "none", "search": "local search"}
# What stands before a name in a schedule's table, by the series.
SERIES_WORDS = {"discharge": "discharge of ", "charge": "charge of ", "served": "load served to "}
ENCODING_NOTES = {
    "bits": "Bits: one number for each unit and period.",
    "priority": "Priority: a key for each unit, which orders a priority list, and a capacity margin for each period.",
    "prices": "Prices: one for energy and one for capacity in each period, which each unit answers by dynamic "
    "programming, and on a network with line limits a key for each bus with units.",
    "outputs": "Outputs: one number for each unit and period. Their repair moves each into its limits and out of "
    "prohibited zones, and shares the error in the power balance in proportion to the units' headroom.",
}
REPAIR_NOTE = (
    "A repair by rule switches units on in merit order, or off in the opposite order, until the constraints hold. The "
    "final repair follows the budget, and changes only an infeasible commitment, unless it is a local search."
)
ESTIMATES_NOTE = "An hourly estimate leaves out line limits, and most of the effect of ramp limits and storage."


def _encoding(group: Group) -> str:
    if group.calls_a_problem:
        transfer = group.params.get("transfer", SEVERAL).replace("_", "-")
        return f"bits, {transfer}" if group.encoding == "bits" else str(group.encoding)
    if is_built_in(group):
        return OWN_ENCODINGS.get(group.solver, NONE)
    return "its own"


def _repair_in_search(group: Group) -> str:
    if group.calls_a_problem:
        return REPAIRS[group.params.get("repair")]
    if is_built_in(group) and group.solver in LAGRANGIAN:
        return RECOVERIES.get(group.params.get("recovery", True), "by rule")
    return NONE if group.encoding is None else "its own"


def _on_some(rows: Sequence[Group], words: Sequence[str | None], otherwise: str) -> str:
    """What holds for a method's rows, given as a word or None for each. If it is not all of them, how many."""
    phrases = []
    for word in dict.fromkeys(filter(None, words)):
        count = words.count(word)
        phrases.append(word if count == len(rows) else f"{word} on {count} of {len(rows)} instances")
    return "; ".join(phrases) or otherwise


def methods_table(groups: Sequence[Group]) -> Table:
    header = ["method", "encoding", "repair of candidates", "costs searched on", "final repair", "cells changed by it"]
    table = Table("Methods: encoding, repair and costs", header, text_columns=5)
    for rows in by_method(groups):
        method = rows[0]
        costs = _on_some(rows, ["hourly estimates" if row.searched_on_estimates else None for row in rows], "true")
        final_repair = _on_some(rows, [FINAL_REPAIR_IN_WORDS.get(row.final_repair or "") for row in rows], "none")
        changed = [row.repaired_cells for row in rows if row.repaired_cells is not None]
        cells = fixed(float(np.mean(changed)), 1) if changed else NONE
        table.rows.append([method.label, _encoding(method), _repair_in_search(method), costs, final_repair, cells])
    used = {group.encoding for group in groups if group.calls_a_problem}
    table.notes = [note for encoding, note in ENCODING_NOTES.items() if encoding in used]
    table.notes += [REPAIR_NOTE, "Its cells are unit-periods, as a mean over the feasible runs."]
    if any(group.searched_on_estimates for group in groups):
        table.notes.append(ESTIMATES_NOTE)
    return table


def parameters_table(groups: Sequence[Group]) -> Table:
    """Every parameter that has a value, the defaults too."""
    table = Table("Parameters of the methods", ["method", "parameters"], text_columns=2, has_running_text=True)
    for rows in by_method(groups):
        keys = {key: value for key, value in rows[0].keys.items() if key.startswith(("solver.", "islands."))}
        if keys.get("islands.count") == 1:
            del keys["islands.count"]
        settings = [f"{key_in_words(key)}: {value_text(value)}" for key, value in keys.items() if value is not None]
        if settings:
            table.rows.append([rows[0].label, "; ".join(settings)])
    return table


def _proposed(report: FullReport) -> list[Group]:
    """The rows of the method that was named, or else labelled, or else the user's own, or else ranked first."""
    leader = report.duels.method if report.duels else None
    was_named = report.duels is not None and report.duels.was_named

    def claim(rows: Sequence[Group]) -> tuple[bool, ...]:
        method = rows[0]
        is_labelled = method.solver_label in report.selection.view.labels.values()
        leads = method.label == leader
        return (was_named and leads, not is_baseline(method), is_labelled, is_plugin(method), leads)

    return max(by_method(report.groups), key=claim)


def _schedule_table(group: Group, schedule: ScheduleRecord) -> Table | None:
    instance = schedule.instance
    if instance is None or schedule.power is None:
        return None
    runs = np.any(schedule.commitment, axis=1)
    title = f"Best schedule: {group.label} on {group.subject.label}, in MW by {instance.period_word}"
    table = Table(title, ["unit", *map(str, range(1, instance.hours + 1))], text_columns=1)

    def cells(megawatts: Sequence[float] | np.ndarray) -> list[str]:
        return [fixed(value, 1).removesuffix(".0").replace(",", "") for value in megawatts]

    for unit, row, power in zip(instance.units, schedule.commitment, schedule.power, strict=True):
        if row.any():
            table.rows.append([unit.name, *(cell if on else NONE for cell, on in zip(cells(power), row, strict=True))])
    for own in series_in_balance(instance):
        by_name = schedule.series.get(own.name, {})
        if own.name == "shed" and by_name:  # a network can shed at hundreds of buses
            by_name = {own.title: series_total(schedule, own.name)}
        table.totals += [[SERIES_WORDS.get(own.name, "") + name, *cells(row)] for name, row in by_name.items()]
    if instance.renewable_max:
        others = sum(own.sign * series_total(schedule, own.name) for own in series_in_balance(instance))
        renewables = np.array(instance.demand) - schedule.power.sum(axis=0) - others
        table.totals.append(["renewables", *cells(renewables)])
    table.totals.append(["demand", *cells(instance.demand)])
    word = "profit" if instance.market else "cost"
    table.notes = [f"Its {word} is {money(group.best)}. A dash stands for a unit that is off."]
    if not runs.all():
        table.notes.append(f"Units that never run are left out: {np.count_nonzero(~runs):,}.")
    return table


def schedule_tables(report: FullReport) -> Iterator[Table]:
    """The proposed method's best schedule on each instance, unless it is too large for print."""
    solved = [group for group in _proposed(report) if group.objectives][:MOST_SCHEDULES]
    schedules = report.selection.best_schedules(solved)
    for group in solved:
        schedule = schedules[group.subject.id]
        is_too_large = np.any(schedule.commitment, axis=1).sum() * schedule.commitment.shape[1] > MOST_CELLS
        if is_too_large:
            log.warning(printable(f"The best schedule of {group.subject.label} is too large to print. {EXPORT_HINT}"))
        elif table := _schedule_table(group, schedule):
            yield table
