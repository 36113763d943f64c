"""A table's cells, and the numbers in them however they are written.

People write 1,234.5 or 1.234,5 or 1 234,5, with a currency or MW beside it. One cell such as 1,234 can be read in two
ways, so the decimal mark is settled for a whole table, from those of its cells that can be read in only one.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from ucray.errors import InputError, brief
from ucray.files import FORMULA
from ucray.formats.tables.options import NeedsOption

Cell = str | float  # Excel knows which of its cells are numbers
Cells = list[list[Cell]]

# What people write for "no value", in lower case.
BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "none", "null"}
YES_NO_WORDS = {"true": "1", "yes": "1", "y": "1", "on": "1", "false": "0", "no": "0", "n": "0", "off": "0"}
NUMBER = re.compile(
    r"(?P<sign>[-+]?)"
    r"[$€£]? ?"
    r"(?P<digits>\d[\d., ']{0,40}|[.,]\d{1,40})"  # with any decimal mark and thousands separators
    r"(?P<exponent>[eE][-+]?\d{1,3})?"
    r" ?(?:[$€£]|[Mm][Ww]|h|hrs?|hours?)?"
)
PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:[.,]\d{1,20})?", re.ASCII)  # most cells, which need none of the care above
ENOUGH_NUMBERS = 5000  # once so many show the decimal mark, the rest of a table is not looked at
MOST_DOUBTFUL = 100_000  # nor is it once so many could have either
SAMPLE_CELLS = 200  # a column's first cells, by which its kind is judged


def transposed(cells: Cells) -> Cells:
    """The columns of a rectangle of cells."""
    width = len(cells[0]) if cells else 0
    return [[row[position] for row in cells] for position in range(width)]


def without_empty_columns(cells: Cells) -> Cells:
    width = len(cells[0]) if cells else 0
    used = [position for position in range(width) if any(row[position] != "" for row in cells)]
    if len(used) == width:
        return cells
    return [[row[position] for position in used] for row in cells]


def count_filled(cells: Iterable[Cell]) -> int:
    """How many cells hold anything at all, be it only a dash."""
    return sum(cell != "" for cell in cells)


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in BLANKS


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it, so without the apostrophe that keeps text from being run as a formula."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.startswith("'") and FORMULA.match(cell[1:]):
        return cell[1:]
    return cell


def flag_as_number(cell: Cell) -> Cell:
    """A yes or a no as 1 or 0. Any other cell stays as it is."""
    return YES_NO_WORDS.get(as_text(cell).lower(), cell)


def _match_number(text: str) -> re.Match[str] | None:
    """Match NUMBER, allowing for typeset characters and for the accountant's (5) and 5- for -5."""
    text = unicodedata.normalize("NFKC", text)
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    text = text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return NUMBER.fullmatch(text)


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell has the form of a number, under either decimal mark."""
    return not isinstance(cell, str) or _match_number(cell) is not None


def count_numeric(cells: Iterable[Cell]) -> int:
    return sum(map(looks_numeric, cells))


def holds_numbers(column: Iterable[Cell]) -> bool:
    """Whether at least half of a column's first values are numbers."""
    values = list(islice((cell for cell in column if not is_blank(cell)), SAMPLE_CELLS))
    return bool(values) and 2 * count_numeric(values) >= len(values)


def _fits(digits: str, mark: str) -> bool:
    """Whether the digits are a well-formed number if `mark` is the decimal mark."""
    separator = "[, ']" if mark == "." else "[. ']"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"  # groups of two are Indian: 1,23,456
    return re.fullmatch(rf"(?:\d*|{grouped})(?:[{mark}]\d*)?", digits.strip()) is not None


def _marks_shown(cells: Iterable[Cell]) -> tuple[Counter[str], list[str]]:
    """How many of the numbers can only have a point as their decimal mark, or only a comma, and those in doubt."""
    shown: Counter[str] = Counter()
    doubtful = []
    for cell in cells:
        if not isinstance(cell, str) or ("." not in cell and "," not in cell):
            continue
        match = _match_number(cell)
        marks = [mark for mark in ".," if match and _fits(match["digits"], mark)]
        if len(marks) == 1:
            shown[marks[0]] += 1
        elif marks:
            doubtful.append(cell)
        if (shown and shown.total() + len(doubtful) >= ENOUGH_NUMBERS) or len(doubtful) >= MOST_DOUBTFUL:
            break
    return shown, doubtful


@dataclass
class Sheet:
    """One table: a text file, a sheet of a workbook, or a part of either."""

    name: str  # empty for a text file
    cells: Cells  # a rectangle with no empty row or column
    separator: str | None  # None for a workbook
    decimal: str | None = None  # the decimal mark, once it is given or settled
    after_blank: frozenset[int] = frozenset()  # the rows above which the file has an empty one
    is_of_case: bool = False  # whether it is one of the matrices of a MATPOWER case

    @property
    def breaks(self) -> frozenset[int]:
        """The rows that an empty one sets off. A file with an empty line after each of its rows has none."""
        return frozenset() if 2 * len(self.after_blank - {0, len(self.cells)}) > len(self.cells) else self.after_blank

    def settle_decimal(self, cells: Iterable[Cell]) -> None:
        """Decide from these cells whether 1,234 is a thousand or one and a bit, and set `decimal` if they show it.

        A mark that was given yields if every number that shows its own has the other: it was meant for another file.
        """
        shown, doubtful = _marks_shown(cells)
        if shown and self.decimal not in shown:
            self.decimal = "." if shown["."] >= shown[","] else ","
        if self.decimal is not None:
            return
        for cell in doubtful:
            # A point is taken as the decimal mark, except where semicolons suggest a European spreadsheet.
            if "," in cell or self.separator == ";":
                raise NeedsOption(
                    f"{brief(cell)} could hold a decimal mark or a thousands separator; say which "
                    "with --decimal . for a point or --decimal , for a comma",
                    [{"decimal": "," if self.separator == ";" else "."}],
                )

    def digits(self, cell: Cell) -> str:
        """A cell's number as Python writes it, with as many decimals as it was given."""
        if not isinstance(cell, str):
            shown = as_text(cell)
            return shown if float(shown) == cell else repr(cell)
        if not cell:
            raise InputError("it is empty")
        match = _match_number(cell)
        if not match:
            raise InputError(f"{brief(cell)} is not a number")
        mark = self.decimal or "."
        if not _fits(match["digits"], mark):
            raise InputError(
                f"{brief(cell)} does not fit the decimal mark {mark!r} of the other numbers; write them all alike"
            )
        ungrouped = re.sub(rf"[^\d{mark}]", "", match["digits"])
        return match["sign"] + ungrouped.replace(",", ".") + (match["exponent"] or "")

    def number(self, cell: Cell) -> float:
        """A cell's number, under this sheet's decimal mark."""
        if not isinstance(cell, str):
            return cell
        separator = "." if self.decimal == "," else ","
        if separator not in cell and PLAIN_NUMBER.fullmatch(cell):
            return float(cell.replace(",", "."))
        return float(self.digits(cell))
