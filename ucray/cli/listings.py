"""What `ucray list`, `ucray remove` and `ucray run --dry-run` print."""

import dataclasses
import typing
from typing import TYPE_CHECKING, Any

from ucray.analysis.text.table import Table, as_typed, first_few, money
from ucray.analysis.text.terminal import as_terminal
from ucray.errors import counted
from ucray.library.references import optimum_of
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.registry import registered

if TYPE_CHECKING:
    from ucray.analysis.selection.groups import Group

# The instances that are made on demand from a pattern of names.
FAMILIES = {
    "kazarlisN": "N units, for any multiple of 10, such as kazarlis100",
    "kazarlisN-longhot": "The same under the other start-up rule, such as kazarlis10-longhot",
    "kazarlisN-ramps": "The same with ramp limits, such as kazarlis20-ramps",
    "fleetSEED[-UNITSxHOURS][-profit]": "A random fleet, such as fleet7 or fleet7-40x48",
}


def plan_text(records: list[dict[str, Any]]) -> str:
    """The cells of a grid and how many of their runs are left, from the records of `dry_run`."""
    table = Table("", ["instance", "solver", "variant", "runs", "left"], text_columns=3)
    for record in records:
        keys = {name: record["params"][name] for name in record["changed"]} | record["settings"]
        variant = " ".join(f"{key}={as_typed(value)}" for key, value in keys.items())
        table.rows.append([record["instance"], record["solver"], variant, f"{record['runs']:,}", f"{record['left']:,}"])
    runs = sum(record["runs"] for record in records)
    left = sum(record["left"] for record in records)
    table.notes = [f"{counted(runs, 'run')}: {runs - left:,} kept, {left:,} to do. Nothing was run."]
    return as_terminal(table)


def removal_text(groups: list["Group"]) -> str:
    """The runs that a removal would take."""
    from ucray.analysis.tables.summary import MOST_SEEDS_LISTED

    table = Table("", ["instance", "solver", "seeds", "runs"], text_columns=3)
    for group in groups:
        seeds = first_few(group.runs["seed"], MOST_SEEDS_LISTED)
        table.rows.append([group.subject.label, group.label, seeds, f"{group.run_count:,}"])
    return as_terminal(table)


def library_text(library: str) -> str:
    """A library's algorithms, each with its own parameters."""
    from ucray.solvers.external.libraries.library import algorithms, installed_version

    table = Table(f"{library} {installed_version(library)}", ["solver", "its own parameters"], text_columns=2)
    for name, solver in algorithms(library).items():
        table.rows.append([f"{library}:{name}", " ".join(solver.own_parameters)])
    table.notes = [f"`ucray list {library}:NAME` shows the defaults."]
    return as_terminal(table)


def parameters_text(source: str) -> str:
    """A solver's parameters, and the kinds of problem that it handles."""
    from ucray.solvers.parameters import choice_text
    from ucray.solvers.protocol import Support
    from ucray.solvers.registry import find_solver, solver_class

    spec = find_solver(source)
    solver = solver_class(spec)
    table = Table(f"{spec.name}, version {spec.version}", ["key", "default", "meaning"], text_columns=3)
    for name, parameter in solver.described().items():
        default = "required" if parameter.default is dataclasses.MISSING else as_typed(parameter.default)
        meaning = parameter.doc
        choices = typing.get_args(parameter.type)
        if choices:
            meaning += f" ({' or '.join(map(choice_text, choices))})"
        table.rows.append([f"solver.{name}", default, meaning.strip()])
    handled = ["cost instances"] if solver.minimises_cost else []
    for feature in registered():
        support = solver.support_for(feature.name)
        if support is not None:
            handled.append(f"{feature.title} (relaxed)" if support is Support.RELAXED else feature.title)
    if solver.has_islands():
        handled.append("islands")
    if solver.takes_warm_start:
        handled.append("a warm start")
    table.notes = [f"Handles: {', '.join(handled)}."]
    return as_terminal(table)


def _description(instance: Instance) -> str:
    facts = [f"{len(instance.units)} units", instance.horizon]
    if instance.market:
        facts.append("profit")
    facts += [feature.title for feature in features_of(instance) if not feature.is_convex]
    known = optimum_of(instance)
    if known:
        facts.append(f"{known.word} {money(known.best_known)}")
    return ", ".join(facts)


def _catalogue_table(title: str, descriptions: dict[str, str]) -> Table:
    rows = [[name, text] for name, text in descriptions.items()]
    return Table(title, ["name", "what"], text_columns=2, rows=rows)


def catalogue_text() -> str:
    """The built-in instances, solvers and experiments."""
    from ucray.campaign.planning.groups import options
    from ucray.library.catalogue import FILES, READINGS, built_in
    from ucray.solvers import BUILT_IN

    systems = {instance.name: _description(instance) for instance in map(built_in, (*FILES, *READINGS))}
    sets = {name: f"A set: {text[0].lower()}{text[1:]}" for name, text in options("instance").items()}
    instances = _catalogue_table("Instances", systems | FAMILIES | sets)
    solvers = _catalogue_table("Solvers", {name: text for name, (_, text) in BUILT_IN.items()})
    solvers.notes = [
        "`ucray list SOLVER` shows its parameters. `ucray list mealpy`, `pymoo` or `scipy` shows more solvers."
    ]
    experiments = _catalogue_table("Experiments", options("experiment"))
    return "\n".join(map(as_terminal, (instances, solvers, experiments)))
