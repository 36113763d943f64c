"""The rounds that improve the best schedule. Each does the first of these that applies.

1. A new best schedule is polished by exchanges (`polish.py`).
2. On a small instance HiGHS gets one try at the whole problem, where its cuts close much of the gap.
3. A part of the schedule is freed (`neighbourhoods.py`). It is either searched as a tree, or *kicked*: one rough and
   noisy dive gives another commitment, which is polished however expensive it is.
"""

import numpy as np

from ucray.child import result_within
from ucray.kernels.tally import EXHAUSTED, PROVEN
from ucray.solvers.branch_and_price.attempt import FINE, TOLERANCE, Attempt
from ucray.solvers.branch_and_price.generation import Generator, seconds_for_a_solve, spend_on_a_solve
from ucray.solvers.branch_and_price.neighbourhoods import KINDS, Evidence, drawn_units
from ucray.solvers.branch_and_price.polish import Polish
from ucray.solvers.branch_and_price.tree import Effort, Tree
from ucray.solvers.complete import dispatched
from ucray.solvers.exact.milp import Milp, Task, improve_on

SMALL = 300  # unit-hours
HIGHS_NODES = 100  # a limit on work and not on time, so that the seed fixes the result
HIGHS_ITERATIONS = 200  # its try counts as one evaluation, but as so many iterations
BRANCHING = Effort(5e-5, FINE, batch=0.2, solves=60, noise=0.3)
KICK = Effort(3e-4, 3e-4, batch=0.3, solves=0, noise=1.0)
FINISH = Effort(TOLERANCE, FINE, batch=0.5, solves=20)  # the storage modes and the dispatch of a polished commitment
KICK_PROBABILITY = 0.6
KICK_REACH = (0.5, 3.0)
REACH_GROWTH = 1.15
REACH_RANGE = (0.2, 1_000.0)
MOST_POLISHED_UNITS = 60
NEAR_THE_BEST = 3e-4  # only a commitment within this share of the best cost is worth exchanges of three
ROOT_PRICES_PROBABILITY = 0.5  # that regrets are taken at the root's prices, and not at the best schedule's own
PRICE_NOISE = 0.02  # on the root's prices


def _evidence(attempt: Attempt, generator: Generator, rng: np.random.Generator) -> Evidence:
    state = attempt.state
    problem = attempt.problem
    centre = generator.centre
    if rng.random() < ROOT_PRICES_PROBABILITY:
        centre = generator.padded(state["root_centre"] * rng.normal(1, PRICE_NOISE, len(state["root_centre"])))
    prices = generator.master.unit_prices(centre)
    held = problem.values(prices, problem.every_unit, state["best"].astype(np.int8))
    free = problem.values(prices, problem.every_unit, problem.units.states)
    return Evidence(state["best"], state["root_mixture"], (held - free) / np.maximum(problem.size, 1e-9))


def _polish(
    attempt: Attempt, generator: Generator, commitment: np.ndarray, evidence: Evidence, rng: np.random.Generator
) -> bool:
    """Says whether no exchange is left."""
    movable = np.any(commitment != evidence.best, axis=1)
    movable[drawn_units(evidence, MOST_POLISHED_UNITS, rng)] = True
    best = attempt.best_cost

    def finish() -> None:
        if generator.cost < best - TOLERANCE * abs(best):
            attempt.search_tree(generator, FINISH, rng)

    return Polish(generator, movable, TOLERANCE).run(commitment, best + NEAR_THE_BEST * abs(best), finish)


def _dispatch_exactly(attempt: Attempt) -> None:
    """Where the master understates costs, its dispatch is not the best: with tangents, by about a part in 100,000."""
    if attempt.problem.understates_costs:
        seconds = seconds_for_a_solve(attempt.tally)
        spend_on_a_solve(attempt.tally)
        schedule = result_within(seconds, lambda: dispatched(attempt.instance, attempt.state["best"]))
        if schedule is not None:
            attempt.keep_if_verified(schedule)


def _ask_highs(attempt: Attempt, rng: np.random.Generator) -> None:
    """`milp` from the best schedule, for a limited number of nodes."""
    tally = attempt.tally
    attempt.state["owed"] += HIGHS_ITERATIONS
    options = {"mip_max_nodes": HIGHS_NODES, "random_seed": int(rng.integers(2**31 - 1))}
    task = Task(attempt.instance, Milp.Parameters(gap=FINE, merge=False), options)
    found = improve_on(task, attempt.state["best"].copy(), tally)
    if found.schedule.power is not None:
        attempt.keep_if_verified(found.schedule)
    tally["bound"] = max(tally["bound"], min(found.tally["bound"], tally["best"]))
    if found.tally["ended"] == PROVEN and tally["best"] <= found.tally["best"] + FINE * abs(tally["best"]):
        tally["ended"] = EXHAUSTED


def _kicked(generator: Generator, rng: np.random.Generator) -> np.ndarray | None:
    master = generator.master
    found = []
    Tree(generator, KICK, rng, lambda: found.append(np.round(master.mixed(master.columns.on)))).search()
    return found[0] if found else None


def _search_neighbourhood(attempt: Attempt, generator: Generator, rng: np.random.Generator) -> None:
    state = attempt.state
    evidence = _evidence(attempt, generator, rng)
    kind = rng.integers(len(KINDS))
    kicks = rng.random() < KICK_PROBABILITY
    reach = rng.uniform(*KICK_REACH) if kicks else float(state["reach"][kind])
    free = KINDS[kind](evidence, reach, rng)
    if not generator.restrict(np.where(free, attempt.problem.units.states, state["best"]).astype(np.int8)):
        return
    if kicks:
        commitment = _kicked(generator, rng)
        if commitment is not None and not np.array_equal(commitment, state["best"]):
            _polish(attempt, generator, commitment, evidence, rng)
        return
    exhausted = attempt.search_tree(generator, BRANCHING, rng)
    state["reach"][kind] = np.clip(reach * REACH_GROWTH if exhausted else reach / REACH_GROWTH, *REACH_RANGE)


def run_round(attempt: Attempt, rng: np.random.Generator) -> None:
    state = attempt.state
    if "root_mixture" not in state:  # the relaxation could not be solved
        attempt.tally["ended"] = EXHAUSTED
        return
    generator = attempt.generator("best" if "best_centre" in state else "root")
    # A polish cannot see storage modes, so where there are any, HiGHS goes first.
    is_time_for_highs = state["polished"] or generator.master.model.modes
    if state["best"].size <= SMALL and is_time_for_highs and not state["asked_highs"]:
        state["asked_highs"][...] = True
        _ask_highs(attempt, rng)
    elif not state["polished"]:
        is_done = _polish(attempt, generator, state["best"], _evidence(attempt, generator, rng), rng)
        has_gained = attempt.found is not None
        attempt.submit()
        if is_done or not has_gained:
            _dispatch_exactly(attempt)
            state["polished"][...] = True
    else:
        _search_neighbourhood(attempt, generator, rng)
