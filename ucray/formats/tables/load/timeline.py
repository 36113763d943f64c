"""From the rows' times to the instance's periods.

The chosen days are cut out first, so that a fault elsewhere in a long table does not matter and the rest of it is never
parsed. Each zone's rows are then put in order. A repeat, a gap or an uneven step is refused, unless an option says
what to do with it.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from ucray.errors import InputError, brief, whole
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import as_text
from ucray.formats.tables.columns import Column, InputTable
from ucray.formats.tables.headings import TIME_FIELDS, words_of
from ucray.formats.tables.load.clock_changes import HOUR, ClockChanges, time_zones
from ucray.formats.tables.load.stamps import MINUTES_PER_DAY, ordinal
from ucray.formats.tables.load.sums import VERSION
from ucray.formats.tables.load.times import Times, distinct_cells, read_times
from ucray.formats.tables.options import Answer, NeedsOption, Options
from ucray.model.instance import MAX_HOURS

REPEATS = ("mean", "first", "last", "sum")  # the values of --repeats
SECOND = 1 / 60  # in minutes. Times are rounded to this
LOGGED_LATE = 4  # minutes; with longer steps than this, a stamp's seconds are taken for a logger's delay
MOST_SLOTS = 2_000_000  # the periods that gaps may be filled up to, before averaging
FIRST_CALENDAR_DAY = ordinal(1000, 1, 1) or 0  # smaller ordinals count days, or have no year
AVERAGE_DECIMALS = 6
MOSTLY = 0.9  # a column tells rows apart if so large a share of them fit, since some may be missing or repeated


class Zone(NamedTuple):
    name: str
    rows: np.ndarray  # in the order of time
    minutes: np.ndarray  # of those rows

    @property
    def repeated_rows(self) -> np.ndarray:
        """Those with the time of the row before."""
        return self.rows[1:][np.diff(self.minutes) == 0]


class ChosenRows(NamedTuple):
    zones: list[Zone]
    minutes: np.ndarray  # the times at which any zone has a row, in order
    times: Times  # of all the table's rows
    first_day: int  # of the whole table


@dataclass
class Timeline:
    zones: list[Zone]
    slots: np.ndarray  # the times at which every zone has a value, or is given one
    row_minutes: float  # how long a slot lasts, or with uneven steps the last
    period_minutes: float
    repeats: str | None

    @property
    def periods(self) -> int:
        return int((self.end - self.slots[0] + SECOND / 2) // self.period_minutes)

    @property
    def end(self) -> float:
        return float(self.slots[-1] + self.row_minutes)

    @property
    def is_averaged(self) -> bool:
        return self.periods != len(self.slots) or not np.allclose(np.diff(self.slots), self.period_minutes)

    def series(self, zone: Zone, values: np.ndarray) -> np.ndarray:
        """One value per period, from one for each of the zone's rows."""
        minutes, firsts, counts = np.unique(zone.minutes, return_index=True, return_counts=True)
        if self.repeats in ("mean", "sum"):
            values = np.add.reduceat(values, firsts) / (counts if self.repeats == "mean" else 1)
        else:
            values = values[firsts + counts - 1 if self.repeats == "last" else firsts]
        if len(minutes) < len(self.slots):
            values = np.interp(self.slots, minutes, values)
        if not self.is_averaged:
            return values
        # A value holds until the next row, so each period's energy can be read off the running total.
        edges = np.r_[self.slots, self.end] - self.slots[0]
        running_total = np.r_[0, np.cumsum(values * np.diff(edges))]
        at_periods = np.interp(np.arange(self.periods + 1) * self.period_minutes, edges, running_total)
        return np.round(np.diff(at_periods) / self.period_minutes, AVERAGE_DECIMALS)


def row_label(table: InputTable, row: int) -> str:
    """A row as its own labels name it."""
    columns = table.all_of(*TIME_FIELDS, "zone", "name")
    words = [f"{column.heading} {as_text(column.cells[row])}".strip() for column in columns]
    return brief(", ".join(words)) if words else f"row {row + 1}"


