"""The design of a tuning: its solver, space and instances, and how its budget is divided."""

from typing import Any, NamedTuple

from ucray.campaign.planning.cell import Cell
from ucray.campaign.planning.config import Config
from ucray.campaign.planning.grid import (
    SWEPT,
    SolverChoice,
    in_scenario,
    instance_sources,
    make_cell,
    section,
    solver_choices,
)
from ucray.campaign.planning.values import Grid, Interval, Values, count, single
from ucray.campaign.running.launch import MAX_WORKERS
from ucray.campaign.tuning.race import first_blocks, round_up
from ucray.campaign.tuning.space import Space
from ucray.campaign.tuning.waves import FEWEST_NEW
from ucray.errors import InputError, whole
from ucray.library.catalogue import load_instance
from ucray.model.instance import Instance
from ucray.solvers.registry import solver_class

RUNS_PER_PAIR = 20  # the comparison gets one pair of runs for this many of the budget
FEWEST_PAIRS = 6  # with fewer than five pairs, no result could be significant
MOST_PAIRS = 60  # beyond this, the budget goes to the race
MAX_BUDGET = 1_000_000  # a larger budget is refused
RUN_LIMITS = ("max_evaluations", "time_limit")  # either gives all candidates the same effort
INTEGER_ISLAND_KEYS = {"islands.count", "islands.interval", "islands.migrants"}


class Trial(NamedTuple):
    """One run of a tuning."""

    settings: dict[str, Any]  # the tuned keys' values; empty for the defaults
    instance: Instance
    seed: int


def _only_solver(config: Config) -> SolverChoice:
    solvers, *other_grids = solver_choices(config)
    if other_grids or len(solvers) != 1:
        raise InputError("tune takes one solver and one grid")
    return solvers[0]


def _is_searched(key: str, values: Values) -> bool:
    """Whether a key can be tuned, and was given more than one value."""
    if not key.startswith(("solver.", "islands.")):
        return False
    return isinstance(values, Interval) or count(key, values) > 1


def _split_keys(grid: Grid, solver: SolverChoice) -> tuple[Grid, dict[str, Any]]:
    """The keys to search with their values, and the others with their one value."""
    keys = {f"solver.{name}": values for name, values in solver.params.items()}
    keys |= {key: grid[key] for key in SWEPT if key in grid}
    searched = {key: values for key, values in keys.items() if _is_searched(key, values)}
    if not searched:
        raise InputError("nothing to tune; give a parameter a space, as in 'solver.w=interval(0,1)'")
    fixed = {}
    for key, values in keys.items():
        if key in searched:
            continue
        value = single(key, values)
        if value is not None or key.startswith("solver."):  # for a solver's parameter, null is a value
            fixed[key] = value
    return searched, fixed


class Design:
    """Whatever can be refused is refused when it is made, before anything runs."""

    def __init__(self, config: Config) -> None:
        choice = _only_solver(config)
        solver = solver_class(choice.spec)
        self.grid = config.grids[0]
        self.spec = choice.spec
        self._cells: dict[tuple[str, str, str], Cell] = {}
        searched, self.fixed = _split_keys(self.grid, choice)
        self.sources = instance_sources(self.grid)
        self.scenarios = dict(in_scenario(load_instance(source), self.fixed) for source in self.sources)
        self.instances = list(self.scenarios)
        integers = {f"solver.{name}" for name, parameter in solver.described().items() if parameter.type is int}
        self.space = Space(searched, integers | INTEGER_ISLAND_KEYS)
        for settings in ({}, *self.space.extremes()):
            for instance in self.instances:
                self.cell(Trial(settings, instance, seed=0))  # which checks the settings
        self.budget = whole("budget", config.value("budget"), 1, MAX_BUDGET)
        self.seed = whole("seed", config.value("seed"), 0)
        parallel = config.value("parallel")
        self.parallel = None if parallel is None else whole("parallel", parallel, 1, MAX_WORKERS)

        has_limit = any(key in self.fixed for key in RUN_LIMITS)
        if solver.default_evaluations and not has_limit:
            self.fixed["max_evaluations"] = solver.default_evaluations
        self.pilot_runs = len(self.instances) if solver.iterates and not has_limit else 0
        pairs = min(max(self.budget // RUNS_PER_PAIR, FEWEST_PAIRS), MOST_PAIRS)
        self.pairs = round_up(pairs, len(self.instances))
        runs_outside_race = self.pilot_runs + 2 * self.pairs
        self.race_budget = self.budget - runs_outside_race
        least = runs_outside_race + FEWEST_NEW * first_blocks(len(self.instances))
        if self.budget < least:
            raise InputError(
                f"budget={self.budget} is too small for one race and the final comparison; give at least {least}"
            )

    def trial(self, settings: dict[str, Any], block: int, first_seed: int = 0) -> Trial:
        """The run of these settings on a block. Blocks go through the instances, then on to the next seed."""
        seed, index = divmod(block, len(self.instances))
        return Trial(settings, self.instances[index], first_seed + seed)

    def cell(self, trial: Trial) -> Cell:
        keys = self.fixed | trial.settings
        identity = (trial.instance.id, repr(trial.settings), repr(keys.get("max_evaluations")))
        if identity not in self._cells:
            self._cells[identity] = make_cell(trial.instance, self.spec, section(keys, "solver"), keys)
        return self._cells[identity]
