"""A library's algorithm spends its whole budget as planned, or its row says why not."""

import signal
import types

import pytest
from support import one_run, stored

import ucray
from ucray.solvers.external.libraries import from_mealpy, from_pymoo, library
from ucray.solvers.objective.problem import Problem


@pytest.mark.parametrize("solver", ["pymoo:CMAES", "pymoo:SimpleCMAES"])
def test_an_algorithm_that_stops_early_is_restarted_and_the_report_says_so(solver, tmp_path):
    keys = {"instance": "wood4", "solver": solver, "max_evaluations": 600, "seeds": 1, "executor": "inline"}
    report = ucray.run(keys, out=tmp_path).report()
    (row,) = stored(tmp_path)
    assert (row["evaluations"], row["stopped_by"]) == (600, "evaluations") and "was restarted" in row["message"]
    assert f"restarted until the budget was spent: {solver}" in report and row["solver_version"].endswith("+r")


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_cmaes_swallows_no_signal(kind, tmp_path, monkeypatch):
    import cma

    tell = cma.CMAEvolutionStrategy.tell
    monkeypatch.setattr(cma.CMAEvolutionStrategy, "tell", lambda *a, **k: signal.raise_signal(kind) or tell(*a, **k))
    with pytest.raises(KeyboardInterrupt):
        ucray.run(instance="wood4", solver="pymoo:CMAES", seeds=1, executor="inline", out=tmp_path)
    assert stored(tmp_path) == []


def test_direct_spends_a_budget_that_is_smaller_than_its_first_step():
    assert one_run("scipy:direct", "kazarlis100", settings={"max_evaluations": 2000})["evaluations"] == 2000


def test_direct_under_a_time_limit_asks_for_no_more_memory_than_it_can_index():
    row = one_run("scipy:direct", "fleet1-120x24", settings={"time_limit": 0.2})
    assert (row["status"], row["stopped_by"]) == ("ok", "clock")
    assert "solver.encoding=priority" in one_run("scipy:direct", "fleet1-120x168")["message"]


def test_direct_says_why_it_stops_early():
    row = one_run("scipy:direct", "wood4", vol_tol=0.01)
    assert row["evaluations"] < 9_500 and "a restart would only repeat it" in row["message"]


@pytest.fixture
def slow_evaluations(monkeypatch):
    """To the libraries' planning, each evaluation takes a second and nothing else takes any time."""
    seconds = [0.0]
    call = Problem.__call__

    def timed_call(problem, vectors):
        losses = call(problem, vectors)
        seconds[0] = problem.evaluations
        if seconds[0] > problem.time_limit:
            raise TimeoutError
        return losses

    monkeypatch.setattr(Problem, "__call__", timed_call)
    for module in (from_mealpy, from_pymoo):
        monkeypatch.setattr(module, "time", types.SimpleNamespace(perf_counter=lambda: seconds[0] + 1e-9), False)


def test_mealpys_epochs_allow_for_the_time_of_evaluating(slow_evaluations, monkeypatch):
    algorithm = library.algorithms("mealpy")["OriginalGWO"].algorithm
    evolve, epochs = algorithm.evolve, []
    monkeypatch.setattr(algorithm, "evolve", lambda self, at: epochs.append((at, self.epoch)) or evolve(self, at))
    assert (
        "TimeoutError" in one_run("mealpy:OriginalGWO", "wood4", settings={"time_limit": 600}, pop_size=10)["message"]
    )
    last, planned = epochs[-1]
    assert last == planned == pytest.approx(58, abs=1)


def test_nrbo_stays_within_its_plan(slow_evaluations, monkeypatch):
    algorithm = library.algorithms("pymoo")["NRBO"].algorithm
    infill, shares = algorithm._infill, []
    monkeypatch.setattr(algorithm, "_infill", lambda own: shares.append(own.n_iter / own.max_iteration) or infill(own))
    one_run("pymoo:NRBO", "wood4", settings={"time_limit": 1500}, pop_size=10)
    assert shares == sorted(shares) and shares[0] < 0.05 and 0.95 < shares[-1] <= 1
    shares.clear()
    assert one_run("pymoo:NRBO", "wood4", settings={"time_limit": 1500}, pop_size=10, max_iteration=5)["status"] == "ok"
    assert max(shares) == 1
