"""`auto` beside `milp` on files of UnitCommitment.jl's library, in the folder that UCJL names.

Each run has a process of its own, so that its peak memory is its own too.
"""

import multiprocessing
import os
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ucray
from benchmarks.quality import once
from ucray.library.references import optimum_of

SMALL_GRIDS = ("case89pegase", "case118", "case300")
LARGE_GRIDS = {"case1354pegase": 60, "case1888rte": 60, "case2848rte": 60, "case6468rte": 300}  # seconds
PROOF_SECONDS = 120
QUICK_SECONDS = 10


def library_file(name: str) -> Path:
    return Path(os.environ.get("UCJL", "ucjl"), f"{name}.json.gz")


def _measured(path: Path, solver: str, seconds: float) -> dict[str, float | None]:
    row = once(path, solver, seconds)
    figures = {name: row.get(name) for name in ("objective", "bound", "seconds")}
    return figures | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def _side_by_side(grid: str, limits: dict[str, float]) -> Iterator[str]:
    """Gaps are to the published cost, or to the better of the two where none is published."""
    path = library_file(f"matpower/{grid}/2017-02-01")
    runs = {}
    for solver, seconds in limits.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            runs[solver] = process.submit(_measured, path, solver, seconds).result()
    published = optimum_of(ucray.load_instance(path))
    reference = published.best_known if published else min(run["objective"] or float("inf") for run in runs.values())

    def gap(value: float | None) -> str:
        return "none" if value is None else f"{100 * (value / reference - 1):+.4f}%"

    for solver, run in runs.items():
        spent = f"{run['seconds']:.1f} s"
        if solver == "auto":  # milp works in a further process, which is not counted
            spent += f" and {run['megabytes']:.0f} MB"
        yield f"{grid}, {solver}: cost {gap(run['objective'])}, bound {gap(run['bound'])}, in {spent}"


def small_grids() -> Iterator[str]:
    """auto for 10 s, and milp until its proof, on the three smallest grids of UnitCommitment.jl's library."""
    for grid in SMALL_GRIDS:
        yield from _side_by_side(grid, {"auto": QUICK_SECONDS, "milp": PROOF_SECONDS})


def large_grids() -> Iterator[str]:
    """auto and milp for the same time, on four congested grids of 1,354 to 6,468 buses."""
    for grid, seconds in LARGE_GRIDS.items():
        yield from _side_by_side(grid, {"auto": seconds, "milp": seconds})
