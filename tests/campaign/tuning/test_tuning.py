import json

import pytest
from support import DATA, finish, launch, rows_in, stored, unit, wait_until

import ucray

SPACE = [
    "solver=ga",
    "solver.p_repair=interval(0,1)",
    "solver.population=range(10,80)",
    "solver.p_mutation=tag(log,interval(1e-4,0.1))",
]


def test_the_tuner_finds_a_known_best_setting(cli):
    units = [unit(f"U{index}", 0, 100, cost_fixed=10) for index in range(12)]
    ucray.save_instance(ucray.Instance(name="idle", demand=[50] * 12, reserve=[0] * 12, units=units), "idle.json")
    space = ["solver.x=interval(0,1)", "solver.n=range(1,25)"]
    tuning = ucray.tune(
        "instance=idle.json", f"solver={DATA}/broken.py:bowl", *space, budget=800, executor="inline", out="out"
    )
    assert tuning.best["solver.x"] == pytest.approx(0.7, abs=0.03) and abs(tuning.best["solver.n"] - 12) <= 1
    assert tuning.significant and tuning.gain > 0 and tuning.runs == len(stored("out")) <= 800
    assert "10/10" in cli("run", "experiment=out/best.yaml", "executor=inline")[0]
    page = cli("report", "out", "--format", "html")[0]
    assert page.index("Significantly better") < page.index("(tuned)") < page.index("Parameter importance")
    assert page.index("Parameter importance") < page.index("All rows")
    rows = cli("report", "out")[0].partition("All rows")[2].splitlines()[3:]
    assert "(tuned)" in rows[0] and f"n={tuning.best['solver.n']}" in rows[0] and "(defaults)" in rows[1]
    candidates, defaults, winner = ucray.open_results("out").plot("parameter").axes[0].lines
    assert winner.get_xdata().tolist() == [tuning.best["solver.x"]] and len(candidates.get_xdata()) > 10
    assert winner.get_ydata()[0] < defaults.get_ydata()[0]


def test_no_gain_is_said_plainly(cli):
    output = cli(
        "tune", "instance=wood4", "solver=dp", "solver.histories=choice(100,200,300)", "budget=60", "executor=inline"
    )[0]
    assert "No significant gain" in output and output.endswith("experiment=outputs/default/defaults.yaml\n")
    assert ucray.dry_run(experiment="outputs/default/defaults.yaml")[0]["changed"] == []


@pytest.mark.parametrize(
    ("instances", "budget", "killed_on"),
    [("wood4,kazarlis10", 140, "inline"), pytest.param("kazarlis10,kazarlis20", 200, "ray", marks=pytest.mark.long)],
)
def test_a_killed_tuning_picks_the_same_winner_with_equal_effort(tmp_path, instances, budget, killed_on):
    words = [f"instance={instances}", *SPACE, f"budget={budget}"]
    calm = ucray.tune(*words, executor="inline", out=tmp_path / "calm")
    process = launch("tune", *words, f"executor={killed_on}", "workers=1", "out=out", cwd=tmp_path)
    wait_until(lambda: rows_in(tmp_path / "out") > 30)
    process.kill()
    process.communicate()
    finish(launch("tune", *words, "workers=2", "out=out", cwd=tmp_path))
    assert json.loads((tmp_path / "out/tuning.json").read_text())["best"] == calm.best
    assert stored(tmp_path / "out") == stored(tmp_path / "calm")
    efforts = [row["evaluations"] for row in stored(tmp_path / "out") if "max_evaluations" in row["settings"]]
    assert len(efforts) == calm.runs - 2 and max(efforts) - min(efforts) < 80


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("solver.p_swap=interval(1,1)", "is empty"),
        ("solver.population=range(5,5)", "is empty"),
        ("budget=9", "give at least 25"),
        ("solver.p_swap=interval(0,2)", "at most 1"),
    ],
)
def test_a_bad_tuning_is_refused(cli, tmp_path, word, message):
    assert message in cli("tune", "instance=wood4", *SPACE, word, status=2)[1] and not any(tmp_path.iterdir())


@pytest.mark.parametrize("space", ["interval(19.5,20.5)", "choice(20,20)"])
def test_a_space_of_one_point_is_refused(cli, space):
    messages = cli("tune", "instance=wood4", "solver=ga", f"solver.population={space}", "executor=inline", status=2)[1]
    assert "only one point, solver.population=20" in messages


def test_a_tuning_stops_if_its_pilot_run_fails(cli):
    words = [f"solver={DATA}/broken.py:Forgetful", "solver.stall=range(1,9)", "budget=40", "executor=inline", "out=out"]
    assert "the pilot run on wood4" in (messages := cli("tune", "instance=wood4", *words, status=2)[1])
    assert "self.temperature" in messages and len(stored("out")) == 1
