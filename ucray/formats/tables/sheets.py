"""CSV, TSV and Excel files as rectangles of cells.

A text file's separator is found by trial. Each candidate splits the first lines, and the best is the one that gives
rows of one length and cells that are numbers. Sizes are judged before and while a file is parsed, so that a small file
cannot fill the memory.
"""

import csv
import io
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby, islice
from typing import Any, NamedTuple

from ucray.errors import InputError, brief
from ucray.files import MEGABYTE, decode
from ucray.formats.tables.cells import Cell, Cells, Sheet, count_numeric, looks_numeric, without_empty_columns
from ucray.formats.tables.matlab import is_matlab, matlab_sheets
from ucray.garbage import without_garbage_collection

MAX_CELLS = 6_500_000  # a larger table is refused. A year of five-minute rows for each of ten zones has a million rows
MAX_ROWS = 3_000_000
MAX_SCRIPT_CHARACTERS = 5_000_000  # a larger file is not taken for a MATLAB script
MAX_PADDED_CELLS = 60_000_000  # the same, counting the empty cells with which spreadsheets pad rows
MAX_SEPARATORS = 9_000_000  # text with more separators and line ends is refused unparsed
MAX_SPACES = 15_000_000  # the same for spaces, which also align columns
MAX_UNPACKED_BYTES = 128 * MEGABYTE  # a workbook that unpacks to more is refused unopened

XLSX_SIGNATURE = b"PK\x03\x04"  # a zip archive
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"  # Microsoft's older container, which also wraps a protected .xlsx
EXCEL_FIRST_YEAR = 1900
EXCEL_DAY_ZERO = datetime(1899, 12, 31)
INVISIBLE = "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"  # trimmed from cells, as white space is

SEPARATORS = ("\t", ";", ",", "|", " ")  # of two that split a file equally well, the earlier wins
DECLARED_SEPARATOR = re.compile(r'"?sep=(?P<separator>.)"?[ \t]*[\r\n]+')  # Excel's optional first line
TRIAL_CHARACTERS = 200_000  # a separator is tried on this much text
TRIAL_ROWS = 60  # and on this many rows of it
HEADER_CHARACTERS = 5000  # the first line is looked for in this much text
LEAST_NUMERIC_SHARE = 0.15  # a separator that gives no larger share of numbers is not plausible
RARE_SEPARATOR_BONUS = 0.3  # for tabs and semicolons, which unlike commas and spaces seldom occur inside a cell


class SeparatorFit(NamedTuple):
    """How well a separator splits a text. The greater fit is the better."""

    plausible: bool
    score: float


def _too_many_cells() -> InputError:
    return InputError(f"is past the limit of {MAX_CELLS:,} cells or {MAX_ROWS:,} rows")


def _trimmed(row: Sequence[Any]) -> list[Cell]:
    """A row without the space around its cells."""
    return [cell.strip().strip(INVISIBLE) if isinstance(cell, str) else cell for cell in row]


def _trimmed_text(row: Sequence[str]) -> list[Cell]:
    """The same, quickly, for text with nothing invisible. Equal cells share one string, which saves much memory."""
    return list(map(sys.intern, map(str.strip, row)))


def _sheet(name: str, rows: Iterable[list[Cell]], separator: str | None) -> Sheet:
    """Trimmed rows of any length as a rectangle with no empty row or column."""
    kept: Cells = []
    after_blank = set()
    width = 0
    for rows_read, cells in enumerate(rows, 1):
        if rows_read > MAX_ROWS or rows_read * len(cells) > MAX_PADDED_CELLS:
            raise _too_many_cells()
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            after_blank.add(len(kept))
            continue
        kept.append(cells)
        if len(cells) > width:
            width = len(cells)
        if len(kept) * width > MAX_CELLS:
            raise _too_many_cells()
    for cells in kept:
        if len(cells) < width:
            cells.extend([""] * (width - len(cells)))
    return Sheet(name, without_empty_columns(kept), separator, after_blank=frozenset(after_blank))


def _split(text: str, separator: str) -> Iterator[list[str]]:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8")  # StringIO is larger
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _trial_rows(text: str, separator: str) -> list[list[str]]:
    """The first rows that hold anything."""
    rows = islice(_split(text[:TRIAL_CHARACTERS], separator), TRIAL_ROWS)
    trimmed = ([cell.strip() for cell in row] for row in rows)
    return [row for row in trimmed if any(row)]


def _stacked_fit(rows: list[list[str]], separator: str) -> SeparatorFit:
    """As for several tables: a row need only be as long as a neighbour, and titles are passed over."""
    runs = [list(run) for width, run in groupby(rows, key=len) if width > 1]
    regular_rows = [row for run in runs if len(run) > 1 for row in run]
    cells = [cell for row in regular_rows for cell in row]
    numeric_share = count_numeric(cells) / max(len(cells), 1)
    titles = sum(len(row) == 1 and not looks_numeric(row[0]) for row in rows)
    plausible = numeric_share > LEAST_NUMERIC_SHARE and 2 * len(regular_rows) >= len(rows) - titles
    return SeparatorFit(plausible, len(regular_rows) / max(len(rows), 1) + numeric_share / 2)


