"""ucray's own JSON instance format, whose keys are the fields of the model's classes and of the features."""

from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any

from ucray.errors import LONGEST_QUOTE, InputError, listed, require, unknown, whole, within
from ucray.files import format_json
from ucray.formats.format import Format, InstanceFile, by_json_key
from ucray.model.instance import Instance, Market, as_json, check_size
from ucray.model.losses import Losses
from ucray.model.parts import PARTS, Part
from ucray.model.registry import Owner, declared_fields, with_declared_fields
from ucray.model.unit import ALWAYS_ON, ExponentialStartup, Startup, StepStartup, TableStartup, Unit

VERSION = 1  # the newest version of the format that is read
STARTUP_RULES = {rule.kind: rule for rule in (StepStartup, ExponentialStartup, TableStartup)}
REMARKS = ("description", "source", "comment", "notes")  # keys that any object may have, and that are not read


def check_version(record: dict[str, Any], supported: int) -> None:
    """Refuse a file that is newer than `supported`. One without a version is version 1."""
    version = whole("version", record.get("version", 1), 1)
    if version > supported:
        raise InputError(f"has format version {version}, but this ucray reads up to {supported}; upgrade ucray")


def _arguments(target: Any, record: Any, owner: Owner | None = None, other_keys: Sequence[str] = ()) -> dict[str, Any]:
    """The values in `record` for the fields of the dataclass `target`, and for those that features give to `owner`.

    `other_keys` are allowed and left out. An unknown key is refused: it may be a misspelt constraint.
    """
    declared = declared_fields(owner) if owner else []
    names = {field.name for field in fields(target)} | {field.name for field in declared}
    allowed = {*names, *other_keys, *REMARKS}
    for key in require(record, ()):
        if key not in allowed:
            raise unknown("field", key, names)
    require(record, [field.name for field in fields(target) if field.default is MISSING])
    return {key: value for key, value in record.items() if key in names}


def _startup(record: Any) -> Startup:
    kind = require(record, ["kind"])["kind"]
    if not isinstance(kind, str) or kind not in STARTUP_RULES:
        raise unknown("kind", kind, STARTUP_RULES)
    rule = STARTUP_RULES[kind]
    return rule(**_arguments(rule, record, other_keys=("kind",)))


def _unit(position: int, record: Any) -> Unit:
    """A unit, named after its position if it has no name."""
    with within(f"unit {position}"):
        record = {"name": f"U{position}"} | require(record, ())
    with within(f"unit {str(record['name'])[:LONGEST_QUOTE]}"):
        arguments = _arguments(Unit, record, "unit")
        if arguments.get("cost_points") is None:
            require(record, ("cost_fixed", "cost_linear", "cost_quadratic"))
        if not record.get("must_run", True):  # without these fields, it would be always on
            require(record, ALWAYS_ON)
        if "startup" in record:
            with within("startup"):
                arguments["startup"] = _startup(record["startup"])
        return with_declared_fields(Unit, arguments)(**arguments)


def _part(field: str, position: int, record: Any) -> Part:
    kind = PARTS[field]
    with within(f"{field}, entry {position}"):
        return kind(**_arguments(kind, record))


def instance_from_json(record: dict[str, Any], name: str = "instance") -> Instance:
    """The instance that a parsed file describes. It takes `name` if it has none of its own."""
    check_version(record, VERSION)
    arguments = _arguments(Instance, {"name": name} | record, "instance", other_keys=("version",))
    units = listed("units", arguments["units"])
    demand = listed("demand", arguments["demand"])
    check_size(len(units), len(demand))
    arguments["units"] = [_unit(position, unit) for position, unit in enumerate(units, 1)]
    for field in PARTS.keys() & arguments.keys():
        entries = enumerate(listed(field, arguments[field]), 1)
        arguments[field] = [_part(field, position, entry) for position, entry in entries]
    if arguments.get("market") is not None:
        with within("market"):
            market = _arguments(Market, arguments["market"], "market")
            arguments["market"] = with_declared_fields(Market, market)(**market)
    if arguments.get("losses") is not None:
        with within("losses"):
            arguments["losses"] = Losses(**_arguments(Losses, arguments["losses"]))
    return with_declared_fields(Instance, arguments)(**arguments)


def instance_text(instance: Instance) -> str:
    """The content of an instance's file."""
    return format_json(as_json(instance))


def _read(file: InstanceFile) -> Instance:
    return instance_from_json(file.json(), file.name)


NATIVE = Format(name="native", recognises=by_json_key("units"), read=_read, write=instance_text, suffixes=(".json",))
