"""The figure of a sweep of the emission price: cost or profit against tonnes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import Chart, Look
from ucray.analysis.figures.curves import (
    MOST_CURVES,
    first_shown,
    line_styles,
)
from ucray.analysis.tables.emission_sweep import Curve, Sweep, price_text
from ucray.features.emissions import TONNES

Position = tuple[float, float]  # tonnes, and money

LABEL_SPACE = (0.1, 0.06)  # Points closer than these shares of a panel's width and height share one label.
MARGIN = 0.14  # This share of the data's range is left free on each side, for the labels.


def _positions(curve: Curve, charged: bool) -> dict[float, Position]:
    """By price, for those at which a run ended in a schedule."""
    solved = {price: point for price, point in curve.points.items() if point is not None}
    return {price: (at.tonnes, at.with_charge if charged else at.without_charge) for price, at in solved.items()}


def _label_prices(axes: Axes, positions: Mapping[float, Position]) -> None:
    """Write each price beside its point. A range of prices often gives one schedule, and then has one label."""
    space = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]) * LABEL_SPACE
    clusters: list[list[float]] = []
    for price, position in positions.items():
        if clusters and (np.abs(np.subtract(position, positions[clusters[-1][0]])) < space).all():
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
    curves = [curve for curve in sweep.curves if any(curve.points.values())]
    if not curves:
        return None
    shown = curves[:MOST_CURVES]
    notes = first_shown(MOST_CURVES, len(curves))
    word = sweep.objective_word
    caption = f"{sweep.label}: mean {word} against emissions, by price per tonne"
    figure = Chart(look, caption, notes, height=1.6 * look.plot_height)
    styles = line_styles([curve.method for curve in shown])
    for axes, charged in zip(figure.subplots(2, 1, sharex=True), (False, True), strict=True):
        axes.set(xlabel=TONNES if charged else "", ylabel=f"{word} {'with' if charged else 'without'} the charge")
        axes.margins(MARGIN)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:,.12g}")
        axes.yaxis.set_major_formatter("{x:,.12g}")
        positions_by_curve = [_positions(curve, charged) for curve in shown]
        lines = []
        for positions, style in zip(positions_by_curve, styles, strict=True):
            tonnes, amounts = zip(*positions.values(), strict=True)
            lines += axes.plot(tonnes, amounts, **style)
        _label_prices(axes, max(positions_by_curve, key=len))  # labels on every line would overlap
    figure.add_legend(lines, [curve.method.label for curve in shown])
    return figure
