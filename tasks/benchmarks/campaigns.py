import contextlib
import io
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ucray
from ucray.campaign.planning.config import read_config
from ucray.campaign.planning.grid import make_plan
from ucray.campaign.ray.settings import environment
from ucray.campaign.ray.start import start_embedded
from ucray.campaign.running.driver import Driver

TRIVIAL = ("instance=wood4", "solver=priority_list")
MULTIRUN = "import hydra\nhydra.main(version_base=None)(lambda config: None)()"


def warm_seconds(workers: int, warm_up: tuple[str, ...], timed: tuple[str, ...]) -> float:
    """The time of a grid on actors that are already up and have loaded its solver, storing included."""
    with tempfile.TemporaryDirectory() as out:
        config = read_config("run", [*warm_up, f"workers={workers}", f"out={out}"])
        with Driver(config) as driver:
            driver.complete(make_plan(config))
            plan, began = make_plan(read_config("run", timed)), time.perf_counter()
            driver.complete(plan)
            return time.perf_counter() - began


def workers() -> Iterator[str]:
    """Throughput of two workers against one, on runs of about a second."""
    grid = ("instance=kazarlis100", "solver=ga")
    one, two = (
        warm_seconds(n, (*grid, "time_limit=0.5", "seeds=4"), (*grid, "max_evaluations=170000", "seeds=8"))
        for n in (1, 2)
    )
    yield f"8 runs: {one:.1f} s against {two:.1f} s, {one / two:.2f} times the throughput"


def islands() -> Iterator[str]:
    """One run of two islands on two workers against one, and islands against one population."""
    grid = ("instance=kazarlis100", "solver=ga", "islands.count=2")
    one, two = (
        warm_seconds(n, (*grid, "time_limit=0.5", "seeds=4"), (*grid, "max_evaluations=600000", "seeds=1"))
        for n in (1, 2)
    )
    yield f"{one:.2f} s against {two:.2f} s, {one / two:.2f} times as fast"
    with tempfile.TemporaryDirectory() as out:
        results = ucray.run("instance=kazarlis40", "solver=ga", "islands.count=1,4", "max_evaluations=200000", out=out)
        for row in results.summary():
            yield (
                f"ga on kazarlis40, 200,000 evaluations, {row['islands']} islands: mean gap "
                f"{row['mean_gap']:.3f}% ({row['ok']} of 10 ok)"
            )


def _tune_seconds(trials: int) -> float:
    stop = start_embedded(2)
    try:
        from ray import tune

        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
            began = time.perf_counter()
            settings = tune.TuneConfig(num_samples=trials, reuse_actors=True)
            tune.Tuner(
                lambda config: {"cost": 0}, tune_config=settings, run_config=tune.RunConfig(storage_path=out, verbose=0)
            ).fit()
            return time.perf_counter() - began
    finally:
        stop()


def _multirun_seconds(runs: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        Path(out, "app.py").write_text(MULTIRUN)
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "app.py", "-m", f"+seed=range({runs})"], cwd=out, check=True, capture_output=True
        )
        return time.perf_counter() - began


def overhead() -> Iterator[str]:
    """Time per trivial run, start-up excluded, against Ray Tune (reusing actors) and Hydra's multirun."""
    ours = warm_seconds(2, ("instance=bard10", TRIVIAL[1], "seeds=2000"), (*TRIVIAL, "seeds=10000")) / 10_000
    logging.disable(logging.WARNING)
    for name, measure, many in (("Ray Tune", _tune_seconds, 70), ("Hydra multirun", _multirun_seconds, 40)):
        few = measure(10)
        theirs = (measure(many) - few) / (many - 10)
        yield f"{name}: {theirs * 1e3:.0f} ms against {ours * 1e3:.2f} ms, {theirs / ours:.0f} times ucray's"


def command(*words: str) -> tuple[float, Any]:
    """Seconds, and the driver's own peak memory and CPU time."""
    report = (
        "import resource, sys; from ucray.cli.main import main; main(); u = resource.getrusage(0); "
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]; "  # ru_maxrss would count our own too
        "print(int(peak) / 1024, u.ru_utime + u.ru_stime)"
    )
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", report, *words], check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, [float(figure) for figure in output.splitlines()[-1].split()]


def startup() -> Iterator[str]:
    """A campaign of ten trivial runs from launch to table, and the first use of a solver on a machine."""
    with tempfile.TemporaryDirectory() as out:
        _, inline, ray = (
            command("run", *TRIVIAL, f"executor={executor}", f"out={out}/{number}")[0]
            for number, executor in enumerate(("inline", "inline", "ray"))
        )
        yield f"{ray:.1f} s with Ray, {inline:.1f} s inline"
        for solver in ("ga", "auto"):
            with environment({"UCRAY_CACHE": f"{out}/{solver}"}):
                words = ("solve", "instance=kazarlis100", f"solver={solver}", "time_limit=2")
                cold, warm = (command(*words)[0] for _ in range(2))
            yield f"{solver} for 2 s: {cold:.1f} s the first time and then {warm:.1f} s, a ratio of {cold / warm:.1f}"


def scale() -> Iterator[str]:
    """100,000 short runs against 10,000."""
    with tempfile.TemporaryDirectory() as out:
        small, (_, small_cpu) = command("run", *TRIVIAL, "seeds=10000", f"out={os.path.join(out, 'small')}")
        large, (memory, cpu) = command(*(words := ("run", *TRIVIAL, "seeds=100000", f"out={out}")))
        yield f"{large:.1f} s against {small:.1f} s, {large / small:.1f} times; the driver peaks at {memory:.0f} MB"
        yield f"the driver's CPU time per result is {(cpu - small_cpu) / 90_000 * 1e3:.3f} ms"
        alone = ("run", "instance=kazarlis100", "solver=lr", "time_limit=0.16", f"out={os.path.join(out, 'alone')}")
        few, many = (command(*alone, f"seeds={seeds}")[1][1] for seeds in (10, 220))  # the second adds 210
        yield f"with one schedule of 100 units to a call, it is {(many - few) / 200 * 1e3:.1f} ms"
        yield f"nothing left to do: {command(*words)[0]:.1f} s; report: {command('report', out)[0]:.1f} s"
