"""From the columns of a table of units to units.

Tables follow many conventions: either order of the coefficients a, b and c, a status that is hours or only on and off,
several ways to give start-up costs, and 9999 for "no limit". The reader settles each from the table where it can, and
leaves a note of what it assumed. Where the table could mean two things, it names the option that decides.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ucray.errors import InputError, brief, within
from ucray.features.ramps.limits import RAMP_FIELDS
from ucray.formats.tables.account import Notes
from ucray.formats.tables.columns import InputTable, both_would_be, missing_column
from ucray.formats.tables.options import NeedsOption, Options
from ucray.formats.tables.units.fuel import into_money
from ucray.formats.tables.units.rows import NOT_APPLICABLE, read_rows, thermal_rows
from ucray.formats.tables.units.sizes import into_megawatts, is_pypsa, with_copies
from ucray.model.registry import with_declared_fields
from ucray.model.unit import ExponentialStartup, Startup, StepStartup, TableStartup, Unit

Values = dict[str, Any]  # one unit's, by field

UNKNOWN_POWER = -1  # as an initial power, this means that none is given
LONG_AGO = 10_000  # hours, for an initial state of unknown length

# The values of --cold-start-hours, which say from when those hours count.
AFTER_STOP = "after-stop"
AFTER_MIN_DOWN = "after-min-down"

# At full output, a quadratic term adds less than this many times the linear one. A fixed cost that is mistaken for
# the quadratic coefficient adds far more.
LARGEST_QUADRATIC_RATIO = 10
TINY_LINEAR_COST = 1e-9  # stands in for a linear cost of zero in that ratio


def _could_be_quadratic(rows: list[Values], letter: str) -> bool:
    """Whether the column `letter` gives sensible costs as the quadratic coefficient."""
    for row in rows:
        quadratic_part = abs(row.get(letter, 0)) * row.get("p_max", 0)
        linear_part = abs(row.get("cost_linear", 0)) or TINY_LINEAR_COST
        if quadratic_part / linear_part >= LARGEST_QUADRATIC_RATIO:
            return False
    return True


def _quadratic_letter(rows: list[Values], letters: Sequence[str]) -> str:
    """Which of a and c is the quadratic coefficient. The table has the columns `letters`: one of the two, or both."""
    comparable = [row for row in rows if "cost_linear" in row]  # a hole in that column is reported later, by name
    possible = [letter for letter in letters if _could_be_quadratic(comparable or rows, letter)]
    if len(possible) == 1:
        return possible[0]
    if len(letters) == 2:
        raise NeedsOption(
            "either a or c could be the quadratic term; say which with --quadratic a or --quadratic c",
            [{"quadratic": "a"}, {"quadratic": "c"}],
        )
    return "c" if "a" in letters else "a"  # the table's only letter is the fixed cost


def _status_is_on_or_off(table: InputTable, rows: list[Values]) -> bool:
    """Whether the initial status only says on or off, and does not count hours."""
    if "hours_in_status" in table:
        return True
    statuses = {row.get("initial_hours") for row in rows}
    if statuses == {1}:  # either all are on, or all have been on for one hour
        return "hour" not in table["initial_hours"].heading.lower()
    return statuses in ({0}, {0, 1})


def _hours_before(row: Values) -> float:
    """The initial hours from PyPSA's two columns. There, a unit is on unless its up_time_before says otherwise."""
    hours_on = row.get("up_time_before")
    hours_off = row.get("down_time_before", 0)
    if hours_on is None and hours_off <= 0:
        return LONG_AGO
    return hours_on or -(hours_off or LONG_AGO)


def _feature_values(table: InputTable, row: Values) -> dict[str, Any]:
    """A unit's values for the fields that features declare. A field that it leaves blank keeps its default."""
    values = {field: row[field] for field in table.vocabulary.declared if field in row}
    if "ramp" in row:
        values.setdefault("ramp_up", row["ramp"])
        values.setdefault("ramp_down", row["ramp"])
    for field in RAMP_FIELDS:
        if values.get(field) in NOT_APPLICABLE:
            del values[field]
    if values.get("initial_power") == UNKNOWN_POWER:
        del values["initial_power"]
    return values


def _settle_letters(table: InputTable, rows: list[Values], quadratic: str | None, notes: Notes) -> None:
    """Papers write both a + b p + c p^2 and a p^2 + b p + c. Put the columns a and c under their fields."""
    letters = [letter for letter in ("a", "c") if letter in table]
    if not letters:
        return
    quadratic = quadratic or _quadratic_letter(rows, letters)
    for letter in letters:
        field = "cost_quadratic" if letter == quadratic else "cost_fixed"
        if field in table:
            raise both_would_be(table[field], table[letter], field)
        notes.record("column", [table[letter].heading], field)
        table.change(table[letter], field)
        for row in rows:
            if letter in row:
                row[field] = row.pop(letter)
    notes.note(f"{quadratic} was taken as the quadratic term; --quadratic a or c overrides this.")


