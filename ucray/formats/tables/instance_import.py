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
from ucray.formats.tables.nonconvex import LOSSES_SHEET, find_valve_letters, is_dispatch_table, read_losses
from ucray.formats.tables.options import Options, ReadAttempt, attempt, flag_of, refuse_unless_settled
from ucray.formats.tables.sheets import read_sheets
from ucray.formats.tables.stacked import stacked_tables
from ucray.formats.tables.storage import SHEET as STORAGE_SHEET
from ucray.formats.tables.storage import read_storage, settle_storage_columns
from ucray.formats.tables.units.fuel import settle_cost_columns
from ucray.formats.tables.units.reader import read_units
from ucray.formats.tables.units.rows import find_written_costs
from ucray.garbage import without_garbage_collection
from ucray.model.feature import remarks_on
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
        self._losses = self._take_losses_sheet(units)
        self._sheets = self._choose_sheets(has_load_file=load is not None)
        if load is None and self._case and not self._case.has_load_table:
            self.options = replace(options, reserve_fraction=options.reserve_fraction or 0)

    def _take_losses_sheet(self, units: PathLike) -> Sheet | None:
        """Losses are in a file of their own, or in the sheet that `export` wrote for them."""
        if self.options.losses is not None:
            with within(self.options.losses):
                data = read_bytes(self.options.losses)
                sheets = read_sheets(data, encoding=self.options.encoding, decimal=self.options.decimal)
            return next((sheet for sheet in sheets if sheet.name.lower() == LOSSES_SHEET), sheets[0])
        for sheet in self._tables[units]:
            if sheet.name == LOSSES_SHEET and sheet.cells[0][0] == "b":
                self._tables[units].remove(sheet)
                return sheet
        return None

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

    def _is_dispatch(self, options: Options, notes: Notes) -> bool:
        table = self._find(UNITS, options)
        find_valve_letters(table)
        return is_dispatch_table(table, has_losses=self._losses is not None)

    def _load(self, is_dispatch: bool, options: Options, notes: Notes) -> dict[str, Any]:
        with within(self._files[LOAD]), without_garbage_collection():
            table = self._find(LOAD, options)
            choose_load_columns(table, notes)
            if is_dispatch and "reserve" not in table:
                options = replace(options, reserve_fraction=options.reserve_fraction or 0)
            describe(table, Path(self._files[LOAD]).name, notes)
            return instance_arguments(table, options, notes)

    def _units(self, period_minutes: float, is_dispatch: bool, options: Options, notes: Notes) -> tuple[Unit, ...]:
        with within(self._files[UNITS]):
            table = self._find(UNITS, options)
            check_size(table.row_count, 1)
            find_valve_letters(table)
            find_written_costs(table)
            settle_cost_columns(table, options)
            describe(table, Path(self._files[UNITS]).name, notes)
            return read_units(table, period_minutes / MINUTES_PER_HOUR, is_dispatch, options, notes)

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
        if self._losses is not None:
            path = options.losses or self._files[UNITS]
            notes.place = Path(path).name
            with within(path):
                arguments = arguments | {"losses": read_losses(self._losses, len(arguments["units"]), notes)}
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
        if instance.losses:
            for remark in remarks_on(instance):
                notes.warn(remark)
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
        is_dispatch = bool(attempt(self._is_dispatch, self.options).result)
        series = attempt(partial(self._load, is_dispatch), self.options)
        minutes = series.result["period_minutes"] if series.result else MINUTES_PER_HOUR
        fleet = attempt(partial(self._units, minutes, is_dispatch), self.options)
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
    losses: PathLike | None = None,
    contingencies: bool = False,
    single_bus: bool = False,
) -> Instance:
    """Make an instance from a table of units, a table of load and perhaps one of storage, or from a MATPOWER case.

    A file may be CSV, TSV, `.xlsx` or a MATLAB script, which is read as text and never run. Headings are known by
    their usual spellings, and by those of PyPSA, GenX and RTS-GMLC. What became of each column is logged, with a
    warning for most defaults; `explain_import` returns that account. The keywords are the options of `ucray import`.

    Parameters
    ----------
    units : path
        The table of units, or a MATPOWER case, which becomes a DC network.
    load : path, optional
        The table of load. Without it, the load is taken from another sheet or table of `units`. A MATPOWER case
        without one gets a single period, with its buses' `Pd` as the load and no reserve.
    name : str, optional
        The instance's name. By default it is that of the file of units, without its ending.
    columns, load_columns : str or sequence of str, optional
        The fields of a table's columns in order, for a table with no header, as in `"name,p_max,ignore,cost_linear"`.
    headings : mapping of str to str, optional
        The field of each heading that is not understood, or `"ignore"` to leave its column out. Such a column wins
        over any other that only looks like that field. On the command line this is `--heading HEADING=FIELD`.
    sheet, load_sheet : str, optional
        The name or title of the table to read, in a file that has several.
    quadratic : {"a", "c"}, optional
        Which of the columns `a` and `c` is the quadratic cost coefficient. By default their sizes settle it.
    cold_start_hours : {"after-stop", "after-min-down"}, optional
        From when a column of cold-start hours counts: from the shut-down, or from the end of the minimum down time.
        It is required if the table has such a column.
    reserve_fraction : float, optional
        The reserve as a share of demand, from 0 to 1. It replaces a reserve column, and is required without one.
    reserve_call_probability : float, optional
        The probability that reserve is called. A load with prices makes a profit instance, which needs this or a
        column of that name.
    decimal : {".", ","}, optional
        The decimal mark, where a file's numbers do not show it.
    encoding : str, optional
        The text encoding. By default it is Unicode in any form, and failing that Windows-1252.
    fuel_price : float or mapping of str to float, optional
        The price per unit of heat, for all units or by the name in their `fuel` column. Heat rates, efficiencies and
        start-up heat are multiplied out with it. It replaces a column of fuel prices.
    period_minutes : float, optional
        How many minutes a row of the load lasts, where its labels only count. The default is then 60.
    average_minutes : float, optional
        Average the rows over even periods of this many minutes. Each row holds until the next.
    day : str or int, optional
        The first day to keep: a date such as `"2031-05-04"`, or a day's number from 1.
    days : int, optional
        How many days to keep. The default is one if `day` is given, and else all.
    date_order : {"dmy", "mdy"}, optional
        The order of day and month. It is not needed if only one order gives consecutive days.
    time_zone : str, optional
        The zone whose summer time the stamps follow, such as `"America/Santiago"`, or `"UTC"` for none. The clock
        changes of Europe, the United States, Australia and New Zealand are known without it.
    fill_gaps : bool, default False
        Interpolate missing rows and empty cells of the load linearly.
    repeats : {"mean", "first", "last", "sum"}, optional
        How to merge rows that have the same time.
    total : str, optional
        The column or zone that is the total of the others and is taken alone, or `"none"` to sum them all.
    storage : path, optional
        A table with one row for each storage unit. The sheet `storage` of an exported workbook is read without it.
    storage_columns : str or sequence of str, optional
        As `columns`, for the table of storage.
    storage_sheet : str, optional
        As `sheet`, for the table of storage.
    losses : path, optional
        A table of the coefficients of `Losses`: the rows of `b`, then perhaps a row for `b0`, and then perhaps `b00`.
        The sheet `losses` of an exported workbook is read without it.
    contingencies : bool, default False
        Make the loss of each line of a MATPOWER case an N-1 contingency.
    single_bus : bool, default False
        Leave out the network of a MATPOWER case, as a load with prices requires.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If a table is faulty or can mean two things. The message names all the options that settle it.

    Examples
    --------
    >>> import ucray
    >>> from pathlib import Path
    >>> _ = Path("units.csv").write_text("Unit,Pmin [MW],Pmax [MW],Marginal cost\\nCoal,50,200,20\\nGas,0,100,45")
    >>> _ = Path("load.csv").write_text("Time,Load\\n00:00,180\\n00:30,250")
    >>> instance = ucray.import_tables("units.csv", "load.csv", reserve_fraction=0.1)
    >>> instance.period_minutes, instance.demand, instance.reserve
    (30, (180.0, 250.0), (18.0, 25.0))
    """
    given: dict[str, Any] = locals() | {"headings": headings or {}}
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    return TableImport(units, load, options).run().instance
