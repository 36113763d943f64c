"""Finding each unit's cells in a schedule that was typed from a paper.

Such a table has hours as its rows or as its columns, and may have a title, headings, hour labels and totals around
the numbers. The instance says how many units and hours to expect. The table is tried both ways round: there must be
a row of values for each hour, and, once labels and totals are dropped, a column for each unit.
If neither way fits, the likely slip is named.
"""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np

from ucray.errors import InputError, brief, unknown
from ucray.formats.tables.cells import (
    Cell,
    Cells,
    Sheet,
    as_text,
    count_filled,
    flag_as_number,
    holds_numbers,
    is_blank,
    looks_numeric,
    transposed,
)
from ucray.formats.tables.columns import Column
from ucray.formats.tables.headings import IGNORE, IN_BRACKETS, UNKNOWN
from ucray.formats.tables.measures import refuse_other_size
from ucray.model.instance import Instance
from ucray.model.registry import registered
from ucray.model.series import Place, series_places

# "power", and perhaps "commitment" and "reserve": each with one row of cells per unit, and one cell per hour.
# A column of any further series is a part too, with one row.
Parts = dict[str | Place, Cells]

# What follows a unit's name in the heading of each part, in the tables that ucray writes.
PART_SUFFIXES = {"power": "", "commitment": " on", "reserve": " reserve"}
HOUR_HEADING = re.compile(r"(?i)(hours?|hrs?|h|time|period|t)\b.*")
# What surrounds the number in hour labels such as "Hour 3", "H3", "3.0" and "03:00".
HOUR_DECORATION = re.compile(r"(?i)^(hour|hr|h|t) ?|[.,]0+$|:00(:00)?$")
# The heading of a row or column that is about all the units, unless it also has a UNIT_NUMBER.
TOTAL_HEADING = re.compile(
    r"(?i).*\b(total|sum|load|demand|power|cost|fuel|start\w*|reserve|price|lambda|profit|revenue|generation|p?_?loss\w*|p_?l)\b.*"
)
UNIT_NUMBER = re.compile(r"(?i)(unit|gen|u|g|p)[ _#]?\d")
NUMBERED_HEADING = re.compile(r"\D*(?P<number>\d{1,9})\D*")
# A cell under a heading that gives only its unit of measurement, such as "(MW)".
MEASURE_ONLY = re.compile(r"(?i)[(\[].*[)\]]|mw|h|\$|-")
IN_MW = re.compile(r"(?i)[ _]*[(\[]?mwh?[)\]]?$")  # after a name
MISSPELT_LIKENESS = 0.8  # from 0 to 1
FEWEST_HOUR_LABELS = 3  # a shorter count, such as 0 1, could as well be a unit's states
TOTAL_TOLERANCE = 0.01  # a column within this share of the units' sum is their total
HOURS_PER_MISSING_LABEL = 8  # labels that lack more than one in this many hours are not taken for the hours


def _is_value(cell: Cell) -> bool:
    return looks_numeric(flag_as_number(cell))


def _counts_up(cells: list[Cell]) -> bool:
    """Whether the cells count from 0 or 1, as the labels of hours do."""
    if len(cells) < FEWEST_HOUR_LABELS:
        return False
    labels = [HOUR_DECORATION.sub("", as_text(cell)).lstrip("0") or "0" for cell in cells]
    count = [str(number) for number in range(len(cells) + 1)]
    return labels in (count[:-1], count[1:])


def _refuse_misspelt_series(instance: Instance, headings: Iterable[str]) -> None:
    """A missing series stands for zeros, so a heading that is nearly one of theirs must not be passed over."""
    series = {place.heading for place in series_places(instance)}
    fields = {own.name for feature in registered() for own in feature.series if own.sign}
    others = {unit.name + suffix for unit in instance.units for suffix in PART_SUFFIXES.values()}
    others |= {f"{bus.name} price" for bus in instance.buses}
    for heading in set(headings) - series - others:
        if heading in fields or get_close_matches(heading, series, cutoff=MISSPELT_LIKENESS):
            raise unknown("heading", heading, series)


