"""The units' cost curves, with their valve points and prohibited zones, and the outputs that a schedule chose."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ucray.analysis.figures.canvas import COLOURS, Chart, Look
from ucray.features.nonconvex.curves import allowed_ranges, cut_at_valve_points
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.unit import Unit

MOST_PANELS = 16
PANEL_INCHES = 1.6  # the least width
PANEL_LINES = 8  # its height, in lines of text
POINTS_PER_CURVE = 150
LINE_COLOUR, DOT_COLOUR, *_ = COLOURS


def _draw_unit(axes: Axes, unit: Unit, outputs: np.ndarray) -> None:
    for low, high in allowed_ranges(unit):
        power = np.union1d(np.linspace(low, high, POINTS_PER_CURVE), cut_at_valve_points(unit, (low, high)))
        axes.plot(power, [unit.fuel_cost(each) for each in power], color=LINE_COLOUR, linewidth=0.8)
    for low, high in unit.prohibited_zones:
        if low < unit.p_max and high > unit.p_min:
            axes.axvspan(max(low, unit.p_min), min(high, unit.p_max), color="0.85", linewidth=0)
    axes.plot(outputs, [unit.fuel_cost(each) for each in outputs], "o", color=DOT_COLOUR, markersize=3.5)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_locator(MaxNLocator(3))


def cost_curve_chart(look: Look, instance: Instance, schedule: ScheduleRecord, caption: str) -> Chart | None:
    """A panel for each unit. Of a large fleet it shows the widest units, those that are not convex first."""
    if instance.is_convex:
        return None

    def interest(index: int) -> tuple[bool, float]:
        unit = instance.units[index]
        return bool(unit.valve_amplitude or unit.prohibited_zones), unit.p_max - unit.p_min

    shown = sorted(sorted(range(len(instance.units)), key=interest, reverse=True)[:MOST_PANELS])
    notes = ["Dots are the chosen outputs."]
    if "prohibited_zones" in instance.features:
        notes.append("Prohibited zones are grey.")
    if len(shown) < len(instance.units):
        notes.append(f"{len(shown)} of the {len(instance.units):,} units are shown.")
    columns = min(int(look.width / PANEL_INCHES), len(shown))
    rows = math.ceil(len(shown) / columns)
    chart = Chart.of_rows(look, caption, notes, PANEL_LINES * rows)
    for position, index in enumerate(shown, 1):
        unit = instance.units[index]
        axes = chart.add_subplot(rows, columns, position, title=look.wrapped(unit.name, 0.7 / columns, 1))
        is_on = np.asarray(schedule.commitment)[index] > 0
        _draw_unit(axes, unit, np.asarray(schedule.power)[index, is_on])
    chart.supxlabel("MW", fontsize=look.font_size)
    chart.supylabel("cost per hour", fontsize=look.font_size)
    return chart
