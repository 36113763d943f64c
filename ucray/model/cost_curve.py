"""What an hour on costs a unit, by its output: its fuel, and whatever the instance's features add."""

from typing import NamedTuple

import numpy as np

from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.unit import Quadratic, Segment, Unit


class CostCurve(NamedTuple):
    """Convex. It is a quadratic, or if the fuel is given by points, a piecewise linear curve plus a quadratic."""

    unit: Unit
    added: Quadratic

    @property
    def quadratic(self) -> float:
        """The coefficient of the output's square."""
        return self.unit.cost_quadratic + self.added.quadratic

    def at(self, power: float) -> float:
        return self.unit.fuel_cost(power) + self.added.at(power)

    def segments(self) -> list[Segment]:
        """The curve above `p_min`, cheapest first."""
        segments = []
        start = self.unit.p_min
        for width, first_price, last_price in self.unit.segments():
            end = start + width
            segments.append(Segment(width, first_price + self.added.slope(start), last_price + self.added.slope(end)))
            start = end
        return segments

    def output_at(self, prices: np.ndarray) -> np.ndarray:
        """The MW above `p_min` at which the marginal cost meets each price. The curve must have a quadratic term."""
        if self.unit.cost_points is None:
            linear = self.unit.cost_linear + self.added.linear
            return (prices - linear) / (2 * self.quadratic) - self.unit.p_min
        output = np.zeros(len(prices))
        for segment in self.segments():
            output += np.clip((prices - segment.first_price) / (2 * self.quadratic), 0, segment.width)
        return output


def cost_curves(instance: Instance) -> list[CostCurve]:
    """One for each unit."""
    features = features_of(instance)
    curves = []
    for unit in instance.units:
        added = Quadratic(0.0, 0.0, 0.0)
        for feature in features:
            cost = feature.running_cost(instance, unit)
            if cost is not None:
                added = Quadratic._make(own + more for own, more in zip(added, cost, strict=True))
        curves.append(CostCurve(unit, added))
    return curves
