"""Auditing a printed dispatch of a system that is not convex.

Its outputs are rounded, and near a valve point a small error in MW is a large one in cost. And one name often stands
for several sets of data, so a cost that is wrong for one can be right for another.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ucray.formats.tables.schedules import decimal_places
from ucray.library.catalogue import NO_RAMP_LIMITS, NONCONVEX_FILES, READINGS, built_in, with_every_unit
from ucray.library.references import optima
from ucray.model.audit import Rounding, Verdict
from ucray.model.instance import Instance, same_numbers
from ucray.model.schedule import ScheduleRecord
from ucray.verification.verifier import verify

NEAR_AN_OPTIMUM = 1e-4  # a claim within this share of a variant's optimum was probably made on that variant


def half_last_place(claim: float) -> float:
    """By how much a number may have been rounded. It is taken to have been printed at least to the nearest 1."""
    return 0.5 * 10.0 ** -decimal_places(repr(float(claim)))


def cost_uncertainty(instance: Instance, schedule: ScheduleRecord, rounding: Rounding | None) -> float:
    """By how much the fuel cost can differ, if each output was anything that is printed the same."""
    if rounding is None:
        return 0.0
    total = 0.0
    for unit, outputs, errors in zip(
        instance.per_period.units, np.asarray(schedule.power), rounding.power, strict=True
    ):
        for power, error in zip(outputs.tolist(), errors.tolist(), strict=True):
            total += max(abs(unit.fuel_cost(power + side * error) - unit.fuel_cost(power)) for side in (-1, 1))
    return total


def _built_in_variants(instance: Instance) -> list[Instance]:
    """The other built-in systems that have units of the same sizes, and as many periods."""

    def outline(system: Instance) -> tuple[int, list[float]]:
        return system.hours, [unit.p_max for unit in system.units]

    systems = map(built_in, (*NONCONVEX_FILES, *READINGS))
    return [system for system in systems if outline(system) == outline(instance) and not same_numbers(system, instance)]


def _variants(instance: Instance) -> Iterator[tuple[str, Instance]]:
    """Each with the words that name it."""
    systems = _built_in_variants(instance)
    yield from ((f"on {system.name}", system) for system in systems)
    simpler = {
        "without the ramp limits": with_every_unit(instance, **NO_RAMP_LIMITS),
        "without the prohibited zones": with_every_unit(instance, prohibited_zones=()),
        "without the valve points": with_every_unit(instance, valve_amplitude=0),
        "without the losses": replace(instance, losses=None),
    }
    for words, variant in simpler.items():
        if not any(same_numbers(variant, known) for known in (instance, *systems)):
            yield words, variant


def audit_notes(
    instance: Instance, schedule: ScheduleRecord, rounding: Rounding | None, verdict: Verdict, claim: float | None
) -> Iterator[str]:
    """Whether the claim holds within the printed precision, and if not, on which other data it would."""
    uncertainty = cost_uncertainty(instance, schedule, rounding)

    def agrees(found: Verdict) -> bool:
        return claim is None or abs(found.objective - claim) <= uncertainty + half_last_place(claim)

    if uncertainty:
        judgement = ", so the claim matches it" if agrees(verdict) else ", which cannot explain that difference"
        outcome = "" if claim is None else judgement
        yield f"The rounding of the printed MW leaves the cost uncertain by up to {uncertainty:,.3g}{outcome}."
    if agrees(verdict) and not verdict.faults:
        return
    verdicts = {words: verify(variant, schedule, rounding) for words, variant in _variants(instance)}
    holding = {words: other for words, other in verdicts.items() if agrees(other) and not other.faults}
    for words, other in holding.items():
        start = "The dispatch would be feasible" if claim is None else "The claim would hold"
        yield f"{start} {words}, at a cost of {other.objective:,.2f}."
    if claim is None or holding:
        return
    for system in _built_in_variants(instance):
        best = optima()[system.name].best_known
        if abs(claim - best) <= NEAR_AN_OPTIMUM * best:
            yield f"The claim is close to the best cost of {system.name}, which is {best:,.2f}."
