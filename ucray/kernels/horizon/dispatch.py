"""The economic dispatch of one commitment over the whole horizon.

Ramp limits are first carried along each on interval, which gives every output its own range. The LP then begins with
the balance of each hour and the levels of storage. After each solve, the ramp limits, reserves and line limits that
its solution violates are added, until it violates none. Demand and reserve may be missed, so that the result can say
by how much an infeasible commitment falls short.

The LP lets a storage unit run below its minimum rate, and in both directions at once. If its solution does that, the
cost is only a lower bound, and the result says so.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Record
from ucray.kernels.horizon.lines import add_violated_limits
from ucray.kernels.horizon.simplex import FREE_PIECE, Simplex, add_row, add_term, begin, narrow, solve, total_cost
from ucray.kernels.horizon.tables import Horizon
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import helper, inlined, kernel
from ucray.kernels.journal import ESTIMATE, PENALISED, TRUE_COST
from ucray.model.switching import FREE
from ucray.model.tolerances import FEASIBLE_MW

NEEDS_A_ROW_MW = 3e-7  # between the tolerance of the simplex method and FEASIBLE_MW, so that no row is added twice


class Evaluation(NamedTuple):
    cost: float  # without any charge for what makes it infeasible
    broken_rules: int  # of single units, such as minimum times
    infeasible_hours: int
    megawatts: float  # by which those hours fail in all
    is_solved: bool  # if not, the LP has no solution or too little space, and only `broken_rules` means anything
    is_exact: bool  # if not, the cost is an estimate, and the commitment may be infeasible although nothing shows it


@inlined
def is_feasible(found: Evaluation) -> bool:
    return found.is_solved and found.broken_rules == 0 and found.infeasible_hours == 0


@inlined
def kind_of_loss(found: Evaluation) -> int:
    """How a journal ranks it."""
    if not is_feasible(found):
        return PENALISED
    return TRUE_COST if found.is_exact else ESTIMATE


@helper
def find_reach(limits: Record, by_hour: np.ndarray, row: np.ndarray, reach: np.ndarray) -> None:
    """Overwrite `reach` with the most output plus reserve that one unit can have in each hour, if it ramps up fully."""
    was_on = limits.was_on
    above_minimum = limits.initial_output
    for hour in range(len(row)):
        own = by_hour[hour]
        reach[hour] = 0.0
        if row[hour]:
            above_minimum = min(above_minimum + limits.ramp_up if was_on else own.start_limit, own.span)
            if hour + 1 < len(row) and not row[hour + 1]:
                above_minimum = min(above_minimum, own.stop_limit_with_reserve)
            reach[hour] = own.minimum + above_minimum
        was_on = row[hour]


@inlined
def _narrow_outputs(horizon: Horizon, unit: int, row: np.ndarray) -> int:
    """Bound one unit's outputs, and return in how many hours it has a wrong state or no possible output."""
    limits = horizon.units[unit]
    by_hour = horizon.unit_hours[unit]
    reach = horizon.reach[unit]
    hours = len(row)
    outputs = horizon.simplex.variables[unit * hours : (unit + 1) * hours]
    find_reach(limits, by_hour, row, reach)

    least = limits.initial_output
    for hour in range(hours):
        fall = limits.ramp_down if hour else limits.first_fall
        least = max(least - fall, 0.0) if row[hour] else 0.0
        outputs[hour].low = least

    broken = 0
    most = np.inf
    for hour in range(hours - 1, -1, -1):
        own = by_hour[hour]
        output = outputs[hour]
        broken += own.required_state != FREE and own.required_state != row[hour]
        if not row[hour]:
            output.piece = FREE_PIECE
            narrow(horizon.simplex.pieces, output, 0.0, 0.0)
            continue
        stops_next = hour + 1 < hours and not row[hour + 1]
        most = min(own.stop_limit if stops_next else most + limits.ramp_down, reach[hour] - own.minimum)
        broken += most < output.low - FEASIBLE_MW
        most = max(most, 0.0)
        narrow(horizon.simplex.pieces, output, own.minimum + min(output.low, most), own.minimum + most)
    return broken


@helper
def _add_balances(simplex: Simplex, layout: Record, injections: np.ndarray, demand: np.ndarray) -> None:
    hours = len(demand)
    for hour in range(hours):
        row = add_row(simplex, demand[hour], demand[hour])
        for series in range(len(injections)):
            add_term(simplex, row, series * hours + hour, injections[series].sign)
        add_term(simplex, row, layout.unserved * hours + hour, 1.0)
        add_term(simplex, row, layout.surplus * hours + hour, -1.0)


