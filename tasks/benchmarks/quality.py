"""How close `auto` comes, and how soon. Each run has one core to itself."""

import resource
import statistics
import tempfile
from collections.abc import Iterator
from typing import Any

import ucray
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running.scheduler import run_alone
from ucray.library.references import optima as known
from ucray.solvers import BUILT_IN
from ucray.solvers.registry import find_solver

# Fixed before `auto` was tuned, and never used for that.
UNSEEN = (
    "9001-8x168 9002-12x24 9003-20x96 9004-30x48 9005-40x48 9006-55x72 9007-75x24 9008-100x168 9009-125x48 9010-150x24"
)
ROUNDED_COST = 0.02  # known costs are in whole cents


def once(source: Any, solver: str, seconds: float | None, seed: int = 0, **params: Any) -> dict[str, Any]:
    instance = ucray.load_instance(source)
    cell = make_cell(instance, find_solver(solver), params, {"time_limit": seconds})
    return run_alone(instance, cell, seed)


def summary(*words: Any) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        return ucray.run(*words, out=out).summary()


def reached(row: dict[str, Any], target: float) -> float:
    points = zip(row["trace"]["seconds"], row["trace"]["objective"], strict=True)
    return next((seconds for seconds, cost in points if cost is not None and cost <= target), float("inf"))


def against(ours: float, theirs: float, limit: float) -> str:
    if ours == float("inf"):
        return "no ratio, since auto did not get there"
    if theirs > limit:
        return f"not within {limit} s, over {limit / ours:.0f} times as long"
    return f"{theirs:.1f} s, {theirs / ours:.1f} times as long"


def solvers() -> Iterator[str]:
    """One run of each solver at its defaults, on 100 units where it can, and its time against ga's."""
    smaller = {"dp": "kazarlis10", "ipso": "profit10"}
    rows = {solver: once(smaller.get(solver, "kazarlis100"), solver, None) for solver in BUILT_IN}
    for solver, row in rows.items():
        ratio = row["seconds"] / rows["ga"]["seconds"]
        yield f"{solver} on {row['instance']}: {row['seconds']:.3g} s, {ratio:.2g} of ga's"


def race() -> Iterator[str]:
    """Time until a schedule within 0.01% is in hand. milp need not prove it, and is stopped after 30 s."""
    for name, merges in (("kazarlis100", (False, True)), ("random100", (False,))):
        target = known()[name].best_known * 1.0001
        ours = statistics.median(reached(once(name, "auto", 0.8, seed), target) for seed in range(5))
        yield f"{name}: auto {ours:.2f} s (median of five seeds)"
        for merge in merges:
            yield (
                f"  milp, merge={merge}: "
                f"{against(ours, reached(once(name, 'milp', 30, merge=merge, gap=1e-4), target), 30)}"
            )


def convex_names() -> list[str]:
    return [name for name in known() if ucray.load_instance(name).is_convex]


def optima() -> Iterator[str]:
    """auto on every convex instance with a known best: ten seeds at 2 s, and at 10 s where none of those reached it."""
    names = convex_names()
    for seconds in (2, 10):
        rows = summary({"instance": names}, "solver=auto", f"time_limit={seconds}") if names else []
        for row in rows:
            median, best = 100 * abs(row["median"] / row["reference"] - 1), abs(row["best"] - row["reference"])
            yield f"{row['instance']}, {seconds} s: median {median:.4f}% off, best {best:.2f} off"
        names = [row["instance"] for row in rows if abs(row["best"] - row["reference"]) > ROUNDED_COST]


def proofs() -> Iterator[str]:
    """milp on every convex instance with a proven optimum."""
    for row in summary(
        {"instance": [name for name in convex_names() if known()[name].proven]}, "solver=milp", "seeds=1"
    ):
        yield f"{row['instance']}: bound {abs(row['bound'] - row['reference']):.2f} off in {row['seconds']:.1f} s"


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
    fleets = {"instance": [f"fleet{suffix}" for suffix in UNSEEN.split()]}
    auto, milp = (
        summary(fleets, "solver=auto", "time_limit=5", "seeds=3"),
        summary(fleets, "solver=milp", "time_limit=300", "seeds=1"),
    )
    for ours, theirs in zip(auto, milp, strict=True):
        yield f"{ours['instance']}: median {100 * (ours['median'] / theirs['best'] - 1):+.4f}% against milp"
