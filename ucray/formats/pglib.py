"""The JSON format of the IEEE PES benchmark library pglib-uc. It is read, and never written."""

from typing import Any

from ucray.errors import LONGEST_QUOTE, InputError, flag, listed, number, require, series, whole, within
from ucray.formats.format import Format, InstanceFile, by_json_key
from ucray.model.instance import Instance, check_size
from ucray.model.unit import TableStartup, Unit

# The fields of a Unit that pglib-uc holds as plain numbers, and its key for each.
PLAIN_KEYS = {
    "p_min": "power_output_minimum",
    "p_max": "power_output_maximum",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "ramp_startup": "ramp_startup_limit",
    "ramp_shutdown": "ramp_shutdown_limit",
}
# The other keys that a thermal generator must have.
OTHER_KEYS = (
    "must_run",
    "unit_on_t0",
    "time_up_t0",
    "time_down_t0",
    "power_output_t0",
    "startup",
    "piecewise_production",
)


def _pairs(generator: dict[str, Any], key: str, first: str, second: str) -> Any:
    """The list of objects under `key`, as pairs of two of their fields."""
    pairs = []
    with within(key):
        for entry in listed(key, generator[key]):
            require(entry, (first, second))
            pairs.append([entry[first], entry[second]])
    return pairs


def _unit(name: str, generator: Any) -> Unit:
    with within(f"unit {name[:LONGEST_QUOTE]}"):
        require(generator, (*PLAIN_KEYS.values(), *OTHER_KEYS))
        was_on = flag("unit_on_t0", generator["unit_on_t0"])
        limits: dict[str, Any] = {field: number(key, generator[key]) for field, key in PLAIN_KEYS.items()}
        cost_points = _pairs(generator, "piecewise_production", "mw", "cost")
        startup = TableStartup(_pairs(generator, "startup", "lag", "cost"))
        if was_on:
            initial_hours = whole("time_up_t0", generator["time_up_t0"], 1)
            initial_power = generator["power_output_t0"]
        else:
            initial_hours = -whole("time_down_t0", generator["time_down_t0"], 1)
            initial_power = None
        return Unit(
            name=name,
            cost_points=cost_points,
            startup=startup,
            initial_hours=initial_hours,
            initial_power=initial_power,
            must_run=generator["must_run"],
            **limits,
        )


def _over_horizon(key: str, values: Any, hours: int) -> tuple[float, ...]:
    """The first `hours` values of a series, which may be longer."""
    checked = series(key, values, 0)
    if len(checked) < hours:
        raise InputError(f"{key} has {len(checked)} hours but time_periods is {hours}")
    return checked[:hours]


def _renewable_total(record: dict[str, Any], key: str, hours: int) -> tuple[float, ...] | None:
    """One limit of the renewable generators, summed over them. They are free, so only their total matters."""
    generators = require(record.get("renewable_generators", {}), ())
    if not generators:
        return None
    limits = []
    for name, generator in generators.items():
        with within(f"renewable {name[:LONGEST_QUOTE]}"):
            require(generator, [key])
            limits.append(_over_horizon(key, generator[key], hours))
    return tuple(sum(in_one_hour) for in_one_hour in zip(*limits, strict=True))


def _read(file: InstanceFile) -> Instance:
    record = require(file.json(), ("time_periods", "demand", "reserves", "thermal_generators"))
    hours = whole("time_periods", record["time_periods"], 1)
    generators = require(record["thermal_generators"], ())
    check_size(len(generators), hours)
    return Instance(
        name=file.name,
        demand=_over_horizon("demand", record["demand"], hours),
        reserve=series("reserves", record["reserves"], 0)[:hours],
        renewable_min=_renewable_total(record, "power_output_minimum", hours),
        renewable_max=_renewable_total(record, "power_output_maximum", hours),
        units=tuple(_unit(name, generator) for name, generator in generators.items()),
    )


PGLIB = Format(name="pglib", recognises=by_json_key("thermal_generators"), read=_read)
