"""Valve points, prohibited zones and losses in the MILP.

Each is a relaxation that is refined at the MILP's solutions, so the MILP's bound always holds.

The ripple depends only on the distance from the nearest valve point, and is concave in that. So an integer variable
picks the valve point, and chords over the distance bound the ripple from below. One refinement then serves both sides
of all the unit's valve points. Binary variables pick the range between two zones.

The matrix b is a sum over its eigenvectors, so the loss is a sum of squares, each added or subtracted. A square lies
above its tangents and below its chords. Both are needed: with valve points, a unit can gain by wasting power.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ucray.features.nonconvex.curves import allowed_ranges, envelope, ripple
from ucray.formulation.chords import Chords
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import UNDERSTATED, Formulation
from ucray.model.losses import coefficients
from ucray.model.tolerances import NEGLIGIBLE_MW
from ucray.model.unit import Unit

FIRST_DISTANCES = (0, 0.15, 0.5)  # the ends of the first pieces, as shares of the MW between two valve points
FIRST_LOSS_TANGENTS = 9
MISSED_LOSS_MW = 2e-6  # a square that is further from its estimate is refined; HiGHS itself allows for half of this


def add_zones(model: Formulation, block: Block) -> None:
    ranges = Chords(model.program, np.zeros_like, allowed_ranges(block.unit), block.power, block.on)
    model.further_integers.append(ranges.binaries)


def order_after_twin(model: Formulation, block: Block) -> None:
    """Identical units can swap their schedules, so the earlier one may as well make no less in the first hour."""

    def essence(unit: Unit) -> Unit:
        return replace(unit, name="-", cost_fixed=0 if unit.must_run else unit.cost_fixed)

    own = essence(block.unit)
    earlier = reversed(model.blocks[: block.members[0]])
    twin = next((other for other in earlier if other.maximum == block.maximum and essence(other.unit) == own), None)
    if twin is not None and model.instance.losses is None:
        difference = [(variables[:1], weight) for variables, weight in twin.power]
        difference += [(variables[:1], -weight) for variables, weight in block.power]
        model.program.constrain(difference, low=0)


class RippleEstimate:
    """That of the units whose ripples have one shape. They can trade places, so all are refined at the same points."""

    def __init__(self, model: Formulation, unit: Unit) -> None:
        self._model = model
        self._unit = unit
        self._spacing = math.pi / unit.valve_frequency  # the MW between two valve points
        self._members: list[tuple[Block, Chords]] = []

    def _at_distance(self, distance: np.ndarray) -> np.ndarray:
        return ripple(self._unit, self._unit.p_min + distance) / self._model.scale

    def add(self, block: Block) -> None:
        model = self._model
        program = model.program
        output = block.outputs[0].segments
        last = round(block.span / self._spacing)
        valve_point = program.variables(model.every_hour, high=last)  # an integer: which is the nearest
        distance = program.variables(model.every_hour)
        program.constrain([(valve_point, 1), (block.on, -last)], high=0)
        for side in (1, -1):
            program.constrain([(output, side), (valve_point, -side * self._spacing), (distance, -1)], high=0)
        pieces = list(pairwise(share * self._spacing for share in FIRST_DISTANCES))
        chords = Chords(program, self._at_distance, pieces, [(distance, 1)], block.on, cost=1)
        model.further_integers += [valve_point, chords.binaries]
        self._members.append((block, chords))
        self._add_envelope(block, chords.estimate)
        for above_minimum in np.arange(self._spacing, block.span, self._spacing):
            model.add_tangents(block, block.outputs[0], model.every_hour * above_minimum, model.every_hour)

    def _add_envelope(self, block: Block, estimate: np.ndarray) -> None:
        """The ripple and the square together lie above their convex envelope, which tightens the relaxation."""
        output = block.outputs[0]
        squares = [] if output.square is None else [(output.square, 1)]
        quadratic = block.curve.quadratic
        unit = block.unit

        def cost(power: float) -> float:
            return quadratic * (power - unit.p_min) ** 2 + float(ripple(unit, np.array(power)))

        for (left, left_cost), (right, right_cost) in pairwise(envelope(unit, cost, quadratic)):
            slope = (right_cost - left_cost) / (right - left)
            at_minimum = left_cost - slope * (left - unit.p_min)
            line = [(block.on, -at_minimum / self._model.scale), (output.segments, -slope / self._model.scale)]
            self._model.program.constrain([(estimate, 1), *squares, *line], low=0)

    def cut_off(self, values: np.ndarray) -> None:
        understated: list[tuple[int, float]] = []
        for block, chords in self._members:
            above_minimum = block.outputs[0].above_minimum(values)
            distance = np.abs(above_minimum - self._spacing * np.round(above_minimum / self._spacing))
            missed = self._at_distance(distance) - values[chords.estimate]
            understated += [(hour, distance[hour]) for hour in np.flatnonzero(missed > UNDERSTATED).tolist()]
        for hour, point in understated:
            for _, chords in self._members:
                chords.split(hour, point)


def add_ripple(model: Formulation, block: Block) -> None:
    unit = block.unit
    shape = (unit.valve_amplitude, unit.valve_frequency)
    model.estimates.setdefault(shape, RippleEstimate(model, unit)).add(block)


def _negative_square(value: np.ndarray) -> np.ndarray:
    return -(value**2)


class LossEstimate:
    def __init__(self, model: Formulation) -> None:
        self._program = program = model.program
        losses = model.instance.losses
        assert losses is not None
        b, b0 = coefficients(losses)
        eigenvalues, eigenvectors = np.linalg.eigh(b)
        weights = (eigenvectors * np.sqrt(np.abs(eigenvalues))).T  # [square, unit]

        power = program.variables(np.ones((model.instance.hours, len(b)), bool))
        for block in model.blocks:
            program.constrain([*block.power, (power[:, block.members], -1)], 0, 0)
        one = program.variables(model.every_hour, 1, 1)
        model.inject(None, [(power, -b0), (one, -losses.b00)])

        limits = np.array([[unit.p_min * unit.must_run, unit.p_max] for unit in model.instance.units])
        self._squares: list[tuple[np.ndarray, Chords]] = []  # the variables that are squared, and minus their square
        for own_weights, sign in zip(weights, np.sign(eigenvalues), strict=True):
            extremes = own_weights[:, np.newaxis] * limits
            low = extremes.min(axis=1).sum()
            high = extremes.max(axis=1).sum()
            if max(low**2, high**2) < NEGLIGIBLE_MW:
                continue
            root = program.variables(model.every_hour, low, high)
            program.constrain([(power, own_weights), (root, -1)], 0, 0)
            chords = Chords(program, _negative_square, [(low, high)], [(root, 1)], one)
            model.inject(None, [(chords.estimate, sign)])
            self._squares.append((root, chords))
            for point in np.linspace(low, high, FIRST_LOSS_TANGENTS):
                self._add_tangents(root, chords.estimate, point)

    def _add_tangents(self, root: np.ndarray, negative_square: np.ndarray, points: np.ndarray) -> None:
        self._program.constrain([(negative_square, 1), (root, 2 * points)], high=points**2)

    def cut_off(self, values: np.ndarray) -> None:
        for root, chords in self._squares:
            points = values[root]
            excess = -values[chords.estimate] - points**2
            too_low = excess < -MISSED_LOSS_MW
            self._add_tangents(root[too_low], chords.estimate[too_low], points[too_low])
            for hour in np.flatnonzero(excess > MISSED_LOSS_MW).tolist():
                chords.split(hour, points[hour])
