"""The styles that tell methods' curves apart, in grey too, and the axes that they are drawn on."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, NullLocator

from ucray.analysis.figures.canvas import COLOURS
from ucray.analysis.selection.groups import Group

LINEAR_GAP = 0.01  # Below this gap in percent an axis is linear, so that it can show a gap of zero.
FEW_DECADES = 2.2  # A logarithmic axis that spans fewer powers of ten also gets ticks at 2 and 5.
FEW_DECADES_ACROSS = 1.5  # The same for a horizontal axis of gaps, whose labels take more space.
MOST_LOG_TICKS = 7
MARKERS_PER_CURVE = 5
MARKERS = "os^Dv*Px<h>d"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MOST_CURVES = len(COLOURS)


def line_styles(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """A colour, a marker and dashes for each group. A method has the same in every figure, if there are enough."""
    numbers = [group.method_number for group in groups]
    if max(numbers, default=0) >= MOST_CURVES:
        numbers = list(range(len(groups)))
    return [
        {
            "color": COLOURS[number % MOST_CURVES],
            "linestyle": DASHES[number % len(DASHES)],
            "marker": MARKERS[number % MOST_CURVES],
            "markersize": 4,
            "markeredgewidth": 0.8,
            "markerfacecolor": "white" if number % 2 else COLOURS[number % MOST_CURVES],
        }
        for number in numbers
    ]


def marked_points(values: np.ndarray, place: int, curves: int, across: int | None = None) -> list[int]:
    """Where a curve gets its markers: at its end, and at a few points that are staggered from curve to curve.

    `across` is how many points the whole axis has, if the curve has fewer.
    """
    drawn = np.flatnonzero(np.isfinite(values))
    stride = max((across or len(values)) // MARKERS_PER_CURVE, 1)
    offset = place * stride // curves
    return sorted({int(point) for point in drawn if point % stride == offset} | {int(drawn[-1])})


def draw_shares(axes: Axes, groups: Sequence[Group], points: np.ndarray, shares: Sequence[np.ndarray]) -> list[Line2D]:
    """A step curve between 0 and 1 for each group."""
    lines = []
    for place, (curve, style) in enumerate(zip(shares, line_styles(groups), strict=True)):
        lines += axes.step(points, curve, where="post", markevery=marked_points(curve, place, len(groups)), **style)
    axes.set_ylim(-0.03, 1.03)
    return lines


def _short_number(value: float, _position: Any = None) -> str:
    return EngFormatter(sep="")(value) if value >= 1000 else f"{value:g}"


def make_logarithmic(axes: Axes, name: str = "x") -> None:
    """Call it once the curves are drawn. `name` is the axis."""
    axes.set(**{f"{name}scale": "log"})
    axis: Axis = getattr(axes, f"{name}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1, 2, 3, 4, 6) if decades < 1 else (1, 2, 5) if decades < FEW_DECADES else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=MOST_LOG_TICKS))
    axis.set_major_formatter(_short_number)
    axis.set_minor_formatter("")


def make_gap_axis(axes: Axes, name: str, gaps: np.ndarray, from_zero: bool = False) -> None:
    """A logarithmic axis for these gaps in percent, which is linear near zero so that it can show an optimum."""
    finite = gaps[np.isfinite(gaps)]
    high = 1.4 * max(finite.max(initial=0.0), LINEAR_GAP)
    low = finite.min(initial=high) / 1.4
    if from_zero or low < LINEAR_GAP:
        low = -0.15 * LINEAR_GAP
    axes.set(**{f"{name}scale": matplotlib.scale.SymmetricalLogScale(None, linthresh=LINEAR_GAP, linscale=0.6)})
    axes.set(**{f"{name}lim": (low, high)})
    has_space = math.log10(high / max(low, LINEAR_GAP)) < (FEW_DECADES if name == "y" else FEW_DECADES_ACROSS)
    steps = (1, 2, 5) if has_space else (1,)
    ticks = [step * LINEAR_GAP * 10**power for power in range(12) for step in steps]
    axis: Axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(FixedLocator([tick for tick in (0.0, *ticks) if low <= tick <= high]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_short_number)


def first_shown(most: int, count: int, which: str = "first", things: str = "methods") -> list[str]:
    """A note, if there are more things than can be drawn."""
    return [f"The {which} {most} of {count:,} {things} are shown."] if count > most else []
