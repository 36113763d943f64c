"""A MATPOWER case as a DC network.

Its generators and their costs become a table of units, which is read like any other. Its buses and branches are added
to the instance afterwards, and the load is spread over the buses in proportion to their Pd. The positions of the
columns are those of MATPOWER's case format.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ucray.errors import LIMITS_PAGE, InputError, number, whole, within
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Cell, Cells, Sheet, count_filled, transposed
from ucray.formats.tables.headings import load_vocabulary
from ucray.formats.tables.options import Options
from ucray.formats.tables.units.polynomial import COEFFICIENTS
from ucray.model.instance import check_part_count
from ucray.model.parts import NO_LIMIT_MW, Bus, Line, ProfiledUnit
from ucray.model.unit import cost_on

# The first columns of each matrix. A row of gencost goes on with its coefficients or points.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin".split(),
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 "
    "ramp_q apf".split(),
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax".split(),
    "gencost": "model startup shutdown n".split(),
}
LAST_NEEDED = {"bus": "Pd", "gen": "Pmin", "branch": "x", "gencost": "n"}  # a matrix may end after this column
# What becomes of the columns that are read.
FATES = {
    "bus": {"bus_i": "name", "type": "4 leaves a bus out", "Pd": "share of the load"},
    "gen": {"bus": "bus", "status": "0 leaves a unit out"},
    "branch": {"fbus": "source", "tbus": "target", "rateA": "limit", "status": "0 leaves a line out"}
    | dict.fromkeys(("x", "ratio"), "susceptance")
    | dict.fromkeys(("rateB", "rateC"), "emergency_limit"),
}
# The columns that are not read, though a DC power flow depends on them.
NOT_MODELLED = {"Gs": "a shunt conductance", "angle": "a phase shift"}
ISOLATED = 4  # a type of bus
PIECEWISE = 1  # the models of cost
POLYNOMIAL = 2
QUADRATIC_TERMS = 3
ROUNDED_COST = 1e-6  # as a share: a point this little above the line between its neighbours is on it, but for rounding
UNIT_HEADER = ["name", "Pmax (MW)", "Pmin (MW)", "startup_cost", "shutdown_cost", *COEFFICIENTS, "cost_points"]
SINGLE_BUS = "--single-bus leaves the network out"

Record = dict[str, float]  # a row of a matrix, by column


def _records(matrix: str, sheet: Sheet) -> list[Record]:
    names = COLUMNS[matrix]
    width = len(sheet.cells[0])
    if width <= names.index(LAST_NEEDED[matrix]):
        raise InputError(f"{sheet.name} has {width} columns, and lacks the {LAST_NEEDED[matrix]} of a MATPOWER case")
    names = names + [f"column {position + 1}" for position in range(len(names), width)]
    return [dict(zip(names, map(float, row), strict=False)) for row in sheet.cells]


def _bus_name(value: float) -> str:
    return str(whole("a bus's number", value, 0))


def _is_in_service(record: Record) -> bool:
    return number("status", record.get("status", 1)) > 0


def _curve(terms: list[float], p_min: float, p_max: float) -> str:
    """The points from a unit's minimum to its maximum, as a cell of cost_points. The end segments are extended."""
    points = list(zip(terms[::2], terms[1::2], strict=True))
    if len(points) < 2 or any(right <= left for (left, _), (right, _) in pairwise(points)):
        raise InputError("its piecewise linear cost needs two or more points, in rising order of MW")
    for left, middle, right in list(zip(points, points[1:], points[2:], strict=False)):
        if 0 < middle[1] - cost_on((left, right), middle[0]) <= ROUNDED_COST * abs(middle[1]):
            points.remove(middle)
    powers = sorted({p_min, p_max, *(power for power, _ in points if p_min < power < p_max)})
    given = dict(points)
    return " ".join(f"{power!r}:{given.get(power, cost_on(tuple(points), power))!r}" for power in powers)


def _cost_cells(cost: Record, p_min: float, p_max: float) -> list[Cell]:
    """The cells from cost_fixed to cost_points."""
    if cost["model"] not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"the model of its cost is {cost['model']:g}, and must be {PIECEWISE} or {POLYNOMIAL}")
    count = whole("the n of its cost", cost["n"], 0) * (2 if cost["model"] == PIECEWISE else 1)
    terms = [number("its cost", term) for term in list(cost.values())[len(COLUMNS["gencost"]) :][:count]]
    if len(terms) < count:
        raise InputError(f"its row of gencost has fewer numbers than its n of {cost['n']:g} asks for")
    if cost["model"] == PIECEWISE:
        return ["", "", "", _curve(terms, p_min, p_max)]
    rising = terms[::-1] + [0.0] * QUADRATIC_TERMS
    if any(rising[QUADRATIC_TERMS:]):
        raise InputError(f"its cost is more than quadratic. {LIMITS_PAGE}")
    return [*rising[:QUADRATIC_TERMS], ""]


