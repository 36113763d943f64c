"""Compiling the solvers' kernels on several cores.

A solver's warm-up is cut into *parts*, each of which needs few kernels. Every process goes through the same parts, and
passes over one whose kernel another process is compiling. The processes share nothing but the cache, so they can be
the workers of a campaign, or *assistants* that are forked just for this.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from ucray.child import CAN_FORK, forked, usable_cores
from ucray.garbage import without_garbage_collection
from ucray.kernels.jit import Mode, compiling
from ucray.library.generate import random_instance
from ucray.model.instance import Instance
from ucray.solvers import BUILT_IN
from ucray.solvers.external.base import Plugin, ProblemSolver
from ucray.solvers.registry import find_solver, solver_class

MOST_ASSISTANTS = 7  # each takes about 400 MB
LONG_HOURS = 336  # on such a horizon, `branch_and_price` also needs the kernels of `annealing`

Part = Callable[[], object]


def every_kind_of_instance() -> list[Instance]:
    """Tiny instances that between them need every kernel."""
    kinds = [random_instance(0, units=3, hours=3, profit=True)]
    for hours in (3, LONG_HOURS):
        plain = random_instance(0, units=3, hours=hours)
        first, *others = plain.units
        ramped = replace(first, ramp_down=(first.p_max - first.p_min) / 2)
        kinds += [plain, replace(plain, units=(ramped, *others)), replace(plain, shed_price=1.0)]
    rippled = replace(first, valve_amplitude=1.0, valve_frequency=0.01)
    return [*kinds, replace(plain, units=(rippled, *others))]


def left_after(parts: Sequence[Part], mode: Mode) -> list[Part]:
    """Do the parts that can be done in this mode, and return the others."""
    left = list(parts)
    with without_garbage_collection():
        for part in parts:
            with compiling(mode):
                part()
                left.remove(part)
    return left


def do_parts(parts: Sequence[Part]) -> None:
    """First those that are free, and then the others, which mostly means waiting for them."""
    left_after(left_after(parts, Mode.COMPILE_IF_FREE), Mode.COMPILE_OR_WAIT)


@contextmanager
def assisted(parts: Sequence[Part]) -> Iterator[None]:
    """Let the idle cores work on these parts for as long as the block lasts. What they leave undone is not lost."""

    def assist(report: object) -> None:
        left_after(parts, Mode.COMPILE_IF_FREE)

    count = min(usable_cores() - 1, len(parts) - 1, MOST_ASSISTANTS) if CAN_FORK else 0
    with ExitStack() as assistants:
        with suppress(OSError):
            for _ in range(count):
                assistants.enter_context(forked(assist))
        yield


def prepare_solvers(names: Sequence[str]) -> Iterator[str]:
    """Compile these solvers, or else all, for every kind of instance. Yields the name of each once it is ready."""
    methods = {name: solver_class(find_solver(name)) for name in names or BUILT_IN}
    if not names:
        methods |= {
            "plug-ins of an instance": Plugin,
            "methods that call a Problem": ProblemSolver,
        }
    parts = {}
    for name, method in methods.items():
        instances = [like for like in every_kind_of_instance() if not method.refusal(like)]
        parts[name] = [part for like in instances for part in method.warm_up_parts(like)]
    with assisted([part for own in parts.values() for part in own]):
        left = {name: left_after(own, Mode.COMPILE_IF_FREE) for name, own in parts.items()}
        for name, own in left.items():
            do_parts(own)
            yield name
