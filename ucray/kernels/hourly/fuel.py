"""A unit's fuel cost at an output that a solver chose itself."""

from ucray.kernels.fleet import Fleet
from ucray.kernels.jit import inlined


@inlined
def fuel_cost(fleet: Fleet, unit: int, power: float) -> float:
    """The cost of one hour at `power`: that at minimum output, plus the area under the marginal cost above it."""
    curve = fleet.kinds[fleet.units[unit].kind]
    cost = curve.base_cost
    remaining = power - curve.p_min
    for index in range(curve.first_segment, curve.end_segment):
        segment = fleet.segments[index]
        used = min(max(remaining, 0.0), segment.width)
        price_rise = segment.last_price - segment.first_price
        average_price = segment.first_price + price_rise * used / (2 * segment.width)
        cost += used * average_price
        remaining -= segment.width
    return cost
