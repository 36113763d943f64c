"""Each row's time, from the labels of a table of load.

The labels may be whole stamps, or a date beside a clock, an hour or a period's number. A date may be split into year,
month and day. Periods that are numbered within a day get their length from how many the day has.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ucray.errors import InputError, brief
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Cell, as_text, is_blank
from ucray.formats.tables.columns import Column, InputTable
from ucray.formats.tables.headings import IGNORE, TIME_FIELDS, words_of
from ucray.formats.tables.load.clock_changes import HOUR, changes_before, time_zones
from ucray.formats.tables.load.stamps import (
    MINUTES_PER_DAY,
    YEAR_UNKNOWN,
    Stamp,
    month_number,
    ordinal,
    read_counter,
    read_stamp,
    serial_stamp,
)
from ucray.formats.tables.options import NeedsOption, Options

Value = TypeVar("Value")
DATE_ORDERS = {"dmy": "day_first", "mdy": "month_first"}  # each option's field of a Stamp
PERIODS_PER_DAY = (24, 48, 96, 144, 288, 1440)  # the usual ones
STEPS_IN_HOURS = (1, 2, 3, 4, 6, 8, 12, 24)  # under a heading such as "time", other whole steps may be minutes
PRINTED_HOURS = 0.31  # minutes by which hours with two decimals can miss a whole minute
MEASURES = {r"\bmin(ute)?s?\b": 1.0, r"\bs(ec(ond)?s?)?$": 1 / 60, r"\bh(ou)?(rs?)?\b": 60.0}  # in minutes
WITH_FRACTIONS = re.compile(r"0[.,].*|.*[.,](\d{1,2}|\d{4,})")


class Times(NamedTuple):
    minutes: np.ndarray  # by row, from any origin
    days: np.ndarray | None = None  # by row, each date's ordinal, if the table has dates
    step: float | None = None  # the minutes that a row lasts, if that is known without comparing rows
    is_local: bool = False  # whether a change of clock would show in `minutes`
    counted_by_day: bool = False


class Labels(NamedTuple):
    """One column of time, read. It has `stamps` or `numbers`, one for each different cell."""

    column: Column
    codes: np.ndarray  # by row, an index into those
    stamps: Sequence[Stamp] = ()
    numbers: np.ndarray = np.zeros(0)

    @property
    def by_row(self) -> np.ndarray:
        return self.numbers[self.codes]

    @property
    def has_dates(self) -> bool:
        return bool(self.stamps) and all(stamp.has_date for stamp in self.stamps)


def distinct_cells(cells: list[Cell]) -> tuple[list[Cell], np.ndarray]:
    """The different cells in the order in which they first come, and each row's index among them."""
    positions = {cell: position for position, cell in enumerate(dict.fromkeys(cells))}
    return list(positions), np.fromiter(map(positions.__getitem__, cells), np.int64, len(cells))


def _all_read(column: Column, cells: list[Cell], read: Callable[[Cell], Value | None]) -> list[Value]:
    values = []
    for cell in cells:
        value = read(cell)
        if value is None:
            raise NeedsOption(
                f"{brief(cell)} in the column {brief(column.heading)} is not a time like the others; fix it, or "
                "take the rows as they stand with --heading HEADING=ignore",
                [{"headings": {column.heading: IGNORE}}],
            )
        values.append(value)
    return values


def _labels(column: Column) -> Labels | None:
    """None if the column's first cell is no time at all. A date that is written once holds for the rows below it."""
    cells, index = distinct_cells(column.cells)
    if column.field in ("date", "year", "month", "day") and not is_blank(cells[0]):
        is_filled = np.array([not is_blank(cell) for cell in cells])
        index = index[np.maximum.accumulate(np.where(is_filled[index], np.arange(len(index)), 0))]
        cells = [cells[0] if is_blank(cell) else cell for cell in cells]
    if column.field == "month" and month_number(as_text(cells[0])):
        months = _all_read(column, cells, lambda cell: month_number(as_text(cell)))
        return Labels(column, index, numbers=np.array(months))
    if read_stamp(cells[0]):
        return Labels(column, index, _all_read(column, cells, read_stamp))
    if read_counter(cells[0]) is None:
        return None
    has_fractions = any(WITH_FRACTIONS.fullmatch(as_text(cell)) for cell in cells)
    numbers = _all_read(column, cells, lambda cell: read_counter(cell, has_fractions))
    if column.field in ("time", "date") and all(map(serial_stamp, numbers)):
        return Labels(column, index, [stamp for stamp in map(serial_stamp, numbers) if stamp])
    if not all(abs(number) < 1e15 for number in numbers):
        raise InputError(f"the column {brief(column.heading)} has a number that is too large to be a time")
    return Labels(column, index, numbers=np.array(numbers))


