import sys

from benchmarks import (
    campaigns,
    contest,
    encodings,
    feeding,
    grids,
    imports,
    kernels,
    libraries,
    nonconvex,
    peers,
    quality,
    ramps,
    reports,
    reproduction,
    simulation,
    time_limits,
    tuning,
)
from ucray.campaign.running.provenance import machine

# `large` reports this process's peak memory, so it goes first.
USUAL = [quality.large, peers.peers, kernels.pricing, kernels.criterion, quality.solvers, quality.race]
USUAL += [campaigns.startup, campaigns.workers, campaigns.islands, campaigns.overhead, campaigns.scale]
USUAL += [feeding.feeding, contest.objective, reports.reports, reports.verify, imports.imports]
LONG = [quality.optima, quality.proofs, quality.unseen, tuning.tuner]
LONG += [simulation.simulation, reproduction.papers, libraries.libraries, contest.league]
LONG += [encodings.encodings, encodings.loss, encodings.congested]
LONG += [grids.small_grids, grids.large_grids]
LONG += [ramps.tight_ramps, ramps.pglib, ramps.pglib_race, ramps.dispatches, time_limits.time_limits]
LONG += [nonconvex.valve_points, nonconvex.unseen_valve_points, nonconvex.nonconvex_days, nonconvex.outputs]
LONG += [nonconvex.nonconvex_league]
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (*USUAL, *LONG)}

names = list(BENCHMARKS) if sys.argv[1:] == ["all"] else sys.argv[1:]
if not set(names) <= BENCHMARKS.keys():
    for name, benchmark in BENCHMARKS.items():
        print(f"{name:21}{'' if benchmark in USUAL else '(only when named, or with all) '}{benchmark.__doc__}")
    sys.exit(0 if names == ["--list"] else 2)
print(", ".join(f"{key} {value}" for key, value in machine().items() if key in ("ucray", "cpu", "python")))
for benchmark in [BENCHMARKS[name] for name in names] or USUAL:
    print(f"\n{benchmark.__name__}: {benchmark.__doc__}")
    for line in benchmark():
        print(f"  {line}", flush=True)
