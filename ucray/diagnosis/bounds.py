"""Infeasibility that adding up can show.

Each unit on its own has a least and a most output in each period. They follow from the time that it still owes in its
initial state, from `must_run`, and from how fast it can ramp from its initial output. If the sum of the least is above
the demand, or the sum of the most is below demand and reserve, no schedule exists.
"""

import numpy as np

from ucray.diagnosis.wording import megawatts, unit_names
from ucray.errors import InputError
from ucray.features.ramps.reach import OutputRange, output_range
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.tolerances import VERIFIED_MW
from ucray.model.unit import Unit


def _causes(units_by_cause: dict[str, list[Unit]]) -> str:
    return "; ".join(f"{cause}: {unit_names(units)}" for cause, units in units_by_cause.items() if units)


def _shortage(instance: Instance, ranges: list[OutputRange], period: int) -> str:
    owing = []
    ramping = []
    for unit, own in zip(instance.units, ranges, strict=True):
        if own.owes_down_time[period]:
            owing.append(unit)
        elif own.most[period] < unit.p_max - VERIFIED_MW:
            ramping.append(unit)
    needed = instance.needs.least[period] + instance.reserve[period]
    most = sum(own.most[period] for own in ranges)
    causes = _causes({"still owing minimum down time": owing, "held back by ramp limits": ramping})
    return (
        f"needs {megawatts(needed)} with reserve, and the units can reach only {megawatts(most)}, "
        f"which is {megawatts(needed - most)} short ({causes})"
    )


def _surplus(instance: Instance, ranges: list[OutputRange], period: int) -> str:
    must_run = []
    owing = []
    ramping = []
    for unit, own in zip(instance.units, ranges, strict=True):
        if own.least[period] == 0:
            continue
        if unit.must_run:
            must_run.append(unit)
        elif own.owes_up_time[period]:
            owing.append(unit)
        if own.least[period] > unit.p_min or not (unit.must_run or own.owes_up_time[period]):
            ramping.append(unit)
    taken = instance.needs.most[period]
    least = sum(own.least[period] for own in ranges)
    causes = _causes(
        {"must-run units": must_run, "still owing minimum up time": owing, "held up by ramp limits": ramping}
    )
    return (
        f"has a demand for at most {megawatts(taken)}, and the minimum outputs of the units that cannot be off "
        f"come to {megawatts(least)}, which is {megawatts(least - taken)} too much ({causes})"
    )


def evident_fault(instance: Instance) -> str | None:
    """The first period that the bounds rule out, and why. None if there is none."""
    if not all(feature.is_separable or feature.name == "ramps" for feature in features_of(instance)):
        return None  # such a feature may supply or take power of its own
    if instance.losses:
        return None  # the units must make more than the demand, by an amount that is not known yet
    ranges = [output_range(unit, instance.hours) for unit in instance.per_period.units]
    needs = instance.needs
    rounding = VERIFIED_MW * (len(ranges) + 1)  # all that the verifier would let pass
    too_much = sum(own.least for own in ranges) > np.add(needs.most, rounding)
    too_little = sum(own.most for own in ranges) < np.add(needs.least, instance.reserve) - rounding
    faulty = np.flatnonzero(too_much | (too_little & needs.must_serve))
    if not len(faulty):
        return None
    period = int(faulty[0])
    explain = _surplus if too_much[period] else _shortage
    return f"{instance.period_word} {period + 1} {explain(instance, ranges, period)}"


def refuse_if_evidently_infeasible(instance: Instance) -> None:
    fault = evident_fault(instance)
    if fault is not None:
        raise InputError(f"{instance.name} is infeasible: {fault}")
