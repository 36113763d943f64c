"""Bringing the rows of units into money: heat rates and start-up heat at a fuel price, and variable O&M.

A heat rate is one number, or a curve as RTS-GMLC gives it: outputs as shares of capacity, the average heat rate at the
first, and the incremental one up to each of the others.
"""

import re
from collections.abc import Mapping
from itertools import count, takewhile

from ucray.errors import InputError, brief, number, within
from ucray.formats.tables.account import Notes
from ucray.formats.tables.columns import Column, InputTable
from ucray.formats.tables.headings import UNKNOWN, words_of
from ucray.formats.tables.options import NeedsOption, Options
from ucray.formats.tables.units.polynomial import COEFFICIENTS
from ucray.formats.tables.units.rows import NOT_APPLICABLE, Row

PER_KWH_FROM = 100  # a heat rate above this is in Btu or kJ per kWh, and so a thousand times that per MWh
# The units of heat, each in GJ. That of a heat rate is the same per MWh as a thousandth of it is per kWh.
HEAT_MEASURES = {r"btu": 1.055056, r"\b[kgm]j\b": 1.0}
MWH_IN_GJ = 3.6
IS_OF_HEAT = re.compile(r"\b(mwh ?)?th(ermal)?\b|price")
ENDS_WITHIN = 0.005  # as a share of capacity: how far a curve's rounded ends may lie from the unit's limits
OWN_COSTS = ("cost_linear", "cost_points", "cost_polynomial")
START_HEATS = ("start_heat", "start_heat_hot", "start_heat_warm", "start_heat_cold")
EXAMPLE_PRICE = 3


def _gigajoules(column: Column) -> float | None:
    """The size of the unit of heat that a heading gives."""
    words = words_of(column.measure)
    return next((size for pattern, size in HEAT_MEASURES.items() if re.search(pattern, words)), None)


def _heat_columns(table: InputTable) -> list[Column]:
    """Those that give heat, and so need a fuel price. Coefficients a, b and c can be in heat too."""
    in_heat = [column for column in table.all_of(*COEFFICIENTS, "a", "c") if _gigajoules(column)]
    return table.all_of("heat_rate", "efficiency", "hr_avg_0", *START_HEATS) + in_heat


def settle_cost_columns(table: InputTable, options: Options) -> None:
    """Of several ways to give the cost, keep one that the user has named, or else the most direct."""
    own = [column for column in table.all_of(*OWN_COSTS) if not _gigajoules(column)]
    rates = [column for column in table.read if column.field.startswith(("heat_rate", "hr_", "output_pct"))]
    price = table["fuel_price"] if "fuel_price" in table else None
    is_per_heat = price is not None and (_gigajoules(price) or IS_OF_HEAT.search(words_of(price.measure)))
    may_be_per_output = price and not (is_per_heat or price.is_named) and "cost" in words_of(price.heading)
    ways = [own, rates, table.all_of("efficiency")]
    usable = ways[:-1] if may_be_per_output and options.fuel_price is None else ways
    named = [way for way in ways if any(column.is_named for column in way)]
    chosen = next(filter(None, [*named, *usable]), [])
    unused = [column for way in ways if way is not chosen for column in way]
    if price and chosen is own and any("marginal" in words_of(column.heading) for column in own):
        unused += table.guessed("vom")  # a marginal cost holds its parts
    if any(column.is_named for column in own) and len(own) > 1:
        unused += table.guessed("cost_polynomial")
    for column in unused:
        table.change(column, UNKNOWN)
    if price and not _heat_columns(table):
        table.change(price, "cost_linear" if may_be_per_output and not own else UNKNOWN)


def _price_per_heat(table: InputTable) -> float:
    """What turns the table's fuel price into one per the table's unit of heat."""
    if "fuel_price" not in table:
        return 1.0
    column = table["fuel_price"]
    price_size = _gigajoules(column) or (MWH_IN_GJ if "mwh" in words_of(column.measure) else None)
    heat_size = next(filter(None, map(_gigajoules, _heat_columns(table))), None)
    if "efficiency" in table:
        heat_size = MWH_IN_GJ
    if price_size is None and re.search(r"/|\bper\b", column.measure):
        raise InputError(f"the column {brief(column.heading)} must be per MMBtu, GJ or MWh of heat; convert it")
    return heat_size / price_size if heat_size and price_size else 1.0


def _fuel_price(table: InputTable, row: Row, options: Options) -> float:
    given = options.fuel_price
    if isinstance(given, Mapping):
        given = {fuel.lower(): price for fuel, price in given.items()}.get(row.fuel)
    if given is not None:
        return number("--fuel-price", given, 0)
    if "fuel_price" in row.values:
        return row.values["fuel_price"] * _price_per_heat(table)
    if "fuel_price" in table:
        raise InputError(f"the column {brief(table['fuel_price'].heading)} is empty")
    fuels = dict.fromkeys(str(cell) for cell in table["fuel"].cells) if "fuel" in table else {}
    known = {fuel.lower() for fuel in options.fuel_price} if isinstance(options.fuel_price, Mapping) else set()
    lacking = {fuel: EXAMPLE_PRICE for fuel in fuels if fuel and fuel.lower() not in known}
    raise NeedsOption(
        "its heat needs a fuel price, in the same unit of measurement; add a column for it, or give "
        "--fuel-price PRICE for all units, or --fuel-price FUEL=PRICE for each fuel",
        [{"fuel_price": lacking if row.fuel and lacking else EXAMPLE_PRICE}],
    )


