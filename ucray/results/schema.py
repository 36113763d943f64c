"""The columns of a campaign's Parquet parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ucray.model.instance import digest
from ucray.model.schedule import MATRICES, RELEASED_SERIES, as_lists

# A folder gets this version before any new part. An older ucray then refuses it, and takes no part for a damaged one.
FORMAT = 4
# The columns of runs that the parts of each earlier version lack.
LACKED_BEFORE = {1: (*RELEASED_SERIES, "repaired_cells", "series"), 2: ("repaired_cells", "series"), 3: ("series",)}
SERIES = (*RELEASED_SERIES, "series")  # the columns that hold a schedule's series
NESTED = ("reserves", "series")  # those of them that map a name to a mapping
# No run is without these.
KEYS = (
    "run_id",
    "instance",
    "instance_id",
    "sense",
    "solver",
    "solver_version",
    "params",
    "settings",
    "seed",
    "status",
)
Row = dict[str, Any]  # one run, by column


def _matrix(item: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", pa.list_(pa.field("element", item))))


def _series(item: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", item))


def _by_name(item: pa.DataType) -> pa.DataType:
    return pa.map_(pa.string(), item)


RUNS = pa.schema(
    {
        "run_id": pa.string(),
        "instance": pa.string(),
        "solver": pa.string(),
        "params": pa.string(),
        "islands": pa.int64(),
        "seed": pa.int64(),
        "status": pa.string(),
        "stopped_by": pa.string(),
        "message": pa.string(),
        "sense": pa.string(),
        "objective": pa.float64(),
        "bound": pa.float64(),
        "commitment": _matrix(pa.int8()),
        "power": _matrix(pa.float64()),
        "reserve": _matrix(pa.float64()),
        "iterations": pa.int64(),
        "evaluations": pa.int64(),
        "seconds": pa.float64(),
        "node": pa.string(),
        "instance_id": pa.string(),
        "solver_version": pa.string(),
        "settings": pa.string(),
        "changed": pa.string(),
        **{name: _by_name(_series(pa.float64())) for name in RELEASED_SERIES if name not in NESTED},
        "reserves": _by_name(_by_name(_series(pa.float64()))),
        "repaired_cells": pa.int64(),
        "series": _by_name(_by_name(_series(pa.float64()))),
    }
)
SCALARS = [name for name in RUNS.names if name not in (*MATRICES, *SERIES)]  # every column but the schedule's
TRACES = pa.schema(
    {
        "run_id": pa.string(),
        "iterations": _series(pa.int64()),
        "evaluations": _series(pa.int64()),
        "seconds": _series(pa.float64()),
        "objective": _series(pa.float64()),
        "bound": _series(pa.float64()),
    }
)

# What the columns mean, for the manual. The stored schemas do not hold this.
RUN_MEANINGS = {
    "run_id": "A hash of the instance's content, the solver and its version, `params`, `settings` and `seed`",
    "instance": "The instance's name",
    "solver": "The solver's name",
    "params": "The solver's parameters, as JSON. One that is newer than its solver is left out while at its default",
    "islands": "The number of islands",
    "seed": "The run's seed",
    "status": "`ok` for a verified schedule. Otherwise `infeasible`, `timeout` or `error`",
    "stopped_by": "What ended the run: `iterations`, `evaluations`, `stall`, `gap` or `clock`. `clock` also marks a "
    "run that skipped a step for lack of time. In all other cases the seed fixes the result",
    "message": "Why the run is not `ok`. It also holds the end of an executable's standard error, and says if a "
    "library's algorithm stopped early",
    "sense": "`min` for cost, or `max` for profit",
    "objective": "The cost or profit, as the verifier found it. It is null unless the run is `ok`",
    "bound": "The solver's bound on the optimum, if it has one",
    "commitment": "0 or 1, with one row per unit and one column per period",
    "power": "Output in MW, in the same shape",
    "reserve": "In a market, the reserve sold in MW, in the same shape",
    "iterations": "The iterations that the run did",
    "evaluations": "The evaluations that it spent",
    "seconds": "The time that it took, without compilation. Under a `time_limit` this includes the solver's set-up",
    "node": "The machine that ran it",
    "instance_id": "A hash of the instance's content",
    "solver_version": "The solver's version",
    "settings": "As JSON, where they are used: `time_limit`, `max_evaluations`, `final_repair`, the hash of the "
    '`warm_start`, and the `islands.` keys. The run that `baselines=true` adds for a bound has `"baselines": "bound"`',
    "changed": "The names of the parameters that are not at their default, as JSON",
    "shed": "The load shed at each bus, in MW per period",
    "profiled": "The output of each profiled unit, in MW per period",
    "served": "The MW served to each price-sensitive load in each period",
    "charge": "The MW at which each storage unit charges in each period",
    "discharge": "The MW at which each storage unit discharges in each period",
    "reserves": "By reserve and then by unit, the MW held in each period by the units that are eligible for several",
    "repaired_cells": "For an `ok` run, how many unit-periods of the commitment were changed after the budget",
    "series": "Any other series that a feature declares, by its name and then by the names of its parts",
}
TRACE_MEANINGS = {
    "run_id": "The run. If it has several rows, the last one counts",
    "iterations": "The iterations done at each point of the trace",
    "evaluations": "The evaluations spent at each point",
    "seconds": "The time taken at each point",
    "objective": "The best cost or profit at each point",
    "bound": "The best bound at each point",
}


def cell_id_of(instance_id: str, solver: str, version: str, params: Any, settings: Any) -> str:
    """A hash of everything but the seed that can change a result."""
    return digest([instance_id, solver, version, params, settings])


def run_id_of(cell_id: str, seed: int) -> str:
    return digest([cell_id, seed])


def _offsets(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each of several lists begins when they are laid end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)


def _matrix_column(matrices: list[np.ndarray | None], kind: pa.DataType) -> pa.Array:
    """A column with one matrix, or null, per run.

    It is built from offsets, since going through Python lists would cost more than a short run does.
    """
    present = [matrix for matrix in matrices if matrix is not None]
    if not present:
        return pa.nulls(len(matrices), kind)
    row_kind = kind.value_type
    values = pa.array(np.concatenate([matrix.ravel() for matrix in present]), row_kind.value_type)
    row_lengths = np.repeat([matrix.shape[1] for matrix in present], [matrix.shape[0] for matrix in present])
    rows = pa.ListArray.from_arrays(_offsets(row_lengths), values, row_kind)
    rows_per_matrix = [0 if matrix is None else len(matrix) for matrix in matrices]
    is_null = pa.array([matrix is None for matrix in matrices])
    return pa.ListArray.from_arrays(_offsets(rows_per_matrix), rows, kind, mask=is_null)


def to_table(rows: Sequence[Row], schema: pa.Schema) -> pa.Table:
    """The rows as a table. A column that a row lacks is null there, and a key that is no column is left out."""
    columns = []
    for field in schema:
        values = [row.get(field.name) for row in rows]
        if field.name in MATRICES:
            columns.append(_matrix_column(values, field.type))
        elif field.name in SERIES:
            columns.append(pa.array([value and as_lists(value) for value in values], field.type))
        else:
            columns.append(pa.array(values, field.type))
    return pa.Table.from_arrays(columns, schema=schema)


def rows_of(table: pa.Table) -> list[Row]:
    """A table's rows, in which a series is a dict and not Arrow's list of pairs."""
    rows = table.to_pylist()
    for row in rows:
        for name in SERIES:
            if row.get(name) is not None:
                row[name] = dict(row[name])
        for name in NESTED:
            if row.get(name):
                row[name] = {key: dict(pairs) for key, pairs in row[name].items()}
    return rows
