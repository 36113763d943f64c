"""Figures of what a schedule does besides running units: how it loads the lines, and how it uses storage."""

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import Chart, Look, add_colour_bar, wrapped
from ucray.analysis.figures.schedules import DARK_BANDS, time_axis
from ucray.features.network.flows import Flows
from ucray.features.storage import levels
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.verification.verifier import verify

MOST_LINES = 20
AT_THE_LIMIT = 0.9999  # this share of a limit, up to the next, counts as reaching it
OVER_THE_LIMIT = 1.0001
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))  # so that the stores differ in grey too


def congestion_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart:
    """A cell for each hour of the most loaded lines, shaded by the worst flow as a share of the limit."""
    flow = verify(instance, schedule).flow
    assert flow is not None
    loading = Flows(instance).loading(flow)
    hours_at_limit = (loading >= AT_THE_LIMIT).sum(axis=1)
    shown = np.lexsort((-loading.max(axis=1), -hours_at_limit))[:MOST_LINES]
    loading = loading[shown]

    notes = ["Each cell is the worse of the intact grid and any outage. Dots mark the limit, and crosses overflow."]
    if len(shown) < len(instance.lines):
        notes.append(f"These are the {len(shown)} most loaded of {len(instance.lines):,} lines.")
    chart = Chart(look, caption, notes, height=0.25 * look.plot_height)
    chart.make_room(0.8 * max(len(shown), 10))
    edges, time_label = time_axis(instance)
    axes = chart.add_subplot(xlabel=time_label, ylabel="line")
    shades = matplotlib.colormaps["YlOrBr"].resampled(32)
    picture = axes.pcolormesh(edges, np.arange(len(shown) + 1) + 0.5, 100 * loading, cmap=shades, vmin=0, vmax=100)
    middles = (edges[:-1] + edges[1:]) / 2
    is_over = loading > OVER_THE_LIMIT
    for marker, cells in ((".", (loading >= AT_THE_LIMIT) & ~is_over), ("x", is_over)):
        rows, hours = np.nonzero(cells)
        axes.plot(middles[hours], rows + 1, marker, color="white", markersize=3)
    axes.invert_yaxis()
    axes.set_yticks(range(1, len(shown) + 1), [wrapped(instance.lines[line].name, look, 0.25, 1) for line in shown])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_colour_bar(chart, picture, "% of limit")
    return chart


def storage_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart:
    """The level of each of the largest stores, above what it gives to the grid."""
    stores = sorted(instance.per_period.storage, key=lambda store: -np.max(store.level_max))[: len(DASHES)]
    notes = ["Charging is below zero."]
    if len(stores) < len(instance.storage):
        notes.append(f"These are the {len(stores)} largest of {len(instance.storage):,} stores.")
    chart = Chart(look, caption, notes)
    edges, time_label = time_axis(instance)
    level_axes, power_axes = chart.subplots(2, sharex=True)
    idle = np.zeros(instance.hours)
    lines = []
    for store, colour, dashes in zip(stores, DARK_BANDS, DASHES, strict=False):
        charge = schedule.series.get("charge", {}).get(store.name, idle)
        discharge = schedule.series.get("discharge", {}).get(store.name, idle)
        level = instance.period_hours * np.r_[store.initial_level, levels(store, charge, discharge)]
        lines += level_axes.plot(edges, level, color=colour, linestyle=dashes)
        power_axes.stairs(discharge - charge, edges, baseline=None, color=colour, linestyle=dashes, linewidth=1.2)
    level_axes.set(ylabel="level, MWh", ylim=(0, None))
    power_axes.set(xlabel=time_label, ylabel="output, MW", xlim=(edges[0], edges[-1]))
    power_axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    chart.add_legend(lines, [store.name for store in stores])
    return chart
