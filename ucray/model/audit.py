"""What the verifier and the features' checks work on, and what they find."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.tolerances import VERIFIED_MW
from ucray.model.unit import Unit


class Rounding(NamedTuple):
    """How far the MW in a printed table may be from the true ones."""

    power: np.ndarray  # by [unit, hour]
    series: float = 0.0  # any other value


@dataclass
class Verdict:
    """What a schedule costs or earns, and everything that is wrong with it."""

    objective: float = 0.0
    revenue: float = 0.0
    costs: dict[str, float] = field(default_factory=lambda: {"fuel": 0.0, "start-up": 0.0})  # by kind
    quantities: dict[str, float] = field(default_factory=dict)  # totals that are not money
    faults: list[str] = field(default_factory=list)
    period_word: str = "hour"  # this and the next are the instance's, for the messages
    period_hours: float = 1.0
    flow: np.ndarray | None = None  # MW on the lines of the intact network, by [line, period]
    balance_error: float = 0.0  # the MW by which supply is furthest above the demand, or if negative, below it

    @property
    def fuel_cost(self) -> float:
        return self.costs["fuel"]

    @property
    def startup_cost(self) -> float:
        return self.costs["start-up"]

    def charge(self, kind: str, money: float) -> None:
        self.costs[kind] = self.costs.get(kind, 0.0) + money

    def in_hours(self, periods: float) -> str:
        return f"{periods * self.period_hours:.10g} h"

    def fault(self, unit: Unit | None, hour: int, text: str) -> None:
        """`hour` counts from 0, and the message from 1."""
        place = f"{self.period_word} {hour + 1}"
        if unit:
            place = f"unit {unit.name}, {place}"
        self.faults.append(f"{place}: {text}")


@dataclass
class UnitSchedule:
    """One unit's part of a schedule. Each list has one entry per hour, in MW except for `on`."""

    unit: Unit
    on: list[int]
    power: list[float]
    tolerance: list[float]  # how far the power may be off, from the rounding of a printed table
    reserve_sold: list[float]
    least: list[float]  # this and the next are its limits when it is on
    most: list[float]
    reach: list[float]  # the most that it could make. What lies above its power is spinning reserve


@dataclass
class Audit:
    instance: Instance  # with the period as its unit of time
    schedule: ScheduleRecord
    units: list[UnitSchedule]
    injection: list[float]  # per hour, the MW that meet the demand
    tolerance: list[float]  # per hour, for a sum over the units
    verdict: Verdict
    series_tolerance: float = VERIFIED_MW  # how far a value of any series but the units' power may be off
    call_probability: float = 0.0  # the probability that sold reserve is called on to run
    reach_depends_on_power: bool = False
    supply_words: str | None = None  # how a message introduces `injection`, if a feature has better words for it
    other_sources: list[tuple[str | None, np.ndarray]] = field(default_factory=list)  # each one's bus and MW

    def inject(self, bus: str | None, megawatts: np.ndarray) -> None:
        """Add the power of a source that is no thermal unit, or the negative power of a sink."""
        rounding = self.series_tolerance - VERIFIED_MW
        self.tolerance = [tolerance + rounding for tolerance in self.tolerance]
        self.other_sources.append((bus, megawatts))
        self.injection = (self.injection + megawatts).tolist()

    def expected(self, schedule: UnitSchedule, curve: Callable[[float], float]) -> Iterator[float]:
        """For each hour on, a curve's value at the unit's output, allowing for reserve that may be called."""
        for on, power, sold in zip(schedule.on, schedule.power, schedule.reserve_sold, strict=True):
            if not on:
                continue
            value = curve(power)
            if sold:
                value += self.call_probability * (curve(power + sold) - value)
            yield value