def row_stretches(table: InputTable, rows: np.ndarray) -> list[str]:
    """The labels of these rows, with only the first and the last of any that follow one another."""
    rows = np.sort(rows)
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
    return [" to ".join(row_label(table, row) for row in dict.fromkeys(each[[0, -1]])) for each in stretches]


def _across_midnights(minutes: np.ndarray) -> np.ndarray:
    """Clocks without dates, with a day added or taken off at each midnight, if they then run one way."""
    steps = np.diff(minutes)
    if minutes.max() > MINUTES_PER_DAY or (steps >= 0).all():
        return minutes
    midnights = np.where(np.abs(steps) > MINUTES_PER_DAY / 2, -np.sign(steps), 0)
    steps = steps + MINUTES_PER_DAY * midnights
    if not ((steps >= 0).all() or (steps <= 0).all()):
        return minutes
    days = np.r_[0, np.cumsum(midnights)]
    return minutes + MINUTES_PER_DAY * (days - days.min())


def _day_text(day: int, first_day: int) -> str:
    return date.fromordinal(day).isoformat() if day >= FIRST_CALENDAR_DAY else str(day - first_day + 1)


def _chosen_days(days: np.ndarray, options: Options) -> np.ndarray:
    """Whether each row lies in the days that the options choose."""
    if options.day is None and options.days is None:
        return np.ones(len(days), bool)
    first_day = int(days.min())
    last_day = int(days.max())
    text = "1" if options.day is None else str(options.day)
    try:
        day = first_day + int(text) - 1 if text.isdecimal() else date.fromisoformat(text).toordinal()
    except ValueError:
        raise InputError(f"--day must be a date such as 2031-05-04, or a day's number, not {brief(text)}") from None
    count = whole("--days", 1 if options.days is None else options.days, 1)
    chosen = (days >= day) & (days < min(day + count, last_day + 1))
    if not first_day <= day <= last_day - count + 1 or not chosen.any():
        span = f"{_day_text(first_day, first_day)} to {_day_text(last_day, first_day)}"
        raise InputError(f"does not have the days that --day and --days ask for; it runs from day {span}")
    return chosen


def _to_seconds(minutes: np.ndarray) -> np.ndarray:
    return np.round(60 * minutes) / 60


def _rounded(minutes: np.ndarray, may_merge: bool) -> np.ndarray:
    """To whole minutes if that makes the steps even, and else to seconds."""
    steps = np.diff(np.round(np.unique(minutes)))
    usual = np.median(steps) if len(steps) else 0
    is_even = usual > LOGGED_LATE and not (steps % usual).any() and (may_merge or steps.all())
    return np.round(minutes) if is_even else _to_seconds(minutes)


