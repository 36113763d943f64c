"""From the columns of a load table to everything in an instance but its name and its units.

A feature's field is a column of this table if the instance or its market owns it. One that is a single number, and
not one per hour, is written in any of the rows or repeated in all of them.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ucray.errors import LARGEST_NUMBER, LIMITS_PAGE, InputError, brief, number, unknown, within
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import count_numeric, is_blank
from ucray.formats.tables.columns import Column, InputTable
from ucray.formats.tables.headings import IGNORE, SUMMED_FIELDS, TIME_FIELDS, UNKNOWN, words_of
from ucray.formats.tables.load.shapes import POSITION, find_unheaded_times
from ucray.formats.tables.load.sums import NO_TOTAL, choose_columns, summed
from ucray.formats.tables.load.timeline import Zone, needs_filling, row_label, row_stretches, timeline_of
from ucray.formats.tables.measures import other_size, refuse_other_size
from ucray.formats.tables.options import NeedsOption, Options
from ucray.model.instance import Market, checked_period
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.registry import declared_fields, with_declared_fields

RESERVE_DECIMALS = 9  # a reserve that is worked out from demand is rounded, so that a tenth of 700 is 70
SOURCES = ("wind", "solar")
# The fields of an instance that are sums: the fields of the parts, and what a note calls the sum.
SUMS = {
    "demand": (("zone_demand",), "the demand"),
    "reserve": ((), "the reserve"),
    "renewable_min": ((), "the least renewable output"),
    "renewable_max": (SOURCES, "free output that can be curtailed"),
}
NET_LOAD = re.compile(r"\b(net|residual)\b")
ENERGY = re.compile(r"\bmwh\b")
LARGE_DEMAND_MW = 20  # beside such a demand, a column of wind or sun that never passes 1 holds shares of a capacity


def _market_columns(table: InputTable) -> list[Column]:
    return table.all_of(*(field.name for field in declared_fields("market")))


def _refuse_empty_lines(table: InputTable) -> None:
    """Where no times show it, an empty line among the numbers may or may not be a period without a value."""
    cells = table.sheet.cells
    if all(column.heading == POSITION for column in table.all_of(*TIME_FIELDS)):
        for row in sorted(table.sheet.breaks - {0, len(cells)}):
            if count_numeric(cells[row - 1]) and count_numeric(cells[row]):
                raise InputError(f"has an empty line above {brief(cells[row][0])}; delete it, or write n/a in it")


def choose_load_columns(table: InputTable, notes: Notes) -> None:
    """Settle which columns give the time, and which add up to each sum."""
    find_unheaded_times(table)
    _refuse_empty_lines(table)
    for field, (parts, _) in SUMS.items():
        choose_columns(table, field, parts)
    demand = table.all_of("demand", "zone_demand")
    for column in table.guessed(*SOURCES):
        if "spot_price" in table or other_size(column.measure, "MW"):
            table.change(column, UNKNOWN)
        elif all(NET_LOAD.search(words_of(part.heading)) for part in demand):
            notes.warn(f"the load is net of renewables, so {column.heading} is left out.")
            table.change(column, IGNORE)
    for column in table.all_of(*SUMMED_FIELDS):
        refuse_other_size(column.heading, column.measure, column.field, "MW")


def _single_number(table: InputTable, column: Column) -> float:
    """The number on which a column's cells agree. Blank ones are passed over."""
    with within(f"column {brief(column.heading)}"):
        cells = [cell for cell in dict.fromkeys(column.cells) if not is_blank(cell)]
        first, *others = dict.fromkeys(map(table.sheet.number, cells))
    if others:
        raise InputError(
            f"{column.field} is one number for all hours, but the column {brief(column.heading)} "
            f"has both {first:.15g} and {others[0]:.15g}"
        )
    return first


def _numbers(table: InputTable, column: Column, zone: Zone, fill_gaps: bool, notes: Notes) -> np.ndarray:
    """A column's number in each of a zone's rows."""
    values = np.full(len(zone.rows), np.nan)
    read = table.sheet.number
    for position, row in enumerate(zone.rows.tolist()):
        cell = column.cells[row]
        try:
            values[position] = read(cell)
        except InputError as error:
            place = f"{row_label(table, row)}, column {brief(column.heading)}"
            if not is_blank(cell):
                raise InputError(f"{place}: {error}") from None
            if not fill_gaps:
                raise needs_filling(f"{place}: it is empty. Fill it in") from None
    known = ~np.isnan(values)
    if not known.any() or not np.abs(values[known]).max() <= LARGEST_NUMBER:
        raise InputError(f"the column {brief(column.heading)} has no numbers there, or one that is too large")
    notes.record("row", row_stretches(table, zone.rows[~known]), "interpolated where a cell is empty")
    return np.where(known, values, np.interp(zone.minutes, zone.minutes[known], values[known]))


def _leave_out_shares(column: Column, notes: Notes) -> None:
    notes.warn(
        f"the column {column.heading} is ignored, but may change the problem: it never passes 1, as shares of "
        "a capacity would. Convert it to MW, or if it is in MW, give --heading HEADING=renewable_max."
    )
    notes.record("column", [column.heading], "ignored")


