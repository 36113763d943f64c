"""The figures of one schedule, by their kind. Each function returns None if the instance lacks what it draws."""

from ucray.analysis.figures.cost_curves import cost_curve_chart
from ucray.analysis.figures.network_and_storage import congestion_chart, storage_chart
from ucray.analysis.figures.schedules import commitment_chart, stacked_dispatch

SCHEDULE_FIGURES = {
    "dispatch": stacked_dispatch,
    "commitment": commitment_chart,
    "congestion": congestion_chart,
    "storage": storage_chart,
    "cost-curves": cost_curve_chart,
}
