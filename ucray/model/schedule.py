"""A schedule as a plain record: which units are on in each hour, and what they make."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ucray.errors import InputError, listed, series, within
from ucray.model.instance import Instance

MATRICES = ("commitment", "power", "reserve")
NUMBERS = ("objective", "bound", "seconds")
# Since release 1.1, each of these series has a field of `ucray.Schedule` and a Parquet column to itself.
RELEASED_SERIES = ("shed", "profiled", "served", "charge", "discharge", "reserves")
PRICE_SECONDS = 10.0  # that a saved schedule waits for its prices
ByName = Mapping[str, np.ndarray]  # MW per period


class Prices(NamedTuple):
    """The cost of one more MWh in each period."""

    system: np.ndarray  # the mean of the buses' prices, weighted by their loads
    by_bus: ByName  # the locational marginal prices (LMP)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScheduleRecord:
    """What ucray passes around inside. Users get `ucray.Schedule`, which adds prices, plots and files to it.

    Each array has one row per unit, in the instance's order, and one column per hour. `series` holds those that the
    instance's features declare. Each maps names to MW per hour, and a name that is missing stands for zeros.
    """

    commitment: np.ndarray = field(repr=False)
    power: np.ndarray | None = field(default=None, repr=False)
    reserve: np.ndarray | None = field(default=None, repr=False)
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    instance: Instance | None = None
    series: Mapping[str, Any] = field(default_factory=dict, repr=False)


def instance_of(schedule: ScheduleRecord) -> Instance:
    if schedule.instance is None:
        raise InputError("this schedule does not know its instance")
    return schedule.instance


def series_total(schedule: ScheduleRecord, name: str) -> np.ndarray:
    """The MW of one of its series in each hour, summed over all names."""
    _, hours = np.shape(schedule.commitment)
    return sum(schedule.series.get(name, {}).values(), np.zeros(hours))


def as_fields(record: ScheduleRecord) -> dict[str, Any]:
    """Its arrays as a run's row and `ucray.Schedule` hold them, with the released series apart from the others."""
    others = dict(record.series)
    fields = {name: getattr(record, name) for name in MATRICES}
    fields |= {name: others.pop(name, None) for name in RELEASED_SERIES}
    return fields | {"series": others or None}


def from_fields(fields: Mapping[str, Any], instance: Instance | None) -> ScheduleRecord:
    """The reverse of `as_fields`."""
    own: dict[str, Any] = {name: fields.get(name) for name in (*MATRICES, *NUMBERS)}
    released = {name: fields[name] for name in RELEASED_SERIES if fields.get(name) is not None}
    return ScheduleRecord(**own, instance=instance, series={**(fields.get("series") or {}), **released})


def as_record(schedule: ScheduleRecord) -> ScheduleRecord:
    """A `ucray.Schedule` with all its series in one place. A plain record stays as it is."""
    return from_fields(vars(schedule), schedule.instance)


def as_lists(series: Mapping[str, Any]) -> dict[str, Any]:
    """A schedule's series, or one of them, with lists for its arrays."""
    return {
        name: as_lists(values) if isinstance(values, Mapping) else np.asarray(values).tolist()
        for name, values in series.items()
    }


def as_arrays(series: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `as_lists`."""
    return {
        name: as_arrays(values) if isinstance(values, Mapping) else np.array(values) for name, values in series.items()
    }


def check_shape(instance: Instance, name: str, values: np.ndarray) -> None:
    if values.shape != (len(instance.units), instance.hours):
        raise InputError(
            f"{name} has shape {values.shape}, but {instance.name} needs one row per unit "
            f"and one column per {instance.period_word}: ({len(instance.units)}, {instance.hours})"
        )


def matrix(instance: Instance, name: str, rows: Any) -> np.ndarray:
    """A user's rows as an array of finite numbers. An error names the unit and the hour."""
    rows = listed(name, rows)
    if len(rows) != len(instance.units):
        raise InputError(f"{name} has {len(rows)} rows, but {instance.name} has {len(instance.units)} units")
    checked = []
    for unit, row in zip(instance.units, rows, strict=True):
        with within(f"unit {unit.name}"):
            cells = [int(cell) if isinstance(cell, bool | np.bool_) else cell for cell in listed(name, row)]
            values = series(name, cells, step=instance.period_word)
            if len(values) != instance.hours:
                raise InputError(
                    f"{name} has {len(values)} {instance.period_word}s, but {instance.name} has {instance.hours}"
                )
        checked.append(values)
    return np.array(checked)


def states_of(instance: Instance, power: np.ndarray) -> np.ndarray:
    """The commitment that outputs show. A unit that makes 0 is off, unless it must run and can run so low."""
    idles = np.array([[unit.must_run and unit.p_min == 0] for unit in instance.units])
    return ((power != 0) | idles).astype(np.uint8)


def of_outputs(instance: Instance, outputs: Any) -> ScheduleRecord:
    """A user's MW as a schedule. For a single period they may be one flat list."""
    rows = listed("power", outputs)
    power = matrix(instance, "power", [[row] if np.isscalar(row) else row for row in rows])
    return ScheduleRecord(commitment=states_of(instance, power), power=power)
