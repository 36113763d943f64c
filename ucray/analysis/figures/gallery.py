"""Every figure that a report can have, by its kind. Each is drawn only when it is asked for."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ucray.analysis.figures import across, parameters, runs
from ucray.analysis.figures.canvas import Chart, Look, styled
from ucray.analysis.figures.emissions import cost_against_tonnes
from ucray.analysis.figures.of_schedule import SCHEDULE_FIGURES, has_figure
from ucray.analysis.selection.groups import Group, by_subject, with_best_run
from ucray.analysis.selection.runs import Selection
from ucray.analysis.selection.traces import Traces
from ucray.analysis.statistics.ranking import League
from ucray.analysis.tables.comparison import growths
from ucray.analysis.tables.emission_sweep import find_sweeps
from ucray.analysis.text.table import money

MOST_INSTANCES_DRAWN = 30  # Further instances are in the tables, but get no figures.
TUNING = "Tuning"
ACROSS = "Across instances"
# The kinds of convergence plot that name their axis, by the column of the traces.
CONVERGENCE_KINDS = {
    "evaluations": "convergence-by-evaluation",
    "seconds": "convergence-by-time",
    "iterations": "convergence-by-iteration",
}
KINDS = (
    *("convergence", *CONVERGENCE_KINDS.values(), "time-to-target", "boxes", "heat-map", *SCHEDULE_FIGURES),
    *("critical-difference", "performance-profile", "targets", "time-against-size"),
    *("parameter", "importance", "cost-against-tonnes", "profit-against-tonnes"),
)


class Drawing(NamedTuple):
    section: str  # an instance's label, or a heading
    kind: str
    function: Callable[[Look], Chart | None]  # it returns None if there is nothing to draw
    number: int = 0  # from 1, where a section can have several of a kind
    is_repeat: bool = False  # whether it is also its section's `convergence`

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.number}" if self.number else self.kind

    def draw(self, look: Look) -> Chart | None:
        with styled(look):
            return self.function(look)


def usual_axis(rows: list[Group]) -> str:
    """What convergence is drawn against: evaluations, unless more rows have only a time limit than have a budget."""
    by_evaluations = sum("max_evaluations" in group.settings for group in rows)
    by_time = sum("time_limit" in group.settings and "max_evaluations" not in group.settings for group in rows)
    return "evaluations" if by_evaluations and by_evaluations >= by_time else "seconds"


def _best_schedule(look: Look, selection: Selection, rows: list[Group], kind: str) -> Chart | None:
    subject = rows[0].subject
    leader = with_best_run(rows)
    if leader is None or subject.instance is None or not has_figure(subject.instance, kind):
        return None
    caption = f"{subject.label}: {kind} of the best schedule ({leader.solver_label}, {money(leader.best)})"
    return SCHEDULE_FIGURES[kind](look, subject.instance, selection.best_schedule(subject), caption)


def of_instance(selection: Selection, rows: list[Group], traces: Traces, target: float) -> Iterator[Drawing]:
    section = rows[0].subject.label
    usual = usual_axis(rows)
    yield Drawing(section, "convergence", partial(runs.convergence, rows=rows, traces=traces, along=usual))
    yield Drawing(section, "boxes", partial(runs.boxes, rows=rows))
    for along, kind in CONVERGENCE_KINDS.items():
        function = partial(runs.convergence, rows=rows, traces=traces, along=along)
        yield Drawing(section, kind, function, is_repeat=along == usual)
    yield Drawing(section, "time-to-target", partial(runs.time_to_target, rows=rows, traces=traces, target=target))
    for number, solver in enumerate(dict.fromkeys(group.solver_label for group in rows), 1):
        solver_rows = [group for group in rows if group.solver_label == solver]
        yield Drawing(section, "heat-map", partial(parameters.heat_map, rows=rows, solver_rows=solver_rows), number)
    for kind in SCHEDULE_FIGURES:
        yield Drawing(section, kind, partial(_best_schedule, selection=selection, rows=rows, kind=kind))


def overall(selection: Selection, league: League, traces: Traces) -> Iterator[Drawing]:
    """The figures that belong to no single instance."""
    number = 0
    for tuning in selection.tunings:
        for key in tuning.best:
            number += 1
            function = partial(parameters.parameter_against_result, tuning=tuning, key=key)
            yield Drawing(TUNING, "parameter", function, number)
        if tuning.importance:
            yield Drawing(TUNING, "importance", partial(parameters.importance, shares=tuning.importance))
    for sweep in find_sweeps(selection.groups, selection.accounts)[:MOST_INSTANCES_DRAWN]:
        kind = f"{sweep.objective_word}-against-tonnes"
        yield Drawing(f"{sweep.label} by emission price", kind, partial(cost_against_tonnes, sweep=sweep))
    yield Drawing(ACROSS, "critical-difference", partial(across.critical_differences, league=league))
    yield Drawing(ACROSS, "performance-profile", partial(across.performance_profile, league=league))
    yield Drawing(ACROSS, "targets", partial(across.targets_reached, league=league, traces=traces))
    yield Drawing(ACROSS, "time-against-size", partial(across.time_against_size, growths=growths(selection.contenders)))


def all_drawings(selection: Selection, league: League, traces: Traces, target: float) -> list[Drawing]:
    drawings = list(overall(selection, league, traces))
    for rows in by_subject(selection.contenders)[:MOST_INSTANCES_DRAWN]:
        drawings += of_instance(selection, rows, traces, target)
    return [drawing for drawing in drawings if not drawing.is_repeat]
