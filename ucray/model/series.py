"""The series that features add to a schedule: where each row of MW stands, and the checks of a user's."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ucray.errors import InputError, require, series, unknown, within
from ucray.model.feature import Names, Series, features_of
from ucray.model.instance import Instance
from ucray.model.registry import registered
from ucray.model.schedule import ScheduleRecord


class Place(NamedTuple):
    """Where one row of MW stands among a schedule's series."""

    field: str
    name: str
    reserve: str | None = None  # for a unit's share of a reserve

    @property
    def heading(self) -> str:
        """That of its column in a table."""
        return f"{self.name} {self.field}" if self.reserve is None else f"{self.name} reserve {self.reserve}"

    def values_in(self, schedule: ScheduleRecord) -> np.ndarray | None:
        by_name = schedule.series.get(self.field, {})
        if self.reserve is not None:
            by_name = by_name.get(self.reserve, {})
        return by_name.get(self.name)


def series_in_balance(instance: Instance) -> list[Series]:
    """The instance's series that supply power or take it."""
    return [own for feature in features_of(instance) for own in feature.series if own.sign]


def names_by_series(instance: Instance) -> dict[str, Names]:
    """For each series of any feature, the names that it may hold on this instance."""
    return {field: names for feature in registered() for field, names in feature.series_names(instance).items()}


def series_places(instance: Instance) -> Iterator[Place]:
    for field, names in names_by_series(instance).items():
        if isinstance(names, Mapping):
            yield from (Place(field, unit, reserve) for reserve, units in names.items() for unit in units)
        else:
            yield from (Place(field, name) for name in names)


def _checked(instance: Instance, given: Any, names: Names) -> dict[str, Any]:
    known = set(names)
    checked: dict[str, Any] = {}
    for name, row in require(dict(given) if isinstance(given, Mapping) else given, ()).items():
        if not known:
            raise InputError(f"{instance.name} has nothing of this kind")
        if name not in known:
            raise unknown("reserve" if isinstance(names, Mapping) else "name", name, known)
        if isinstance(names, Mapping):
            with within(name):
                checked[name] = _checked(instance, row, names[name])
        else:
            checked[name] = np.array(series(name, row, step=instance.period_word))
            instance.check_length(name, checked[name])
    return checked


def named_series(instance: Instance, given: Mapping[str, Any]) -> dict[str, Any]:
    """The series among a user's fields, as arrays of finite numbers under names that the instance has."""
    checked = {}
    for field, names in names_by_series(instance).items():
        if given.get(field) is not None:
            with within(field):
                checked[field] = _checked(instance, given[field], names)
    return checked
