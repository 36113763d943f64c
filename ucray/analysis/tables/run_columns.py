"""Each run's gap, parameters and settings as plain columns, for a data frame."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.subjects import Subject
from ucray.analysis.text.table import as_typed
from ucray.solvers.versions import as_run


def _keys(solver: str, params: str, settings: str) -> dict[str, Any]:
    """A run's values under their config keys. A row that was tampered with has none, and `verify` reports it."""
    try:
        values = as_run(solver, json.loads(params))
        return {f"solver.{name}": value for name, value in values.items()} | json.loads(settings)
    except (ValueError, TypeError, AttributeError, RecursionError):
        return {}


def _column(values: list[Any]) -> pa.Array:
    """Booleans or numbers if all values are such, and otherwise text."""
    types = {type(value) for value in values if value is not None}
    if types <= {bool} or types <= {int, float}:
        with suppress(OverflowError, pa.ArrowInvalid):  # an integer that is too large
            return pa.array(values)
    return pa.array([None if value is None else as_typed(value) for value in values])


def with_gaps_and_keys(runs: pa.Table, subjects: Mapping[str, Subject]) -> pa.Table:
    results = zip(runs["instance_id"].to_pylist(), runs["objective"].to_pylist(), strict=True)
    gaps = [subjects[instance_id].gap(objective) for instance_id, objective in results]
    runs = runs.append_column("gap", pa.array(gaps, pa.float64()))

    # Many runs share their keys, so each distinct text is parsed once.
    texts = list(zip(*(runs[name].to_pylist() for name in ("solver", "params", "settings")), strict=True))
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    place_of_run = pa.array([places[text] for text in texts], pa.int64())
    distinct = [_keys(*text) for text in places]
    for key in sorted(set().union(*distinct) - set(runs.column_names)):
        runs = runs.append_column(key, _column([keys.get(key) for keys in distinct]).take(place_of_run))
    return runs
