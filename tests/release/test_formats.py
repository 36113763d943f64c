"""What an earlier release stored opens in every later one. The files in v1/ and v2/ are never changed.

They hold folders of format versions 1 and 2. Those named cut-* were interrupted. Beside each such tuning, a JSON file
has its keys, and the winner and the run ids that the same release reached when it was left to finish.
"""

import json
import re
import shutil
from pathlib import Path

import pytest
from support import stored

import ucray
from ucray.results.checkpoints import read_checkpoint
from ucray.results.folder import Folder

V1 = Path(__file__).with_name("v1")
V2 = Path(__file__).with_name("v2")


@pytest.fixture(autouse=True)
def copies(tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def checkpoints_in(folder):
    return {path.stem: read_checkpoint(path) for path in Path(folder).glob("checkpoints/*.npz")}


def resumed_from(checkpoints, folder):
    """The runs that went on from their checkpoints. One that began again would have other times."""
    first_seconds = {trace["run_id"]: trace["seconds"][0] for trace in ucray.open_results(folder).traces().to_pylist()}
    return {run_id for run_id, saved in checkpoints.items() if first_seconds.get(run_id) == saved.record["trace"][0][2]}


def test_instances_and_schedules(cli):
    for name in ("ramped", "market"):
        instance, written = ucray.load_instance(f"{name}.json"), json.loads(Path(f"{name}-schedule.json").read_text())
        assert Folder("campaign").instance(instance.id) == instance  # the hash, on which run ids rest, is unchanged
        for suffix in ("json", "csv"):
            found = ucray.check(instance, f"{name}-schedule.{suffix}")
            assert found.feasible and found.objective == pytest.approx(written["objective"])


@pytest.mark.parametrize("folder", ["campaign", "tuning"])
def test_a_folder_reports_what_it_did_when_written(cli, folder):
    before, then = contents(folder), json.loads(Path(f"{folder}-report.json").read_text())
    for old, new in zip(then, json.loads(cli("report", folder, "--format", "json")[0]), strict=True):
        assert {key: new[key] for key in old} == old
    page = cli("report", folder, "--format", "html")[0]
    assert "convergence" in page and ("Tuning" in page) == (folder == "tuning")
    assert "runs done" in cli("status", folder)[0] and contents(folder) == before


def test_a_campaign_goes_on_from_its_checkpoints(cli):
    old, saved = stored("campaign"), checkpoints_in("campaign")
    for out in ("campaign", "afresh"):
        cli("run", "experiment=unfinished.yaml", "seeds=2", "executor=inline", f"out={out}")
    rows = {row["run_id"]: row for row in stored("campaign")}
    assert all(rows[row["run_id"]] == row for row in old) and len(rows) == len(old) + 12
    for row in stored("afresh"):
        assert rows[row["run_id"]]["objective"] == pytest.approx(row["objective"])
    resumed = saved.keys() & rows.keys()
    assert sorted(rows[run_id]["solver"] for run_id in resumed) == ["auto", "ipso", "lr", "mhpso", "pso_lr"]  # not ga@1
    assert resumed_from(saved, "campaign") == resumed
    assert "matches" in cli("repeat", "campaign", "instance=wood4", "solver=ga", "seed=1")[0]


def test_a_campaign_of_version_2_goes_on_from_its_checkpoints(cli):
    shutil.copytree(V2, "v2")
    folder = "v2/cut-campaign"
    old = ucray.open_results(folder).runs().to_pylist()
    saved = checkpoints_in(folder)
    assert Folder(folder).version == 2 and len(saved) == 6
    assert all("seconds_left" in checkpoint.record["islands"][0]["tally"] for checkpoint in saved.values())
    assert (
        "0 to do" in cli("run", "instance=v2/battery.json", "solver=milp", "seeds=1", f"out={folder}", "--dry-run")[0]
    )

    fresh = ucray.run(experiment="v2/unfinished.yaml", seeds=1, executor="inline", out="afresh").runs().to_pylist()
    ucray.run(experiment="v2/unfinished.yaml", seeds=1, executor="inline", out=folder)
    rows = {row["run_id"]: row for row in ucray.open_results(folder).runs().to_pylist()}
    assert len(rows) == len(old) + 6
    assert all(row.items() <= rows[row["run_id"]].items() for row in old)  # the new solvers add columns of parameters
    assert all(rows[row["run_id"]]["objective"] == pytest.approx(row["objective"]) for row in fresh)
    unchanged = {row["run_id"] for row in fresh if row["instance"] != "battery"}  # storage has another dispatch now
    assert resumed_from(saved, folder) == unchanged and len(unchanged) == 5


@pytest.mark.parametrize(
    ("source", "version"), [(V1 / "cut-tuning", 1), (V2 / "cut-tuning", 2), (V2 / "cut-wide-tuning", 2)]
)
def test_an_unfinished_tuning_goes_on_to_the_winner_of_its_release(cli, source, version):
    shutil.copytree(source, "cut")
    then = json.loads(source.with_suffix(".json").read_text())
    old = ucray.open_results("cut").runs().to_pylist()
    saved = checkpoints_in("cut")
    assert Folder("cut").version == version and len(old) > 20 and saved
    assert "The same command goes on" in cli("status", "cut")[0] and "bard10" in cli("report", "cut")[0]

    tuning = ucray.tune(then["keys"], executor="inline", out="cut")
    rows = {row["run_id"]: row for row in ucray.open_results("cut").runs().to_pylist()}
    assert tuning.best == then["best"] and rows.keys() == {*then["runs"], *(row["run_id"] for row in old)}
    assert all(rows[row["run_id"]] == row for row in old)  # their times too, so none was done again
    assert resumed_from(saved, "cut") == saved.keys() and not checkpoints_in("cut")


def test_a_parameter_added_later_leaves_stored_runs_in_their_row(cli):
    defaults = [row for row in stored("tuning") if row["changed"] == "[]" and row["settings"] != "{}"]
    settings = [f"{key}={value}" for key, value in json.loads(defaults[0]["settings"]).items()]
    cli("run", "instance=wood4", "solver.fitness=cost", *settings, "seeds=1", "executor=inline", "out=tuning")
    filters = ["solver.w=0.6", "solver.population=20", *settings, "--format", "json"]
    (dual,) = json.loads(cli("report", "tuning", "solver.fitness=dual", *filters)[0])
    (cost,) = json.loads(cli("report", "tuning", "solver.fitness=cost", *filters)[0])
    assert dual["runs"] == len(defaults) and dual["params"] == json.loads(defaults[0]["params"])
    assert cost["runs"] == 1 and cost["params"]["fitness"] == "cost"


def test_runs_that_passed_their_budget_are_flagged_kept_and_done_again(cli):
    old = stored("tuning")
    (budget,) = {json.loads(row["settings"]).get("max_evaluations") for row in old} - {None}
    assert any(record["passed_limit"] for record in ucray.open_results("tuning").summary())
    cli("run", "instance=wood4", f"max_evaluations={budget}", "seeds=[1000000]", "executor=inline", "out=tuning")
    (new,) = [row for row in stored("tuning") if row not in old]
    assert new["evaluations"] == budget and len(stored("tuning")) == len(old) + 1
    report = cli("report", "tuning")[0]
    assert "pso_lr@1 " in report and "pso_lr@1+b (newest) " in report and "passed its limit" in report


def test_only_a_corrected_solvers_runs_are_done_again(cli):
    cells = ucray.dry_run(instance="wood4", solver=["priority_list", "ga"], seeds=1, out="campaign")
    assert {cell["solver"]: cell["left"] for cell in cells} == {"priority_list": 0, "ga": 1}
    cli("run", "instance=wood4", "solver=ga", "seeds=1", "executor=inline", "out=campaign")
    report = cli("report", "campaign", "instance=wood4")[0]
    assert "ga@1" in report and "ga@3" in report


def test_a_revised_method_runs_again_only_where_it_was_revised(cli, monkeypatch):
    keys = ("instance=wood4,ramped.json", "solver=auto", "solver.iterations=5", "seeds=1", "executor=inline", "out=a")
    with monkeypatch.context() as before:
        before.setattr("ucray.solvers.versions.REVISIONS", ())
        cli("run", *keys)
    assert "auto@" not in cli("report", "a")[0]
    cli("run", *keys)
    assert sorted(row["solver_version"] for row in stored("a")) == ["1", "1", "1+r4"]
    report = cli("report", "a")[0]
    assert report.count("auto@1+r4 (newest) ") >= 2 and "auto@1 " in report
    assert len(ucray.open_results("a", newest=True)) == 2


def test_version_2_keeps_its_runs_and_those_that_ended_in_a_local_search_are_flagged_and_done_again(cli):
    shutil.copytree(V2, "v2")
    then = json.loads(Path("v2/campaign-report.json").read_text())
    results = ucray.open_results("v2/campaign")
    for old, new in zip(then, results.summary(), strict=True):
        assert {key: new[key] for key in old} == old and new["repaired_cells"] is None
        assert (new["final_repair"] == "search") == (old["instance"] == "battery" and old["solver"] != "milp")
    old_runs = results.runs().to_pylist()
    assert "‡" in results.report() and any(run["discharge"] for run in old_runs)

    keys = ("instance=v2/battery.json,wood4", "solver=priority_list,lr,milp", "max_evaluations=200", "seeds=1")
    cli("run", *keys, "executor=inline", "out=v2/campaign")
    runs = ucray.open_results("v2/campaign").runs().to_pylist()
    assert runs[: len(old_runs)] == old_runs
    assert sorted(run["solver_version"] for run in runs[len(old_runs) :]) == ["1+r4", "1+r4+b"]
    assert "lr@1+r4 (newest)" in cli("report", "v2/campaign")[0]
    assert "‡" not in cli("report", "v2/campaign", "solver=lr,priority_list", "--newest")[0]


def test_a_tuning_can_be_extended_and_its_winner_run(cli):
    old = stored("tuning")
    cli("run", "experiment=tuning/best.yaml", "seeds=2", "executor=inline", "out=best")
    assert [row["status"] for row in stored("best")] == ["ok"] * 2
    cli("tune", "experiment=tuning/config/0001.yaml", "budget=60", "out=tuning")
    assert all(row in stored("tuning") for row in old) and len(stored("tuning")) > len(old)


def test_a_newer_format_is_refused_and_left_untouched(cli):
    for name in ("campaign/campaign.json", "ramped.json", "market-schedule.json"):
        Path(name).write_text(json.dumps(json.loads(Path(name).read_text()) | {"version": 99, "novelty": 1}))
    before = contents(".")
    for line in (
        "run instance=wood4 out=campaign",
        "run instance=wood4 out=campaign --dry-run",
        "tune instance=wood4 solver.w=interval(0,1) out=campaign",
        "report campaign",
        "status campaign",
        "repeat campaign",
        "export campaign --output best.json",
        "solve instance=ramped.json",
        "check market.json market-schedule.json",
    ):
        assert re.search(r"format version 99, but this ucray reads up to \d; upgrade", cli(*line.split(), status=2)[1])
    assert contents(".") == before
