"""A table as Markdown."""

import html
import re
from collections.abc import Iterable

from ucray.analysis.text.table import Bold, Table
from ucray.errors import printable

# What Markdown would read as markup. An underscore is harmless between two letters or digits, as in p_max.
MARKUP = re.compile(r"[\\`*\[\]|$~#!]|(?<![^\W_])_|_(?![^\W_])")


def _escaped(cell: str) -> str:
    text = html.escape(printable(cell), quote=False)
    text = MARKUP.sub(r"\\\g<0>", text)
    return f"**{text}**" if isinstance(cell, Bold) else text


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def as_markdown(table: Table) -> str:
    paragraphs = []
    if table.title:
        paragraphs.append(f"### {_escaped(table.title)}")
    if table.rows:
        alignments = ["---" if column < table.text_columns else "---:" for column in range(len(table.header))]
        lines = [_line(map(_escaped, table.header)), _line(alignments)]
        lines += [_line(map(_escaped, row)) for row in (*table.rows, *table.totals)]
        paragraphs.append("\n".join(lines))
    paragraphs += [_escaped(note) for note in table.notes if note]
    return "\n\n".join(paragraphs) + "\n"
