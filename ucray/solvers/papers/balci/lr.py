"""Lagrangian relaxation by subgradient steps, the baseline of two of the papers.

Each iteration lets every unit schedule itself at the present hourly prices, the multipliers, which gives a lower bound.
It makes that solution into a feasible schedule if it can, and then moves the prices along the subgradient: up in the
hours that lack energy or reserve, and down in those that have too much. The steps shrink as the run goes on.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import ENERGY, merit_order_multipliers, step_along
from ucray.kernels.fleet import Fleet
from ucray.kernels.jit import kernel
from ucray.kernels.tally import Tally, begin_iteration, running
from ucray.model.instance import Instance
from ucray.solvers import parameters as common
from ucray.solvers.papers.balci.relaxation import Relaxation, RelaxationParameters, evaluate, new_relaxation
from ucray.solvers.papers.balci.restarts import restart_if_stuck
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State


class StepRule(NamedTuple):
    first_length: float  # in the instance's money per MWh
    decay: float


class Subgradient(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(RelaxationParameters):
        iterations: int | None = common.iterations(5000)
        step: float = parameter(0.1, "The first step, as a share of the fleet's typical price.", low=0)
        decay: float = parameter(0.1, "Step k is the first divided by 1 + decay * k.", low=0)
        start: Literal["random", "fixed"] = parameter("random", "Random marginal costs, or a priority list's prices.")

    exact_for = ("renewables", "shutdown_costs", "emissions")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    takes_warm_start = True  # as its best so far

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.relaxation = new_relaxation(instance, self.fleet, parameters, self.journal)
        self.step_rule = StepRule(parameters.step * self.fleet.price_scale, parameters.decay)

    def start(self, rng: np.random.Generator) -> State:
        multipliers = merit_order_multipliers(self.fleet)
        if self.parameters.start == "random":
            marginal_costs = self.fleet.events["price"]
            multipliers[ENERGY] = rng.uniform(marginal_costs.min(), marginal_costs.max(), self.instance.hours)
        return super().start(rng) | {"multipliers": multipliers}

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        _ascend(self.fleet, self.relaxation, state["multipliers"], self.step_rule, state["best"], tally)
        if restart_if_stuck(self.fleet, self.relaxation, state["best"], rng, tally):
            self.note_estimate(state["best"], tally["best"], tally)


@kernel
def _ascend(
    fleet: Fleet, relaxation: Relaxation, multipliers: np.ndarray, step_rule: StepRule, best: np.ndarray, tally: Tally
) -> None:
    """Iterate until the tally says to pause. Overwrites `relaxation`, `multipliers` and `best`."""
    while running(tally):
        length = step_rule.first_length / (1 + step_rule.decay * tally["iterations"])
        begin_iteration(tally)
        evaluate(fleet, relaxation, multipliers, tally["bound"], best, tally)
        step_along(fleet, multipliers, relaxation.dual.subgradient, length)
