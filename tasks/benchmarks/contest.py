"""What the counted objective costs, and how the libraries' algorithms fare."""

import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np

import ucray
from benchmarks.kernels import seconds
from ucray.solvers.objective.meter import metering
from ucray.solvers.objective.problem import Decoding, Problem
from ucray.solvers.versions import calls_a_problem

ROOT = Path(__file__).parents[2]
BATCH = 1000
ROUNDS = 7
PROGRAM_EVALUATIONS = 100_000


@numba.njit
def _repair_each(pricer: ucray.Pricer, commitments: np.ndarray) -> None:
    for commitment in commitments:
        ucray.repair(pricer, commitment.copy())


def _call_one_by_one(problem: ucray.Problem, vectors: list[np.ndarray]) -> None:
    for vector in vectors:
        problem(vector)


def _objective_costs(name: str) -> str:
    """The same random candidates, evaluated in three ways within one metered run."""
    instance = ucray.load_instance(name)
    rng = np.random.default_rng(0)
    problem = Problem(instance, Decoding(), rng)
    matrix = rng.random((BATCH, problem.dimension))
    vectors = list(matrix)
    commitments = (matrix > 0.5).astype(np.uint8).reshape(BATCH, -1, instance.hours)
    pricer = ucray.pricer(instance)
    ways = (
        lambda: _repair_each(pricer, commitments),
        lambda: problem(matrix),
        lambda: _call_one_by_one(problem, vectors),
    )
    with metering(instance):
        rounds = [[seconds(way) for way in ways] for _ in range(ROUNDS)]  # in turn, so that all meet the same machine
    loop, batch, single = np.min(rounds, axis=0)
    to_microseconds = 1e6 / BATCH
    return (
        f"{name}: {batch * to_microseconds:.2f} us in a batch, {batch / loop:.2f} times the loop's "
        f"{loop * to_microseconds:.2f} us; a single call adds {(single - batch) * to_microseconds:.2f} us"
    )


def objective() -> Iterator[str]:
    """`Problem` against `ucray.repair` in a numba loop, and a C program's evaluations per second."""
    for name in ("kazarlis10", "kazarlis100"):
        yield _objective_costs(name)
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "climb")
        subprocess.run(["gcc", "-O2", "-o", program, ROOT / "tasks/programs/climb.c"], check=True)
        keys = {"instance": "kazarlis10", "solver": f"program:{program}", "max_evaluations": PROGRAM_EVALUATIONS}
        run_seconds = np.median([ucray.solve(keys, seed=seed).seconds for seed in range(3)])
    yield f"climb.c on kazarlis10: {PROGRAM_EVALUATIONS / run_seconds:,.0f} evaluations a second"


def _league_cell(row: dict | None) -> str:
    """The mean gap, the report's flag, and the feasible runs if some were not."""
    if row is None:
        return ""
    gap = "-" if row["mean_gap"] is None else f"{abs(row['mean_gap']):.2f}"
    flag = "\\*" if row["repaired_cells"] else ""
    return gap + flag + ("" if row["ok"] == row["runs"] else f" ({row['ok']}/{row['runs']})")


def league() -> Iterator[str]:
    """The experiment `league`, as a table of mean gaps in percent."""
    return league_table("league")


def league_table(experiment: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as out:
        records = ucray.run(experiment=experiment, out=out).summary()
    instances = dict.fromkeys(row["instance"] for row in records)
    by_method: dict[tuple[str, str], dict[str, dict]] = defaultdict(dict)
    for row in records:
        encoding = row["params"].get("encoding", "bits") if calls_a_problem(row["params"]) else ""
        by_method[row["solver"], encoding][row["instance"]] = row
    yield f"| solver | encoding | {' | '.join(f'`{name}`' for name in instances)} |"
    yield f"| --- | --- |{' ---: |' * len(instances)}"
    for (solver, encoding), rows in sorted(by_method.items(), key=lambda item: (-len(item[1]), item[0])):
        yield f"| `{solver}` | {encoding} | {' | '.join(_league_cell(rows.get(name)) for name in instances)} |"
