"""The gaps, parameters and settings that `Results.runs` gives as plain columns."""

import json

import pyarrow as pa
import pytest
from support import small_instance, unit

import ucray
from ucray.model.scenario import Scenario
from ucray.results.schema import RUNS, SCALARS
from ucray.results.store import Store


def stored_runs(folder, *rows, sense="min"):
    """The table of a folder with these runs, which are given by the columns that differ."""
    instance = small_instance([unit(price=1)], [100])
    store = Store(folder)
    store.keep_instance(instance, Scenario(instance.name))
    shared = {"instance": instance.name, "instance_id": instance.id, "sense": sense, "status": "ok", "changed": "[]"}
    shared |= {"solver": "mine", "solver_version": "1", "seconds": 1.0}
    for seed, row in enumerate(rows):
        keys = {name: json.dumps(row.get(name, {})) for name in ("params", "settings")}
        store.add(shared | {"run_id": f"run{seed}", "seed": seed} | row | keys)
    store.close()
    return ucray.open_results(folder).runs(schedules=False).sort_by("seed")


def test_the_released_columns_come_first_and_the_gap_is_the_reports(tmp_path):
    keys = {"instance": "wood4", "seeds": 1, "executor": "inline", "out": tmp_path}
    results = ucray.run(keys, solver=["priority_list", "milp"], time_limit=60)
    for runs, released in ((results.runs(), RUNS.names), (results.runs(schedules=False), SCALARS)):
        assert runs.column_names[: len(released) + 1] == [*released, "gap"]
        priority_list, milp = runs.sort_by([("solver", "descending")]).to_pylist()
        assert [milp["gap"], priority_list["gap"]] == [row["best_gap"] for row in results.summary()]
        assert priority_list["gap"] > 0 and priority_list["solver.gap"] is None
        assert milp["solver.gap"] == json.loads(milp["params"])["gap"] and milp["time_limit"] == 60


@pytest.mark.parametrize(
    ("sense", "bound", "gaps"), [("min", 100.0, [10, None]), ("max", 220.0, [50, None]), ("min", None, [None, None])]
)
def test_a_gap_needs_a_schedule_and_a_reference(tmp_path, sense, bound, gaps):
    runs = stored_runs(tmp_path, {"objective": 110.0}, {"status": "infeasible", "bound": bound}, sense=sense)
    assert runs["gap"].type == pa.float64() and runs["gap"].to_pylist() == gaps


@pytest.mark.parametrize(
    ("values", "kind", "column"),
    [
        ([10, 20], pa.int64(), [10, 20]),
        ([1, 0.5], pa.float64(), [1.0, 0.5]),
        ([True, None], pa.bool_(), [True, None]),
        (["dual", "cost"], pa.string(), ["dual", "cost"]),
        ([True, "merit_order"], pa.string(), ["true", "merit_order"]),
        ([False, 0], pa.string(), ["false", "0"]),
        ([[1, 2], 3], pa.string(), ["[1, 2]", "3"]),
        ([2**64, 1], pa.string(), [str(2**64), "1"]),
        ([None, None], pa.null(), [None, None]),
    ],
)
def test_a_parameter_has_one_type_and_is_null_for_a_run_without_it(tmp_path, values, kind, column):
    runs = stored_runs(tmp_path, *({"params": {"x": value}} for value in values), {})
    assert runs["solver.x"].type == kind and runs["solver.x"].to_pylist() == [*column, None]


def test_settings_have_the_users_keys_and_a_later_parameter_has_its_default(tmp_path):
    runs = stored_runs(tmp_path, {"solver": "pso_lr"}, {"settings": {"islands.count": 4, "max_evaluations": 50}})
    assert runs.drop_columns([*SCALARS, "gap"]).to_pydict() == {
        "islands.count": [None, 4],
        "max_evaluations": [None, 50],
        "solver.fitness": ["dual", None],
    }


def test_a_folder_without_runs_has_an_empty_table(tmp_path):
    runs = stored_runs(tmp_path)
    assert len(runs) == 0 and runs.column_names == [*SCALARS, "gap"]
