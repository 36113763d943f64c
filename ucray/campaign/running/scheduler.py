"""The scheduler hands work to the workers, and turns whatever comes of it into one row per run.

A *run* is one seed of one cell. It is done in *jobs*: a job advances one island until the run ends, the next migration
is due or it is time for a checkpoint, and then returns the island's state. Workers keep no state of a run, so any
worker can take any job, and a lost job is simply sent again. A *task* is one call to a worker, and a worker has one
task at a time.

The scheduler repeats three steps until every run has its row.

1. Give each idle worker a task. Jobs of runs that have begun wait in the *ready queue* and go first, so that those
   runs end before others start. If it is empty, new runs come from the *backlog*: the longest first, and short ones
   in a batch. A worker that has not yet loaded the solver for its next job is sent a task that only loads it, so that
   compiling is never counted in a run's time.
2. Take in what the workers report. Each outcome goes to its `ActiveRun`. When that has heard from all the jobs of its
   round, it has either a row or another round of jobs, which go to the front of the ready queue. Jobs that a worker
   did not finish go to the back.
3. Tell the pool how many workers the work can use. Kill any worker whose run has passed its hard limit. That run's row
   says `timeout`. If the worker had a batch, its jobs are first tried again, one to a task.

When a worker dies, the pool replaces it and its jobs are tried again, one to a task. A job is blamed only if it was the
last one left on the worker, and after three such deaths its run's row says `error`. So a run that crashes or hangs
takes no other run with it. A blamed job goes only to a worker that has answered since, so a host's death counts once.
"""

import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from ucray.campaign.planning.cell import Cell
from ucray.campaign.running.active_run import ActiveRun
from ucray.campaign.running.backlog import Backlog
from ucray.campaign.running.jobs import Job, Outcome, Task
from ucray.campaign.running.pool import Event, InlinePool, Pool, WorkerId, announce_compiling
from ucray.campaign.running.time_left import TimeLeft
from ucray.model.instance import Instance
from ucray.results.schema import Row
from ucray.results.store import FAILED, Store
from ucray.solvers.objective.meter import charge_for_inner_run

TRIES = 3  # the workers that one job, or the loading of one solver, may kill before it is given up
PREPARE_SECONDS = 1800  # a worker that has not loaded a solver in this time is killed
POLL_SECONDS = 0.1  # the longest wait for news, and so the longest between two looks at the hard limits

KernelKey = Hashable  # equal for cells that run the same compiled code


@dataclass
class WorkerSlot:
    """What the driver knows of one worker."""

    instances: set[str] = field(default_factory=set)  # the ids of those that it has been sent
    prepared: set[KernelKey] = field(default_factory=set)  # the solvers that it has been told to load
    jobs: dict[int, Job] = field(default_factory=dict)  # its task's unfinished jobs by number, the current one first
    preparing: KernelKey | None = None  # the solver that it is loading now
    busy_since: float | None = None  # when it got its task or last finished a job; None while it is idle
    idle_since: float = 0.0  # when it last reported the end of a task
    # For a task of one job: since when that job has had this worker to itself, be it only to wait for the driver.
    reserved_since: float | None = None

    def seconds_busy(self) -> float:
        return 0.0 if self.busy_since is None else time.monotonic() - self.busy_since

    def become_idle(self) -> None:
        self.jobs = {}
        self.preparing = None
        self.busy_since = None
        self.idle_since = time.monotonic()


