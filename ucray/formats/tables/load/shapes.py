"""Finding the load, even in a table that has no heading for it.

Such a table has a column for each zone, a row for each zone, a row for each day, or only the numbers.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from string import ascii_lowercase

from ucray.formats.tables.cells import (
    Cell,
    Cells,
    Sheet,
    as_text,
    count_filled,
    holds_numbers,
    is_blank,
    looks_numeric,
    transposed,
)
from ucray.formats.tables.columns import InputTable, columns_under, find_columns
from ucray.formats.tables.header import HEADER_SEARCH_ROWS, MOST_HEADINGS, Layout, layout_at, title_rows
from ucray.formats.tables.headings import IGNORE, TIME_FIELDS, UNKNOWN, Vocabulary, is_harmless, words_of
from ucray.formats.tables.load.stamps import counts_up, is_time_label, read_counter, read_stamp
from ucray.formats.tables.load.sums import VERSION
from ucray.formats.tables.load.variables import with_variables_as_columns

DEMAND_FIELDS = ("demand", "zone_demand")
POSITION = "position"  # the heading that is given to the count of bare numbers
FEWEST_PERIODS_ACROSS = 23  # a row for each day has at least so many numbers
LABELS_LOOKED_AT = 20  # fewer than a day has hours, so that a count has not begun again
DAMAGED_NUMBER = re.compile(r"(?i)^#\S+$|^inf(inity)?$|(^| )[-+]?[\d.,]+(e[-+]?\d+)?$")
# A column with one of these in its heading is not taken for a zone.
NO_ZONE = re.compile(
    r"price|cost|lmp|reserve|weight|duration|length|factor|share|flow|loss|hydro|nuclear|import|export|generation"
    r"|speed|irradia|capacity|wind|solar|index|\b(pmax|pmin)\b"
)


def _with_lettered_zones(vocabulary: Vocabulary, sheet: Sheet) -> Vocabulary:
    """Where zones are headed A, B, C and so on, D is not the demand, nor H the hour."""
    for row in sheet.cells[:HEADER_SEARCH_ROWS]:
        headings = {as_text(cell).lower() for cell in row[:MOST_HEADINGS]}
        if headings >= set("abcd"):
            letters = dict.fromkeys(takewhile(headings.__contains__, ascii_lowercase), "zone_demand")
            return replace(vocabulary, by_spelling={**vocabulary.by_spelling, **letters})
    return vocabulary


def _are_times(cells: list[Cell]) -> bool:
    """Whether cells without a heading are labels of time, and not numbers."""
    first = cells[:LABELS_LOOKED_AT]
    return bool(first) and (all(map(read_stamp, first)) or (len(cells) > 1 and counts_up(first)))


def _is_value(cell: Cell) -> bool:
    return looks_numeric(cell) or is_time_label(cell)


def _begins_with_data(cells: Cells, vocabulary: Vocabulary) -> bool:
    """Whether the first row is no header: it has numbers, and text only where the next row has text too."""
    first, second = (row[:LABELS_LOOKED_AT] for row in (cells[0], cells[min(1, len(cells) - 1)]))
    texts = [position for position, cell in enumerate(first) if not (_is_value(cell) or is_blank(cell))]
    if first[0] == "" or not texts:
        return first[0] != ""
    is_like_data = not any(_is_value(second[position]) or vocabulary.meaning(first[position]) for position in texts)
    return is_like_data and len(texts) < count_filled(first) and not _are_times(first[1:])


def _is_heading(cell: Cell) -> bool:
    """Whether the first of some bare numbers is their heading, and not one of them that is damaged."""
    return not is_blank(cell) and not DAMAGED_NUMBER.search(as_text(cell))


def _header_index(cells: Cells, vocabulary: Vocabulary) -> int:
    """Of several rows above the numbers, the header is the one that names the most fields."""
    above = list(takewhile(lambda row: not holds_numbers(row), cells[:HEADER_SEARCH_ROWS]))
    if len(cells[0]) > MOST_HEADINGS or len(above) < 2:
        return 0
    named = [sum(vocabulary.meaning(cell) is not None for cell in row) for row in above]
    return named.index(max(named))


def _runs_across(cells: Cells, corner: str | None) -> bool:
    """Whether the first row holds the times. `corner` is the field that its first cell names."""
    across = cells[0][1:]
    down = [row[0] for row in cells[1 : 1 + LABELS_LOOKED_AT]]
    if not down or not all(map(is_time_label, across[:LABELS_LOOKED_AT])) or not _are_times(across):
        return False
    dates = [read_stamp(cell) for cell in across[:LABELS_LOOKED_AT]]
    has_days_across = all(stamp and stamp.has_date and not stamp.minutes for stamp in dates)
    return corner == "zone" or has_days_across or not all(map(is_time_label, down))


def _without_header(cells: Cells) -> Layout | None:
    """Numbers alone, or beside their times, as rows or as columns."""
    if len(cells) == 2 and len(cells[0]) > 2 and _are_times(cells[0]):
        cells = transposed(cells)
    if len(cells[0]) == 1:
        numbered: Cells = [[float(position), cell] for position, (cell,) in enumerate(cells, 1)]  # so none is a title
        return Layout([POSITION, "column 1"], ["period", "demand"], numbered)
    if len(cells[0]) == 2 and _are_times([row[0] for row in cells]):
        return Layout(["column 1", "column 2"], ["time", "demand"], cells)
    return None


def _with_days_unfolded(layout: Layout) -> Layout:
    """A table with a row for each day and a column for each period, as one with a row for each period."""
    labels = [position for position, field in enumerate(layout.fields) if field in (*TIME_FIELDS, "zone")]
    periods = [position for position, heading in enumerate(layout.header) if is_time_label(heading)]
    periods = [position for position in periods if position not in labels]
    fields = [layout.fields[position] for position in labels]
    stamps = [read_stamp(row[position]) for row in layout.rows[:LABELS_LOOKED_AT] for position in labels]
    has_days = "day" in fields or any(stamp and stamp.has_date for stamp in stamps)
    has_finer = {"hour", "period", "minute"} & set(fields) or any(stamp and stamp.minutes for stamp in stamps)
    are_clocks = all(read_counter(layout.header[position]) is None for position in periods)
    if not has_days or has_finer or len(periods) < (2 if are_clocks else FEWEST_PERIODS_ACROSS):
        return layout
    kept = sorted(set(range(len(layout.header))) - set(periods))
    rows = [
        [*(row[position] for position in kept), layout.header[period], row[period]]
        for row in layout.rows
        for period in periods
        if row[period] != ""  # such as a 25th hour, which only one day has
    ]
    span = f"{as_text(layout.header[periods[0]])} to {as_text(layout.header[periods[-1]])}"
    kept_fields = [layout.fields[position] if position in labels else IGNORE for position in kept]
    header = [*(layout.header[position] for position in kept), "period", span]
    return Layout(header, [*kept_fields, "period", "demand"], rows)


def _with_times_down(cells: Cells, corner: str | None) -> Cells:
    """A table whose first row holds the times, turned round. `corner` is the field that its first cell names."""
    title = as_text(cells[0][0])
    has_versions_down = corner != "day" and VERSION.search(words_of(title))
    runs_across = _runs_across(cells, corner) or (has_versions_down and _are_times(cells[0][1:]))
    if len(cells) > MOST_HEADINGS or not runs_across:
        return cells
    cells = transposed(cells)
    if has_versions_down:  # so that months 1, 2 and 3 do not look like zones
        cells[0] = [f"{title} {as_text(label)}" if looks_numeric(label) else label for label in cells[0]]
    if corner not in TIME_FIELDS or has_versions_down or all(map(is_time_label, cells[0][1:LABELS_LOOKED_AT])):
        cells[0][0] = "time"
    return cells


def _time_field(labels: list[Cell], taken: Sequence[str | None]) -> str:
    """The field for labels of time under an unknown heading, or IGNORE if other columns say as much."""
    stamps = [stamp for stamp in map(read_stamp, labels[:LABELS_LOOKED_AT]) if stamp]
    if stamps:
        choices = ("time", "date") if any(stamp.minutes or not stamp.has_date for stamp in stamps) else ("date", "time")
        return next((field for field in choices if field not in taken), IGNORE)
    return "time" if {"time", "hour", "period", "minute"}.isdisjoint(taken) else IGNORE


def _layout(cells: Cells, vocabulary: Vocabulary) -> Layout | None:
    """Of a table that begins with its header, or with its numbers."""
    if _begins_with_data(cells, vocabulary) or (len(cells[0]) == 1 and not _is_heading(cells[0][0])):
        return _without_header(cells)
    cells = _with_times_down(cells, vocabulary.field_of(cells[0][0]))
    if len(cells[0]) > MOST_HEADINGS or len(cells) == 1 or count_filled(cells[0]) == 0:
        return None
    layout = layout_at(cells, 0, vocabulary)
    fields = layout.fields
    for position, heading in enumerate(layout.header):
        fields[position] = vocabulary.named.get(as_text(heading).lower(), fields[position])
    for position, cells_below in enumerate(transposed(layout.rows[:LABELS_LOOKED_AT]) if len(fields) > 1 else []):
        is_free = fields[position] is None and (position == 0 or not looks_numeric(layout.header[position]))
        if is_free and _are_times(cells_below):
            fields[position] = _time_field(cells_below, fields)
    unfolded = _with_days_unfolded(layout)
    if not set(unfolded.fields).isdisjoint(DEMAND_FIELDS):
        return unfolded
    for position, heading in enumerate(map(as_text, layout.header)):
        could_be_zone = heading and not NO_ZONE.search(words_of(heading)) and not is_harmless(heading)
        if fields[position] is None and could_be_zone and holds_numbers([row[position] for row in layout.rows]):
            fields[position] = "zone_demand"
    return layout if "zone_demand" in fields else None


def _unheaded_load(sheet: Sheet, vocabulary: Vocabulary) -> InputTable | None:
    """The columns of a load that no heading names as one, if the table has a shape that shows it."""
    above = sheet.cells[: title_rows(sheet.cells)]
    cells = sheet.cells[len(above) :]
    if len(cells) == 1:
        cells = transposed(cells)
    first = 0 if _begins_with_data(cells, vocabulary) else _header_index(cells, vocabulary)
    if len(cells[0]) == 1:  # all text at its top is titles, apart from the last
        first = max(len(list(takewhile(lambda row: _is_heading(row[0]), cells[:-1]))) - 1, 0)
    layout = _layout(cells[first:], vocabulary)
    return None if layout is None else columns_under(sheet, vocabulary, layout._replace(above=above + cells[:first]))


def load_tables(sheets: Sequence[Sheet], vocabulary: Vocabulary) -> list[InputTable]:
    """The tables whose headings name a load, or failing that those whose shape shows one."""
    sheets = [with_variables_as_columns(sheet, vocabulary) for sheet in sheets]
    found = [find_columns(sheet, _with_lettered_zones(vocabulary, sheet), DEMAND_FIELDS) for sheet in sheets]
    if not any(found):
        found = [_unheaded_load(sheet, vocabulary) for sheet in sheets]
    return [table for table in found if table is not None]


def find_unheaded_times(table: InputTable) -> None:
    """Take a column of dates or clocks for the time whatever its heading, and failing that a first one that counts."""
    for column in [column for column in table.unread if column.field == UNKNOWN]:
        has_stamps = any(read_stamp(own.cells[0]) for own in table.all_of("time"))
        if read_stamp(column.cells[0]) and not has_stamps:
            table.change(column, _time_field(column.cells, [own.field for own in table.read]))
        elif len(column.cells) > 1 and counts_up(column.cells[:LABELS_LOOKED_AT]):
            is_label = counts_up(column.cells) or bool(table.all_of("date", "day"))
            table.change(column, _time_field(column.cells, [own.field for own in table.read]) if is_label else IGNORE)
