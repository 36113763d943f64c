"""The figures of the runs on one instance.

`rows` always stands for the groups of that instance. A function returns None where it has nothing to draw. A row that
cannot be drawn is named in the figure's notes, and a row with infeasible runs shows its count.
"""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ucray.analysis.figures.canvas import BAR_COLOUR, Chart, Look, line_count
from ucray.analysis.figures.curves import (
    MOST_CURVES,
    draw_shares,
    first_shown,
    line_styles,
    make_gap_axis,
    make_logarithmic,
    marked_points,
)
from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.traces import Trace, Traces
from ucray.analysis.statistics.attainment import gaps_at, gaps_of, target_reference, times_to_target
from ucray.analysis.statistics.ranking import in_rank_order
from ucray.analysis.text.table import naming

MOST_BOXES = 20  # A box plot shows up to this many rows.
MOST_RUNS_TRACED = 200  # A convergence curve sums up no more runs than this.
MOST_CURVES_SHADED = 4  # With more curves than this, their quartiles would hide each other.
CURVE_POINTS = 80  # A curve is drawn through this many points.
EARLIEST = 1e-6  # A logarithmic axis has no zero, so anything earlier is drawn here.
INK = {"color": "black", "linewidth": 0.7}
MEDIAN = {"color": BAR_COLOUR, "linewidth": 2}
DOT: dict[str, Any] = {"marker": "o", "markersize": 2.5, "markeredgecolor": "black", "markerfacecolor": "none"}
BOX: dict[str, Any] = {"boxprops": INK, "whiskerprops": INK, "capprops": INK, "medianprops": MEDIAN, "flierprops": DOT}


def counted_label(group: Group) -> str:
    """The row's label, with its feasible runs unless that is all of them."""
    return f"{group.label} ({group.feasible_count})" if group.lacks_schedules else group.label


def count_note(groups: Sequence[Group]) -> list[str]:
    return ["A fraction gives the feasible runs."] if any(group.lacks_schedules for group in groups) else []


def _leading(rows: Sequence[Group], most: int) -> tuple[list[Group], list[str]]:
    """Up to `most` rows to draw, best first, and a note if some are left out.

    Every solver's best row is chosen before any solver's second best, so that one large sweep hides no other solver.
    """
    ranked = in_rank_order(rows)
    better_rows: Counter[str] = Counter()
    place_within_solver = []
    for group in ranked:
        place_within_solver.append(better_rows[group.solver])
        better_rows[group.solver] += 1
    chosen = np.argsort(place_within_solver, kind="stable")[:most]
    notes = first_shown(most, len(ranked), "leading", "rows")
    return [ranked[index] for index in sorted(chosen)], notes


def gap_label(rows: Sequence[Group]) -> str:
    kind = rows[0].subject.reference_kind
    reference = "published cost" if kind == "published" else kind or "best run"
    return f"gap to the {reference} (%)"


def _quartiles(own_traces: Sequence[Trace], steps: np.ndarray, rows: Sequence[Group], along: str) -> np.ndarray | None:
    """Rows of points, lower quartiles, medians and upper quartiles. None if the median run never has a schedule."""
    if not own_traces:
        return None
    last = max(EARLIEST, *(trace[along][-1] for trace in own_traces))
    points = np.append(steps[steps < last], last)
    reference = target_reference(rows)
    gaps = np.array([gaps_at(points, trace, along, reference, rows[0].subject.sense) for trace in own_traces])
    median = np.median(gaps, axis=0)
    if median[-1] == np.inf:
        return None
    low, high = np.quantile(gaps, (0.25, 0.75), axis=0, method="nearest")  # gaps can be infinite
    return np.array([points, low, median, high])


