"""From the columns of a table of units to units.

Tables follow many conventions: either order of the coefficients a, b and c, a status that is hours or only on and off,
several ways to give start-up costs, and 9999 for "no limit". The reader settles each from the table where it can, and
leaves a note of what it assumed. Where the table could mean two things, it names the option that decides.
"""

import math
from collections.abc import Sequence
from typing import Any

from ucray.errors import InputError, brief, within
from ucray.features.ramps.limits import RAMP_FIELDS
from ucray.formats.tables.account import Notes
from ucray.formats.tables.columns import Columns, both_would_be, missing_column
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


def _status_is_on_or_off(columns: Columns, rows: list[Values]) -> bool:
    """Whether the initial status only says on or off, and does not count hours."""
    if "hours_in_status" in columns:
        return True
    statuses = {row.get("initial_hours") for row in rows}
    if statuses == {1}:  # either all are on, or all have been on for one hour
        return "hour" not in columns["initial_hours"].heading.lower()
    return statuses in ({0}, {0, 1})


def _hours_before(row: Values) -> float:
    """The initial hours from PyPSA's two columns. There, a unit is on unless its up_time_before says otherwise."""
    hours_on = row.get("up_time_before")
    hours_off = row.get("down_time_before", 0)
    if hours_on is None and hours_off <= 0:
        return LONG_AGO
    return hours_on or -(hours_off or LONG_AGO)


def _feature_values(columns: Columns, row: Values) -> dict[str, Any]:
    """A unit's values for the fields that features declare. A field that it leaves blank keeps its default."""
    values = {field: row[field] for field in columns.vocabulary.declared if field in row}
    if "ramp" in row:
        values.setdefault("ramp_up", row["ramp"])
        values.setdefault("ramp_down", row["ramp"])
    for field in RAMP_FIELDS:
        if values.get(field) in NOT_APPLICABLE:
            del values[field]
    if values.get("initial_power") == UNKNOWN_POWER:
        del values["initial_power"]
    return values


class UnitReader:
    """Makes units of a table's rows, and notes what it had to assume. `period_hours` is the load's."""

    def __init__(self, table: Columns, period_hours: float, options: Options, notes: Notes) -> None:
        self._columns = table
        self._is_hourly = period_hours == 1
        self._cold_start_rule = options.cold_start_hours
        self._notes = notes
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
        self._settle_letters(values, options.quadratic)
        self._status_is_on_or_off = _status_is_on_or_off(table, values)
        self._rows = with_copies(rows, notes)

    def units(self) -> tuple[Unit, ...]:
        units = []
        for row in self._rows:
            with within(row.place):
                units.append(self._unit(row.name, row.values))
        return tuple(units)

    def _settle_letters(self, rows: list[Values], quadratic: str | None) -> None:
        """Papers write both a + b p + c p^2 and a p^2 + b p + c. Put the columns a and c under their fields."""
        table = self._columns
        letters = [letter for letter in ("a", "c") if letter in table]
        if not letters:
            return
        if quadratic is None:
            quadratic = _quadratic_letter(rows, letters)
        for letter in letters:
            field = "cost_quadratic" if letter == quadratic else "cost_fixed"
            if field in table:
                raise both_would_be(table[field], table[letter], field)
            self._notes.record("column", [table[letter].heading], field)
            table.change(table[letter], field)
            for row in rows:
                if letter in row:
                    row[field] = row.pop(letter)
        self._notes.note(f"{quadratic} was taken as the quadratic term; --quadratic a or c overrides this.")

    def _get(self, row: Values, field: str, default: Any = None) -> Any:
        """A missing column has a default, and is noted. A hole in a column is a mistake, except in PyPSA's tables."""
        if field in row:
            return row[field]
        if field in self._columns:
            if default is not None and (is_pypsa(self._columns) or not row.get("committable", 1)):
                return default
            raise InputError(f"the column {brief(self._columns[field].heading)} is empty")
        if default is None:
            raise missing_column(self._columns.unknown_numbers(), field)
        self._notes.warn(f"no column gives {field}, so it is {default} for every unit.")
        return default

    def _fuel_cost(self, row: Values) -> dict[str, Any]:
        """The fields of a unit's fuel curve: its points if it has any, and else its coefficients."""
        if "cost_points" in row:
            return {"cost_points": row["cost_points"]}
        return {
            "cost_linear": self._get(row, "cost_linear"),
            "cost_fixed": self._get(row, "cost_fixed", default=0),
            "cost_quadratic": self._get(row, "cost_quadratic", default=0),
        }

    def _minimum_time(self, row: Values, field: str) -> float:
        hours = self._get(row, field, default=1 if self._is_hourly else 0)
        if hours in NOT_APPLICABLE:
            self._notes.note(f'{hours:g} in {field} was read as "does not apply".')
            return 1 if self._is_hourly else 0
        if not self._is_hourly or hours == int(hours):
            return hours
        self._notes.note(f"fractional hours in {field} were rounded up.")
        return math.ceil(hours)

    def _initial_hours(self, row: Values) -> float:
        """The hours on before the horizon, or the hours off as a negative number."""
        if "initial_hours" not in self._columns and self._columns.all_of("up_time_before", "down_time_before"):
            hours = _hours_before(row)
        else:
            hours = self._get(row, "initial_hours", default=LONG_AGO)
        if self._status_is_on_or_off:
            hours = self._hours_in_status(row, status=hours)
        if not self._is_hourly:
            return hours
        if hours != int(hours):
            self._notes.note("fractional initial hours were rounded to whole hours served.")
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
        if self._has_hot_and_cold_costs(row):
            return self._step_startup(row, min_down)
        cost = self._get(row, "startup_cost", default=0)
        return StepStartup(hot=cost, cold=cost, hot_hours=0)

    def _has_hot_and_cold_costs(self, row: Values) -> bool:
        """Whether the table has such a column. A unit with a plain start-up cost may leave both of them blank."""
        if "startup_cost" in row:
            return "hot_cost" in row or "cold_cost" in row
        return "hot_cost" in self._columns or "cold_cost" in self._columns

    def _step_cost(self, row: Values, field: str) -> float:
        """The hot or the cold cost, for which the plain start-up cost can stand in."""
        if field not in row and "startup_cost" in row:
            return row["startup_cost"]
        return self._get(row, field)

    def _step_startup(self, row: Values, min_down: float) -> StepStartup:
        hot = self._step_cost(row, "hot_cost")
        cold = self._step_cost(row, "cold_cost")
        if "cold_start_hours" in self._columns:
            hot_hours = max(self._get(row, "cold_start_hours"), 0)
            if self._cold_start_rule == AFTER_MIN_DOWN:
                hot_hours += min_down
        else:
            default = 0 if hot == cold else None  # with equal costs, the hours make no difference
            hot_hours = max(self._get(row, "hot_hours", default), 0)
        return StepStartup(hot, cold, math.floor(hot_hours) if self._is_hourly else hot_hours)

    def _unit(self, name: str, row: Values) -> Unit:
        fields: dict[str, Any] = {"name": name}
        fields["p_max"] = self._get(row, "p_max")
        fields["p_min"] = self._get(row, "p_min", default=0)
        fields |= self._fuel_cost(row)
        fields["min_up"] = self._minimum_time(row, "min_up")
        fields["min_down"] = self._minimum_time(row, "min_down")
        fields["initial_hours"] = self._initial_hours(row)
        fields["startup"] = self._startup(row, fields["min_down"])
        fields["must_run"] = row.get("must_run", False)
        fields |= _feature_values(self._columns, row)
        return with_declared_fields(Unit, fields)(**fields)
