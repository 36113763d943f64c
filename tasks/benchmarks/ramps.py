"""Under ramp limits, on the libraries in the folders that PGLIB_UC and UCJL name."""

import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ucray
from benchmarks.grids import library_file
from benchmarks.quality import against, once, reached, summary
from ucray.formulation.dispatch import model_dispatch
from ucray.library.references import optimum_of
from ucray.solvers.dispatcher import Dispatcher


class Published(NamedTuple):
    """From HiGHS and CBC runs, in github.com/oQaris/uc."""

    bound: float
    cost: float


PGLIB = {
    "ca": {
        "2014-09-01_reserves_3": Published(48401.50, 48425.53),
        "2015-03-01_reserves_1": Published(31804.93, 31808.8),
        "Scenario400_reserves_5": Published(33871.40, 33900.1),
    },
    "ferc": {
        "2015-01-01_lw": Published(84785289.27, 84790283.22),
        "2015-04-01_hw": Published(20953660.87, 20967534.18),
        "2015-07-01_hw": Published(55084415.75, 55087957.22),
    },
    "rts_gmlc": {
        "2020-01-27": Published(1226549.14, 1235239.44),
        "2020-07-06": Published(3722378.32, 3742191.06),
        "2020-10-27": Published(1783950.08, 1792799.87),
    },
}
PGLIB_SECONDS = 10
RACE_SECONDS = {"ca": 10, "ferc": 45, "rts_gmlc": 15}
RACED = ("or-lib/100_0_1_w", "or-lib/200_0_7_w")
TIGHT = ("or-lib/20_0_1_w", "or-lib/75_0_2_w", *RACED, "tejada19/UC_168h_199g", "tejada19/UC_24h_1888g")
TIGHT_SECONDS = 5
MILP_SECONDS = 30
CHANGES = 20


def pglib_file(family: str, name: str) -> Path:
    return Path(os.environ.get("PGLIB_UC", "pglib-uc"), family, f"{name}.json")


def tight_ramps() -> Iterator[str]:
    """auto for 5 s against the published costs of or-lib and tejada19, and its race with milp to within 0.1%."""
    for name in TIGHT:
        instance = ucray.load_instance(library_file(name))
        published = optimum_of(instance).best_known
        row = once(instance, "auto", TIGHT_SECONDS)
        ours = reached(row, 1.001 * published)
        line = f"{name}: {100 * (row['objective'] / published - 1):+.3f}%; within 0.1% after {ours:.2f} s"
        if name in RACED:
            theirs = reached(once(instance, "milp", MILP_SECONDS), 1.001 * published)
            line += f"; milp {against(ours, theirs, MILP_SECONDS)}"
        yield line


def pglib() -> Iterator[str]:
    """auto for 10 s on nine files of pglib-uc, against their published costs and bounds."""
    for family, files in PGLIB.items():
        paths = [pglib_file(family, name) for name in files]
        for row in summary({"instance": paths}, "solver=auto", f"time_limit={PGLIB_SECONDS}", "seeds=1"):
            published = files[row["instance"]]
            cost = 100 * (row["best"] / published.cost - 1)
            bound = 100 * (row["bound"] / published.bound - 1)
            yield f"{family}/{row['instance']}: cost {cost:+.3f}% and bound {bound:+.3f}%, in {row['seconds']:.1f} s"


def pglib_race() -> Iterator[str]:
    """Time to come within 0.5% of the published bound, for auto and milp."""
    for family, seconds in RACE_SECONDS.items():
        name, published = next(iter(PGLIB[family].items()))
        path = pglib_file(family, name)
        target = 1.005 * published.bound
        ours = reached(once(path, "auto", PGLIB_SECONDS), target)
        exact = reached(once(path, "milp", seconds, gap=1e-3), target)
        yield f"{family}/{name}: auto {ours:.1f} s; milp {against(ours, exact, seconds)}"


def dispatches() -> Iterator[str]:
    """The dispatch of a commitment in which one unit has changed, by HiGHS and by the kernel."""
    for path in (library_file("or-lib/20_0_1_w"), library_file(RACED[0]), pglib_file("rts_gmlc", "2020-01-27")):
        instance = ucray.load_instance(path)
        start = ucray.solve(instance=instance, solver="priority_list").commitment.astype(np.uint8)
        changed = np.tile(start, (CHANGES, 1, 1))
        stopping = np.flatnonzero((np.diff(start.astype(int), axis=1) < 0).any(axis=1))
        for commitment, unit in zip(changed, np.resize(stopping, CHANGES), strict=True):
            commitment[unit, commitment[unit].argmax() :] = 1
        ways = {"HiGHS": partial(model_dispatch, instance), "kernel": Dispatcher(instance).dispatch}
        times = []
        for name, dispatch in ways.items():
            began = time.perf_counter()
            for commitment in changed:
                dispatch(commitment)
            times.append(f"{name} {1e3 * (time.perf_counter() - began) / CHANGES:.2f} ms")
        yield f"{instance.name}: {', '.join(times)}"
