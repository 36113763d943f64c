"""Compiling the solvers' kernels on several cores.

A solver's warm-up is cut into *parts*, each of which needs few kernels. Every process goes through the same parts, and
passes over one whose kernel another process is compiling. The processes share nothing but the cache, so they can be
the workers of a campaign, or *assistants* that are started just for this, with this module as their program.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ucray.child import usable_cores
from ucray.garbage import without_garbage_collection
from ucray.kernels.cache import cache_folder
from ucray.kernels.jit import unless_taken
from ucray.library.generate import random_instance
from ucray.model.instance import Instance
from ucray.solvers import BUILT_IN
from ucray.solvers.external.base import Plugin, ProblemSolver
from ucray.solvers.protocol import Solver
from ucray.solvers.registry import find_solver, solver_class

MOST_ASSISTANTS = 7  # each takes about 400 MB
LONG_HOURS = 336  # `auto` treats such a horizon in another way

Part = Callable[[], object]


class WarmUp(NamedTuple):
    method: type[Solver]
    like: Instance  # the kernels are those that such an instance needs


def every_kind_of_instance() -> list[Instance]:
    """Tiny instances that between them need every kernel."""
    kinds = [random_instance(0, units=3, hours=3, profit=True)]
    for hours in (3, LONG_HOURS):
        plain = random_instance(0, units=3, hours=hours)
        first, *others = plain.units
        ramped = replace(first, ramp_down=(first.p_max - first.p_min) / 2)
        kinds += [plain, replace(plain, units=(ramped, *others)), replace(plain, shed_price=1.0)]
    return kinds


def _parts_of(warm_ups: Sequence[WarmUp]) -> list[Part]:
    return [part for method, like in warm_ups for part in method.warm_up_parts(like)]


def _do_free(parts: Sequence[Part]) -> list[Part]:
    """Returns those that were passed over."""
    left = list(parts)
    with without_garbage_collection():
        for part in parts:
            with unless_taken():
                part()
                left.remove(part)
    return left


def do_parts(parts: Sequence[Part]) -> None:
    """First those that are free, and then the others, which mostly means waiting for them."""
    for part in _do_free(parts):
        part()


def _start_assistant(warm_ups: Sequence[WarmUp]) -> subprocess.Popen[bytes]:
    """Its faults go unseen, since whatever it leaves undone is done again by the process that started it."""
    search_path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    environment = os.environ | {"UCRAY_CACHE": str(cache_folder().parent), "PYTHONPATH": search_path}
    silent = subprocess.DEVNULL
    assistant = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=silent, stderr=silent, env=environment
    )
    assert assistant.stdin is not None
    with suppress(OSError):
        pickle.dump([tuple(warm_up) for warm_up in warm_ups], assistant.stdin)
        assistant.stdin.flush()
    return assistant


@contextmanager
def assisted(warm_ups: Sequence[WarmUp], most: int = MOST_ASSISTANTS) -> Iterator[None]:
    """Let the idle cores work on these warm-ups for as long as the block lasts."""
    assistants = []
    try:
        with suppress(OSError):
            for _ in range(min(usable_cores() - 1, most, MOST_ASSISTANTS)):
                assistants.append(_start_assistant(warm_ups))
        yield
    finally:
        for assistant in assistants:
            assistant.kill()
            assistant.communicate()


def prepare_solvers(names: Sequence[str]) -> Iterator[str]:
    """Compile these solvers, or else all, for every kind of instance. Yields the name of each once it is ready."""
    methods = {name: solver_class(find_solver(name)) for name in names or BUILT_IN}
    if not names:
        methods |= {"plug-ins of an instance": Plugin, "plug-ins of a Problem, libraries and programs": ProblemSolver}
    kinds = every_kind_of_instance()
    warm_ups = {name: [WarmUp(own, like) for like in kinds if not own.refusal(like)] for name, own in methods.items()}
    # The class of a user's solver is made as it is loaded, and cannot be sent to another process.
    shared = [warm_up for name in methods if name in BUILT_IN or not names for warm_up in warm_ups[name]]
    with assisted(shared):
        left = {name: _do_free(_parts_of(own)) for name, own in warm_ups.items()}
        for name, parts in left.items():
            do_parts(parts)
            yield name


def _assist() -> None:
    """The input stays open while the starting process lives, so the assistant does not outlast it."""
    warm_ups = [WarmUp(*pair) for pair in pickle.load(sys.stdin.buffer)]
    threading.Thread(target=_do_free, args=[_parts_of(warm_ups)], daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    _assist()
