"""Figures of one schedule: which units are on, and what they make."""

from itertools import groupby
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import Chart, Look, add_colour_bar, wrapped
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
# The bands above the units', by the schedule's field: the name, the shade and the hatch.
# The shade and the hatching of each source besides the units, by its series.
SOURCE_STYLES = {"profiled": ("white", "xxx"), "discharge": ("white", "ooo"), "shed": ("#CC3311", "++")}
OTHER_SOURCE_STYLE = ("white", "...")
# Without its lightest end, so that a unit at its minimum differs from one that is off.
SHADES = matplotlib.colors.ListedColormap(matplotlib.colormaps["cividis_r"](np.linspace(0.12, 1, 32)))


class Band(NamedTuple):
    name: str
    output: np.ndarray  # MW by hour


def time_axis(instance: Instance) -> tuple[np.ndarray, str]:
    """The edges of the periods, and the axis's label. Hours are centred on their numbers, which count from 1."""
    edges = np.arange(instance.hours + 1)
    if instance.is_hourly:
        return edges + 0.5, "hour"
    return edges * instance.period_hours, f"hours from the start, in periods of {instance.period_minutes:g} minutes"


def commitment_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart:
    """A cell for each unit and hour, shaded by the unit's output as a share of its maximum."""
    unit_count = len(instance.units)
    is_named = unit_count <= MOST_UNITS_NAMED
    commitment = np.asarray(schedule.commitment)
    power = np.asarray(schedule.power)
    capacity = np.array([[unit.p_max or 1.0] for unit in instance.units])
    loading = np.ma.masked_where(commitment == 0, 100 * power / capacity)
    if not is_named:
        loading = loading[np.lexsort((-power.sum(axis=1), -commitment.sum(axis=1)))]

    chart = Chart(look, caption, ["White is off."], height=0.25 * look.plot_height if is_named else None)
    if is_named:
        chart.make_room(0.8 * max(unit_count, 10))
    time_edges, time_label = time_axis(instance)
    axes = chart.add_subplot(xlabel=time_label, ylabel="" if is_named else "units, by hours on")
    unit_edges = np.arange(unit_count + 1) + 0.5
    as_picture = loading.size > MOST_VECTOR_CELLS
    picture = axes.pcolormesh(time_edges, unit_edges, loading, cmap=SHADES, vmin=0, vmax=100, rasterized=as_picture)
    axes.invert_yaxis()
    if is_named:
        axes.set_yticks(range(1, unit_count + 1), [wrapped(unit.name, look, 0.25, 1) for unit in instance.units])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_colour_bar(chart, picture, "% of maximum")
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
    stack = bands(instance, schedule)
    chart = Chart(look, caption, ["The legend lists the bands from the top down."])
    edges, time_label = time_axis(instance)
    axes = chart.add_subplot(xlabel=time_label, ylabel="MW")
    outline: dict[str, Any] = {"fill": True, "edgecolor": "0.1", "linewidth": 0.3}
    shapes = []
    names = []
    bottom = np.zeros(instance.hours)
    for index, band in enumerate(stack):
        top = bottom + band.output
        pair, is_light = divmod(index, 2)
        shade = LIGHT_BANDS[pair] if is_light else DARK_BANDS[pair]
        shapes.append(axes.stairs(top, edges, baseline=bottom, facecolor=shade, hatch=HATCHES[pair], **outline))
        names.append(band.name)
        bottom = top
    taken = np.array(instance.demand)
    for own in series_in_balance(instance):
        top = bottom + series_total(schedule, own.name)
        if own.sign == SINK:
            taken += series_total(schedule, own.name)
        elif not np.allclose(top, bottom):
            shade, hatch = SOURCE_STYLES.get(own.name, OTHER_SOURCE_STYLE)
            shapes.append(axes.stairs(top, edges, baseline=bottom, facecolor=shade, hatch=hatch, **outline))
            names.append(own.title)
            bottom = top
    if instance.renewable_max:
        shapes.append(axes.stairs(taken, edges, baseline=bottom, facecolor="white", hatch="xxx", **outline))
        names.append("renewables")
    shapes.append(axes.stairs(instance.demand, edges, baseline=None, color="black", linewidth=1.2))
    names.append("most that can be sold" if instance.market else "demand")
    if not np.allclose(taken, instance.demand):
        shapes.append(axes.stairs(taken, edges, baseline=None, color="black", linewidth=1.2, linestyle="--"))
        names.append("with charging and optional loads")
    chart.add_legend(shapes[::-1], names[::-1])
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return chart
