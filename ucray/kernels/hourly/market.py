"""The exact dispatch of energy and reserve together, for one hour of a profit instance.

With total output P and output plus reserve Q, the expected fuel cost is (1 - r) C(P) + r C(Q), where C is the cost of
an ordinary dispatch and r the probability that the reserve is called. For a given P the best Q is the *reserve target*,
the output whose marginal cost is the reserve price, held between P and P plus the reserve that can be sold. What
remains is convex in P alone, so P rises from the minimum output until a further MW would no longer pay.

C is known through its derivative, the committed units' marginal cost curve, which is laid out as straight *pieces*.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, Record, record_type
from ucray.kernels.jit import Switch, helper, inlined
from ucray.model.tolerances import NEGLIGIBLE_MW

# start and end are total outputs. price is the marginal cost at the start, and rise its increase per MW.
# cost is the fuel cost at the start, above that at minimum output.
PIECE = record_type("start end price rise cost")


@inlined
def _supply_curve(fleet: Fleet, kind_count: np.ndarray, hour: int, floor: float, pieces: np.ndarray) -> int:
    """Overwrite `pieces` with the committed units' marginal cost curve, and return how many there are."""
    events = fleet.events
    output = floor
    cost = 0.0
    slope = 0.0
    price = events[0].price
    piece_count = 0
    for index in range(1, len(events)):
        event = events[index]
        running = kind_count[event.kind, hour]
        if running == 0:
            continue
        # An event gives up to two pieces: one that rises to its price, and then a level one at that price.
        rising_width = slope * (event.price - price)
        level_width = running * event.jump
        for width in (rising_width, level_width):
            if width > NEGLIGIBLE_MW:
                piece = pieces[piece_count]
                piece.start = output
                piece.end = output + width
                piece.price = price
                piece.rise = (event.price - price) / width
                piece.cost = cost
                output += width
                cost += width * (price + event.price) / 2
                piece_count += 1
            price = event.price
        slope += running * event.slope
    return piece_count


@inlined
def _marginal_cost(piece: Record, output: float) -> float:
    return piece.price + piece.rise * (output - piece.start)


@inlined
def _cost_at(pieces: np.ndarray, piece_count: int, index: int, output: float) -> float:
    """C(output), above the cost at minimum output. The output lies in the piece `index` or a later one."""
    if piece_count == 0:
        return 0.0
    while index + 1 < piece_count and pieces[index].end < output:
        index += 1
    piece = pieces[index]
    return piece.cost + (output - piece.start) * (piece.price + _marginal_cost(piece, output)) / 2


@inlined
def _output_at_price(pieces: np.ndarray, piece_count: int, floor: float, price: float) -> float:
    """The output at which the marginal cost reaches `price`."""
    output = floor
    for index in range(piece_count):
        piece = pieces[index]
        if piece.price >= price:
            break
        output = piece.end
        if piece.rise > 0:
            output = min(output, piece.start + (price - piece.price) / piece.rise)
    return output


@inlined
def _best_output(
    market: Record, called: float, pieces: np.ndarray, floor: float, most: float, reserve_target: float
) -> tuple[float, int]:
    """The best P between `floor` and `most`, and the piece that holds it.

    Each pass covers a stretch of P on which the derivative of the expected loss is a straight line: it is `gradient`
    at the stretch's start, and grows by `curvature` per MW. The best P is where it crosses zero.
    """
    output = floor
    output_piece = 0  # holds P
    reserve_piece = 0  # holds Q
    while output < most:
        while pieces[output_piece].end <= output:
            output_piece += 1
        piece = pieces[output_piece]
        stretch_end = min(most, piece.end)
        # Beyond the target no reserve is held, so Q is P and C(P) has the whole weight.
        weight = 1 - called if output < reserve_target else 1.0
        gradient = weight * _marginal_cost(piece, output) - market.spot_price
        curvature = weight * piece.rise
        if output < reserve_target - market.reserve:
            # All the reserve that the market takes is sold, so Q rises with P.
            while pieces[reserve_piece].end - market.reserve <= output:
                reserve_piece += 1
            piece = pieces[reserve_piece]
            stretch_end = min(stretch_end, piece.end - market.reserve, reserve_target - market.reserve)
            gradient += called * _marginal_cost(piece, output + market.reserve)
            curvature += called * piece.rise
        elif output < reserve_target:
            # Q stays at the target, so each further MW of energy is a MW less of reserve.
            stretch_end = min(stretch_end, reserve_target)
            gradient += called * market.reserve_price
        if gradient >= 0:
            break
        if gradient + curvature * (stretch_end - output) > 0:
            output -= gradient / curvature
            break
        output = stretch_end
    return output, output_piece


class Sale(NamedTuple):
    fuel_less_revenue: float  # of the fuel, only that above minimum output
    output: float  # P
    output_plus_reserve: float  # Q


@helper
def sell(is_market: Switch, fleet: Fleet, kind_count: np.ndarray, hour: int, floor: float, pieces: np.ndarray) -> Sale:
    """The hour's best sale. `floor` is the committed units' total minimum output. Overwrites `pieces`."""
    if is_market is None:
        return Sale(0.0, 0.0, 0.0)
    market = fleet.hours[hour]
    called = fleet.called
    piece_count = _supply_curve(fleet, kind_count, hour, floor, pieces)
    reserve_target = _output_at_price(pieces, piece_count, floor, market.reserve_price)
    most = min(market.ceiling, pieces[piece_count - 1].end) if piece_count else floor
    output, output_piece = _best_output(market, called, pieces, floor, most, reserve_target)
    output_plus_reserve = min(max(reserve_target, output), output + market.reserve)

    fuel_if_not_called = _cost_at(pieces, piece_count, output_piece, output)
    fuel_if_called = _cost_at(pieces, piece_count, output_piece, output_plus_reserve)
    fuel = (1 - called) * fuel_if_not_called + called * fuel_if_called
    energy_revenue = market.spot_price * output
    reserve_revenue = called * market.reserve_price * (output_plus_reserve - output)
    return Sale(fuel - energy_revenue - reserve_revenue, output, output_plus_reserve)
