"""Reading a schedule from a table typed from a paper: states or MW, and how precisely the MW were printed."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ucray.errors import InputError, within
from ucray.formats.tables.cells import Cell, Cells, Sheet, flag_as_number, is_blank
from ucray.formats.tables.schedule_layout import Parts, find_parts
from ucray.formats.tables.schedule_rows import long_table, parts_of_long_table
from ucray.model.audit import Rounding
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord, matrix, states_of
from ucray.model.series import Place, named_series

LARGE_MINIMUM_MW = 2  # for a unit with a higher minimum, a 1 can only mean "on" and never 1 MW
RARITY = 5  # a kind of cell is taken for a slip if the usual kind is more than this many times as common


class Reading(NamedTuple):
    """A schedule as a file gave it."""

    schedule: ScheduleRecord
    rounding: Rounding | None = None
    remarks: tuple[str, ...] = ()  # doubts about the file, for the user
    is_table: bool = False  # which, unlike ucray's own files, may list the units in another order


def _cell_digits(sheet: Sheet, cell: Cell) -> str:
    return "0" if is_blank(cell) else sheet.digits(flag_as_number(cell))


def _digits(instance: Instance, sheet: Sheet, rows: Cells) -> list[list[str]]:
    """Each unit's numbers as text, which keeps the number of decimals that they were given."""
    digits = []
    for unit, row in zip(instance.units, rows, strict=True):
        unit_digits = []
        for hour, cell in enumerate(row, 1):
            with within(f"unit {unit.name}, {instance.period_word} {hour}"):
                unit_digits.append(_cell_digits(sheet, cell))
        digits.append(unit_digits)
    return digits


def _first_place(instance: Instance, flags: np.ndarray) -> str:
    """The unit and hour of the first flag that is set."""
    unit, hour = np.argwhere(flags)[0]
    return f"unit {instance.units[unit].name}, {instance.period_word} {hour + 1}"


def _refuse_stray_number(instance: Instance, values: np.ndarray) -> None:
    """Refuse a table of states with a few other numbers in it, which would else be read as MW."""
    strays = ~np.isin(values, (0, 1))
    has_large_minimum = np.array([[unit.p_min > LARGE_MINIMUM_MW] for unit in instance.units])
    surely_states = (values == 1) & has_large_minimum
    if strays.any() and surely_states.sum() > RARITY * strays.sum():
        place = _first_place(instance, strays)
        raise InputError(f"{place}: {values[strays][0]:g} is neither 0 nor 1, as the other cells are")


def _remarks_on_blanks(instance: Instance, cells: Cells, values: np.ndarray) -> tuple[str, ...]:
    """Remark on a blank in a table that otherwise writes its zeros."""
    blanks = np.array([[is_blank(cell) for cell in row] for row in cells])
    zeros = values == 0
    if blanks.any() and zeros.sum() > RARITY * blanks.sum():
        place = _first_place(instance, blanks)
        return (f"The cell of {place} has no number, and was read as off. Has its row lost a cell?",)
    return ()


def decimal_places(digits: str) -> int:
    """The number of decimals, without trailing zeros."""
    exponent = int(Decimal(digits).normalize().as_tuple().exponent)
    return max(-exponent, 0)


def _half_last_place(digits: list[list[str]]) -> np.ndarray:
    """Half a unit in the last place. In a table with decimals, a whole number has lost its zeros and not its digits."""
    places = np.array([[decimal_places(text) for text in row] for row in digits])
    has_decimals = places > 0
    if has_decimals.any():
        usual, _ = Counter(places[has_decimals].tolist()).most_common(1)[0]
        places = np.where(has_decimals, np.maximum(places, usual - 1), usual)
    return 0.5 * 10.0**-places


def _rounding(sheet: Sheet, parts: Parts, power: list[list[str]], commitment: np.ndarray) -> Rounding:
    """The further series are judged together with the power, since they often hold little but zeros."""
    further = [row for part, rows in parts.items() if isinstance(part, Place) for row in rows]
    digits = [[_cell_digits(sheet, cell) for cell in row] for row in further]
    of_series = _half_last_place([*digits, *power])[: len(digits)]
    return Rounding(_half_last_place(power) * commitment, float(of_series.max(initial=0)))


def _holds_states(instance: Instance, values: np.ndarray) -> bool:
    """Whether a table is of states and not of MW. In a market, all zeros is a dispatch that sells nothing."""
    if instance.market and not values.any():
        return False
    return bool(np.isin(values, (0, 1)).all())


def _series(instance: Instance, sheet: Sheet, parts: Parts) -> dict[str, Any]:
    """The schedule's further series, from the columns that are headed as ucray writes them."""
    fields: dict[str, Any] = {}
    for place, rows in parts.items():
        if isinstance(place, Place):
            by_name = fields.setdefault(place.field, {})
            if place.reserve is not None:
                by_name = by_name.setdefault(place.reserve, {})
            with within(place.heading):
                by_name[place.name] = [0.0 if is_blank(cell) else sheet.number(cell) for cell in rows[0]]
    return named_series(instance, fields)


def _parts(
    instance: Instance, sheet: Sheet, hours_as: str | None, headings: Mapping[str, str]
) -> tuple[Parts, list[str]]:
    """The cells that hold the schedule, with a row for each unit and period, or a row or a column for each unit."""
    remarks: list[str] = []
    try:
        if table := long_table(instance, sheet, headings):
            return parts_of_long_table(instance, table, remarks), remarks
    except InputError:
        with suppress(InputError):  # if neither shape fits, the fault is that of the first
            return find_parts(instance, sheet, hours_as, headings), []
        raise
    return find_parts(instance, sheet, hours_as, headings), []


def from_table(instance: Instance, sheet: Sheet, hours_as: str | None, headings: Mapping[str, str]) -> Reading:
    """The schedule in a sheet. Settles the sheet's decimal mark."""
    parts, doubts = _parts(instance, sheet, hours_as, headings)
    sheet.settle_decimal([cell for rows in parts.values() for row in rows for cell in row])
    digits = {part: _digits(instance, sheet, rows) for part, rows in parts.items() if isinstance(part, str)}
    values = {part: matrix(instance, part, [map(float, row) for row in rows]) for part, rows in digits.items()}
    power = values["power"]
    _refuse_stray_number(instance, power)
    remarks = (*doubts, *_remarks_on_blanks(instance, parts["power"], power))
    if len(parts) == 1 and _holds_states(instance, power):
        return Reading(ScheduleRecord(commitment=power), remarks=remarks, is_table=True)
    commitment = values.get("commitment", states_of(instance, power).astype(float))
    series = _series(instance, sheet, parts)
    schedule = ScheduleRecord(commitment=commitment, power=power, reserve=values.get("reserve"), series=series)
    return Reading(schedule, _rounding(sheet, parts, digits["power"], commitment), remarks, is_table=True)
