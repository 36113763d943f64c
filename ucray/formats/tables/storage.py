"""From the columns of a table of storage to storage units."""

import math
import re
from dataclasses import fields
from itertools import permutations

import numpy as np

from ucray.errors import InputError, brief, within
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import as_text, is_blank
from ucray.formats.tables.columns import Column, InputTable, both_would_be
from ucray.formats.tables.headings import IGNORE, Vocabulary, vocabulary_of, words_of
from ucray.formats.tables.measures import LEVEL_FIELDS, RATIO_FIELDS, is_share, size_of_share
from ucray.formats.tables.units.rows import Row, read_rows
from ucray.formats.tables.units.sizes import is_pypsa
from ucray.model.parts import Storage
from ucray.model.registry import Field

SHEET = "storage"  # the name of this table in a workbook
# Each field, and its spellings besides its own name.
SPELLINGS = {
    "name": "id storage store battery unit resource storagename unitname plantname genuid storageunit parameter",
    "bus": "node busid",
    "capacity": "size nameplatecapacity installedcapacity ratedcapacity",
    "level_max": "energy energycapacity storagecapacity maxlevel maxenergy emax enom existingcapmwh stocapacity "
    "nameplateenergycapacity maxvolume reservoir reservoircapacity reservoirsize maxsocmwh",
    "level_min": "minlevel minenergy emin minsoc minstateofcharge",
    "initial_level": "initialenergy initialvolume initialsoc startsoc soc0 initialstateofcharge",
    "p_max": "power rating powerrating ratedpower powercapacity maxpower pnom existingcapmw",
    "p_max_share": "pmaxpu",
    "p_min_share": "pminpu",  # which is negative: PyPSA counts charging as negative output
    "charge_max": "maxcharge maxchargerate chargerate chargepower chargingpower chargecapacity stomaxchargingpower "
    "pumpingcapacity",
    "discharge_max": "maxdischarge maxdischargerate dischargerate dischargepower dischargingpower dischargecapacity",
    "charge_min": "minchargerate",
    "discharge_min": "mindischargerate",
    "duration": "hours maxhours storageduration",
    "charge_efficiency": "chargingefficiency efficiencystore effup stochargingefficiency",
    "discharge_efficiency": "dischargingefficiency efficiencydispatch effdown",
    "round_trip_efficiency": "roundtrip rte cycleefficiency",
    "efficiency": "eff",
    "loss": "standingloss selfdischarge selfdisch stoselfdischarge",
    "charge_cost": "varomcostpermwhin",
    "discharge_cost": "marginalcost variablecost vom varomcostpermwh",
}
STATE_OF_CHARGE = re.compile(r"soc|state of charge")
POWER_OR_ENERGY = re.compile(r"(?i)(?<![a-z])mwh?(?![a-z/])|\(c\)")  # (C) is a multiple of the energy
EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
DECIMALS = 9  # of a value that is worked out


def storage_vocabulary() -> Vocabulary:
    quantities = {field.name: field.metadata["quantity"] for field in fields(Storage) if field.metadata}
    declared = [Field(name, "unit", each.measure, hourly=each.may_vary) for name, each in quantities.items()]
    declared += [Field("p_max", "unit", "MW", hourly=True), Field("capacity", "unit", "MWh", hourly=True)]
    return vocabulary_of(SPELLINGS, declared)


def _stated_measure(column: Column) -> str:
    """The unit of power or energy that a column says it is in, in lower case."""
    return " ".join(POWER_OR_ENERGY.findall(column.measure)[-1:]).lower()


