"""How close `auto` comes, and how soon. Each run has one core to itself."""

import os
import resource
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ucray
from ucray.campaign.cell import Cell
from ucray.campaign.grid import make_cell
from ucray.campaign.scheduler import run_alone
from ucray.problem.references import optima as known
from ucray.solvers.registry import find_solver

# Fixed before `auto` was tuned, and never used for that.
UNSEEN = (
    "9001-8x168 9002-12x24 9003-20x96 9004-30x48 9005-40x48 9006-55x72 9007-75x24 9008-100x168 9009-125x48 9010-150x24"
)
PGLIB_SECONDS = {"ca": 20, "ferc": 60, "rts_gmlc": 30}


def once(source: Any, solver: str, seconds: float, seed: int = 0, **params: Any) -> dict[str, Any]:
    instance = ucray.load_instance(source)
    cell: Cell = make_cell(instance, find_solver(solver), params, {"time_limit": seconds})
    return run_alone(instance, cell, seed)


def summary(*words: Any) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        return ucray.run(*words, out=out).summary()


def reached(row: dict[str, Any], target: float) -> float:
    points = zip(row["trace"]["seconds"], row["trace"]["objective"], strict=True)
    return next((seconds for seconds, cost in points if cost is not None and cost <= target), float("inf"))


def _against(ours: float, theirs: float, limit: float) -> str:
    if theirs > limit:
        return f"not within {limit} s, over {limit / ours:.0f} times as long"
    return f"{theirs:.1f} s, {theirs / ours:.0f} times as long"


def race() -> Iterator[str]:
    """Time until a schedule within 0.01% is in hand. milp need not prove it, and is stopped after 30 s."""
    for name, merges in (("kazarlis100", (False, True)), ("random100", (False,))):
        target = known()[name].best_known * 1.0001
        ours = statistics.median(reached(once(name, "auto", 0.8, seed), target) for seed in range(5))
        yield f"{name}: auto {ours:.2f} s (median of five seeds)"
        for merge in merges:
            yield (
                f"  milp, merge={merge}: "
                f"{_against(ours, reached(once(name, 'milp', 30, merge=merge, gap=1e-4), target), 30)}"
            )


def optima() -> Iterator[str]:
    """auto on every instance with a known optimum: the median of ten seeds at 2 s, and the best at 10 s."""
    for seconds, figure in ((2, "median"), (10, "best")):
        for row in summary({"instance": list(known())}, "solver=auto", f"time_limit={seconds}"):
            yield (
                f"{row['instance']}, {seconds} s: {figure} "
                f"{100 * abs(row[figure] / row['reference'] - 1):.4f}% off, {row['optimal']} optimal"
            )


def large() -> Iterator[str]:
    """auto on 1,000 units for ten seconds, and its time per move against 100 units."""
    small, big = once("kazarlis100", "auto", 2), once("kazarlis1000", "auto", 10)
    yield (
        f"{100 * (big['objective'] / big['bound'] - 1):.4f}% above its own bound; peak memory "
        f"{resource.getrusage(0).ru_maxrss / 1024:.0f} MB"
    )
    yield (
        "time per move is "
        f"{big['seconds'] / big['evaluations'] * small['evaluations'] / small['seconds']:.1f} times that on 100 units"
    )


def unseen() -> Iterator[str]:
    """auto at 5 s against milp at 300 s, on ten random fleets that it was not tuned on."""
    for name in (f"fleet{suffix}" for suffix in UNSEEN.split()):
        ours, theirs = summary(f"instance={name}", "solver=auto", "time_limit=5", "seeds=3")[0], once(name, "milp", 300)
        yield f"{name}: median {100 * (ours['median'] / theirs['objective'] - 1):+.4f}% against milp"


def _library(family: str) -> list[Path]:
    return sorted(Path(os.environ.get("PGLIB_UC", "pglib-uc"), family).glob("*.json"))


def pglib() -> Iterator[str]:
    """auto on the pglib-uc files in the folder that PGLIB_UC names."""
    for family, seconds in PGLIB_SECONDS.items():
        for row in summary({"instance": _library(family)}, "solver=auto", f"time_limit={seconds}", "seeds=1"):
            yield f"{family}/{row['instance']}: {row['best']:,.2f}, bound {row['bound']:,.2f}"


def pglib_race() -> Iterator[str]:
    """Time until auto and milp are within 0.5% of the better bound, on each family's first file."""
    for family, seconds in PGLIB_SECONDS.items():
        for path in _library(family)[:1]:
            ours, theirs = once(path, "auto", seconds / 2), once(path, "milp", seconds, gap=0.001)
            target = 1.005 * max(row["bound"] or 0 for row in (ours, theirs))
            yield (
                f"{family}/{path.stem}: auto {reached(ours, target):.1f} s; milp "
                f"{_against(reached(ours, target), reached(theirs, target), seconds)}"
            )
