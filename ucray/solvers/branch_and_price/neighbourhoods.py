"""Which decisions of the best schedule a round may change. A *decision* is whether one unit is on in one hour.

Each kind has a *reach*, which starts at 1. It grows when the kind's tree is exhausted, and otherwise shrinks.
"""

from typing import NamedTuple

import numpy as np

WINDOW_HOURS = 6  # this and the next two are at a reach of 1
UNITS = 10
SHARE_OF_DISPUTED_UNITS = 0.5
FEWEST_UNITS = 3
DISPUTED = 1e-4  # the relaxation disputes a decision if it differs by more
WEIGHT_IF_DISPUTED = 30.0  # these two make a unit likelier to be drawn than one that never switches
WEIGHT_IF_SWITCHING = 10.0


class Evidence(NamedTuple):
    best: np.ndarray  # this and the next are by [unit, hour]
    relaxation: np.ndarray  # the share of each unit that is on in the root's mixture
    regret: np.ndarray  # by unit, what it would gain per MW of its size by another commitment, at some prices

    @property
    def disputed(self) -> np.ndarray:
        return np.abs(self.relaxation - self.best) > DISPUTED


def _whole_units(evidence: Evidence, units: np.ndarray) -> np.ndarray:
    free = np.zeros(evidence.best.shape, bool)
    free[units] = True
    return free


def _unit_count(evidence: Evidence, reach: float) -> int:
    return min(max(int(UNITS * reach), FEWEST_UNITS), len(evidence.best))


def window(evidence: Evidence, reach: float, rng: np.random.Generator) -> np.ndarray:
    """Every unit, in some hours in a row."""
    hours = evidence.best.shape[1]
    width = min(max(int(WINDOW_HOURS * reach * rng.uniform(0.6, 1.4)), 2), hours)
    first = int(np.clip(rng.integers(hours) - width // 2, 0, hours - width))
    free = np.zeros(evidence.best.shape, bool)
    free[:, first : first + width] = True
    return free


def drawn_units(evidence: Evidence, count: int, rng: np.random.Generator) -> np.ndarray:
    switches = np.ptp(evidence.best, axis=1) > 0
    is_close = evidence.disputed.any(axis=1) | (evidence.regret > 0)
    weights = np.select([is_close, switches], [WEIGHT_IF_DISPUTED, WEIGHT_IF_SWITCHING], 1.0)
    return rng.choice(len(weights), min(count, len(weights)), replace=False, p=weights / weights.sum())


def random_units(evidence: Evidence, reach: float, rng: np.random.Generator) -> np.ndarray:
    return _whole_units(evidence, drawn_units(evidence, _unit_count(evidence, reach), rng))


def disputed_decisions(evidence: Evidence, reach: float, rng: np.random.Generator) -> np.ndarray:
    """For some of the units, those that the relaxation disputes, and those on either side of a switch."""
    after_switch = np.diff(evidence.best, axis=1, prepend=evidence.best[:, :1]) != 0
    close = evidence.disputed | after_switch | np.roll(after_switch, -1, axis=1)
    return close & (rng.random((len(close), 1)) < SHARE_OF_DISPUTED_UNITS * reach)


def regretful_units(evidence: Evidence, reach: float, rng: np.random.Generator) -> np.ndarray:
    """Those that would most like to change."""
    claims = (evidence.regret + 1e-6) * rng.lognormal(0, 1, len(evidence.regret))
    return _whole_units(evidence, np.argsort(-claims)[: _unit_count(evidence, reach)])


KINDS = (disputed_decisions, window, regretful_units, random_units)