def _rating(branch: Record, *columns: str) -> float | None:
    """The first of these ratings that is given. In MATPOWER, 0 means no limit."""
    rating = next((branch[column] for column in columns if branch.get(column)), math.inf)
    return None if rating >= NO_LIMIT_MW else rating


def _scaled(series: Sequence[float], share: float) -> tuple[float, ...] | float:
    return tuple(share * value for value in series) if share else 0.0


class MatpowerCase:
    """The matrices of a case, by the last part of their names."""

    def __init__(self, matrices: dict[str, Sheet], file_name: str, has_load_table: bool, options: Options) -> None:
        for needed in ("gen", "gencost"):
            if needed not in matrices:
                raise InputError(f"is a MATPOWER case without a matrix {needed} of plain numbers; add one")
        self.has_load_table = has_load_table  # whether the script also gives a load over time
        self._matrices = matrices
        self._file_name = file_name
        self._with_contingencies = options.contingencies
        self._rows = {matrix: _records(matrix, sheet) for matrix, sheet in matrices.items()}
        self._buses = [bus for bus in self._rows.get("bus", []) if bus["type"] != ISOLATED]
        self._isolated = {bus["bus_i"] for bus in self._rows.get("bus", []) if bus["type"] == ISOLATED}
        self._generators = {f"G{position}": row for position, row in enumerate(self._rows["gen"], 1)}
        self.has_network = not options.single_bus and ("branch" in matrices or len(self._buses) > 1)
        if self.has_network and not {"bus", "branch"} <= set(matrices):
            raise InputError(f"its network needs both bus and branch as matrices of plain numbers; {SINGLE_BUS}")
        if options.contingencies and not self.has_network:
            raise InputError("--contingencies needs the case's buses and branches, and cannot go with --single-bus")

    def _is_unit(self, generator: Record) -> bool:
        """A generator that can only take power is a dispatchable load, which MATPOWER writes in the same matrix."""
        is_load = generator["Pmin"] < 0 and generator["Pmax"] <= 0
        return _is_in_service(generator) and generator["bus"] not in self._isolated and not is_load

    def unit_table(self) -> Sheet:
        """Further rows of gencost are for reactive power."""
        if len(self._rows["gencost"]) < len(self._generators):
            raise InputError("gencost has fewer rows than gen")
        rows: Cells = []
        for (name, generator), cost in zip(self._generators.items(), self._rows["gencost"], strict=False):
            with within(f"unit {name}"):
                if self._is_unit(generator):
                    p_max = number("Pmax", generator["Pmax"])
                    p_min = max(number("Pmin", generator["Pmin"]), 0.0)
                    fuel_cost = _cost_cells(cost, p_min, p_max)
                    rows.append([name, p_max, p_min, cost["startup"], cost["shutdown"], *fuel_cost])
        if not rows:
            raise InputError("has no generator in service")
        columns = [column for column in transposed([list(UNIT_HEADER), *rows]) if count_filled(column) > 1]
        return replace(self._matrices["gen"], cells=transposed(columns))

    def _total_load(self) -> float:
        return math.fsum(number("Pd", bus["Pd"]) for bus in self._buses)

    def own_load(self) -> Sheet:
        """One period, with the load that the buses have."""
        if "bus" not in self._matrices:
            raise InputError(f"{self._file_name}: has no matrix bus of plain numbers; give the LOAD file too")
        return replace(self._matrices["bus"], cells=[["Pd"], [self._total_load()]])

    def _record(self, notes: Notes, matrix: str, kind: str, names: Sequence[str], fate: str) -> None:
        notes.place = f"{self._file_name}, sheet {self._matrices[matrix].name}"
        notes.record(kind, names, fate)

    def _account_for_columns(self, matrix: str, notes: Notes) -> None:
        rows = self._rows[matrix]
        for column in rows[0]:
            if column not in ("Pmax", "Pmin"):  # which the table of units accounts for
                self._record(notes, matrix, "column", [column], FATES[matrix].get(column, "ignored"))
            if column in NOT_MODELLED and (count := sum(bool(row[column]) for row in rows)):
                notes.warn(f"{NOT_MODELLED[column]} is ignored in {count:,} of the rows of {matrix}; {LIMITS_PAGE}.")

    def _account_for_generators(self, notes: Notes) -> None:
        self._account_for_columns("gen", notes)
        for name, generator in self._generators.items():
            if not self._is_unit(generator):
                self._record(notes, "gen", "row", [name], "left out, as out of service or a load")
            elif generator["Pmin"] < 0:
                self._record(notes, "gen", "row", [name], "given a minimum of 0")
            if _is_in_service(generator) and generator["Pmin"] < 0:
                notes.warn("a generator with a negative Pmin can take power in MATPOWER, and here it cannot.")

    def _lines(self, notes: Notes) -> list[Line]:
        lines = []
        for position, branch in enumerate(self._rows["branch"], 1):
            name = f"L{position}"
            with within(f"branch {position}"):
                if not _is_in_service(branch) or {branch["fbus"], branch["tbus"]} & self._isolated:
                    self._record(notes, "branch", "row", [name], "left out, as out of service")
                    continue
                reactance = number("x", branch["x"]) * (number("ratio", branch.get("ratio", 0)) or 1)
                if reactance == 0:
                    raise InputError(f"its reactance x is 0; give it a small one, or {SINGLE_BUS}")
                line = Line(
                    name=name,
                    source=_bus_name(branch["fbus"]),
                    target=_bus_name(branch["tbus"]),
                    susceptance=1 / reactance,
                    limit=_rating(branch, "rateA"),
                    emergency_limit=_rating(branch, "rateC", "rateB"),
                    outage=self._with_contingencies,
                )
            lines.append(line)
        return lines

    def _shares(self, used: set[str], notes: Notes) -> dict[str, float]:
        """Each bus's share of the load. A bus with no load, no unit and no line in service is left out."""
        total = self._total_load()
        if total <= 0:
            raise InputError(f"its buses' Pd add up to {total:g}, so the load cannot be spread over them; {SINGLE_BUS}")
        names = [_bus_name(bus["bus_i"]) for bus in self._rows["bus"]]
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"the bus {name} is given {count} times")
        loads = {_bus_name(bus["bus_i"]): bus["Pd"] for bus in self._buses}
        shares = {name: load / total for name, load in loads.items() if load or name in used}
        self._record(notes, "bus", "row", [name for name in names if name not in shares], "left out, as isolated")
        return shares

    def with_network(self, arguments: dict[str, Any], notes: Notes) -> dict[str, Any]:
        """The arguments of an instance on one bus, as those of one on this network."""
        self._account_for_generators(notes)
        if not self.has_network:
            notes.record("column", ["bus"], "ignored")
            notes.note("the instance has one bus, and no lines.")
            return arguments
        if arguments["market"] is not None:
            raise InputError(f"prices make a profit instance, which has no network; {SINGLE_BUS}")
        if any(storage.bus is None for storage in arguments["storage"]):
            raise InputError(f"each storage unit needs its bus, in a column of that name; or {SINGLE_BUS}")
        self._account_for_columns("bus", notes)
        self._account_for_columns("branch", notes)
        units = [replace(unit, bus=_bus_name(self._generators[unit.name]["bus"])) for unit in arguments["units"]]
        lines = self._lines(notes)
        used = {str(unit.bus) for unit in units} | {end for line in lines for end in (line.source, line.target)}
        shares = self._shares(used, notes)
        check_part_count("buses", len(shares), len(arguments["demand"]))
        buses = [Bus(name=name, load=_scaled(arguments["demand"], share)) for name, share in shares.items()]
        notes.note(f"the load is spread over {len(buses):,} buses by their Pd, and there are {len(lines):,} lines.")
        network = {"units": units, "buses": buses, "lines": lines}
        return arguments | network | _spread_renewables(arguments, shares, notes)


