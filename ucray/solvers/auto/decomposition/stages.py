"""The search's opening: the root's relaxation and a dive from it, done three times with more and more care."""

import numpy as np

from ucray.kernels.tally import EXHAUSTED, evaluations_left
from ucray.model.schedule import Schedule
from ucray.solvers.auto.decomposition.attempt import FINE, TOLERANCE, Attempt, used_columns
from ucray.solvers.auto.decomposition.generation import OutOfBudget
from ucray.solvers.auto.decomposition.proposal import propose_hourly
from ucray.solvers.auto.decomposition.start import first_prices
from ucray.solvers.auto.decomposition.tree import Effort
from ucray.solvers.auto.hourly_search import LONG_HORIZON
from ucray.solvers.complete import recovered

# This one is coarse, and ignores any lines, whose overflow is only dear, so that a schedule comes soon.
WITHOUT_LINES = Effort(1e-2, 1e-2, batch=1.0, solves=0, watch_lines=False, least_share_in_batch=0.0, settles=True)
ROUGH = Effort(3e-4, 1e-4, batch=0.5, solves=0, least_share_in_batch=0.3)
CAREFUL = Effort(TOLERANCE, FINE, batch=0.25, solves=0)
STAGES = (WITHOUT_LINES, ROUGH, CAREFUL)
TINY = 100  # unit-hours; up to this size the last stage searches the whole tree, to rounding
WHOLE_TREE = Effort(1e-10, 1e-10, batch=0.0, solves=3_000)
BACKTRACKING = Effort(TOLERANCE, FINE, batch=0.0, solves=1_000)  # one more stage, if no dive has found a schedule


def _effort(stage: int, unit_hours: int) -> Effort:
    if stage >= len(STAGES):
        return BACKTRACKING
    return WHOLE_TREE if STAGES[stage] is CAREFUL and unit_hours <= TINY else STAGES[stage]


def run_stage(attempt: Attempt, rng: np.random.Generator) -> None:
    state = attempt.state
    tally = attempt.tally
    effort = _effort(int(state["stage"]), state["best"].size)
    if effort is WITHOUT_LINES and attempt.instance.hours > LONG_HORIZON:
        propose_hourly(attempt, rng)
        return
    if effort is ROUGH:
        attempt.budget.hasten_halfway()
    if "root_centre" not in state:
        centre, columns = first_prices(attempt.problem, attempt.budget)
        if len(columns.unit) < len(attempt.problem.every_unit):  # some unit's own rules cannot be kept
            tally["ended"] = EXHAUSTED
            return
        state |= columns.as_state("root")
        state["root_centre"] = centre
    generator = attempt.generator("root")
    try:
        solved = generator.converge(effort.tolerance, watch_lines=effort.watch_lines)
    except OutOfBudget:
        tally["bound"] = max(tally["bound"], generator.bound)
        raise
    if not solved:
        return
    tally["bound"] = max(tally["bound"], generator.bound)
    master = generator.master
    attempt.keep_limits(master)
    state |= used_columns(master).as_state("root")
    state["root_centre"] = generator.centre
    state["root_mixture"] = master.mixed(master.columns.on)
    attempt.search_tree(generator, effort, rng)


def last_resort(attempt: Attempt) -> None:
    """If the stages or the evaluations run out with no schedule, repair the rounded relaxation."""
    state = attempt.state
    if evaluations_left(attempt.tally) > 1 and state["stage"] < len(STAGES):
        return
    on = state["root_mixture"] if "root_mixture" in state else np.ones(attempt.problem.shape)
    commitment = np.ceil(on.round(6)).astype(np.uint8)
    attempt.tally["evaluations"] += 1
    is_kept = attempt.keep_if_verified(recovered(attempt.instance, Schedule(commitment=commitment)))
    if not is_kept and state["stage"] > len(STAGES):
        attempt.tally["ended"] = EXHAUSTED