def _per_mwh(heat_rate: float, largest: float) -> float:
    return heat_rate / 1000 if largest > PER_KWH_FROM else heat_rate


def _heat_curve(row: Row, largest_rate: float) -> list[list[float]]:
    """Pairs of MW and heat per hour, from the unit's minimum to its maximum."""
    values = row.values
    capacity = values.get("p_max", 0)
    points = list(takewhile(lambda point: f"output_pct_{point}" in values, count()))
    shares = [values[f"output_pct_{point}"] for point in points]
    whole = 100 if max(shares, default=0) > 1 + ENDS_WITHIN else 1
    curve: list[list[float]] = []
    for point, share in zip(points, shares, strict=True):
        field = f"hr_incr_{point}" if point else "hr_avg_0"
        power = share / whole * capacity
        last_power, last_heat = curve[-1] if curve else (0.0, 0.0)
        if curve and power <= last_power:  # tables pad a short curve with zeros
            break
        if field not in values:
            raise InputError(f"it has no {field} for its output_pct_{point}")
        curve.append([power, last_heat + (power - last_power) * _per_mwh(values[field], largest_rate)])
    if not curve:
        raise InputError("it has hr_avg_0 but no output_pct_0")
    for end, limit in ((curve[0], values.setdefault("p_min", curve[0][0])), (curve[-1], capacity)):
        if abs(end[0] - limit) > ENDS_WITHIN * capacity:
            raise InputError(f"its heat rate curve ends at {end[0]:g} MW, and not at its limit of {limit:g} MW")
    return _stretched(curve, values["p_min"], capacity)


def _stretched(curve: list[list[float]], least: float, most: float) -> list[list[float]]:
    """The curve with its ends moved to the unit's limits along their own slopes, which keeps it convex."""
    if len(curve) == 1:
        return [[most, curve[0][1]]]
    for end, neighbour, limit in ((curve[0], curve[1], least), (curve[-1], curve[-2], most)):
        end[1] += (limit - end[0]) * (neighbour[1] - end[1]) / (neighbour[0] - end[0])
        end[0] = limit
    return curve


def _startup_steps(row: Row, price: float) -> list[list[float]]:
    """A start is hot until the unit has been off for the warm time, and cold from the cold time on."""
    values = row.values
    other_cost = values.pop("startup_cost", 0)
    steps: list[list[float]] = []
    for state in ("cold", "warm", "hot"):
        hours_off = values.get(f"start_time_{state}", 0)
        heat = values.get(f"start_heat_{state}")
        if heat is None or (steps and hours_off >= steps[0][0]):
            continue
        if hours_off in NOT_APPLICABLE:  # the unit has one kind of start
            return [[0, other_cost + heat * price]]
        steps.insert(0, [hours_off, other_cost + heat * price])
    return steps


def _price_heat(table: InputTable, row: Row, options: Options, largest_rate: float) -> None:
    values = row.values
    heat_fields = [column.field for column in _heat_columns(table)]
    burns_fuel = any(value for field, value in values.items() if field in heat_fields or field.startswith("hr_"))
    price = _fuel_price(table, row, options) if burns_fuel else 0.0
    for field in (*COEFFICIENTS, "a", "c"):
        if field in heat_fields and field in values:
            values[field] *= price
    if "hr_avg_0" in values:
        values["cost_points"] = [[power, heat * price] for power, heat in _heat_curve(row, largest_rate)]
    elif "heat_rate" in values:
        values["cost_linear"] = _per_mwh(values["heat_rate"], largest_rate) * price
    elif values.get("efficiency", 0) > 0:
        is_percent = values["efficiency"] > 1
        values["cost_linear"] = price / (values["efficiency"] / 100 if is_percent else values["efficiency"])
    if "start_heat" in values:
        values["startup_cost"] = values.get("startup_cost", 0) + values["start_heat"] * price
    elif any(field in values for field in START_HEATS):
        values["startup_steps"] = _startup_steps(row, price)


def _add_vom(row: Row, is_only_cost: bool) -> None:
    values = row.values
    vom = values.pop("vom", None)
    if vom is None:
        return
    if "cost_points" in values:
        for point in values["cost_points"]:
            point[1:] = [cost + vom * point[0] for cost in point[1:]]
    elif "cost_linear" in values or is_only_cost:
        values["cost_linear"] = values.get("cost_linear", 0) + vom


def into_money(table: InputTable, rows: list[Row], options: Options, notes: Notes) -> None:
    """Overwrite the rows' values. Their limits must be in MW already."""
    rates = [value for row in rows for field, value in row.values.items() if field.startswith(("heat_rate", "hr_"))]
    largest_rate = max(rates, default=0)
    has_heat = bool(_heat_columns(table))
    is_only_cost = not rates and not table.all_of(*OWN_COSTS)
    for row in rows:
        with within(row.place):
            row.values |= row.values.pop("cost_polynomial", {})
            if has_heat:
                _price_heat(table, row, options, largest_rate)
            _add_vom(row, is_only_cost)
    if has_heat and "fuel_price" in table and options.fuel_price is not None:
        notes.record("column", [table["fuel_price"].heading], "fuel_price, where --fuel-price gives none")
    if has_heat:
        measure = "Btu or kJ per kWh" if largest_rate > PER_KWH_FROM else "per MWh"
        notes.note("heat was multiplied by the fuel price." + (f" The heat rates are {measure}." if rates else ""))
    elif options.fuel_price is not None:
        notes.warn("--fuel-price has no effect, since no column of heat is read.")
    if "vom" in table:
        notes.note(f"{table['vom'].heading} was added to the cost of each MWh.")
