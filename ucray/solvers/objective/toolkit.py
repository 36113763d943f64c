"""`price`, `repair` and `improve`: the same three counted calls from Python and from a plug-in's own numba code.

Kernels do not check their indices, so these check the commitment and hand the kernel a copy of the one type that it
was compiled for.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ucray.errors import InputError, brief
from ucray.kernels.fleet import Fleet, new_fleet
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import kernel
from ucray.kernels.journal import ESTIMATE
from ucray.kernels.search.recovery import Recovery, new_recovery, recover
from ucray.kernels.search.repair import repair_by_rule
from ucray.model.instance import Instance
from ucray.model.schedule import check_shape
from ucray.solvers.objective.hourly_loss import MIDDLE
from ucray.solvers.objective.meter import Meter, affordable, charge, current_meter, key_of
from ucray.solvers.objective.run_over import end_run_if

REFUSED = math.nan  # what a kernel returns in place of a cost once the run is at its limit


class Pricer(NamedTuple):
    """What `price`, `repair` and `improve` work on. Its fields are private."""

    fleet: Fleet
    work: Recovery
    no_prices: np.ndarray
    key: int  # of its instance
    meter: Meter

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy holds its own process's meter, and not a copy of this one."""
        return _metered_pricer, (self.fleet, self.key)


def _metered_pricer(fleet: Fleet, key: int) -> Pricer:
    return Pricer(fleet, new_recovery(fleet), np.zeros(len(fleet.hours)), key, current_meter())


def pricer(instance: Instance) -> Pricer:
    """Prepare an instance for `price`, `repair` and `improve`. Each thread needs its own."""
    return _metered_pricer(new_fleet(instance), key_of(instance))


def as_commitment(instance: Instance, values: Any) -> np.ndarray:
    """A fresh array of the type that kernels take."""
    try:
        array = np.asarray(getattr(values, "commitment", values), dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not array.ndim:
        raise InputError(f"a commitment must be an array of 0 and 1, not {brief(values)}")
    check_shape(instance, "the commitment", array)
    if not ((array == 0) | (array == 1)).all():
        raise InputError("a commitment must hold only 0 and 1")
    return array.astype(np.uint8, order="C")


@kernel
def _price(pricer: Pricer, commitment: np.ndarray) -> float:
    if affordable(pricer.meter) == 0:
        return REFUSED
    cost = total_cost(pricer.fleet, pricer.work.ledger, commitment)
    charge(pricer.meter, 1, pricer.key, commitment, cost, ESTIMATE)
    return cost


@kernel
def _repair(pricer: Pricer, commitment: np.ndarray) -> float:
    repair_by_rule(pricer.fleet, commitment)
    return _price(pricer, commitment)


@kernel
def _improve(pricer: Pricer, commitment: np.ndarray) -> float:
    most_rows = affordable(pricer.meter)
    if most_rows == 0:
        return REFUSED
    cost, rows_priced = recover(pricer.fleet, pricer.work, commitment, pricer.no_prices, most_rows)
    charge(pricer.meter, max(rows_priced, 1), pricer.key, commitment, cost, ESTIMATE)
    return cost


@register_jitable
def _bits(pricer: Pricer, commitment: np.ndarray) -> np.ndarray:
    """A checked copy of the commitment, as contiguous bytes of 0 and 1."""
    if not hasattr(pricer, "fleet"):
        raise TypeError("the first argument must be what ucray.pricer(instance) returns")
    if commitment.shape != (len(pricer.fleet.units), len(pricer.fleet.hours)):
        raise ValueError("the commitment must have one row per unit and one column per hour")
    return np.ascontiguousarray(commitment > MIDDLE).view(np.uint8)


@register_jitable
def _unless_refused(cost: float) -> float:
    end_run_if(math.isnan(cost))
    return cost


@register_jitable
def price(pricer: Pricer, commitment: np.ndarray) -> float:
    """The cost under exact dispatch, or infinity if a rule is broken. Profit counts as negative cost."""
    return _unless_refused(_price(pricer, _bits(pricer, commitment)))


@register_jitable
def repair(pricer: Pricer, commitment: np.ndarray) -> float:
    """Mend reserve and minimum times in place, by switching units on in merit order. Returns the new price."""
    bits = _bits(pricer, commitment)
    cost = _unless_refused(_repair(pricer, bits))
    commitment[:] = bits
    return cost


@register_jitable
def improve(pricer: Pricer, commitment: np.ndarray) -> float:
    """Re-solve one unit at a time, in place, until it is feasible and no unit can gain. Returns the new price."""
    bits = _bits(pricer, commitment)
    cost = _unless_refused(_improve(pricer, bits))
    commitment[:] = bits
    return cost


# numba looks for `ucray.price` among the names that the package has loaded, and never asks it to load one. Whoever has
# a pricer has imported this module, so the names are loaded here.
vars(sys.modules["ucray"]).update(price=price, repair=repair, improve=improve)
