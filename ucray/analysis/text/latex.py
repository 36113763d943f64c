"""Tables as a LaTeX document that pdflatex compiles, whatever characters the names in them have."""

import re
import unicodedata
from collections.abc import Iterable

from ucray.analysis.text.table import Bold, Table
from ucray.errors import printable

ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "−": "$-$",
    "≈": r"$\approx$",
    "±": r"$\pm$",
}
OTHER_LETTERS = "ßæÆøØłŁœŒ"  # pdflatex knows these, although they are not a plain letter with an accent.
GREEK_CAPITALS = "gamma delta theta lambda xi pi sigma upsilon phi psi omega".split()
GREEK_LETTERS = [*GREEK_CAPITALS, *"alpha beta epsilon zeta eta iota kappa mu nu rho tau chi".split()]
END_OF_LATIN = 0x180  # pdflatex knows the accented letters below this code point.
WIDEST_UNWRAPPED = 32  # A text column with a longer cell than this is wrapped.
WRAPPED_COLUMN = r">{\raggedright\arraybackslash}p{4.6cm}"
PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\textwidth}
\begin{document}\footnotesize"""


def _is_accented_letter(character: str) -> bool:
    base, *accents = list(unicodedata.normalize("NFD", character))
    return base.isascii() and base.isalpha() and len(accents) == 1 and ord(character) < END_OF_LATIN


def _greek_command(character: str) -> str | None:
    """The command for a Greek letter, if LaTeX has one."""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if match is None:
        return None
    name = match[2].lower().replace("lamda", "lambda")
    if match[1] == "CAPITAL":
        return name.capitalize() if name in GREEK_CAPITALS else None
    return name if name in GREEK_LETTERS else None


def spelt_out(text: str) -> str:
    """The text as it is printed. A character that pdflatex does not know becomes its code, so the file compiles."""

    def is_known(character: str) -> bool:
        if character.isascii() or character in ESCAPES or character in OTHER_LETTERS:
            return True
        return _is_accented_letter(character) or _greek_command(character) is not None

    return "".join(each if is_known(each) else f"[U+{ord(each):04X}]" for each in printable(text))


def _escaped_character(character: str) -> str:
    greek = None if character.isascii() else _greek_command(character)
    return f"$\\{greek}$" if greek else ESCAPES.get(character, character)


def escaped(cell: str) -> str:
    """LaTeX that prints exactly this text."""
    text = "".join(map(_escaped_character, spelt_out(cell)))
    text = re.sub(r"([-,'])(?=\1)", r"\1{}", text)  # or TeX would join two of these into a dash or a quote
    return f"\\textbf{{{text}}}" if isinstance(cell, Bold) else text


def _line(cells: Iterable[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"


def _column_types(table: Table) -> str:
    types = []
    for column, cells in enumerate(zip(table.header, *table.rows, strict=True)):
        if column >= table.text_columns:
            types.append("r")
        elif max(map(len, cells)) > WIDEST_UNWRAPPED:
            types.append(WRAPPED_COLUMN)
        else:
            types.append("l")
    return "".join(types)


def _longtable(table: Table) -> str:
    title = escaped(table.title or "Results")
    notes = [f"\\noindent {escaped(note)}\\par" for note in table.notes]
    if not table.rows:
        return "\n".join([f"\\paragraph{{{title}}}", *notes])
    head = [r"\toprule", _line(table.header), r"\midrule"]
    lines = [
        f"\\begin{{longtable}}{{{_column_types(table)}}}",
        f"\\caption{{{title}}} \\\\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        *map(_line, table.rows),
        *([r"\midrule", *map(_line, table.totals)] if table.totals else []),
        r"\bottomrule",
        r"\end{longtable}",
        *notes,
    ]
    return "\n".join(lines)


def as_latex(tables: Iterable[Table]) -> str:
    """A whole document. Each table can be copied into a paper that loads booktabs, longtable and array."""
    return "\n\n".join([PREAMBLE, *map(_longtable, tables), "\\end{document}\n"])
