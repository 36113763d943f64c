"""Figures of what a schedule does besides running units: how it loads the lines, and how it uses storage."""

import matplotlib
import numpy as np

from ucray.analysis.figures.canvas import Chart, Look
from ucray.analysis.figures.schedules import DARK_BANDS, named_rows, shade_cells, time_axis
from ucray.features.network.flows import Flows
from ucray.features.storage import levels
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.verification.verifier import verify

MOST_LINES = 20
AT_THE_LIMIT = 0.9999  # this share of a limit, up to the next, counts as reaching it
OVER_THE_LIMIT = 1.0001
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))  # so that the storage units differ in grey too


def congestion_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart | None:
    """A cell for each hour of the most loaded lines, shaded by the worst flow as a share of the limit."""
    if all(line.limit is None and line.emergency_limit is None for line in instance.lines):
        return None
    flow = verify(instance, schedule).flow
    assert flow is not None
    loading = Flows(instance).loading(flow)
    hours_at_limit = (loading >= AT_THE_LIMIT).sum(axis=1)
    shown = np.lexsort((-loading.max(axis=1), -hours_at_limit))[:MOST_LINES]
    loading = loading[shown]

    notes = ["Each cell is the worst of the base case and N-1 contingencies. Dots mark the limit, crosses overflow."]
    if len(shown) < len(instance.lines):
        notes.append(f"These are the {len(shown)} most loaded of {len(instance.lines):,} lines.")
    chart = named_rows(look, caption, notes, [instance.lines[line].name for line in shown])
    (axes,) = chart.axes
    axes.set_ylabel("line")
    edges = time_axis(axes, instance)
    shade_cells(chart, edges, 100 * loading, "% of limit", cmap=matplotlib.colormaps["YlOrBr"].resampled(32))
    middles = (edges[:-1] + edges[1:]) / 2
    is_over = loading > OVER_THE_LIMIT
    for marker, cells in ((".", (loading >= AT_THE_LIMIT) & ~is_over), ("x", is_over)):
        rows, hours = np.nonzero(cells)
        axes.plot(middles[hours], rows + 1, marker, color="white", markersize=3)
    return chart


def storage_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart | None:
    """The level of each of the largest storage units, above its net output."""
    if not instance.storage:
        return None
    shown = sorted(instance.per_period.storage, key=lambda unit: -np.max(unit.level_max))[: len(DASHES)]
    notes = ["Charging is below zero."]
    if len(shown) < len(instance.storage):
        notes.append(f"These are the {len(shown)} largest of {len(instance.storage):,} storage units.")
    chart = Chart(look, caption, notes)
    level_axes, power_axes = chart.subplots(2, sharex=True)
    edges = time_axis(power_axes, instance)
    idle = np.zeros(instance.hours)
    lines = []
    for unit, colour, dashes in zip(shown, DARK_BANDS, DASHES, strict=False):
        charge = schedule.series.get("charge", {}).get(unit.name, idle)
        discharge = schedule.series.get("discharge", {}).get(unit.name, idle)
        level = instance.period_hours * np.r_[unit.initial_level, levels(unit, charge, discharge)]
        lines += level_axes.plot(edges, level, color=colour, linestyle=dashes)
        power_axes.stairs(discharge - charge, edges, baseline=None, color=colour, linestyle=dashes, linewidth=1.2)
    level_axes.set(ylabel="level, MWh", ylim=(0, None))
    power_axes.set(ylabel="output, MW")
    chart.add_legend(lines, [unit.name for unit in shown])
    return chart
