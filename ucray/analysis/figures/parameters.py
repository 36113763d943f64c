"""The figures of a solver's parameters: a sweep of two, and a tuning."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh

from ucray.analysis.figures.canvas import BAR_COLOUR, Chart, Look, line_count
from ucray.analysis.figures.curves import (
    make_gap_axis,
    make_logarithmic,
)
from ucray.analysis.figures.runs import gap_label
from ucray.analysis.selection.groups import Group, sortable, value_text
from ucray.analysis.selection.tunings import Setting, TuningRuns
from ucray.analysis.statistics.attainment import gaps_of, target_reference

MOST_TICKS = 8  # Each side of a heat map names up to this many values.
MOST_CELLS_NUMBERED = 7  # A heat map with no more cells than this along either side has its gaps written in.
LIGHT_SHADE = 0.55  # Above this point of the colour scale, a cell is light enough for black text.
WIDE_RANGE = 50  # A parameter whose values span more than this factor is drawn on a logarithmic axis.
SETTING_STYLES: dict[str, dict[str, Any]] = {
    "candidate": {"marker": "o", "color": BAR_COLOUR, "markerfacecolor": "none", "markersize": 4},
    "defaults": {"marker": "s", "color": "black", "markersize": 5},
    "winner": {"marker": "*", "color": "#D55E00", "markeredgecolor": "black", "markersize": 11, "markeredgewidth": 0.5},
}


def _varied_keys(groups: Sequence[Group]) -> dict[str, list[Any]]:
    """The keys that differ among the groups, each with its values in order."""
    varied = {}
    for key in groups[0].keys:
        values = {group.keys.get(key) for group in groups}
        if len(values) > 1:
            varied[key] = sorted(values, key=sortable)
    return varied


def _name_ticks(look: Look, axis: Axis, values: Sequence[Any]) -> None:
    places = range(0, len(values), 1 + (len(values) - 1) // MOST_TICKS)
    share = min(0.6 / len(places), 0.2) if axis.axis_name == "x" else 0.2  # type: ignore[attr-defined]
    axis.set_ticks(places, [look.wrapped(value_text(values[place]), share) for place in places])


def _write_in_cells(axes: Axes, picture: QuadMesh, gaps: np.ndarray, counts: Mapping[Any, str]) -> None:
    """`counts` has the feasible runs of the cells in which some were not."""
    for (row, column), gap in np.ndenumerate(gaps):
        is_light = not np.isfinite(gap) or np.asarray(picture.norm(gap)) > LIGHT_SHADE
        text = f"{gap:.3f}" if np.isfinite(gap) else "-"
        if (row, column) in counts:
            text += f"\n({counts[row, column]})"
        axes.text(column, row, text, ha="center", va="center", color="black" if is_light else "white")


def heat_map(look: Look, rows: Sequence[Group], solver_rows: Sequence[Group]) -> Chart | None:
    """The mean gap of one solver's rows, if exactly two keys vary and the rows fill at least half of their grid."""
    varied = _varied_keys(solver_rows)
    if len(varied) != 2:
        return None
    y_key, x_key = varied
    y_values, x_values = varied.values()
    if len(y_values) * len(x_values) > 2 * len(solver_rows):
        return None
    subject = rows[0].subject
    gaps = np.full((len(y_values), len(x_values)), np.nan)
    mean_gaps = gaps_of([group.mean for group in solver_rows], target_reference(rows), subject.sense)
    counts = {}
    for group, gap in zip(solver_rows, mean_gaps, strict=True):
        cell = (y_values.index(group.keys.get(y_key)), x_values.index(group.keys.get(x_key)))
        if 2 * len(group.objectives) > group.run_count:
            gaps[cell] = gap
        if group.lacks_schedules:
            counts[cell] = group.feasible_count

    notes = ["Means are over the feasible runs, and a cell is blank unless those are most."] if counts else []
    chart = Chart(look, f"{subject.label}: {solver_rows[0].solver_label}, mean of each setting", notes)
    axes = chart.add_subplot(xlabel=x_key, ylabel=y_key)
    cells = (range(len(x_values)), range(len(y_values)))
    picture = axes.pcolormesh(*cells, np.ma.masked_invalid(gaps), cmap="cividis", shading="nearest")
    _name_ticks(look, axes.xaxis, x_values)
    _name_ticks(look, axes.yaxis, y_values)
    if max(gaps.shape) <= MOST_CELLS_NUMBERED:
        _write_in_cells(axes, picture, gaps, counts)
    chart.add_colour_bar(picture, gap_label(rows))
    return chart


def importance(look: Look, shares: Mapping[str, float]) -> Chart:
    """How much each parameter mattered in a tuning."""
    names = sorted(shares, key=lambda name: shares[name])
    labels = [look.wrapped(name, 0.4) for name in names]
    lines = len(names) * (max(map(line_count, labels)) + 0.6)
    chart = Chart.of_rows(look, "Parameter importance (PED-ANOVA)", [], lines)
    axes = chart.add_subplot(xlabel="share")
    axes.barh(range(len(names)), [shares[name] for name in names], color=BAR_COLOUR, tick_label=labels)
    return chart


def parameter_against_result(look: Look, tuning: TuningRuns, key: str) -> Chart | None:
    """One point for each setting that a tuning tried."""
    tried = tuning.settings()
    settings = [setting for setting in tried if np.isfinite(setting.mean_gap)]
    if not settings:
        return None
    notes = ["The other tuned keys vary too, and poor candidates were dropped after few runs."]
    if len(settings) < len(tried):
        notes.append(f"{len(tried) - len(settings):,} settings are left out, having found no schedule on an instance.")
    chart = Chart(look, "Tuning: one parameter against the result", notes)
    axes = chart.add_subplot(xlabel=key, ylabel="mean gap (%)")
    values: list[Any] = sorted({setting.keys.get(key) for setting in settings}, key=sortable)
    numeric = all(type(value) in (int, float) for value in values)

    def position(setting: Setting) -> Any:
        return setting.keys.get(key) if numeric else values.index(setting.keys.get(key))

    marks = {}
    for role, style in SETTING_STYLES.items():
        own = [setting for setting in settings if setting.role == role]
        if own:
            gaps = [setting.mean_gap for setting in own]
            (marks[role],) = axes.plot(list(map(position, own)), gaps, linestyle="none", **style)
    make_gap_axis(axes, "y", np.array([setting.mean_gap for setting in settings]))
    if not numeric:
        _name_ticks(look, axes.xaxis, values)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif 0 < WIDE_RANGE * values[0] < values[-1]:
        make_logarithmic(axes)
    chart.add_legend(list(marks.values()), list(marks))
    return chart
