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
from ucray.model.schedule import MATRICES, ScheduleRecord, as_record, matrix, of_outputs
from ucray.model.series import named_series
from ucray.verification.copies import other_order
from ucray.verification.plain_dispatch import with_dispatch
from ucray.verification.printed import audit_notes, half_last_place
from ucray.verification.verifier import verify

CENT = 0.01
CLAIM_TOLERANCE = 1e-8  # a stated objective may be off by this share of itself, or by a cent
OBJECTIVE_WORDS = {"min": "cost", "max": "profit"}


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found. In a market, each objective is a profit.

    Attributes
    ----------
    faults : tuple of str
        One sentence for each constraint that is violated.
    objective : float
        The schedule's cost or profit.
    fuel_cost, startup_cost : float
        Two of the kinds of cost in `costs`.
    revenue : float
        What a market pays.
    dispatched_objective : float or None
        The objective of the same commitment under economic dispatch, if that is feasible and the instance is convex.
    optimum : float or None
        The best known objective of a built-in instance.
    gap : float or None
        The distance from `optimum` in percent, for a feasible schedule.
    notes : tuple of str
        Remarks, such as the cost of a Kazarlis system's schedule under the other start-up rule.
    costs : dict
        Money by kind: "fuel" and "start-up", and those of the instance's features, such as "shut-down" and "emission".
    quantities : dict
        Totals that are not money, such as "tonnes emitted" and "MWh lost".
    balance_error : float
        The MW by which supply misses demand and losses in the worst period. It is negative for too little.

    Examples
    --------
    >>> import ucray
    >>> result = ucray.check("wood4", [[1] * 8] * 4)
    >>> result.feasible, list(result.costs)
    (True, ['fuel', 'start-up'])
    """

    faults: tuple[str, ...]
    objective: float
    fuel_cost: float
    startup_cost: float
    revenue: float
    dispatched_objective: float | None
    optimum: float | None
    gap: float | None
    notes: tuple[str, ...]
    costs: dict[str, float] = field(default_factory=dict, hash=False)
    quantities: dict[str, float] = field(default_factory=dict, hash=False)
    balance_error: float = 0.0

    @property
    def feasible(self) -> bool:
        """Whether the schedule has no fault."""
        return not self.faults


def reading_of(instance: Instance, schedule: Any, **table_options: Any) -> Reading:
    """A schedule from a file, a Schedule or a commitment, checked to have the instance's shape."""
    if isinstance(schedule, str | os.PathLike):
        return read_schedule(instance, schedule, **table_options)
    if isinstance(schedule, ScheduleRecord):
        given = as_record(schedule)
    else:
        given = ScheduleRecord(commitment=schedule) if instance.is_convex else of_outputs(instance, schedule)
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
    if given.objective is None or abs(given.objective - objective) <= max(CENT, CLAIM_TOLERANCE * abs(objective)):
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
    if beyond_bound <= CENT + max(half_last_place(claim), CENT):  # both numbers are rounded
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
    """Verify and evaluate a schedule from any source.

    Parameters
    ----------
    instance : Instance, str or path
        An instance, a built-in name or a file.
    schedule : Schedule, array or path
        A `Schedule`, a commitment of shape (units, periods), a schedule file, or a table such as one typed from a
        paper. A commitment alone gets its economic dispatch. With valve points, prohibited zones or losses there is
        none, so the schedule must give MW, and an array is taken to hold those.
    claimed : float, optional
        The cost or profit that the schedule's author gives. The notes compare it with the true one, and with any
        proven bound. On an instance that is not convex, they name other data on which the claim would hold.
    hours_as : {"rows", "columns"}, optional
        For a table that could be read either way.
    decimal : {".", ","}, optional
        The decimal mark, where a table's numbers do not show it.
    encoding : str, optional
        The code page of a table that is neither Unicode nor Windows-1252.
    headings : mapping, optional
        The field or the unit that each of these headings means.

    Returns
    -------
    Check
        The faults, the cost and the gap.

    Examples
    --------
    >>> import ucray
    >>> commitment = [
    ...     [1, 1, 1, 1, 1, 1, 1, 1],
    ...     [1, 1, 1, 1, 1, 1, 1, 1],
    ...     [0, 1, 1, 1, 1, 0, 0, 0],
    ...     [0, 0, 1, 0, 0, 0, 0, 0],
    ... ]
    >>> result = ucray.check("wood4", commitment)
    >>> result.feasible, f"{result.objective:,.2f}", f"{result.gap:.2f}%"
    (True, '75,012.42', '0.45%')
    >>> commitment[2][4] = 0
    >>> ucray.check("wood4", commitment).faults
    ('unit U3, hour 5: stops after 3 h on, but its minimum up time is 4 h',)
    """
    instance = load_instance(instance)
    reading = reading_of(instance, schedule, hours_as=hours_as, decimal=decimal, encoding=encoding, headings=headings)
    given, rounding, remarks, _ = _in_likelier_order(instance, reading)
    evaluated = with_dispatch(instance, given)
    verdict = verify(instance, evaluated, rounding)
    dispatched_objective = None
    if instance.is_convex:
        dispatched = evaluated if given.power is None else with_dispatch(instance, replace(given, power=None))
        dispatched_verdict = verify(instance, dispatched)
        dispatched_objective = None if dispatched_verdict.faults else dispatched_verdict.objective
    faults = verdict.faults + _claim_faults(instance, given, verdict.objective)
    known = optimum_of(instance)
    notes = [*remarks, *remarks_on(instance)]
    if given.power is None:
        notes.append("The schedule gives only on and off, so it was dispatched exactly.")
    if claimed is not None:
        notes.append(_claim_note(instance, claimed, verdict.objective))
    notes += _other_rule_notes(instance, evaluated, rounding)
    claim = given.objective if claimed is None else claimed
    if not instance.is_convex:
        notes += audit_notes(instance, evaluated, rounding, verdict, claim)
    notes += _impossible_claim_notes(instance, claim, known)
    return Check(
        faults=tuple(faults),
        objective=verdict.objective,
        fuel_cost=verdict.fuel_cost,
        startup_cost=verdict.startup_cost,
        revenue=verdict.revenue,
        dispatched_objective=dispatched_objective,
        optimum=known.best_known if known else None,
        gap=gap_percent(verdict.objective, known.best_known, instance.sense) if known and not faults else None,
        notes=tuple(notes),
        costs=verdict.costs,
        quantities=verdict.quantities,
        balance_error=verdict.balance_error,
    )
