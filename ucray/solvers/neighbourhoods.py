"""Re-solving part of a schedule with HiGHS, under the full ramp limits. All else stays as it is."""

import time

import highspy
import numpy as np

from ucray.kernels.fleet import shared_fleet
from ucray.kernels.tally import Tally
from ucray.problem.instance import Instance
from ucray.solvers.formulation import Formulation
from ucray.solvers.milp import commitment_of
from ucray.solvers.protocol import State

FREE_DECISIONS = 450
WINDOW_HOURS = (10, 24)
OPTIONS = {"mip_max_nodes": 20, "mip_rel_gap": 3e-4, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


class Neighbourhoods:
    def __init__(self, instance: Instance) -> None:
        self.model = Formulation(instance, shared_fleet(instance), merge=False)
        self.model.program.load()
        self.highs = self.model.program.highs
        self.on = np.array([block.on for block in self.model.blocks], np.int32)
        columns = self.highs.getLp()
        self.limits = np.array(columns.col_lower_)[self.on], np.array(columns.col_upper_)[self.on]
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)

    def _solve(self, low: np.ndarray, high: np.ndarray, start: np.ndarray | None, deadline: float, integer: bool) -> np.ndarray | None:
        self.highs.clearSolver()  # so that a result does not depend on what this worker solved before
        self.highs.changeColsBounds(self.on.size, self.on.ravel(), low.ravel(), high.ravel())
        self.highs.changeColsIntegrality(len(self.model.integers), self.model.integers, np.full(len(self.model.integers), integer, np.uint8))
        if start is not None:
            self.highs.setSolution(self.on.size, self.on.ravel(), start.ravel().astype(float))
        self.model.program.solve(deadline - time.perf_counter(), integer)
        found = self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return self.model.program.values() if found else None

    def improve(self, state: State, proposal: np.ndarray, rng: np.random.Generator, tally: Tally) -> np.ndarray | None:
        """Free the hours where the best schedule differs from the continuous relaxation, or else those of a window
        that are next to a switch or close in the dual.
        """
        deadline, (units, hours) = time.perf_counter() + 0.95 * tally["seconds_left"], proposal.shape
        if "relaxation" not in state:
            values = self._solve(*self.limits, None, deadline, integer=False)
            state["relaxation"] = proposal.astype(float) if values is None else values[self.on]
        known = tally["best"] < np.inf
        best = state["best"] if known else proposal
        apart = np.abs(state["relaxation"] - best) > 1e-4
        if not known or best.size <= FREE_DECISIONS:
            free = np.ones_like(apart) if state["checks"] > 1 or best.size <= FREE_DECISIONS else apart | (best == 0)
        elif state["checks"] == 1:
            free = apart
        else:
            width = min(int(rng.integers(*WINDOW_HOURS)), hours)
            first = int(np.clip((state["checks"] * 0.618 % 1) * hours - width / 2, 0, hours - width))
            switches = np.diff(best, axis=1, prepend=best[:, :1]) != 0
            near = apart | (proposal != best) | switches | np.roll(switches, -1, axis=1)
            doubt = np.nan_to_num(state["regret"], nan=np.inf, posinf=np.inf) * rng.lognormal(0, 1, (units, 1))
            doubt = np.where(near, 0.0, doubt)
            doubt[:, :first] = doubt[:, first + width :] = np.inf
            free = np.isfinite(doubt) & (doubt <= np.sort(doubt, axis=None)[FREE_DECISIONS])
        low, high = (np.where(free, limit, best) for limit in self.limits)
        values = self._solve(low, high, best if known else None, deadline, integer=True)
        return None if values is None else commitment_of(self.model, values)
