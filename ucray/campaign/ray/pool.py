"""The Ray executor: long-lived actors with one CPU each, as many as the work can use.

The scheduler says how many workers it wants, and the pool starts that many actors, wherever Ray finds a free CPU. One
that finds none stays pending, and pending actors are the demand by which an autoscaler grows the cluster. They belong
to this driver alone and vanish with it, even if it is killed, which is not so for Ray's `request_resources`. An actor
that is not wanted any more is ended, so that the cluster can shrink.

An actor answers four calls. `where` says on which node it has landed. `hello` returns that node's provenance: a node
whose ucray is not the driver's gets no further actors, and nor does one that keeps failing to start them. `work` does a
task. `peek` asks after a task that is taking long, so that the finished part of a batch is stored at once. Tasks and
outcomes travel as bytes, which Ray passes on as they are. Its own packing would nearly double the cost of a call.
"""

import itertools
import logging
import math
import os
import pickle
import queue
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import cloudpickle

from ucray.campaign.ray.join import join_cluster, ray_is_running
from ucray.campaign.ray.start import start_embedded
from ucray.campaign.running.jobs import Task
from ucray.campaign.running.pool import Event, WorkerId
from ucray.campaign.running.provenance import build
from ucray.campaign.running.worker import Worker
from ucray.errors import InputError

log = logging.getLogger("ucray")
PEEK_SECONDS = 0.6  # between two requests for the finished part of a batch
NODES_SECONDS = 2.0  # between two looks at the cluster's nodes
FAILED_STARTS = 5  # a node is refused when this many actors in a row have failed to start there
FAILED_ANYWHERE = 20  # the same for the cluster, counting actors that died before they said where they were
PATIENCE_SECONDS = 30  # with no worker up for this long, the user is told what is being waited for
SPARE_SECONDS = 10  # workers are kept for so long after they were last wanted
FIRST_REQUEST = 64  # CPUs; an autoscaler is asked to double the cluster, but for at least so many
STARTS_AT_ONCE = 64  # more would keep the driver from its results for too long
# `peek` runs beside `work`. Task events would tell the cluster's head of every call.
ACTOR_OPTIONS: dict[str, Any] = {"num_cpus": 1, "max_concurrency": 2, "enable_task_events": False}

Method = Literal["where", "hello", "work", "peek"]


class ClusterError(ConnectionError):
    """Ray is gone, or cannot start workers."""


def _actor_class() -> type:
    """Defined here so that it travels by value, and can report on a node whose ucray is missing or different."""

    class Actor:
        def where(self) -> tuple[str, str]:
            """The node's id and its host's name."""
            import socket

            import ray

            return ray.get_runtime_context().get_node_id(), socket.gethostname()

        def hello(self, node: str, home: str | None, memory_limit: float | None) -> dict[str, Any]:
            """Set the worker up, and return its node's provenance, or as much of it as this ucray can give."""
            if home is not None:  # the embedded Ray was started with a private one
                os.environ["HOME"] = home
            try:
                from ucray.version import __version__
            except ImportError:
                return {"ucray": "none"}
            try:
                from ucray.campaign.running.provenance import machine
                from ucray.campaign.running.worker import Worker as Local
            except ImportError:
                return {"ucray": __version__}
            self.worker: Worker = Local(node)
            if memory_limit:
                import resource

                limit_bytes = int(memory_limit * 2**30)
                resource.setrlimit(resource.RLIMIT_DATA, (limit_bytes, limit_bytes))
            return machine()

        def work(self, task: bytes) -> bytes:
            return pickle.dumps(self.worker.work(pickle.loads(task)))

        def peek(self) -> bytes:
            """Runs beside `work`, so that a slow run does not hold up the rows of its batch."""
            return pickle.dumps((list(self.worker.finished), self.worker.compiling))

    return Actor


def _packed(task: Task) -> bytes:
    """Plain pickle is quicker, but an instance or a plug-in's parameter may be of a class in the user's script."""
    only_built_in = task.prepare is None and all(job.cell.solver.code is None for job in task.jobs)
    return pickle.dumps(task) if only_built_in and not task.instances else cloudpickle.dumps(task)


@dataclass(eq=False)
class Member:
    """One actor of the pool."""

    actor: Any
    number: int
    node_id: str | None = None  # this and the next are known once it has been placed
    worker: WorkerId | None = None


class Answer(NamedTuple):
    member: Member
    method: Method
    future: Future[Any]
    reference: Any  # Ray's, which must live as long as its future is awaited


