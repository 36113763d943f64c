"""The search's opening: the root's relaxation and a dive from it, done three times with more and more care."""

import numpy as np

from ucray.kernels.tally import EXHAUSTED, evaluations_left, spend
from ucray.solvers.branch_and_price.attempt import FINE, TOLERANCE, Attempt, used_columns
from ucray.solvers.branch_and_price.generation import OutOfBudget
from ucray.solvers.branch_and_price.proposal import LONG_HORIZON, propose_hourly
from ucray.solvers.branch_and_price.start import first_prices
from ucray.solvers.branch_and_price.tree import Effort
from ucray.solvers.complete import recovered

# This one is coarse, and ignores any lines, whose overflow is only expensive, so that a schedule comes early.
WITHOUT_LINES = Effort(1e-2, 1e-2, batch=1.0, solves=0, watch_lines=False, least_share_in_batch=0.0, settles=True)
ROUGH = Effort(3e-4, 1e-4, batch=0.5, solves=0, least_share_in_batch=0.3)
CAREFUL = Effort(TOLERANCE, FINE, batch=0.25, solves=0)
STAGES = (WITHOUT_LINES, ROUGH, CAREFUL)
BACKTRACKING = Effort(TOLERANCE, FINE, batch=0.0, solves=1_000)  # one more stage, if no dive has found a schedule


def run_stage(attempt: Attempt, rng: np.random.Generator) -> None:
    state = attempt.state
    tally = attempt.tally
    effort = STAGES[state["stage"]] if state["stage"] < len(STAGES) else BACKTRACKING
    if effort is WITHOUT_LINES and attempt.instance.hours > LONG_HORIZON:
        propose_hourly(attempt, rng)
        return
    if effort is ROUGH:
        attempt.hasten_halfway()
    if "root_centre" not in state:
        centre, columns = first_prices(attempt.problem, tally)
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
    spend(attempt.tally, 1)
    is_kept = attempt.keep_if_verified(recovered(attempt.instance, commitment))
    if not is_kept and state["stage"] > len(STAGES):
        attempt.tally["ended"] = EXHAUSTED
