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
    """An instance, prepared for `price`, `repair` and `improve`.

    `pricer` makes one, and its fields are private. It can be passed to a function that `numba.njit` compiles. Each
    thread needs its own.

    Examples
    --------
    >>> import ucray
    >>> isinstance(ucray.pricer(ucray.load_instance("wood4")), ucray.Pricer)
    True
    """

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
    """Prepare an instance for `price`, `repair` and `improve`, so that a plug-in need not compute costs itself.

    Those three also work inside `numba.njit`. Within a run they count as evaluations, and the call that would pass a
    limit ends the run, as that of a `Problem` does.

    Parameters
    ----------
    instance : Instance
        The instance whose commitments are to be evaluated.

    Returns
    -------
    Pricer
        Their first argument. Each thread needs its own.

    Examples
    --------
    >>> import ucray
    >>> import numpy as np
    >>> pricer = ucray.pricer(ucray.load_instance("wood4"))
    >>> ucray.price(pricer, np.zeros((4, 8)))
    inf
    """
    if not instance.is_convex:
        raise InputError(f"{instance.name} is not convex, so a commitment alone has no cost; use a ucray.Problem")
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
def _evaluate(pricer: Pricer, commitment: np.ndarray) -> float:
    if affordable(pricer.meter) == 0:
        return REFUSED
    cost = total_cost(pricer.fleet, pricer.work.ledger, commitment)
    charge(pricer.meter, 1, pricer.key, commitment, cost, ESTIMATE)
    return cost


@kernel
def _repair(pricer: Pricer, commitment: np.ndarray) -> float:
    repair_by_rule(pricer.fleet, commitment)
    return _evaluate(pricer, commitment)


@kernel
def _improve(pricer: Pricer, commitment: np.ndarray) -> float:
    most_rows = affordable(pricer.meter)
    if most_rows == 0:
        return REFUSED
    cost, rows_evaluated = recover(pricer.fleet, pricer.work, commitment, pricer.no_prices, most_rows)
    charge(pricer.meter, max(rows_evaluated, 1), pricer.key, commitment, cost, ESTIMATE)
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
    """Evaluate a commitment under its economic dispatch. Within a run, this counts as one evaluation.

    Parameters
    ----------
    pricer : Pricer
        What `pricer` returned for the instance.
    commitment : numpy.ndarray
        In the shape (units, hours). A unit is on where its entry is above 0.5. It is left unchanged.

    Returns
    -------
    float
        The cost, or in a market minus the profit, so that lower is always better. It is infinite if a rule is broken.
        With ramp limits, storage or a network it is only an estimate, in which each hour is evaluated alone.

    Examples
    --------
    >>> import ucray
    >>> import numpy as np
    >>> pricer = ucray.pricer(ucray.load_instance("wood4"))
    >>> round(ucray.price(pricer, np.ones((4, 8))))
    78690
    """
    return _unless_refused(_evaluate(pricer, _bits(pricer, commitment)))


@register_jitable
def repair(pricer: Pricer, commitment: np.ndarray) -> float:
    """Switch units on in merit order until reserve and minimum times hold.

    In a market it repairs only the minimum times. Within a run, this counts as one evaluation.

    Parameters
    ----------
    pricer : Pricer
        What `pricer` returned for the instance.
    commitment : numpy.ndarray
        In the shape (units, hours). A unit is on where its entry is above 0.5. It is overwritten.

    Returns
    -------
    float
        The cost of the result, as `price` gives it.

    Examples
    --------
    >>> import ucray
    >>> import numpy as np
    >>> pricer = ucray.pricer(ucray.load_instance("wood4"))
    >>> commitment = np.zeros((4, 8), np.uint8)
    >>> round(ucray.repair(pricer, commitment))
    75012
    """
    bits = _bits(pricer, commitment)
    cost = _unless_refused(_repair(pricer, bits))
    commitment[:] = bits
    return cost


@register_jitable
def improve(pricer: Pricer, commitment: np.ndarray) -> float:
    """Give one unit at a time its best schedule, until the commitment is feasible and no unit can gain.

    Within a run, each unit's schedule that it computes counts as one evaluation.

    Parameters
    ----------
    pricer : Pricer
        What `pricer` returned for the instance.
    commitment : numpy.ndarray
        In the shape (units, hours). A unit is on where its entry is above 0.5. It is overwritten.

    Returns
    -------
    float
        The cost of the result, as `price` gives it.

    Examples
    --------
    >>> import ucray
    >>> import numpy as np
    >>> pricer = ucray.pricer(ucray.load_instance("wood4"))
    >>> commitment = np.ones((4, 8), np.uint8)
    >>> round(ucray.improve(pricer, commitment))
    74845
    """
    bits = _bits(pricer, commitment)
    cost = _unless_refused(_improve(pricer, bits))
    commitment[:] = bits
    return cost


# numba looks for `ucray.price` among the names that the package has loaded, and never asks it to load one. Whoever has
# a pricer has imported this module, so the names are loaded here.
vars(sys.modules["ucray"]).update(price=price, repair=repair, improve=improve)
