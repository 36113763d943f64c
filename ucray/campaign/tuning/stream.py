"""A tuning's runs: one sequence, which grows while its earlier runs are being done."""

import math
from collections import deque
from collections.abc import Iterable

from ucray.campaign.planning.cell import Cell
from ucray.campaign.planning.grid import Plan
from ucray.campaign.running.driver import Driver
from ucray.campaign.tuning.design import Design, Trial
from ucray.library.references import without_noise


class RunStream:
    """Begins its runs in order, `width` at a time."""

    def __init__(self, driver: Driver, design: Design) -> None:
        self.width = design.budget
        self.plan = Plan()
        self.run_ids: list[str] = []  # in their sequence, which may hold a run twice
        self.used: set[str] = set()
        self._driver = driver
        self._design = design
        self._signs: list[int] = []  # by which each run's objective becomes a loss
        self._waiting: deque[tuple[Cell, int]] = deque()
        self._unfinished: set[str] = set()  # the ids of the runs that are waiting or under way
        self._losses: list[float] = []  # from the start of the sequence, as far as all runs have ended

    def add(self, trials: Iterable[Trial]) -> None:
        waiting_before = len(self._waiting)
        for trial in trials:
            cell = self._design.cell(trial)
            run_id = cell.run_id(trial.seed)
            self.plan.add(trial.instance, self._design.scenarios[trial.instance], cell, [trial.seed])
            self.run_ids.append(run_id)
            self._signs.append(-1 if cell.sense == "max" else 1)
            if run_id not in self.used and not self._driver.is_stored(cell, run_id):
                self._unfinished.add(run_id)
                self._waiting.append((cell, trial.seed))
            self.used.add(run_id)
        if len(self._waiting) > waiting_before:
            self._driver.keep_plan(self.plan, sorted(self.used))

    def _take_in_ended_runs(self) -> None:
        """A loss is a cost, a profit negated, or infinity for a run that found no schedule."""
        for position in range(len(self._losses), len(self.run_ids)):
            run_id = self.run_ids[position]
            if run_id in self._unfinished:
                return
            objective = self._driver.store.index[run_id].objective
            self._losses.append(math.inf if objective is None else without_noise(self._signs[position] * objective))

    def losses_of_first(self, count: int) -> list[float]:
        """Work until the first `count` runs have ended and few are left waiting, and return their losses."""
        driver = self._driver
        while True:
            starts = min(self.width - driver.under_way, len(self._waiting))
            driver.begin([self._waiting.popleft() for _ in range(starts)])
            self._take_in_ended_runs()
            if len(self._losses) >= count and len(self._waiting) < self.width:
                return self._losses[:count]
            ended = driver.wait(begun=len(self.used) - len(self._waiting), total=self._design.budget)
            self._unfinished.difference_update(ended)
