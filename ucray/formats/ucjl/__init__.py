"""The JSON format of UnitCommitment.jl (Xavier, Kazachkov and Qiu 2020), versions 0.2 to 0.4. It is only read.

The file's costs and ramps are per period, and are converted to ucray's, which are per hour.
"""

import logging
import math
import re
from dataclasses import replace
from typing import Any

from ucray.errors import LIMITS_PAGE, InputError, brief, label, listed, printable, unknown, whole, within
from ucray.formats.format import Format, InstanceFile, by_json_key
from ucray.formats.ucjl.record import Clock, Record, reading
from ucray.formats.ucjl.thermal import ThermalReader
from ucray.model.instance import Instance, check_part_count, check_size
from ucray.model.parts import NO_LIMIT_MW, Bus, Line, PriceSensitiveLoad, ProfiledUnit, Reserve, Storage, by_period
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.unit import Unit

log = logging.getLogger("ucray")
VERSIONS = re.compile(r"0\.[234](\.\d+)?")
DATE = re.compile(r"\d{4}-\d\d-\d\d")
ONE_RESERVE = "Spinning (MW)"  # version 0.2 has only this one, and its value is the amount
SHED_PRICE = 1000.0  # this and the next are the format's defaults, per MW and period
OVERFLOW_PRICE = 5000.0


