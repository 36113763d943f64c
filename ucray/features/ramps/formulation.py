"""Ramp limits in the MILP.

Besides the limits from one hour to the next, output is capped along the whole climb after a start and the whole
descent before a stop. Those rows cut off no schedule, and make the continuous relaxation much tighter.
"""

import numpy as np

from ucray.features.ramps.limits import (
    UCJL,
    cannot_stop_at_once,
    first_fall,
    initial_output,
    may_open_at_any_output,
    ramps_of,
)
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import Formulation
from ucray.formulation.terms import Climb, Term, shifted

LONGEST_CLIMB = 24  # hours after a start, or before a stop, that get a cap


def _add_output_plus_reserve(model: Formulation, block: Block) -> np.ndarray:
    """The limits hold back a unit's reserve too, so its output plus reserve becomes a variable."""
    output = block.outputs[0].segments
    output_plus_reserve = model.program.variables(model.every_hour)
    block.output_plus_reserve = (output_plus_reserve, 1)
    model.program.constrain([(output, 1), (output_plus_reserve, -1)], high=0)
    return output_plus_reserve


def add_plain_ramp_rows(model: Formulation, block: Block) -> None:
    """The rules just as they are stated, for a unit to which the tighter rows do not apply."""
    program = model.program
    unit = block.unit
    output = block.outputs[0].segments
    output_plus_reserve = _add_output_plus_reserve(model, block)
    first_hour = np.arange(model.instance.hours) == 0
    was_on = block.switching.was_on
    initial = initial_output(unit) * first_hour

    def above(limit: float | None) -> np.ndarray | float:
        return 0.0 if limit is None else np.maximum(block.maximum - limit, 0)

    capped_before_stop = output if unit.ramp_rules == UCJL else output_plus_reserve
    within_range = (block.on, -block.span)
    program.constrain([(output_plus_reserve, 1), within_range, (block.start, above(unit.ramp_startup))], high=0)
    stops_next = (shifted(block.stop, -1), above(unit.ramp_shutdown))
    program.constrain([(capped_before_stop, 1), within_range, stops_next], high=0)
    if cannot_stop_at_once(unit):
        program.constrain([(block.stop[:1], 1)], high=0)
    if unit.ramp_down is not None:
        most_fall = np.where(first_hour, first_fall(unit), unit.ramp_down)
        program.constrain([(shifted(output, 1), 1), (output, -1)], high=most_fall - initial)
    if unit.ramp_up is not None:
        most_rise = unit.ramp_up + initial
        if may_open_at_any_output(unit) and not was_on:
            most_rise[0] = np.inf
        program.constrain([(output_plus_reserve, 1), (shifted(output, 1), -1)], high=most_rise)


def add_ramp_rows(model: Formulation, block: Block) -> None:
    """The block is one unit."""
    program = model.program
    ramps = ramps_of(block.unit)
    output = block.outputs[0].segments
    output_plus_reserve = _add_output_plus_reserve(model, block)

    steps = np.arange(min(model.instance.hours, LONGEST_CLIMB))
    lost_after_start = list(ramps.span - ramps.first - steps * ramps.up)
    lost_after_opening = list(ramps.span - ramps.opening - steps * ramps.up)
    lost_before_stop = list(ramps.span - ramps.last_output - steps * ramps.down)
    climb = Climb(lost_after_start, lost_after_opening)
    model.cap(block, [(output_plus_reserve, 1)], ramps.span, climb, [ramps.span - ramps.last])

    first_hour = np.arange(model.instance.hours) == 0
    initial = ramps.initial * first_hour
    if ramps.down < ramps.span or ramps.last_output < ramps.last:
        model.cap(block, [(output, 1)], ramps.span, climb, lost_before_stop)
    if ramps.down < ramps.span:
        fall_less_limit: list[Term] = [
            (shifted(output, 1), 1),
            (output, -1),
            (shifted(block.on, 1), -ramps.down),
            (block.stop, ramps.down - ramps.last_output),
        ]
        initial_limit = block.switching.was_on * ramps.down * first_hour
        program.constrain(fall_less_limit, high=initial_limit - initial)
    if ramps.up < ramps.span:
        rise_less_limit: list[Term] = [
            (output_plus_reserve, 1),
            (shifted(output, 1), -1),
            (block.on, -ramps.up),
            (block.start, ramps.up - np.where(first_hour, ramps.opening, ramps.first)),
        ]
        program.constrain(rise_less_limit, high=initial)
