"""The base class of plug-ins that want traces, checkpoints and islands."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ucray.model.instance import Instance


class Stepwise:
    """Give `start` and `step`, and a `Parameters` dataclass if the method has any.

    For islands, name in `individuals` the state's arrays that have one row per member of the population. One of them
    must be `score`, lowest for the best member.
    """

    @dataclass
    class Parameters:
        pass

    individuals: ClassVar[tuple[str, ...]] = ()

    def __init__(self, instance: Instance, parameters: Any) -> None:
        self.instance = instance
        self.parameters = parameters

    def start(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A new run's state. Whatever must outlast a step belongs here: the next step may run on another machine."""
        raise NotImplementedError

    def step(self, state: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Do one iteration, and return the commitment that it tried, or a stack of them. ucray keeps the best."""
        raise NotImplementedError
