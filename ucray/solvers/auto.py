"""ucray's own method. docs/methods.md explains it, and gives what each part is worth.

The dual comes first: it gives the bound, a first schedule, and the decisions that are close. Then rounds follow.
Each heats a window of hours in a copy of the incumbent, anneals it, re-solves small groups of units by DP, and
gives the incumbent every stretch that came out better. An iteration is a slice of this, a few milliseconds long.
"""

from dataclasses import dataclass

import numpy as np

from ucray.kernels.annealing import Course, anneal, new_walk
from ucray.kernels.dual import RESERVE, dual_value, merit_order_multipliers, new_dual
from ucray.kernels.group_dp import new_group, resolve_groups
from ucray.kernels.recombine import new_graft, recombine
from ucray.kernels.recovery import new_recovery, recover
from ucray.kernels.regret import find_regrets
from ucray.kernels.tally import Tally, begin_iteration, end_within_gap, improves, running
from ucray.kernels.volume import LENGTH, VALUE, Ascent, ascend, new_ascent
from ucray.problem.instance import Instance
from ucray.solvers import parameters as common
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State, bundle


class K:
    DUAL_STEPS, DUAL_ITERATIONS = 25, 40
    MOVES, GROUPS = 10_000, 5
    GROUP_SIZE, GROUP_WIDTH, GROUP_HOURS = 5, 32, 30
    PICKS = 256
    HOT = (0.3, 4.0)
    COLD = 0.04
    REGRET = 2.0
    SLICES = (1, 4)
    POLISH = 1
    WINDOW = (8, 48)
    RESTART = 1e9
    PEN = 0.01
    SHAKE = 0.03