def _parts_by_name(instance: Instance, columns: list[Column]) -> Parts | None:
    """The parts of a table whose headings are the units' own names."""
    names = [unit.name for unit in instance.units]
    by_heading: dict[str, list[Cell]] = {}
    for column in columns:
        heading = column.heading if column.heading in names else IN_MW.sub("", column.heading)
        by_heading.setdefault(heading, column.cells)
    if not all(name in by_heading for name in names):
        return None
    if columns[0].heading == names[0] and _counts_up(columns[0].cells):  # the hours, under a unit's name
        return None
    parts: Parts = {}
    for part, suffix in PART_SUFFIXES.items():
        if all(name + suffix in by_heading for name in names):
            parts[part] = [by_heading[name + suffix] for name in names]
    for place in series_places(instance):
        if place.heading in by_heading:
            parts[place] = [by_heading[place.heading]]
    if instance.has_parts:
        _refuse_misspelt_series(instance, by_heading)
    return parts


def _could_be_a_unit(column: Column, is_first: bool) -> bool:
    """Whether a column holds numbers, and is neither the hours' labels nor headed as a total."""
    if HOUR_HEADING.fullmatch(column.heading) or (is_first and _counts_up(column.cells)):
        return False
    if TOTAL_HEADING.fullmatch(column.heading) and not UNIT_NUMBER.search(column.heading):
        return False
    return all(_is_value(cell) or is_blank(cell) for cell in column.cells)


def in_numbered_order(names: list[str]) -> list[int] | None:
    """The positions of names such as Unit 1, Unit 2 and so on, sorted by number. None for other names."""
    matches = [NUMBERED_HEADING.fullmatch(name) for name in names]
    by_number = {int(match["number"]): position for position, match in enumerate(matches) if match}
    numbers = range(1, len(names) + 1)
    return [by_number[number] for number in numbers] if set(by_number) == set(numbers) else None


def _total_follows(columns: list[Column], units: int) -> bool:
    """Whether the column after the first `units` columns is their sum."""
    plain = Sheet(name="", cells=[], separator=None)
    try:
        numbers = np.array([[plain.number(cell or 0.0) for cell in column.cells] for column in columns])
    except InputError:
        return False
    return np.allclose(numbers[:units].sum(axis=0), numbers[units], rtol=TOTAL_TOLERANCE)


def _parts_by_position(instance: Instance, columns: list[Column]) -> Parts | None:
    """The parts of a table whose units are known only by their order."""
    units = len(instance.units)
    kept = [column for position, column in enumerate(columns) if _could_be_a_unit(column, is_first=position == 0)]
    kept = [kept[position] for position in in_numbered_order([column.heading for column in kept]) or range(len(kept))]
    # Without headings, totals can be told from units only by adding up.
    has_headings = any(column.heading for column in kept)
    if len(kept) > units and not has_headings and _total_follows(kept, units):
        kept = kept[:units]
    if len(kept) != units:
        return None
    return {"power": [column.cells for column in kept]}


def _is_total(row: list[Cell], is_last: bool) -> bool:
    """Whether a row is labelled as a total, or is a last row with no label and mostly empty."""
    if TOTAL_HEADING.fullmatch(as_text(row[0])):
        return True
    return is_last and row[0] == "" and 2 * row.count("") >= len(row)


def _heading(rows_above: Cells, position: int) -> str:
    """The nearest cell above a column that says more than its unit of measurement."""
    for row in reversed(rows_above):
        text = as_text(row[position])
        if text and not MEASURE_ONLY.fullmatch(text):
            return text
    return ""


def _parts_with_hours_as_rows(instance: Instance, cells: Cells, renamed: Mapping[str, str]) -> Parts | None:
    """The parts of a table, if it fits the instance with one row per hour."""
    last = len(cells) - 1
    numeric = [index for index, row in enumerate(cells) if holds_numbers(map(flag_as_number, row))]
    body = [index for index in numeric if not _is_total(cells[index], is_last=index == last)]
    if len(body) == instance.hours + 1:
        first = cells[body[0]]
        could_be_a_dispatch = instance.hours == 1 and len(instance.units) >= FEWEST_HOUR_LABELS  # another method's
        has_label = not _is_value(first[0]) and not could_be_a_dispatch
        if has_label or _counts_up(first[: len(instance.units)]) or _counts_up(first[1:]):
            body = body[1:]  # it is a header that numbers the units, such as "Hour 1 2 3"
    if len(body) != instance.hours:
        return None
    # A row with only one text, however often repeated, is a title, unless that is a unit of measurement.
    above = cells[: body[0]]
    header_rows = [row for row in above if len(set(row) - {""}) > 1 or MEASURE_ONLY.fullmatch(as_text(row[-1]))]
    body_columns = transposed([cells[index] for index in body])
    columns = []
    for position, column in enumerate(body_columns):
        heading = _heading(header_rows, position)
        measure = " ".join(text for row in header_rows for text in IN_BRACKETS.findall(as_text(row[position])))
        if renamed.get(heading.lower()) != IGNORE:
            columns.append(Column(renamed.get(heading.lower(), heading), UNKNOWN, column, measure))
    parts = _parts_by_name(instance, columns) or _parts_by_position(instance, columns)
    for each in columns:
        if parts and each.measure and any(each.cells is cells for cells in parts["power"]):
            refuse_other_size(each.heading, each.measure, "power", "MW")
    return parts


