"""The master's columns: each is one whole schedule of one unit."""

from typing import NamedTuple

import numpy as np

from ucray.model.switching import FREE

NO_RESERVE = -1


class Columns(NamedTuple):
    """Every array has one row per column."""

    unit: np.ndarray
    on: np.ndarray  # this and the next three are by [column, hour]
    power: np.ndarray
    room: np.ndarray  # the headroom, under the name that checkpoints hold
    reserve: np.ndarray  # the index of the reserve that the headroom goes to, or NO_RESERVE
    cost: np.ndarray

    def take(self, chosen: np.ndarray) -> "Columns":
        return Columns._make(array[chosen] for array in self)

    def joined(self, others: "Columns") -> "Columns":
        return Columns._make(np.concatenate(pair) for pair in zip(self, others, strict=True))

    def obey(self, states: np.ndarray) -> np.ndarray:
        """For each column, whether it keeps the states that are fixed."""
        own = states[self.unit]
        return np.all((own == FREE) | (own == self.on), axis=1)

    def held(self, reserves: int) -> np.ndarray:
        """The MW that each holds, by [column, reserve, hour]."""
        return self.room[:, np.newaxis] * (self.reserve[:, np.newaxis] == np.arange(reserves)[:, np.newaxis])

    def as_state(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}_columns_{name}": array for name, array in self._asdict().items()}

    @classmethod
    def from_state(cls, state: dict[str, np.ndarray], prefix: str) -> "Columns":
        return cls._make(state[f"{prefix}_columns_{name}"] for name in cls._fields)
