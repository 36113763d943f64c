"""The thermal generators of a UnitCommitment.jl file. Data that the package repairs is repaired in the same way."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from ucray.errors import LIMITS_PAGE, InputError, flag, listed, number
from ucray.features.ramps.limits import UCJL
from ucray.formats.ucjl.record import Clock, Record, as_profile, check_length
from ucray.model.parts import by_period
from ucray.model.tolerances import NEGLIGIBLE_MW
from ucray.model.unit import SLOPE_DIP, Points, TableStartup, Unit

CURVE_MW = "Production cost curve (MW)"
CURVE_MONEY = "Production cost curve ($)"
SOLVER_NOISE_MW = 0.01  # an initial power comes from a solver, and the package's own check allows this much


def _refuse_ramps_from_a_moving_minimum(curves: list[Points], up: float | None, down: float | None) -> None:
    """Where the minimum moves, the package limits the change in output, and ucray that in output above the minimum."""
    ranges = [(points[0][0], points[-1][0]) for points in curves]
    for period, ((least_before, most_before), (least, most)) in enumerate(pairwise(ranges), 2):
        lower_minimum = min(least_before, least)
        rise_can_bind = up is not None and up < most - lower_minimum
        fall_can_bind = down is not None and down < most_before - lower_minimum
        if least != least_before and (rise_can_bind or fall_can_bind):
            raise InputError(
                f"its minimum output, the first point of {CURVE_MW}, changes in period {period}, which is not "
                f"supported together with a Ramp up limit (MW) or Ramp down limit (MW) that can bind. {LIMITS_PAGE}"
            )


class ThermalReader:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.repairs: dict[str, dict[str, None]] = defaultdict(dict)  # by what was done, the generators' names

    def _convex(self, name: str, megawatts: np.ndarray, money: np.ndarray) -> Points:
        """One period's curve, in money per hour, with its falling slopes raised and its empty segments left out."""
        widths = np.diff(megawatts)
        if (widths < 0).any():
            raise InputError(f"{CURVE_MW} must not fall")
        slopes = np.divide(np.diff(money), widths, out=np.zeros_like(widths), where=widths > 0)
        raised = np.maximum.accumulate(slopes)
        has_width = widths >= NEGLIGIBLE_MW
        if ((raised - slopes)[has_width] > SLOPE_DIP * np.abs(slopes).max(initial=0)).any():
            self.repairs["falling slopes of the cost curve were raised"][name] = None
        if (raised != slopes).any() or not has_width.all():
            money = money[0] + np.r_[0, np.cumsum(raised * widths)]
        kept = np.r_[True, has_width]
        return tuple(zip(megawatts[kept].tolist(), (self.clock.per_hour * money[kept]).tolist(), strict=True))

    def _curves(self, name: str, record: Record) -> list[Points]:
        """One for each period, or just one if all are the same."""
        tables = []
        for key in (CURVE_MW, CURVE_MONEY):
            profiles = [as_profile(key, point, self.clock) for point in listed(key, record.take(key))]
            tables.append(by_period(profiles, self.clock.periods).T)
        megawatts, money = tables
        if megawatts.shape != money.shape or not megawatts.size:
            raise InputError(f"{CURVE_MW} and {CURVE_MONEY} must have as many points as each other, and at least one")
        is_constant = (megawatts == megawatts[0]).all() and (money == money[0]).all()
        periods = 1 if is_constant else self.clock.periods
        return [self._convex(name, megawatts[period], money[period]) for period in range(periods)]

    def _startup(self, name: str, record: Record, min_down: float) -> TableStartup:
        delays_key = "Startup delays (h)"
        costs_key = "Startup costs ($)"
        delays = [number(delays_key, delay, 0) for delay in listed(delays_key, record.take(delays_key, [1]))]
        costs = [number(costs_key, cost, 0) for cost in listed(costs_key, record.take(costs_key, [0]))]
        if len(delays) != len(costs) or not delays:
            raise InputError(f"{delays_key} and {costs_key} must have as many values as each other, and at least one")
        steps = [(delays[0], costs[0])]
        for delay, cost in zip(delays[1:], costs[1:], strict=True):
            delay_before, cost_before = steps[-1]
            step = (max(delay, delay_before + 1 / self.clock.per_hour), max(cost, cost_before))
            if step != (delay, cost):
                self.repairs["falling start-up costs or delays were raised"][name] = None
            steps.append(step)
        first_delay, lowest_cost = steps[0]
        _, highest_cost = steps[-1]
        if max(min_down, 1 / self.clock.per_hour) < first_delay and lowest_cost < highest_cost:
            steps.insert(0, (0.0, highest_cost))  # the package allows an earlier start only its last category
        return TableStartup(tuple(steps))

    def _states(self, record: Record) -> dict[str, Any]:
        must_run = record.flags("Must run?", self.clock, default=False)
        key = "Commitment status"
        given = listed(key, record.take(key, [])) or [None] * self.clock.periods
        check_length(key, given, self.clock)
        states = [None if state is None else flag(key, state) for state in given]
        for period, must in enumerate(must_run):
            if must and states[period] is False:
                raise InputError(f"it must run in period {period + 1}, but its {key} is false")
            if must:
                states[period] = True
        if all(states):
            return {"must_run": True}
        return {"fixed_states": tuple(states)} if any(state is not None for state in states) else {}

    def _ramps(self, name: str, record: Record, curves: list[Points]) -> dict[str, Any]:
        """The file's ramps are per period, and ucray's per hour."""
        up = record.number("Ramp up limit (MW)", None, 0)
        down = record.number("Ramp down limit (MW)", None, 0)
        _refuse_ramps_from_a_moving_minimum(curves, up, down)
        highest_minimum = max(points[0][0] for points in curves)
        startup = record.number("Startup limit (MW)", None)
        if startup is not None and startup < highest_minimum:
            self.repairs["a start-up limit below the minimum output was raised to it"][name] = None
            startup = highest_minimum
        return {
            "ramp_rules": UCJL,
            "ramp_up": up and up * self.clock.per_hour,
            "ramp_down": down and down * self.clock.per_hour,
            "ramp_startup": startup,
            "ramp_shutdown": record.number("Shutdown limit (MW)", None, 0),
        }

    def unit(self, name: str, record: Record, reserve_fields: dict[str, Any]) -> Unit:
        curves = self._curves(name, record)
        widest = max(curves, key=lambda points: points[-1][0])  # it stands for them all in the hourly searches
        initial_hours = record.number("Initial status (h)")
        if initial_hours == 0:
            raise InputError("Initial status (h) is 0; give hours on as a positive number, or hours off as a negative")
        initial_power = max(record.number("Initial power (MW)", low=-SOLVER_NOISE_MW), 0.0)
        if initial_hours < 0 and initial_power > SOLVER_NOISE_MW:
            self.repairs["the initial power of a generator that is off was ignored"][name] = None
        record.ignore("Provides flexible capacity?", "Provides non-spinning reserves?")  # such reserves are refused
        min_down = record.number("Minimum downtime (h)", 1, 0)
        return Unit(
            name=name,
            bus=record.take("Bus"),
            p_min=widest[0][0],
            p_max=widest[-1][0],
            cost_points=widest,
            cost_points_by_period=tuple(curves) if len(curves) > 1 else None,
            startup=self._startup(name, record, min_down),
            min_up=record.number("Minimum uptime (h)", 1, 0),
            min_down=min_down,
            initial_hours=initial_hours,
            initial_power=initial_power if initial_hours > 0 else None,
            **self._states(record),
            **self._ramps(name, record, curves),
            **reserve_fields,
        )
