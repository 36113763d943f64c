"""The base class of plug-ins that want traces, checkpoints and islands."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ucray.model.instance import Instance


class Stepwise:
    """The base class of a plug-in that does one iteration at a time, while ucray runs the loop.

    A subclass defines `start` and `step`. It then gets `solver.iterations` (100 by default), `solver.stall`,
    `time_limit`, `max_evaluations`, convergence traces, checkpoints and islands. A step is charged for its calls of
    `price`, `repair` and `improve`, or for the commitments that it returns if those are more. `max_evaluations` can
    end a step midway, but the clock is read only between two steps.

    Everything that changes belongs in the state, since the next step may run in a new object on another machine. So
    set attributes only in `__init__`. Assigning to one later is an error. Changing one in place goes unnoticed, and
    the change is lost.

    Parameters
    ----------
    instance : Instance
        The plug-in's own copy of the instance, which is kept as `self.instance`.
    parameters : Parameters
        The values of its parameters, which are kept as `self.parameters`.

    Attributes
    ----------
    Parameters : type
        Optional: a dataclass of its parameters, which are set as `solver.NAME`. Each is a bool, int, float, str or
        Literal.
    individuals : tuple of str
        Needed for islands: the names of the state's arrays that have one row per member of the population. One must
        be `score`, which is lowest for the best member.

    Examples
    --------
    >>> import ucray
    >>> import numpy as np
    >>> class Climber(ucray.Stepwise):
    ...     def __init__(self, instance, parameters):
    ...         super().__init__(instance, parameters)
    ...         self.pricer = ucray.pricer(instance)
    ...
    ...     def start(self, rng):
    ...         shape = (len(self.instance.units), self.instance.hours)
    ...         return {"commitment": np.ones(shape, np.uint8), "cost": np.array(np.inf)}
    ...
    ...     def step(self, state, rng):
    ...         tried = state["commitment"] ^ (rng.random(state["commitment"].shape) < 0.1)
    ...         cost = ucray.repair(self.pricer, tried)
    ...         if cost <= state["cost"]:
    ...             state.update(commitment=tried, cost=np.array(cost))
    ...         return tried
    >>> ucray.solve(instance="wood4", solver=Climber, max_evaluations=200).commitment.shape
    (4, 8)
    """

    @dataclass
    class Parameters:
        pass

    individuals: ClassVar[tuple[str, ...]] = ()

    def __init__(self, instance: Instance, parameters: Any) -> None:
        self.instance = instance
        self.parameters = parameters

    def start(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Begin a new run.

        Parameters
        ----------
        rng : numpy.random.Generator
            The run's seeded generator.

        Returns
        -------
        dict of str to numpy.ndarray
            The state, which must hold all that outlasts a step.
        """
        raise NotImplementedError

    def step(self, state: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Do one iteration.

        Parameters
        ----------
        state : dict of str to numpy.ndarray
            The run's state, which the step changes in place.
        rng : numpy.random.Generator
            The run's seeded generator.

        Returns
        -------
        numpy.ndarray
            The commitment that it tried, in the shape (units, hours), or a stack of them. ucray keeps the best.
            With valve points, prohibited zones or losses, it is the outputs in MW instead, with 0 for off.
        """
        raise NotImplementedError
