"""Where ramp limits join the hours: true traces, true losses, the routes of `auto`, and work that must stop on time."""

import os
import signal
import time
from dataclasses import replace
from multiprocessing import Pipe

import numpy as np
import pytest
from support import (
    DATA,
    enumerated_optimum,
    is_alive,
    odd_instance,
    one_run,
    plain_cost,
    repeated,
    wait_until,
    with_ramps,
)

import ucray
from ucray import child
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running import worker
from ucray.campaign.running.jobs import Job, Task
from ucray.child import last_report, result_within
from ucray.kernels.clock import now
from ucray.kernels.tally import new_tally
from ucray.solvers.auto import engine_for
from ucray.solvers.exact import milp
from ucray.solvers.exact.milp import MilpSearch
from ucray.solvers.objective.problem import Decoding, Problem
from ucray.solvers.registry import find_solver

IN_BATCHES = f"{DATA}/methods.py:in_batches"
RAMPED = with_ramps(ucray.load_instance("kazarlis10"))


@pytest.mark.parametrize("solver", ["ga", "mhpso", IN_BATCHES])
def test_a_trace_holds_what_a_shorter_run_returns(solver):
    row = one_run(solver, RAMPED, settings={"max_evaluations": 3_000})
    trace = row["trace"]
    assert len(trace["objective"]) > 2 and trace["objective"] == sorted(trace["objective"], reverse=True)
    shorter = one_run(solver, RAMPED, settings={"max_evaluations": trace["evaluations"][0]})
    assert trace["objective"][0] == pytest.approx(shorter["objective"]) and trace["objective"][-1] == row["objective"]


@pytest.mark.parametrize("by_highs", [False, True])
def test_a_loss_is_the_true_cost(by_highs):
    exact = Problem(RAMPED, Decoding(exact_dispatch=by_highs, repair=False), np.random.default_rng(0))
    vectors = np.random.default_rng(0).random((12, exact.dimension)) * np.linspace(1, 0.6, 12)[:, np.newaxis] > 0.5
    for vector in vectors:
        ucray.repair(ucray.pricer(RAMPED), vector.reshape(10, -1))
    losses = exact(vectors)
    costs = np.array([plain_cost(RAMPED, commitment) for commitment in exact.commitment])
    feasible = costs < np.inf
    assert feasible.any() and losses[feasible] == pytest.approx(costs[feasible])
    assert (exact.violations["hours"] > 0).tolist() == (~feasible).tolist()
    assert losses[~feasible].min() > costs[feasible].max()
    estimates = np.array([ucray.price(ucray.pricer(RAMPED), commitment) for commitment in exact.commitment])
    assert np.any(estimates[feasible] < losses[feasible] - 1)

    row = one_run(IN_BATCHES, RAMPED, settings={"max_evaluations": 30}, exact_dispatch=by_highs)
    assert row["evaluations"] == 30 and row["trace"]["objective"][-2] == pytest.approx(row["objective"])


def short_of_capacity(**fields):
    instance = ucray.load_instance("kazarlis10")
    return replace(instance, demand=[1.25 * load for load in instance.demand], **fields)


@pytest.mark.parametrize("shed_price", [1e4, 1e6])
@pytest.mark.parametrize("by_highs", [False, True])
def test_expensive_shedding_is_feasible_and_beats_a_broken_rule(shed_price, by_highs):
    instance = short_of_capacity(shed_price=shed_price)
    problem = Problem(instance, Decoding(exact_dispatch=by_highs, repair=False), np.random.default_rng(0))
    commitment = np.ones((10, 24), np.uint8)
    feasible_loss = problem.evaluate(commitment)
    assert feasible_loss == pytest.approx(ucray.check(instance, commitment).objective)
    commitment[0, 3] = 0
    assert problem.evaluate(commitment) > feasible_loss and problem.violations["minimum_times"] == 1


def test_a_problems_repair_makes_up_for_the_caps_near_a_start():
    instance = with_ramps(ucray.load_instance("kazarlis10"))
    instance = replace(instance, units=[replace(unit, ramp_startup=unit.p_min) for unit in instance.units])
    problem = Problem(instance, Decoding(), np.random.default_rng(0))
    pricer = ucray.pricer(instance)
    assert ucray.repair(pricer, np.zeros((10, instance.hours))) == np.inf
    assert problem(problem.lower) == pytest.approx(plain_cost(instance, problem.commitment))


