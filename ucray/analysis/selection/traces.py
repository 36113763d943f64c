"""The convergence traces of a report's runs."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.groups import Group

Trace = Mapping[str, list[Any]]  # by column: iterations, evaluations, seconds and objective


class Traces:
    """They stay in Arrow's compact form, and only those that are asked for become Python lists."""

    def __init__(self, by_folder: Mapping[str, pa.Table]) -> None:
        self._tables = {name: table.drop_columns("bound").combine_chunks() for name, table in by_folder.items()}
        self._places = {
            (name, run_id): place
            for name, table in by_folder.items()
            for place, run_id in enumerate(table["run_id"].to_pylist())
        }

    def of_run(self, folder: str, run_id: str) -> Trace | None:
        place = self._places.get((folder, run_id))
        return None if place is None else self._tables[folder].slice(place, 1).to_pylist()[0]

    def of(self, group: Group, most: int | None = None) -> list[Trace]:
        """The traces of a group's first runs that ended. A run that has lost its trace is known by its result alone."""
        traces = []
        for run in group.ended_runs()[:most]:
            result_alone = {name: [run[name]] for name in ("iterations", "evaluations", "seconds", "objective")}
            traces.append(self.of_run(run["folder"], run["run_id"]) or result_alone)
        return traces
