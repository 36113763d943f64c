import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from support import DATA, ROOT, finish, is_alive, launch, one_run, stored

import ucray
from ucray.solvers.external.plugins.code import load
from ucray.solvers.registry import find_solver

MISBEHAVES = f"program:{DATA}/programs/misbehaves"
KEYS = ["instance=wood4", "seeds=2", "max_evaluations=30", "executor=inline", "out=out"]


@pytest.fixture
def misbehave(tmp_path, monkeypatch):
    """Run the program that misbehaves, and see that it leaves neither a process nor a file."""
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))

    def run(how, settings=None, **params):
        row = one_run(MISBEHAVES, "wood4", 5, settings, how=how, notes=str(tmp_path / "notes"), **params)
        assert not any(map(is_alive, (tmp_path / "notes").read_text().split()))
        assert not any((tmp_path / "temp").iterdir())
        return row

    return run


def test_it_is_told_the_run_reads_the_loss_and_its_errors_are_kept(misbehave):
    row = misbehave("reports", {"max_evaluations": 7}, text="$(true);x")
    loss, *facts = row["message"].split()
    assert float(loss) == pytest.approx(ucray.check("wood4", np.ones((4, 8))).objective) == row["objective"]
    assert facts == ["4", "8", "5", "7", "None", "wood4", "$(true);x"]


@pytest.mark.parametrize(
    ("how", "status", "message"),
    [
        ("crashes", "error", "signal 11 (Segmentation fault)"),
        ("fails", "error", "exit status 1. Its standard error ends: no licence"),
        ("prints_nothing", "error", "printed no candidate"),
        ("chats", "error", "line 1 is bad: it is not numbers separated by spaces"),
        ("too_short", "error", "it has 3 numbers, and units times hours is 32"),
        ("blank", "error", "it has 0 numbers"),
        ("nan", "error", "not finite"),
        ("floods_output", "error", "flooded its output"),
        ("floods_errors", "error", "flooded its standard error"),
        ("floods_candidates", "error", "does not read their losses"),
        ("leaves_a_daemon", "ok", None),
        ("asks_in_batches", "ok", "1 distinct loss"),
    ],
)
def test_how_it_ends_is_named(misbehave, how, status, message):
    row = misbehave(how, {"max_evaluations": 10**6})
    assert row["status"] == status and (message or "") in (row.get("message") or "")


def test_a_hang_is_a_timeout_and_a_pause_at_the_time_limit_keeps_the_best(misbehave):
    for row, message in [
        (misbehave("spawns", patience=1), "printed no line for 1 s after 0 candidates"),
        (misbehave("hangs", {"time_limit": 1}), "no candidate within the time limit"),
    ]:
        assert row["status"] == "timeout" and message in row["message"]
    row = misbehave("pauses", {"time_limit": 1})
    assert (row["status"], row["stopped_by"], row["evaluations"]) == ("ok", "clock", 1)


def test_one_that_goes_on_past_the_budget_is_stopped(misbehave):
    row = misbehave("ignores_the_end", {"max_evaluations": 5})
    assert (row["status"], row["evaluations"]) == ("ok", 5)


def test_the_hard_limit_holds_inline_too_and_no_other_run_is_spoilt(cli, tmp_path):
    """The crash gets no short limit, which on a busy machine could come first."""
    words = ["run", *KEYS, "seeds=1", f"solver.notes='{tmp_path}/notes'"]
    cli(*words, f"solver={MISBEHAVES},priority_list", "solver.how=hangs", "hard_limit=1")
    cli(*words, f"solver={MISBEHAVES}", "solver.how=crashes", status=1)
    assert sorted(row["status"] for row in stored("out")) == ["error", "ok", "timeout"]


def test_a_change_to_it_or_to_a_declared_file_makes_new_runs(cli):
    shutil.copytree(DATA / "programs", "my programs; $x")
    words = ["run", *KEYS, "solver=program:my programs; $x/reads_a_file"]
    assert "0 kept" in cli(*words)[1] and "2 kept" in cli(*words)[1]
    for name in ("reads_a_file", "data/lift.txt"):
        with open(f"my programs; $x/{name}", "a") as file:
            file.write("\n")
        assert "0 kept" in cli(*words)[1]
    assert [row["status"] for row in stored("out")] == ["ok"] * 6
    assert "give --plugin program:PATH" in cli("repeat", "out", status=2)[1]


def test_a_python_plugins_declared_file_counts_and_travels(tmp_path):
    folder = tmp_path / "mine"
    folder.mkdir()
    (folder / "reader.py").write_text(
        "from pathlib import Path\n"
        "def go(instance, rng): return [[int(Path(__file__).with_name('on').read_text())] * 8] * 4"
    )
    (folder / "reader.py.files").write_text("on\n")
    specs = []
    for state in "01":
        (folder / "on").write_text(state)
        specs.append(find_solver(f"{folder}/reader.py:go"))
    shutil.rmtree(folder)
    load.cache_clear()  # as on a worker
    assert [load(spec.code).target(None, None)[0][0] for spec in specs] == [0, 1] and specs[0].version != specs[
        1
    ].version


def test_what_cannot_be_run_is_explained(cli):
    def refusal(status=2):
        return "".join(cli("run", *KEYS, "solver=program:./mine", status=status))

    assert "is not a file" in refusal()
    Path("mine").write_text("echo hello\n")
    assert "chmod +x" in refusal()
    Path("mine").chmod(0o755)
    assert "must begin with a line such as #!" in refusal(status=1)  # and it does not fall back to a shell
    for line, message in [("absent.txt", "names no file"), ("../outside", "must be a path within")]:
        Path("mine.files").write_text(line)
        assert message in refusal()


def test_a_module_named_program_is_still_a_module(cli):
    Path("program.py").write_text("def go(instance, rng): return [[1] * 8] * 4")
    assert "2/2" in finish(launch("run", *KEYS, "solver=program:go"))[0]


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_the_example_in_c_is_run_from_an_experiment_file_and_tuned(cli):
    Path("study").mkdir()
    subprocess.run(["gcc", "-Wall", "-Werror", "-o", "study/climb", ROOT / "tasks/programs/climb.c"], check=True)
    Path("study/mine.yaml").write_text("instance: kazarlis10\nsolver: program:climb\nmax_evaluations: 3000\nseeds: 3")
    (record,) = ucray.run(experiment="study/mine.yaml", executor="inline", out="out").summary()
    assert record["ok"] == 3 and record["mean_gap"] < 0.2 and record["evaluations"] == 3000
    assert "matches" in cli("repeat", "out", "--plugin", "program:study/climb")[0]
    keys = ["instance=wood4", "solver=program:study/climb", "max_evaluations=20", "executor=inline"]
    cli("tune", *keys, "solver.block=range(1,9)", "budget=30", "out=tuned")
    assert "2/2" in cli("run", "experiment=tuned/best.yaml", "seeds=2", "executor=inline")[0]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_example_in_matlabs_language():
    solver = f"program:{ROOT}/tasks/programs/run_swarm"
    first, again = (one_run(solver, "kazarlis10", 3, {"max_evaluations": 200}, particles=10) for _ in range(2))
    assert (first["status"], first["evaluations"]) == ("ok", 200), first["message"]
    assert first["objective"] == again["objective"] < first["trace"]["objective"][0]