@helper
def _add_levels(simplex: Simplex, layout: Record, storage: np.ndarray) -> None:
    count, hours = storage.shape
    for index in range(count):
        for hour in range(hours):
            own = storage[index, hour]
            level = (layout.first_level + index) * hours + hour
            row = add_row(simplex, own.inflow, own.inflow)
            add_term(simplex, row, level, 1.0)
            if hour > 0:
                add_term(simplex, row, level - 1, -own.kept)
            add_term(simplex, row, (layout.first_charge + index) * hours + hour, -own.charge_efficiency)
            add_term(simplex, row, (layout.first_discharge + index) * hours + hour, 1 / own.discharge_efficiency)


@helper
def _add_violated_ramps(simplex: Simplex, units: np.ndarray, unit_hours: np.ndarray, commitment: np.ndarray) -> None:
    """Between two hours on. The outputs' own bounds hold the limits at a start and at a stop."""
    hours = commitment.shape[1]
    for unit in range(len(units)):
        for hour in range(1, hours):
            if not (commitment[unit, hour] and commitment[unit, hour - 1]):
                continue
            output = unit * hours + hour
            rise_of_minimum = unit_hours[unit, hour].minimum - unit_hours[unit, hour - 1].minimum
            least_rise = rise_of_minimum - units[unit].ramp_down
            most_rise = rise_of_minimum + units[unit].ramp_up
            rise = simplex.variables[output].value - simplex.variables[output - 1].value
            if not least_rise - NEEDS_A_ROW_MW <= rise <= most_rise + NEEDS_A_ROW_MW:
                row = add_row(simplex, least_rise, most_rise)
                add_term(simplex, row, output, 1.0)
                add_term(simplex, row, output - 1, -1.0)


@inlined
def _most_rise(horizon: Horizon, commitment: np.ndarray, unit: int, hour: int) -> float:
    """By how much output plus reserve may lie above the output of the hour before. Infinite if the unit was off."""
    if hour == 0 or not commitment[unit, hour - 1]:
        return np.inf
    by_hour = horizon.unit_hours[unit]
    return by_hour[hour].minimum - by_hour[hour - 1].minimum + horizon.units[unit].ramp_up


@inlined
def _holds_reserve(horizon: Horizon, commitment: np.ndarray, requirement: int, unit: int, hour: int) -> bool:
    is_eligible = horizon.reserves.is_eligible[requirement, unit]
    return commitment[unit, hour] and is_eligible and horizon.unit_hours[unit, hour].offers_reserve > 0


@inlined
def _lacks_reserve(horizon: Horizon, commitment: np.ndarray, requirement: int, hour: int) -> bool:
    variables = horizon.simplex.variables
    units, hours = commitment.shape
    missing = horizon.reserves.amount[requirement, hour]
    for reserve, is_included in enumerate(horizon.reserves.includes[requirement]):
        missing -= is_included * variables[(horizon.layout[0].first_shortfall + reserve) * hours + hour].value
    for unit in range(units):
        if missing <= NEEDS_A_ROW_MW:
            break
        if _holds_reserve(horizon, commitment, requirement, unit, hour):
            output = unit * hours + hour
            by_ramp = variables[max(output - 1, 0)].value + _most_rise(horizon, commitment, unit, hour)
            missing -= min(horizon.reach[unit, hour], by_ramp) - variables[output].value
    return missing > NEEDS_A_ROW_MW


