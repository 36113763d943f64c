"""The figures that compare methods across instances."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ucray.analysis.figures.canvas import POINTS_PER_INCH, Chart, Look, line_count, text_width
from ucray.analysis.figures.curves import (
    LINEAR_GAP,
    MOST_CURVES,
    draw_shares,
    first_shown,
    line_styles,
    make_gap_axis,
    make_logarithmic,
)
from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.traces import Traces
from ucray.analysis.statistics.attainment import TARGETS, evaluations_to_targets, performance_gaps, target_reference
from ucray.analysis.statistics.inference import LEVEL, cliques, critical_difference
from ucray.analysis.statistics.ranking import League
from ucray.analysis.tables.comparison import friedman_note, growths
from ucray.analysis.text.table import naming
from ucray.errors import counted

STEP_POINTS = 200  # A curve of shares is drawn through this many points, besides its own steps.
MOST_RANKED = 24  # A critical-difference diagram of more methods could not be read.
LABEL_SHARE = 0.31  # of such a diagram's width, for the labels on each side


def _best_methods(league: League) -> tuple[list[int], list[str]]:
    """The places in the league of the methods to draw, and notes on those that are not."""
    places = np.argsort(league.mean_ranks, kind="stable")[:MOST_CURVES].tolist()
    places.sort(key=lambda place: league.methods[place][0].method_number)
    return places, first_shown(MOST_CURVES, len(league.methods), "leading") + league.notes


def _draw_shares(chart: Chart, league: League, points: np.ndarray, shares: dict[int, np.ndarray]) -> None:
    """One step curve for each method, by its place in the league."""
    methods = [league.methods[place][0] for place in shares]
    lines = draw_shares(chart.axes[0], methods, points, list(shares.values()))
    chart.add_legend(lines, [method.label for method in methods])


def performance_profile(look: Look, league: League) -> Chart | None:
    """Dolan and Moré's profile. Ratios of costs all lie near 1, so the axis shows the excess in percent."""
    if not league.can_be_ranked:
        return None
    gaps = performance_gaps(league.methods)
    finite = gaps[np.isfinite(gaps)]
    if not finite.size:
        return None
    places, notes = _best_methods(league)
    end = 1.3 * max(finite.max(), LINEAR_GAP)
    points = np.unique([0.0, *np.geomspace(LINEAR_GAP / 2, end, STEP_POINTS), *finite])
    shares = {place: (gaps[:, place, np.newaxis] <= points).mean(axis=0) for place in places}
    caption = f"Performance profiles of the median run, over {counted(len(gaps), 'instance')}"
    chart = Chart(look, caption, ["A curve ends below 1 where the median run is infeasible.", *notes])
    axes = chart.add_subplot(xlabel="within this much of the best method (%)", ylabel="share of instances")
    _draw_shares(chart, league, points, shares)
    make_gap_axis(axes, "x", finite, from_zero=True)
    return chart


def targets_reached(look: Look, league: League, traces: Traces) -> Chart | None:
    """The distribution of the evaluations needed to reach a target, over runs, targets and instances."""
    if not league.methods:
        return None
    places, notes = _best_methods(league)
    needed: dict[int, list[np.ndarray]] = {place: [] for place in places}  # by method, and then by instance
    for rows in zip(*league.methods, strict=True):
        for place in places:
            needed[place].append(evaluations_to_targets(rows[place], traces, target_reference(rows)))
    reaching = {place: each for place, each in needed.items() if np.isfinite(np.concatenate(each)).any()}
    if not reaching:
        return None
    spent = [count or 1 for place in places for group in league.methods[place] for count in group.runs["evaluations"]]
    points = np.geomspace(1, max(*spent, 10), STEP_POINTS) * (1 + 1e-9)  # so that rounding cannot miss the last
    shares = {
        place: np.mean([np.searchsorted(each, points, "right") / max(len(each), 1) for each in by_instance], axis=0)
        for place, by_instance in reaching.items()
    }
    missing = [league.methods[place][0].label for place in places if place not in reaching]
    caption = f"Evaluations needed to reach a target, over {counted(len(league.ranks), 'instance')}"
    targets = f"The targets are gaps of {', '.join(f'{target:g}' for target in TARGETS)}%."
    chart = Chart(look, caption, [targets, *naming("No target reached", missing), *notes])
    axes = chart.add_subplot(xlabel="evaluations", ylabel="share of runs and targets")
    _draw_shares(chart, league, points, shares)
    make_logarithmic(axes)
    return chart