def _settle_date_order(labels: Labels, readings: dict[str, list[int]], options: Options, notes: Notes) -> str:
    """Which of two orders holds, where both give dates: the one under which they are consecutive days."""
    consecutive = [order for order, days in readings.items() if max(days) - min(days) + 1 == len(set(days))]
    doubt = f"in dates such as {brief(as_text(labels.column.cells[0]))}, day and month could be either way round"
    if len(consecutive) == 1:
        notes.warn(f"{doubt}. They follow on only as {consecutive[0]}, which --date-order overrides.")
        return consecutive[0]
    if consecutive and options.day is None:
        notes.note(f"{doubt}. Within one day that matters only for a change of clock; --date-order settles it.")
        zones = time_zones(options.time_zone)
        return max(consecutive, key=lambda order: bool(changes_before(readings[order][0], zones)))
    raise NeedsOption(
        f"{doubt}; say which with --date-order dmy or --date-order mdy", [{"date_order": order} for order in readings]
    )


def _stamped_days(labels: Labels, options: Options, notes: Notes) -> np.ndarray:
    readings = {order: [getattr(stamp, field) for stamp in labels.stamps] for order, field in DATE_ORDERS.items()}
    possible = {order: days for order, days in readings.items() if None not in days}
    if not possible or (options.date_order and options.date_order not in possible):
        orders = "in both orders of day and month" if not possible else f"that are not {options.date_order}"
        raise InputError(f"the column {brief(labels.column.heading)} has dates {orders}")
    order = options.date_order or next(iter(possible))
    if not options.date_order and len(possible) > 1 and readings["dmy"] != readings["mdy"]:
        order = _settle_date_order(labels, possible, options, notes)
    return np.array(possible[order])[labels.codes]


def _days_from_parts(parts: dict[str, Labels]) -> np.ndarray:
    """From a column for the day, and any for month and year. Without a month, days are merely counted."""
    days = parts["day"].by_row
    if "month" not in parts:
        return days.astype(np.int64)
    years = parts["year"].by_row if "year" in parts else np.full(len(days), YEAR_UNKNOWN)
    codes, index = np.unique(1e4 * years + 100 * parts["month"].by_row + days, return_inverse=True)
    ordinals = []
    for code in map(int, codes):
        year, month, day = code // 10_000, code // 100 % 100, code % 100
        ordinals.append(ordinal(year, month, day))
        if ordinals[-1] is None:
            raise InputError(f"the year {year}, month {month} and day {day} make no date")
    return np.array(ordinals)[index]


def _without_missing_leap_day(days: np.ndarray) -> np.ndarray:
    """Dates without a year are put into a leap year, whose 29 February is no gap if the table lacks it."""
    leap_day = ordinal(YEAR_UNKNOWN, 2, 29) or 0
    if days.min() < leap_day < days.max() and leap_day not in days:
        return days - (days > leap_day)
    return days


