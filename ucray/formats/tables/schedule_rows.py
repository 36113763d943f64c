"""Finding each unit's cells in a schedule with one row for each unit and period, as most tools write it."""

from collections.abc import Mapping

import numpy as np

from ucray.errors import InputError, unknown
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Sheet, as_text, holds_numbers
from ucray.formats.tables.columns import InputTable, find_columns
from ucray.formats.tables.headings import IGNORE, LOAD_SPELLINGS, TIME_FIELDS, UNIT_SPELLINGS, vocabulary_of, words_of
from ucray.formats.tables.load.shapes import find_unheaded_times
from ucray.formats.tables.load.timeline import Zone, row_label, zones_of
from ucray.formats.tables.options import Options
from ucray.formats.tables.schedule_layout import PART_SUFFIXES, Parts, in_numbered_order
from ucray.model.instance import Instance

SPELLINGS = {field: LOAD_SPELLINGS[field] for field in TIME_FIELDS} | {
    "name": UNIT_SPELLINGS["name"],
    "power": "dispatch output generation production poweroutput mw p pg value",
    "commitment": "on ison u status state unitstate unitstatus onoff online commit committed",
    "reserve": "reserves spinningreserve",
}


def _find_names(instance: Instance, table: InputTable) -> None:
    """A column that holds units' names is the column of names, whatever its heading, unless the user has named one."""
    names = {unit.name for unit in instance.units}
    if any(column.is_named or names.intersection(column.cells) for column in table.all_of("name")):
        return
    for column in table.unread:
        if not column.is_named and not holds_numbers(column.cells) and names.intersection(column.cells):
            for guessed in table.all_of("name"):
                table.change(guessed, IGNORE)
            table.change(column, "name")
            return


def long_table(instance: Instance, sheet: Sheet, headings: Mapping[str, str]) -> InputTable | None:
    """The columns of a sheet that has this shape."""
    vocabulary = vocabulary_of(SPELLINGS).with_headings(headings)
    table = find_columns(sheet, vocabulary, ("power", "commitment"))
    if table is None:
        return None
    _find_names(instance, table)
    if "name" not in table or not table.all_of("power", "commitment"):
        return None
    # A name may be spelt a little differently, or the user may have said which unit it means.
    meant = {words_of(unit.name): unit.name for unit in instance.units}
    meant |= {unit.name: unit.name for unit in instance.units}
    meant |= {words_of(heading): name for heading, name in headings.items()}
    names = table["name"].cells
    names[:] = [meant.get(as_text(cell)) or meant.get(words_of(cell), cell) for cell in names]
    find_unheaded_times(table)
    return table if len(set(names)) < len(names) or instance.hours == 1 else None


def _in_order_of_units(instance: Instance, groups: list[Zone], remarks: list[str]) -> list[Zone | None]:
    """Each unit's rows, by its name or else by its number. None for a unit that has no row."""
    own = [unit.name for unit in instance.units]
    by_name = {group.name: group for group in groups}
    found = [by_name.pop(name, None) for name in own]
    others = list(by_name)
    if others and all(found):
        remarks.append(f"The rows of {', '.join(others)} are no unit's, and were left out.")
    if not others or all(found):
        return found
    order = in_numbered_order([group.name for group in groups])
    if order is None or len(order) != len(own):
        raise unknown("unit", others[0], own)
    return [groups[position] for position in order]


def parts_of_long_table(instance: Instance, table: InputTable, remarks: list[str]) -> Parts:
    """A unit is off in a period for which it has no row. That is added to `remarks`."""
    chosen = zones_of(table, "name", Options(period_minutes=instance.period_minutes), Notes())
    times = chosen.minutes
    if len(times) != instance.hours:
        raise InputError(f"has rows for {len(times):,} different times, and {instance.name} has {instance.horizon}")
    if not np.allclose(np.diff(times), instance.period_minutes):
        remarks.append(f"The rows' times are not {instance.period_minutes:g} minutes apart, and give only their order.")
    rows = np.full((len(instance.units), instance.hours), -1)
    for own_rows, group in zip(rows, _in_order_of_units(instance, chosen.zones, remarks), strict=True):
        if group is None:
            continue
        if len(group.repeated_rows):
            raise InputError(f"has two rows for {row_label(table, group.repeated_rows[0])}; keep one")
        own_rows[np.searchsorted(times, group.minutes)] = group.rows
    if missing := np.count_nonzero(rows < 0):
        remarks.append(f"A unit was read as off where it has no row, which is in {missing:,} of {rows.size:,} cases.")
    parts: Parts = {}
    for column in table.all_of(*PART_SUFFIXES):
        part = column.field if "power" in table or column.field == "reserve" else "power"  # states alone stand for it
        parts[part] = [[column.cells[row] if row >= 0 else 0.0 for row in own] for own in rows.tolist()]
    return parts