@dataclass
class _UnitMaker:
    """Makes a unit of a row that is in MW and money, and notes what it had to assume."""

    table: InputTable
    options: Options
    notes: Notes
    is_hourly: bool  # whether the load's periods are hours
    status_is_on_or_off: bool
    is_dispatch: bool  # whether every unit is always on

    def _get(self, row: Values, field: str, default: Any = None) -> Any:
        """A missing column has a default, and is noted. A hole in a column is a mistake, except in PyPSA's tables."""
        if field in row:
            return row[field]
        if field in self.table:
            if default is not None and (is_pypsa(self.table) or not row.get("committable", 1)):
                return default
            raise InputError(f"the column {brief(self.table[field].heading)} is empty")
        if default is None:
            raise missing_column(self.table.unknown_numbers(), field)
        self.notes.warn(f"no column gives {field}, so it is {default} for every unit.")
        return default

    def _minimum_time(self, row: Values, field: str) -> float:
        hours = self._get(row, field, default=1 if self.is_hourly else 0)
        if hours in NOT_APPLICABLE:
            self.notes.note(f'{hours:g} in {field} was read as "does not apply".')
            return 1 if self.is_hourly else 0
        if not self.is_hourly or hours == int(hours):
            return hours
        self.notes.note(f"fractional hours in {field} were rounded up.")
        return math.ceil(hours)

    def _initial_hours(self, row: Values) -> float:
        """The hours on before the horizon, or the hours off as a negative number."""
        if "initial_hours" not in self.table and self.table.all_of("up_time_before", "down_time_before"):
            hours = _hours_before(row)
        else:
            hours = self._get(row, "initial_hours", default=LONG_AGO)
        if self.status_is_on_or_off:
            hours = self._hours_in_status(row, status=hours)
        if not self.is_hourly:
            return hours
        if hours != int(hours):
            self.notes.note("fractional initial hours were rounded to whole hours served.")
        if 0 < abs(hours) < 1:  # rounding to 0 would lose the state
            return 1 if hours > 0 else -1
        return int(hours)

    def _hours_in_status(self, row: Values, status: float) -> float:
        """The signed initial hours of a unit whose status is 1 for on, and 0 or -1 for off."""
        if status not in (0, 1, -1):
            raise InputError(f"beside hours in status, the status must be 0 or 1, not {status:g}")
        hours = abs(self._get(row, "hours_in_status", default=LONG_AGO)) or 1
        return hours if status == 1 else -hours

    def _startup(self, row: Values, min_down: float) -> Startup:
        """The start-up rule for which this unit has values. Units of one table may differ in their rule."""
        if "startup_steps" in row:
            return TableStartup(row["startup_steps"])
        if "startup_tau" in row:
            base = self._get(row, "startup_base")
            rise = self._get(row, "startup_rise")
            return ExponentialStartup(base, rise, row["startup_tau"])
        given = row if "startup_cost" in row else self.table  # beside a plain cost, both may be left blank
        if "hot_cost" in given or "cold_cost" in given:
            return self._step_startup(row, min_down)
        cost = self._get(row, "startup_cost", default=0)
        return StepStartup(hot=cost, cold=cost, hot_hours=0)

    def _step_startup(self, row: Values, min_down: float) -> StepStartup:
        if "startup_cost" in row:  # which stands in for either
            row = dict.fromkeys(("hot_cost", "cold_cost"), row["startup_cost"]) | row
        hot = self._get(row, "hot_cost")
        cold = self._get(row, "cold_cost")
        if "cold_start_hours" in self.table:
            hot_hours = max(self._get(row, "cold_start_hours"), 0)
            if self.options.cold_start_hours == AFTER_MIN_DOWN:
                hot_hours += min_down
        else:
            default = 0 if hot == cold else None  # with equal costs, the hours make no difference
            hot_hours = max(self._get(row, "hot_hours", default), 0)
        return StepStartup(hot, cold, math.floor(hot_hours) if self.is_hourly else hot_hours)

    def unit(self, name: str, row: Values) -> Unit:
        fields: dict[str, Any] = {"name": name}
        fields["p_max"] = self._get(row, "p_max")
        fields["p_min"] = self._get(row, "p_min", default=0)
        if "cost_points" in row:
            fields["cost_points"] = row["cost_points"]
        else:
            fields["cost_linear"] = self._get(row, "cost_linear")
            fields["cost_fixed"] = self._get(row, "cost_fixed", default=0)
            fields["cost_quadratic"] = self._get(row, "cost_quadratic", default=0)
        if not self.is_dispatch:
            fields["min_up"] = self._minimum_time(row, "min_up")
            fields["min_down"] = self._minimum_time(row, "min_down")
            fields["initial_hours"] = self._initial_hours(row)
            fields["startup"] = self._startup(row, fields["min_down"])
            fields["must_run"] = row.get("must_run", False)
        fields |= _feature_values(self.table, row)
        return with_declared_fields(Unit, fields)(**fields)


def read_units(
    table: InputTable, period_hours: float, is_dispatch: bool, options: Options, notes: Notes
) -> tuple[Unit, ...]:
    """`period_hours` is the load's."""
    if "cold_start_hours" in table and options.cold_start_hours not in (AFTER_STOP, AFTER_MIN_DOWN):
        raise NeedsOption(
            f"{brief(table['cold_start_hours'].heading)} is cold-start hours, which has two meanings: "
            f"a start is hot when the hours off are at most this number (--cold-start-hours {AFTER_STOP}), "
            f"or at most the minimum down time plus this number (--cold-start-hours {AFTER_MIN_DOWN}). "
            "Give one of the two",
            [{"cold_start_hours": AFTER_STOP}, {"cold_start_hours": AFTER_MIN_DOWN}],
        )
    rows = read_rows(table, thermal_rows(table, notes), "unit")
    into_megawatts(table, rows, period_hours, notes)
    into_money(table, rows, options, notes)
    values = [row.values for row in rows]
    _settle_letters(table, values, options.quadratic, notes)
    maker = _UnitMaker(table, options, notes, period_hours == 1, _status_is_on_or_off(table, values), is_dispatch)
    if is_dispatch:
        notes.note("no column is about starts or stops, so this is a dispatch problem, and every unit is always on.")
    units = []
    for row in with_copies(rows, notes):
        with within(row.place):
            units.append(maker.unit(row.name, row.values))
    return tuple(units)