class Auto(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        iterations: int | None = common.iterations(2000)
        gap: float = parameter(1e-9, "Stop at this relative gap between the schedule and the bound.", low=0, high=1)

    senses = ("min", "max")

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        fleet, (units, hours) = self.fleet, self.shape
        self.dual, self.recovery = new_dual(fleet), new_recovery(fleet)
        self.ledger = self.recovery.ledger
        self.walk, self.graft = new_walk(fleet, self.ledger), new_graft(fleet, self.ledger)
        self.group = new_group(fleet, min(K.GROUP_SIZE, units), min(K.GROUP_HOURS, hours), K.GROUP_WIDTH)

    def start(self, rng: np.random.Generator) -> State:
        state = super().start(rng) | new_ascent(self.fleet, merit_order_multipliers(self.fleet))._asdict()
        return state | {
            "incumbent": np.zeros(self.shape, np.uint8),
            "cost": np.array(np.inf),
            "age": np.array(0),
            "found": np.array(0),
        }

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        while running(tally):
            begin_iteration(tally)
            if "picks" not in state:
                self._raise_bound(state, rng, tally)
            else:
                self._search(state, rng, tally)
            end_within_gap(tally, self.parameters.gap)

    def _offer(self, state: State, candidate: np.ndarray, tally: Tally) -> None:
        cost = recombine(self.fleet, self.graft, state["incumbent"], candidate)
        if improves(cost, state["cost"]):
            state["found"][...] = state["age"]
            best = state["best"].copy() if tally["best"] < np.inf else state["incumbent"].copy()
            merged = recombine(self.fleet, self.graft, best, state["incumbent"])
            if improves(merged, tally["best"]):
                state["best"], tally["best"] = best, merged
        state["cost"][...] = cost

    def _raise_bound(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        ascend(self.fleet, self.dual, bundle(Ascent, state), K.DUAL_STEPS)
        tally["bound"], done = state["ascent"][VALUE], int(tally["iterations"])
        tally["evaluations"] += K.DUAL_STEPS
        last = done >= K.DUAL_ITERATIONS or state["ascent"][LENGTH] < 1e-5 * self.fleet.price_scale
        if last or done in (1, 8):
            candidate = self.dual.commitment.copy()
            tally["evaluations"] += recover(self.fleet, self.recovery, candidate, state["multipliers"][RESERVE])[1]
            if done == 1:
                state["incumbent"][:] = candidate
            self._offer(state, candidate, tally)
        if last:
            state["regret"] = regret = np.zeros(self.shape)
            find_regrets(self.fleet, state["multipliers"], self.dual, np.zeros((4, self.shape[1])), regret)
            self._begin_round(state, rng, tally)

    def _scale(self, state: State, tally: Tally) -> float:
        """The duality gap per hour: the size of the differences that the search is about."""
        unit_hour = self.fleet.price_scale * self.fleet.units["p_max"].mean()
        return float(np.clip((tally["best"] - tally["bound"]) / self.shape[1], 1e-6 * unit_hour, 0.3 * unit_hour))

    def _begin_round(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        def between(limits: tuple[float, float]) -> float:
            return float(np.exp(rng.uniform(*np.log(limits))))

        hours, scale = self.shape[1], self._scale(state, tally)
        width = round(between(K.WINDOW))
        middle = int(rng.integers(hours))
        first, end = max(middle - width // 2, 0), min(middle + width - width // 2, hours)
        weights = np.nan_to_num(1 / (1 + state["regret"].T / (K.REGRET * scale)) ** 2) + 1e-9
        total = np.cumsum(weights / weights.sum(axis=1, keepdims=True))
        draws = (np.arange(hours * K.PICKS) + rng.random()) / K.PICKS
        state["picks"] = (np.searchsorted(total, draws) % self.shape[0]).reshape(hours, -1)
        slices = max(round(between(K.SLICES) * (end - first) / 24), 1)
        state["round"] = np.array([first, end, slices, 0])
        state["heat"] = np.array([scale * between(K.HOT), scale * K.COLD])
        state["candidate"], state["surcharge"] = state["incumbent"].copy(), np.full(hours, 0.1 * self.fleet.price_scale)

    def _search(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        first, end, slices, done = map(int, state["round"])
        state["age"] += 1
        if done < slices:
            hot, cold = state["heat"][0] * (state["heat"][1] / state["heat"][0]) ** (
                np.array([done, done + 1]) / slices
            )
            moves = int(min(K.MOVES, tally["evaluation_limit"] - tally["evaluations"]))
            course = Course(first, end, moves, float(hot), float(cold), K.PEN * self.fleet.price_scale)
            guide, run = (
                (state["multipliers"], state["picks"]),
                (state["candidate"], state["surcharge"], state["stream"]),
            )
            anneal(self.fleet, self.walk, self.dual, course, guide, run)
            tally["evaluations"] += moves
        elif K.POLISH:
            self._polish(state, rng, first, end)
            tally["evaluations"] += K.GROUPS
        state["round"][3] += 1
        if done + 1 >= slices + np.ceil(K.POLISH * slices):
            self._offer(state, state["candidate"], tally)
            if state["age"] - state["found"] > K.RESTART * self.shape[1] / 24:
                shaken = state["multipliers"] * (1 + K.SHAKE * rng.normal(size=state["multipliers"].shape))
                dual_value(self.fleet, shaken, self.dual)
                state["incumbent"][:] = self.dual.commitment
                recover(self.fleet, self.recovery, state["incumbent"], shaken[RESERVE])
                state["cost"][...], state["found"][...] = np.inf, state["age"]
            self._begin_round(state, rng, tally)

    def _polish(self, state: State, rng: np.random.Generator, first: int, end: int) -> None:
        (units, hours), length = self.shape, len(self.group.hour_cost)
        centres = rng.integers(first, end, K.GROUPS)
        near = np.clip(centres[:, np.newaxis] + rng.integers(-3, 4, (K.GROUPS, 24)), 0, hours - 1)
        drawn = state["picks"][near, rng.integers(K.PICKS, size=near.shape)]
        size = len(self.group.next_switch)
        groups = np.array([list(dict.fromkeys([*row, *range(size)]))[:size] for row in drawn.tolist()])
        starts = np.clip(centres - length // 2, 0, hours - length)
        windows, penalty = np.stack([starts, starts + length], axis=1), np.full(hours, 1e3 * self.fleet.price_scale)
        resolve_groups(self.fleet, self.ledger, self.group, state["candidate"], groups, windows, penalty)
