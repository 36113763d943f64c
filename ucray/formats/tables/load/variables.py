"""A load with a row for each variable at each time, as in `time,variable,value`, turned into a column for each."""

from dataclasses import replace

from ucray.formats.tables.cells import Cell, Sheet, holds_numbers, transposed
from ucray.formats.tables.header import title_rows
from ucray.formats.tables.headings import TIME_FIELDS, Vocabulary

ROWS_LOOKED_AT = 20_000
MOST_VARIABLES = 30


def _variable_position(header: list[Cell], rows: list[list[Cell]], vocabulary: Vocabulary) -> int | None:
    """The column whose cells name the demand again and again."""
    for position, heading in enumerate(header[:MOST_VARIABLES]):
        cells = [row[position] for row in rows[:ROWS_LOOKED_AT]]
        names = set(cells)
        is_few = len(names) <= min(MOST_VARIABLES, len(cells) / 2)
        if is_few and vocabulary.meaning(heading) is None and "demand" in map(vocabulary.meaning, names):
            return position
    return None


def with_variables_as_columns(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Any other sheet stays as it is."""
    first = title_rows(sheet.cells)
    header = sheet.cells[first]
    fields = [vocabulary.meaning(heading) for heading in header[:MOST_VARIABLES]]
    labels = [position for position, field in enumerate(fields) if field in (*TIME_FIELDS, "zone")]
    if not labels or "demand" in fields:
        return sheet
    rows = sheet.cells[first + 1 :]
    variable = _variable_position(header, rows, vocabulary)
    numbers = [position for position, cells in enumerate(transposed(rows[:MOST_VARIABLES])) if holds_numbers(cells)]
    values = [position for position in numbers if position not in labels]
    if variable is None or len(values) != 1:
        return sheet
    others = [position for position in range(len(header)) if position not in (*labels, variable, *values)]
    by_time: dict[tuple[Cell, ...], dict[Cell, Cell]] = {}
    for row in rows:
        time = tuple(row[position] for position in labels)
        known = by_time.setdefault(time, {header[position]: row[position] for position in others})
        if row[variable] in known:
            return sheet
        known[row[variable]] = row[values[0]]
    names = list(dict.fromkeys(name for known in by_time.values() for name in known))[: 2 * MOST_VARIABLES]
    body = [[*time, *(known.get(name, "") for name in names)] for time, known in by_time.items()]
    return replace(sheet, cells=[*sheet.cells[:first], [*(header[position] for position in labels), *names], *body])
