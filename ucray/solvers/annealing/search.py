"""The search behind `annealing`, on hours that are evaluated one by one.

The work is cut into *slices* of a few milliseconds, between which a run can stop or be saved. The first slices maximise
the Lagrangian dual. That gives the bound, a first schedule, and each on/off decision's *regret*: how much the dual
would lose by the opposite decision. A decision with little regret is close, and worth searching.

All later slices belong to *rounds*, which improve the *incumbent* schedule:

1. Draw a window of hours and a starting temperature, and copy the incumbent as the *candidate*.
2. Anneal the candidate in that window, drawing the units with close decisions most often.
3. Polish it, by re-solving small groups of units with dynamic programming.
4. Give the incumbent each stretch of hours in which the candidate came out better.

An incumbent that stops improving is replaced by a new one, made from randomly shaken multipliers. The *champion*
collects the best stretches of all incumbents, and is the result.

The constants were chosen on generated fleets. So that nothing depends on the currency, penalties are multiples of the
fleet's typical price, and temperatures are multiples of the *hourly gap*: the champion's cost less the bound, per hour.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import RESERVE, dual_value, merit_order_multipliers, new_dual
from ucray.kernels.dual.regret import find_regrets
from ucray.kernels.dual.volume import LENGTH, VALUE, Ascent, ascend, new_ascent
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.random_stream import new_stream
from ucray.kernels.search.annealing import Chain, CoolingSchedule, Guide, anneal, new_annealing
from ucray.kernels.search.group_dp import new_group, resolve_groups
from ucray.kernels.search.recombine import new_recombination, recombine
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.kernels.tally import improves
from ucray.solvers.protocol import State, bundle

HOURS_PER_DAY = 24

# The dual
DUAL_STEPS_PER_SLICE = 25
MOST_DUAL_SLICES = 40
LEAST_DUAL_STEP = 1e-5  # in typical prices: a shorter step means that the dual has converged
EARLY_RECOVERIES = (1, 8)  # a schedule is recovered after these slices too, so that a very short run has one

# A round. Each range is drawn from on a log scale.
WINDOW_HOURS_RANGE = (8, 48)
SLICES_PER_DAY_RANGE = (1, 4)  # slices of annealing per day of the window: more of them cool it more slowly
START_TEMPERATURE_RANGE = (0.25, 3.5)  # in hourly gaps: a hotter start leads further from the incumbent
END_TEMPERATURE = 0.025  # in hourly gaps
MOVES_PER_SLICE = 10_000
FIRST_SURCHARGE = 0.1  # what a MW short costs beyond its multiplier as a round begins, in typical prices
LEAST_SURCHARGE = 0.01  # what that can fall to in an hour that is not short

# Limits on the hourly gap, as shares of the typical cost of an hour of an average unit
LEAST_GAP = 1e-6  # keeps the temperature above 0 when the bound is tight
MOST_GAP = 0.3  # keeps it moderate when the bound is weak, or there is no feasible schedule yet

# Which units are drawn
PICKS_PER_HOUR = 256  # slots that an hour's units share in proportion to their weights
CLOSE_REGRET = 1.5  # in hourly gaps: a unit with this regret has a quarter of the weight of one with none
LEAST_WEIGHT = 1e-9  # gives an hour weights even if none of its decisions can change

# Polishing
GROUPS_PER_SLICE = 5
GROUP_UNITS = 5  # the work doubles with each further unit
GROUP_HOURS = 30  # the window of a group
GROUP_LABELS = 32  # the most histories that the DP keeps in an hour
GROUP_REACH_HOURS = 3  # members are drawn from the hours this near to the middle of the group's window
DRAWS_PER_MEMBER = 5  # several, since the same unit is often drawn again
GROUP_PENALTY = 1e3  # per MW short, in typical prices: so high that feasibility comes first

# Restarts
PATIENCE_PER_DAY = 150  # slices without a gain, per day of the horizon, after which the incumbent is replaced
SHAKE = 0.03  # the standard deviation of the relative change to each multiplier


class Round(NamedTuple):
    """The fields of the state's array "round"."""

    first: int  # the window's first hour
    end: int  # the hour after its last
    annealing_slices: int
    slices_done: int


def rounds_have_begun(state: State) -> bool:
    """Whether the dual is finished. Only then does the state hold regrets and a round."""
    return "round" in state


