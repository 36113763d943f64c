"""The particle swarm moves that three of the papers share.

A particle has a position and a velocity. At each step it keeps a share of its velocity, and is pulled by random amounts
towards the best position that it has seen itself and towards the best that the swarm has seen. In a binary swarm the
position is a commitment, and the velocity sets the probability that each of its bits is on.
"""

import numpy as np

from ucray.kernels.jit import helper, inlined
from ucray.kernels.random_stream import draw_at, skip, uniform

PULLS = 2  # the draws of one new velocity
HALVINGS = 8  # these two give `exponential` 13 digits for a velocity up to 10
TERMS = 8
SURE_VELOCITY = 40.0  # beyond this, the sigmoid is 0 or 1 to rounding


@inlined
def pulled_velocity(
    draws: tuple[float, float],
    weights: tuple[float, float, float],
    velocity: float,
    position: float,
    own: float,
    leader: float,
) -> float:
    """The velocity after one step, in one dimension, by the update of Kennedy and Eberhart.

    `weights` are the papers' w, c1 and c2. `own` and `leader` are the particle's best position and the swarm's.
    """
    inertia, own_weight, leader_weight = weights
    own_draw, leader_draw = draws
    towards_own = own_weight * own_draw * (own - position)
    towards_leader = leader_weight * leader_draw * (leader - position)
    return inertia * velocity + towards_own + towards_leader


@inlined
def new_velocity(
    stream: np.ndarray, weights: tuple[float, float, float], velocity: float, position: float, own: float, leader: float
) -> float:
    return pulled_velocity((uniform(stream), uniform(stream)), weights, velocity, position, own, leader)


@inlined
def exponential(power: float) -> float:
    """By Taylor's series and squaring, since a loop that calls the library's exp is not vectorised."""
    small = power / 2**HALVINGS
    result = 1.0
    for term in range(TERMS, 0, -1):
        result = 1 + result * small * (1 / term)
    for _ in range(HALVINGS):
        result *= result
    return result


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@helper
def move_bits(
    stream: np.ndarray,
    weights: tuple[float, float, float],
    limit: float,
    divisor: np.ndarray,
    particle: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """The binary swarm: a unit is on with probability sigmoid(velocity) / its divisor.

    Velocities are held within plus and minus `limit`.
    `particle` is its velocity and commitment, which are overwritten, then its own best and the swarm's best.
    """
    velocity, commitment, own, leader = particle
    draws_per_bit = PULLS + 1
    for unit in range(commitment.shape[0]):
        counter = skip(stream, draws_per_bit * commitment.shape[1])
        own_divisor = divisor[unit]
        for hour in range(commitment.shape[1]):
            first = draws_per_bit * hour
            draws = (draw_at(counter, first), draw_at(counter, first + 1))
            bit = float(commitment[unit, hour])
            own_bit = float(own[unit, hour])
            leader_bit = float(leader[unit, hour])
            speed = pulled_velocity(draws, weights, velocity[unit, hour], bit, own_bit, leader_bit)
            speed = clamp(speed, -limit, limit)
            velocity[unit, hour] = speed

            odds_off = exponential(-clamp(speed, -SURE_VELOCITY, SURE_VELOCITY))
            # The sigmoid is 1 / (1 + odds_off). Multiplying the draw instead spares a division.
            commitment[unit, hour] = draw_at(counter, first + PULLS) * own_divisor * (1 + odds_off) < 1


@inlined
def lowest(scores: np.ndarray) -> int:
    """The index of the lowest score, the first if several tie."""
    best = 0
    for index in range(1, len(scores)):
        if scores[index] < scores[best]:
            best = index
    return best
