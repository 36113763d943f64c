"""An instance from a table of units, a table of load and perhaps one of storage."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ucray.errors import LIMITS_PAGE, InputError, brief, printable, unknown, within
from ucray.features.ramps.limits import ramps_of
from ucray.files import PathLike, read_bytes
from ucray.formats.tables.account import Entry, Notes, account_lines
from ucray.formats.tables.cells import Sheet
from ucray.formats.tables.columns import InputTable, describe
from ucray.formats.tables.finding import LOAD, STORAGE, UNITS, TableKind, find_table
from ucray.formats.tables.headings import IGNORE
from ucray.formats.tables.load.arguments import choose_load_columns, instance_arguments
from ucray.formats.tables.load.clock_changes import time_zones
from ucray.formats.tables.load.stamps import MINUTES_PER_DAY
from ucray.formats.tables.load.timeline import REPEATS
from ucray.formats.tables.load.times import DATE_ORDERS
from ucray.formats.tables.matpower import case_among
from ucray.formats.tables.options import Options, ReadAttempt, attempt, flag_of, refuse_unless_settled
from ucray.formats.tables.sheets import read_sheets
from ucray.formats.tables.stacked import stacked_tables
from ucray.formats.tables.storage import SHEET as STORAGE_SHEET
from ucray.formats.tables.storage import read_storage, settle_storage_columns
from ucray.formats.tables.units.fuel import settle_cost_columns
from ucray.formats.tables.units.reader import read_units
from ucray.formats.tables.units.rows import find_written_costs
from ucray.garbage import without_garbage_collection
from ucray.model.instance import Instance, check_size, checked_period
from ucray.model.parts import Storage
from ucray.model.periods import MINUTES_PER_HOUR
from ucray.model.registry import with_declared_fields
from ucray.model.unit import Unit

log = logging.getLogger("ucray")

CHOICES = {"quadratic": ("a", "c"), "date_order": tuple(DATE_ORDERS), "repeats": REPEATS}


class Imported(NamedTuple):
    instance: Instance
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]


def _check_options(options: Options) -> None:
    for name, choices in CHOICES.items():
        value = getattr(options, name)
        if value not in (None, *choices):
            raise InputError(f"{flag_of(name)} must be {' or '.join(choices)}, not {brief(value)}")
    for name in ("period_minutes", "average_minutes"):
        if getattr(options, name) is not None:
            checked_period(flag_of(name), getattr(options, name))
    time_zones(options.time_zone)
    vocabularies = [kind.vocabulary() for kind in (UNITS, LOAD, STORAGE)]
    for field in options.headings.values():
        if not any(vocabulary.has_field(field) for vocabulary in vocabularies):
            raise unknown("field", field, {IGNORE}.union(*(vocabulary.fields for vocabulary in vocabularies)))


def _tables_in(path: PathLike, options: Options) -> list[Sheet]:
    with within(path):
        sheets = read_sheets(read_bytes(path), encoding=options.encoding, decimal=options.decimal)
    return [table for sheet in sheets for table in stacked_tables(sheet)]


def _apart_from(taken: list[Sheet], sheets: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if sheet not in taken] or sheets


class TableImport:
    """Reads the tables, each as often as `attempt` asks."""

    def __init__(self, units: PathLike, load: PathLike | None, options: Options) -> None:
        _check_options(options)
        self.options = options
        self._files = {UNITS: units, LOAD: load or units, STORAGE: options.storage or units}
        self._tables = {path: _tables_in(path, options) for path in dict.fromkeys(self._files.values())}
        self._read: set[tuple[PathLike, str]] = set()  # the tables, by file and name
        self._headings_met: set[str] = set()
        with within(units):
            self._case, self._tables[units] = case_among(self._tables[units], Path(units).name, options)
        self._sheets = self._choose_sheets(has_load_file=load is not None)
        if load is None and self._case and not self._case.has_load_table:
            self.options = replace(options, reserve_fraction=options.reserve_fraction or 0)

    def _choose_sheets(self, has_load_file: bool) -> dict[TableKind, list[Sheet]]:
        """The sheets among which each kind of table is looked for."""
        in_file = {kind: self._tables[path] for kind, path in self._files.items()}
        # Storage is in a file of its own, or in a sheet that was named for it by the user or by `export`.
        is_asked_for = self.options.storage or self.options.storage_sheet
        name = (self.options.storage_sheet or STORAGE_SHEET).lower()
        named = [sheet for sheet in in_file[STORAGE] if sheet.name.lower() == name]
        if not is_asked_for:  # a sheet with other headings is someone else's, and is left out with a warning
            named = [sheet for sheet in named if "level_max" in sheet.cells[0]]
        storage = in_file[STORAGE] if is_asked_for and not named else named
        units = in_file[UNITS][:1] if self._case else _apart_from(named, in_file[UNITS])
        load = _apart_from(named, in_file[LOAD])
        if not has_load_file and self._case and not self._case.has_load_table:
            load = [self._case.own_load()]
        elif not has_load_file:  # then it is in another sheet than the units
            found = attempt(lambda options, _: find_table(units, UNITS, options).sheet.name, self.options)
            load = [sheet for sheet in load if sheet.name != found.result and len(load) > 1]
        return {UNITS: units, LOAD: load, STORAGE: storage}

    def _find(self, kind: TableKind, options: Options) -> InputTable:
        if not self._sheets[kind]:
            raise InputError("has no other table that could hold the load; give the LOAD file too")
        table = find_table(self._sheets[kind], kind, options)
        self._read.add((self._files[kind], table.sheet.name))
        self._headings_met |= {column.heading.lower() for column in (*table.read, *table.unread)}
        return table

    def _load(self, options: Options, notes: Notes) -> dict[str, Any]:
        with within(self._files[LOAD]), without_garbage_collection():
            table = self._find(LOAD, options)
            choose_load_columns(table, notes)
            describe(table, Path(self._files[LOAD]).name, notes)
            return instance_arguments(table, options, notes)

    def _units(self, period_minutes: float, options: Options, notes: Notes) -> tuple[Unit, ...]:
        with within(self._files[UNITS]):
            table = self._find(UNITS, options)
            check_size(table.row_count, 1)
            find_written_costs(table)
            settle_cost_columns(table, options)
            describe(table, Path(self._files[UNITS]).name, notes)
            return read_units(table, period_minutes / MINUTES_PER_HOUR, options, notes)

    def _storage(self, options: Options, notes: Notes) -> tuple[Storage, ...]:
        if not self._sheets[STORAGE]:
            return ()
        with within(self._files[STORAGE]):
            table = self._find(STORAGE, options)
            check_size(table.row_count, 1)
            settle_storage_columns(table, has_buses=bool(self._case and self._case.has_network))
            describe(table, Path(self._files[STORAGE]).name, notes)
            return read_storage(table, notes)

    def _assemble(self, arguments: dict[str, Any], options: Options, notes: Notes) -> Instance:
        with within(" with ".join(map(str, self._tables))):
            if self._case:
                arguments = self._case.with_network(arguments, notes)
            name = options.name or Path(self._files[UNITS]).stem
            try:
                instance = with_declared_fields(Instance, arguments)(name=name, **arguments)
            except InputError as error:
                is_long = len(arguments["demand"]) * arguments["period_minutes"] > MINUTES_PER_DAY
                hint = ", or keep other days with --day and --days" if is_long and "the fleet has" in str(error) else ""
                raise InputError(f"{error}{hint}") from None
        for unit in instance.per_period.units:
            if ramps_of(unit).bind and unit.initial_hours > 0 and unit.initial_power is None:
                notes.warn("no initial_power is given, so units with ramp limits begin at their minimum.")
        self._account_for_unused(notes)
        return instance

    def _account_for_unused(self, notes: Notes) -> None:
        for heading in self.options.headings:
            if heading.strip().lower() not in self._headings_met:
                notes.warn(f"--heading names {brief(heading)}, and no column has that heading.")
        for path, tables in self._tables.items():
            notes.place = Path(path).name
            for name in (table.name for table in tables if (path, table.name) not in self._read):
                notes.record("table", [name], "not read")
                if name.lower() == STORAGE_SHEET:
                    notes.warn(f"the table {name} is not read; --storage-sheet {name} reads it as storage.")
                elif self._case or self._files[LOAD] == self._files[UNITS]:
                    notes.warn(f"the table {name} is not read; {LIMITS_PAGE}.")

    def run(self) -> Imported:
        """Read everything, and log the account."""
        series = attempt(self._load, self.options)
        minutes = series.result["period_minutes"] if series.result else MINUTES_PER_HOUR
        fleet = attempt(partial(self._units, minutes), self.options)
        storage = attempt(self._storage, self.options)
        whole: ReadAttempt[Instance] = ReadAttempt(Notes())
        if series.result and fleet.result is not None and storage.result is not None:
            arguments = series.result | {"units": fleet.result, "storage": storage.result}
            whole = attempt(partial(self._assemble, arguments), self.options)
        attempts: list[ReadAttempt[Any]] = [fleet, storage, series, whole]
        entries = tuple(entry for each in attempts for entry in each.notes.entries)
        messages = [message for each in attempts for message in each.notes.levels.items()]
        is_settled = not any(each.refusals for each in attempts)
        for line in account_lines(entries, whole.result if is_settled else None):
            log.info(line)
        for message, level in messages:
            log.log(level, printable(message))
        refuse_unless_settled(attempts)
        assert whole.result is not None
        return Imported(whole.result, entries, tuple(message for message, _ in messages))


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
    total: str | None = None,
    storage: PathLike | None = None,
    storage_columns: str | Sequence[str] | None = None,
    storage_sheet: str | None = None,
    contingencies: bool = False,
    single_bus: bool = False,
) -> Instance:
    """Read CSV, TSV, Excel or MATLAB tables. The options are those of `ucray import`; how it read them is logged."""
    given: dict[str, Any] = locals() | {"headings": headings or {}}
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    return TableImport(units, load, options).run().instance
