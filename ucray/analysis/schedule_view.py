"""A schedule as a table and as a picture, for the terminal and for a notebook."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ucray.analysis.text.table import Table, fixed, money
from ucray.errors import InputError, unknown
from ucray.model.instance import Instance
from ucray.model.schedule import MATRICES, ScheduleRecord, instance_of, series_total
from ucray.model.series import named_series, series_in_balance
from ucray.verification.plain_dispatch import with_dispatch
from ucray.verification.prices import prices_of

if TYPE_CHECKING:
    from ucray.analysis.figures.canvas import Chart

MOST_UNIT_COLUMNS = 20  # A larger fleet is printed as one row of marks per unit, which is easier to read.
SMALL_SYSTEM_MW = 100  # With a peak demand below this, outputs get three decimals and not one.
DISPATCH_DECIMALS = 6  # Near a valve point, fewer would change the cost.
NEEDED_FOR_PLOT = {
    "storage": "storage",
    "congestion": "lines with limits",
    "cost-curves": "valve points, zones or losses",
}
HOURS_PER_BLOCK = 6  # A row of marks has a space after this many hours.


def _output_table(instance: Instance, schedule: ScheduleRecord) -> Table:
    """One row per hour, with each unit's output, or a dot where it is off."""
    power = np.asarray(schedule.power)
    totals = {"total": power.sum(axis=0)}
    if schedule.reserve is not None:
        totals["reserve"] = schedule.reserve.sum(axis=0)
    for own in series_in_balance(instance):
        if schedule.series.get(own.name):
            totals[own.name] = series_total(schedule, own.name)
    header = [instance.period_word, *(unit.name for unit in instance.units), *totals]
    prices = prices_of(instance, schedule.commitment).system if instance.is_convex else None
    if prices is not None:
        header.append("marginal price")
    step = "hour" if instance.is_hourly else f"period of {instance.period_minutes:g} minutes"
    table = Table(f"{instance.name}: MW by {step}", header, text_columns=0)
    decimals = 3 if max(instance.demand) < SMALL_SYSTEM_MW else 1
    for hour in range(instance.hours):
        row = [str(hour + 1)]
        for is_on, output in zip(schedule.commitment[:, hour], power[:, hour], strict=True):
            row.append(fixed(output, decimals) if is_on else ".")
        row += [fixed(total[hour], decimals) for total in totals.values()]
        if prices is not None:
            row.append(f"{prices[hour]:.4g}")
        table.rows.append(row)
    return table


def _commitment_table(instance: Instance, schedule: ScheduleRecord) -> Table:
    """One row per unit, with a mark for each hour and its energy over the horizon."""
    table = Table(
        f"{instance.name}: # is on", ["unit", f"{instance.period_word}s 1 to {instance.hours}", "MWh"], text_columns=2
    )
    energies = np.asarray(schedule.power).sum(axis=1) * instance.period_hours
    for unit, states, energy in zip(instance.units, schedule.commitment, energies, strict=True):
        marks = "".join(np.where(states, "#", "."))
        blocks = [marks[first : first + HOURS_PER_BLOCK] for first in range(0, len(marks), HOURS_PER_BLOCK)]
        table.rows.append([unit.name, " ".join(blocks), fixed(energy, 0)])
    return table


def _dispatch_table(instance: Instance, schedule: ScheduleRecord) -> Table:
    """One row per unit, for a single period."""
    table = Table(f"{instance.name}: dispatch", ["unit", "MW", "cost per hour"], text_columns=1)
    for unit, (is_on,), (power,) in zip(instance.units, schedule.commitment, np.asarray(schedule.power), strict=True):
        table.rows.append(
            [unit.name, *([fixed(power, DISPATCH_DECIMALS), money(unit.fuel_cost(power))] if is_on else "..")]
        )
    return table


def schedule_table(instance: Instance, schedule: ScheduleRecord) -> Table:
    if instance.hours == 1 and not instance.is_convex:
        return _dispatch_table(instance, schedule)
    if len(instance.units) <= MOST_UNIT_COLUMNS:
        return _output_table(instance, schedule)
    return _commitment_table(instance, schedule)


def _with_arrays(schedule: ScheduleRecord) -> tuple[Instance, ScheduleRecord]:
    """The schedule's instance, and the schedule in arrays. A bare commitment is dispatched exactly."""
    instance = instance_of(schedule)
    schedule = with_dispatch(instance, schedule)
    arrays: dict[str, Any] = {
        name: np.asarray(rows) for name in MATRICES if (rows := getattr(schedule, name)) is not None
    }
    return instance, replace(schedule, **arrays, series=named_series(instance, schedule.series))


def schedule_chart(schedule: ScheduleRecord, kind: str, paper: bool) -> "Chart":
    from ucray.analysis.figures.canvas import PAPER, SCREEN, styled
    from ucray.analysis.figures.of_schedule import SCHEDULE_FIGURES

    if kind not in SCHEDULE_FIGURES:
        raise unknown("kind of plot", kind, SCHEDULE_FIGURES)
    instance, schedule = _with_arrays(schedule)
    look = PAPER if paper else SCREEN
    with styled(look):
        chart = SCHEDULE_FIGURES[kind](look, instance, schedule, f"{instance.name}: {kind}")
    if chart is None:
        raise InputError(f"{instance.name} has no {NEEDED_FOR_PLOT[kind]} to plot")
    return chart


def schedule_html(schedule: ScheduleRecord) -> str:
    """What a notebook shows."""
    from ucray.analysis.text.html import html_picture, html_tables

    chart = schedule_chart(schedule, "dispatch", paper=False)
    instance, schedule = _with_arrays(schedule)
    table = schedule_table(instance, schedule)
    if schedule.objective is not None:
        table.notes.append(f"{'Profit' if instance.market else 'Total cost'}: {money(schedule.objective)}.")
    return str(html_picture(chart.caption, chart.image("svg"))) + html_tables([table])
