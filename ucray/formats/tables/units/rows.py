"""The rows of a table of units or of storage, as numbers by field. Rows that are no thermal units are left out."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ucray.errors import LIMITS_PAGE, LONGEST_QUOTE, InputError, brief, within
from ucray.features.ramps.limits import RAMP_FIELDS
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Cell, as_text, flag_as_number, is_blank
from ucray.formats.tables.columns import InputTable
from ucray.formats.tables.headings import IGNORE, words_of
from ucray.formats.tables.nonconvex import zones_in
from ucray.formats.tables.units.polynomial import coefficients, looks_like_polynomial
from ucray.model.unit import FREE_POWER

NOT_APPLICABLE = (-1.0, 9999.0, 99999.0, 999999.0, 1e6)  # in a ramp limit or a time, these mean "none"
INFINITY_WORDS = ("inf", "infinity")  # in a ramp limit, so do these
PAIR_FIELDS = ("cost_points", "startup_steps")  # written as 50:900 100:1700
YES_NO_FIELDS = ("must_run", "initial_hours", "committable", "thermal", "simultaneous")  # may be written as words
SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2} \d{3}([.,]\d+)?")  # one number, where a cell may hold one for each period
# What a unit makes of these depends on the weather or on stored energy, which its row does not give.
NOT_THERMAL = re.compile(
    r"\b((on|off)(shore)?)?wind|solar|photovoltaic|\b(rt)?pv\b|\bcsp\b|storage|batter|\bbess\b|pumped|sync\w* cond"
    r"|\bror\b|run of river|\b(wnd|sun)$"
)
HYDRO = re.compile(r"hydro(?!gen)")  # a unit like any other, if the table gives it a cost


@dataclass
class Row:
    name: str
    fuel: str  # its name, in lower case
    place: str  # as a message names it
    values: dict[str, Any]  # by field, without those of blank cells


def _pairs(text: str) -> list[list[float]]:
    try:
        return [[float(part) for part in pair.split(":")] for pair in text.split()]
    except ValueError:
        raise InputError(f"{brief(text)} is not a list of pairs such as 50:900 100:1700") from None


def _number(table: InputTable, field: str, cell: Cell) -> float:
    value = table.sheet.number(flag_as_number(cell) if field in YES_NO_FIELDS else cell)
    if not math.isfinite(value):
        raise InputError(f"{brief(cell)} is too large")
    return value


def _value(table: InputTable, field: str, cell: Cell) -> Any:
    """What a cell says, or None if it gives no value. That of a field which may vary by period is a list."""
    text = as_text(cell)
    if is_blank(cell) or (field in ("ramp", *RAMP_FIELDS) and text.lower() in INFINITY_WORDS):
        return None
    if field in PAIR_FIELDS:
        return _pairs(text)
    if field == "prohibited_zones":
        return zones_in(text)
    if field == "initial_power" and text.lower() == FREE_POWER:
        return FREE_POWER
    if field == "cost_polynomial":
        return coefficients(text)
    declared = table.vocabulary.declared.get(field)
    if declared is None or not declared.hourly:
        return _number(table, field, cell)
    is_one_number = not isinstance(cell, str) or SPACED_THOUSANDS.fullmatch(" ".join(text.split()))
    return [_number(table, field, word) for word in ([cell] if is_one_number else text.split())]


def find_written_costs(table: InputTable) -> None:
    """Read a cost that is written out as such, whatever its heading seems to say."""
    for column in [*table.unread, *table.all_of("fuel_price", "cost_linear", "cost_points")]:
        is_free = "cost_polynomial" not in table and column.field != IGNORE
        if is_free and any(isinstance(cell, str) and looks_like_polynomial(cell) for cell in column.cells):
            table.change(column, "cost_polynomial")


def _label(table: InputTable, field: str, index: int) -> str:
    return as_text(table[field].cells[index]) if field in table else ""


def _name(table: InputTable, index: int, noun: str) -> str:
    """A row without a name is named after its position, as U1 or S1."""
    return _label(table, "name", index) or f"{noun[0].upper()}{index + 1}"


def _is_thermal(table: InputTable, index: int) -> bool:
    kind = words_of(f"{_label(table, 'kind', index)} {_label(table, 'fuel', index)}")
    if NOT_THERMAL.search(kind) or _label(table, "thermal", index).lower() in ("0", "false", "no"):
        return False
    has_cost = any(not is_blank(column.cells[index]) for column in table.all_of("cost_linear", "cost_polynomial"))
    return has_cost or not HYDRO.search(kind)


def thermal_rows(table: InputTable, notes: Notes) -> list[int]:
    """The indexes of the rows that are thermal units."""
    are_thermal = [_is_thermal(table, index) for index in range(table.row_count)]
    if not any(are_thermal):
        raise InputError(f"has no thermal unit. {LIMITS_PAGE}")
    left_out = [_name(table, index, "unit") for index, is_thermal in enumerate(are_thermal) if not is_thermal]
    if left_out:
        notes.record("row", left_out, "left out, as no thermal unit")
        notes.warn(
            f"rows that are not thermal units are left out, {len(left_out):,} in all. "
            f"Wind and sun belong in columns of the load's table; {LIMITS_PAGE}."
        )
    return [index for index, is_thermal in enumerate(are_thermal) if is_thermal]


def read_rows(table: InputTable, indexes: Iterable[int], noun: str) -> list[Row]:
    """These rows, each of which is a "unit" or a "storage unit"."""
    table.settle_decimal()
    rows = []
    for index in indexes:
        name = _name(table, index, noun)
        row = Row(name, _label(table, "fuel", index).lower(), f"{noun} {name[:LONGEST_QUOTE]}", {})
        for column in table.value_columns:
            with within(f"{row.place}: column {brief(column.heading)}"):
                value = _value(table, column.field, column.cells[index])
            if value is not None:
                row.values[column.field] = value
        rows.append(row)
    return rows
