"""Work that must stop on time, although it calls HiGHS, which in some phases looks at no clock for minutes.

The work runs in a forked process, and reports as it goes. At the deadline that process is killed, and its last report
stands. Where forking is not safe, the work runs in this process and has only its own time limit.
"""

import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, NoReturn, TypeVar

from ucray.interrupts import keeping_interrupts

CAN_FORK = sys.platform == "linux"
LONGEST_SECONDS = 1e6  # a longer limit is as good as none
Report = TypeVar("Report")
Work = Callable[[Callable[[Report], None]], None]  # it is given the function that reports


class _End(NamedTuple):
    error: Exception | None


def _exit_with_parent(parent: Connection) -> None:
    with suppress(EOFError, OSError):
        parent.recv()  # which never sends
    os._exit(1)


def _be_child(work: Work[Any], parent: Connection) -> NoReturn:
    try:
        threading.Thread(target=_exit_with_parent, args=[parent], daemon=True).start()
        try:
            work(parent.send)
            parent.send(_End(None))
        except Exception as error:
            error.add_note(f"In the forked process:\n{traceback.format_exc()}")  # pickling drops the traceback
            parent.send(_End(error))
    finally:
        os._exit(0)


def _reap(process: int) -> None:
    with suppress(ChildProcessError):
        os.waitpid(process, 0)


def _kill(process: int) -> None:
    with suppress(ProcessLookupError):  # where SIGCHLD is ignored, it can be gone already
        os.kill(process, signal.SIGKILL)
    threading.Thread(target=_reap, args=[process], daemon=True).start()  # freeing gigabytes takes a while


def _end_threads_of_highs() -> None:
    """The user's own models may have left it a pool of threads, for which a forked process would wait in vain."""
    if "highspy" in sys.modules:
        sys.modules["highspy"].Highs.resetGlobalScheduler(True)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def result_within(seconds: float, function: Callable[[], Report]) -> Report | None:
    """What the function returns, or None if it takes longer."""

    def work(report: Callable[[Report], None]) -> None:
        report(function())

    return last_report(work, seconds)


@contextmanager
def forked(work: Work[Any]) -> Iterator[Connection]:
    """Do the work in a process that is killed as the block ends. Its reports come through the connection."""
    _end_threads_of_highs()
    child, parent = Pipe()
    with ExitStack() as at_end:
        with keeping_interrupts(at_once=False):  # Python swallows what is raised in the hooks that follow a fork
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # it needs no thread's lock
                process = os.fork()
            if process == 0:
                child.close()
                _be_child(work, parent)
            parent.close()
            at_end.callback(_kill, process)
            at_end.callback(child.close)
        yield child


def last_report(work: Work[Report], seconds: float) -> Report | None:
    """The last that the work makes within so many seconds, if it makes any."""
    deadline = time.perf_counter() + seconds
    reports: deque[Report] = deque(maxlen=1)
    if seconds > LONGEST_SECONDS or not CAN_FORK:
        work(reports.append)
        return reports[0] if reports else None
    with forked(work) as child:
        while child.poll(max(deadline - time.perf_counter(), 0)):
            try:
                message = child.recv()
            except EOFError:
                raise RuntimeError("the process that ran HiGHS has died; it may have run out of memory") from None
            if isinstance(message, _End):
                if message.error:
                    raise message.error
                break
            reports.append(message)
    return reports[0] if reports else None