def test_a_method_that_priced_nothing_feasible_has_its_best_candidate_repaired():
    instance = replace(ucray.load_instance("kazarlis10"), shed_price=1e3)
    row = one_run(IN_BATCHES, instance, settings={"max_evaluations": 5}, repair=False)
    assert row["status"] == "ok" and "repaired its best candidate" in row["message"]


def test_the_clock_breaks_off_the_first_iteration_of_the_swarm():
    whole = one_run("pso_lr", "kazarlis10", iterations=1)
    broken_off = one_run("pso_lr", "kazarlis10", settings={"time_limit": 1e-6})
    assert (broken_off["status"], broken_off["stopped_by"]) == ("ok", "clock")
    assert broken_off["evaluations"] < whole["evaluations"] / 5


@pytest.mark.parametrize("solver", ["pso_lr", "auto"])
def test_an_island_that_used_up_its_share_of_the_time_goes_on_in_the_next_round(solver):
    cell = make_cell(RAMPED, find_solver(solver), {}, {"time_limit": 600, "islands.count": 2})
    own_worker = worker.Worker()
    island = None
    for seconds, last_iteration in ((600, 1), (-1, 2), (600, 3)):
        job = Job(cell, 0, seconds_left=seconds, pause_after=600, island=island, until=last_iteration)
        (outcome,) = own_worker.work(Task({cell.instance_id: RAMPED}, [job]))
        island = outcome.island
    assert (island.tally["iterations"], island.tally["hurried"], island.stopped_by) == (3, True, None)


def test_a_sweep_of_exact_dispatch_names_its_rows(tmp_path):
    keys = {"solver.exact_dispatch": [False, True], "max_evaluations": 20, "executor": "inline"}
    report = ucray.run(keys, instance=RAMPED, solver=IN_BATCHES, seeds=1, out=tmp_path).report()
    assert "exact_dispatch=false" in report and "exact_dispatch=true" in report


@pytest.mark.parametrize("solver", ["lr", "pso_lr", "seeded_ma"])
def test_no_bound_is_claimed_from_an_estimate(solver):
    """Shedding makes this cheaper than the dual's value, which takes the load for granted."""
    row = one_run(solver, replace(ucray.load_instance("wood4"), shed_price=5), iterations=20)
    assert row["status"] == "ok" and row["bound"] is None and set(row["trace"]["bound"]) == {None}


def test_a_search_that_begins_as_on_a_long_horizon_finds_small_optima(monkeypatch):
    monkeypatch.setattr("ucray.solvers.branch_and_price.stages.LONG_HORIZON", 0)
    for seed in range(10):
        instance = odd_instance(seed, 3, 3, ramps=True)
        row = one_run("auto", instance, iterations=150)
        assert row.get("objective", np.inf) == pytest.approx(enumerated_optimum(instance), rel=1e-6), seed


def test_annealing_ends_near_the_optimum_under_ramp_limits_at_any_budget():
    optimum = one_run("milp", RAMPED)["objective"]
    for budget in (1, 2, 30, 1_500, 300_000):
        row = one_run("annealing", RAMPED, settings={"max_evaluations": budget})
        assert (row["status"], row["evaluations"]) == ("ok", budget) and (row["bound"] or 0) <= optimum
        assert row["trace"]["objective"][-2] == pytest.approx(row["objective"])
    assert row["objective"] == pytest.approx(optimum, rel=2e-3)


def test_auto_leaves_a_long_horizon_to_annealing_if_that_can_take_it():
    week = repeated(RAMPED, 19)
    instances = (ucray.load_instance("wood4"), RAMPED, week, replace(week, shed_price=100))
    assert [engine_for(each).__name__ for each in instances] == ["Annealing", "BranchAndPrice"] * 2


def test_a_window_of_highs_takes_the_last_dollars():
    alone = one_run("auto", "kazarlis60", iterations=999)
    helped = one_run("auto", "kazarlis60", iterations=2_500)
    assert helped["objective"] == pytest.approx(3_368_949.86, abs=0.01) and alone["objective"] > helped["objective"] + 1


