"""Chosen seeds, doing runs again, removing them, and warm starts."""

import io
import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import DATA, odd_instance, one_run, stored

import ucray
from ucray.results import parts
from ucray.results.store import Store

KEYS = ["instance=wood4", "solver=priority_list", "executor=inline", "out=out"]


def seeds_stored():
    return sorted(row["seed"] for row in stored("out"))


def seconds_by_seed():
    return {row["seed"]: row["seconds"] for row in pq.read_table("out/runs").to_pylist()}


@pytest.mark.parametrize(
    ("given", "seeds"),
    [
        ("3", [0, 1, 2]),
        ("[3]", [3]),
        ("[42,3,7,3]", [3, 7, 42]),
        ("3,7", [3, 7]),
        ("range(100,103)", [100, 101, 102]),
        ("range(9,0,-4)", [1, 5, 9]),
        ([5], [5]),
        (range(4, 6), [4, 5]),
        (np.arange(2), [0, 1]),
    ],
)
def test_seeds_are_counted_or_chosen_and_the_stored_config_means_the_same(cli, given, seeds):
    ucray.run(*KEYS, seeds=given)
    assert seeds_stored() == seeds
    assert f"{len(seeds)} kept, 0 to do" in cli("run", "experiment=out/config/0001.yaml")[1]


@pytest.mark.parametrize(
    "given", ["[-1]", "[1.5]", "[a]", "[]", "range(0,1,0.5)", "interval(0,5)", "0", "range(0,1e14)"]
)
def test_bad_seeds_are_refused(cli, given):
    messages = cli("run", *KEYS, f"seeds={given}", status=2)[1]
    assert "seed" in messages or "past the limit" in messages


def test_redo_replaces_the_grids_rows_and_no_others(cli):
    cli("run", *KEYS, "seeds=3")
    before, rows = seconds_by_seed(), stored("out")
    assert "2 to do" in cli("run", *KEYS, "seeds=2", "--redo", "--dry-run")[0]
    assert "0 kept, 2 to do" in cli("run", *KEYS, "seeds=2", "--redo")[1]
    assert stored("out") == rows
    assert [seconds_by_seed()[seed] == before[seed] for seed in range(3)] == [False, False, True]
    assert "3 kept" in cli("run", *KEYS, "seeds=3")[1]


def test_an_interrupted_redo_loses_nothing_and_goes_on(cli):
    def interrupt(progress):
        if progress.done:
            raise KeyboardInterrupt

    cli("run", *KEYS, "seeds=4")
    with pytest.raises(KeyboardInterrupt):
        ucray.run(*KEYS, seeds=4, redo=True, on_progress=interrupt)
    assert seeds_stored() == [0, 1, 2, 3]
    assert "1 kept, 3 to do" in cli("run", *KEYS, "seeds=4")[1]
    assert seeds_stored() == [0, 1, 2, 3] and not Path("out/redoing.json").exists()


def test_a_redo_that_fails_keeps_the_earlier_results(cli):
    def fragile(instance, rng):
        return np.ones((4, 8)) * int(Path("licence").read_text())

    Path("licence").write_text("1")
    ucray.run(*KEYS, solver=fragile, seeds=2)
    rows = stored("out")
    Path("licence").unlink()
    ucray.run(*KEYS, solver=fragile, seeds=2, redo=True)
    assert stored("out") == rows and ucray.dry_run(*KEYS, solver=fragile, seeds=2)[0]["left"] == 2


def test_every_write_of_a_redo_leaves_each_run_there_once(cli, monkeypatch):
    cli("run", *KEYS, "seeds=3")
    write, seen = parts.Parts._write, []
    monkeypatch.setattr(parts.Parts, "_write", lambda *arguments: write(*arguments) or seen.append(seeds_stored()))
    cli("run", *KEYS, "seeds=3", "--redo")
    assert seen and all(seeds == [0, 1, 2] for seeds in seen)