def convergence(look: Look, rows: Sequence[Group], traces: Traces, along: str) -> Chart | None:
    """How each row's gap falls during a run. `along` is the column of the traces that makes the horizontal axis."""
    shown, notes = _leading(rows, MOST_CURVES)
    shown.sort(key=lambda group: group.method_number)
    traces_by_row = [traces.of(group, MOST_RUNS_TRACED) for group in shown]
    ends = [max(trace[along][end], EARLIEST) for own in traces_by_row for trace in own for end in (0, -1)]
    steps = np.geomspace(min(ends, default=1), max(ends, default=1), CURVE_POINTS)
    curves = [_quartiles(own, steps, rows, along) for own in traces_by_row]
    drawn = [group for group, curve in zip(shown, curves, strict=True) if curve is not None]
    drawn_curves = [curve for curve in curves if curve is not None]
    missing = [counted_label(group) for group, curve in zip(shown, curves, strict=True) if curve is None]
    if not drawn:
        return None

    shaded = len(drawn) <= MOST_CURVES_SHADED
    what = "median and quartiles" if shaded else "median"
    notes += naming("No curve, as the median run has no schedule", missing) + count_note(shown)
    chart = Chart(look, f"{rows[0].subject.label}: convergence by {along}, {what} of the runs", notes)
    axes = chart.add_subplot(xlabel=along, ylabel=gap_label(rows))
    lines = []
    all_gaps = []
    for place, (curve, style) in enumerate(zip(drawn_curves, line_styles(drawn), strict=True)):
        points, low, median, high = curve
        lines += axes.plot(points, median, markevery=marked_points(median, place, len(drawn), CURVE_POINTS), **style)
        all_gaps.append(median)
        if shaded:
            axes.fill_between(points, low, high, where=np.isfinite(high), color=style["color"], alpha=0.13, lw=0)
            all_gaps.append(low)
    make_gap_axis(axes, "y", np.concatenate(all_gaps))
    make_logarithmic(axes)
    chart.add_legend(lines, [counted_label(group) for group in drawn])
    return chart


def time_to_target(look: Look, rows: Sequence[Group], traces: Traces, target: float) -> Chart | None:
    """The share of each row's runs that have come within `target` percent, against time."""
    shown, notes = _leading(rows, MOST_CURVES)
    shown.sort(key=lambda group: group.method_number)
    reference = target_reference(rows)
    drawn = []
    times_by_row = []
    missing = []
    for group in shown:
        hits = [max(hit, EARLIEST) for hit in times_to_target(group, traces, reference, target) if hit is not None]
        if hits:
            drawn.append(group)
            times_by_row.append(np.sort(hits))
        else:
            missing.append(counted_label(group))
    if not drawn:
        return None

    notes += naming("No run came that close", missing) + count_note(shown)
    chart = Chart(look, f"{rows[0].subject.label}: time to come within {target:g}%", notes)
    axes = chart.add_subplot(xlabel="seconds", ylabel="share of runs")
    all_times = np.concatenate(times_by_row)
    points = np.geomspace(all_times.min() / 2, all_times.max() * 2, 4 * CURVE_POINTS)
    hits_so_far = [np.searchsorted(times, points, "right") for times in times_by_row]
    shares = [count / group.run_count for count, group in zip(hits_so_far, drawn, strict=True)]
    lines = draw_shares(axes, drawn, points, shares)
    make_logarithmic(axes)
    chart.add_legend(lines, [counted_label(group) for group in drawn])
    return chart


def boxes(look: Look, rows: Sequence[Group]) -> Chart | None:
    """Each row's final gaps, best row first. A box of the lucky few would flatter, so those are drawn as dots."""
    shown, notes = _leading(rows, MOST_BOXES)
    reference = target_reference(rows)
    if not reference or not any(group.objectives for group in shown):
        return None
    notes.append("Rows are in order of rank, with their feasible runs on the right.")
    if any(group.objectives and not group.is_mostly_feasible for group in shown):
        notes.append("Where no more than half are feasible, those are drawn as dots.")
    labels = [look.wrapped(group.label, 0.36) for group in shown]
    lines = len(shown) * (1.15 * max(map(line_count, labels)))
    chart = Chart.of_rows(look, f"{rows[0].subject.label}: final results", notes, lines)
    axes = chart.add_subplot(xlabel=gap_label(rows))

    all_gaps = []
    for place, group in enumerate(shown):
        gaps = gaps_of(group.objectives, reference, group.subject.sense)
        all_gaps.append(gaps)
        if group.is_mostly_feasible:
            style = deepcopy(BOX)  # Matplotlib writes into it
            axes.boxplot(gaps, positions=[place], orientation="horizontal", widths=0.6, **style)
        else:
            axes.plot(gaps, np.full(len(gaps), place), linestyle="none", **DOT)
    make_gap_axis(axes, "x", np.concatenate(all_gaps))
    axes.set_yticks(range(len(shown)), labels)
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    counts = axes.secondary_yaxis("right")
    counts.set_ticks(range(len(shown)), [group.feasible_count for group in shown])
    counts.tick_params(length=0)
    return chart
