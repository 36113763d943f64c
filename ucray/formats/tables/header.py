"""Finding a table's header, and telling its data from its other rows.

The header may be below a title, and may be the first column instead of a row. So each of the first rows, and each of
the first columns, is tried as the header. Of those that name a field which the table must have, the best has a number
under that field, and names the most fields. What follows the header is data, apart from totals, footnotes and a
row of units of measurement.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ucray.formats.tables.cells import (
    Cell,
    Cells,
    Sheet,
    as_text,
    count_filled,
    count_numeric,
    is_blank,
    looks_numeric,
    transposed,
)
from ucray.formats.tables.headings import LABEL_FIELDS, TIME_FIELDS, Vocabulary
from ucray.formats.tables.load.stamps import read_stamp
from ucray.formats.tables.measures import is_about_emissions

MOST_HEADINGS = 20_000  # a row or a column with more cells is no header
HEADER_SEARCH_ROWS = 30  # a header that is further down, or further to the right, is not found
LONGEST_LONE_LABEL = 12  # characters; a longer text that is alone in its row is a footnote
TOTAL_OR_COMMENT = re.compile(r"(?i)(grand )?(totals?|sum):?|#\s.*")
# A summary's label, where it cannot be a name: among times, and in a table without times.
SUMMARY_OF_PERIODS = re.compile(r"(?i)(daily )?(average|avg|mean|peak|max(imum)?|min(imum)?):?")
SUBTOTAL = re.compile(r"(?i)(.* )?(sub-?)?total:?|all units")
CODE_FENCE = "```"  # around a table that was copied from Markdown
# The fields whose headings, such as a, b and c, papers also use for the coefficients of emissions.
FUEL_COEFFICIENTS = ("a", "c", "cost_fixed", "cost_linear", "cost_quadratic")
ROWS_LOOKED_AT = 50  # to tell a column of text
SPREADSHEET_ERROR = re.compile(r"#\S+")
# What a row can be, as the account says it.
ABOVE = "left out, as it is above the header"
DATA = "read"
MEASURES = "read as the columns' units of measurement"
ANNOTATION = "left out, as a total, a note or a repeated header"
ABOUT_FUEL = re.compile(r"(?i)fuel|cost")


class Layout(NamedTuple):
    """One way to read a sheet: a header, and the rows below it."""

    header: list[Cell]
    fields: list[str | None]  # what each heading names
    rows: Cells
    above: Sequence[list[Cell]] = ()  # titles, and the like


class Merit(NamedTuple):
    """How likely a row is to be the header. The greater merit is the better, and the earlier entries weigh more."""

    hflag_as_number_below: bool
    fields_named: int
    row_index: int  # of two rows that are otherwise as good, the lower is nearer to the numbers


def _is_annotation(row: list[Cell], summary: re.Pattern[str]) -> bool:
    """Whether a row is a total, a comment or a footnote."""
    first = row[0]
    if isinstance(first, str) and first[:1].isdigit() and len(row) > 1 and row[1] != "":
        return False  # as most rows of a long table are not
    label = as_text(next((cell for cell in row if cell != ""), ""))
    if label.startswith(CODE_FENCE) or TOTAL_OR_COMMENT.fullmatch(label) or summary.fullmatch(label):
        return True
    is_long_and_alone = count_filled(row) == 1 and len(label) > LONGEST_LONE_LABEL
    return is_long_and_alone and not (looks_numeric(label) or read_stamp(label))


def _value_fields(fields: list[str | None]) -> dict[int, str]:
    """The fields that are values and not labels, by position."""
    return {position: field for position, field in enumerate(fields) if field and field not in LABEL_FIELDS}


def _holds_data(layout: Layout, row: list[Cell]) -> bool:
    """Whether a row has a time that begins with a digit, or a number, or only says that its numbers are missing."""
    times = [cell for field, cell in zip(layout.fields, row, strict=True) if field in TIME_FIELDS]
    values = [row[position] for position in _value_fields(layout.fields) if row[position] != ""]
    if any(as_text(cell)[:1].isdigit() for cell in times) or any(map(looks_numeric, values)):
        return True
    if times and all(map(is_blank, times)):
        return False
    return bool(values) and all(is_blank(cell) or SPREADSHEET_ERROR.fullmatch(as_text(cell)) for cell in values)


def _labelled_rows(layout: Layout) -> Iterator[tuple[str, list[Cell]]]:
    """Each row below the header, after what it is. Units of measurement come before the first data."""
    has_begun = False
    summary = SUBTOTAL if set(layout.fields).isdisjoint(TIME_FIELDS) else SUMMARY_OF_PERIODS
    for row in layout.rows:
        if _is_annotation(row, summary) or row == layout.header:
            yield ANNOTATION, row
        else:
            has_begun = has_begun or _holds_data(layout, row)
            yield (DATA if has_begun else MEASURES), row


def rows_by_kind(layout: Layout) -> dict[str, Cells]:
    rows: dict[str, Cells] = {ABOVE: list(layout.above), MEASURES: [], ANNOTATION: [], DATA: []}
    for kind, row in _labelled_rows(layout):
        rows[kind].append(row)
    return rows


def _first_rows(layout: Layout, wanted: str) -> Cells:
    return [row for kind, row in islice(_labelled_rows(layout), ROWS_LOOKED_AT) if kind == wanted]


def title_rows(cells: Cells) -> int:
    """How many rows at the top hold only one cell."""
    for index, row in enumerate(cells[:HEADER_SEARCH_ROWS]):
        if count_filled(row) > 1:
            return index
    return 0


def _group_heading(row_above: list[Cell], position: int) -> str:
    """The heading that spans this column and others. A text in the first column is the table's title."""
    for cell in reversed(row_above[1 : position + 1]):
        if cell != "":
            return as_text(cell)
    return ""