@helper
def _add_violated_reserves(horizon: Horizon, commitment: np.ndarray, requirement: int) -> None:
    """An hour that lacks reserve gets a row for it, and one for each unit whose reserve passes its ramp limit."""
    simplex = horizon.simplex
    layout = horizon.layout[0]
    units, hours = commitment.shape
    for hour in range(hours):
        if not _lacks_reserve(horizon, commitment, requirement, hour):
            continue
        is_new = not horizon.has_reserve_row[requirement, hour]
        horizon.has_reserve_row[requirement, hour] = True
        reserve_row = add_row(simplex, horizon.reserves.amount[requirement, hour], np.inf) if is_new else 0
        for reserve, is_included in enumerate(horizon.reserves.includes[requirement]):
            if is_new and is_included:
                add_term(simplex, reserve_row, (layout.first_shortfall + reserve) * hours + hour, 1.0)

        for unit in range(units):
            if not _holds_reserve(horizon, commitment, requirement, unit, hour):
                continue
            output = unit * hours + hour
            with_reserve = (layout.first_with_reserve + unit) * hours + hour
            before = simplex.variables[max(output - 1, 0)]
            most_rise = _most_rise(horizon, commitment, unit, hour)
            variable = simplex.variables[with_reserve]
            if variable.high == 0:  # no row has needed it yet
                variable.high = horizon.reach[unit, hour]
                variable.low = min(variable.high, before.low + most_rise)
                variable.value = variable.high
            if is_new:
                add_term(simplex, reserve_row, with_reserve, 1.0)
                add_term(simplex, reserve_row, output, -1.0)
            if variable.value - before.value > most_rise + NEEDS_A_ROW_MW:
                ramp_row = add_row(simplex, -np.inf, most_rise)
                add_term(simplex, ramp_row, with_reserve, 1.0)
                add_term(simplex, ramp_row, output - 1, -1.0)


@inlined
def _keeps_modes(horizon: Horizon) -> bool:
    """Whether the storage units keep their minimum rates, and run in one direction where they must."""
    layout = horizon.layout[0]
    count, hours = horizon.storage.shape
    for index in range(count):
        for hour in range(hours):
            own = horizon.storage[index, hour]
            charge = horizon.simplex.variables[(layout.first_charge + index) * hours + hour].value
            discharge = horizon.simplex.variables[(layout.first_discharge + index) * hours + hour].value
            if (
                FEASIBLE_MW < charge < own.least_charge - FEASIBLE_MW
                or FEASIBLE_MW < discharge < own.least_discharge - FEASIBLE_MW
            ):
                return False
            if min(charge, discharge) > FEASIBLE_MW and not own.simultaneous:
                return False
    return True


@inlined
def _read_hour(horizon: Horizon, hour: int) -> None:
    """Overwrite the hour's result."""
    layout = horizon.layout[0]
    by_series = horizon.simplex.variables[hour :: len(horizon.demand)]
    result = horizon.hour_results[hour]
    result.short = by_series[layout.unserved].value
    result.surplus = by_series[layout.surplus].value
    result.paid_short = 0.0
    for series in range(layout.first_shed, layout.unserved):
        result.paid_short += by_series[series].value
    for reserve, is_priced in enumerate(horizon.reserves.is_priced):
        shortfall = by_series[layout.first_shortfall + reserve].value
        if is_priced:
            result.paid_short += shortfall
        else:
            result.short += shortfall


@kernel
def evaluate(horizon: Horizon, commitment: np.ndarray) -> Evaluation:
    """Dispatch any commitment. Overwrites the horizon's `reach` and `hour_results`."""
    simplex = horizon.simplex
    layout = horizon.layout[0]
    begin(simplex, horizon.first_values)
    horizon.has_reserve_row.fill(False)
    switching_cost = 0.0
    broken_rules = 0
    for unit in range(len(commitment)):
        cost, broken_times = row_cost(horizon.fleet, unit, commitment[unit])
        switching_cost += cost
        broken_rules += max(broken_times, _narrow_outputs(horizon, unit, commitment[unit]))
    _add_balances(simplex, layout, horizon.injections, horizon.demand)
    _add_levels(simplex, layout, horizon.storage)

    is_solved = False
    while not is_solved and solve(simplex):
        rows_before = simplex.counts[0].variables
        _add_violated_ramps(simplex, horizon.units, horizon.unit_hours, commitment)
        for requirement in range(len(horizon.reserves.amount)):
            _add_violated_reserves(horizon, commitment, requirement)
        add_violated_limits(horizon.network, simplex, horizon.injections, layout.first_overflow)
        is_solved = simplex.counts[0].variables == rows_before and not simplex.rows.space[0].has_run_out

    infeasible_hours = 0
    megawatts = 0.0
    for hour in range(len(horizon.demand)):
        _read_hour(horizon, hour)
        missed = horizon.hour_results[hour].short + horizon.hour_results[hour].surplus
        if missed > FEASIBLE_MW:
            infeasible_hours += 1
            megawatts += missed
    is_exact = is_solved and layout.is_complete != 0 and _keeps_modes(horizon)
    return Evaluation(
        switching_cost + total_cost(simplex), broken_rules, infeasible_hours, megawatts, is_solved, is_exact
    )