def _clock(parameters: Record) -> Clock:
    step = whole("Time step (min)", parameters.take("Time step (min)", MINUTES_PER_HOUR), 1)
    if MINUTES_PER_HOUR % step:
        raise InputError(f"Time step (min) must divide 60, and {step} does not")
    minutes = parameters.number("Time horizon (min)", None, 0)
    hours = parameters.number("Time horizon (h)", None, 0)
    hours_by_old_key = parameters.number("Time (h)", None, 0)
    horizon = minutes or MINUTES_PER_HOUR * (hours or hours_by_old_key or 0)
    if not horizon:
        raise InputError("the field Time horizon (h) is missing, or is 0")
    periods = round(horizon / step)
    if not math.isclose(periods * step, horizon):
        raise InputError(f"a horizon of {horizon:g} minutes is not a whole number of steps of {step}")
    return Clock(periods, MINUTES_PER_HOUR // step)


def _reserves(section: dict[str, Any], parameters: Record, clock: Clock) -> list[Reserve]:
    penalty_of_the_one = parameters.number("Reserve shortfall penalty ($/MW)", -1)
    reserves = []
    for name, content in section.items():
        if name == ONE_RESERVE:
            content = {"Type": "spinning", "Amount (MW)": content, "Shortfall penalty ($/MW)": penalty_of_the_one}
        elif not isinstance(content, dict):
            raise InputError(f"the reserve {brief(name)} is not supported, only spinning reserves are. {LIMITS_PAGE}")
        with reading("reserve", name, content) as record:
            kind = label("Type", record.take("Type"))
            if kind.lower() != "spinning":
                raise InputError(f"its type {brief(kind)} is not supported, only spinning is. {LIMITS_PAGE}")
            penalty = record.number("Shortfall penalty ($/MW)", -1)
            price = penalty * clock.per_hour if penalty >= 0 else None  # a negative one means that it must be held
            reserves.append(Reserve(name=name, amount=record.profile("Amount (MW)", clock), shortfall_price=price))
    if ONE_RESERVE in section and len(section) > 1:
        raise InputError(f"Reserves has both {ONE_RESERVE} and named reserves; give it a name and a Type too")
    if penalty_of_the_one >= 0 and section and ONE_RESERVE not in section:
        log.warning("Warning: Reserve shortfall penalty ($/MW) is ignored, as each named reserve has its own.")
    return reserves


def _reserve_fields(record: Record, reserves: list[Reserve], clock: Clock) -> dict[str, Any]:
    """Those of a Unit."""
    names = [reserve.name for reserve in reserves]
    offers = record.flags("Provides spinning reserves?", clock, default=True)
    eligible = listed("Reserve eligibility", record.take("Reserve eligibility", []))
    if names == [ONE_RESERVE]:
        return {} if all(offers) else {"offers_reserve": offers}
    for name in eligible:
        if name not in names:
            raise unknown("reserve", name, names)
    return {"reserves": tuple(eligible)} if names else {}


def _profiled(name: str, record: Record, clock: Clock) -> ProfiledUnit:
    return ProfiledUnit(
        name=name,
        bus=record.take("Bus"),
        p_min=record.profile("Minimum power (MW)", clock, 0),
        p_max=record.profile("Maximum power (MW)", clock),
        cost=record.price("Cost ($/MW)", clock),
    )


def _generators(
    section: dict[str, Any], reserves: list[Reserve], thermal: ThermalReader
) -> tuple[list[Unit], list[ProfiledUnit]]:
    units = []
    profiled = []
    for name, content in section.items():
        with reading("generator", name, content) as record:
            kind = label("Type", record.take("Type", "thermal"))
            if kind.lower() == "thermal":
                units.append(thermal.unit(name, record, _reserve_fields(record, reserves, thermal.clock)))
            elif kind.lower() == "profiled":
                profiled.append(_profiled(name, record, thermal.clock))
            else:
                raise unknown("Type", kind, ("thermal", "profiled"))
    return units, profiled


def _bus(name: str, record: Record, clock: Clock) -> Bus:
    return Bus(name=name, load=record.profile("Load (MW)", clock))


def _price_sensitive_load(name: str, record: Record, clock: Clock) -> PriceSensitiveLoad:
    return PriceSensitiveLoad(
        name=name,
        bus=record.take("Bus"),
        demand=record.profile("Demand (MW)", clock),
        revenue=record.price("Revenue ($/MW)", clock),
    )


def _storage(name: str, record: Record, clock: Clock) -> Storage:
    simultaneous = record.flags("Allow simultaneous charging and discharging", clock, default=True)
    storage = Storage(
        name=name,
        bus=record.take("Bus"),
        level_min=record.profile("Minimum level (MWh)", clock, 0),
        level_max=record.profile("Maximum level (MWh)", clock),
        initial_level=record.number("Initial level (MWh)", 0),
        final_level_min=record.number("Last period minimum level (MWh)", None),
        final_level_max=record.number("Last period maximum level (MWh)", None),
        charge_min=record.profile("Minimum charge rate (MW)", clock, 0),
        charge_max=record.profile("Maximum charge rate (MW)", clock),
        discharge_min=record.profile("Minimum discharge rate (MW)", clock, 0),
        discharge_max=record.profile("Maximum discharge rate (MW)", clock),
        charge_efficiency=record.profile("Charge efficiency", clock, 1),
        discharge_efficiency=record.profile("Discharge efficiency", clock, 1),
        loss=record.profile("Loss factor", clock, 0),
        charge_cost=record.price("Charge cost ($/MW)", clock),
        discharge_cost=record.price("Discharge cost ($/MW)", clock),
        simultaneous=simultaneous if len(set(simultaneous)) > 1 else simultaneous[0],
    )
    if clock.per_hour == 1:
        return storage
    kept_per_period = 1 - by_period([storage.loss], clock.periods)[0]
    return replace(storage, loss=tuple(1 - kept_per_period**clock.per_hour))


def _line(name: str, record: Record, clock: Clock) -> Line:
    record.ignore("Reactance (ohms)")
    limit = record.profile("Normal flow limit (MW)", clock, None)
    return Line(
        name=name,
        source=record.take("Source bus"),
        target=record.take("Target bus"),
        susceptance=record.number("Susceptance (S)"),
        limit=limit,
        emergency_limit=record.profile("Emergency flow limit (MW)", clock, None if limit is None else NO_LIMIT_MW),
        overflow_price=record.price("Flow limit penalty ($/MW)", clock, OVERFLOW_PRICE),
    )


def _with_outages(lines: list[Line], contingencies: dict[str, Any]) -> tuple[Line, ...]:
    by_name = {line.name: line for line in lines}
    for name, content in contingencies.items():
        with reading("contingency", name, content) as record:
            for key in ("Affected generators", "Affected units"):
                if record.take(key, []):
                    raise InputError(f"outages of generators ({key}) are not supported. {LIMITS_PAGE}")
            lost = listed("Affected lines", record.take("Affected lines", []))
            if len(lost) > 1:
                raise InputError(f"outages of several lines at once (Affected lines) are not supported. {LIMITS_PAGE}")
            for line in lost:
                if label("each of Affected lines", line) not in by_name:
                    raise unknown("line", line, by_name)
                by_name[line] = replace(by_name[line], outage=True)
    return tuple(by_name.values())


def _reserve_arguments(reserves: list[Reserve], units: list[Unit], clock: Clock) -> dict[str, Any]:
    """Version 0.2's reserve is the instance's plain one, if every unit provides it and it must be held."""
    if [reserve.name for reserve in reserves] == [ONE_RESERVE]:
        (only,) = reserves
        if only.shortfall_price is None and all(unit.offers_reserve is None for unit in units):
            return {"reserve": tuple(by_period([only.amount], clock.periods)[0])}
    return {"reserve": (0.0,) * clock.periods, "reserves": tuple(reserves)}


def _name(file: InstanceFile) -> str:
    """The library names a file by its day, within a folder that is named after the network."""
    return f"{file.path.absolute().parent.name}-{file.name}" if DATE.fullmatch(file.name) else file.name


def _read(file: InstanceFile) -> Instance:
    top = Record(file.json())
    top.ignore("SOURCE", "LICENSE")
    parameters = Record(top.members("Parameters"))
    version = str(parameters.take("Version", "0.2"))
    if not VERSIONS.fullmatch(version):
        raise InputError(f"its format has the Version {brief(version)}, and only 0.2 to 0.4 are supported")
    parameters.ignore("Scenario name", "Scenario weight", "Flexiramp penalty ($/MW)")
    clock = _clock(parameters)
    generators = top.members("Generators")
    buses = top.members("Buses")
    check_size(len(generators), clock.periods)
    check_part_count("Buses", len(buses), clock.periods)

    def parts(noun: str, section: dict[str, Any], read: Any) -> list[Any]:
        found = []
        for name, content in section.items():
            with reading(noun, name, content) as record:
                found.append(read(name, record, clock))
        return found

    thermal = ThermalReader(clock)
    reserves = _reserves(top.members("Reserves", {}), parameters, clock)
    units, profiled = _generators(generators, reserves, thermal)
    if not units:
        raise InputError("Generators has no thermal generator, so there is nothing to commit")
    nodes = parts("bus", buses, _bus)
    lines = parts("line", top.members("Transmission lines", {}), _line)
    loads = parts("price-sensitive load", top.members("Price-sensitive loads", {}), _price_sensitive_load)
    arguments: dict[str, Any] = {
        "name": _name(file),
        "period_minutes": MINUTES_PER_HOUR // clock.per_hour,
        "demand": tuple(by_period((bus.load for bus in nodes), clock.periods).sum(axis=0)),
        "shed_price": parameters.price("Power balance penalty ($/MW)", clock, SHED_PRICE),
        "units": tuple(units),
        "buses": tuple(nodes),
        "lines": _with_outages(lines, top.members("Contingencies", {})),
        "storage": tuple(parts("storage unit", top.members("Storage units", {}), _storage)),
        "profiled_units": tuple(profiled),
        "price_sensitive_loads": tuple(loads),
    }
    with within("Parameters"):
        parameters.refuse_the_rest()
    top.refuse_the_rest()
    instance = Instance(**arguments, **_reserve_arguments(reserves, units, clock))
    for repair, names in thermal.repairs.items():
        log.warning(printable(f"Warning: {file.path}: {repair}, in {brief(list(names))} ({len(names):,} in all)."))
    return instance


UCJL_FORMAT = Format(name="ucjl", recognises=by_json_key("Generators", "Buses"), read=_read)
