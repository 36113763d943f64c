"""The figure of a sweep of the emission price: cost or profit against tonnes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import MOST_CURVES, Chart, Look, line_styles
from ucray.analysis.tables.emission_sweep import Curve, Point, Sweep, price_text
from ucray.features.emissions import TONNES

Position = tuple[float, float]  # tonnes, and money

LABEL_ROOM = (0.1, 0.06)  # Points closer than these shares of a panel's width and height share one label.
MARGIN = 0.14  # This share of the data's range is left free on each side, for the labels.


def _solved(curve: Curve) -> dict[float, Point]:
    return {price: point for price, point in curve.points.items() if point is not None}


def _draw(axes: Axes, positions: Mapping[float, Position], style: Mapping[str, Any]) -> Line2D:
    tonnes, amounts = zip(*positions.values(), strict=True)
    (line,) = axes.plot(tonnes, amounts, **style)
    return line


def _label_prices(axes: Axes, positions: Mapping[float, Position]) -> None:
    """Write each price beside its point. A range of prices often gives one schedule, and then has one label."""
    room = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]) * LABEL_ROOM
    clusters: list[list[float]] = []
    for price, position in positions.items():
        if clusters and (np.abs(np.subtract(position, positions[clusters[-1][0]])) < room).all():
            clusters[-1].append(price)
        else:
            clusters.append([price])
    for prices in clusters:
        text = price_text(prices[0])
        if len(prices) > 1:
            text += f" to {price_text(prices[-1])}"
        axes.annotate(text, positions[prices[0]], xytext=(4, 4), textcoords="offset points")


def cost_against_tonnes(look: Look, sweep: Sweep) -> Chart | None:
    """One line per method and one point per price. None if no run ended in a schedule.

    The charge can dwarf what it costs to emit less, so the objective without it has a panel and a scale of its own.
    """
    curves = [curve for curve in sweep.curves if _solved(curve)]
    if not curves:
        return None
    shown = curves[:MOST_CURVES]
    notes = [f"The first {MOST_CURVES} of {len(curves)} methods are shown."] if len(curves) > MOST_CURVES else []
    word = sweep.objective_word
    caption = f"{sweep.label}: mean {word} against emissions, by price per tonne"
    figure = Chart(look, caption, notes, height=1.6 * look.plot_height)
    upper, lower = figure.subplots(2, 1, sharex=True)
    upper.set(ylabel=f"{word} without the charge")
    lower.set(xlabel=TONNES, ylabel=f"{word} with the charge")

    without_charge = []
    with_charge = []
    for points in map(_solved, shown):
        without_charge.append({price: (point.tonnes, point.without_charge) for price, point in points.items()})
        with_charge.append({price: (point.tonnes, point.with_charge) for price, point in points.items()})
    styles = line_styles([curve.method for curve in shown])
    for axes in (upper, lower):
        axes.margins(MARGIN)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:,.12g}")
        axes.yaxis.set_major_formatter("{x:,.12g}")
    for axes, positions_by_curve in ((upper, without_charge), (lower, with_charge)):
        lines = [_draw(axes, positions, style) for positions, style in zip(positions_by_curve, styles, strict=True)]
        _label_prices(axes, max(positions_by_curve, key=len))  # labels on every line would overlap
    figure.add_legend(lines, [curve.method.label for curve in shown])
    return figure
