"""What the scheduler needs from an executor, and the executor that works in the driver's own process."""

import logging
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ucray.campaign.running.jobs import Outcome, Task
from ucray.campaign.running.worker import Worker

log = logging.getLogger("ucray")


class WorkerId(NamedTuple):
    """Never used twice: a worker that replaces another has a new number."""

    node: str
    number: int


@dataclass
class Event:
    """News of one worker: jobs that it has finished, or its death."""

    worker: WorkerId
    outcomes: list[Outcome] = field(default_factory=list)
    done: bool = True  # False for news of a batch that is still going
    death: str | None = None  # why the worker is gone
    compiling: str | None = None  # the solver whose kernels it is compiling


def announce_compiling(solver: str, node: str) -> None:
    log.info(f"Compiling the kernels that {solver} needs on {node}. This happens once.")


class Pool(Protocol):
    """A set of workers, which may change at any time."""

    machines: dict[str, dict[str, Any]]  # the provenance of each node that has answered

    @property
    def capacity(self) -> int:
        """How many workers it could have without growing."""

    def workers(self) -> list[WorkerId]:
        """Those that are up, busy or not."""

    def resize(self, wanted: int, idle: list[WorkerId]) -> None:
        """Move towards so many workers. Only those that are `idle` may be ended."""

    def submit(self, worker: WorkerId, task: Task) -> None:
        """Give a task to an idle worker. What comes of it is reported by `wait`."""

    def wait(self, seconds: float) -> list[Event]:
        """The news since the last call. If there is none, wait for some, at most this long."""

    def kill(self, worker: WorkerId) -> None:
        """End a worker. If it is still wanted, another with a new id takes its place."""

    def close(self) -> None:
        """End all the workers."""


class InlinePool:
    """One worker in this process. It cannot be killed, so there is no hard limit and a crash ends the driver."""

    capacity = 1

    def __init__(self) -> None:
        self.machines: dict[str, dict[str, Any]] = {}
        self._worker = Worker(on_compiling=announce_compiling, has_the_machine=True)
        self._id = WorkerId(self._worker.node, 0)
        self._events: list[Event] = []

    def workers(self) -> list[WorkerId]:
        return [self._id]

    def resize(self, wanted: int, idle: list[WorkerId]) -> None:
        pass

    def submit(self, worker: WorkerId, task: Task) -> None:
        self._events.append(Event(worker, self._worker.work(task)))

    def wait(self, seconds: float) -> list[Event]:
        events = self._events
        self._events = []
        return events

    def kill(self, worker: WorkerId) -> None:
        raise AssertionError("an inline task has ended before its time is looked at")

    def close(self) -> None:
        pass
