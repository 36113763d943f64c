"""A table as aligned columns of plain text.

A number is never wrapped or cut, since half of one is worse than a long line. A table that is too wide gives way in
steps: each instance becomes a heading, then long labels wrap, and then the least important columns are left out. Only a
table whose columns are all wanted goes on below, in further parts.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len

from ucray.analysis.text.table import Table
from ucray.errors import printable

GAP = "  "  # Stands between columns.
INDENT = "  "  # Stands before each row under an instance's heading.
LABEL_SHARE = 0.42  # In a table that is too wide, a row's label is wrapped at this share of the width.
NARROWEST = 40  # A narrower terminal is taken to be this wide.


def _widths(cells: Sequence[Sequence[str]]) -> list[int]:
    """Those of the columns. A cell may have several lines."""
    return [max(cell_len(line) for cell in column for line in cell.split("\n")) for column in zip(*cells, strict=True)]


def _total_width(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _lines(row: Sequence[str], widths: Sequence[int], text_columns: int) -> list[str]:
    """A row, with text to the left of its column and numbers to the right."""
    lines = []
    for pieces in zip_longest(*(cell.split("\n") for cell in row), fillvalue=""):
        padded = []
        for column, (piece, width) in enumerate(zip(pieces, widths, strict=True)):
            space = " " * (width - cell_len(piece))
            padded.append(piece + space if column < text_columns else space + piece)
        lines.append(GAP.join(padded).rstrip())
    return lines


def _block(table: Table, headings: Sequence[str] = ()) -> str:
    """`headings` has one for each row, which is printed where it changes."""
    widths = _widths([table.header, *table.rows])
    lines = [*_lines(table.header, widths, table.text_columns), "-" * _total_width(widths)]
    last_heading = ""
    for row, heading in zip_longest(table.rows, headings, fillvalue=""):
        if heading != last_heading:
            lines.append(str(heading))
            last_heading = str(heading)
        lines += _lines(row, widths, table.text_columns)
    return "\n".join(lines)


def _with_one_label_column(table: Table, width: int) -> tuple[Table, list[str]]:
    """The table with its text joined into one wrapped column, and each row's instance taken out as its heading."""
    has_headings = table.header[0] == "instance" and table.text_columns > 1
    first = 1 if has_headings else 0
    indent = INDENT if has_headings else ""
    wrapper = textwrap.TextWrapper(
        int(LABEL_SHARE * width), indent, subsequent_indent=indent + INDENT, break_on_hyphens=False
    )
    rows = []
    for row in table.rows:
        words = " ".join(row[first : table.text_columns]).strip()
        rows.append([wrapper.fill(words), *row[table.text_columns :]])
    header = [indent + table.header[first], *table.header[table.text_columns :]]
    headings = [row[0] for row in table.rows] if has_headings else []
    return replace(table, header=header, rows=rows, text_columns=1), headings


def _fitting_columns(table: Table, widths: Sequence[int], width: int) -> list[int]:
    """The label, and as many of the most important columns as fit beside it."""
    kept = [0]
    for name in table.by_importance:
        if name in table.header[1:]:
            column = table.header.index(name, 1)
            if len(kept) == 1 or _total_width([widths[each] for each in (*kept, column)]) <= width:
                kept.append(column)
    return sorted(kept)


def _parts(widths: Sequence[int], width: int) -> list[list[int]]:
    """The columns of each part of a table, so that each fits. Every part repeats the label."""
    parts = [[0]]
    for column in range(1, len(widths)):
        if len(parts[-1]) > 1 and _total_width([widths[each] for each in (*parts[-1], column)]) > width:
            parts.append([0])
        parts[-1].append(column)
    return parts


def _body(table: Table, width: int | None) -> tuple[str, list[str]]:
    """The header and the rows, and the headings of any columns that had to be left out."""
    header, *rows = [list(map(printable, row)) for row in (table.header, *table.rows, *table.totals)]
    table = replace(table, header=header, rows=rows, totals=[])
    is_all_text = table.text_columns in (0, len(header))
    if not width or is_all_text or _total_width(_widths([header, *rows])) <= width:
        return _block(table), []
    table, headings = _with_one_label_column(table, width)
    widths = _widths([table.header, *table.rows])
    if not table.by_importance or _total_width(widths) <= width:
        return "\n\n".join(_block(table.with_columns(columns), headings) for columns in _parts(widths, width)), []
    kept = _fitting_columns(table, widths, width)
    left_out = [name for column, name in enumerate(table.header) if column not in kept]
    return _block(table.with_columns(kept), headings), left_out


def as_terminal(table: Table, width: int | None = None) -> str:
    """The table, made to fit `width` characters if that is given."""
    width = width and max(width, NARROWEST)
    body, left_out = _body(table, width) if table.rows else ("", [])
    notes = list(map(printable, table.notes))
    if left_out:
        notes.append(f"No room for: {', '.join(left_out)}. `ucray report DIR --columns all` shows every column.")
    if width and table.rows:
        notes = [textwrap.fill(note, width, break_long_words=False, break_on_hyphens=False) for note in notes]
    return "\n".join(piece for piece in (printable(table.title), body, *notes) if piece) + "\n"
