"""Bringing the rows of units into MW and hours: shares of capacity, ramps per minute, counts, and PyPSA's snapshots."""

import re
from dataclasses import replace
from statistics import median

from ucray.errors import InputError, brief, whole, within
from ucray.formats.tables.account import Notes
from ucray.formats.tables.columns import Column, InputTable
from ucray.formats.tables.headings import words_of
from ucray.formats.tables.measures import RAMP_RATES, SHARE_FIELDS, is_per_mw, is_share, minutes_of_rate, size_of_share
from ucray.formats.tables.units.rows import NOT_APPLICABLE, Row
from ucray.model.instance import check_size
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.unit import FREE_POWER

LARGE_UNIT_MW = 20  # in a fleet of such units, limits that never pass 1 are shares and not MW
SMALL_UNIT_MW = 2  # in a fleet of smaller ones, they are surely MW
STARTUP_FIELDS = ("startup_cost", "hot_cost", "cold_cost", "start_heat")  # which may be given per MW of capacity
PYPSA_TIMES = ("min_up", "min_down", "up_time_before", "down_time_before")  # which it counts in snapshots
COMMITMENT_FIELDS = (*PYPSA_TIMES, "startup_cost", "shutdown_cost", "cost_fixed", "ramp_startup", "ramp_shutdown")
NO_AMOUNT = (*NOT_APPLICABLE, FREE_POWER)
IN_MEGAWATTS = re.compile(r"\bmw\b|mw$")
EXPORTED_HEADINGS = {"p_min", "p_max", "min_up", "min_down", "initial_hours"}


def is_pypsa(table: InputTable) -> bool:
    return any(words_of(column.heading) == "p nom" for column in table.all_of("p_max"))


def _scale(rows: list[Row], field: str, factor: float, by_capacity: bool = False) -> None:
    for row in rows:
        if field in row.values and row.values[field] not in NO_AMOUNT:
            capacity = row.values.get("p_max", 0) if by_capacity else 1
            row.values[field] = round(row.values[field] * factor * capacity, 9)


def _settle_unit_size(row: Row, is_total: bool) -> None:
    """GenX gives the capacity of a whole cluster, and the size of one of its units."""
    values = row.values
    size = values.pop("unit_size", 0)
    if size <= 0:
        return
    if "count" in values or "p_max" not in values:
        values["p_max"] = size
    elif is_total:
        total = values["p_max"]
        values["count"] = max(round(total / size), 1) if total > 0 else 0
        values["p_max"] = total / max(values["count"], 1)


def _share_of_capacity(table: InputTable, column: Column, rows: list[Row], notes: Notes) -> float | None:
    """The share of its unit's capacity that a 1 in this column is, or None if the column is in MW."""
    given = [row.values[column.field] for row in rows if column.field in row.values]
    values = [value for value in given if value not in NO_AMOUNT]
    never_above_one = max(values, default=0) <= 1
    if is_share(column.measure) or column.field == "p_min_share":
        return size_of_share(column.measure, max(values, default=0))
    if is_pypsa(table) and words_of(column.heading).startswith("ramp limit"):
        return 1.0
    is_stated = column.is_named or IN_MEGAWATTS.search(words_of(column.measure)) or minutes_of_rate(column.measure)
    typical_size = median(row.values.get("p_max", 0) for row in rows)
    if is_stated or not never_above_one or not any(0 < value < 1 for value in values) or typical_size < SMALL_UNIT_MW:
        return None
    is_exported = {column.heading for column in table.read} >= EXPORTED_HEADINGS
    if is_exported or typical_size < LARGE_UNIT_MW:
        notes.warn(f"{column.heading} never passes 1, and was read as MW. For shares, end its heading in (p.u.).")
        return None
    notes.warn(
        f"{column.heading} never passes 1, so it was read as shares of capacity. "
        f"If it is in MW, give --heading HEADING={column.field}."
    )
    return 1.0


def _convert_limits(table: InputTable, rows: list[Row], notes: Notes) -> None:
    for column in table.all_of(*SHARE_FIELDS, "p_min_share"):
        share = _share_of_capacity(table, column, rows, notes)
        if share is not None:
            _scale(rows, column.field, share, by_capacity=True)
            notes.note(f"{column.heading} is in {'percent' if share < 1 else 'shares'} of each unit's capacity.")
        if column.field in RAMP_RATES and (minutes := minutes_of_rate(column.measure)):
            _scale(rows, column.field, MINUTES_PER_HOUR / minutes)
            notes.note(f"{column.heading} was multiplied by {MINUTES_PER_HOUR / minutes:g}, to be per hour.")
    for column in table.all_of(*STARTUP_FIELDS):
        if is_per_mw(column.measure):
            _scale(rows, column.field, 1, by_capacity=True)
            notes.note(f"{column.heading} was multiplied by each unit's capacity.")
    for row in rows:
        if "p_min_share" in row.values:
            row.values.setdefault("p_min", row.values.pop("p_min_share"))
        if "p_max_share" in row.values and "p_max" in row.values:
            row.values["p_max"] *= row.values.pop("p_max_share")


def _convert_snapshots(rows: list[Row], period_hours: float, notes: Notes) -> None:
    if period_hours == 1:
        return
    for field in PYPSA_TIMES:
        _scale(rows, field, period_hours)
    for field in RAMP_RATES:
        _scale(rows, field, 1 / period_hours)
    notes.note("as in PyPSA, the units' times and ramps were taken to be per period of the load.")


def _free_uncommittable(row: Row) -> None:
    """In PyPSA, a generator that is not committable never switches: it is always between its limits."""
    if row.values.get("committable", 1):
        return
    for field in COMMITMENT_FIELDS:
        row.values.pop(field, None)
    row.values["must_run"] = row.values.get("p_min", 0) > 0


def into_megawatts(table: InputTable, rows: list[Row], period_hours: float, notes: Notes) -> None:
    """Overwrite the rows' values."""
    if "p_max_share" in table and "p_max" not in table:
        raise InputError(f"the column {brief(table['p_max_share'].heading)} is in p.u.; convert it to MW")
    is_total = any(words_of(column.heading).startswith("existing") for column in table.all_of("p_max"))
    for row in rows:
        _settle_unit_size(row, is_total)
    _convert_limits(table, rows, notes)
    for row in rows:
        _free_uncommittable(row)
    if is_pypsa(table):
        _convert_snapshots(rows, period_hours, notes)


def with_copies(rows: list[Row], notes: Notes) -> list[Row]:
    """A row for each unit, where a row stands for a count of them. They are named Coal-1, Coal-2 and so on."""
    counts = []
    for row in rows:
        with within(row.place):
            counts.append(whole("the count", row.values.get("count", 1), 0))
    check_size(sum(counts), 1)
    copies = []
    for row, count in zip(rows, counts, strict=True):
        copies += [row] if count == 1 else [replace(row, name=f"{row.name}-{copy + 1}") for copy in range(count)]
        if count != 1:
            notes.record("row", [row.name], f"made into {count:,} units" if count else "left out, as its count is 0")
    return copies
