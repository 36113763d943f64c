"""Units that differ from period to period: in their fixed states, or in their limits and costs.

With `cost_points_by_period`, each period has its own curve, whose ends are that period's limits. The unit's ordinary
limits and curve then serve only as the estimate that the hourly searches work with.
"""

import numpy as np

from ucray.errors import LIMITS_PAGE, InputError, flag, listed, number, within
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit, UnitSchedule
from ucray.model.feature import Feature
from ucray.model.instance import Instance
from ucray.model.unit import Points, Segment, Unit, assign, checked_points

STATE_WORDS = {True: "on", False: "off"}


class FixedStates(Feature):
    name = "fixed_states"
    title = "fixed states"
    merges_identical_units = True

    def present(self, instance: Instance) -> bool:
        return any(unit.fixed_states for unit in instance.units)

    def validate_unit(self, unit: Unit) -> None:
        if unit.fixed_states is None:
            return
        given = listed("fixed_states", unit.fixed_states)
        states = tuple(None if state is None else flag("each of fixed_states", state) for state in given)
        if unit.must_run and False in states:
            raise InputError(f"must_run is set, but fixed_states has it off in period {states.index(False) + 1}")
        assign(unit, fixed_states=states)

    def validate(self, instance: Instance) -> None:
        for unit in instance.units:
            if unit.fixed_states is not None:
                instance.check_length(f"unit {unit.name}'s fixed_states", unit.fixed_states)

    def formulate_unit(self, model: Formulation, block: Block) -> None:
        states = block.unit.fixed_states
        if states is not None:
            fixed = np.array([state is not None for state in states])
            units_on = len(block.members) * np.array([state is True for state in states])[fixed]
            model.program.constrain([(block.on[fixed], 1)], units_on, units_on)

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        for hour, state in enumerate(schedule.unit.fixed_states or ()):
            if state is not None and state != bool(schedule.on[hour]):
                audit.verdict.fault(schedule.unit, hour, f"its state is fixed, and must be {STATE_WORDS[state]}")


def _padded(curves: tuple[Points, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The MW and the costs, by [point, period]. A curve with fewer points repeats its last."""
    most_points = max(map(len, curves))
    table = np.array([points + points[-1:] * (most_points - len(points)) for points in curves])
    return table[:, :, 0].T, table[:, :, 1].T


class VaryingCurves(Feature):
    name = "varying_curves"
    title = "limits and costs that vary by period"
    merges_identical_units = True
    may_supply = True

    def present(self, instance: Instance) -> bool:
        return any(unit.cost_points_by_period for unit in instance.units)

    def validate_unit(self, unit: Unit) -> None:
        if unit.cost_points_by_period is None:
            return
        if unit.cost_quadratic or unit.emission_fixed or unit.emission_linear or unit.emission_quadratic:
            raise InputError(f"cost_points_by_period cannot go with cost_quadratic or emissions. {LIMITS_PAGE}")
        curves = []
        for period, given in enumerate(listed("cost_points_by_period", unit.cost_points_by_period), 1):
            with within(f"cost_points_by_period, period {period}"):
                points = checked_points(given)
                least_output, _ = points[0]
                number("the first MW", least_output, 0)
                curves.append(points)
        assign(unit, cost_points_by_period=tuple(curves))

    def validate(self, instance: Instance) -> None:
        for unit in instance.units:
            if unit.cost_points_by_period is not None:
                instance.check_length(f"unit {unit.name}'s cost_points_by_period", unit.cost_points_by_period)

    def prepare(self, model: Formulation) -> None:
        for block in model.blocks:
            if block.unit.cost_points_by_period is None:
                continue
            megawatts, costs = _padded(block.unit.cost_points_by_period)
            widths = np.diff(megawatts, axis=0)
            slopes = np.divide(np.diff(costs, axis=0), widths, out=np.zeros_like(widths), where=widths > 0)
            block.minimum = megawatts[0]
            block.maximum = megawatts[-1]
            block.cost_at_minimum = costs[0]
            block.segments = [Segment(width, slope, slope) for width, slope in zip(widths, slopes, strict=True)]

    def prepare_audit(self, audit: Audit) -> None:
        for own in audit.units:
            curves = own.unit.cost_points_by_period
            if curves is not None:
                own.least = [points[0][0] for points in curves]
                own.most = [points[-1][0] for points in curves]
                own.reach = [most if on else 0.0 for most, on in zip(own.most, own.on, strict=True)]
