"""Checking someone's schedule: its faults, its cost, and how it stands against the optimum."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ucray.errors import counted, number
from ucray.files import PathLike
from ucray.formats.schedule_file import read_schedule
from ucray.formats.tables.schedules import Reading
from ucray.library.catalogue import built_in, load_instance, other_startup_rule
from ucray.library.references import Optimum, gap_percent, optimum_of
from ucray.model.audit import Rounding, Verdict
from ucray.model.feature import remarks_on
from ucray.model.instance import Instance
from ucray.model.schedule import MATRICES, ScheduleRecord, as_record, matrix
from ucray.model.series import named_series
from ucray.verification.copies import other_order
from ucray.verification.plain_dispatch import with_dispatch
from ucray.verification.verifier import verify

CENT = 0.01
MISPRICED = 1e-8  # a stated objective may be off by this share of itself, or by a cent
OBJECTIVE_WORDS = {"min": "cost", "max": "profit"}


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found. For a profit instance, objectives are profits."""

    faults: tuple[str, ...]
    objective: float
    fuel_cost: float
    startup_cost: float
    revenue: float
    dispatched_objective: float | None  # of the same commitment under exact dispatch, if that is feasible
    optimum: float | None
    gap: float | None  # percent; None unless it is feasible
    notes: tuple[str, ...]
    costs: dict[str, float] = field(default_factory=dict, hash=False)  # by kind: fuel, start-up, and those of features
    quantities: dict[str, float] = field(default_factory=dict, hash=False)  # totals that are not money

    @property
    def feasible(self) -> bool:
        return not self.faults


def reading_of(instance: Instance, schedule: Any, **table_options: Any) -> Reading:
    """A schedule from a file, a Schedule or a commitment, checked to have the instance's shape."""
    if isinstance(schedule, str | os.PathLike):
        return read_schedule(instance, schedule, **table_options)
    given = as_record(schedule) if isinstance(schedule, ScheduleRecord) else ScheduleRecord(commitment=schedule)
    checked: dict[str, Any] = {
        name: matrix(instance, name, rows) for name in MATRICES if (rows := getattr(given, name)) is not None
    }
    return Reading(replace(given, **checked, series=named_series(instance, given.series)))


def _verdict(instance: Instance, reading: Reading) -> Verdict:
    return verify(instance, with_dispatch(instance, reading.schedule), reading.rounding)


def _in_likelier_order(instance: Instance, reading: Reading) -> Reading:
    """Try the other order of a system's copies. A table is read in it if that has fewer faults; the rest get a note."""
    other = other_order(instance)
    faults = len(_verdict(instance, reading).faults) if other else 0
    if other is None or not faults:
        return reading
    given = reading.schedule
    matrices = {name: rows[other.rows] for name in MATRICES if (rows := getattr(given, name)) is not None}
    rounding = reading.rounding
    if rounding is not None:
        rounding = rounding._replace(power=rounding.power[other.rows])
    reordered = reading._replace(schedule=replace(given, **matrices), rounding=rounding)
    verdict = _verdict(instance, reordered)
    if len(verdict.faults) >= faults:
        return reading
    order = f"The schedule's copies are ordered {other.text}, and {instance.name}'s {other.own_text}."
    if reading.is_table:
        note = f"{order} It was read in its own order, since in the instance's it has {counted(faults, 'fault')}."
        return reordered._replace(remarks=(*reading.remarks, note))
    outcome = f"has {counted(len(verdict.faults), 'fault')}" if verdict.faults else "is feasible"
    note = f"{order} With its rows in the instance's order it {outcome}, and comes to {verdict.objective:,.2f}."
    return reading._replace(remarks=(*reading.remarks, note))


