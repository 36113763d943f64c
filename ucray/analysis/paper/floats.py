"""Tables and figures as LaTeX floats that fit IEEEtran's columns.

LaTeX cannot be asked how wide a table will be, so that is worked out here from the widths of a font like Times. A table
takes one column if it fits, and otherwise two. One that is wider still is cut into parts that each repeat the labels,
and one that is longer than a page goes on in another float.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from ucray.analysis.figures.canvas import PAPER, text_width
from ucray.analysis.text.latex import escaped, spelt_out
from ucray.analysis.text.table import Bold, Table
from ucray.analysis.text.wrapping import pieces, wrapped_lines

# In points.
COLUMN_WIDTH = 252
PAGE_WIDTH = 516
COLUMN_GAP = 6  # twice the \tabcolsep that is set below
WIDEST_LABEL = 100  # a text column is wrapped at this width
WIDEST_HEADING = 56  # a heading wider than this, and than its numbers, is wrapped
SAFETY = 1.04  # on every width, for what Times has over the font that is measured
SIGN_WIDTH = 2  # what a sign in mathematics has over the measured one

MOST_LINES = 58  # of rows in one float, which leaves space on the page for its caption and notes
LONGEST_WHOLE_WORD = 20  # characters; in running text, a longer word may be broken


@lru_cache(maxsize=2**16, typed=True)
def _width(cell: str) -> float:
    signs = len(re.findall("[+−≈‡]", cell))
    return SAFETY * text_width(spelt_out(cell), PAPER, isinstance(cell, Bold)) + SIGN_WIDTH * signs


def breakable(text: str) -> str:
    """Escaped text that can be wrapped in a narrow column, however long its names are."""
    words = []
    for word in text.split(" "):
        parts = pieces(word) if len(spelt_out(word)) > LONGEST_WHOLE_WORD else [word]
        words.append(r"\allowbreak{}".join(map(escaped, parts)))
    return " ".join(words)


def _wrapped_lines(cell: str, width: float) -> list[str]:
    return wrapped_lines(cell, lambda line: _width(line) <= width)


def _as_lines(table: Table) -> list[list[list[str]]]:
    """By row, from the header to the totals, and by column: the lines of each cell."""
    body = [*table.rows, *table.totals]
    widest: list[float] = [WIDEST_LABEL] * table.text_columns
    if table.has_running_text:
        widest[-1] = PAGE_WIDTH - sum(widest[:-1]) - COLUMN_GAP * len(widest)
    for column in range(table.text_columns, len(table.header)):  # so that no number is wrapped
        widest.append(max(WIDEST_HEADING, *(_width(row[column]) for row in body)))
    return [list(map(_wrapped_lines, row, widest)) for row in (table.header, *body)]


def _column_widths(table: Table) -> list[float]:
    columns = zip(*_as_lines(table), strict=True)
    return [max(_width(line) for cell in column for line in cell) + COLUMN_GAP for column in columns]


def _cut_by_columns(table: Table) -> list[Table]:
    """The fewest parts that fit the page, with about as many columns each."""
    widths = _column_widths(table)
    labels = list(range(table.text_columns))
    numbers = list(range(table.text_columns, len(widths)))
    parts = [labels + numbers]
    for count in range(1, len(numbers) + 1):
        size = math.ceil(len(numbers) / count)
        parts = [labels + numbers[start : start + size] for start in range(0, len(numbers), size)]
        if all(sum(widths[column] for column in part) <= PAGE_WIDTH for part in parts):
            break
    return [table.with_columns(part) for part in parts]


def _cut_by_rows(table: Table) -> list[Table]:
    """Parts that fit a page. An instance's rows stay together if they can."""
    heights = [max(map(len, row)) for row in _as_lines(table)[1 : 1 + len(table.rows)]]
    parts: list[list[list[str]]] = [[]]
    used = 0
    for number, (row, height) in enumerate(zip(table.rows, heights, strict=True)):
        needed = height
        if not number or row[0] != table.rows[number - 1][0]:
            together = sum(each for other, each in zip(table.rows, heights, strict=True) if other[0] == row[0])
            needed = together if together <= MOST_LINES else height
        if parts[-1] and used + needed > MOST_LINES:
            parts.append([])
            used = 0
        parts[-1].append(row)
        used += height
    return [replace(table, rows=rows, totals=table.totals if rows is parts[-1] else []) for rows in parts]


def _cell(lines: Sequence[str], alignment: str, anchor: str) -> str:
    if len(lines) == 1:
        return escaped(lines[0])
    stacked = r" \\ ".join(map(escaped, lines))
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _tabular(table: Table) -> list[str]:
    """An instance is named only in the first of its rows, and a little space sets it off."""
    alignments = ["l" if column < table.text_columns else "r" for column in range(len(table.header))]
    header, *rows = _as_lines(table)

    def line(row: Sequence[Sequence[str]], anchor: str = "t") -> str:
        return " & ".join(_cell(cell, side, anchor) for cell, side in zip(row, alignments, strict=True)) + r" \\"

    lines = [rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{''.join(alignments)}@{{}}}}"]
    lines += [r"\toprule", line(header, "b"), r"\midrule"]
    is_grouped = table.header[0] == "instance" and table.text_columns > 1
    for number, row in enumerate(rows):
        if number == len(table.rows):
            lines.append(r"\midrule")
        elif is_grouped and 0 < number < len(table.rows):
            if table.rows[number][0] == table.rows[number - 1][0]:
                row = [[""], *row[1:]]
            else:
                lines.append(r"\addlinespace[3pt]")
        lines.append(line(row))
    return [*lines, r"\bottomrule", r"\end{tabular*}"]


def table_floats(table: Table, name: str) -> str:
    """A table as one or more floats. The first has the label tab:NAME, and the last has the notes."""
    parts = [part for columns in _cut_by_columns(table) for part in _cut_by_rows(columns)]
    floats = []
    for number, part in enumerate(parts, 1):
        fits_a_column = sum(_column_widths(part)) - COLUMN_GAP <= COLUMN_WIDTH
        environment, places = ("table", "!tbp") if fits_a_column else ("table*", "!tp")
        title = table.title if len(parts) == 1 else f"{table.title} (part {number} of {len(parts)})"
        lines = [
            rf"\begin{{{environment}}}[{places}]",
            rf"\caption{{{breakable(title)}}}",
            rf"\label{{tab:{name}{'' if number == 1 else f'-{number}'}}}",
            r"\footnotesize\setlength{\tabcolsep}{3pt}",
            *_tabular(part),
        ]
        if table.notes and number == len(parts):
            lines.append(rf"\par\smallskip{{\raggedright {breakable(' '.join(table.notes))}\par}}")
        floats.append("\n".join([*lines, rf"\end{{{environment}}}"]))
    return "\n\n".join(floats) + "\n"


def figure_float(caption: str, name: str) -> str:
    """A float for the figure in NAME.pdf, with the label fig:NAME."""
    lines = [
        r"\begin{figure}[!tbp]",
        rf"\includegraphics[width=\columnwidth]{{{name}.pdf}}",
        rf"\caption{{{breakable(caption)}}}",
        rf"\label{{fig:{name}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"
