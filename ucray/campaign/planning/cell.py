"""What identifies a run. A *cell* is everything about it but the seed: one row of a report."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ucray.campaign.planning.warm_start import WarmStart
from ucray.errors import unknown, whole
from ucray.results.schema import Row, cell_id_of, run_id_of
from ucray.solvers.conditions import FINAL_REPAIRS, FOR_BOUND
from ucray.solvers.registry import SolverSpec
from ucray.solvers.versions import as_stored

TOPOLOGIES = ("ring", "full", "none")  # an island hears from the one before it, from all others, or from none
MAX_ISLANDS = 1024  # the most that one run may have


@dataclass(frozen=True)
class Islands:
    """The `islands.` keys: into how many populations a run is split, and how they exchange their best."""

    count: int = 1
    interval: int = 50  # iterations between two migrations
    migrants: int = 2  # individuals that each island sends
    topology: str = "ring"

    @staticmethod
    def checked(**given: Any) -> "Islands":
        """Settings that have no effect go back to their defaults, so that they do not make new runs."""
        raw = Islands(**given)
        if raw.topology not in (*TOPOLOGIES, None):
            raise unknown("islands.topology", raw.topology, TOPOLOGIES)
        count = whole("islands.count", raw.count, 1, MAX_ISLANDS)
        interval = whole("islands.interval", raw.interval, 1)
        migrants = whole("islands.migrants", raw.migrants, 0)
        if count == 1:
            return Islands()
        return Islands(count, interval, migrants, raw.topology or "none")


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """One instance, one solver, and one value of each parameter and limit."""

    instance: str  # its name
    instance_id: str
    sense: str
    solver: SolverSpec
    solver_version: str  # under which its runs are stored
    params: dict[str, Any]  # all of the solver's, defaults included
    changed: tuple[str, ...]  # the parameters that differ from their defaults
    islands: Islands
    time_limit: float | None
    max_evaluations: int | None
    warm_start: WarmStart | None = None
    final_repair: str = FINAL_REPAIRS[0]
    is_for_bound: bool = False  # whether `baselines` added it only to give the gaps a reference

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Its keys besides the solver's, such as the budget. Those not in use are left out."""
        given: dict[str, Any] = {"time_limit": self.time_limit, "max_evaluations": self.max_evaluations}
        if self.final_repair != FINAL_REPAIRS[0]:
            given["final_repair"] = self.final_repair
        if self.is_for_bound:
            given |= FOR_BOUND
        if self.warm_start:
            given["warm_start"] = self.warm_start.id
        if self.islands.count > 1:
            given |= {f"islands.{key}": value for key, value in asdict(self.islands).items()}
        return {key: value for key, value in given.items() if value is not None}

    @cached_property
    def stored_params(self) -> dict[str, Any]:
        """The parameters as they are hashed and stored, without those added later that are at their default."""
        return as_stored(self.solver.name, self.params)

    @cached_property
    def id(self) -> str:
        return cell_id_of(self.instance_id, self.solver.name, self.solver_version, self.stored_params, self.settings)

    def run_id(self, seed: int) -> str:
        return run_id_of(self.id, seed)

    @cached_property
    def columns(self) -> Row:
        """The part of a row that all runs of the cell share."""
        return {
            "instance": self.instance,
            "instance_id": self.instance_id,
            "sense": self.sense,
            "solver": self.solver.name,
            "solver_version": self.solver_version,
            "params": json.dumps(self.stored_params, sort_keys=True),
            "changed": json.dumps(self.changed),
            "settings": json.dumps(self.settings, sort_keys=True),
            "islands": self.islands.count,
        }
