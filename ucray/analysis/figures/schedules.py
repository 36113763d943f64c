"""Figures of one schedule: which units are on, and what they make."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import Chart, Look
from ucray.model.feature import SINK
from ucray.model.instance import Instance
from ucray.model.merit_order import twins
from ucray.model.schedule import ScheduleRecord, series_total
from ucray.model.series import series_in_balance

MOST_UNITS_NAMED = 30  # A larger fleet's commitment is drawn without names, and sorted by hours on.
MOST_VECTOR_CELLS = 10_000  # A commitment with more cells is embedded as a picture, which keeps the file small.
MOST_BANDS = 12  # With more units in use than this, neighbours in the instance's order share a band.
# Bands are dark and light in turn, and each pair has a hatch of its own, so that all differ in grey too.
HATCHES = ("", "////", "....", "\\\\\\\\", "||||", "----")
DARK_BANDS = ("#4477AA", "#228833", "#AA5588", "#777777", "#AA6633", "#338888")
LIGHT_BANDS = ("#BBCCEE", "#CCDDAA", "#FFCCCC", "#DDDDDD", "#EEEEBB", "#CCEEFF")
# The shade and the hatching of each source besides the units, by its series.
SOURCE_STYLES = {"profiled": ("white", "xxx"), "discharge": ("white", "ooo"), "shed": ("#CC3311", "++")}
OTHER_SOURCE_STYLE = ("white", "...")
BAND_OUTLINE = {"fill": True, "edgecolor": "0.1", "linewidth": 0.3}
DEMAND_LINE = {"color": "black", "linewidth": 1.2}
# Without its lightest end, so that a unit at its minimum differs from one that is off.
SHADES = matplotlib.colors.ListedColormap(matplotlib.colormaps["cividis_r"](np.linspace(0.12, 1, 32)))


class Band(NamedTuple):
    name: str
    output: np.ndarray  # MW by hour


def time_axis(axes: Axes, instance: Instance) -> np.ndarray:
    """Set up the horizontal axis, and return the edges of the periods. Hours are centred on their numbers, from 1."""
    if instance.is_hourly:
        edges = np.arange(instance.hours + 1) + 0.5
        label = "hour"
    else:
        edges = np.arange(instance.hours + 1) * instance.period_hours
        label = f"hours from the start, in periods of {instance.period_minutes:g} minutes"
    axes.set(xlabel=label, xlim=(edges[0], edges[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return edges


def named_rows(look: Look, caption: str, notes: Sequence[str], names: Sequence[str]) -> Chart:
    """A chart for cells by period, whose rows are at the heights 1, 2 and so on."""
    chart = Chart.of_rows(look, caption, notes, 0.8 * max(len(names), 10))
    chart.add_subplot().set_yticks(range(1, len(names) + 1), [look.wrapped(name, 0.25, 1) for name in names])
    return chart


def shade_cells(chart: Chart, edges: np.ndarray, percents: np.ndarray, label: str, **style: Any) -> None:
    """One row of cells for each row of `percents`, from the top down."""
    (axes,) = chart.axes
    picture = axes.pcolormesh(edges, np.arange(len(percents) + 1) + 0.5, percents, vmin=0, vmax=100, **style)
    axes.invert_yaxis()
    chart.add_colour_bar(picture, label)


def commitment_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart:
    """A cell for each unit and hour, shaded by the unit's output as a share of its maximum."""
    commitment = np.asarray(schedule.commitment)
    power = np.asarray(schedule.power)
    capacity = np.array([[unit.p_max or 1.0] for unit in instance.units])
    loading = np.ma.masked_where(commitment == 0, 100 * power / capacity)
    notes = ["White is off."]
    if len(instance.units) <= MOST_UNITS_NAMED:
        chart = named_rows(look, caption, notes, [unit.name for unit in instance.units])
    else:
        chart = Chart(look, caption, notes)
        chart.add_subplot(ylabel="units, by hours on")
        loading = loading[np.lexsort((-power.sum(axis=1), -commitment.sum(axis=1)))]
    edges = time_axis(chart.axes[0], instance)
    shade_cells(chart, edges, loading, "% of maximum", cmap=SHADES, rasterized=loading.size > MOST_VECTOR_CELLS)
    return chart


def _band_members(instance: Instance, power: np.ndarray) -> list[list[int]]:
    """The units of each band. They are neighbours in the instance, so that the first and the last name them all."""
    used = np.flatnonzero(power.any(axis=1)).tolist()
    if len(used) <= MOST_BANDS:
        return [[unit] for unit in used]
    twin_of = twins(instance)
    copies = [list(members) for _, members in groupby(used, key=lambda unit: twin_of[unit])]
    if len(copies) <= MOST_BANDS:
        return copies
    return [members.tolist() for members in np.array_split(used, MOST_BANDS)]


def bands(instance: Instance, schedule: ScheduleRecord) -> list[Band]:
    """The bands of the stack from the bottom up, the steadiest first. Idle units are left out."""
    power = np.asarray(schedule.power)
    found = []
    for members in _band_members(instance, power):
        first = instance.units[members[0]].name
        last = instance.units[members[-1]].name
        name = {1: first, 2: f"{first}, {last}"}.get(len(members), f"{first} to {last}")
        found.append(Band(name, power[members].sum(axis=0)))
    return sorted(found, key=lambda band: -band.output.mean() / band.output.max())


def stacked_dispatch(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart:
    """The units' outputs stacked under the demand."""
    chart = Chart(look, caption, ["The legend lists the bands from the top down."])
    axes = chart.add_subplot(ylabel="MW")
    edges = time_axis(axes, instance)
    shapes = []
    names = []

    def draw(name: str, top: Any, bottom: np.ndarray | None = None, **style: Any) -> None:
        """A band, or without a bottom a line."""
        style |= DEMAND_LINE if bottom is None else BAND_OUTLINE
        shapes.append(axes.stairs(top, edges, baseline=bottom, **style))
        names.append(name)

    bottom = np.zeros(instance.hours)
    for index, band in enumerate(bands(instance, schedule)):
        pair, is_light = divmod(index, 2)
        shade = LIGHT_BANDS[pair] if is_light else DARK_BANDS[pair]
        draw(band.name, bottom + band.output, bottom, facecolor=shade, hatch=HATCHES[pair])
        bottom = bottom + band.output
    taken = np.array(instance.demand)
    for own in series_in_balance(instance):
        top = bottom + series_total(schedule, own.name)
        if own.sign == SINK:
            taken += series_total(schedule, own.name)
        elif not np.allclose(top, bottom):
            shade, hatch = SOURCE_STYLES.get(own.name, OTHER_SOURCE_STYLE)
            draw(own.title, top, bottom, facecolor=shade, hatch=hatch)
            bottom = top
    if instance.renewable_max:
        draw("renewables", taken, bottom, facecolor="white", hatch="xxx")
    draw("most that can be sold" if instance.market else "demand", instance.demand)
    if not np.allclose(taken, instance.demand):
        draw("with charging and optional loads", taken, linestyle="--")
    chart.add_legend(shapes[::-1], names[::-1])
    axes.set_ylim(bottom=0)
    return chart
