import json
from dataclasses import replace

import numpy as np
import pytest
from support import one_run, stored

import ucray
from ucray.campaign.planning.config import read_config
from ucray.campaign.planning.groups import options
from ucray.kernels.tally import new_tally
from ucray.library.references import published
from ucray.solvers.branch_and_price.attempt import Attempt
from ucray.solvers.papers.valenzuela.genetic import Genetic

INLINE = ["executor=inline", "out=out"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("instanse=wood4", "Did you mean instance?"),
        ("instance=wod4", "Did you mean wood4?"),
        ("solver=psolr", "Did you mean pso_lr?"),
        ("experiment=paper", "Did you mean papers?"),
        ("solver=ga,lr solver.populaton=5", "Did you mean solver.population?"),
        ("solver=ga solver.population=-5", "solver.population must be at least 2"),
        ("solver.w=nan instance=wood4", "solver.w must be a finite number"),
        ("solver=lr islands.count=2", "no population"),
        ("solver=dp instance=kazarlis20", "limit is 12 units"),
        ("solver=ga solver.stall=null", "nothing would stop it"),
        ("solver=ga solver.p_swap=interval(0,1)", "ucray tune"),
        ("solver=ga solver.population=range(2,1000000000)", "past the limit of 1,000,000"),
        ("seeds=0", "seeds must be at least 1"),
        ("wood4", "key=value"),
        ("instance=wood4 address=127.0.0.1:1", "does not answer"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path, words, message):
    messages = cli("run", *words.split(), status=2)[1]
    assert message in messages and messages.count("\n") == 1 and not any(tmp_path.iterdir())


def test_extending_adds_only_the_new_runs_in_any_order(cli):
    cli("run", "instance=wood4", "solver=ga", "seeds=2", *INLINE)
    assert "2 kept, 4 to do" in cli("run", "instance=wood4", "solver=lr,ga", "seeds=3", *INLINE, "--dry-run")[0]
    assert (
        "2 kept, 4 to do"
        in cli("run", "instance=wood4", "solver=lr,ga", "solver.population=50.0", "seeds=3", *INLINE)[1]
    )
    cli("run", "instance=wood4", "solver=ga,lr", "seeds=3", "executor=inline", "out=other")
    assert stored("out") == stored("other")
    assert "6 of 6 runs done" in cli("status", "out")[0]
    row = next(row for row in stored("out") if (row["solver"], row["seed"]) == ("ga", 2))
    assert ucray.solve("instance=wood4", solver="ga", seed=2).power.tolist() == row["power"]
    assert "matches" in cli("repeat", "out", "--run-id", row["run_id"][:8])[0]


def test_a_changed_file_is_never_averaged_with_the_old(cli):
    wood = ucray.load_instance("wood4")
    for instance in (wood, replace(wood, reserve=[0] * 8)):
        ucray.save_instance(instance, "my fleet (é).json")
        cli("run", "instance=my fleet (é).json", "solver=dp", "seeds=1", *INLINE)
    assert sorted(record["reference_kind"] for record in json.loads(cli("report", "out", "--format", "json")[0])) == [
        "bound",
        "optimum",
    ]


def test_an_experiment_file_gives_each_solver_its_own_settings(cli, tmp_path):
    grids = (
        "[{instance: wood4, solver: {name: ga, population: 'range(10,31,10)'}}, {instance: "
        "small, solver: dp, seeds: 1}]"
    )
    (tmp_path / "mine.yaml").write_text(f"seeds: 2\ngrids: {grids}")
    assert "10 runs in outputs/mine" in cli("run", "experiment=mine.yaml", "solver.stall=5", "executor=inline")[1]
    assert "10 kept, 0 to do" in cli("run", "experiment=outputs/mine/config/0001.yaml", "out=outputs/mine")[1]


def test_the_experiments_cover_every_printed_result():
    cells = ucray.dry_run(experiment="papers")
    for result in published():
        assert any(
            (cell["instance"], cell["solver"]) == (result.instance, result.solver)
            and result.params.items() <= cell["params"].items()
            and cell["runs"] >= (result.runs or 1)
            for cell in cells
        )
    assert all(ucray.dry_run(experiment=name) for name in options("experiment") if name not in ("pglib", "ucjl"))


@pytest.mark.parametrize("solver", ["ga", "pso_lr", "mhpso", "auto"])
def test_migrants_arrive_and_checkpoints_change_nothing(solver, tmp_path):
    settings = {"islands.count": 3, "islands.interval": 4}
    keys = {
        "instance": "kazarlis40",
        "solver": solver,
        "solver.iterations": 24 if solver != "auto" else 80,
        "seeds": 1,
        "executor": "inline",
    }
    ucray.run(keys, settings, {"islands.topology": ["ring", "full", "none"]}, out=tmp_path / "a")
    ucray.run(
        keys, settings, {"islands.topology": ["ring", "full", "none"]}, out=tmp_path / "b", checkpoint_seconds=0.001
    )
    assert stored(tmp_path / "a") == stored(tmp_path / "b")
    traces = ucray.open_results(tmp_path / "a").traces().to_pylist()
    assert (
        solver == "ga"
        or len({json.dumps([trace[key] for key in ("objective", "evaluations")]) for trace in traces}) > 1
    )


def test_a_ga_island_takes_a_migrant_once_it_stalls_and_later_begins_again():
    solver, rng = Genetic(ucray.load_instance("kazarlis10"), Genetic.Parameters()), np.random.default_rng(0)
    ahead, behind = solver.start(rng), solver.start(rng)
    for state, generations in ((ahead, 50), (behind, 1)):
        (tally := new_tally())["iteration_limit"] = generations
        solver.advance(state, rng, tally)
    worst = behind["score"].argmax()
    for stalled, arrives in ((39, False), (40, True)):
        tally["stalled"] = stalled
        solver.immigrate(behind, [solver.emigrate(ahead, 1)], tally)
        assert np.array_equal(behind["commitment"][worst], ahead["commitment"][ahead["score"].argmin()]) == arrives

    best, fittest = ahead["best"].copy(), ahead["score"].min()
    tally["stalled"] = 200
    tally["iteration_limit"] = 2
    tally["best"] = fittest
    solver.immigrate(ahead, [solver.emigrate(behind, 1)], tally)
    solver.advance(ahead, rng, tally)
    assert ahead["score"].min() > 1.1 * fittest and np.array_equal(ahead["best"], best)
    assert tally["evaluations"] == 4 * 50  # the new members were evaluated


def test_a_restart_neither_defeats_the_limit_on_stalling_nor_sends_unevaluated_members():
    assert one_run("ga", "wood4", settings={"islands.count": 2}, stall=300, iterations=5_000)["stopped_by"] == "stall"
    settings = {"islands.count": 4, "islands.interval": 10, "max_evaluations": 60_000}
    assert one_run("ma", "kazarlis10", 6, settings, population=10)["status"] == "ok"


def test_limits_and_what_stopped_a_run():
    assert one_run("ga", "wood4")["stopped_by"] == "stall"
    assert one_run("ga", "wood4", settings={"time_limit": 0.05})["stopped_by"] == "clock"
    assert one_run("ga", "wood4", settings={"time_limit": 0.05, "islands.count": 2})["stopped_by"] == "clock"
    assert one_run("ga", "wood4", settings={"time_limit": 60}, iterations=7)["iterations"] == 7
    assert one_run("ga", "wood4", settings={"max_evaluations": 40_000, "islands.count": 4})["evaluations"] == 40_000


@pytest.mark.parametrize("islands", [1, 2])
def test_a_run_that_the_clock_hurried_says_so(islands, monkeypatch):
    instance = "kazarlis20-ramps"
    settings = {"time_limit": 600, "islands.count": islands}
    calm = one_run("auto", instance, settings=settings, iterations=3, gap=0)
    monkeypatch.setattr(Attempt, "hasten_halfway", lambda attempt: setattr(attempt, "haste_from", 0.0))
    hurried = one_run("auto", instance, settings=settings, iterations=3, gap=0)
    assert (calm["stopped_by"], hurried["stopped_by"], hurried["iterations"]) == ("iterations", "clock", 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance: ???", "fill it in"),
        ("command: 3", "unknown key 'command'"),
        ("seeds: !!int x", "is not valid YAML"),
        ("seeds: !!bool x", "is not valid YAML"),
        ("solver: {name: ga, population: 10,50}", "need brackets"),
        (f"seeds: '{'9' * 5000}'", "seeds"),
    ],
    ids=range(6),
)
def test_a_faulty_experiment_file_is_refused(cli, tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    assert message in cli("run", "experiment=mine.yaml", "--dry-run", status=2)[1]


def test_quoted_values_can_be_swept():
    assert [cell["instance"] for cell in ucray.dry_run("instance='wood4','bard10'")] == ["wood4", "bard10"]


def planned(text):
    return list(read_config("run", [f"solver.x={text}"]).grids[0]["solver.x"])


@pytest.mark.parametrize(
    "text", ["20,55,10", "55,20,-10", "1,4", "0.1,0.75,0.2", "1,0,-0.3", "0,5,1.5", "1,3.5", "7,8,5"]
)
def test_hydras_functions_keep_a_ranges_values(text):
    values = planned(f"range({text})")
    assert planned(f"sort(range({text}))") == planned(f"sort(sweep=range({text}))") == sorted(values)
    assert planned(f"sort(range({text}),reverse=true)") == sorted(values, reverse=True)
    assert planned(f"sort(sort(range({text}),reverse=true))") == sorted(values)
    assert planned(f"shuffle(range({text}))") == planned(f"tag(a,range({text}))") == values
    assert planned(f"float(range({text}))") == values and {type(x) for x in planned(f"float(range({text}))")} == {float}
    assert planned(f"int(range({text}))") == list(dict.fromkeys(map(int, values)))


def test_hydras_functions_on_lists_and_tags():
    assert planned("sort(range(20,55,10),reverse=true)") == [50, 40, 30, 20]
    assert planned("sort(3,1,2)") == planned("sort(choice(2,3,1))") == planned("shuffle(1,2,3)") == [1, 2, 3]
    assert planned("sort([1,3,2],reverse=true)") == planned("int(3.5,2,1)") == [3, 2, 1]
    assert read_config("tune", ["solver.x=int(sort(tag(log,range(100,1,-1))))"]).grids[0]["solver.x"].log


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("solver.time_limit=2", "write time_limit=... alone$"),
        ("solver.exact_dispatch=true", "only of methods that call a Problem"),
        ("time_limt=2", r"Did you mean time_limit\?$"),
    ],
)
def test_a_key_in_the_wrong_place_gets_the_hint_that_fits(word, message):
    with pytest.raises(ucray.InputError, match=message):
        ucray.solve(word, instance="wood4", solver="ga")
