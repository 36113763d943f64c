"""Several tables, one below another in one sheet, or the load to the right of the units.

A new table begins at a header that follows numbers and is not the header above them again. Such a row has no numbers,
and either names two fields or is set off by a title or an empty row. A table with its periods as columns begins with
the row that numbers them.
"""

from dataclasses import replace

from ucray.formats.tables.cells import (
    Cell,
    Cells,
    Sheet,
    as_text,
    count_filled,
    is_blank,
    looks_numeric,
    without_empty_columns,
)
from ucray.formats.tables.header import title_rows
from ucray.formats.tables.headings import TIME_FIELDS, Vocabulary, load_vocabulary, unit_vocabulary

LONGEST_SEARCH = 12_000  # rows; every table but the last must end within these
WIDEST_SEARCH = 200  # columns
DECORATION = "#*[]=-:; "  # around a title


def _is_title(row: list[Cell]) -> bool:
    return count_filled(row) == 1 and not is_blank(row[0]) and not looks_numeric(row[0])


def _begins_table(row: list[Cell], follows_title: bool, follows_blank: bool, vocabulary: Vocabulary) -> bool:
    is_set_off = follows_title or follows_blank
    if any(map(looks_numeric, row)):
        return is_set_off and not looks_numeric(row[0]) and vocabulary.meaning(row[0]) in ("demand", *TIME_FIELDS)
    fields = {vocabulary.meaning(cell) for cell in set(row) - {""}} - {None}
    if count_filled(row) == 1:
        return is_set_off and fields == {"demand"} and row[0] == ""
    return len(fields) > 1 or follows_title or (follows_blank and not fields.isdisjoint(("demand", *TIME_FIELDS)))


def _first_rows(sheet: Sheet) -> list[int]:
    """Where each table begins, with its title if it has one."""
    vocabulary = unit_vocabulary() | load_vocabulary()
    rows = sheet.cells[:LONGEST_SEARCH]
    breaks = sheet.breaks
    firsts = [0]
    header_rows: Cells = []  # of the table in hand: all of its rows before the first numbers
    rows_of_numbers = 0
    for index, row in enumerate(rows):
        follows_title = index > 0 and _is_title(rows[index - 1])
        is_new = rows_of_numbers > 0 and row not in header_rows
        begins_table = is_new and _begins_table(row, follows_title, index in breaks, vocabulary)
        heads_one_column = is_new and _is_title(row) and any(map(_is_one_number, rows[index + 1 : index + 2]))
        if begins_table or heads_one_column:
            firsts.append(index - 1 if begins_table and follows_title else index)
            header_rows = []
            rows_of_numbers = 0
        if any(map(looks_numeric, row)):
            rows_of_numbers += 1
        elif rows_of_numbers == 0:
            header_rows.append(row)
    return firsts


def _is_one_number(row: list[Cell]) -> bool:
    return len(row) > 1 and count_filled(row) == 1 and looks_numeric(row[0])


def _part(sheet: Sheet, name: str, cells: Cells) -> Sheet:
    return replace(sheet, name=f"{sheet.name}/{name}" if sheet.name else name, cells=cells, after_blank=frozenset())


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    """The units and the load, if one header has the headings of the first and then those of the second."""
    header = sheet.cells[title_rows(sheet.cells)][:WIDEST_SEARCH]
    unit_fields = list(map(unit_vocabulary().meaning, header))
    load_fields = list(map(load_vocabulary().meaning, header))
    if "p_max" not in unit_fields or "demand" not in load_fields:
        return [sheet]
    first = load_fields.index("demand")
    while first > 0 and load_fields[first - 1] in TIME_FIELDS:
        first -= 1
    if load_fields[first] == "demand" or any(unit_fields[first:]):
        return [sheet]
    tables = []
    for name, part in (("left", slice(first)), ("right", slice(first, None))):
        cells = [row[part] for row in sheet.cells if count_filled(row[part])]
        tables.append(_part(sheet, name, cells))
    return tables


def stacked_tables(sheet: Sheet) -> list[Sheet]:
    """The sheet's tables, each named after its title or its number. A sheet with one table stays as it is."""
    firsts = _first_rows(sheet)
    if len(firsts) == 1:
        return _side_by_side(sheet)
    tables = []
    for number, (first, end) in enumerate(zip(firsts, [*firsts[1:], len(sheet.cells)], strict=True), 1):
        cells = without_empty_columns(sheet.cells[first:end])
        title = as_text(cells[0][0]).strip(DECORATION) if _is_title(cells[0]) else ""
        tables.append(_part(sheet, title or f"no. {number}", cells))
    return tables