def settle_storage_columns(table: InputTable, has_buses: bool) -> None:
    """A capacity is a power or an energy, by its unit of measurement or else by which of the two the table lacks."""
    for column in table.all_of("capacity", "level_max", "p_max"):
        measure = _stated_measure(column) or ("mw" if table.all_of("level_max", "duration") else "mwh")
        if column.field == "capacity" or (_stated_measure(column) and not column.is_named):
            table.change(column, "p_max" if measure == "mw" else "level_max")
    if "bus" in table and not has_buses:
        table.change(table["bus"], IGNORE)
    for field in ("level_max", "p_max"):
        if len(table.all_of(field)) > 1:
            raise both_would_be(table.all_of(field)[0], table.all_of(field)[1], field)
    for column in table.read:
        own = table.vocabulary.measure(column.field)
        if own in ("MW", "MWh") and _stated_measure(column) not in ("", own.lower()):
            raise InputError(f"the column {brief(column.heading)} must be in {own}")
    if "efficiency" in table:
        raise InputError(
            f"the heading {brief(table['efficiency'].heading)} could mean round_trip_efficiency, charge_efficiency or "
            "discharge_efficiency; say which with --heading HEADING=FIELD"
        )


def _size_of_share(table: InputTable, column: Column, values: np.ndarray) -> float | None:
    """The share that a 1 in this column is. None for a level in MWh."""
    largest = values.max()
    if column.field.endswith("efficiency"):  # which is never as low as 1%
        share = 0.01 if largest > 1 else 1.0
        is_certain = largest <= 1 or values.min() > 1
    elif is_share(column.measure):
        share = size_of_share(column.measure, largest)
        is_certain = share == size_of_share(column.measure, math.inf) or largest == 0
    elif STATE_OF_CHARGE.search(words_of(column.heading)) and not _stated_measure(column) and not is_pypsa(table):
        share = 1.0
        is_certain = largest <= 1
    else:
        return None
    if not is_certain:
        raise InputError(
            f"the column {brief(column.heading)} could be in percent or not; write % in each of its cells, or else end "
            "its heading in (share) or (MWh)"
        )
    return share


def _convert_shares(table: InputTable, column: Column, rows: list[Row], notes: Notes) -> None:
    field = column.field
    given = [row.values for row in rows if field in row.values]
    share = _size_of_share(table, column, np.hstack([values[field] for values in given]))
    if share is None or (share == 1 and field in RATIO_FIELDS):
        return
    notes.record("column", [column.heading], f"{field}, in {'percent' if share < 1 else 'shares'}")
    for values in given:
        whole = np.max(values.get("level_max", 0)) if field in LEVEL_FIELDS else 1
        values[field] = np.round(np.multiply(values[field], share * whole), DECIMALS).tolist()


def _storage_unit(row: Row, bus: str | None) -> Storage:
    values = {field: value[0] if np.shape(value) == (1,) else value for field, value in row.values.items()}
    if "round_trip_efficiency" in values:  # an efficiency that is not given is what the other leaves of it
        both = max(values.pop("round_trip_efficiency"), 0)
        for field, other in permutations(EFFICIENCIES):
            values.setdefault(field, both / np.maximum(values.get(other, math.sqrt(both)), 10**-DECIMALS))
    for field in ("level_max", "charge_max", "discharge_max"):
        if field not in values:
            raise InputError(f"it has no {field}; fill it in, or name its column with --heading HEADING=FIELD")
    return Storage(name=row.name, bus=bus, **values)


def read_storage(table: InputTable, notes: Notes) -> tuple[Storage, ...]:
    rows = read_rows(table, range(table.row_count), "storage unit")
    for values in (row.values for row in rows):
        power = values.pop("p_max", None)
        for field, share in (("charge_max", "p_min_share"), ("discharge_max", "p_max_share")):
            factor = abs(values.pop(share, 1))
            if power is not None:
                values.setdefault(field, [factor * value for value in power])
        hours = values.pop("duration", None)
        if hours is not None and "discharge_max" in values:
            values.setdefault("level_max", round(hours * max(values["discharge_max"]), DECIMALS))
    for column in table.all_of(*LEVEL_FIELDS, *RATIO_FIELDS):
        _convert_shares(table, column, rows, notes)
    if any(row.values.keys().isdisjoint((*EFFICIENCIES, "round_trip_efficiency")) for row in rows):
        notes.warn("a storage unit without an efficiency has no losses.")
    buses = table["bus"].cells if "bus" in table else [""] * len(rows)
    storage = []
    for row, bus in zip(rows, buses, strict=True):
        with within(row.place):
            storage.append(_storage_unit(row, None if is_blank(bus) else as_text(bus)))
    return tuple(storage)
