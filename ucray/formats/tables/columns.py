"""A table's columns, each under its field, and the account of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from ucray.errors import LIMITS_PAGE, InputError, brief
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Cell, Cells, Sheet, as_text, holds_numbers, is_blank, transposed
from ucray.formats.tables.header import DATA, MEASURES, Layout, find_layout, rows_by_kind, with_blocks_stacked
from ucray.formats.tables.headings import (
    IGNORE,
    LABEL_FIELDS,
    REPEATABLE_FIELDS,
    STANDS_FOR,
    SUMMED_FIELDS,
    UNKNOWN,
    Vocabulary,
    is_harmless,
    words_of,
)
from ucray.formats.tables.measures import SIGN_IN_CELLS, refuse_other_size
from ucray.formats.tables.options import NeedsOption, some_names

REACTIVE_LIMITS = ("qmax", "qmin")  # some papers call power q, but beside Pmax and Pmin these are reactive power


class Column(NamedTuple):
    heading: str  # as the file has it
    field: str  # or UNKNOWN, or IGNORE
    cells: list[Cell]
    measure: str = ""  # its heading, and any cells below that which give its unit of measurement
    is_named: bool = False  # whether the user has said what it is


@dataclass
class InputTable:
    """A table with its headings understood."""

    sheet: Sheet
    vocabulary: Vocabulary
    read: list[Column]  # only one of REPEATABLE_FIELDS can have several
    unread: list[Column]
    other_rows: dict[str, Cells]  # those that are neither the header nor data, by what they are

    @property
    def row_count(self) -> int:
        return len(self.read[0].cells)

    @property
    def value_columns(self) -> list[Column]:
        return [column for column in self.read if column.field not in LABEL_FIELDS]

    def all_of(self, *fields: str) -> list[Column]:
        return [column for column in self.read if column.field in fields]

    def guessed(self, *fields: str) -> list[Column]:
        """The columns of these fields that the user has not named. Only such a one yields to another."""
        return [column for column in self.all_of(*fields) if not column.is_named]

    def __contains__(self, field: str) -> bool:
        return any(column.field == field for column in self.read)

    def __getitem__(self, field: str) -> Column:
        return self.all_of(field)[0]

    def change(self, column: Column, field: str) -> None:
        """Read a column as this field, or with UNKNOWN or IGNORE not at all."""
        self.read = [other for other in self.read if other is not column]
        self.unread = [other for other in self.unread if other is not column]
        (self.unread if field in (UNKNOWN, IGNORE) else self.read).append(column._replace(field=field))

    def unknown_numbers(self) -> list[Column]:
        """The columns of numbers that are neither understood nor known to be harmless."""
        unknown = [column for column in self.unread if column.field == UNKNOWN and not is_harmless(column.heading)]
        return [column for column in unknown if holds_numbers(column.cells)]

    def settle_decimal(self) -> None:
        self.sheet.settle_decimal(chain.from_iterable(column.cells for column in self.value_columns))


def _without_percent_signs(column: Column) -> Column:
    """If every number has the sign %, it becomes part of the column's unit of measurement."""
    if column.field in LABEL_FIELDS or not all(as_text(cell).endswith("%") or is_blank(cell) for cell in column.cells):
        return column
    cells: list[Cell] = [as_text(cell).rstrip("% ") for cell in column.cells]
    return column._replace(cells=cells, measure=f"{column.measure} {SIGN_IN_CELLS}")


def find_columns(sheet: Sheet, vocabulary: Vocabulary, needed: Sequence[str]) -> InputTable | None:
    layout = find_layout(sheet, vocabulary, needed)
    return None if layout is None else columns_under(sheet, vocabulary, layout)


