"""Writing a schedule as JSON or as a table. Prices can take minutes on a large network, so they come second."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ucray.child import result_within
from ucray.errors import InputError, number, printable
from ucray.files import PathLike, format_json, is_stream, write_output
from ucray.formats.tables.export import write_tables
from ucray.formats.tables.schedule_layout import PART_SUFFIXES
from ucray.model.schedule import MATRICES, NUMBERS, Prices, ScheduleRecord, as_lists
from ucray.model.series import series_places

log = logging.getLogger("ucray")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
DECIMALS = 9  # of the MW in a table


def _table(schedule: ScheduleRecord, prices: Prices | None) -> list[list[Any]]:
    """A header, and one row per hour."""
    instance = schedule.instance
    if instance is None or schedule.power is None:
        raise InputError("only a schedule with its instance and power can be saved as a table")
    matrices = {"power": np.round(schedule.power, DECIMALS)}
    # A unit can be on and make nothing, so then its power does not show its state.
    if ((np.asarray(schedule.power) > 0) != np.asarray(schedule.commitment, bool)).any():
        matrices["commitment"] = schedule.commitment
    if schedule.reserve is not None:
        matrices["reserve"] = schedule.reserve
    header = [instance.period_word]
    columns = [list(range(1, instance.hours + 1))]
    for part, values in matrices.items():
        header += [unit.name + PART_SUFFIXES[part] for unit in instance.units]
        columns += np.asarray(values).tolist()
    for place in series_places(instance):
        megawatts = place.values_in(schedule)
        if megawatts is not None:
            header.append(place.heading)
            columns.append(np.round(megawatts, DECIMALS).tolist())
    if prices:
        header.append("marginal price")
        columns.append(prices.system.tolist())
    if prices and instance.lines:
        header += [f"{bus} price" for bus in prices.by_bus]
        columns += as_lists(prices.by_bus).values()
    return [header, *map(list, zip(*columns, strict=True))]


def _record(schedule: ScheduleRecord, prices: Prices | None) -> dict[str, Any]:
    record: dict[str, Any] = {name: getattr(schedule, name) for name in NUMBERS}
    for name in MATRICES:
        if getattr(schedule, name) is not None:
            record[name] = np.asarray(getattr(schedule, name)).tolist()
    record |= as_lists(schedule.series)
    if prices:
        record["marginal_price"] = prices.system.tolist()
    if prices and schedule.instance and schedule.instance.lines:
        record["bus_price"] = as_lists(prices.by_bus)
    return record


def _write(schedule: ScheduleRecord, path: PathLike, prices: Prices | None) -> None:
    if Path(path).suffix.lower() in TABLE_SUFFIXES:
        write_tables(path, {"schedule": _table(schedule, prices)})
    else:
        write_output(path, format_json(_record(schedule, prices)))


def save_schedule(
    schedule: ScheduleRecord, path: PathLike, find_prices: Callable[[], Prices], price_seconds: float
) -> None:
    price_seconds = number("price_seconds", price_seconds, 0)
    can_be_replaced = not is_stream(path)
    if can_be_replaced:
        _write(schedule, path, None)
    prices = None
    if schedule.instance is not None and schedule.instance.is_convex and price_seconds > 0:
        prices = result_within(price_seconds, find_prices)
        if prices is None:
            advice = "For them, raise price_seconds, or --price-seconds in `ucray export`."
            log.warning(printable(f"{path} has no prices, since they take more than {price_seconds:g} s. {advice}"))
    if prices or not can_be_replaced:
        _write(schedule, path, prices)
