"""Which of a file's tables holds the units, the load or the storage, and which of its columns is which."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ucray.errors import InputError, unknown
from ucray.formats.tables.cells import Sheet, as_text, count_numeric, holds_numbers, transposed
from ucray.formats.tables.columns import Column, InputTable, columns_under, find_columns, missing_column
from ucray.formats.tables.header import ROWS_LOOKED_AT, Layout, title_rows
from ucray.formats.tables.headings import UNKNOWN, Vocabulary, load_vocabulary, unit_vocabulary
from ucray.formats.tables.load.shapes import DEMAND_FIELDS, load_tables
from ucray.formats.tables.options import NeedsOption, Options, flag_of, some_names
from ucray.formats.tables.storage import storage_vocabulary

MOST_SHEETS_TRIED = 5


class TableKind(NamedTuple):
    """What tells one kind of table from the others, in a file and in messages."""

    noun: str
    vocabulary: Callable[[], Vocabulary]
    needed: tuple[str, ...]  # such a table has one of these fields, and is found by it. Messages name the first
    prefix: str  # of the names of its options for the columns and the sheet
    example: str  # of a list of its columns


UNITS = TableKind("units", unit_vocabulary, ("p_max", "unit_size", "p_max_share"), "", "name,p_max,p_min,cost_linear")
LOAD = TableKind("load", load_vocabulary, DEMAND_FIELDS, "load_", "time,demand,ignore")
STORAGE = TableKind("storage", storage_vocabulary, ("level_max", "capacity", "duration"), "storage_", "energy,power")


def _columns_as_listed(sheets: Sequence[Sheet], kind: TableKind, names: str | Sequence[str]) -> InputTable:
    """The columns whose fields the user has listed in order. A header gives only units of measurement."""
    vocabulary = kind.vocabulary()
    flag = flag_of(f"{kind.prefix}columns")
    listed = names.split(",") if isinstance(names, str) else names
    fields = {f"column {position}": vocabulary.field_named(name) for position, name in enumerate(listed, 1)}
    if set(fields.values()).isdisjoint(kind.needed):
        raise InputError(f"{flag} must name {kind.needed[0]} among the columns")
    for is_sideways in (False, True):
        for sheet in sheets:
            if len(sheet.cells if is_sideways else sheet.cells[0]) == len(fields):
                rows = transposed(sheet.cells) if is_sideways else sheet.cells
                layout = Layout(list(fields), list(fields.values()), rows)
                return columns_under(sheet, replace(vocabulary, named=fields), layout)
    raise InputError(f"{flag} must name each of the table's {len(sheets[0].cells[0])} columns")


def _not_found(sheet: Sheet, kind: TableKind) -> InputError:
    """The refusal of a table in which no heading names the needed field."""
    needed = kind.needed[0]
    header, *rows = sheet.cells[title_rows(sheet.cells) :][:ROWS_LOOKED_AT]
    if rows and count_numeric(header) == 0:
        columns = [Column(as_text(heading), UNKNOWN, cells) for heading, *cells in transposed([header, *rows])]
        unknown_columns = [column for column in columns if kind.vocabulary().meaning(column.heading) is None]
        return missing_column([column for column in unknown_columns if holds_numbers(column.cells)], needed)
    flag = flag_of(f"{kind.prefix}columns")
    return InputError(
        f"has no header that names the {needed} of the {kind.noun}; name its {len(header):,} columns in order with "
        f"{flag}, as in {flag} {kind.example}"
    )


def _by_headings(sheets: Sequence[Sheet], kind: TableKind, options: Options) -> InputTable:
    vocabulary = kind.vocabulary().with_headings(options.headings)
    if kind is LOAD:
        tables = load_tables(sheets, vocabulary)
    else:
        tables = [table for sheet in sheets if (table := find_columns(sheet, vocabulary, kind.needed))]
    if len(tables) == 1:
        return tables[0]
    if not tables and len(sheets) == 1:
        raise _not_found(sheets[0], kind)
    names = [table.sheet.name for table in tables] or [sheet.name for sheet in sheets]
    option = f"{kind.prefix}sheet"
    raise NeedsOption(
        f"the sheets {some_names(names)} could each hold the {kind.noun}; pick one with {flag_of(option)} NAME",
        [{option: name} for name in names[:MOST_SHEETS_TRIED]],
    )


def find_table(sheets: Sequence[Sheet], kind: TableKind, options: Options) -> InputTable:
    """The table of this kind among the sheets: by the fields that the user has listed, or else by its headings."""
    wanted = getattr(options, f"{kind.prefix}sheet")
    if wanted is not None:
        names = [sheet.name for sheet in sheets]
        sheets = [sheet for sheet in sheets if sheet.name == wanted or sheet.name.startswith(f"{wanted}/")]
        if not sheets:
            raise unknown("sheet", wanted, names)
    sheets = [replace(sheet, decimal=sheet.decimal or options.decimal) for sheet in sheets]  # reading settles it
    listed = getattr(options, f"{kind.prefix}columns")
    table = _by_headings(sheets, kind, options) if listed is None else _columns_as_listed(sheets, kind, listed)
    if not table.all_of(*kind.needed):
        raise InputError(f"the column for {kind.needed[0]} has no numbers")
    return table