class RayPool:
    """A `Pool` on the Ray that is running already, else on the cluster at `address`, else on an embedded Ray."""

    def __init__(self, address: str | None, workers: int | None, memory_limit: float | None) -> None:
        is_users = ray_is_running()  # the user's own Ray is left as it is
        self._embedded = not is_users and address is None
        self._disconnect: Callable[[], None] | None = None
        if not is_users:
            self._disconnect = start_embedded(workers) if address is None else join_cluster(address)
        import ray  # only now, because the first import must see the settings of `settings.py`

        self._ray = ray
        self._most_workers = workers or math.inf
        self._memory_limit = memory_limit
        self._actor_class = ray.remote(**ACTOR_OPTIONS)(_actor_class())
        self._numbers = itertools.count()
        self._starting: dict[Member, None] = {}  # in the order of their starts
        self._up: dict[WorkerId, Member] = {}
        self._peek_at: dict[WorkerId, float] = {}  # for the workers with a batch, or with a solver to load
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._refused: dict[str, str] = {}  # the reason, by the id of a live node
        self._failed_starts: Counter[str | None] = Counter()  # by node id
        self._cpus: dict[str, int] = {}  # of each live node that has any
        self._nodes_seen_at = -math.inf
        self._all_wanted_at = time.monotonic()  # when no actor was last to spare
        self._waiting_since = time.monotonic()
        self.machines: dict[str, dict[str, Any]] = {}

    def workers(self) -> list[WorkerId]:
        return list(self._up)

    @property
    def capacity(self) -> int:
        on_usable_nodes = sum(cpus for node, cpus in self._cpus.items() if node not in self._refused)
        on_refused_nodes = sum(member.node_id in self._refused for member in self._up.values()) if self._refused else 0
        return int(min(on_usable_nodes + on_refused_nodes, self._most_workers))

    def resize(self, wanted: int, idle: list[WorkerId]) -> None:
        now = time.monotonic()
        if now - self._nodes_seen_at >= NODES_SECONDS:
            self._look_at_nodes()
            self._nodes_seen_at = now
        self._check_prospects()
        limit = self.capacity
        if not self._embedded and not self._refused:  # further nodes would likely be refused too
            limit += max(FIRST_REQUEST, limit)
        target = int(min(wanted, limit, self._most_workers))
        spare = len(self._up) + len(self._starting) - target
        for _ in range(min(-spare, STARTS_AT_ONCE)):
            self._start_actor()
        if spare <= 0:
            self._all_wanted_at = now
        elif not self._embedded and now - self._all_wanted_at > SPARE_SECONDS:
            unneeded = [*reversed(self._starting), *self._emptiest_nodes_first(idle)]
            for member in unneeded[:spare]:
                self._end(member)

    def _emptiest_nodes_first(self, workers: list[WorkerId]) -> list[Member]:
        """An autoscaler can only take away a node that has no actor left."""
        actors_on = Counter(worker.node for worker in self._up)
        ordered = sorted(workers, key=lambda worker: (actors_on[worker.node], worker.node))
        return [self._up[worker] for worker in ordered if worker in self._up]

    def _look_at_nodes(self) -> None:
        try:
            nodes = [node for node in self._ray.nodes() if node["Alive"]]
        except (self._ray.exceptions.RayError, OSError) as error:
            raise ClusterError(f"the Ray cluster stopped answering ({type(error).__name__})") from None
        cpus = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in nodes}
        if self._cpus.keys() - cpus.keys():  # actors that went down with a node say nothing of the others
            self._failed_starts[None] = 0
        self._refused = {node: reason for node, reason in self._refused.items() if node in cpus}
        self._cpus = {node: count for node, count in cpus.items() if count}

    def _check_prospects(self) -> None:
        """With no worker up, raise if none can come, and else say now and then what is being waited for."""
        now = time.monotonic()
        if self._up:
            self._waiting_since = now
            return
        if self._cpus and self._cpus.keys() <= self._refused.keys():
            message = "no node can be used: " + "; ".join(self._refused.values())
            if any(self._failed_starts[node] >= FAILED_STARTS for node in self._cpus):
                raise ClusterError(message)
            raise InputError(message)  # every node has the wrong ucray
        if self._embedded and not self._cpus:
            raise ClusterError("the embedded Ray has died")
        if self._failed_starts[None] >= FAILED_ANYWHERE:
            raise ClusterError("Ray's workers keep dying as they start")
        if now - self._waiting_since > PATIENCE_SECONDS:
            log.warning("Waiting for a free CPU in the Ray cluster, or for its autoscaler to add one.")
            self._waiting_since = now

    def _start_actor(self) -> None:
        options = {}
        if self._refused:
            options["label_selector"] = {"ray.io/node-id": f"!in({','.join(self._refused)})"}
        member = Member(self._actor_class.options(**options).remote(), next(self._numbers))
        self._starting[member] = None
        self._call(member, "where")

    def _call(self, member: Member, method: Method, *arguments: Any) -> None:
        """Ray calls back with the answer. To wait on a list of all open calls would cost more with every worker."""
        reference = getattr(member.actor, method).remote(*arguments)
        answers = self._answers
        reference.future().add_done_callback(lambda future: answers.put(Answer(member, method, future, reference)))

    def submit(self, worker: WorkerId, task: Task) -> None:
        if len(task.jobs) != 1:
            self._peek_at[worker] = time.monotonic() + PEEK_SECONDS
        self._call(self._up[worker], "work", _packed(task))

    def wait(self, seconds: float) -> list[Event]:
        self._peek_where_due()
        try:
            answers = [self._answers.get(timeout=seconds)]
        except queue.Empty:
            return []
        answers += [self._answers.get() for _ in range(self._answers.qsize())]
        return [event for event in map(self._read, answers) if event is not None]

    def _peek_where_due(self) -> None:
        now = time.monotonic()
        for worker, due in self._peek_at.items():
            if now > due:
                self._peek_at[worker] = math.inf  # until it answers
                self._call(self._up[worker], "peek")

    def _read(self, answer: Answer) -> Event | None:
        """What an answer means to the scheduler. An actor's start means nothing to it."""
        member, method, future, _ = answer
        if member.actor is None:  # it has been ended since
            return None
        try:
            result = future.result()
        except self._ray.exceptions.RayError as error:
            return self._lose(member, error)
        if method == "where":
            self._greet(member, *result)
            return None
        worker = member.worker
        assert worker is not None
        if method == "hello":
            self._admit(member, worker, result)
            return None
        if method == "work":
            self._peek_at.pop(worker, None)
            return Event(worker, pickle.loads(result))
        if worker in self._peek_at:  # the task is still going
            self._peek_at[worker] = time.monotonic() + PEEK_SECONDS
        finished, compiling = pickle.loads(result)
        return Event(worker, finished, done=False, compiling=compiling)

    def _greet(self, member: Member, node_id: str, host: str) -> None:
        name = host if self._embedded else f"{host}/{node_id[:8]}"  # several nodes of a cluster may share a host
        member.node_id = node_id
        member.worker = WorkerId(name, member.number)
        self._failed_starts[None] = 0
        home = os.path.expanduser("~") if self._embedded else None
        self._call(member, "hello", name, home, self._memory_limit)

    def _admit(self, member: Member, worker: WorkerId, machine: dict[str, Any]) -> None:
        """Put an actor that has said hello to work, if it has the driver's ucray."""
        if machine["ucray"] != build():
            self._refuse(member, f"has ucray {machine['ucray']}, but the driver has {build()}")
            return
        del self._starting[member]
        self._up[worker] = member
        self.machines[worker.node] = machine
        self._failed_starts[member.node_id] = 0

    def _lose(self, member: Member, error: Exception) -> Event | None:
        """Remove an actor whose call has failed, and return the news of its death if it had been at work."""
        out_of_memory = isinstance(error, self._ray.exceptions.OutOfMemoryError | MemoryError)
        if member in self._starting:
            self._failed_starts[member.node_id] += 1
            self._nodes_seen_at = -math.inf  # its node may have died
            if member.node_id and self._failed_starts[member.node_id] >= FAILED_STARTS:
                cause = "it is short of memory" if out_of_memory else str(error).strip().splitlines()[-1]
                self._refuse(member, f"cannot start a worker ({cause})")
            else:
                self._end(member)
            return None
        self._end(member)
        assert member.worker is not None
        return Event(member.worker, death="ran out of memory" if out_of_memory else "its process crashed or was killed")

    def _refuse(self, member: Member, reason: str) -> None:
        """End an actor, and start no other on its node. Workers that are up there already go on."""
        assert member.node_id is not None and member.worker is not None
        if member.node_id not in self._refused:
            self._refused[member.node_id] = f"node {member.worker.node} {reason}"
            log.warning(f"Refused: {self._refused[member.node_id]}.")
            for unplaced in [other for other in self._starting if other.node_id is None]:  # they might land there too
                self._end(unplaced)
        self._end(member)

    def _end(self, member: Member) -> None:
        self._starting.pop(member, None)
        if member.worker is not None:
            self._up.pop(member.worker, None)
            self._peek_at.pop(member.worker, None)
        actor = member.actor
        member.actor = None
        self._ray.kill(actor)

    def kill(self, worker: WorkerId) -> None:
        self._end(self._up[worker])

    def close(self) -> None:
        try:
            for member in [*self._starting, *self._up.values()]:  # the pending first, or they would take the CPUs
                self._end(member)
        finally:
            if self._disconnect:
                self._disconnect()
