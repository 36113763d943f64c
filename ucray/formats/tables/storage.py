"""A table of storage, with one row for each store. Its headings are the fields of `Storage`, or their usual names."""

import re
from dataclasses import MISSING, fields
from typing import Any

from ucray.errors import InputError, brief, unknown, within
from ucray.formats.tables.cells import Cell, Sheet, as_text, is_blank
from ucray.model.parts import YES_OR_NO, Storage

SHEET = "storage"  # the name of this table in a workbook
FIELDS = {field.name: field for field in fields(Storage)}
# Other headings, as lower-case letters and digits, and the fields that each sets.
SPELLINGS = {
    **dict.fromkeys(("id", "storage", "battery", "unit"), ("name",)),
    **dict.fromkeys(("capacity", "energy", "energycapacity", "maximumlevel"), ("level_max",)),
    **dict.fromkeys(("power", "pmax", "rating"), ("charge_max", "discharge_max")),
    **dict.fromkeys(("description", "source", "comment", "comments", "notes", "remarks"), ()),
    "minimumlevel": ("level_min",),
    "maximumchargerate": ("charge_max",),
    "maximumdischargerate": ("discharge_max",),
    "minimumchargerate": ("charge_min",),
    "minimumdischargerate": ("discharge_min",),
}
MEASURE = re.compile(r"\s*[(\[]([^)\]]*)[)\]]$")  # at the end of a heading
TOTALS = ("total", "totals", "sum")
FLAG_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}


def _squeezed(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def _fields_of(heading: str) -> tuple[str, ...]:
    """A measure in the heading must be the field's own, as nothing here is converted."""
    known = SPELLINGS | {_squeezed(name): (name,) for name in FIELDS}
    names = known.get(_squeezed(MEASURE.sub("", heading)))
    if _squeezed(heading).endswith("efficiency") and names is None:
        raise InputError(
            f"the heading {brief(heading)} could mean charge_efficiency or discharge_efficiency; say which"
        )
    if names is None:
        raise unknown("heading", heading, FIELDS)
    if not names:
        return names
    given = MEASURE.search(heading)
    quantity = FIELDS[names[0]].metadata.get("quantity")
    if given and quantity and _squeezed(given[1]) != _squeezed(quantity.measure.removeprefix("money")):
        raise InputError(f"the column {brief(heading)} must be in {quantity.measure}")
    return names


def _value(sheet: Sheet, name: str, cell: Cell) -> Any:
    """A cell can hold one value for each period, with spaces between them."""
    quantity = FIELDS[name].metadata.get("quantity")
    if quantity is None:
        return as_text(cell)
    words: list[Cell] = list(cell.split()) if isinstance(cell, str) else [cell]
    if quantity.measure == YES_OR_NO:
        words = [str(FLAG_WORDS.get(as_text(word).lower(), word)) for word in words]
    with within(name):
        values = [sheet.number(word) for word in words]
    return values if len(values) > 1 else values[0]


def read_storage(sheet: Sheet) -> tuple[Storage, ...]:
    if len(sheet.cells) < 2:
        raise InputError("a table of storage needs a row of headings, and then a row for each store")
    header, *rows = sheet.cells
    if len(header) == 1 or any(is_blank(cell) for cell in header):
        raise InputError("every column needs a heading, and no row may have more cells than there are headings")
    columns = [_fields_of(as_text(cell)) for cell in header]
    given = [name for names in columns for name in names]
    for name, field in FIELDS.items():
        if given.count(name) > 1:
            raise InputError(f"two columns give {name}; keep one")
        if field.default is MISSING and name != "name" and name not in given:
            raise InputError(f"the column {name} is missing")
    sheet.settle_decimal(
        cell
        for row in rows
        for names, cell in zip(columns, row, strict=True)
        if any(FIELDS[name].metadata for name in names)
    )
    stores = []
    for position, row in enumerate(rows, 1):
        with within(f"store {position}"):
            values: dict[str, Any] = {"name": f"S{position}"}
            for names, cell in zip(columns, row, strict=True):
                if not is_blank(cell):
                    values |= {name: _value(sheet, name, cell) for name in names}
            for name, field in FIELDS.items():
                if field.default is MISSING and name not in values:
                    raise InputError(f"it has no {name}")
            if _squeezed(values["name"]) in TOTALS:
                raise InputError("it looks like the total of the others; delete that row")
            stores.append(Storage(**values))
    return tuple(stores)