def zones_of(table: InputTable, field: str, options: Options, notes: Notes) -> ChosenRows:
    """Each zone's rows on the chosen days, in the order of time. `field` names the zones."""
    names, numbers = distinct_cells(table[field].cells if field in table else [""] * table.row_count)
    times = read_times(table, numbers, options, notes)
    rows_by_zone = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    minutes = times.minutes.copy()
    days = times.days
    if days is None:
        for rows in rows_by_zone:
            minutes[rows] = _across_midnights(minutes[rows])
        days = (minutes // MINUTES_PER_DAY).astype(np.int64)
        if np.count_nonzero(days == days.max()) == len(names) and minutes.max() % MINUTES_PER_DAY == 0:
            days = np.minimum(days, max(days.max() - 1, 0))  # a last row of 24:00 ends its day
    chosen = _chosen_days(days, options)
    notes.record("row", row_stretches(table, np.flatnonzero(~chosen)), "left out, as outside the chosen days")
    minutes[chosen] = _rounded(minutes[chosen], may_merge=options.repeats is not None)

    changes = ClockChanges(time_zones(options.time_zone), times.counted_by_day, notes)
    zones = []
    for name, all_rows in zip(names, rows_by_zone, strict=True):
        rows = all_rows[chosen[all_rows]]
        if not len(rows):
            raise InputError(f"the zone {brief(as_text(name))} has no rows on the chosen days")
        if minutes[rows[0]] > minutes[rows[-1]]:
            rows = rows[::-1]
        own = changes.undone(minutes[rows]) if times.is_local else minutes[rows]
        order = np.argsort(own, kind="stable")
        if (np.diff(rows[order]) < 0).any():
            notes.note("the load's rows were sorted by their times.")
        zones.append(Zone(as_text(name), rows[order], own[order]))
    all_minutes = np.unique(np.concatenate([zone.minutes for zone in zones]))
    return ChosenRows(zones, all_minutes, times, first_day=int(days.min()))


def _tells_apart(column: Column, zone: Zone) -> bool:
    """Whether each of a column's values comes once at each of the zone's times."""
    cells = [column.cells[row] for row in zone.rows.tolist()]
    pairs = set(zip(zone.minutes.tolist(), cells, strict=True))
    labels = len(set(cells))
    full_grid = labels * len(np.unique(zone.minutes))
    return labels > 1 and len(pairs) >= MOSTLY * max(len(cells), full_grid)


def _repeat(table: InputTable, zone: Zone, row: int) -> InputError:
    """The refusal of a repeated time. Rows that another column tells apart are zones or versions, and no repeats."""
    message = f"{row_label(table, row)} is repeated"
    merging = "say what to make of such rows with --repeats mean, first, last or sum"
    column = next((each for each in [*table.unread, *table.all_of(*TIME_FIELDS)] if _tells_apart(each, zone)), None)
    if column is None:
        return NeedsOption(f"{message}; {merging}", [{"repeats": "mean"}])
    message += f", with another {brief(column.heading)}"
    if column.field in TIME_FIELDS or VERSION.search(words_of(f"{column.heading} {column.cells[row]}")):
        return InputError(f"{message}, which marks versions of one series; keep the rows of one, or {merging}")
    answers: list[Answer] = [{"headings": {column.heading: "zone"}}, {"repeats": "sum"}]
    return NeedsOption(f"{message}; if that names zones, give --heading HEADING=zone, and else {merging}", answers)


def _around(table: InputTable, zones: list[Zone], minute: float) -> str:
    """The rows at and after a time."""
    zone = next(zone for zone in zones if minute in zone.minutes)
    after = min(int(np.searchsorted(zone.minutes, minute, side="right")), len(zone.rows) - 1)
    return f"{row_label(table, zone.rows[after - 1])} is followed by {row_label(table, zone.rows[after])}"


def needs_filling(fault: str, hint: str = "") -> NeedsOption:
    return NeedsOption(f"{fault}, or interpolate with --fill-gaps{hint}", [{"fill_gaps": True}])


def _slots(table: InputTable, chosen: ChosenRows, options: Options) -> tuple[np.ndarray, float]:
    """The times of all zones together, with any gaps filled, and the length of the last."""
    slots = chosen.minutes
    times = chosen.times
    steps = _to_seconds(np.diff(slots))
    if not len(steps):
        return slots, times.step or options.period_minutes or HOUR
    lengths, counts = np.unique(steps, return_counts=True)
    step = float(min(lengths[0], times.step or np.inf))
    multiples = lengths / step
    is_even = np.allclose(multiples, np.round(multiples), atol=0.01) and (times.step or counts[0] == counts.max())
    if not is_even and options.average_minutes is None:
        usual = lengths[counts.argmax()]
        place = _around(table, chosen.zones, slots[np.flatnonzero(steps != usual)[0]])
        raise NeedsOption(
            f"has uneven steps: most are {usual:g} minutes, but {place}. Fix the times, or average the rows "
            f"over even periods with --average-minutes {usual:g}",
            [{"average_minutes": int(usual) if usual % 1 == 0 else float(usual)}],
        )
    if not is_even:
        return slots, float(steps[-1])
    if multiples[-1] <= 1.5:
        return slots, step
    place = _around(table, chosen.zones, slots[np.flatnonzero(steps > 1.5 * step)[0]])
    count = round((slots[-1] - slots[0]) / step) + 1
    if count > min(MOST_SLOTS, 100 * len(slots)):
        raise InputError(f"has a gap that is too long to fill: {place}. Fix the times, or keep one day with --day")
    if options.fill_gaps:
        return slots[0] + step * np.arange(count), step
    if count > 2 * len(slots):
        raise InputError(
            f"has more gaps than rows: {place}. If its days stand for months or seasons, keep one with --day. "
            "--fill-gaps would make up most of the load"
        )
    hint = ". For a change of clock, give --time-zone NAME" if times.is_local else ""
    raise needs_filling(f"has a gap in its steps of {step:g} minutes: {place}. Add the rows", hint)


def _settle_missing_rows(table: InputTable, zone: Zone, slots: np.ndarray, options: Options, notes: Notes) -> None:
    """Refuse the times at which a zone has no row, or account for them as filled."""
    missing = np.setdiff1d(np.round(slots / SECOND), np.round(zone.minutes / SECOND)) * SECOND
    for position in np.unique(np.searchsorted(zone.minutes, missing)):
        side = "after" if position else "before"
        place = f"{side} {row_label(table, zone.rows[max(position - 1, 0)])}"
        if not options.fill_gaps:
            raise needs_filling(f"has a gap: the zone {brief(zone.name)} has no row {place}. Add it")
        notes.record("row", [f"those missing {place}"], "interpolated")


def _too_long(periods: int, first_day: int, options: Options) -> NeedsOption:
    day = options.day or _day_text(first_day, first_day)
    one_day = {"day": day} if options.days is None else {"day": day, "days": 1}
    return NeedsOption(
        f"has {periods:,} periods, which is past the limit of {MAX_HOURS:,}; keep a part with --day {day} and "
        f"--days N, or lengthen the periods with --average-minutes {HOUR}",
        [one_day, {"average_minutes": HOUR}],
    )


def timeline_of(table: InputTable, options: Options, notes: Notes) -> Timeline:
    chosen = zones_of(table, "zone", options, notes)
    zones = chosen.zones
    if options.average_minutes is None and len(np.unique(zones[0].minutes)) > MAX_HOURS:
        raise _too_long(len(np.unique(zones[0].minutes)), chosen.first_day, options)
    for zone in zones:
        if len(zone.repeated_rows) and options.repeats is None:
            raise _repeat(table, zone, zone.repeated_rows[0])
    repeated = np.concatenate([zone.repeated_rows for zone in zones])
    notes.record("row", row_stretches(table, repeated), f"merged by --repeats {options.repeats}")
    slots, step = _slots(table, chosen, options)
    for zone in zones:
        _settle_missing_rows(table, zone, slots, options, notes)
    if options.period_minutes is not None and abs(step - options.period_minutes) > SECOND:
        raise InputError(
            f"its times are {step:g} minutes apart, so leave out --period-minutes. To change the periods' length, "
            f"give --average-minutes {options.period_minutes:g}"
        )
    timeline = Timeline(zones, slots, step, options.average_minutes or step, options.repeats)
    if timeline.periods > MAX_HOURS:
        raise _too_long(timeline.periods, chosen.first_day, options)
    if timeline.periods == 0:
        raise InputError(f"is shorter than one period of --average-minutes {timeline.period_minutes:g}")
    if left_over := round(timeline.end - slots[0] - timeline.periods * timeline.period_minutes, 1):
        notes.warn(f"the load's last {left_over:g} minutes fill no period, and are left out.")
    hours = timeline.periods * timeline.period_minutes / HOUR
    if options.day is not None and hours < 24 * (options.days or 1) - 1:
        notes.warn(f"the load has only {hours:g} hours of the chosen days.")
    if timeline.is_averaged:
        notes.record("row", ["all that are read"], f"averaged over periods of {timeline.period_minutes:g} minutes")
    return timeline
