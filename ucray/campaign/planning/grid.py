"""Expanding grids into cells. Everything that can be refused is refused here, before anything starts."""

import itertools
import logging
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ucray.campaign.planning.baselines import Baseline, baselines_of, run_for_bound
from ucray.campaign.planning.cell import Cell, Islands
from ucray.campaign.planning.config import GRID_KEYS, KEYS, Config
from ucray.campaign.planning.groups import option, options
from ucray.campaign.planning.values import ChosenSeeds, Grid, count, expand, single
from ucray.campaign.planning.versions import as_stored_in
from ucray.campaign.planning.warm_start import load_warm_start
from ucray.diagnosis.bounds import refuse_if_evidently_infeasible
from ucray.errors import InputError, flag, number, printable, unknown, whole, within
from ucray.library.catalogue import is_built_in, load_instance
from ucray.model.instance import Instance
from ucray.model.scenario import Scenario, apply_scenario, scenario_of
from ucray.solvers.conditions import FINAL_REPAIRS, FOR_BOUND
from ucray.solvers.parameters import resolve
from ucray.solvers.registry import SolverSpec, find_solver, solver_class, told_from_built_in
from ucray.solvers.versions import IN_EVERY_PROBLEM, LATER_IN_A_PROBLEM, LATER_SOLVERS, run_version
from ucray.verification.check import check

log = logging.getLogger("ucray")
MAX_RUNS = 1_000_000  # a larger grid is refused, before it is expanded
# The keys that are swept as they stand. An instance or a solver has first to be found.
SWEPT = tuple(key for key in GRID_KEYS if key not in ("instance", "solver"))


@dataclass
class Plan:
    """The runs that a command asks for."""

    instances: dict[str, Instance] = field(default_factory=dict)  # by instance id
    scenarios: dict[str, Scenario] = field(default_factory=dict)  # by instance id
    cells: dict[str, Cell] = field(default_factory=dict)  # by cell id
    seeds: dict[str, Sequence[int]] = field(default_factory=dict)  # by cell id

    def add(self, instance: Instance, scenario: Scenario, cell: Cell, seeds: Sequence[int]) -> None:
        """Add a cell's runs. A run that is asked for twice is planned once."""
        self.instances[instance.id] = instance
        if scenario.changes or instance.id not in self.scenarios:
            self.scenarios[instance.id] = scenario
        if cell.id in self.cells:
            self.seeds[cell.id] = sorted({*self.seeds[cell.id], *seeds})
        else:
            self.cells[cell.id] = cell
            self.seeds[cell.id] = seeds

    def runs(self) -> Iterator[tuple[Cell, int]]:
        """Each run's cell and seed."""
        for cell in self.cells.values():
            for seed in self.seeds[cell.id]:
                yield cell, seed


class SolverChoice(NamedTuple):
    """One of a grid's solvers, with the values of its parameters."""

    spec: SolverSpec
    params: Grid  # by the parameter's own name, without `solver.`


class Axes(NamedTuple):
    """One grid, sorted by what each key applies to. Its runs are every combination of these."""

    sources: list[Any]  # the instances, not yet loaded
    swept: Grid  # the scenario, the budget, the warm start and the islands
    solvers: list[SolverChoice]
    seeds: Sequence[int]
    has_baselines: bool

    def run_count(self) -> int:
        settings = _size(self.swept)
        solver_variants = sum(_size(choice.params, "solver.") for choice in self.solvers)
        return len(self.seeds) * len(self.sources) * settings * solver_variants