def _by_clock(labels: Labels, days: np.ndarray | None) -> Times:
    clocks = np.array([stamp.minutes for stamp in labels.stamps], float)[labels.codes]
    if days is None:
        return Times(clocks)
    # A day's last period is often stamped 00:00 under that same day's date.
    ends_day = np.r_[False, (np.diff(days) == 0) & (clocks[1:] == 0) & (clocks[:-1] >= MINUTES_PER_DAY - HOUR)]
    if not ((clocks == 0) & ~ends_day).any():
        clocks = clocks + MINUTES_PER_DAY * ends_day
    minutes = days * MINUTES_PER_DAY + clocks
    offsets = np.array([stamp.offset or 0 for stamp in labels.stamps])[labels.codes]
    is_range = np.ptp(offsets) > 0 and np.ptp((clocks + offsets) % MINUTES_PER_DAY) == 0  # as 00:00-01:00
    has_offsets = any(stamp.offset is not None for stamp in labels.stamps) and not is_range

    # Stamps that run from just after a midnight up to a midnight mark the ends of their periods.
    first, *later = np.unique(minutes)[:2]
    marks_ends = later and first % MINUTES_PER_DAY == later[0] - first and minutes.max() % MINUTES_PER_DAY == 0
    own_days = ((minutes - 1 if marks_ends else minutes) // MINUTES_PER_DAY).astype(np.int64)
    return Times(minutes - offsets if has_offsets else minutes, own_days, is_local=not has_offsets)


def _is_hours_and_minutes(numbers: np.ndarray) -> bool:
    """Whether the numbers are clocks without their colon, as 30, 100 and 130 are."""
    is_clock = (numbers % 1 == 0) & (numbers % 100 < HOUR) & (numbers % 5 == 0) & (numbers >= 0) & (numbers <= 2400)
    return bool(is_clock.all() and numbers.max() >= 100)


def _are_dotted_clocks(numbers: np.ndarray) -> bool:
    """Whether numbers such as 0.30, 1.00 and 1.30 have even steps as clocks, and not as fractions."""
    digits = np.round(100 * np.unique(numbers))
    if len(digits) < 3 or not (digits % 100).any() or not _is_hours_and_minutes(digits):
        return False
    return np.ptp(np.diff(digits)) > 1 and np.ptp(np.diff(digits // 100 * HOUR + digits % 100)) == 0


def _stated_minutes(labels: Labels) -> float | None:
    """The minutes that one count is, where the heading says so."""
    heading = words_of(labels.column.measure)
    minutes = next((minutes for pattern, minutes in MEASURES.items() if re.search(pattern, heading)), None)
    return minutes or {"hour": HOUR, "minute": 1}.get(labels.column.field)


def _periods_per_day(numbers: np.ndarray, days: np.ndarray) -> int | None:
    """How many periods a day has, if its numbers show that. The day of a change of clock has an hour more or less."""
    origin = min(numbers.min(), 1)
    _, day_index = np.unique(days, return_inverse=True)
    last = np.zeros(day_index.max() + 1)
    np.maximum.at(last, day_index, numbers)
    counts = [int(count) for count, _ in Counter(last - origin + 1).most_common()]
    for count in counts:
        for usual in PERIODS_PER_DAY:
            if count in (usual, usual - usual // 24, usual + usual // 24):
                return usual
    return counts[0] if len(last) > 1 and counts[0] > 0 and MINUTES_PER_DAY % counts[0] == 0 else None


def _ask_for_length(doubt: str, likely: float) -> NeedsOption:
    message = f"{doubt}; say how long a row lasts with --period-minutes {likely:g}, or another number"
    return NeedsOption(message, [{"period_minutes": int(likely) if likely % 1 == 0 else likely}])


def _minutes_per_count(
    labels: Labels, numbers: np.ndarray, days: np.ndarray | None, zones: np.ndarray, notes: Notes
) -> float:
    """What a difference of 1 between two numbered labels stands for."""
    heading = brief(labels.column.heading)
    distinct = np.unique(numbers)
    step = np.diff(distinct).min(initial=np.inf)
    if (distinct % 1 != 0).any() or len(numbers) == 1:
        return HOUR
    if 1 < step < np.inf and labels.column.field != "period":
        if step not in STEPS_IN_HOURS:
            raise _ask_for_length(f"the steps of {step:g} in the column {heading} could be hours or minutes", step)
        return HOUR
    if days is not None:
        per_day = _periods_per_day(numbers, days)
        if per_day:
            return MINUTES_PER_DAY / per_day
        if distinct[-1] > 24:
            raise _ask_for_length(f"the column {heading} counts to {distinct[-1]:g} within a day", HOUR / 2)
    elif len(distinct) in PERIODS_PER_DAY and _begins_again(numbers[zones == 0]):
        return MINUTES_PER_DAY / len(distinct)
    notes.note(f"the column {heading} only counts, so a row was taken as an hour; --period-minutes overrides this.")
    return HOUR


def _begins_again(numbers: np.ndarray) -> bool:
    return bool(((numbers[:-1] == numbers.max()) & (numbers[1:] == numbers.min())).any())


def _within_days(numbers: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Numbers that run on from day to day, made to begin again with each. Others stay as they are."""
    in_first_day = numbers[days == days.min()]
    in_last_day = numbers[days == days.max()]
    if in_last_day.min() <= in_first_day.max():
        return numbers
    per_day = (in_last_day.min() - in_first_day.min()) / (days.max() - days.min())
    return numbers - per_day * (days - days.min())


def _to_whole_minutes(minutes: np.ndarray) -> np.ndarray:
    """Hours such as 0.33 and 0.67 are rounded numbers."""
    rounded = np.round(minutes)
    stay_apart = len(np.unique(rounded)) == len(np.unique(minutes))
    return rounded if stay_apart and np.abs(minutes - rounded).max() <= PRINTED_HOURS else minutes


def _by_numbers(labels: Labels, days: np.ndarray | None, zones: np.ndarray, options: Options, notes: Notes) -> Times:
    numbers = labels.by_row
    per_count = _stated_minutes(labels)
    if _are_dotted_clocks(labels.numbers):
        numbers = np.round(100 * numbers)
    if _is_hours_and_minutes(numbers) and per_count in (None, HOUR):
        numbers = numbers // 100 + numbers % 100 / HOUR
        per_count = HOUR
    if days is not None:
        numbers = _within_days(numbers, days)
    distinct = np.unique(numbers)
    least_step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    counts_periods = labels.column.field == "period" and (distinct % 1 == 0).all()
    if options.period_minutes is not None:
        per_count = options.period_minutes / (1 if counts_periods else least_step)
    elif per_count is None:
        per_count = _minutes_per_count(labels, numbers, days, zones, notes)
    origin = np.clip(distinct[0], 0, least_step)  # labels that count from 1 mark the ends of their periods
    minutes = _to_whole_minutes((numbers - origin) * per_count)
    step = options.period_minutes or (per_count if counts_periods else None)
    if days is None:
        return Times(minutes, step=step)
    return Times(days * MINUTES_PER_DAY + minutes, days, step, is_local=True, counted_by_day=True)


def _by_position(days: np.ndarray | None, zones: np.ndarray, options: Options, notes: Notes) -> Times:
    """Rows with no label below the day follow one another, within each zone and date."""
    groups = zones if days is None else days * (zones.max() + 1) + zones
    order = np.argsort(groups, kind="stable")
    positions = np.empty(len(groups))
    positions[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    if days is None:
        if options.period_minutes is None and positions.any():
            notes.note("the load has no times, so a row was taken as an hour; --period-minutes overrides this.")
        step = options.period_minutes or HOUR
        return Times(positions * step, step=step)
    rows = Labels(Column("of dates", "period", []), positions.astype(np.int64), numbers=np.unique(positions))
    return _by_numbers(rows, days, zones, options, notes)


def _with_finer_part(times: Times, finer: Labels) -> Times:
    """Add to the hours a column of minutes, or of periods if it tells the rows of one hour apart."""
    numbers = finer.by_row
    if finer.column.field == "minute":
        return times._replace(minutes=times.minutes + numbers) if numbers.max() <= HOUR else times
    hours, hour_index = np.unique(times.minutes, return_inverse=True)
    first_in_hour = np.full(len(hours), np.inf)
    np.minimum.at(first_in_hour, hour_index, numbers)
    within_hour = numbers - first_in_hour[hour_index]
    return times._replace(minutes=times.minutes + within_hour * HOUR / (within_hour.max() + 1))


def _read_labels(table: InputTable, notes: Notes) -> dict[str, Labels]:
    parts = {}
    for column in table.all_of(*TIME_FIELDS):
        labels = _labels(column)
        if labels is not None:
            parts[column.field] = labels
        elif column.field != "day":  # which may well name the day of the week
            notes.warn(f"{brief(column.cells[0])} in the column {brief(column.heading)} is not understood as a time.")
    return parts


def read_times(table: InputTable, zones: np.ndarray, options: Options, notes: Notes) -> Times:
    """`zones` numbers each row's zone from 0."""
    parts = _read_labels(table, notes)
    stamped = [labels for labels in parts.values() if labels.stamps]
    numbered = {field: labels for field, labels in parts.items() if not labels.stamps}
    clocked = next((labels for labels in stamped if any(stamp.minutes for stamp in labels.stamps)), None)
    dated = next((labels for labels in [clocked, *stamped] if labels and labels.has_dates), None)
    days = None
    if dated:
        days = _without_missing_leap_day(_stamped_days(dated, options, notes))
    elif "day" in numbered:
        days = _without_missing_leap_day(_days_from_parts(numbered))
    if clocked:
        return _by_clock(clocked, days)

    counters = [numbered[field] for field in ("hour", "period", "time", "minute", "date") if field in numbered]
    if not counters:
        return _by_position(days, zones, options, notes)
    finer = numbered.get("minute") or numbered.get("period")
    if finer is None or "hour" not in numbered:
        return _by_numbers(counters[0], days, zones, options, notes)
    return _with_finer_part(_by_numbers(numbered["hour"], days, zones, Options(), notes), finer)