def layout_at(cells: Cells, index: int, vocabulary: Vocabulary) -> Layout:
    """The layout with this row as its header. A heading that only looks like a field gets none.

    That shows in the unit of measurement below it, or in the group heading above it. So a column b with t/MWh below it
    is headed "b (t/MWh)", which is no fuel cost and which the user can name. And a column "load area" that holds text
    is no load.
    """
    header = list(cells[index])
    meanings = {heading: vocabulary.field_of(heading) for heading in set(header)}
    fields = [meanings[heading] for heading in header]
    layout = Layout(header, fields, cells[index + 1 :], above=cells[:index])
    named = {place for place, heading in enumerate(header) if as_text(heading).lower() in vocabulary.named}
    guessed = {place: field for place, field in _value_fields(fields).items() if place not in named}
    for position, field in guessed.items():
        below = [row[position] for row in layout.rows[:ROWS_LOOKED_AT] if not is_blank(row[position])]
        if field == "zone_demand" and below and count_numeric(below) == 0:
            fields[position] = None
    measures = _first_rows(layout, MEASURES) if guessed else []
    for position, field in guessed.items():
        remark = as_text(measures[0][position]) if measures else ""
        group = _group_heading(cells[index - 1] if index else [], position)
        if field in FUEL_COEFFICIENTS and is_about_emissions(group) and not ABOUT_FUEL.search(group):
            remark = group
        if fields[position] and vocabulary.rules_out(field, remark):
            header[position] = f"{as_text(header[position])} ({remark.strip('()[]')})"
            fields[position] = vocabulary.field_of(header[position])
    return layout


def _possible_layouts(sheet: Sheet, vocabulary: Vocabulary) -> Iterator[Layout]:
    """With each of the first rows that names a field as the header, and then with each such column."""
    titles = sheet.cells[: title_rows(sheet.cells)]
    upright = sheet.cells if len(sheet.cells[0]) <= MOST_HEADINGS else []
    sideways = transposed(sheet.cells[len(titles) :]) if len(sheet.cells) <= MOST_HEADINGS else []
    for cells, above in ((upright, []), (sideways, titles)):
        for index, row in enumerate(cells[:HEADER_SEARCH_ROWS]):
            if any(vocabulary.field_of(cell) for cell in set(row)):
                layout = layout_at(cells, index, vocabulary)
                yield layout._replace(above=[*above, *layout.above])


def _merit(layout: Layout, needed: Sequence[str]) -> Merit | None:
    """None for a row that cannot be the header of a table with one of the `needed` fields."""
    positions = [position for position, field in enumerate(layout.fields) if field in needed]
    is_title = len(layout.header) > 1 and count_filled(layout.header[1:]) == 0
    numbers = count_numeric(layout.header)
    is_data = numbers > 1 and numbers >= sum(map(bool, layout.fields))  # in which a label happens to spell a field
    if not positions or is_title or is_data:
        return None
    written = (row[positions[0]] for row in _first_rows(layout, DATA) if not is_blank(row[positions[0]]))
    return Merit(looks_numeric(next(written, "")), len(set(layout.fields) - {None}), len(layout.above))


def _with_unheaded_names(layout: Layout) -> Layout:
    """Take a first column without a heading for the names, as pandas writes its index."""
    if layout.header[0] != "" or layout.fields[0] is not None or "name" in layout.fields:
        return layout
    return layout._replace(fields=["name", *layout.fields[1:]])


def _repeating_width(header: list[Cell]) -> int:
    """The length of the shortest run of headings that the header is copies of."""
    for width in range(1, len(header)):
        copies = len(header) // width
        if header[width] == header[0] and header == header[:width] * copies:
            return width
    return len(header)


def with_blocks_stacked(layout: Layout) -> Layout:
    """To save room, papers print a long table as blocks side by side. Put each block below the one before."""
    width = _repeating_width(layout.header)
    fields = layout.fields[:width]
    if width == len(layout.header) or not any(field in LABEL_FIELDS for field in fields):
        return layout
    rows: Cells = []
    for first in range(0, len(layout.header), width):
        block = (row[first : first + width] for row in layout.rows)
        rows.extend(row for row in block if count_filled(row) > 0)
    return Layout(layout.header[:width], fields, rows, layout.above)


def find_layout(sheet: Sheet, vocabulary: Vocabulary, needed: Sequence[str]) -> Layout | None:
    """Look for a row of headings, or a column of them, that names one of the `needed` fields."""
    layouts = _possible_layouts(sheet, vocabulary)
    candidates = ((merit, layout) for layout in layouts if (merit := _merit(layout, needed)))
    _, layout = max(candidates, key=lambda candidate: candidate[0], default=(None, None))
    return _with_unheaded_names(layout) if layout and "name" in vocabulary.fields else layout