def section(settings: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The keys under `name.`, without that prefix."""
    return {key.partition(".")[2]: value for key, value in settings.items() if key.startswith(f"{name}.")}


def make_cell(instance: Instance, spec: SolverSpec, params: Mapping[str, Any], settings: Mapping[str, Any]) -> Cell:
    """A cell, if the solver can run the instance so. `settings` holds its other keys, such as the budget."""
    time_limit = settings.get("time_limit")
    if time_limit is not None:
        time_limit = number("time_limit", time_limit, 1e-6)
    islands = Islands.checked(**section(settings, "islands"))
    max_evaluations = settings.get("max_evaluations")
    if max_evaluations is not None:
        max_evaluations = whole("max_evaluations", max_evaluations, 1)
    final_repair = settings.get("final_repair") or FINAL_REPAIRS[0]
    if final_repair not in FINAL_REPAIRS:
        raise unknown("final_repair", final_repair, FINAL_REPAIRS)
    solver = solver_class(spec)
    if time_limit is None and max_evaluations is None:
        max_evaluations = solver.default_evaluations
    budgeted = time_limit is not None or max_evaluations is not None
    start = settings.get("warm_start")
    warm_start = None if start is None else load_warm_start(instance, start)

    with within(spec.name):
        described = solver.described(params)
        described = described | {
            name: described[name]._replace(default=value) for name, value in solver.defaults_on(instance).items()
        }
        resolved = resolve(described, params, budgeted)
        if warm_start and not solver.takes_warm_start:
            raise InputError("it cannot begin from a schedule, so leave out warm_start or this solver")
        if islands.count > 1 and not solver.has_islands():
            raise InputError("it has no population, so islands.count must be 1")
        if not budgeted and solver.needs_a_limit(resolved):
            raise InputError("nothing would stop it; set solver.iterations, time_limit or max_evaluations")
    with within(f"{spec.name} cannot run {instance.name}"):
        parameters = solver.configured(resolved)
        solver.check(instance, parameters)
        if warm_start and solver.works_on_outputs(instance, parameters):
            raise InputError("it chooses the outputs itself, and a warm_start holds only a commitment")
    is_relaxed = solver.relaxes_a_feature_of(instance, parameters)
    return Cell(
        instance=instance.name,
        instance_id=instance.id,
        sense=instance.sense,
        solver=spec,
        solver_version=run_version(spec.name, spec.version, instance, max_evaluations),
        params=resolved,
        changed=tuple(name for name in resolved if resolved[name] != described[name].usual(budgeted)),
        islands=islands,
        time_limit=time_limit,
        max_evaluations=max_evaluations,
        warm_start=warm_start,
        final_repair=final_repair if is_relaxed else FINAL_REPAIRS[0],  # without an effect, it makes no new run
        is_for_bound=FOR_BOUND.items() <= settings.items(),
    )


def instance_sources(grid: Grid) -> list[Any]:
    """What to load each of the grid's instances from. A named set, or a folder, stands for the instances in it."""
    if count("instance", grid["instance"]) > MAX_RUNS:
        raise InputError("instance: too many values")
    sources: list[Any] = []
    for source in expand("instance", grid["instance"]):
        if isinstance(source, int | float):  # a name such as 2024 has been parsed as a number
            source = str(source)
        if isinstance(source, str) and source in options("instance"):
            sources += option("instance", source)["names"]
        elif isinstance(source, str | os.PathLike) and os.path.isdir(source) and not is_built_in(source):
            sources += _instance_files(source)
        else:
            sources.append(source)
    return sources


def _instance_files(folder: str | os.PathLike[str]) -> list[Path]:
    """The JSON files in a folder and below it, but for hidden ones."""
    files = sorted(path for path in Path(folder).rglob("[!.]*") if path.name.endswith((".json", ".json.gz")))
    if not files:
        raise InputError(f"instance: the folder {folder} holds no .json or .json.gz file")
    return files


def solver_choices(config: Config) -> list[list[SolverChoice]]:
    """Each grid's solvers.

    A parameter from the command line must suit some solver, and one from a grid some solver of that grid.
    """
    choices = [_grid_solvers(grid, config.folder) for grid in config.grids]
    all_solvers = [choice for grid_solvers in choices for choice in grid_solvers]
    for grid, grid_solvers in zip(config.grids, choices, strict=True):
        for name in section(grid, "solver"):
            key = f"solver.{name}"
            if "solver" in config.given and key not in config.given:
                continue  # it was meant for the experiment's solvers, which the user has replaced
            in_every_grid = all(key in other for other in config.grids)
            _check_some_solver_has(name, all_solvers if in_every_grid else grid_solvers)
    return choices


def _grid_solvers(grid: Grid, folder: Path) -> list[SolverChoice]:
    """Each of the grid's solvers with the parameters that apply to it, and the version that it has in the folder."""
    if not isinstance(grid["solver"], list):
        raise InputError("solver takes names, not a range")
    shared_params = section(grid, "solver")
    choices = [_solver_choice(source, shared_params) for source in grid["solver"]]
    has_later_built_in = any(choice.spec.code is None and choice.spec.name in LATER_SOLVERS for choice in choices)
    if _has_baselines(grid) or has_later_built_in:
        choices = [choice._replace(spec=told_from_built_in(choice.spec)) for choice in choices]
    return [choice._replace(spec=as_stored_in(folder, choice.spec)) for choice in choices]


def _has_baselines(grid: Grid) -> bool:
    return flag("baselines", single("baselines", grid.get("baselines", [False])))


def _solver_choice(source: Any, shared_params: Grid) -> SolverChoice:
    """A solver from its name, or from a mapping of its name and parameters.

    Later parameters win: those in conf/solver/, the mapping's, then those of the grid's that this solver has.
    """
    own = dict(source) if isinstance(source, Mapping) else {"name": source}
    name = own.pop("name", None)
    if isinstance(name, str) and name in options("solver"):
        own = option("solver", name) | own
        name = own.pop("name", None)
    spec = find_solver(name)
    with within(spec.name):
        parameters = solver_class(spec).described(shared_params)
    params: Grid = {key: value if isinstance(value, list) else [value] for key, value in own.items()}
    params |= {key: values for key, values in shared_params.items() if key in parameters}
    return SolverChoice(spec, params)


def _check_some_solver_has(parameter: str, solvers: list[SolverChoice]) -> None:
    key = f"solver.{parameter}"
    valid = {f"solver.{name}" for choice in solvers for name in solver_class(choice.spec).described([parameter])}
    if key in valid:
        return
    first_word = parameter.partition(".")[0]
    if first_word in options("solver"):
        raise InputError(f"{key}: a solver is chosen by its name, as in solver: {{name: {first_word}, ...}}")
    if parameter in KEYS["run"]:
        raise InputError(f"{key} is not a solver's parameter; write {parameter}=... alone")
    solver_names = dict.fromkeys(choice.spec.name for choice in solvers)
    with within(", ".join(solver_names)):
        if parameter in (*IN_EVERY_PROBLEM, *LATER_IN_A_PROBLEM):
            raise InputError(f"{key} is a parameter only of methods that call a Problem, such as a library's")
        raise unknown("parameter", key, valid)


def combinations(grid: Grid) -> Iterator[dict[str, Any]]:
    """Every way to give each key one of its values."""
    value_lists = [expand(key, values) for key, values in grid.items()]
    for values in itertools.product(*value_lists):
        yield dict(zip(grid, values, strict=True))


def _size(grid: Grid, prefix: str = "") -> int:
    """The number of combinations. `prefix` completes a key's name in a message."""
    return math.prod(count(prefix + key, values) for key, values in grid.items())


def _seeds(grid: Grid) -> Sequence[int]:
    seeds = single("seeds", grid["seeds"])
    if isinstance(seeds, ChosenSeeds):
        return seeds.seeds
    return range(whole("seeds", seeds, 1))


def _add_baselines(plan: Plan, instance: Instance, scenario: Scenario, cells: list[Cell], seeds: Sequence[int]) -> None:
    def add(baseline: Baseline, own_seeds: Sequence[int]) -> None:
        cell = make_cell(instance, find_solver(baseline.solver), baseline.params, baseline.settings)
        plan.add(instance, scenario, cell, own_seeds)

    distinct = {repr(baseline): baseline for cell in cells for baseline in baselines_of(instance, cell)}
    for baseline in distinct.values():
        add(baseline, seeds)
    if for_bound := run_for_bound(instance, cells):
        add(for_bound, [0])


def in_scenario(original: Instance, settings: Mapping[str, Any]) -> tuple[Instance, Scenario]:
    """The instance as the `scenario.` keys change it, and how it was made."""
    changes = section(settings, "scenario")
    instance = apply_scenario(original, changes)
    refuse_if_evidently_infeasible(instance)
    return instance, scenario_of(original, instance, changes)


def _add_runs(plan: Plan, axes: Axes) -> None:
    """Add one grid's runs to the plan."""
    scenario_grid = {key: values for key, values in axes.swept.items() if key.startswith("scenario.")}
    settings_grid = {key: values for key, values in axes.swept.items() if key not in scenario_grid}
    originals = [load_instance(source) for source in axes.sources]
    for original, scenario_keys in itertools.product(originals, combinations(scenario_grid)):
        instance, scenario = in_scenario(original, scenario_keys)
        cells = []
        for choice in axes.solvers:
            for params, settings in itertools.product(combinations(choice.params), combinations(settings_grid)):
                cells.append(make_cell(instance, choice.spec, params, settings))
                plan.add(instance, scenario, cells[-1], axes.seeds)
        if axes.has_baselines:
            _add_baselines(plan, instance, scenario, cells, axes.seeds)


def _warn_of_infeasible_starts(plan: Plan) -> None:
    """A search can still begin from such a schedule, but its result may be worse."""
    starts = {
        (cell.instance_id, cell.warm_start.id): cell.warm_start for cell in plan.cells.values() if cell.warm_start
    }
    for (instance_id, _), start in starts.items():
        instance = plan.instances[instance_id]
        faults = check(instance, start.commitment).faults
        if faults:
            log.warning(printable(f"Warning: warm_start is not feasible for {instance.name}: {faults[0]}"))


def make_plan(config: Config, seed: int | None = None) -> Plan:
    """Every run of the config, or with `seed`, that one seed of each cell."""
    all_axes = []
    for grid, solvers in zip(config.grids, solver_choices(config), strict=True):
        seeds = _seeds(grid) if seed is None else range(seed, seed + 1)
        swept = {key: grid[key] for key in SWEPT if key in grid}
        all_axes.append(Axes(instance_sources(grid), swept, solvers, seeds, _has_baselines(grid)))
    total = sum(axes.run_count() for axes in all_axes)
    if total > MAX_RUNS:
        raise InputError(f"this grid has {total:,} runs, past the limit of {MAX_RUNS:,}; split it, or use `ucray tune`")
    plan = Plan()
    for axes in all_axes:
        _add_runs(plan, axes)
    _warn_of_infeasible_starts(plan)
    return plan