class Scheduler:
    """Does runs on a pool of workers. With a store, it saves checkpoints there and resumes from them."""

    def __init__(
        self,
        pool: Pool,
        store: Store | None = None,
        hard_limit: Callable[[Cell], float] = lambda cell: math.inf,
        checkpoint_seconds: float = math.inf,
    ) -> None:
        self._pool = pool
        self._store = store
        self._hard_limit = hard_limit
        self._checkpoint_seconds = checkpoint_seconds
        self._instances: dict[str, Instance] = {}
        self._backlog = Backlog(self._instances)
        self._slots: dict[WorkerId, WorkerSlot] = {}
        self._idle: dict[WorkerId, WorkerSlot] = {}  # in the order in which they became idle
        self._surveyed_at = 0.0
        self._time_left = TimeLeft()
        self._announce = cache(announce_compiling)  # once for each solver and node
        self._ready: deque[Job] = deque()
        self._run_of_job: dict[int, ActiveRun] = {}  # by number, for every job that is queued or with a worker
        self._job_numbers = itertools.count()
        self._ended_rows: list[Row] = []  # not yet handed to the caller
        self._loading_begun: set[tuple[str, KernelKey]] = set()  # by node and solver
        self._deaths_while_loading: Counter[tuple[str, KernelKey]] = Counter()  # by node and solver

    def add(self, instances: dict[str, Instance], runs: Sequence[tuple[Cell, int]]) -> None:
        """Take on more runs, at any time."""
        self._instances |= instances
        self._backlog.add(runs)
        for cell, _ in runs:
            self._time_left.add(cell)

    def step(self) -> list[Row]:
        """Do the three steps once, waiting briefly for news. Returns the rows of the runs that have ended."""
        self._give_tasks_to_idle_workers()
        for event in self._pool.wait(POLL_SECONDS):
            self._handle(event)
        if time.monotonic() - self._surveyed_at >= POLL_SECONDS:  # these look at every worker
            self._enforce_hard_limits()
            self._survey()
        rows = self._ended_rows
        self._ended_rows = []
        return rows

    def run(self, instances: dict[str, Instance], runs: Sequence[tuple[Cell, int]]) -> list[Row]:
        """Do these runs to their end."""
        self.add(instances, runs)
        rows: list[Row] = []
        while len(rows) < len(runs):
            rows += self.step()
        return rows

    def seconds_left(self, later: int) -> float | None:
        """An estimate for the runs in hand, and `later` more like those that have ended. None if it is not known."""
        spent = {run: run.seconds for run in self._run_of_job.values()}
        for slot in self._slots.values():
            run = self._run_of_job.get(next(iter(slot.jobs), -1))
            if run is not None:
                spent[run] = run.seconds + slot.seconds_busy()
        under_way = [(run.cell, seconds) for run, seconds in spent.items()]
        return self._time_left.seconds(under_way, len(self._slots), later)

    def workers_by_node(self) -> dict[str, dict[str, int]]:
        """How many workers each node has, and how many of them are busy."""
        workers = Counter(worker.node for worker in self._slots)
        is_between_tasks = self._ready or self._backlog.head()
        idle = Counter(worker.node for worker in self._idle if not is_between_tasks)
        return {node: {"workers": count, "busy": count - idle[node]} for node, count in workers.items()}

    def _survey(self) -> None:
        """Tell the pool how many workers the work can use, and note those that have come and gone."""
        self._surveyed_at = time.monotonic()
        with_jobs = sum(bool(slot.jobs) for slot in self._slots.values())
        loading = len(self._slots) - len(self._idle) - with_jobs
        waiting = len(self._ready) + self._backlog.workers_wanted()
        self._pool.resize(with_jobs + max(waiting, loading), list(self._idle))
        workers = self._pool.workers()
        for worker in self._idle.keys() - set(workers):
            self._forget(worker)
        for worker in workers:
            if worker not in self._slots:
                self._slots[worker] = self._idle[worker] = WorkerSlot()

    def _forget(self, worker: WorkerId) -> None:
        self._slots.pop(worker, None)
        self._idle.pop(worker, None)

    # Step 1: giving out tasks.

    def _give_tasks_to_idle_workers(self) -> None:
        """The worker that was busy last goes first, so that any which are to spare stay idle."""
        if not self._slots:
            self._survey()
        while self._idle and (self._ready or self._backlog.head()):
            worker, slot = self._idle.popitem()
            task = self._next_task(worker, slot)
            slot.busy_since = time.monotonic()
            slot.jobs = {job.number: job for job in task.jobs}
            slot.reserved_since = max(task.jobs[0].queued_at, slot.idle_since) if len(task.jobs) == 1 else None
            self._pool.submit(worker, task)

    def _next_task(self, worker: WorkerId, slot: WorkerSlot) -> Task:
        cell = self._ready[0].cell if self._ready else self._backlog.head()
        assert cell is not None
        if self._must_load(worker.node, slot, cell):
            return self._loading_task(worker.node, slot, [cell] if self._ready else self._backlog.heads())
        if self._ready and self._ready[0].crashed_at > slot.idle_since:
            return Task({})  # it may have died with the job's last worker, and must answer first
        jobs = [self._ready.popleft()] if self._ready else self._begin_runs(cell)
        return Task(self._instances_to_send(slot, [job.cell for job in jobs]), jobs)

    def _kernel_key(self, cell: Cell) -> KernelKey:
        instance = self._instances[cell.instance_id]
        horizon_shape = (instance.features, instance.hours) if instance.needs_horizon_dispatch else None
        return cell.solver, cell.sense, instance.is_convex, horizon_shape

    def _must_load(self, node: str, slot: WorkerSlot, cell: Cell) -> bool:
        """Whether the worker should load this cell's solver before it is given a job of it."""
        kernels = self._kernel_key(cell)
        # A solver that kills workers as it loads is left to its runs, which have a bounded number of tries.
        return kernels not in slot.prepared and self._deaths_while_loading[node, kernels] < TRIES

    def _loading_task(self, node: str, slot: WorkerSlot, next_cells: list[Cell]) -> Task:
        """A task that loads the solver of one of the cells that are next in line.

        Workers on a node share compiled code. So while a neighbour compiles the first solver, this worker compiles
        the first that nobody there has begun, if there is one.
        """
        not_begun = (cell for cell in next_cells if (node, self._kernel_key(cell)) not in self._loading_begun)
        cell = next(not_begun, next_cells[0])
        slot.preparing = self._kernel_key(cell)
        self._loading_begun.add((node, slot.preparing))
        slot.prepared.add(slot.preparing)
        return Task(self._instances_to_send(slot, [cell]), prepare=cell)

    def _instances_to_send(self, slot: WorkerSlot, cells: list[Cell]) -> dict[str, Instance]:
        """The instances of these cells that the worker lacks. They are noted as sent."""
        unsent = {cell.instance_id for cell in cells} - slot.instances
        slot.instances |= unsent
        return {instance_id: self._instances[instance_id] for instance_id in unsent}

    def _begin_runs(self, head: Cell) -> list[Job]:
        """Take a batch from the backlog, and return the first job of each run. Other islands' jobs are queued."""
        first_jobs = []
        for cell, seed in self._backlog.take(head, len(self._slots)):
            run = ActiveRun(cell, seed, self._checkpoint_seconds)
            checkpoint = self._store.checkpoint(run.id) if self._store else None
            if checkpoint:
                run.restore(checkpoint)
            first, *others = self._next_round(run)
            first_jobs.append(first)
            self._ready.extend(others)
        return first_jobs

    def _next_round(self, run: ActiveRun) -> list[Job]:
        """The run's next jobs, each with a number by which its outcome finds the run again."""
        jobs = run.next_round()
        for job in jobs:
            job.number = next(self._job_numbers)
            job.hard_limit = self._hard_limit(job.cell)
            job.queued_at = time.monotonic()
            self._run_of_job[job.number] = run
        return jobs

    # Step 2: taking in what the workers report.

    def _handle(self, event: Event) -> None:
        slot = self._slots.get(event.worker, WorkerSlot())
        for outcome in event.outcomes:
            job = slot.jobs.pop(outcome.job, None)
            if job is None:  # earlier news of the same batch has reported it
                continue
            slot.busy_since = time.monotonic()
            # Islands pay for the pause between two epochs: the trip to the driver and back.
            is_later_epoch = job.island is not None and job.cell.islands.count > 1 and not job.conclude
            if is_later_epoch and slot.reserved_since is not None:
                outcome.seconds = max(outcome.seconds, slot.busy_since - slot.reserved_since)
            self._receive(job, outcome, event.worker)
        if event.compiling:
            self._announce(event.compiling, event.worker.node)
        if event.death is not None:
            self._forget(event.worker)
            self._assign_blame(event.worker, slot, event.death)
        if event.done:  # which a death is too
            self._put_back(slot.jobs.values())
            slot.become_idle()
            if event.worker in self._slots:
                self._idle[event.worker] = slot

    def _receive(self, job: Job, outcome: Outcome, worker: WorkerId) -> None:
        """Pass an outcome to its run. If that ends a round, end the run or queue its next round."""
        run = self._run_of_job.pop(job.number, None)
        if run is None:  # another of its islands has failed, which ended the run
            return
        if not run.receive(job, outcome, worker):  # its round has further jobs out
            return
        if run.row is None:
            if self._store and (checkpoint := run.checkpoint()):
                self._store.keep_checkpoint(run.id, checkpoint)
            self._ready.extendleft(reversed(self._next_round(run)))
            return
        if run.cell.islands.count > 1 and run.row["status"] in FAILED:
            self._drop_jobs_of(run)
        self._backlog.ended(run.cell, run.seconds)
        self._time_left.ended(run.cell, run.seconds)
        self._ended_rows.append(run.row)

    def _drop_jobs_of(self, run: ActiveRun) -> None:
        """Forget the jobs that a run still has when one of its islands fails."""
        self._run_of_job = {number: other for number, other in self._run_of_job.items() if other is not run}
        self._ready = deque(job for job in self._ready if job.number in self._run_of_job)

    def _put_back(self, jobs: Iterable[Job]) -> None:
        """Queue unfinished jobs again, but for those whose run has ended."""
        self._ready.extend(job for job in jobs if job.number in self._run_of_job)

    def _assign_blame(self, worker: WorkerId, slot: WorkerSlot, cause: str) -> None:
        """Count a worker's death against its job, or the solver that it was loading. In a batch, nothing is blamed."""
        if len(slot.jobs) == 1:
            (job,) = slot.jobs.values()
            job.crashes += 1
            job.crashed_at = time.monotonic()
            if job.crashes == TRIES:
                self._fail(job, worker, slot.seconds_busy(), "error", f"{cause}, in each of {TRIES} tries")
        elif slot.preparing is not None:
            self._deaths_while_loading[worker.node, slot.preparing] += 1

    def _fail(self, job: Job, worker: WorkerId, seconds: float, status: str, message: str) -> None:
        """End a job's run with a row that says what went wrong."""
        outcome = Outcome(job.number, seconds, worker.node, result={"status": status, "message": message})
        self._receive(job, outcome, worker)

    # Step 3: hard limits.

    def _enforce_hard_limits(self) -> None:
        for worker, slot in list(self._slots.items()):
            if slot.busy_since is None:
                continue
            if slot.jobs:
                self._kill_if_run_is_overdue(worker, slot)
            elif slot.seconds_busy() >= PREPARE_SECONDS:
                self._pool.kill(worker)
                self._handle(Event(worker, death="its solver did not load"))

    def _kill_if_run_is_overdue(self, worker: WorkerId, slot: WorkerSlot) -> None:
        """The hard limit is for a whole run, so its earlier rounds count too."""
        job = next(iter(slot.jobs.values()))
        run = self._run_of_job.get(job.number)
        earlier_seconds = run.seconds if run else 0.0
        seconds = slot.seconds_busy()
        if seconds < job.hard_limit - earlier_seconds:
            return
        self._pool.kill(worker)
        self._forget(worker)
        # In a batch, the run that hangs may be a later one whose predecessors have not been reported.
        if len(slot.jobs) == 1:
            self._fail(job, worker, seconds, "timeout", f"killed at the hard limit of {job.hard_limit:g} s")
        self._put_back(slot.jobs.values())


def run_alone(instance: Instance, cell: Cell, seed: int) -> Row:
    """One run in this process, exactly as a campaign would do it."""
    (row,) = Scheduler(InlinePool()).run({instance.id: instance}, [(cell, seed)])
    charge_for_inner_run(row.get("evaluations", 0))
    return row
