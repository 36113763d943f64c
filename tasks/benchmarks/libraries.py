"""Every algorithm of the three libraries: its budget, its seed, and its answer to Ctrl-C."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator

import ucray
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running.scheduler import run_alone
from ucray.solvers import LIBRARIES
from ucray.solvers.conditions import RESTARTED
from ucray.solvers.external.libraries.library import algorithms
from ucray.solvers.objective.meter import current_meter
from ucray.solvers.registry import find_solver

BUDGETS = {library: {"wood4": 3_000, "kazarlis100": 2_000} for library in LIBRARIES}
BUDGETS["mealpy"]["kazarlis100"] = 500  # many of its algorithms loop over the 2,400 variables in Python
REPEATED_ON = "wood4"
ENOUGH = 0.95  # of the budget
HARD_LIMIT = 60
COMPARED = ("objective", "commitment", "evaluations")
EVALUATIONS_BEFORE_SIGNAL = 200
SECONDS_TO_ANSWER = 10


def _rows(names: list[str], instance: str, budget: int) -> dict[str, dict]:
    keys = {"max_evaluations": budget, "seeds": 1, "hard_limit": HARD_LIMIT}
    with tempfile.TemporaryDirectory() as out:
        return {
            row["solver"]: row for row in ucray.run(keys, instance=instance, solver=names, out=out).runs().to_pylist()
        }


def _budget_lines(instance: str, budget: int, rows: dict[str, dict]) -> Iterator[str]:
    short = {name: row for name, row in rows.items() if (row["evaluations"] or 0) < ENOUGH * budget}
    verified = sum(row["status"] == "ok" for row in rows.values())
    restarted = [name for name, row in rows.items() if RESTARTED in (row["message"] or "")]
    yield f"  {instance}: {len(rows) - len(short)} spent {ENOUGH:.0%} of {budget:,} or more; {verified} are verified"
    if restarted:
        yield f"    restarted: {', '.join(restarted)}"
    for name, row in short.items():
        yield f"    {name}: {row['status']}, {row['evaluations']} evaluations: {row['message'] or 'NO REASON IS GIVEN'}"


def _answers_a_signal(name: str) -> bool:
    """The signal comes from another thread, and so at any point of the library's code."""
    instance = ucray.load_instance(REPEATED_ON)
    cell = make_cell(instance, find_solver(name), {}, {"time_limit": SECONDS_TO_ANSWER, "max_evaluations": 10**6})
    has_ended = threading.Event()

    def interrupt() -> None:
        before = current_meter().dial[0]["evaluations"]
        while not has_ended.wait(0.001):
            if current_meter().dial[0]["evaluations"] >= before + EVALUATIONS_BEFORE_SIGNAL:
                os.kill(os.getpid(), signal.SIGINT)
                return

    began = time.perf_counter()
    try:
        threading.Thread(target=interrupt).start()
        run_alone(instance, cell, 0)
    except KeyboardInterrupt:
        return time.perf_counter() - began < SECONDS_TO_ANSWER
    finally:
        has_ended.set()
    return False


def libraries() -> Iterator[str]:
    """Every algorithm of each library on wood4 and kazarlis100, again with the same seed, and interrupted."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for a job in the background
    for library in LIBRARIES:
        names = [f"{library}:{name}" for name in algorithms(library)]
        yield f"{library}, {len(names)} algorithms"
        rows = {}
        for instance, budget in BUDGETS[library].items():
            rows[instance] = _rows(names, instance, budget)
            yield from _budget_lines(instance, budget, rows[instance])
        first = rows[REPEATED_ON]
        again = _rows(names[::-1], REPEATED_ON, BUDGETS[library][REPEATED_ON])
        differing = [name for name in names if any(first[name][column] != again[name][column] for column in COMPARED)]
        yield f"  not repeatable: {', '.join(differing) or 'none'}"
        yield f"  deaf to Ctrl-C: {', '.join(name for name in names if not _answers_a_signal(name)) or 'none'}"
