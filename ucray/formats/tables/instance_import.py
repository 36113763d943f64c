"""An instance from a table of units and a table of load."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from ucray.errors import LIMITS_PAGE, InputError, brief, within
from ucray.features.ramps.limits import ramps_of
from ucray.files import PathLike, read_bytes
from ucray.formats.tables.cells import Sheet
from ucray.formats.tables.columns import Columns, describe
from ucray.formats.tables.finding import LOAD, UNITS, find_table
from ucray.formats.tables.load.arguments import choose_load_columns, instance_arguments
from ucray.formats.tables.load.clock_changes import time_zones
from ucray.formats.tables.load.stamps import MINUTES_PER_DAY
from ucray.formats.tables.load.timeline import REPEATS
from ucray.formats.tables.load.times import DATE_ORDERS
from ucray.formats.tables.options import Attempt, Notes, Options, attempt, refuse_unless_settled
from ucray.formats.tables.sheets import read_sheets
from ucray.formats.tables.stacked import stacked_tables
from ucray.formats.tables.storage import SHEET as STORAGE_SHEET
from ucray.formats.tables.storage import read_storage
from ucray.formats.tables.units.fuel import settle_cost_columns
from ucray.formats.tables.units.reader import UnitReader
from ucray.formats.tables.units.rows import find_by_content
from ucray.model.feature import with_declared_fields
from ucray.model.instance import Instance, check_size, checked_period
from ucray.model.parts import Storage
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.unit import Unit

CHOICES = {"quadratic": ("a", "c"), "date_order": tuple(DATE_ORDERS), "repeats": REPEATS}


def _check_options(options: Options) -> None:
    for name, choices in CHOICES.items():
        value = getattr(options, name)
        if value not in (None, *choices):
            raise InputError(f"--{name.replace('_', '-')} must be {' or '.join(choices)}, not {brief(value)}")
    for name in ("period_minutes", "average_minutes"):
        if getattr(options, name) is not None:
            checked_period(f"--{name.replace('_', '-')}", getattr(options, name))
    time_zones(options.time_zone)


def _tables_in(path: PathLike, encoding: str | None, decimal: str | None) -> list[Sheet]:
    with within(path):
        sheets = read_sheets(read_bytes(path), encoding=encoding, decimal=decimal)
    return [table for sheet in sheets for table in stacked_tables(sheet)]


class _Importer:
    """Reads the two tables, as often as `attempt` asks."""

    def __init__(self, units: PathLike, load: PathLike | None, encoding: str | None, decimal: str | None) -> None:
        self.units_file = units
        self.load_file = units if load is None else load
        self.has_load_file = load is not None
        self.unit_sheets = _tables_in(units, encoding, decimal)
        self.load_sheets = self.unit_sheets if load is None else _tables_in(load, encoding, decimal)
        self.sheets_read: dict[str, str] = {}  # the name of each kind's
        self.headings_met: set[str] = set()

    def _note_read(self, noun: str, table: Columns) -> None:
        self.sheets_read[noun] = table.sheet.name
        self.headings_met |= {column.heading.lower() for column in (*table.read, *table.unread)}

    def _unit_sheet(self, options: Options, _: Notes) -> str:
        return find_table(self.unit_sheets, UNITS, options).sheet.name

    def read_storage(self, path: PathLike | None, encoding: str | None, decimal: str | None) -> tuple[Storage, ...]:
        """From its own file, or else from the sheet of that name beside the units."""
        own_sheets = [sheet for sheet in self.unit_sheets if sheet.name.lower() == STORAGE_SHEET]
        if path is None:  # a sheet with other headings is someone else's, and is left out with a warning
            own_sheets = [sheet for sheet in own_sheets if sheet.cells and "level_max" in sheet.cells[0]]
        if path is None and (not own_sheets or len(own_sheets) == len(self.unit_sheets)):
            return ()
        if path is None:
            self.unit_sheets = [sheet for sheet in self.unit_sheets if sheet.name.lower() != STORAGE_SHEET]
        with within(path or self.units_file):
            if path is not None:
                sheets = read_sheets(read_bytes(path), encoding=encoding, decimal=decimal)
                own_sheets = [sheet for sheet in sheets if len(sheets) == 1 or sheet.name.lower() == STORAGE_SHEET]
            if not own_sheets:
                raise InputError(f"it has several sheets, and none is named {STORAGE_SHEET}")
            return read_storage(own_sheets[0])

    def leave_units_out_of_load(self, options: Options) -> None:
        """In a file that holds both, the load is in another sheet than the units."""
        if not self.has_load_file:
            name = attempt(self._unit_sheet, options).result
            self.load_sheets = [sheet for sheet in self.unit_sheets if sheet.name != name and len(self.unit_sheets) > 1]

    def read_load(self, options: Options, notes: Notes) -> dict[str, Any]:
        with within(self.load_file):
            if not self.load_sheets:
                raise InputError("has no other table that could hold the load; give the LOAD file too")
            table = find_table(self.load_sheets, LOAD, options)
            self._note_read(LOAD.noun, table)
            choose_load_columns(table, notes)
            describe(table, Path(self.load_file).name, notes)
            return instance_arguments(table, options, notes)

    def read_units(self, period_minutes: float, options: Options, notes: Notes) -> tuple[Unit, ...]:
        with within(self.units_file):
            table = find_table(self.unit_sheets, UNITS, options)
            self._note_read(UNITS.noun, table)
            check_size(len(table.read[0].cells), 1)
            find_by_content(table)
            settle_cost_columns(table)
            own_notes = Notes()
            try:
                return UnitReader(table, period_minutes / MINUTES_PER_HOUR, options, own_notes).units()
            finally:  # the reader settles what the letters a and c are, and its notes follow the columns
                describe(table, Path(self.units_file).name, notes)
                notes.extend(own_notes)

    def warn_of_unused(self, options: Options, notes: Notes) -> None:
        for heading in options.headings:
            if heading.strip().lower() not in self.headings_met:
                notes.warn(f"--heading names {brief(heading)}, and no column with values has that heading.")
        for sheet in self.unit_sheets if not self.has_load_file else []:
            if sheet.name not in self.sheets_read.values():
                notes.warn(f"the table {sheet.name} is not read; {LIMITS_PAGE}.")


def _assemble(name: str, units: tuple[Unit, ...], arguments: dict[str, Any], notes: Notes) -> Instance:
    instance = with_declared_fields(Instance, arguments)(name=name, units=units, **arguments)
    for unit in instance.per_period.units:
        if ramps_of(unit).bind and unit.initial_hours > 0 and unit.initial_power is None:
            notes.warn("no initial_power is given, so units with ramp limits begin at their minimum.")
    return instance


def import_tables(
    units: PathLike,
    load: PathLike | None = None,
    *,
    name: str | None = None,
    columns: str | Sequence[str] | None = None,
    load_columns: str | Sequence[str] | None = None,
    headings: Mapping[str, str] | None = None,
    sheet: str | None = None,
    load_sheet: str | None = None,
    quadratic: str | None = None,
    cold_start_hours: str | None = None,
    reserve_fraction: float | None = None,
    reserve_call_probability: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    fuel_price: float | Mapping[str, float] | None = None,
    period_minutes: float | None = None,
    average_minutes: float | None = None,
    day: str | int | None = None,
    days: int | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    fill_gaps: bool = False,
    repeats: str | None = None,
    storage: PathLike | None = None,
) -> Instance:
    """Read CSV, TSV, Excel or MATLAB tables. The options are those of `ucray import`; how it read them is logged."""
    given: dict[str, Any] = locals() | {"headings": headings or {}}
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    _check_options(options)
    importer = _Importer(units, load, encoding, decimal)
    stores = importer.read_storage(storage, encoding, decimal)
    importer.leave_units_out_of_load(options)

    series = attempt(importer.read_load, options)
    minutes = series.result["period_minutes"] if series.result else MINUTES_PER_HOUR
    fleet = attempt(partial(importer.read_units, minutes), options)
    attempts: list[Attempt[Any]] = [fleet, series]
    whole: Attempt[Instance] = Attempt(Notes())
    if fleet.result is not None and series.result is not None:
        try:
            with within(" with ".join(str(table) for table in (units, load, storage) if table is not None)):
                whole.result = _assemble(
                    name or Path(units).stem, fleet.result, series.result | {"storage": stores}, whole.notes
                )
            importer.warn_of_unused(options, whole.notes)
        except InputError as error:
            is_long = len(series.result["demand"]) * minutes > MINUTES_PER_DAY and "the fleet has" in str(error)
            whole.refusals.append(f"{error}, or keep other days with --day and --days" if is_long else str(error))
        attempts.append(whole)
    for each in attempts:
        each.notes.log()
    refuse_unless_settled(attempts)
    assert whole.result is not None
    return whole.result
