"""Reading a schedule file, be it ucray's JSON or a table."""

from collections.abc import Mapping
from typing import Any

from ucray.errors import InputError, brief, number, require, unknown, within
from ucray.files import PathLike, looks_like_json, parse_json, read_bytes
from ucray.formats.native import check_version
from ucray.formats.tables.cells import Sheet
from ucray.formats.tables.schedules import Reading, from_table
from ucray.formats.tables.sheets import is_workbook, read_sheets
from ucray.model.instance import Instance
from ucray.model.schedule import MATRICES, NUMBERS, ScheduleRecord, matrix
from ucray.model.series import named_series

VERSION = 1  # the newest version of the JSON format that is read
LAYOUTS = ("rows", "columns")  # what the hours of a table can be


def _from_json(instance: Instance, record: dict[str, Any]) -> ScheduleRecord:
    require(record, ["commitment"])
    check_version(record, VERSION)
    fields: dict[str, Any] = {"series": named_series(instance, record)}
    for name in MATRICES:
        if record.get(name) is not None:
            fields[name] = matrix(instance, name, record[name])
    for name in NUMBERS:
        if record.get(name) is not None:
            fields[name] = number(name, record[name])
    return ScheduleRecord(**fields)


def _from_sheets(instance: Instance, sheets: list[Sheet], hours_as: str | None, headings: Mapping[str, str]) -> Reading:
    """The schedule of the one sheet that holds one. If none does, the first sheet's fault is raised."""
    readings = {}
    errors = []
    for sheet in sheets:
        try:
            readings[sheet.name] = from_table(instance, sheet, hours_as, headings)
        except InputError as error:
            errors.append(error)
    if len(readings) > 1:
        raise InputError(f"the sheets {brief(list(readings))} each hold a schedule; save one on its own")
    if not readings:
        raise errors[0]
    return next(iter(readings.values()))


def read_schedule(
    instance: Instance,
    path: PathLike,
    hours_as: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    headings: Mapping[str, str] | None = None,
) -> Reading:
    """The schedule in a file. The options are those of `ucray check`, for a table that is in doubt."""
    if hours_as not in (None, *LAYOUTS):
        raise unknown("--hours-as", hours_as, LAYOUTS)
    with within(path):
        data = read_bytes(path)
        if not is_workbook(data) and (looks_like_json(data) or str(path).lower().endswith(".json")):
            return Reading(_from_json(instance, parse_json(data)))
        return _from_sheets(instance, read_sheets(data, encoding=encoding, decimal=decimal), hours_as, headings or {})
