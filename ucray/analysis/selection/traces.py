"""The convergence traces of a report's runs."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.groups import Group

COLUMNS = ("iterations", "evaluations", "seconds", "objective")
Trace = Mapping[str, list[Any]]  # by column


class Traces:
    """They stay in Arrow's compact form, and only those that are asked for become Python lists."""

    def __init__(self, by_folder: Mapping[str, pa.Table]) -> None:
        self._table = pa.concat_tables(by_folder.values()).combine_chunks()
        keys = [(name, run_id) for name, table in by_folder.items() for run_id in table["run_id"].to_pylist()]
        self._places = {key: place for place, key in enumerate(keys)}  # of a trace that is stored twice, the later

    def as_table(self) -> pa.Table:
        return self._table.take(pa.array(list(self._places.values()), pa.int64()))

    def of(self, group: Group, most: int | None = None) -> list[Trace]:
        """The traces of a group's first runs that ended. A run that has lost its trace is known by its result alone."""
        traces: list[Trace] = []
        for run in group.ended_runs()[:most]:
            place = self._places.get((run["folder"], run["run_id"]))
            if place is None:
                traces.append({name: [run[name]] for name in COLUMNS})
            else:
                traces.append({name: self._table[name][place].as_py() for name in COLUMNS})
        return traces
