"""`ucray verify`, and a report's warnings, on folders that were tampered with."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import DATA, ROOT, stored

import ucray


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest")
    keys = {"seeds": 2, "executor": "inline", "out": folder}
    ucray.run(keys, instance=["wood4", "fleet1-4x6", "fleet2-4x6-profit"], solver="milp")
    ucray.run(keys, instance="wood4", solver=["priority_list", f"{DATA}/broken.py:raises"])
    return folder


@pytest.fixture
def folder(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "out")


def tamper(folder, instance, solver, change):
    """Returns the ids of the runs that were changed."""
    (part,) = (folder / "runs").glob("*.parquet")
    table = pq.read_table(part)
    rows = table.to_pylist()
    chosen = [row for row in rows if (row["instance"], row["solver"]) == (instance, solver)]
    for row in chosen:
        row |= change(row)
    pq.write_table(pa.Table.from_pylist(rows, table.schema), part)
    return {row["run_id"] for row in chosen}


def test_an_honest_folder_passes_and_is_left_as_it_is(cli, folder):
    files = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert (
        "Verified 10 runs" in cli("verify", folder)[0]
        and "Verified 2 runs" in cli("verify", folder, "solver=priority_list")[0]
    )
    progress = []
    assert ucray.verify(folder, on_progress=progress.append).passed and progress[-1][:3] == (10, 0, 10)
    assert "Warning" not in "".join(cli("report", folder))
    assert files == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("path", ["v1/campaign", "v1/tuning", "v2/campaign", "v2/plugin/campaign"])
def test_the_folders_of_earlier_releases_pass(path):
    found = ucray.verify(ROOT / "tests/release" / path)
    assert found.runs and found.failures == {}


@pytest.mark.parametrize(
    ("instance", "solver", "change", "fault"),
    [
        ("wood4", "milp", lambda row: {"objective": 0.995 * row["objective"]}, "claims a cost of"),
        ("fleet1-4x6", "milp", lambda row: {key: 0.995 * row[key] for key in ("objective", "bound")}, "claims a cost"),
        ("wood4", "milp", lambda row: {"objective": float("nan")}, "claims a cost of nan"),
        ("wood4", "milp", lambda row: {"objective": None}, "is missing"),
        ("wood4", "milp", lambda row: {"power": row["power"][::-1]}, "MW"),
        ("wood4", "milp", lambda row: {"power": row["power"][1:]}, "cannot be read"),
        ("wood4", "milp", lambda row: {"commitment": None}, "is missing"),
        ("wood4", "milp", lambda row: {"solver_version": "7"}, "not those that it was run with"),
        ("wood4", "milp", lambda row: {"params": "{"}, "not those that it was run with"),
        ("wood4", "milp", lambda row: {"sense": "max"}, "is not the one that its row names"),
        ("wood4", "milp", lambda row: {"status": "infeasible"}, "has an objective"),
        ("wood4", "priority_list", lambda row: {"bound": 74_680.0}, "bound of 74,680.00 is above"),
        ("fleet1-4x6", "milp", lambda row: {"bound": 1.001 * row["bound"]}, "is above"),
        ("fleet2-4x6-profit", "milp", lambda row: {"bound": 0.999 * row["bound"]}, "is below a schedule's profit"),
    ],
)
def test_it_names_just_the_runs_that_are_wrong(cli, folder, instance, solver, change, fault):
    run_ids = tamper(folder, instance, solver, change)
    assert ucray.verify(folder).failures.keys() == run_ids
    output, _ = cli("verify", folder, status=1)
    assert fault in output and all(f"Run {run_id} ({instance}, {solver}, seed" in output for run_id in run_ids)


def test_runs_whose_parameters_cannot_be_read_are_still_listed(folder):
    run_ids = tamper(folder, "wood4", "milp", lambda row: {"params": "{"})
    runs = ucray.open_results(folder).runs().to_pylist()
    assert {run["run_id"] for run in runs if run["solver"] == "milp" and run["solver.gap"] is None} == run_ids


def test_a_changed_or_lost_instance_and_a_damaged_part_fail(cli, folder):
    path = folder / "instances" / f"{ucray.load_instance('wood4').id}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"reserve": [1] * 8}))
    assert cli("verify", folder, status=1)[0].count("is not the one that its row names") == 6
    path.write_text("{")
    assert cli("verify", folder, status=1)[0].count("its instance is missing") == 6
    (folder / "runs/part-000000.parquet").write_text("half a file")
    assert "part-000000.parquet: the file is damaged" in cli("verify", folder, status=1)[0]


def test_false_or_damaged_traces_a_run_without_an_id_and_an_empty_folder_fail(cli, folder):
    (part,) = (folder / "traces").glob("*.parquet")
    table = pq.read_table(part)
    halved = [row | {"objective": [each and each / 2 for each in row["objective"]]} for row in table.to_pylist()]
    pq.write_table(pa.Table.from_pylist(halved, table.schema), part)
    assert cli("verify", folder, status=1)[0].count("its trace does not end at its objective") == 8
    part.write_text("half a file")
    assert list(ucray.verify(folder).failures) == [str(part)]
    part.unlink()
    tamper(folder, "wood4", "milp", lambda row: {"run_id": None})
    assert "a run has no run_id" in cli("verify", folder, status=1)[0]
    shutil.rmtree(folder / "runs")
    assert "nothing to verify" in cli("verify", folder, status=2)[1]


@pytest.mark.parametrize("instance", ["wood4", "fleet1-4x6"])
@pytest.mark.usefixtures("without_figures")
def test_a_report_warns_of_a_cost_below_a_proven_bound_and_does_not_call_it_optimal(cli, folder, instance):
    tamper(folder, instance, "milp", lambda row: {"objective": 0.995 * row["objective"]})
    assert "is below the proven bound" in cli("report", folder, "--format", "html")[0]
    output, messages = cli("report", folder, "solver=milp", f"instance={instance}", "--format", "json")
    assert "is below the proven bound" in messages and not json.loads(output)[0]["optimal"]


def test_a_report_warns_of_a_bound_above_a_cost(cli, folder):
    tamper(folder, "wood4", "priority_list", lambda row: {"bound": 74_680.0})
    assert "a stored bound of 74,680.00 is above a schedule's cost of 74,676" in cli("report", folder)[0]


def test_check_takes_an_instance_by_its_name_in_a_folder(cli, folder):
    cli("export", folder, "instance=fleet1-4x6", "--output", "best.json")
    assert "Feasible." in cli("check", folder, "instance=fleet1-4x6", "best.json")[0]
    assert "instance=NAME" in cli("check", folder, "best.json", status=2)[1]


def test_a_filter_on_a_parameter_says_which_rivals_it_leaves_out(cli, folder):
    (gap,) = {json.loads(row["params"])["gap"] for row in stored(folder) if row["solver"] == "milp"}
    assert "leaves out broken:raises, priority_list" in cli("report", folder, f"solver.gap={gap}")[1]
    assert not cli("report", folder, "solver=milp", f"solver.gap={gap}")[1]