def columns_under(sheet: Sheet, vocabulary: Vocabulary, layout: Layout) -> InputTable:
    """The columns of a layout, each under its field. What the user has said of a heading overrides the layout."""
    layout = with_blocks_stacked(layout)
    rows = rows_by_kind(layout)
    if not rows[DATA]:
        raise InputError("has headings but no rows of numbers")
    columns = []
    for position, cells in enumerate(transposed(rows.pop(DATA))):
        heading = as_text(layout.header[position])
        measure = " ".join([heading, *(as_text(row[position]) for row in rows[MEASURES])])
        named = vocabulary.named.get(heading.lower())
        field = named or layout.fields[position] or UNKNOWN
        columns.append(_without_percent_signs(Column(heading, field, cells, measure, is_named=bool(named))))
    table = InputTable(sheet, vocabulary, read=[], unread=[], other_rows=rows)
    for column in columns:
        field = _field_among(column, columns)
        is_read = field not in (UNKNOWN, IGNORE)
        if field not in REPEATABLE_FIELDS and field in table:
            raise both_would_be(table[field], column, field)
        if is_read and field not in (*LABEL_FIELDS, *SUMMED_FIELDS):  # sums are judged once their parts are known
            refuse_other_size(column.heading, column.measure, field, vocabulary.measure(field))
        (table.read if is_read else table.unread).append(column._replace(field=field))
    return table


def _is_superseded(column: Column, columns: Sequence[Column]) -> bool:
    """Whether a column that the user has named gives this field, or full columns give all that it stands for."""
    named = [other.field for other in columns if other.is_named]
    if any(column.field in (field, *STANDS_FOR.get(field, ())) for field in named):
        return True
    spelt_out = set(STANDS_FOR.get(column.field, ()))
    complete = {other.field for other in columns if other.field in spelt_out and not any(map(is_blank, other.cells))}
    return bool(complete) and complete == spelt_out


def _field_among(column: Column, columns: Sequence[Column]) -> str:
    """A column's field, unless it has no values or yields to another column."""
    if column.field != "name" and all(map(is_blank, column.cells)):
        return IGNORE
    if column.field in (UNKNOWN, IGNORE, *REPEATABLE_FIELDS):
        return column.field
    rivals = [other for other in columns if other.field == column.field]
    if column.field in LABEL_FIELDS:
        first = next((other for other in rivals if other.is_named), rivals[0])
        return column.field if column is first else IGNORE
    if column.is_named:
        return column.field
    if len(rivals) > 1 and words_of(column.heading).replace(" ", "").startswith(REACTIVE_LIMITS):
        return IGNORE
    return UNKNOWN if _is_superseded(column, columns) else column.field


def both_would_be(first: Column, second: Column, field: str) -> InputError:
    """The refusal of two columns of which only one can be read."""
    both = f"both {brief(first.heading)} and {brief(second.heading)} would be {field}"
    if first.heading.lower() == second.heading.lower() or not first.heading or not second.heading:
        return InputError(f"{both}; give one of them another heading in the file")
    answers = [{"headings": {column.heading: IGNORE}} for column in (second, first)]
    return NeedsOption(f"{both}; settle it with --heading HEADING=FIELD or HEADING=ignore", answers)


def describe(table: InputTable, file_name: str, notes: Notes) -> None:
    """Account for each column and for each row that is no data. Warn of each unread column that may matter."""
    notes.place = f"{file_name}, sheet {table.sheet.name}" if table.sheet.name else file_name
    for column in table.read:
        notes.record("column", [column.heading], column.field)
    unknown_numbers = {id(column) for column in table.unknown_numbers()}
    hint = f" --heading HEADING=FIELD reads a column as one of ucray's fields; {LIMITS_PAGE}."
    for column in table.unread:
        heading = column.heading or "without a heading"
        notes.record("column", [heading], "ignored")
        looks_as_if = column.field == UNKNOWN and table.vocabulary.may_matter(heading) and not is_harmless(heading)
        if id(column) in unknown_numbers or looks_as_if:
            notes.warn(f"the column {heading} is ignored, but may change the problem.{hint}")
            hint = ""
    for fate, rows in table.other_rows.items():
        notes.record("row", [brief(" ".join(map(as_text, row)).strip()) for row in rows], fate)


def missing_column(columns: Sequence[Column], field: str) -> InputError:
    """The refusal of a table without this field, which one of these columns may hold."""
    headings = some_names([brief(column.heading) for column in columns if column.heading])
    choice = f", or if it is one of {headings}, name it with --heading HEADING={field}" if headings else ""
    return InputError(f"no column gives {field}; add one{choice}")