def has_champion(state: State) -> bool:
    return bool(state["champion_cost"] < np.inf)


def best_commitment(state: State) -> np.ndarray:
    """The champion, or the incumbent while none has been feasible. It is not a copy."""
    return state["champion"] if has_champion(state) else state["incumbent"]


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    low, high = np.log(limits)
    return float(np.exp(rng.uniform(low, high)))


def _draw_picks(regret: np.ndarray, hourly_gap: float, rng: np.random.Generator) -> np.ndarray:
    """For each hour, PICKS_PER_HOUR units, among which those with a close decision appear most often."""
    units, hours = regret.shape
    closeness = 1 / (1 + regret.T / (CLOSE_REGRET * hourly_gap)) ** 2
    weights = np.nan_to_num(closeness) + LEAST_WEIGHT
    shares = weights / weights.sum(axis=1, keepdims=True)
    # Systematic sampling, of all hours at once: laid end to end, each hour's shares fill an interval of length 1.
    share_ends = np.cumsum(shares)
    points = (np.arange(hours * PICKS_PER_HOUR) + rng.random()) / PICKS_PER_HOUR
    picks = np.searchsorted(share_ends, points) % units
    return picks.reshape(hours, PICKS_PER_HOUR)


class HourlySearch:
    """The scratch space for one fleet, and the steps of the search. They overwrite the state that they are given.

    | the state's arrays                    | what they hold                                                |
    | ------------------------------------- | ------------------------------------------------------------- |
    | multipliers, direction, probe, ascent | The dual's `Ascent`                                           |
    | incumbent, champion, and their costs  | Commitments. A cost is infinite while infeasible              |
    | age, gained_at                        | The slices so far, and the age at the incumbent's last gain   |
    | warm_start                            | The user's schedule, until the first round takes it in        |
    | regret                                | By [unit, hour], once the dual is finished                    |
    | round, heat                           | The present `Round`, and its start and end temperature        |
    | picks                                 | The round's `Guide`, with the multipliers                     |
    | candidate, surcharge, stream          | The round's `Chain`. The stream comes from the solver's start |
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.units = len(fleet.units)
        self.hours = len(fleet.hours)
        self.shape = (self.units, self.hours)
        self.dual = new_dual(fleet)
        self.recovery = new_recovery(fleet)
        self.annealing = new_annealing(fleet, self.recovery.ledger)
        self.recombination = new_recombination(fleet, self.recovery.ledger)
        self.group_units = min(GROUP_UNITS, self.units)
        self.group_hours = min(GROUP_HOURS, self.hours)
        self.group = new_group(fleet, self.group_units, self.group_hours, GROUP_LABELS)

    def start(self) -> State:
        ascent = new_ascent(self.fleet, merit_order_multipliers(self.fleet))
        return {
            **ascent._asdict(),
            "incumbent": np.zeros(self.shape, np.uint8),
            "champion": np.zeros(self.shape, np.uint8),
            "incumbent_cost": np.array(np.inf),
            "champion_cost": np.array(np.inf),
            "age": np.array(0),
            "gained_at": np.array(0),
        }

    def kernel_calls(self) -> list[Callable[[], object]]:
        """One short call of each kernel, the slowest to compile first."""
        rng = np.random.default_rng(0)
        state = self.start() | {"stream": new_stream(rng), "regret": np.zeros(self.shape)}
        state["incumbent"][:] = self.fleet.units["was_on"][:, np.newaxis]  # which keeps the minimum times
        self.begin_round(state, rng)
        this_round = Round(*state["round"].tolist())
        return [
            lambda: self._polish_units(state, 1),
            lambda: None if self.fleet.capped else self._polish_groups(state, this_round, rng, 1),
            lambda: self._anneal(state, this_round, moves=1),
            lambda: ascend(self.fleet, self.dual, bundle(Ascent, state), 1),
            lambda: self.offer(state, state["candidate"]),
            lambda: self._find_regrets(state),
            # Those above have compiled these two, but after they were loaded from the cache, these are still to load.
            lambda: dual_value(self.fleet, state["multipliers"], self.dual),
            lambda: total_cost(self.fleet, self.recovery.ledger, state["candidate"]),
        ]

    def step(self, state: State, rng: np.random.Generator, most_evaluations: int) -> int:
        """Do one slice of work, cut short at `most_evaluations`. Returns the evaluations that it spent."""
        state["age"] += 1
        if not rounds_have_begun(state):
            return self._raise_bound(state, rng, most_evaluations)

        this_round = Round(*state["round"].tolist())
        if this_round.slices_done < this_round.annealing_slices:
            evaluated = min(MOVES_PER_SLICE, most_evaluations)
            self._anneal(state, this_round, moves=evaluated)
        elif self.fleet.capped:  # which the group DP does not model
            evaluated = self._polish_units(state, most_evaluations)
        else:
            evaluated = self._polish_groups(state, this_round, rng, min(GROUPS_PER_SLICE, most_evaluations))

        this_round = this_round._replace(slices_done=this_round.slices_done + 1)
        state["round"][:] = this_round
        polishing_slices = 1 if self.fleet.capped else this_round.annealing_slices
        if this_round.slices_done == this_round.annealing_slices + polishing_slices:
            self.offer(state, state["candidate"])
            if self._has_stalled(state) and evaluated < most_evaluations:
                evaluated += self._restart(state, rng, most_evaluations - evaluated)
            self.begin_round(state, rng)
        return evaluated

    def offer(self, state: State, commitment: np.ndarray) -> None:
        """Give the incumbent each stretch of a commitment that is no worse, and pass a gain on to the champion."""
        cost = recombine(self.fleet, self.recombination, state["incumbent"], commitment)
        if improves(cost, float(state["incumbent_cost"])):
            state["gained_at"][...] = state["age"]
            merged = best_commitment(state).copy()
            merged_cost = recombine(self.fleet, self.recombination, merged, state["incumbent"])
            if improves(merged_cost, float(state["champion_cost"])):
                state["champion"] = merged
                state["champion_cost"][...] = merged_cost
        state["incumbent_cost"][...] = cost

    def begin_from(self, state: State, commitment: np.ndarray, reserve_prices: np.ndarray, most_rows: int) -> int:
        """Make a copy of this commitment, once recovered, the incumbent. Returns the number of rows evaluated."""
        state["incumbent"] = commitment.copy()
        _, evaluated = recover(self.fleet, self.recovery, state["incumbent"], reserve_prices, most_rows)
        state["incumbent_cost"][...] = np.inf
        state["gained_at"][...] = state["age"]
        # Offered to itself, the incumbent is evaluated and passed on to the champion.
        self.offer(state, state["incumbent"].copy())
        return evaluated

    def begin_round(self, state: State, rng: np.random.Generator) -> None:
        """Draw a round's window, picks, length and temperature, and make the incumbent its candidate."""
        hourly_gap = self._hourly_gap(state)

        width = round(_log_uniform(rng, WINDOW_HOURS_RANGE))
        middle = int(rng.integers(self.hours))
        first = max(middle - width // 2, 0)
        end = min(middle + width - width // 2, self.hours)

        state["picks"] = _draw_picks(state["regret"], hourly_gap, rng)

        slices_per_day = _log_uniform(rng, SLICES_PER_DAY_RANGE)
        annealing_slices = max(round(slices_per_day * (end - first) / HOURS_PER_DAY), 1)
        state["round"] = np.array(Round(first, end, annealing_slices, slices_done=0))

        start_temperature = _log_uniform(rng, START_TEMPERATURE_RANGE)
        state["heat"] = hourly_gap * np.array([start_temperature, END_TEMPERATURE])
        state["candidate"] = state["incumbent"].copy()
        state["surcharge"] = np.full(self.hours, FIRST_SURCHARGE * self.fleet.price_scale)

    def _hourly_gap(self, state: State) -> float:
        gap = state["champion_cost"] - state["ascent"][VALUE]
        average_capacity = max(self.fleet.units["p_max"].mean(), 1e-9)
        unit_hour_cost = self.fleet.price_scale * average_capacity
        return float(np.clip(gap / self.hours, LEAST_GAP * unit_hour_cost, MOST_GAP * unit_hour_cost))

    def _raise_bound(self, state: State, rng: np.random.Generator, most_evaluations: int) -> int:
        """One slice of the dual's ascent. The last one finds the regrets and begins the first round."""
        evaluated = min(DUAL_STEPS_PER_SLICE, most_evaluations)
        ascend(self.fleet, self.dual, bundle(Ascent, state), evaluated)
        converged = state["ascent"][LENGTH] < LEAST_DUAL_STEP * self.fleet.price_scale
        finished = converged or state["age"] >= MOST_DUAL_SLICES
        if finished or state["age"] in EARLY_RECOVERIES or evaluated == most_evaluations:
            reserve_prices = state["multipliers"][RESERVE]
            evaluated += self.begin_from(state, self.dual.commitment, reserve_prices, most_evaluations - evaluated)
        if finished:
            if "warm_start" in state:
                self.offer(state, state.pop("warm_start"))
            self._find_regrets(state)
            self.begin_round(state, rng)
        return evaluated

    def _find_regrets(self, state: State) -> None:
        state["regret"] = np.zeros(self.shape)
        scratch = np.zeros((4, self.hours))
        find_regrets(self.fleet, state["multipliers"], self.dual, scratch, state["regret"])

    def _anneal(self, state: State, this_round: Round, moves: int) -> None:
        """Take the candidate through this slice's part of the round's geometric cooling."""
        hottest, coldest = state["heat"]
        progress = np.array([this_round.slices_done, this_round.slices_done + 1]) / this_round.annealing_slices
        start_temperature, end_temperature = hottest * (coldest / hottest) ** progress
        cooling = CoolingSchedule(
            first=this_round.first,
            end=this_round.end,
            moves=moves,
            start_temperature=float(start_temperature),
            end_temperature=float(end_temperature),
            least_surcharge=LEAST_SURCHARGE * self.fleet.price_scale,
        )
        guide = Guide(multipliers=state["multipliers"], picks=state["picks"])
        chain = Chain(commitment=state["candidate"], surcharge=state["surcharge"], stream=state["stream"])
        anneal(self.fleet, self.annealing, self.dual, cooling, guide, chain)

    def _polish_units(self, state: State, most_rows: int) -> int:
        """Re-solve the candidate's units one at a time, starting from the penalties that the annealing reached."""
        penalty = state["multipliers"][RESERVE] + state["surcharge"]
        _, evaluated = recover(self.fleet, self.recovery, state["candidate"], penalty, most_rows)
        return evaluated

    def _polish_groups(self, state: State, this_round: Round, rng: np.random.Generator, count: int) -> int:
        """Re-solve `count` groups of the candidate's units, each around an hour drawn from the round's window."""
        middles = rng.integers(this_round.first, this_round.end, count)
        groups = self._draw_groups(state["picks"], middles, rng)
        firsts = np.clip(middles - self.group_hours // 2, 0, self.hours - self.group_hours)
        windows = np.stack([firsts, firsts + self.group_hours], axis=1)
        penalty = np.full(self.hours, GROUP_PENALTY * self.fleet.price_scale)
        resolve_groups(self.fleet, self.recovery.ledger, self.group, state["candidate"], groups, windows, penalty)
        return count

    def _draw_groups(self, picks: np.ndarray, middles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each of these hours, a row of distinct units from the picks of the hours near it."""
        shape = (len(middles), DRAWS_PER_MEMBER * self.group_units)
        offsets = rng.integers(-GROUP_REACH_HOURS, GROUP_REACH_HOURS + 1, shape)
        near_hours = np.clip(middles[:, np.newaxis] + offsets, 0, self.hours - 1)
        slots = rng.integers(PICKS_PER_HOUR, size=shape)

        fillers = list(range(self.group_units))  # for a group whose draws hold too few distinct units
        groups = []
        for drawn in picks[near_hours, slots].tolist():
            distinct = list(dict.fromkeys(drawn + fillers))
            groups.append(distinct[: self.group_units])
        return np.array(groups)

    def _has_stalled(self, state: State) -> bool:
        days = max(self.hours / HOURS_PER_DAY, 1)
        return bool(state["age"] - state["gained_at"] > PATIENCE_PER_DAY * days)

    def _restart(self, state: State, rng: np.random.Generator, most_evaluations: int) -> int:
        """Replace the incumbent by the dual's solution at shaken multipliers. Returns the candidates evaluated."""
        noise = rng.normal(size=state["multipliers"].shape)
        shaken = state["multipliers"] * (1 + SHAKE * noise)
        dual_value(self.fleet, shaken, self.dual)
        return 1 + self.begin_from(state, self.dual.commitment, shaken[RESERVE], most_evaluations - 1)
