"""Driving a solver through one job.

A solver's compiled loop cannot see the clock or a Ctrl-C, so it is called again and again, each time for a few
iterations. The first call does one. From the speed of each call follows the size of the next, so that a call takes
about CALL_SECONDS. A call also ends at each iteration where the convergence trace may take a point. All that a solver
knows is in its state, its random generator and its tally, so how the calls are cut never changes the result.
"""

from typing import NamedTuple

import numpy as np

from ucray.campaign.running.jobs import Job, Point, Trace
from ucray.kernels.clock import now
from ucray.kernels.tally import EXHAUSTED, OUT_OF_TIME, PROVEN, SEARCHING, UNLIMITED, Tally, new_tally
from ucray.solvers.protocol import Milestone, Solver, State, Terms

CALL_SECONDS = 0.05  # kernel calls are kept this short, so that a clock or a Ctrl-C is noticed
CALL_GROWTH = 4  # a call is allowed at most this many times the iterations of the one before
SHORTEST_CALL_SECONDS = 1e-9  # what a call is taken to have lasted if the clock did not move
MARK_BITS = 3  # a trace's marks are the iterations with this many significant bits, which gives four per doubling
ENDINGS = {PROVEN: "gap", OUT_OF_TIME: "clock", EXHAUSTED: "iterations"}  # a solver's own reasons, as a row names them


class OpenIsland(NamedTuple):
    """An island as a solver works on it. All three parts are overwritten as it advances."""

    state: State
    rng: np.random.Generator
    tally: Tally


def open_island(solver: Solver, job: Job) -> OpenIsland:
    """A copy of the job's island to work on, or in its first job a new one."""
    # Island 0 draws the numbers of a run without islands, and each of the others has a stream of its own.
    spawn_key = (job.index,) if job.index else ()
    rng = np.random.default_rng(np.random.SeedSequence(job.seed, spawn_key=spawn_key))
    if job.island is None:
        tally = _first_tally(solver, job)
        warm_start = job.cell.warm_start.commitment if job.cell.warm_start else None
        terms = Terms(job.seed, job.cell.time_limit, job.hard_limit, warm_start)
        return OpenIsland(solver.begin(terms, rng, tally), rng, tally)
    rng.bit_generator.state = job.island.rng
    state = {name: np.array(array, order="C") for name, array in job.island.state.items()}  # Ray's are read-only
    tally = new_tally(job.island.tally)
    if tally["ended"] == OUT_OF_TIME:  # that was its share of one round, and this job brings more
        tally["ended"] = SEARCHING
    return OpenIsland(state, rng, tally)


def _limit(solver: Solver, job: Job, parameter: str) -> int:
    """The limit that the parameter `iterations` or `stall` sets, if the solver iterates and it has a value."""
    if not solver.iterates:
        return UNLIMITED
    return job.cell.params.get(parameter) or UNLIMITED


def _first_tally(solver: Solver, job: Job) -> Tally:
    """An empty tally with the island's limits. The islands share the run's evaluations, the first taking the rest."""
    tally = new_tally()
    tally["stall_limit"] = _limit(solver, job, "stall")
    if job.cell.max_evaluations is not None:
        share, left_over = divmod(job.cell.max_evaluations, job.cell.islands.count)
        tally["evaluation_limit"] = share + 1 if job.index < left_over else share
    return tally


def stop_reason(tally: Tally, iteration_limit: int) -> str | None:
    """The limit that an island has reached, the clock aside, or None."""
    if tally["ended"]:
        return ENDINGS[tally["ended"]]
    if tally["iterations"] >= iteration_limit:
        return "iterations"
    if tally["evaluations"] >= tally["evaluation_limit"]:
        return "evaluations"
    if tally["stalled"] >= tally["stall_limit"]:
        return "stall"
    return None


def next_mark(iteration: int) -> int:
    """The next iteration at which the trace may take a point: 1, 2, ... 8, 10, 12, 14, 16, 20, 24, ..."""
    spacing = 2 ** max(iteration.bit_length() - MARK_BITS, 0)
    return (iteration // spacing + 1) * spacing


def _point(solver: Solver, tally: Tally, seconds: float) -> Point:
    bound = float(tally["bound"]) if solver.has_true_bound else -np.inf
    return Point(int(tally["iterations"]), int(tally["evaluations"]), seconds, float(tally["best"]), bound)


def _take_milestones(solver: Solver, state: State, end_of_call: Point, call_began: float) -> list[Point]:
    """Remove from the state, and return, the points that a solver noted within one long step."""
    points = []
    for milestone in map(Milestone._make, state.pop("milestones", np.empty(0)).tolist()):
        seconds = call_began + milestone.seconds
        bound = milestone.bound if solver.has_true_bound else -np.inf
        points.append(Point(end_of_call.iterations, int(milestone.evaluations), seconds, milestone.best, bound))
    return points


def advance(solver: Solver, job: Job, island: OpenIsland, began: float) -> tuple[str | None, Trace]:
    """Advance the island until a limit, the epoch's end or a pause. `began` is the job's start.

    Returns the limit that stopped it, or None if it can go on, and its trace in seconds since `began`.
    """
    state, rng, tally = island
    iteration_limit = _limit(solver, job, "iterations")
    last_iteration = min(job.until or iteration_limit, iteration_limit)
    tally["deadline"] = began + job.seconds_left
    iterations_per_call = 1
    trace = Trace()
    while True:
        reason = stop_reason(tally, iteration_limit)
        iterations_before = int(tally["iterations"])
        if reason is not None or iterations_before >= last_iteration:
            return reason, trace

        call_began = now() - began
        mark = min(next_mark(iterations_before), last_iteration)
        tally["iteration_limit"] = min(mark, iterations_before + iterations_per_call)
        solver.advance(state, rng, tally)
        point = _point(solver, tally, now() - began)

        for milestone in _take_milestones(solver, state, point, call_began):
            trace.add(milestone)
        # Without a time limit, only marks are traced, so that the seed fixes the trace's points too.
        if point.iterations == mark or job.cell.time_limit:
            trace.add_if_news(point)

        if point.seconds >= job.seconds_left:
            return stop_reason(tally, iteration_limit) or "clock", trace
        if point.seconds >= job.pause_after:
            return stop_reason(tally, iteration_limit), trace

        call_seconds = max(point.seconds - call_began, SHORTEST_CALL_SECONDS)
        iterations_per_second = (point.iterations - iterations_before) / call_seconds
        next_call_seconds = min(CALL_SECONDS, job.seconds_left - point.seconds)
        affordable = int(iterations_per_second * next_call_seconds)
        iterations_per_call = max(1, min(affordable, CALL_GROWTH * iterations_per_call))