def _single_fit(rows: list[list[str]], separator: str) -> SeparatorFit:
    """How well a separator has split the rows of one table: into numbers, in rows of one length."""
    rows_by_width = Counter(map(len, rows))
    usual_width = max(rows_by_width, key=lambda width: (rows_by_width[width], width), default=1)
    if usual_width == 1:
        return SeparatorFit(plausible=False, score=0.0)
    regular_share = rows_by_width[usual_width] / len(rows)
    cells = [cell for row in rows for cell in row if cell]
    numeric_share = count_numeric(cells) / len(cells)
    score = regular_share + numeric_share / 2
    if separator in ("\t", ";"):
        score += RARE_SEPARATOR_BONUS
    return SeparatorFit(plausible=numeric_share > LEAST_NUMERIC_SHARE and regular_share > 0.5, score=score)


def _commas_are_in_numbers(text: str) -> bool:
    """Whether this is one column of numbers such as 1,5: no comma in the header, and fewer commas than lines."""
    header, *lines = [line for line in text[:HEADER_CHARACTERS].splitlines() if line.strip()] or [""]
    with_commas = [line.strip() for line in lines[:-1] if "," in line]  # the last line may be cut short
    return "," not in header and text.count(",") <= text.count("\n") and all(map(looks_numeric, with_commas))


def _likely_separator(text: str) -> str:
    """The separator that fits best. A table of one column gets a tab, which leaves its lines whole."""
    trials = {separator: _trial_rows(text, separator) for separator in SEPARATORS}
    for fit in (_single_fit, _stacked_fit):
        fits = {separator: fit(rows, separator) for separator, rows in trials.items()}
        best = max(SEPARATORS, key=lambda separator: fits[separator])
        if fits[best].plausible:
            return "\t" if best == "," and _commas_are_in_numbers(text) else best
    for separator in SEPARATORS[:3]:  # a table that is mostly text still has rows of one length
        widths = set(map(len, trials[separator]))
        if len(widths) == 1 and min(widths) > 2:
            return separator
    return "\t"


def _text_sheets(text: str) -> list[Sheet]:
    if "\0" in text:
        raise InputError("is not a text table; save it as CSV or .xlsx")
    separators = sum(text.count(character) for character in "\t;,|\n")
    if separators > MAX_SEPARATORS or text.count(" ") > MAX_SPACES:
        raise _too_many_cells()
    if len(text) <= MAX_SCRIPT_CHARACTERS and is_matlab(text):
        return matlab_sheets(text)
    trimmed = _trimmed if any(character in text for character in INVISIBLE) else _trimmed_text
    try:
        declared = DECLARED_SEPARATOR.match(text)
        if declared:
            separator = declared["separator"]
            text = text[declared.end() :]
        else:
            separator = _likely_separator(text)
        with without_garbage_collection():
            return [_sheet("", map(trimmed, _split(text, separator)), separator)]
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise InputError(f"is not a valid table: {error}") from None


def _excel_cell(value: Any) -> Cell:
    if value is None:
        return ""
    if type(value) in (int, float):  # not isinstance, which would take TRUE for a number
        return float(value)
    if isinstance(value, datetime) and value.year <= EXCEL_FIRST_YEAR:  # a time of 24:00 or later
        value -= EXCEL_DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02}"
    return str(value)


def _excel_sheet(worksheet: Any) -> Sheet:
    worksheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    rows = (_trimmed([_excel_cell(value) for value in row]) for row in worksheet.values)
    return _sheet(worksheet.title, rows, separator=None)


def _workbook_sheets(data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked_bytes > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_excel_sheet(worksheet) for worksheet in workbook.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(
            f"is not a readable .xlsx workbook ({type(error).__name__}); save it again as .xlsx or CSV"
        ) from None


def is_workbook(data: bytes) -> bool:
    return data.startswith(XLSX_SIGNATURE)


def read_sheets(data: bytes, *, encoding: str | None = None, decimal: str | None = None) -> list[Sheet]:
    """The sheets that hold anything. A text file is one sheet, and a MATLAB script has one for each of its tables."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {brief(decimal)}")
    if data.startswith(XLS_SIGNATURE):
        raise InputError("is an old .xls or a protected workbook; save it as .xlsx or CSV")
    sheets = _workbook_sheets(data) if is_workbook(data) else _text_sheets(decode(data, encoding))
    sheets = [sheet for sheet in sheets if sheet.cells]
    if not sheets:
        raise InputError("holds no table")
    is_one_cell = all(len(sheet.cells) == len(sheet.cells[0]) == 1 for sheet in sheets)
    if is_one_cell and not any(looks_numeric(sheet.cells[0][0]) for sheet in sheets):
        raise InputError("has one line of text, and no rows of numbers")
    for sheet in sheets:
        sheet.decimal = sheet.decimal or decimal
    return sheets
