import sys

from benchmarks import campaigns, kernels, peers, quality, tuning
from ucray.campaign.provenance import machine

USUAL = [
    kernels.pricing,
    kernels.criterion,
    peers.peers,
    campaigns.workers,
    campaigns.islands,
    campaigns.overhead,
    quality.race,
]
LONG = [campaigns.scale, quality.optima, quality.large, quality.unseen, quality.pglib, quality.pglib_race, tuning.tuner]
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (*USUAL, *LONG)}

if not set(sys.argv[1:]) <= BENCHMARKS.keys():
    for name, benchmark in BENCHMARKS.items():
        print(f"{name:11}{'' if benchmark in USUAL else '(only when named) '}{benchmark.__doc__}")
    sys.exit(0 if sys.argv[1:] == ["--list"] else 2)
print(", ".join(f"{key} {value}" for key, value in machine().items() if key in ("ucray", "cpu", "python")))
for benchmark in [BENCHMARKS[name] for name in sys.argv[1:]] or USUAL:
    print(f"\n{benchmark.__name__}: {benchmark.__doc__}")
    for line in benchmark():
        print(f"  {line}", flush=True)
