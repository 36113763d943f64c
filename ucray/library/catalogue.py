"""The built-in instances, and finding an instance by name or path."""

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ucray.errors import InputError, unknown, within
from ucray.features.ramps.limits import RAMP_FIELDS
from ucray.files import PathLike
from ucray.formats.registry import read_instance
from ucray.library.generate import random_instance
from ucray.model.instance import Instance, check_size, same_numbers
from ucray.model.unit import StepStartup

DATA = Path(__file__).parent / "data"
# The instances that have a file in DATA. The others are made from their names.
CONVEX_FILES = ("wood4", "bard10", "turgeon10", "kazarlis10", "random100", "profit10", "grid12")
NONCONVEX_FILES = (
    *("eld3", "eld6", "eld6-cec", "eld13", "eld13-2520", "eld15", "eld15-cec", "eld40", "eld140"),
    *("ded5", "ded5-losses", "ded10", "ucp13", "ucp40"),
)
FILES = (*CONVEX_FILES, *NONCONVEX_FILES)
# Other readings of those systems that are in print, by what each changes.
READINGS = ("eld6-lowb00", "eld13-e150", "eld13-2520-e150", "eld15-noramps")
LOW_B00 = 0.056  # MW, for 0.56
OTHER_AMPLITUDE = 150  # of the third unit, for 200
NO_RAMP_LIMITS = dict.fromkeys((*RAMP_FIELDS, "initial_power"))
# Copies of the Kazarlis system, such as kazarlis40, kazarlis40-longhot or kazarlis40-ramps.
KAZARLIS = re.compile(r"kazarlis(?P<units>[1-9][0-9]{0,8})(?P<long_hot>-longhot)?(?P<ramps>-ramps)?")
KAZARLIS_UNITS = 10  # in one copy of the system
# The ramp limits of `-ramps` are ucray's own, as shares of a unit's maximum.
HOURLY_RAMP = 0.3
START_AND_STOP_LIMIT = 0.5
INITIAL_POWER = 0.75
# Random fleets, such as fleet7, fleet7-30x48 or fleet7-profit.
FLEET = re.compile(r"fleet(?P<seed>[0-9]{1,12})(?:-(?P<units>[0-9]{1,9})x(?P<hours>[0-9]{1,9}))?(?P<profit>-profit)?")
# The names that are suggested for a misspelt one.
EXAMPLES = (*FILES, *READINGS, *(f"kazarlis{size}{rule}" for size in range(10, 101, 10) for rule in ("", "-longhot")))
# A name with one of these characters was meant as a path, even if no such file exists.
PATH_CHARACTER = re.compile(r"[./\\]")


def _with_long_hot(instance: Instance) -> Instance:
    """The other reading of "cold-start hours": they count from the end of the minimum down time."""
    units = []
    for unit in instance.units:
        if isinstance(unit.startup, StepStartup):
            startup = replace(unit.startup, hot_hours=unit.startup.hot_hours + unit.min_down)
            units.append(replace(unit, startup=startup))
    return replace(instance, units=tuple(units))


def _with_ramps(instance: Instance) -> Instance:
    units = []
    for unit in instance.units:
        hourly = HOURLY_RAMP * unit.p_max
        switching = max(START_AND_STOP_LIMIT * unit.p_max, unit.p_min)
        initial_power = INITIAL_POWER * unit.p_max if unit.initial_hours > 0 else None
        unit = replace(unit, ramp_up=hourly, ramp_down=hourly, initial_power=initial_power)
        units.append(replace(unit, ramp_startup=switching, ramp_shutdown=switching))
    return replace(instance, units=tuple(units))


