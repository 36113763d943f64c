"""Seeded results, recorded so that no change alters one unnoticed.

Stored runs are found by their id, so a record may change only together with its solver's version. After raising a
version, or adding a case, write the file again:

    PYTHONPATH=tests .venv/bin/python tests/solvers/test_recorded.py
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from support import ROOT, one_run, with_ramps

import ucray
from ucray.model.instance import digest
from ucray.solvers import BUILT_IN
from ucray.solvers.registry import find_solver, solver_class

RECORDS = Path(__file__).with_name("recorded.json")
SEED = 7
ITERATIONS = 200
EVALUATIONS = 500  # for a solver that has no iterations
TOO_LARGE = {("dp", "copies"), ("milp", "copies"), ("branch_and_price", "copies")}
FEW_EVALUATIONS = 200
ON_FURTHER_INSTANCES = {"auto": {"iterations": 20}, "ga": {}, "pso_lr": {}, "random_search": {"encoding": "prices"}}
ON_OUTPUTS = ("auto", "hpso", "mhpso", "priority_list", "random_search")
EXAMPLE = ROOT / "tasks" / "my_solver.py"
PLUGINS = ("evolve", "shake", "Climbers")
# Each solver also runs at its defaults.
READINGS = [
    ("lr", {"recovery": False, "iterations": 5000}),
    ("lr", {"subproblem": "criterion", "start": "fixed"}),
    ("lr", {"recovery": "merit_order"}),
    ("pso_lr", {"subproblem": "criterion"}),
    ("pso_lr", {"recovery": "merit_order"}),
    ("pso_lr", {"recovery": "single_hours", "fitness": "cost"}),
    ("ma", {"excess_penalty": 200}),
    ("random_search", {"encoding": "prices"}),
    ("random_search", {"encoding": "priority"}),
    ("seeded_ma", {"recovery": False}),
    ("hpso", {"dispatch": "exact"}),
    ("mhpso", {"dispatch": "exact", "reset_every": 30}),
    ("ipso", {"finish": "trim"}),
    ("ipso", {"fitness": "dispatch"}),
    ("ipso", {"fitness": "nested", "finish": "trim", "iterations": 20}),
]


@cache
def instances():
    return {
        "plain": ucray.load_instance("bard10"),
        "copies": ucray.load_instance("kazarlis20"),
        "ramped": with_ramps(ucray.load_instance("kazarlis10")),
        "profit": ucray.load_instance("profit10"),
    }


@cache
def further_instances():
    battery = ucray.Storage(name="B", level_max=200, charge_max=60, discharge_max=60, charge_efficiency=0.9)
    return {
        "network": ucray.load_instance("grid12"),
        "storage": replace(ucray.load_instance("wood4"), storage=[battery]),
        "long": ucray.random_instance(3, units=6, hours=336),
    }


def cases():
    """By name: the solver, the kind of instance, its parameters and the run's settings."""
    found = {}
    for solver, params in [*((name, {}) for name in BUILT_IN), *READINGS]:
        method = solver_class(find_solver(solver))
        name = " ".join([solver, *(f"{key}={value}" for key, value in params.items())])
        limit = {"iterations": 10 if solver == "branch_and_price" else ITERATIONS} if method.iterates else {}
        budget = {"max_evaluations": EVALUATIONS} if method.default_evaluations else {}
        for kind, instance in instances().items():
            if not method.refusal(instance) and (solver, kind) not in TOO_LARGE:
                found[f"{name}, {kind}"] = (solver, kind, limit | params, budget)
        if method.has_islands() and not params:
            kind = "copies" if method.minimises_cost else "profit"
            found[f"{name}, islands"] = (solver, kind, limit, {"islands.count": 2, "islands.interval": 10})
    for kind in further_instances():
        for solver, params in ON_FURTHER_INSTANCES.items():
            budget = {} if solver == "auto" else {"max_evaluations": FEW_EVALUATIONS}
            found[f"{solver}, {kind}"] = (solver, kind, params, budget)
    for solver in ON_OUTPUTS:
        found[f"{solver}, ded5-losses"] = (solver, "ded5-losses", {}, {"max_evaluations": FEW_EVALUATIONS})
    for name in PLUGINS:
        found[f"plug-in {name}, plain"] = (f"{EXAMPLE}:{name}", "plain", {}, {"max_evaluations": EVALUATIONS})
    return found


def record_of(solver, kind, params, settings):
    row = one_run(solver, (instances() | further_instances()).get(kind, kind), SEED, settings, **params)
    record = {key: row.get(key) for key in ("solver_version", "run_id", "status", "objective")}
    if solver in ("milp", "branch_and_price") or (solver == "auto" and kind in ("ramped", "network", "storage")):
        return record  # the way to it depends on the version of HiGHS
    record |= {key: row[key] for key in ("bound", "iterations", "evaluations")}
    if row["status"] == "ok":
        record["commitment"] = digest(row["commitment"].tolist())
    return record


@pytest.mark.parametrize("case", cases())
def test_a_seeded_result_is_as_recorded(case):
    recorded = json.loads(RECORDS.read_text())[case]
    for key, value in recorded.items():
        if isinstance(value, float):
            recorded[key] = pytest.approx(value, rel=1e-9)
    assert record_of(*cases()[case]) == recorded


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(record_of(*case))}" for name, case in cases().items()]
    RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
