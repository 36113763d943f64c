"""Storage, which carries energy from one period to the next.

The level at a period's end is what is left of the last one after the loss, plus the charge times its efficiency, less
the discharge divided by its own. A minimum rate, or a ban on charging and discharging at once, takes a binary variable
for each direction. The dispatch of a commitment is then itself a small MILP.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ucray.errors import InputError, within
from ucray.features.named_series import checked_series
from ucray.formulation.formulation import Formulation
from ucray.formulation.terms import Modes, shifted
from ucray.model.audit import Audit
from ucray.model.feature import SINK, SOURCE, Feature, Series
from ucray.model.instance import HourlyEstimate, Instance
from ucray.model.parts import Profile, Storage, by_period
from ucray.model.tolerances import VERIFIED_MW

TOLERANCE_OF_LEVEL = 10 * VERIFIED_MW  # a level adds up the rounding of many rates


def level_range(storage: Storage, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest level at the end of each period."""
    low, high = by_period([storage.level_min, storage.level_max], periods)
    if storage.final_level_min is not None:
        low[-1] = max(low[-1], storage.final_level_min)
    if storage.final_level_max is not None:
        high[-1] = min(high[-1], storage.final_level_max)
    return low, high


def levels(storage: Storage, charge: np.ndarray, discharge: np.ndarray) -> np.ndarray:
    """The level at the end of each period. The storage unit is in periods, so its levels are in MW for one period."""
    gains = charge * storage.charge_efficiency - discharge / np.asarray(storage.discharge_efficiency)
    losses = np.broadcast_to(storage.loss, len(gains))
    level = storage.initial_level
    ends = []
    for gain, loss in zip(gains, losses, strict=True):
        level = (1 - loss) * level + gain
        ends.append(level)
    return np.array(ends)


def _add_mode(model: Formulation, rate: np.ndarray, least: Profile, most: Profile) -> np.ndarray:
    """A binary variable per period that is 1 if the storage unit runs in this direction."""
    program = model.program
    running = program.variables(model.every_hour, 0, 1)
    program.constrain([(rate, 1), (running, np.negative(most))], high=0)
    program.constrain([(rate, 1), (running, np.negative(least))], low=0)
    return running


def _add_storage(model: Formulation, storage: Storage) -> None:
    program = model.program
    periods = model.instance.hours
    charge = program.variables(model.every_hour, 0, storage.charge_max)
    discharge = program.variables(model.every_hour, 0, storage.discharge_max)
    level = program.variables(model.every_hour, *level_range(storage, periods))
    kept = 1 - np.broadcast_to(storage.loss, periods)
    initial = kept * storage.initial_level * (np.arange(periods) == 0)
    change = [
        (level, 1),
        (shifted(level, 1), -kept),
        (charge, np.negative(storage.charge_efficiency)),
        (discharge, 1 / np.asarray(storage.discharge_efficiency)),
    ]
    program.constrain(change, initial, initial)
    if np.any(storage.charge_min) or np.any(storage.discharge_min) or not np.all(storage.simultaneous):
        charging = _add_mode(model, charge, storage.charge_min, storage.charge_max)
        discharging = _add_mode(model, discharge, storage.discharge_min, storage.discharge_max)
        program.constrain([(charging, 1), (discharging, 1)], high=np.where(storage.simultaneous, 2, 1))
        least = by_period([storage.charge_min, storage.discharge_min], periods)
        exclusive = np.logical_not(np.broadcast_to(storage.simultaneous, periods))
        model.modes.append(Modes(np.array([charging, discharging]), np.array([charge, discharge]), least, exclusive))
    model.add_cost(charge, storage.charge_cost)
    model.add_cost(discharge, storage.discharge_cost)
    model.inject(storage.bus, [(discharge, 1), (charge, -1)])
    model.named_variables["charge"][storage.name] = charge
    model.named_variables["discharge"][storage.name] = discharge


def _check_minimum_rate(audit: Audit, wording: str, rate: np.ndarray, minimum: Profile) -> None:
    least = np.broadcast_to(minimum, len(rate))
    for hour in np.flatnonzero((rate > VERIFIED_MW) & (rate < least - audit.series_tolerance)).tolist():
        audit.verdict.fault(None, hour, f"{wording} {rate[hour]:.10g} MW, below its minimum of {least[hour]:.10g} MW")


def _check_storage(audit: Audit, storage: Storage) -> None:
    verdict = audit.verdict
    subject = f"storage {storage.name}"
    series = audit.schedule.series
    charge = checked_series(audit, series.get("charge"), storage.name, f"{subject} charges", (0.0, storage.charge_max))
    limits = (0.0, storage.discharge_max)
    discharge = checked_series(audit, series.get("discharge"), storage.name, f"{subject} discharges", limits)
    _check_minimum_rate(audit, f"{subject} charges", charge, storage.charge_min)
    _check_minimum_rate(audit, f"{subject} discharges", discharge, storage.discharge_min)
    does_both = np.minimum(charge, discharge) > VERIFIED_MW
    for hour in np.flatnonzero(does_both & np.logical_not(storage.simultaneous)).tolist():
        verdict.fault(None, hour, f"{subject} charges and discharges at once")

    level = levels(storage, charge, discharge)
    low, high = level_range(storage, len(level))
    rounding = np.full(len(level), audit.series_tolerance - VERIFIED_MW)
    highest = levels(storage, charge + rounding, np.maximum(discharge - rounding, 0))
    lowest = levels(storage, np.maximum(charge - rounding, 0), discharge + rounding)
    for hour in np.flatnonzero((highest < low - TOLERANCE_OF_LEVEL) | (lowest > high + TOLERANCE_OF_LEVEL)).tolist():
        held = verdict.period_hours * level[hour]
        least = verdict.period_hours * low[hour]
        most = verdict.period_hours * high[hour]
        verdict.fault(None, hour, f"{subject} holds {held:.10g} MWh, outside its range of {least:.10g} to {most:.10g}")
    audit.inject(storage.bus, discharge)
    audit.inject(storage.bus, -charge)
    verdict.charge("storage", float(np.sum(charge * storage.charge_cost + discharge * storage.discharge_cost)))


class EnergyStorage(Feature):
    name = "storage"
    title = "storage"
    source_word = "storage"
    series = (Series("charge", "charging", SINK), Series("discharge", "storage", SOURCE))
    merges_identical_units = True
    may_supply = True
    only_injects = True

    def sources(self, instance: Instance) -> Sequence[Any]:
        return instance.storage

    def validate(self, instance: Instance) -> None:
        for storage in instance.storage:
            with within(f"storage {storage.name}"):
                for quantity in ("level", "charge", "discharge"):
                    storage.check_order(f"{quantity}_min", f"{quantity}_max")
                low, high = level_range(storage, instance.hours)
                if low[-1] > high[-1]:
                    raise InputError(f"its final level must be at least {low[-1]:g} and at most {high[-1]:g} MWh")

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        for storage in instance.storage:
            estimate.ceiling += storage.charge_max

    def formulate(self, model: Formulation) -> None:
        for storage in model.instance.storage:
            _add_storage(model, storage)

    def check_sources(self, audit: Audit) -> None:
        for storage in audit.instance.storage:
            _check_storage(audit, storage)