class _SeriesReader:
    def __init__(self, table: InputTable, options: Options, notes: Notes) -> None:
        self.table = table
        self.notes = notes
        self.options = options
        self.timeline = timeline_of(table, options, notes)

    def by_zone(self, column: Column) -> dict[str, np.ndarray]:
        """The column's value in each period."""
        timeline = self.timeline
        scale = 1.0
        is_energy = column.field in SUMMED_FIELDS and ENERGY.search(words_of(column.measure))
        if is_energy and timeline.row_minutes != MINUTES_PER_HOUR:
            scale = MINUTES_PER_HOUR / timeline.row_minutes
            self.notes.note(f"{column.heading} is energy per period, and was converted to MW.")
        series = {}
        for zone in timeline.zones:
            by_row = _numbers(self.table, column, zone, self.options.fill_gaps, self.notes)
            series[zone.name] = scale * timeline.series(zone, by_row)
        return series

    def common(self, column: Column) -> list[float]:
        """A series, such as a price, that all zones must share."""
        first, *others = self.by_zone(column).values()
        if any((other != first).any() for other in others):
            raise NeedsOption(
                f"{brief(column.heading)} differs between zones, and the model has one bus; "
                f"leave it out with --heading HEADING=ignore. {LIMITS_PAGE}",
                [{"headings": {column.heading: IGNORE}}],
            )
        return first.tolist()

    def total(self, field: str, demand: list[float]) -> list[float] | None:
        """One of SUMS, over its columns and the zones. None if the table has no such column."""
        part_fields, what = SUMS[field]
        groups: dict[str, dict[str, np.ndarray]] = defaultdict(dict)  # wind and sun may each have a total of their own
        for column in self.table.all_of(field, *part_fields):
            values = summed(self.by_zone(column), "zone", what, self.options.total, self.notes)
            is_source = column.field in SOURCES
            if is_source and 0 < values.max() <= 1 and max(demand) > LARGE_DEMAND_MW and not column.is_named:
                _leave_out_shares(column, self.notes)
                continue
            if is_source and values.min() < 0:
                self.notes.note(f"{column.heading} was taken as 0 where it is negative.")
                values = np.maximum(values, 0)
            group = groups[column.field if is_source else field]
            name = f"{column.heading} ({len(group) + 1})" if column.heading in group else column.heading
            group[name] = values
        sums = {name: summed(group, "column", what, self.options.total, self.notes) for name, group in groups.items()}
        return summed(sums, "column", what, self.options.total, Notes()).tolist() if sums else None


def _refuse_missing_options(table: InputTable, options: Options) -> None:
    """These need no look at the rows, so they are asked first."""
    prices = [column for column in _market_columns(table) if column.field != "reserve_call_probability"]
    leave_out = {"headings": {column.heading: IGNORE for column in prices}}
    if prices and "spot_price" not in table:
        raise NeedsOption(
            f"{brief(prices[0].heading)} makes a profit instance, which needs a column of spot_price; "
            "add one, or use --heading HEADING=ignore",
            [leave_out],
        )
    if prices and options.reserve_call_probability is None and "reserve_call_probability" not in table:
        raise NeedsOption(
            "prices make a profit instance, which needs the probability that reserve is called, such as "
            "--reserve-call-probability 0.05; or for least cost, use --heading HEADING=ignore",
            [{"reserve_call_probability": 0.05}, leave_out],
        )
    if options.reserve_fraction is None and "reserve" not in table:
        raise NeedsOption(
            "the load has no reserve column; state it as a share of demand with --reserve-fraction 0 for none, "
            "or 0.1 for a tenth",
            [{"reserve_fraction": 0}],
        )


def _market(table: InputTable, values: dict[str, Any], options: Options) -> Market | None:
    """Take the market's fields out of `values`. A probability alone describes no market."""
    arguments = {column.field: values.pop(column.field, None) for column in _market_columns(table)}
    if "spot_price" not in arguments:
        return None
    if options.reserve_call_probability is not None:
        arguments["reserve_call_probability"] = options.reserve_call_probability
    arguments.setdefault("reserve_price", [0.0] * len(arguments["spot_price"]))
    return with_declared_fields(Market, arguments)(**arguments)


def instance_arguments(table: InputTable, options: Options, notes: Notes) -> dict[str, Any]:
    """The arguments of an Instance that a load table gives. Each option replaces the column of its name."""
    _refuse_missing_options(table, options)
    table.settle_decimal()
    if "period_minutes" in table and options.period_minutes is None:
        length = table["period_minutes"]
        table.sheet.settle_decimal(length.cells[:1])
        scale = 1 if "min" in words_of(length.measure) or length.is_named else MINUTES_PER_HOUR
        options = replace(options, period_minutes=checked_period(length.heading, scale * _single_number(table, length)))
    reader = _SeriesReader(table, options, notes)
    names = [*(column.heading for column in table.read), *(zone.name for zone in reader.timeline.zones)]
    if options.total is not None and options.total.strip().lower() not in (NO_TOTAL, *map(str.lower, names)):
        raise unknown("--total", options.total, [NO_TOTAL, *filter(None, names)])
    demand = reader.total("demand", []) or []
    values: dict[str, Any] = {"demand": demand, "period_minutes": reader.timeline.period_minutes}
    for field in list(SUMS)[1:]:
        values[field] = reader.total(field, demand)
    for column in table.value_columns:
        is_replaced = column.field == "reserve_call_probability" and options.reserve_call_probability is not None
        if column.field not in SUMMED_FIELDS and not is_replaced:
            is_series = table.vocabulary.declared[column.field].hourly
            values[column.field] = reader.common(column) if is_series else _single_number(table, column)
    if options.reserve_fraction is not None:
        if "reserve" in table:
            notes.warn("--reserve-fraction replaces the load's own reserve column.")
            notes.record("column", [column.heading for column in table.all_of("reserve")], "replaced by the option")
        fraction = number("--reserve-fraction", options.reserve_fraction, 0, 1)
        values["reserve"] = [round(fraction * load, RESERVE_DECIMALS) for load in demand]
    values["market"] = _market(table, values, options)
    return values
