"""The names that programs depend on. A line of surface.txt may gain optional parts, and is never taken away."""

import dataclasses
import inspect
import re
from pathlib import Path

from reference import filled_in
from support import ROOT

import ucray
from ucray.campaign.planning.config import KEYS
from ucray.campaign.planning.groups import options
from ucray.cli.parser import command_parsers
from ucray.results.progress import Progress
from ucray.results.schema import RUNS, TRACES
from ucray.solvers import BUILT_IN
from ucray.solvers.objective.problem import Decoding
from ucray.solvers.parameters import describe
from ucray.solvers.registry import find_solver, solver_class

MEMBERS = {
    "Check": "feasible",
    "ExponentialStartup": "cost",
    "Instance": "hours sense",
    "Problem": "__call__ evaluate evaluations commitment violations",
    "Results": "runs traces summary schedule report save_figures plot save_paper",
    "Schedule": "marginal_prices save plot",
    "StepStartup": "cost",
    "Stepwise": "Parameters individuals start step",
    "TableStartup": "cost",
    "Unit": "fuel_cost",
    "Verification": "passed",
}


def signature(target):
    """Without annotations. Classes that only ucray makes have none."""
    if not (inspect.isfunction(target) or dataclasses.is_dataclass(target) or target is ucray.Stepwise):
        return ""
    parameters = inspect.signature(target).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def surface(folder):
    for name in ucray.__all__:
        yield f"ucray.{name}{signature(target := getattr(ucray, name))}"
        yield from (f"{name}.{each}{signature(getattr(target, each))}" for each in MEMBERS.get(name, "").split())
    for name, parser in command_parsers().items():
        flags = re.findall(r"--[\w-]+", parser.format_usage())
        yield " ".join([f"command {name}:", *KEYS.get(name, ()), *flags])
    for name in BUILT_IN:
        described = solver_class(find_solver(name)).described().values()
        yield " ".join([f"solver {name}:", *(f"{each.name}={each.default}" for each in described)])
    yield " ".join(["decoding:", *(f"{each.name}={each.default}" for each in describe(Decoding).values())])
    keys = {"instance": "wood4", "solver": "priority_list", "executor": "inline", "out": folder}
    names = {group: options(group) for group in ("instance", "experiment", "executor")}
    names |= {"runs": RUNS.names, "traces": TRACES.names, "progress": Progress._fields}
    names |= {"summary": ucray.run(keys).summary()[0], "dry_run": ucray.dry_run(keys)[0]}
    yield from (f"{kind}: {' '.join(each)}" for kind, each in names.items())


def test_the_public_surface_is_as_released(tmp_path):
    assert list(surface(tmp_path)) == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_every_public_name_and_key_is_in_the_manual():
    pages = (ROOT / "docs/reference").glob("*.md")
    manual = {page.stem: set(re.findall(r"\w+", filled_in(page.read_text()))) for page in pages}
    assert {*ucray.__all__, *" ".join(MEMBERS.values()).split()} - {"__call__"} <= manual["api"]
    assert {key.rpartition(".")[2] for keys in KEYS.values() for key in keys} <= manual["keys"]
    fields = [field.name for kind in (ucray.Instance, ucray.Unit, ucray.Market) for field in dataclasses.fields(kind)]
    assert set(fields) <= manual["api"]
    assert {*RUNS.names, *TRACES.names} <= manual["folder"]