def test_remove_says_what_will_go_and_asks(cli, monkeypatch):
    cli("run", *KEYS, "seeds=4")
    for answer in ("", "n\n", "yes please\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        shown, asked = cli("remove", "out", "seed=1,3", status=1)
        assert "priority_list  1, 3" in shown and "Remove 2 runs for good?" in asked
    assert "2 runs would go" in cli("remove", "out", "seed=[1,3]", "--dry-run", "--yes")[0]
    assert "no run matches" in cli("remove", "out", "seed=9", "--yes", status=2)[1]
    assert seeds_stored() == [0, 1, 2, 3]
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    cli("remove", "out", "seed=1,3")
    assert seeds_stored() == [0, 2] and pq.read_table("out/traces").num_rows == 2
    assert "2 kept, 2 to do" in cli("run", *KEYS, "seeds=4")[1]


def test_remove_is_refused_beside_a_running_campaign(cli):
    cli("run", *KEYS, "seeds=1")
    store = Store(Path("out"))
    assert "another ucray is running" in cli("remove", "out", "--yes", status=2)[1]
    store.close()
    assert seeds_stored() == [0]


@pytest.mark.parametrize("writes_before_the_kill", range(4))
def test_a_removal_that_is_cut_off_is_atomic_for_readers_and_is_finished_later(
    cli, monkeypatch, writes_before_the_kill
):
    monkeypatch.setattr(parts, "FULL_BYTES", 1)
    for seeds in (2, 4):  # two parts of runs, and two of traces
        cli("run", *KEYS, f"seeds={seeds}")
    write, writes = parts.Parts._write, []

    def write_until_killed(*arguments):
        if len(writes) == writes_before_the_kill:
            raise SystemExit
        writes.append(write(*arguments))

    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(parts.Parts, "_write", write_until_killed)
        ucray.remove(ucray.open_results("out", where={"seed": [1, 2]}))
    assert sorted(ucray.open_results("out").runs()["seed"].to_pylist()) == [0, 3]
    assert ucray.dry_run(*KEYS, seeds=4)[0]["left"] == 2
    cli("run", *KEYS, "seeds=2")
    assert seeds_stored() == [0, 1, 3] and pq.read_table("out/traces").num_rows == 3


WARM = ["auto", "milp", "ga", "ma", "seeded_ma", "lr", "pso_lr", "hpso", "mhpso", "ipso"]


@pytest.mark.parametrize("solver", [*WARM, "mealpy:OriginalGWO", "pymoo:DE", "pymoo:CMAES", "scipy:dual_annealing"])
def test_a_run_from_the_optimum_ends_there_whatever_its_budget(solver):
    best = ucray.solve(instance="profit10" if solver == "ipso" else "wood4", solver="dp")
    for budget in (1, 120):
        row = one_run(solver, best.instance, settings={"warm_start": best, "max_evaluations": budget})
        assert row["objective"] == pytest.approx(best.objective) and row["evaluations"] <= budget


@pytest.mark.parametrize("solver", ["ga", "hpso", "mealpy:OriginalDE"])
def test_a_population_builds_on_its_warm_start(solver):
    start = ucray.solve(instance="kazarlis20", solver="priority_list")
    settings = {"max_evaluations": 3000}
    params = {"hpso": {"dispatch": "exact", "population": 10}, "mealpy:OriginalDE": {"pop_size": 10}}.get(solver, {})
    cold = one_run(solver, start.instance, 0, settings, **params).get("objective") or np.inf
    warm = one_run(solver, start.instance, 0, settings | {"warm_start": start}, **params)["objective"]
    assert warm <= start.objective < cold
    assert solver != "ga" or warm < start.objective


@pytest.mark.parametrize("solver", ["auto", "milp", "ga", "hpso", f"{DATA}/methods.py:in_batches"])
def test_under_ramp_limits_no_run_ends_worse_than_its_warm_start(solver):
    instance = next(each for seed in range(20) if (each := odd_instance(seed, 4, 6, ramps=True)).needs_horizon_dispatch)
    best = ucray.solve(instance=instance, solver="milp")
    row = one_run(solver, instance, settings={"warm_start": best.commitment, "max_evaluations": 400})
    assert row["objective"] == pytest.approx(best.objective)


def test_a_warm_starts_content_is_its_identity_and_the_folder_keeps_it(cli):
    words = ["run", "instance=wood4", "solver=ga", "islands.count=2", "seeds=1", "executor=inline", "out=out"]
    first = ucray.solve(instance="wood4", solver="dp", out="start.json")
    first.save("same.csv")
    assert "0 kept, 2 to do" in cli(*words, "warm_start=null,start.json")[1]
    assert "1 kept" in cli(*words, "warm_start=same.csv")[1]
    assert ucray.dry_run(*words[1:], warm_start=first.commitment.tolist())[0]["left"] == 0
    Path("start.json").write_text(json.dumps({"commitment": [[0] * 8] * 4}))
    messages = cli(*words, "warm_start=start.json")[1]
    assert "0 kept" in messages and "warm_start is not feasible for wood4" in messages
    Path("start.json").unlink()
    assert all(ucray.repeat("out", row["run_id"]) == {} for row in stored("out"))


def test_a_tunings_winner_keeps_its_warm_start(cli):
    ucray.solve(instance="wood4", solver="dp", out="start.json")
    keys = ["instance=wood4", "solver=ga", "max_evaluations=60", "executor=inline", "warm_start=start.json"]
    cli("tune", *keys, "solver.p_swap=choice(0.1,0.9)", "budget=30", "out=tuned")
    Path("start.json").unlink()
    assert ucray.run(experiment="tuned/best.yaml", seeds=2, executor="inline").summary()[0]["optimal"] == 2


def test_a_warm_start_that_cannot_be_used_is_refused(cli):
    ucray.solve(instance="wood4", solver="dp", out="start.json")
    for words, message in [
        ("instance=bard10 solver=ga warm_start=start.json", "has 4 rows, but bard10 has 10 units"),
        ("instance=wood4 solver=dp warm_start=start.json", "dp: it cannot begin from a schedule"),
        ("instance=wood4 solver=ga warm_start=absent.json", "warm_start: absent.json: cannot be read"),
    ]:
        assert message in cli("run", *words.split(), status=2)[1]
