"""Summer time, in stamps that do not give their offset from UTC.

Such a table skips an hour in spring, and has one twice in autumn. That is taken for a change of clock only on the very
night on which clocks were changed: in the user's time zone, or else in one of a few that stand for most power systems.
"""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ucray.errors import InputError, brief
from ucray.formats.tables.account import Notes
from ucray.formats.tables.load.stamps import MINUTES_PER_DAY

USUAL_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")
HOUR = 60  # minutes by which a clock is changed
EVENING = 22 * HOUR  # clocks are changed between this time and
MORNING = 4 * HOUR  # this one
FORWARD = 1
BACK = -1


def time_zones(name: str | None) -> list[ZoneInfo]:
    try:
        return [ZoneInfo(zone) for zone in (USUAL_ZONES if name is None else [name])]
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--time-zone must be a name such as Europe/Berlin or UTC, not {brief(name)}") from None


def changes_before(day: int, zones: list[ZoneInfo]) -> set[int]:
    """FORWARD, BACK, both or neither: how clocks were changed in the night before the day with this ordinal."""
    if not 2 < day < date.max.toordinal():
        return set()
    noon = datetime.combine(date.fromordinal(day), time(12))
    changes = set()
    for zone in zones:
        after = zone.utcoffset(noon) or timedelta()
        before = zone.utcoffset(noon - timedelta(days=1)) or timedelta()
        changes.add((after - before) / timedelta(minutes=HOUR))
    return {direction for direction in (FORWARD, BACK) if direction in changes}


class ClockChanges(NamedTuple):
    zones: list[ZoneInfo]
    counted_by_day: bool  # if so, the day of a change has fewer periods or more, and shows it at its end
    notes: Notes

    def _changes(self, minute: float, direction: int) -> bool:
        """Whether the clocks went that way around this time. If so, that is noted."""
        days, after_midnight = divmod(int(minute), MINUTES_PER_DAY)
        nights = []  # each by the day on which it ends
        if after_midnight >= EVENING:
            nights = [days + 1, days] if self.counted_by_day else [days + 1]
        elif after_midnight <= MORNING:
            nights = [days, days - 1] if self.counted_by_day else [days]
        for night in nights:
            if direction in changes_before(night, self.zones):
                way = "forward" if direction == FORWARD else "back"
                self.notes.note(
                    f"the clocks went {way} on {date.fromordinal(night)}, which is allowed for. "
                    "If this table has no summer time, say --time-zone UTC."
                )
                return True
        return False

    def undone(self, minutes: np.ndarray) -> np.ndarray:
        """The times as a clock that is never changed would show them. Of two equal ones, the first is the earlier."""
        distinct, first_rows, counts = np.unique(minutes, return_index=True, return_counts=True)
        if len(distinct) < 2:
            return minutes
        steps = np.diff(distinct)
        step = min(steps.min(), HOUR)
        corrected = minutes.copy()
        for before in distinct[:-1][steps == step + HOUR]:
            if self._changes(before, FORWARD):
                corrected[minutes > before] -= HOUR

        is_second = np.ones(len(minutes), bool)
        is_second[first_rows] = False
        twice = distinct[counts == 2]
        for stretch in np.split(twice, np.flatnonzero(np.diff(twice) > step) + 1):
            if len(stretch) * step == HOUR and self._changes(stretch[0], BACK):
                corrected[(minutes > stretch[-1]) | (is_second & (minutes >= stretch[0]))] += HOUR
        return corrected
