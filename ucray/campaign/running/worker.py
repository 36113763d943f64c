"""What runs on a worker: it does a task's jobs, and verifies the schedule of each run that ends."""

import logging
import math
import socket
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from ucray.campaign.planning.cell import Cell
from ucray.campaign.running.advance import OpenIsland, advance, open_island
from ucray.campaign.running.closing import SHARE_FOR_RESULT, closing_seconds
from ucray.campaign.running.failures import describe_error
from ucray.campaign.running.incumbents import resume_journal, take_incumbents
from ucray.campaign.running.jobs import TRUE_BEST, Island, Job, Outcome, Task, Trace
from ucray.campaign.running.one_core import on_one_core
from ucray.campaign.running.verdict import final_schedule, result_of
from ucray.kernels.clock import now
from ucray.kernels.jit import Mode
from ucray.kernels.tally import as_values
from ucray.model.instance import Instance
from ucray.solvers.preparation import assisted, do_parts, left_after
from ucray.solvers.protocol import Hang, Solver, State
from ucray.solvers.registry import solver_class

log = logging.getLogger("ucray")
BATCH_CUTOFF_SECONDS = 0.5  # after this, jobs not yet begun go back to the driver
KEPT_SOLVERS = 2  # the solvers used last stay set up, so that the next seed of a cell starts at once


def _seconds_held_back(solver: Solver, job: Job) -> float:
    if job.cell.time_limit and solver.is_relaxed and not job.conclude:
        return closing_seconds(solver.instance, job.cell.time_limit, job.cell.final_repair)
    return 0.0


def _true_trace(solver: Solver, job: Job, island: OpenIsland, trace: Trace, began: float, seconds: float) -> Trace:
    """Take the job's incumbents into the island's result, until so many seconds into the job, and trace their costs."""
    best_before = float(island.state.get(TRUE_BEST, math.inf))
    repairs = job.cell.final_repair == "rule"
    gains = take_incumbents(solver, island.state, island.tally, repairs, began + seconds)
    gains = [gain._replace(seconds=gain.seconds - began) for gain in gains]
    return trace.with_true_costs(best_before, gains)


def _packed(solver: Solver, job: Job, island: OpenIsland, reason: str | None) -> Island:
    """An island that goes on, in the form in which it travels back to the driver."""
    settings = job.cell.islands
    emigrants: State = {}
    if settings.count > 1 and settings.migrants > 0 and settings.topology != "none":
        emigrants = solver.emigrate(island.state, settings.migrants)
    return Island(island.state, as_values(island.tally), dict(island.rng.bit_generator.state), emigrants, reason)


class Worker:
    """Does tasks. Between them it keeps instances and solvers that are set up, but nothing of any run."""

    def __init__(
        self,
        node: str | None = None,
        on_compiling: Callable[[str, str], None] | None = None,
        has_the_machine: bool = False,
    ) -> None:
        self._has_the_machine = has_the_machine  # if so, it may compile on the other cores too
        self._on_compiling = on_compiling  # takes the names of the solver and the node
        self.compiling: str | None = None  # the solver, while its kernels are being compiled
        self.node = node or socket.gethostname()
        self.finished: list[Outcome] = []  # of the task in hand; another thread may read it at any time
        self._instances: dict[str, Instance] = {}
        self._solvers: dict[str, Solver] = {}  # by cell id, the one used longest ago first

    def work(self, task: Task) -> list[Outcome]:
        """The outcomes of the task's jobs, or of as many as began within BATCH_CUTOFF_SECONDS."""
        self.finished = []
        self.compiling = None
        self._instances |= task.instances
        if task.prepare:
            self._warm_up(task.prepare)
        began = now()
        with on_one_core():
            for job in task.jobs:
                if now() - began > BATCH_CUTOFF_SECONDS:
                    break
                self.finished.append(self._try(job))
        return self.finished

    def _warm_up(self, cell: Cell) -> None:
        """Load the cell's solver, compiling it if this machine has not done so before."""
        try:
            parts = solver_class(cell.solver).warm_up_parts(self._instances[cell.instance_id])
            missing = left_after(parts, Mode.LOAD_ONLY)
            if not missing:
                return
            self.compiling = cell.solver.name
            if self._on_compiling:
                self._on_compiling(cell.solver.name, self.node)
            with assisted(missing) if self._has_the_machine else nullcontext():
                do_parts(missing)
        except Exception:
            log.debug("warm-up failed; each run will report why", exc_info=True)

    def _try(self, job: Job) -> Outcome:
        """Do a job. If it raises, its outcome is an `error` row."""
        began = now()
        try:
            with solver_class(job.cell.solver).own_imports():
                return self._do(job)
        except (Exception, SystemExit) as error:
            log.debug("a run failed", exc_info=True)
            self._solvers.clear()
            failure = {"status": "timeout" if isinstance(error, Hang) else "error", "message": describe_error(error)}
            return Outcome(job.number, now() - began, self.node, result=failure)

    def _do(self, job: Job) -> Outcome:
        """A job's time covers the search and the last dispatch. Under a time limit also the set-up."""
        began = now()
        solver = self._solver(job.cell)
        time_limit = job.cell.time_limit
        set_up_seconds = now() - began if time_limit else 0.0
        held_back = _seconds_held_back(solver, job)  # its trial is off the clock, so that all seeds get the same time
        began = now() - set_up_seconds
        own_share = held_back / job.cell.islands.count
        seconds_for_incumbents = job.seconds_left - SHARE_FOR_RESULT * own_share
        if held_back:
            job = replace(job, seconds_left=job.seconds_left - own_share)
        if solver.is_relaxed:
            resume_journal(solver, job.island.state if job.island else {})
        island = open_island(solver, job)
        if job.arrivals:
            solver.immigrate(island.state, job.arrivals, island.tally)
        reason = None
        trace = Trace()
        if not job.conclude:
            reason, trace = advance(solver, job, island, began)
        if solver.is_relaxed:
            trace = _true_trace(solver, job, island, trace, began, seconds_for_incumbents)

        # Only the driver sees all of a run's islands, so only it can tell when such a run is over.
        run_ends = job.conclude or (reason is not None and job.cell.islands.count == 1)
        final = final_schedule(solver, job.cell, island) if run_ends else None
        outcome = Outcome(job.number, now() - began, self.node, trace, closing_seconds=held_back)
        if not run_ends:
            outcome.island = _packed(solver, job, island, reason)
            return outcome
        outcome.result = result_of(solver, final, island, reason)
        return outcome

    def _solver(self, cell: Cell) -> Solver:
        """The cell's solver. A plug-in is set up afresh for every job, so that nothing it keeps reaches another run."""
        solver = self._solvers.pop(cell.id, None)
        if solver is None:
            method = solver_class(cell.solver)
            solver = method(self._instances[cell.instance_id], method.configured(cell.params))
        is_built_in = cell.solver.code is None
        if is_built_in:
            self._solvers[cell.id] = solver
        if len(self._solvers) > KEPT_SOLVERS:
            oldest = next(iter(self._solvers))
            del self._solvers[oldest]
        return solver
