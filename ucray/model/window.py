"""An instance's series over a part of its horizon."""

from dataclasses import replace
from statistics import fmean
from typing import Any

from ucray.errors import InputError
from ucray.model.instance import Instance
from ucray.model.parts import PARTS, YES_OR_NO, Quantity
from ucray.model.registry import Owner, declared_fields

UNIT_SERIES = ("offers_reserve", "fixed_states", "cost_points_by_period")  # these have no mean


def series_over(instance: Instance, first: int, count: int, merged: int = 1) -> dict[str, Any]:
    """The fields that change if only `count` periods from `first` on are kept, and every `merged` of them averaged."""

    def cut(values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(fmean(values[start : start + merged]) for start in range(first, first + count, merged))

    def declared_series(record: Any, owner: Owner) -> dict[str, Any]:
        names = [field.name for field in declared_fields(owner) if field.hourly]
        return {name: cut(getattr(record, name)) for name in names if getattr(record, name, None) is not None}

    def cut_without_mean(name: str, values: tuple[Any, ...]) -> tuple[Any, ...]:
        groups = [values[start : start + merged] for start in range(first, first + count, merged)]
        if any(len(set(group)) > 1 for group in groups):
            raise InputError(f"{name} differs between periods that would be merged, and cannot be averaged")
        return tuple(group[0] for group in groups)

    def cut_profile(quantity: Quantity, value: Any) -> Any:
        if not isinstance(value, tuple):
            return value
        return cut_without_mean("simultaneous", value) if quantity.measure == YES_OR_NO else cut(value)

    parts = {field: tuple(part.converted(cut_profile) for part in getattr(instance, field)) for field in PARTS}
    units = []
    for unit in instance.units:
        own_series = declared_series(unit, "unit")
        for name in UNIT_SERIES:
            if getattr(unit, name) is not None:
                own_series[name] = cut_without_mean(f"unit {unit.name}'s {name}", getattr(unit, name))
        units.append(replace(unit, **own_series) if own_series else unit)
    market = instance.market
    own = {
        "demand": cut(instance.demand),
        "reserve": cut(instance.reserve),
        "market": market and replace(market, **declared_series(market, "market")),
        "units": tuple(units),
    }
    return declared_series(instance, "instance") | parts | own