def _with_bit_strings_split(cells: Cells, hours: int) -> Cells:
    """If each row ends in a unit's states typed as one word, such as 111000, give each hour its own cell."""
    words = [row[-1] for row in cells if isinstance(row[-1], str)]
    if hours == 1 or not all(len(word) == hours and set(word) <= {"0", "1"} for word in words):
        return cells
    return [[*row[:-1], *row[-1]] if isinstance(row[-1], str) else row for row in cells]


def _choose_layout(cells: Cells, hours: int, by_rows: Parts, by_columns: Parts) -> Parts:
    """Choose by the hours' labels, where a table fits both ways round."""
    counts_across = _counts_up(cells[0][1 : hours + 1])
    counts_down = _counts_up([row[0] for row in cells[1 : hours + 1]])
    if counts_across and not counts_down:
        return by_columns
    corner = as_text(cells[0][0])
    if by_rows == by_columns or HOUR_HEADING.fullmatch(corner):
        return by_rows
    raise InputError("hours could be its rows or its columns; say which with --hours-as rows or --hours-as columns")


def _mostly_values(cells: list[Cell]) -> bool:
    return 2 * sum(map(_is_value, cells)) > len(cells)


def _refuse_stray_text(cells: Cells) -> None:
    """Name a cell that is no number, though most of its row and of its column are."""
    body = cells[1:]
    for row in body:
        for position, cell in enumerate(row[1:], 1):
            if _is_value(cell) or is_blank(cell):
                continue
            column = [other[position] for other in body if position < len(other)]
            if _mostly_values(row[1:]) and _mostly_values(column):
                place = f"column {position + 1} of the row that starts with {brief(as_text(row[0]))}"
                raise InputError(f"{brief(cell)} in {place} is not a number")


def _refuse_missing_hour(instance: Instance, cells: Cells) -> None:
    """Name an hour that the first column or the first row lacks, though it has nearly all the others."""
    if not cells:
        return
    hours = {str(hour) for hour in range(1, instance.hours + 1)}
    first_column = [row[0] for row in cells]
    for labels in (first_column, cells[0]):
        missing = hours - set(map(as_text, labels))
        if 0 < len(missing) <= instance.hours // HOURS_PER_MISSING_LABEL:
            raise InputError(f"{instance.period_word} {min(missing, key=int)} is missing")


def find_parts(instance: Instance, sheet: Sheet, hours_as: str | None, headings: Mapping[str, str]) -> Parts:
    """The cells of a sheet that hold the schedule. `hours_as` is "rows", "columns", or None to try both."""
    without_titles = [row for row in sheet.cells if count_filled(row) > 1 or _is_value(row[0]) or row[0] == ""]
    cells = _with_bit_strings_split(without_titles, instance.hours)
    renamed = {heading.strip().lower(): name for heading, name in headings.items()}
    is_rectangle = len({len(row) for row in cells}) == 1
    ways = {"rows": cells, "columns": transposed(cells)} if is_rectangle else {}
    tried = [ways[way] for way in ways if hours_as in (None, way)]
    found = [parts for rows in tried if (parts := _parts_with_hours_as_rows(instance, rows, renamed))]
    if found:
        return found[0] if len(found) == 1 else _choose_layout(cells, instance.hours, *found)
    _refuse_stray_text(cells)
    _refuse_missing_hour(instance, cells)
    one_dispatch = ", that the table holds only one dispatch" if instance.hours == 1 else ""
    raise InputError(
        f"has {len(sheet.cells)} rows and {len(sheet.cells[0])} columns, among which {instance.name}'s "
        f"{len(instance.units)} units and {instance.horizon} were not found; check the instance{one_dispatch}, "
        "and that each cell is a number"
    )