def _spread_renewables(arguments: dict[str, Any], shares: dict[str, float], notes: Notes) -> dict[str, Any]:
    """Wind and sun in the load's table have no bus, so they are spread as the load is."""
    least = arguments["renewable_min"]
    most = arguments["renewable_max"] or least
    if most is None:
        return {}
    notes.warn(f"the load's renewable output has no bus, so it is spread by Pd too; {SINGLE_BUS}.")
    positive = {bus: share for bus, share in shares.items() if share > 0}
    whole_share = math.fsum(positive.values())
    plants = [
        ProfiledUnit(
            name=f"renewables at {bus}",
            bus=bus,
            p_min=_scaled(least, share / whole_share) if least else 0.0,
            p_max=_scaled(most, share / whole_share),
        )
        for bus, share in positive.items()
    ]
    return {"renewable_min": None, "renewable_max": None, "profiled_units": plants}


def case_among(sheets: list[Sheet], file_name: str, options: Options) -> tuple[MatpowerCase | None, list[Sheet]]:
    """The case that a script holds, if any, and its tables with that of the units in place of the case's matrices."""
    matrices = {sheet.name.rpartition(".")[2]: sheet for sheet in sheets if sheet.is_of_case}
    if not matrices:
        if options.contingencies:
            raise InputError("--contingencies needs a MATPOWER case, and this file is none")
        return None, sheets
    others = [sheet for sheet in sheets if not sheet.is_of_case]
    vocabulary = load_vocabulary()
    has_load_table = any(vocabulary.meaning(cell) == "demand" for sheet in others for cell in sheet.cells[0])
    case = MatpowerCase(matrices, file_name, has_load_table, options)
    return case, [case.unit_table(), *others]