def _draw_rank_axis(axes: Axes, count: int, difference: float) -> None:
    """The ruler of ranks at height 0, and above it the critical difference. Heights are in lines of text."""
    axes.plot([1, count], [0, 0], color="black", linewidth=0.8)
    stride = 1 + count // 8
    for rank in range(1, count + 1):
        axes.plot([rank, rank], [0, 0.25], color="black", linewidth=0.6)
        if (rank - 1) % stride == 0:
            axes.text(rank, 0.35, str(rank), ha="center", va="bottom")
    end = min(1 + difference, count)
    axes.plot([1, end], [1.7, 1.7], color="black", linewidth=0.8, marker="|", markersize=4)
    text = f"CD = {difference:.2f}" + (", beyond the axis" if end < 1 + difference else "")
    axes.text(1, 1.9, text, ha="left", va="bottom")


def critical_differences(look: Look, league: League) -> Chart | None:
    """Demšar's diagram: each method at its mean rank, and a bar across those that Nemenyi's test cannot tell apart."""
    count = len(league.methods)
    if not league.can_be_ranked or count > MOST_RANKED:
        return None
    order = np.argsort(league.mean_ranks, kind="stable")
    ranks = league.mean_ranks[order]
    difference = critical_difference(count, len(league.ranks))
    bars = cliques(ranks, difference)
    labels = [
        look.wrapped(f"{league.methods[place][0].label} ({rank:.2f})", LABEL_SHARE, most_lines=4)
        for place, rank in zip(order, ranks, strict=True)
    ]
    on_left = (count + 1) // 2
    spacing = max(map(line_count, labels)) + 0.1
    first_label = -0.6 - 0.4 * len(bars) - spacing / 2
    top = 3.0
    bottom = first_label - spacing * (on_left - 0.5)

    notes = [
        f"A bar joins methods whose mean ranks differ by less than the critical difference (Nemenyi, {LEVEL:.0%}).",
        friedman_note(league),
        *league.notes,
    ]
    height = look.inches_for(top - bottom) + 0.1
    chart = Chart(look, f"Mean ranks over {counted(len(league.ranks), 'instance')}", notes, height)
    axes = chart.add_subplot()
    axes.set_axis_off()
    width = look.width * POINTS_PER_INCH
    margins = [max(text_width(label, look) for label in side) + 14 for side in (labels[:on_left], labels[on_left:])]
    ranks_per_point = (count - 1) / (width - sum(margins))
    axes.set(xlim=(1 - margins[0] * ranks_per_point, count + margins[1] * ranks_per_point), ylim=(bottom, top))

    _draw_rank_axis(axes, count, difference)
    for number, (rank, label) in enumerate(zip(ranks, labels, strict=True)):
        is_left = number < on_left
        level = first_label - spacing * (number if is_left else count - 1 - number)
        edge = 1 - 4 * ranks_per_point if is_left else count + 4 * ranks_per_point
        axes.plot([rank, rank, edge], [0, level, level], color="0.35", linewidth=0.6, gid="method")
        offset, alignment = (-2, "right") if is_left else (2, "left")
        axes.annotate(label, (edge, level), (offset, 0), textcoords="offset points", ha=alignment, va="center")
    for number, (first, last) in enumerate(bars):
        level = -0.45 - 0.4 * number
        axes.plot([ranks[first], ranks[last]], [level, level], color="black", linewidth=2.2, gid="clique")
    return chart


def time_against_size(look: Look, groups: Sequence[Group]) -> Chart | None:
    fitted = growths(groups)
    if not fitted:
        return None
    shown = sorted(fitted, key=lambda growth: growth.method.method_number)[:MOST_CURVES]
    notes = first_shown(MOST_CURVES, len(fitted))
    notes.append("Where no run was feasible, it is the time of the infeasible ones.")
    chart = Chart(look, "Mean time of a run against the size of the fleet", notes)
    axes = chart.add_subplot(xlabel="units", ylabel="seconds")
    lines = []
    for growth, style in zip(shown, line_styles([growth.method for growth in shown]), strict=True):
        lines += axes.plot(list(growth.seconds), list(growth.seconds.values()), **style)
    make_logarithmic(axes, "x")
    make_logarithmic(axes, "y")
    chart.add_legend(lines, [growth.method.label for growth in shown])
    return chart
