"""The figures of one schedule, by their kind."""

from ucray.analysis.figures.network_and_storage import congestion_chart, storage_chart
from ucray.analysis.figures.schedules import commitment_chart, stacked_dispatch
from ucray.model.instance import Instance

SCHEDULE_FIGURES = {
    "dispatch": stacked_dispatch,
    "commitment": commitment_chart,
    "congestion": congestion_chart,
    "storage": storage_chart,
}


def has_figure(instance: Instance, kind: str) -> bool:
    if kind == "congestion":
        return any(line.limit is not None or line.emergency_limit is not None for line in instance.lines)
    return kind != "storage" or bool(instance.storage)
