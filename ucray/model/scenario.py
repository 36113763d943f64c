"""Sensitivity studies: an instance with its load, reserve, prices or horizon changed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ucray.errors import InputError, number, whole, within
from ucray.model.instance import Instance, Market, checked_period
from ucray.model.parts import Profile
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.tolerances import EQUAL_HOURS
from ucray.model.window import series_over

KEYS = ("first_period", "hours", "period_minutes", "load_scale", "reserve_fraction", "price_scale", "emission_price")
LONGEST_BASE_NAME = 100  # characters of the original's name that are kept, which leaves room for the changes
SAME_RESERVE = 1e-12  # a reserve that differs by less than this share is the instance's own, but for rounding

# Version 1 recorded a scenario only in the instance's name, as in "wood4[hours=2 load_scale=0.5]".
VERSION_1_CHANGE = r"(?:hours|load_scale|reserve_fraction|price_scale)=\d+(?:\.\d+)?(?:e[-+]\d+)?"
VERSION_1_NAME = re.compile(rf"(?P<base>.+)\[(?P<changes>{VERSION_1_CHANGE}(?: {VERSION_1_CHANGE})*)\]", re.DOTALL)


@dataclass(frozen=True)
class Scenario:
    """Which instance another was made from, and how."""

    base: str  # the original instance's name
    changes: dict[str, float] = field(default_factory=dict)  # by key, as "load_scale"; empty for an unchanged instance


def apply_scenario(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """The changed instance, named after its changes. Changes that alter nothing give back the original."""
    changes = _checked_changes(settings)
    if "price_scale" in changes and not instance.market:
        raise InputError(f"scenario.price_scale needs an instance with a market, and {instance.name} has none")
    if "emission_price" in changes and not _has_emissions(instance):
        raise InputError(
            f"scenario.emission_price needs a unit with emissions, and {instance.name} has none; "
            "give its units emission_fixed, emission_linear or emission_quadratic"
        )
    if "reserve_fraction" in changes and instance.reserves:
        raise InputError(f"scenario.reserve_fraction sets the one reserve, and {instance.name} has a list of reserves")

    listed_changes = " ".join(f"{key}={value:.12g}" for key, value in changes.items())
    name = f"{instance.name[:LONGEST_BASE_NAME]}[{listed_changes}]"
    new_fields = _window(instance, changes)
    load_scale = changes.get("load_scale", 1.0)
    demand = _scaled(new_fields["demand"], load_scale)
    reserve = _scaled(new_fields["reserve"], load_scale)
    if "reserve_fraction" in changes:
        reserve = _reserve_as_fraction(demand, reserve, changes["reserve_fraction"])
    new_fields |= {
        "demand": demand,
        "reserve": reserve,
        "buses": tuple(replace(bus, load=_scaled_profile(bus.load, load_scale)) for bus in new_fields["buses"]),
        "reserves": tuple(
            replace(own, amount=_scaled_profile(own.amount, load_scale)) for own in new_fields["reserves"]
        ),
        "market": _scaled_market(new_fields["market"], changes.get("price_scale", 1.0)),
        "emission_price": changes.get("emission_price", instance.emission_price),
    }
    if all(value == getattr(instance, key) for key, value in new_fields.items()):
        return instance
    with within(name):
        return replace(instance, name=name, **new_fields)


def _whole_periods(key: str, minutes: float, instance: Instance) -> int:
    """How many of the instance's periods a time is."""
    periods = minutes / instance.period_minutes
    if round(periods) < 1 or abs(periods - round(periods)) > EQUAL_HOURS:
        raise InputError(
            f"{key} must come to a whole number of {instance.name}'s periods, at least 1, "
            f"and these last {instance.period_minutes:g} minutes"
        )
    return round(periods)


def _window(instance: Instance, changes: Mapping[str, float]) -> dict[str, Any]:
    """The instance's series over the periods that the changes choose, averaged to the length that they ask for."""
    first = whole("scenario.first_period", changes.get("first_period", 1), 1, instance.hours) - 1
    count = instance.hours - first
    if "hours" in changes:
        wanted = _whole_periods("scenario.hours", changes["hours"] * MINUTES_PER_HOUR, instance)
        if wanted > count:
            raise InputError(
                f"scenario.hours must be at most {count * instance.period_hours:,.10g}, not {changes['hours']:g}: "
                f"{instance.name} has no more from its {instance.period_word} {first + 1} on"
            )
        count = wanted
    minutes = checked_period("scenario.period_minutes", changes.get("period_minutes", instance.period_minutes))
    merged = _whole_periods("scenario.period_minutes", minutes, instance)
    if count % merged:
        raise InputError(
            f"scenario.period_minutes={minutes:g} does not divide a horizon of {count * instance.period_hours:g} "
            "hours; choose another, or shorten the horizon with scenario.hours"
        )
    return series_over(instance, first, count, merged) | {"period_minutes": minutes}


def scenario_of(original: Instance, changed: Instance, settings: Mapping[str, Any]) -> Scenario:
    """The record of how `apply_scenario(original, settings)` made `changed`."""
    if changed is original:
        return Scenario(original.name)
    return Scenario(original.name, _checked_changes(settings))


def scenario_from_name(name: str) -> Scenario:
    """The scenario of an instance that version 1 stored, which is known only by its name."""
    match = VERSION_1_NAME.fullmatch(name)
    if match is None:
        return Scenario(name)
    changes = {}
    for change in match["changes"].split():
        key, value = change.split("=")
        changes[key] = float(value)
    return Scenario(match["base"], changes)


def _checked_changes(settings: Mapping[str, Any]) -> dict[str, float]:
    """The settings that have a value, in the order of KEYS."""
    return {key: number(f"scenario.{key}", settings[key], 0) for key in KEYS if settings.get(key) is not None}


def _scaled(values: tuple[float, ...], factor: float) -> tuple[float, ...]:
    return tuple(value * factor for value in values)


def _scaled_profile(value: Profile, factor: float) -> Profile:
    return _scaled(value, factor) if isinstance(value, tuple) else value * factor


def _has_emissions(instance: Instance) -> bool:
    return any(unit.emission_fixed or unit.emission_linear or unit.emission_quadratic for unit in instance.units)


def _reserve_as_fraction(demand: tuple[float, ...], reserve: tuple[float, ...], fraction: float) -> tuple[float, ...]:
    """That fraction of the demand, or `reserve` itself if it is that fraction already."""
    wanted = _scaled(tuple(max(load, 0.0) for load in demand), fraction)
    if any(abs(new - old) > SAME_RESERVE * old for new, old in zip(wanted, reserve, strict=True)):
        return wanted
    return reserve


def _scaled_market(market: Market | None, price_scale: float) -> Market | None:
    if market is None:
        return None
    return replace(
        market,
        spot_price=_scaled(market.spot_price, price_scale),
        reserve_price=_scaled(market.reserve_price, price_scale),
    )
