"""From the master's mixtures to integral schedules, by diving with backtracking.

At a node, some units are on for only a share of their mixture in some hours. The dive switches on the largest such
share of the largest unit, and generates columns again. Rounding up is the safer way, as too little capacity costs far
more than too much. Once the commitment is integral, a storage unit that breaks its rules is made to choose a direction.

The other side of each choice is kept. After a dive has ended, the next begins at the kept node with the lowest bound.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ucray.model.switching import OFF, ON
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.branch_and_price.generation import TOLERANCE_IN_HASTE, Generator

INTEGRAL = 1e-6  # a share this near to 0 or 1 counts as that
# To settle, units that are on for more than such a share are switched on. Rounding up can overload a line.
ROUNDINGS = (0.1, INTEGRAL, 0.5, 0.9)
# A step is in doubt if it raises the cost by a larger share than this times the first width of the prices' box.
LEAP = 0.02
FLAT = 0.1  # a step has cost nothing if it raised the cost by less than this share of the tolerance


class Effort(NamedTuple):
    tolerance: float  # of the column generation, as a share of the cost
    leaf_tolerance: float  # the same for the dispatch of an integral commitment
    batch: float  # the share of the mixed units that one step decides on
    solves: int  # after so many, no new dive begins
    noise: float = 0.0  # the spread of the random factor on each unit's claim to be decided first
    watch_lines: bool = True
    least_share_in_batch: float = 0.5  # a unit that is on for less is decided only in a step of its own
    settles: bool = False  # whether it first tries to round all units at once, as every dive does in haste


class Choice(NamedTuple):
    """Each node is its parent with one more."""

    parent: "Choice | None"
    unit: int | None  # None for a storage unit's mode
    place: int  # the hour, or the mode's variable
    value: int


class Step(NamedTuple):
    """The same choice for several hours of one unit, or for one mode of a storage unit."""

    unit: int | None
    places: list[int]
    value: int


def _after(node: Choice | None, steps: list[Step]) -> Choice | None:
    for step in steps:
        for place in step.places:
            node = Choice(node, step.unit, place, step.value)
    return node


@dataclass(order=True)
class _Kept:
    bound: float
    number: int
    choice: Choice | None = field(compare=False)
    centre: np.ndarray = field(compare=False)


class Tree:
    def __init__(
        self, generator: Generator, effort: Effort, rng: np.random.Generator, on_schedule: Callable[[], None]
    ) -> None:
        """The root is the master as it stands. `on_schedule` is called while its solution is a new best schedule."""
        self.generator = generator
        self.master = generator.master
        self.effort = effort
        self.rng = rng
        self.on_schedule = on_schedule
        self.cutoff = np.inf
        self._root_states = self.master.states
        self._modes = np.array([modes.running for modes in self.master.model.modes], int).ravel()
        self._kept: list[_Kept] = []
        self._count = 0

    def _keep(self, choice: Choice | None, bound: float, centre: np.ndarray) -> None:
        self._count += 1
        heapq.heappush(self._kept, _Kept(bound, -self._count, choice, centre))

    def _enter(self, choice: Choice | None) -> bool:
        states = self._root_states.copy()
        self.master.program.set_bounds(self._modes, 0, 1)
        while choice is not None:
            if choice.unit is None:
                self.master.program.set_bounds(np.array([choice.place]), choice.value, choice.value)
            else:
                states[choice.unit, choice.place] = choice.value
            choice = choice.parent
        return self.generator.restrict(states)

    def _unit_steps(self, batch: float, least_share: float) -> list[Step]:
        on = self.master.mixed(self.master.columns.on)
        claims = np.where((on > INTEGRAL) & (on < 1 - INTEGRAL), on, 0.0)
        mixed = np.flatnonzero(claims.any(axis=1))
        shares = claims[mixed].max(axis=1, initial=0)
        priority = shares * self.master.problem.size[mixed]
        if self.effort.noise:
            priority *= self.rng.lognormal(0, self.effort.noise, len(mixed))
        steps: list[Step] = []
        for index in np.argsort(-priority, kind="stable")[: max(int(batch * len(mixed)), 1)].tolist():
            if not steps or shares[index] >= least_share:
                unit = int(mixed[index])
                steps.append(Step(unit, np.flatnonzero(claims[unit] >= shares[index] - INTEGRAL).tolist(), ON))
        return steps

    def _mode_steps(self, batch: float) -> list[Step]:
        """Stop the lesser direction of storage that runs both ways, and start or stop any that runs too slowly."""
        steps = []
        for modes in self.master.model.modes:
            rate = self.master.solution.values[modes.rate]
            runs = rate > FEASIBLE_MW
            does_both = runs.all(axis=0) & modes.exclusive
            for hour in np.flatnonzero(does_both):
                steps.append(Step(None, [modes.running[rate[:, hour].argmin(), hour]], OFF))
            for place in map(tuple, np.argwhere(runs & (rate < modes.least - FEASIBLE_MW) & ~does_both)):
                steps.append(Step(None, [modes.running[place]], ON if 2 * rate[place] > modes.least[place] else OFF))
        return steps[: max(int(batch * len(steps)), 1)]

    def _steps(self, is_flat: bool) -> list[Step]:
        """What to decide next. Where the last step cost nothing, that is everything that is mixed."""
        batch = 1.0 if is_flat and self.effort.batch else self.effort.batch
        least_share = 0.0 if is_flat else self.effort.least_share_in_batch
        return self._unit_steps(batch, least_share) or self._mode_steps(batch)

    def _solve(self, choice: Choice | None, centre: np.ndarray, cutoff: float = np.inf) -> bool:
        """Solve a node, beginning from these prices."""
        self.generator.move_centre(centre)
        if not self._enter(choice):
            return False
        return self.generator.converge(self.effort.tolerance, min(cutoff, self.cutoff), self.effort.watch_lines)

    def _descend(self, parent: Choice | None, steps: list[Step]) -> tuple[bool, Choice | None]:
        """Solve the node that takes these steps. If the cost leaps, try the first alone, and then its opposite.

        Returns whether there is a node to go on from, and that node.
        """
        generator = self.generator
        bound = generator.bound
        centre = generator.centre
        leap = generator.cost + max(LEAP * generator.first_width, 2 * self.effort.tolerance) * abs(generator.cost)
        if generator.is_in_haste():
            leap = generator.cost + TOLERANCE_IN_HASTE * abs(generator.cost)
        solved = self._solve(_after(parent, steps), centre, leap)
        if not solved and leap < self.cutoff and len(steps) > 1:
            steps = steps[:1]
            solved = self._solve(_after(parent, steps), centre, leap)
        child = _after(parent, steps)
        node = child
        while node is not parent and node is not None:
            self._keep(node._replace(value=1 - node.value), bound, centre)
            node = node.parent
        if solved or leap >= self.cutoff:
            return solved, child

        (step,) = steps
        opposite = _after(parent, [step._replace(value=1 - step.value)])
        child_bound = max(generator.bound, bound)
        if self._solve(opposite, centre, leap):
            self._keep(child, child_bound, centre)
            return True, opposite
        child_cost = generator.cost if self._solve(child, centre) else np.inf
        if self._solve(opposite, centre, child_cost):
            self._keep(child, child_bound, centre)
            return True, opposite
        return child_cost < np.inf and self._solve(child, centre), child

    def _settle(self, choice: Choice | None) -> bool:
        """Round every unit's mixture at once, and solve that commitment. If the cost leaps, return to the node."""
        generator = self.generator
        centre = generator.centre
        leap = generator.cost + TOLERANCE_IN_HASTE * abs(generator.cost)
        free_states = self._root_states
        node_states = self.master.states
        mixture = self.master.mixed(self.master.columns.on)
        for least_share in ROUNDINGS:
            self._root_states = self.master.problem.least_commitment(node_states, mixture > least_share)
            if self._solve(choice, centre, leap) and generator.converge(self.effort.tolerance, leap, is_final=True):
                return True
        self._root_states = free_states
        return self._solve(choice, centre)

    def _dispatch(self) -> bool:
        """Dispatch an integral commitment. In haste, each pass over the lines is handed over, as it may be the last."""
        generator = self.generator
        effort = self.effort
        while generator.converge(effort.leaf_tolerance, self.cutoff, effort.watch_lines, is_final=True):
            if not (effort.watch_lines and generator.is_in_haste()) or self._steps(is_flat=False):
                return True
            self.on_schedule()
            if not generator.add_broken_limits():
                return True
        return False

    def _dive(self, choice: Choice | None, centre: np.ndarray) -> None:
        generator = self.generator
        is_solved = self._solve(choice, centre)
        is_flat = False
        has_tried_to_settle = False
        while is_solved:
            if (self.effort.settles or generator.is_in_haste()) and not has_tried_to_settle:
                has_tried_to_settle = True
                is_solved = self._settle(choice)
                continue
            steps = self._steps(is_flat)
            if not steps:
                if not self._dispatch():
                    return
                steps = self._steps(is_flat)
            if not steps:
                self.beat(generator.cost)
                self.on_schedule()
                return
            cost_before = generator.cost
            is_solved, choice = self._descend(choice, steps)
            is_flat = generator.cost - cost_before < FLAT * self.effort.tolerance * abs(cost_before)
            is_flat |= generator.is_in_haste()

    def beat(self, cost: float) -> None:
        """From now on, look only for schedules that are cheaper than this by more than a dispatch's tolerance."""
        if cost < np.inf:
            self.cutoff = min(self.cutoff, cost - self.effort.leaf_tolerance * abs(cost))

    def search(self) -> bool:
        """Says whether the tree is exhausted, so that no schedule under the root's states is below the cutoff."""
        last_solve = self.generator.tally["evaluations"] + self.effort.solves
        self._keep(None, self.generator.bound, self.generator.centre)
        while self._is_open() and self.generator.tally["evaluations"] <= last_solve:
            node = heapq.heappop(self._kept)
            self._dive(node.choice, node.centre)
        self.master.program.set_bounds(self._modes, 0, 1)
        return not self._is_open()

    def _is_open(self) -> bool:
        return bool(self._kept) and self._kept[0].bound < self.cutoff