@pytest.mark.parametrize("islands", [1, 2])
def test_a_search_leaves_the_time_that_its_closing_needs(islands, monkeypatch):
    monkeypatch.setattr(worker, "closing_seconds", lambda instance, time_limit, final_repair: time_limit)
    row = one_run("lr" if islands == 1 else "pso_lr", RAMPED, settings={"time_limit": 600, "islands.count": islands})
    assert (row["status"], row["stopped_by"], row["iterations"]) == ("ok", "clock", 1)


class ClockThatJumps:
    """It stands still until work in a forked process says that it hangs, and is then past any limit."""

    def __init__(self, folder, monkeypatch):
        self.file = folder / "hangs"
        monkeypatch.setattr(child, "time", self)
        monkeypatch.setattr(child, "Pipe", self.pipe)

    def perf_counter(self):
        return 1e9 * self.file.exists()

    def pipe(self):
        """Its first end waits by this clock."""
        first, second = Pipe()
        poll = first.poll
        first.poll = lambda seconds: wait_until(lambda: self.file.exists() or poll(0)) and poll(0)
        return first, second

    def hang(self):
        self.file.touch()
        time.sleep(600)


def test_milp_keeps_highs_own_outputs_if_the_limit_comes_before_its_last_dispatch(monkeypatch, tmp_path):
    optimum = one_run("milp", RAMPED)["objective"]
    this_process = os.getpid()
    clock = ClockThatJumps(tmp_path, monkeypatch)
    monkeypatch.setattr(milp, "REPORT_SECONDS", 0)
    monkeypatch.setattr(MilpSearch, "_gap_is_closed", lambda search: os.getpid() == this_process or clock.hang())
    row = one_run("milp", RAMPED, settings={"time_limit": 600})
    assert (row["status"], row["stopped_by"]) == ("ok", "clock") and row["objective"] == pytest.approx(optimum, 1e-3)


def test_work_that_hangs_is_killed_and_its_last_report_stands(monkeypatch, tmp_path):
    clock = ClockThatJumps(tmp_path, monkeypatch)

    def hang(report):
        report("first")
        report(os.getpid())
        clock.hang()

    process = last_report(hang, 600)
    assert process != os.getpid()
    wait_until(lambda: not is_alive(process))


def test_such_work_is_given_up_at_its_limit():
    assert result_within(0.01, lambda: time.sleep(600) or "late") is None


def test_the_faults_of_such_work_reach_the_caller():
    with pytest.raises(ZeroDivisionError, match="in <lambda>"):
        result_within(600, lambda: 1 / 0)
    with pytest.raises(RuntimeError, match="has died"):
        result_within(600, lambda: os._exit(1))


def test_such_work_runs_in_a_program_that_ignores_its_children():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert [result_within(600, lambda: 42) for _ in range(20)] == [42] * 20
    finally:
        signal.signal(signal.SIGCHLD, before)


@pytest.mark.parametrize("islands", [1, 2])
def test_a_run_that_the_clock_leaves_without_a_schedule_says_so(islands):
    row = one_run("ga", "kazarlis100", settings={"time_limit": 1e-6, "islands.count": islands})
    assert (row["status"], row["message"]) == ("infeasible", "no feasible schedule was found within the time limit")


def test_the_bound_of_highs_completing_a_start_is_not_reported(monkeypatch):
    """The start leaves the store's modes open, so HiGHS first solves an integer program for those."""
    rates = {"charge_min": 60, "charge_max": 100, "discharge_min": 70, "discharge_max": 100}
    instance = replace(RAMPED, storage=[ucray.Storage(name="B", level_max=400, charge_efficiency=0.9, **rates)])
    start = ucray.solve(instance=instance, solver="priority_list")
    tally = new_tally()
    tally["best"] = start.objective
    tally["deadline"] = now() + 600
    monkeypatch.setattr(milp, "REPORT_SECONDS", 0)
    bounds = []
    task = milp.Task(instance, milp.Milp.Parameters(gap=1e-3), {})
    MilpSearch(
        task, milp.SearchReport(tally, start, []), lambda found: bounds.append(float(found.tally["bound"]))
    ).run()
    assert max(bounds) <= tally["best"] < 0.99 * start.objective