def _kazarlis(name: str, size: int, long_hot: bool) -> Instance:
    """The ten-unit system copied up to `size` units, with its demand and reserve scaled to match."""
    if size % KAZARLIS_UNITS != 0:
        nearest = max(KAZARLIS_UNITS, round(size, -1))
        raise InputError(f"the Kazarlis system comes in multiples of {KAZARLIS_UNITS} units, such as kazarlis{nearest}")
    base = built_in("kazarlis10")
    if long_hot:
        base = _with_long_hot(base)
    check_size(size, base.hours)
    copies = size // KAZARLIS_UNITS
    units = base.units
    if copies > 1:
        units = tuple(replace(unit, name=f"{unit.name}-{copy + 1}") for unit in base.units for copy in range(copies))
    return Instance(
        name=name,
        demand=tuple(copies * demand for demand in base.demand),
        reserve=tuple(copies * reserve for reserve in base.reserve),
        units=units,
    )


def with_every_unit(instance: Instance, **changes: Any) -> Instance:
    return replace(instance, units=tuple(replace(unit, **changes) for unit in instance.units))


def _reading(name: str) -> Instance:
    base_name, _, change = name.rpartition("-")
    base = replace(built_in(base_name), name=name)
    if change == "noramps":
        return with_every_unit(base, **NO_RAMP_LIMITS)
    if base.losses:
        return replace(base, losses=replace(base.losses, b00=LOW_B00))
    first, second, third, *others = base.units
    return replace(base, units=(first, second, replace(third, valve_amplitude=OTHER_AMPLITUDE), *others))


def is_built_in(name: object) -> bool:
    """Whether this has the form of a built-in instance's name."""
    if not isinstance(name, str):
        return False
    return name in (*FILES, *READINGS) or bool(KAZARLIS.fullmatch(name)) or bool(FLEET.fullmatch(name))


@cache
def built_in(name: str) -> Instance:
    """The built-in instance of this name."""
    if name in FILES:
        return read_instance(DATA / f"{name}.json")
    if name in READINGS:
        return _reading(name)
    if match := KAZARLIS.fullmatch(name):
        with within(name):
            copied = _kazarlis(name, int(match["units"]), long_hot=bool(match["long_hot"]))
        return _with_ramps(copied) if match["ramps"] else copied
    if match := FLEET.fullmatch(name):
        sizes = {size: int(match[size]) for size in ("units", "hours") if match[size]}
        with within(name):
            return random_instance(int(match["seed"]), profit=bool(match["profit"]), **sizes)
    raise unknown("instance", name, EXAMPLES)


def other_startup_rule(instance: Instance) -> str | None:
    """If this is a Kazarlis system, judged by its numbers, the name of the same system under the other rule."""
    size = len(instance.units)
    copies, left_over = divmod(size, KAZARLIS_UNITS)
    if left_over or instance.demand != tuple(copies * demand for demand in built_in("kazarlis10").demand):
        return None
    short_hot = f"kazarlis{size}"
    long_hot = f"kazarlis{size}-longhot"
    if same_numbers(built_in(short_hot), instance):
        return long_hot
    if same_numbers(built_in(long_hot), instance):
        return short_hot
    return None


def load_instance(source: Instance | PathLike) -> Instance:
    """Load a built-in instance by its name, or read an instance file.

    Parameters
    ----------
    source : str, path or Instance
        A built-in name such as `"wood4"`, `"kazarlis40"` or `"fleet7-30x48"`; `ucray list` shows them. Or the path of
        a file in ucray's JSON, that of pglib-uc or that of UnitCommitment.jl, gzipped or not. The format is
        recognised from the content. An `Instance` is returned as it is.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If the name is unknown or the file is faulty. Tables and MATPOWER cases are read by `import_tables` instead.

    Examples
    --------
    >>> import ucray
    >>> instance = ucray.load_instance("wood4")
    >>> len(instance.units), instance.hours
    (4, 8)
    """
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"an instance is a built-in name, a path or an Instance, not {source!r}")
    text = os.fspath(source)
    if is_built_in(text):
        return built_in(text)
    if os.path.exists(text) or PATH_CHARACTER.search(text):
        return read_instance(os.path.expanduser(text))
    raise unknown("instance", text, EXAMPLES)
