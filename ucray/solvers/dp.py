"""Dynamic programming over the whole fleet, the exact baseline of Valenzuela and Smith 2002."""

import time
from dataclasses import dataclass

import numpy as np

from ucray.kernels.dispatch import Ledger, new_ledger, open_ledger
from ucray.kernels.fleet import Fleet
from ucray.kernels.group_dp import Group, new_group, resolve_group
from ucray.kernels.jit import kernel
from ucray.kernels.repair import hold_minimum_times
from ucray.kernels.spells import total_cost
from ucray.kernels.tally import EXHAUSTED, OUT_OF_TIME, PROVEN, Tally
from ucray.problem.errors import InputError
from ucray.problem.instance import Instance
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State

MAX_UNITS, MAX_HOURS = 12, 744
WIDENING = 4


class DynamicProgramming(Solver):
    """Passes of growing width: each one's cost prunes the next, until one discards nothing that could have won."""

    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        histories: int = parameter(16_384, "The most histories kept in an hour.", low=1, high=10**6)

    senses = ("min", "max")
    iterates = False

    @classmethod
    def check(cls, instance: Instance, parameters: Parameters) -> None:
        super().check(instance, parameters)
        if len(instance.units) > MAX_UNITS or instance.hours > MAX_HOURS:
            raise InputError(
                f"its limit is {MAX_UNITS} units and {MAX_HOURS} hours, and this has {len(instance.units)} units "
                f"and {instance.hours} hours; use milp or auto"
            )

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        (units, hours), ledger, most = self.shape, new_ledger(self.fleet), self.parameters.histories
        deadline, width, tally["iterations"] = time.perf_counter() + tally["seconds_left"], min(16, most), 1
        while True:
            began, group = time.perf_counter(), new_group(self.fleet, units, hours, width)
            tally["best"], proven = _solve(self.fleet, ledger, group, state["best"], np.arange(units), np.full(hours, np.inf))
            tally["evaluations"] += 1
            now = time.perf_counter()
            if proven:
                tally["bound"], tally["ended"] = tally["best"], PROVEN
            elif width == most:
                tally["ended"] = EXHAUSTED
            elif now + WIDENING * (now - began) > deadline:
                tally["ended"] = OUT_OF_TIME
            else:
                width = min(WIDENING * width, most)
                continue
            return


@kernel
def _solve(
    fleet: Fleet, ledger: Ledger, group: Group, commitment: np.ndarray, members: np.ndarray, penalty: np.ndarray
) -> tuple[float, bool]:
    hold_minimum_times(fleet, commitment)
    open_ledger(fleet, ledger, commitment)
    _, proven = resolve_group(fleet, ledger, group, commitment, members, (0, commitment.shape[1]), penalty)
    return total_cost(fleet, ledger, commitment), proven