def _claim_faults(instance: Instance, given: ScheduleRecord, objective: float) -> list[str]:
    """A schedule that states its own objective must state it rightly."""
    if given.objective is None or abs(given.objective - objective) <= max(CENT, MISPRICED * abs(objective)):
        return []
    return [
        f"the schedule claims a {OBJECTIVE_WORDS[instance.sense]} of {given.objective:,.2f}, but it is {objective:,.2f}"
    ]


def check_stored(instance: Instance, stored: ScheduleRecord) -> list[str]:
    """The faults of a run's schedule, which must state its objective rightly."""
    verdict = verify(instance, replace(stored, series=named_series(instance, stored.series)))
    return verdict.faults + _claim_faults(instance, stored, verdict.objective)


def _claim_note(instance: Instance, claimed: float, objective: float) -> str:
    difference = number("the claimed objective", claimed) - objective
    side = "above" if difference > 0 else "below"
    word = OBJECTIVE_WORDS[instance.sense]
    return f"The claimed {word} of {claimed:,.2f} is {abs(difference):,.2f} {side} this schedule's."


def _other_rule_notes(instance: Instance, schedule: ScheduleRecord, rounding: Rounding | None) -> list[str]:
    """For a Kazarlis system, the cost under the start-up rule that the other half of the literature uses."""
    other = other_startup_rule(instance)
    if other is None:
        return []
    rule = "minimum down time plus cold-start hours" if other.endswith("longhot") else "cold-start hours alone"
    cost = verify(built_in(other), schedule, rounding).objective
    return [f"Under the other start-up rule ({other}: hot within the {rule}) it costs {cost:,.2f}."]


def _impossible_claim_notes(instance: Instance, claim: float | None, known: Optimum | None) -> list[str]:
    if claim is None or known is None or known.is_published:
        return []
    minimised = instance.sense == "min"
    beyond_bound = known.bound - claim if minimised else claim - known.bound
    if beyond_bound <= 2 * CENT:  # both figures are rounded
        return []
    side = "below" if minimised else "above"
    limit = "proven optimum" if known.proven else "proven bound"
    word = OBJECTIVE_WORDS[instance.sense]
    return [f"The claimed {word} is {side} the {limit} of {known.bound:,.2f}, so no feasible schedule has it."]


def check(
    instance: Instance | PathLike,
    schedule: ScheduleRecord | np.ndarray | PathLike,
    *,
    claimed: float | None = None,
    hours_as: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    headings: Mapping[str, str] | None = None,
) -> Check:
    """Check a Schedule, a commitment, a schedule file or a table. `claimed` is the objective that its author gives."""
    instance = load_instance(instance)
    reading = reading_of(instance, schedule, hours_as=hours_as, decimal=decimal, encoding=encoding, headings=headings)
    given, rounding, remarks, _ = _in_likelier_order(instance, reading)
    dispatched = with_dispatch(instance, replace(given, power=None))
    priced = dispatched if given.power is None else given
    verdict = verify(instance, priced, rounding)
    dispatched_verdict = verify(instance, dispatched)
    faults = verdict.faults + _claim_faults(instance, given, verdict.objective)
    known = optimum_of(instance)
    notes = [*remarks, *remarks_on(instance)]
    if given.power is None:
        notes.append("The schedule gives only on and off, so it was dispatched exactly.")
    if claimed is not None:
        notes.append(_claim_note(instance, claimed, verdict.objective))
    notes += _other_rule_notes(instance, priced, rounding)
    notes += _impossible_claim_notes(instance, given.objective if claimed is None else claimed, known)
    return Check(
        faults=tuple(faults),
        objective=verdict.objective,
        fuel_cost=verdict.fuel_cost,
        startup_cost=verdict.startup_cost,
        revenue=verdict.revenue,
        dispatched_objective=None if dispatched_verdict.faults else dispatched_verdict.objective,
        optimum=known.best_known if known else None,
        gap=gap_percent(verdict.objective, known.best_known, instance.sense) if known and not faults else None,
        notes=tuple(notes),
        costs=verdict.costs,
        quantities=verdict.quantities,
    )
