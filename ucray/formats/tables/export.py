"""Instances and schedules as the tables that `ucray import` and `ucray check` read.

The columns are the keys of the instance's file, so the fields of every feature are among them.
"""

import io
from pathlib import Path
from typing import Any

from ucray.errors import InputError
from ucray.files import PathLike, csv_text, write_output
from ucray.formats.tables import storage
from ucray.formats.tables.nonconvex import LOSSES_SHEET, loss_rows
from ucray.model.instance import Instance, as_json
from ucray.model.parts import PARTS
from ucray.model.unit import Unit
from ucray.model.window import UNIT_SERIES

Rows = list[list[Any]]  # a header, and then the data

# The columns of the step rule. Those of the other start-up rules are their fields with "startup_" in front.
STEP_COLUMNS = {"hot": "hot_cost", "cold": "cold_cost", "hot_hours": "hot_hours"}
NOT_IN_TABLES = ("ramp_rules", *UNIT_SERIES)  # a unit's fields; its others need parts that tables lack
EXCEL_DIGITS = 16  # openpyxl keeps this many digits of a number


def _cell(column: str, value: Any) -> Any:
    """A list goes in one cell: numbers as 50 80 80, and pairs as 50:900 100:1700."""
    if isinstance(value, list):
        items = [item if isinstance(item, list) else [item] for item in value]
        return " ".join(":".join(map(repr, parts)) for parts in items)
    if isinstance(value, bool) and column != "must_run":  # a feature's column is read back as numbers
        return int(value)
    return value


def _unit_cells(unit: Unit) -> dict[str, Any]:
    """A unit's values by column. A field at its default has none."""
    cells = as_json(unit)
    startup = cells.pop("startup")
    del startup["kind"]  # the columns that are filled show it
    for field, value in startup.items():
        cells[STEP_COLUMNS.get(field, f"startup_{field}")] = value
    return cells


def _rows(records: list[dict[str, Any]]) -> Rows:
    """One row per record, with every column that any of them needs."""
    header = list(dict.fromkeys(column for record in records for column in record))
    rows = [[_cell(column, record.get(column)) for column in header] for record in records]
    return [header, *rows]


def _load_rows(instance: Instance) -> Rows:
    """One row per hour. A single number, such as a probability, is repeated in every row."""
    fields = as_json(instance)
    del fields["name"]
    del fields["units"]
    fields.pop("storage", None)
    fields.pop("losses", None)
    fields.update(fields.pop("market", {}))
    columns = {instance.period_word: list(range(1, instance.hours + 1))}
    for field, value in fields.items():
        columns[field] = value if isinstance(value, list) else [value] * instance.hours
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [list(columns), *rows]


def _refuse_what_tables_lack(instance: Instance) -> None:
    lacking = [field for field in PARTS if field != "storage" and getattr(instance, field)]
    lacking += [field for field in NOT_IN_TABLES if any(field in as_json(unit) for unit in instance.units)]
    if lacking:
        raise InputError(f"tables cannot hold {instance.name}'s {', '.join(lacking)}; save it as .json")


def _excel_value(value: Any) -> Any:
    """The few numbers that need more digits than openpyxl keeps are written as text."""
    if isinstance(value, float) and float(f"{value:.{EXCEL_DIGITS}g}") != value:
        return repr(value)
    return value


def _fill_worksheet(worksheet: Any, rows: Rows) -> None:
    for row in rows:
        worksheet.append([_excel_value(value) for value in row])
    for cells in worksheet.iter_rows():
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # or text that starts with = would become a formula


def _workbook_bytes(tables: dict[str, Rows]) -> bytes:
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    try:
        for title, rows in tables.items():
            _fill_worksheet(workbook.create_sheet(title), rows)
    except openpyxl.utils.exceptions.IllegalCharacterError:
        raise InputError("a name holds a control character, which Excel cannot store; export to CSV") from None
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def write_tables(path: PathLike, tables: dict[str, Rows]) -> None:
    """One table as CSV or TSV, or several as the sheets of a workbook."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_output(path, _workbook_bytes(tables))
        return
    (rows,) = tables.values()
    separator = "\t" if suffix == ".tsv" else ","
    write_output(path, csv_text(rows, separator))


def export_tables(instance: Instance, units: PathLike, load: PathLike | None = None) -> None:
    """Write an instance as tables that `import_tables` reads back unchanged.

    Parameters
    ----------
    instance : Instance
        The instance to write.
    units : path
        The file for the table of units: CSV, or by its ending `.tsv` or `.xlsx`. Without `load` it must be an `.xlsx`
        workbook, which gets the sheets `units`, `load` and, if the instance has those, `storage` or `losses`.
    load : path, optional
        The file for the table of load, with one row for each period.

    Raises
    ------
    InputError
        If the instance has something that tables cannot hold, such as a network; `save_instance` writes any instance.
        Storage and losses need the single workbook.

    Examples
    --------
    >>> import ucray
    >>> original = ucray.load_instance("wood4")
    >>> ucray.export_tables(original, "units.csv", "load.csv")
    >>> ucray.import_tables("units.csv", "load.csv", name="wood4") == original
    True
    """
    if load is None and Path(units).suffix.lower() != ".xlsx":
        raise InputError("a CSV or TSV file holds one table; name a second file for the load, or use .xlsx")
    _refuse_what_tables_lack(instance)
    if load is not None and instance.storage:
        raise InputError(f"{instance.name}'s storage needs a third table; export it as one .xlsx workbook")
    if load is not None and instance.losses:
        raise InputError(f"{instance.name}'s losses need a third table; export it as one .xlsx workbook")
    unit_table = {"units": _rows([_unit_cells(unit) for unit in instance.units])}
    load_table = {"load": _load_rows(instance)}
    if load is None:
        storage_table = {storage.SHEET: _rows(list(map(as_json, instance.storage)))} if instance.storage else {}
        losses_table = {LOSSES_SHEET: loss_rows(instance.losses)} if instance.losses else {}
        write_tables(units, unit_table | load_table | storage_table | losses_table)
    else:
        write_tables(units, unit_table)
        write_tables(load, load_table)
