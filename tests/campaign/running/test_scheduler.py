from support import one_run

import ucray
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running.pool import Event, InlinePool, WorkerId
from ucray.campaign.running.scheduler import Scheduler
from ucray.solvers.registry import find_solver

HANGING_SEED = 20


class PoolThatFallsSilent(InlinePool):
    """A task with the hanging seed reports nothing, not even the jobs before it, as when a run holds Python's lock."""

    def __init__(self):
        super().__init__()
        self.silent_batches = []

    def submit(self, worker, task):
        seeds = [job.seed for job in task.jobs]
        if HANGING_SEED in seeds:
            self.silent_batches.append(seeds)
        else:
            self._events.append(Event(worker, self._worker.work(task)))

    def kill(self, worker):
        self._id = WorkerId(worker.node, worker.number + 1)


def test_a_hang_within_a_batch_is_blamed_on_its_own_run():
    instance = ucray.load_instance("wood4")
    one_run("priority_list", instance)
    cell = make_cell(instance, find_solver("priority_list"), {}, {})
    pool = PoolThatFallsSilent()
    rows = Scheduler(pool, hard_limit=lambda cell: 0.3).run({instance.id: instance}, [(cell, n) for n in range(100)])
    statuses = {row["seed"]: row["status"] for row in rows}
    assert pool.silent_batches[0][0] != HANGING_SEED
    assert statuses == dict.fromkeys(range(100), "ok") | {HANGING_SEED: "timeout"}


class HostThatDies(InlinePool):
    """Five workers die when the first job comes, which is noticed of each only as it is called. A sixth follows."""

    def __init__(self):
        super().__init__()
        self.up = [WorkerId("doomed", number) for number in range(5)]
        self.is_dead = False

    def workers(self):
        return self.up or [self._id]

    def submit(self, worker, task):
        self.is_dead |= bool(task.jobs)
        if self.is_dead and worker in self.up:
            self.up.remove(worker)
            self._events.append(Event(worker, death="killed"))
        else:
            super().submit(worker, task)


def test_a_hosts_idle_workers_do_not_use_up_a_runs_tries():
    instance = ucray.load_instance("wood4")
    cell = make_cell(instance, find_solver("priority_list"), {}, {})
    rows = Scheduler(HostThatDies()).run({instance.id: instance}, [(cell, 0)])
    assert [row["status"] for row in rows] == ["ok"]
