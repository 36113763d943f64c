import importlib.metadata
from dataclasses import replace

import numpy as np
import pytest
from support import one_run

import ucray
from ucray.solvers.external.libraries import library
from ucray.solvers.registry import find_solver

SAMPLE = [
    "mealpy:OriginalGWO",
    "mealpy:OriginalPSS",  # it makes a generator without a seed
    "mealpy:L_SHADE",  # it draws from NumPy's global one
    "pymoo:GA",
    "pymoo:CMAES",
    "scipy:differential_evolution",
    "scipy:basinhopping",
]


@pytest.mark.parametrize("solver", SAMPLE)
def test_the_seed_fixes_a_verified_result(solver):
    rows = []
    for seed in (1, 2, 1):
        np.random.seed(len(rows))
        rows.append(one_run(solver, "kazarlis10", seed, {"max_evaluations": 400}))
    first, other, again = rows
    assert first["status"] == "ok" and first["evaluations"] == 400
    assert first["trace"]["objective"] == again["trace"]["objective"] != other["trace"]["objective"]


@pytest.mark.parametrize("solver", ["mealpy:OriginalWOA", "pymoo:PSO", "scipy:direct"])
def test_a_time_limit_alone_ends_it(solver):
    row = one_run(solver, "profit10", settings={"time_limit": 0.2})
    assert (row["status"], row["stopped_by"]) == ("ok", "clock")


@pytest.mark.parametrize(("name", "evaluations_per_member"), [("OriginalGWO", 1), ("OriginalTLO", 2)])
def test_the_last_epoch_meets_the_end_of_the_budget(name, evaluations_per_member, monkeypatch):
    algorithm = library.algorithms("mealpy")[name].algorithm
    evolve, epochs = algorithm.evolve, []
    monkeypatch.setattr(
        algorithm, "evolve", lambda self, epoch: epochs.append((epoch, self.epoch)) or evolve(self, epoch)
    )
    one_run(f"mealpy:{name}", "wood4", settings={"max_evaluations": 1000}, pop_size=10)
    last, planned = epochs[-1]
    assert last == planned == pytest.approx(990 / (10 * evaluations_per_member), abs=1)


def test_a_constructors_arguments_are_keys():
    assert one_run("mealpy:OriginalGWO", "wood4", pop_size=10, epoch=3)["evaluations"] == pytest.approx(40, abs=1)
    assert one_run("scipy:differential_evolution", "wood4", popsize=2, maxiter=1, polish=False)["evaluations"] == 128
    settings = {"max_evaluations": 500}
    assert len({one_run("pymoo:DE", "kazarlis10", 0, settings, CR=rate)["objective"] for rate in (0.1, 0.9)}) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solver=mealpy:OriginalGW0", "Did you mean mealpy:OriginalGWO?"),
        ("solver=mealpy:gwo", "Did you mean mealpy:OriginalGWO"),
        ("solver=pymoo:de", "Did you mean pymoo:DE"),
        ("solver=scipy:differential_evolutoin", "Did you mean scipy:differential_evolution?"),
        ("solver=mealpy", "ucray list mealpy"),
        ("solver=mealpy:OriginalGWO solver.pop_size=1", "mealpy refuses its parameters: 'pop_size'"),
        ("solver=pymoo:DE solver.variant=best", "pymoo refuses its parameters"),
        ("solver=pymoo:DE solver.popsize=5", "Did you mean solver.pop_size?"),
        ("solver=pymoo:DE islands.count=2", "islands.count must be 1"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, words, message):
    assert message in cli("run", "instance=wood4", *words.split(), "--dry-run", status=2)[1]


def test_a_missing_library_gets_the_install_command(cli, monkeypatch):
    def version(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "version", version)
    assert "pip install 'ucray[mealpy]'" in cli("run", "solver=mealpy:OriginalGWO", status=2)[1]


def test_the_librarys_version_is_the_runs_and_a_worker_with_another_refuses(cli):
    keys = ["instance=wood4", "solver=pymoo:DE", "max_evaluations=120", "seeds=1", "executor=inline", "out=out"]
    assert ucray.run(*keys).summary()[0]["solver_version"] == importlib.metadata.version("pymoo")
    assert "matches" in cli("repeat", "out")[0]
    with pytest.raises(ucray.InputError, match="but the driver has 0.0"):
        replace(find_solver("pymoo:DE").code, version="0.0").solver_class()


def test_the_algorithms_and_their_parameters_are_listed_and_the_league_is_valid(cli):
    assert "mealpy:OriginalGWO" in cli("list", "mealpy")[0]
    assert "solver.pop_size" in cli("list", "pymoo:DE")[0]
    assert len(ucray.dry_run(experiment="league")) > 15
