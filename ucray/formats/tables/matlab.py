"""The matrices in a MATLAB script, as tables. The script is parsed as text, and nothing in it is worked out.

A matrix is a table, whose header is the comment above it if that has one word for each column. Vectors of one length
are the columns of one table, under their variables' names. The matrices of a MATPOWER case stay as they are.
"""

import logging
import re
from collections import Counter, defaultdict
from typing import NamedTuple

from ucray.errors import InputError, brief, printable
from ucray.formats.tables.cells import Cells, Sheet, transposed
from ucray.formats.tables.headings import load_vocabulary, unit_vocabulary

log = logging.getLogger("ucray")

NAME = r"[A-Za-z][\w.]{0,80}"
OPENING = re.compile(rf"(?:^|[;\r])[ \t]*(?P<name>{NAME})[ \t]*=[ \t]*\[", re.MULTILINE)
ASSIGNMENT = re.compile(rf"(?:^|;)[ \t]*(?P<name>{NAME})[ \t]*(?:\([^=\n]{{0,200}}\))?[ \t]*=", re.MULTILINE)
BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
COMMENT = re.compile(r"%.*")
CONTINUATION = re.compile(r"\.\.\..*\n")
STATEMENT_END = re.compile(r"(?P<turned>\.?')?[ \t]*(?=[;,\n]|\Z)")
LITERAL = re.compile(r"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|nan)")
MOST_ASSIGNMENTS = 1000
CASE_MATRICES = ("bus", "gen", "branch", "gencost")


class Matrix(NamedTuple):
    rows: Cells
    header: list[str] | None


def is_matlab(text: str) -> bool:
    return "[" in text and OPENING.search(text) is not None


def _rows(name: str, body: str) -> Cells:
    rows: Cells = []
    for line in re.split(r"[;\n]", CONTINUATION.sub(" ", body)):
        words = line.replace(",", " ").split()
        for word in words:
            if not LITERAL.fullmatch(word):
                raise InputError(f"{name} holds {brief(word)}, and a script is never run; write the number out")
        if words:
            rows.append(list(words))
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"the rows of {name} differ in length")
    return rows


def _header(lines: list[str], opening: int, width: int) -> list[str] | None:
    """The comment that is beside a matrix's bracket, or just below or above it, and has a word for each column."""
    for index in (opening + 1, opening, opening - 1, opening - 2):
        if 0 <= index < len(lines):
            code, _, comment = lines[index].partition("%")
            words = re.sub(r"[ \t]+(?=\()", "", comment).strip("% \t[]").replace(",", " ").replace("|", " ").split()
            if len(words) == width and (index == opening or not code.strip()):
                return words
    return None


def _literal_rows(code: str, opening: re.Match[str], times_set: int) -> Cells:
    """The rows of the matrix that opens here, if the script gives it nothing but numbers."""
    name = opening["name"]
    closing = code.find("]", opening.end())
    if closing < 0:
        raise InputError(f"the bracket of {name} is never closed")
    ending = STATEMENT_END.match(code, closing + 1)
    whole = re.compile(rf"(?:^|;)[ \t]*{re.escape(name.partition('.')[0])}[ \t]*=", re.MULTILINE)  # as in mpc = f(mpc)
    if ending is None or times_set > 1 or ("." in name and whole.search(code, closing)):
        raise InputError(f"{name} is computed or changed, and a script is never run; save its values as CSV")
    rows = _rows(name, code[opening.end() : closing])
    return transposed(rows) if ending["turned"] else rows


def _matrices(text: str) -> dict[str, Matrix]:
    text = BLOCK_COMMENT.sub("", "\n".join(text.splitlines()))
    lines = text.split("\n")
    code = COMMENT.sub("", text)
    times_set = Counter(match["name"] for match in ASSIGNMENT.finditer(code))
    if times_set.total() > MOST_ASSIGNMENTS:
        raise InputError(f"has more than {MOST_ASSIGNMENTS:,} assignments; save its data on their own")
    matrices = {}
    faults = []
    for opening in OPENING.finditer(code):
        try:
            rows = _literal_rows(code, opening, times_set[opening["name"]])
        except InputError as error:
            faults.append(str(error))
            continue
        if rows:
            line = code.count("\n", 0, opening.end())
            matrices[opening["name"]] = Matrix(rows, _header(lines, line, len(rows[0])))
    if faults and not matrices:
        raise InputError(faults[0])
    for fault in dict.fromkeys(faults):
        log.warning(printable(f"Warning: {fault}. It is left out."))
    return matrices


def matlab_sheets(text: str) -> list[Sheet]:
    matrices = _matrices(text)
    last_parts = {name: name.rpartition(".")[2] for name in matrices}
    is_case = "gencost" in last_parts.values() or "mpc.branch" in matrices
    of_case = [name for name in matrices if is_case and last_parts[name] in CASE_MATRICES]
    sheets = [Sheet(name, matrices.pop(name).rows, separator=None, decimal=".", is_of_case=True) for name in of_case]
    tables: dict[str, Cells] = {}
    vectors: dict[tuple[int, bool], Cells] = defaultdict(list)  # each with its name in front
    for name, (rows, header) in matrices.items():
        is_vector = len(rows[0]) == 1 or (len(rows) == 1 and header is None)
        if is_vector:
            heading = last_parts[name]
            values = [cell for row in rows for cell in row]
            is_of_load = bool(load_vocabulary().meaning(heading)) and not unit_vocabulary().meaning(heading)
            vectors[len(values), is_of_load].append([heading, *values])  # there may be as many periods as units
        else:
            tables[name] = [list(header), *rows] if header else rows
    for columns in vectors.values():
        tables[str(columns[0][0])] = transposed(columns)
    return sheets + [Sheet(name, cells, separator=None, decimal=".") for name, cells in tables.items()]
