"""Every figure that a report can have, by its kind. Each is drawn only when it is asked for."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from ucray.analysis.figures import across, parameters, runs
from ucray.analysis.figures.canvas import SCREEN, Chart, Look, styled
from ucray.analysis.figures.emissions import cost_against_tonnes
from ucray.analysis.figures.of_schedule import SCHEDULE_FIGURES
from ucray.analysis.selection.groups import Group, by_subject, grouped, with_best_run
from ucray.analysis.tables.emission_sweep import find_sweeps
from ucray.analysis.tables.full_report import FullReport
from ucray.analysis.text.table import money
from ucray.errors import InputError, unknown
from ucray.files import write_output
from ucray.model.schedule import ScheduleRecord

MOST_INSTANCES_DRAWN = 30  # Further instances are in the tables, but get no figures.
LONGEST_FILE_STEM = 60  # A section's title is cut to this many characters in the names of its figures' files.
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


def usual_axis(rows: list[Group]) -> str:
    """What convergence is drawn against: evaluations, unless more rows have only a time limit than have a budget."""
    by_evaluations = sum("max_evaluations" in group.settings for group in rows)
    by_time = sum("time_limit" in group.settings and "max_evaluations" not in group.settings for group in rows)
    return "evaluations" if by_evaluations and by_evaluations >= by_time else "seconds"


def charts(look: Look, drawings: Iterable[Drawing]) -> Iterator[tuple[str, str, Chart]]:
    """The section, a name for its file, and the figure, of each drawing that has something to show."""
    section_numbers: dict[str, int] = {}
    stems: set[str] = set()
    for drawing in drawings:
        with styled(look):
            chart = drawing.function(look)
        if chart is None:
            continue
        number = section_numbers.setdefault(drawing.section, len(section_numbers) + 1)
        safe_title = re.sub(r"[^A-Za-z0-9_-]+", "_", drawing.section)[:LONGEST_FILE_STEM]
        stem = f"{number:02d}-{safe_title}-{drawing.kind}"
        if drawing.number:
            stem += f"-{drawing.number}"
        while stem in stems:  # several folders can each hold a tuning
            stem += "_"
        stems.add(stem)
        yield drawing.section, stem, chart


class Gallery:
    def __init__(self, report: FullReport) -> None:
        self.selection = report.selection
        self.league = report.league
        self.traces = report.traces
        self.target = report.target

    @cached_property
    def _best_schedules(self) -> dict[str, ScheduleRecord]:
        leaders = filter(None, map(with_best_run, by_subject(self.selection.contenders)))
        return self.selection.best_schedules(leaders)

    def _best_schedule(self, look: Look, rows: list[Group], kind: str) -> Chart | None:
        subject = rows[0].subject
        leader = with_best_run(rows)
        if leader is None or subject.instance is None:
            return None
        caption = f"{subject.label}: {kind} of the best schedule ({leader.solver_label}, {money(leader.best)})"
        return SCHEDULE_FIGURES[kind](look, subject.instance, self._best_schedules[subject.id], caption)

    def _of_instance(self, rows: list[Group]) -> Iterator[Drawing]:
        section = rows[0].subject.label
        usual = usual_axis(rows)
        convergence = partial(runs.convergence, rows=rows, traces=self.traces)
        yield Drawing(section, "convergence", partial(convergence, along=usual))
        yield Drawing(section, "boxes", partial(runs.boxes, rows=rows))
        for along, kind in CONVERGENCE_KINDS.items():
            yield Drawing(section, kind, partial(convergence, along=along), is_repeat=along == usual)
        time_to_target = partial(runs.time_to_target, rows=rows, traces=self.traces, target=self.target)
        yield Drawing(section, "time-to-target", time_to_target)
        for number, own in enumerate(grouped(rows, lambda group: group.solver_label).values(), 1):
            yield Drawing(section, "heat-map", partial(parameters.heat_map, rows=rows, solver_rows=own), number)
        for kind in SCHEDULE_FIGURES:
            yield Drawing(section, kind, partial(self._best_schedule, rows=rows, kind=kind))

    def _overall(self) -> Iterator[Drawing]:
        """The figures that belong to no single instance."""
        selection = self.selection
        numbers = itertools.count(1)
        for tuning in selection.tunings:
            for key in tuning.best:
                function = partial(parameters.parameter_against_result, tuning=tuning, key=key)
                yield Drawing(TUNING, "parameter", function, next(numbers))
            if tuning.importance:
                yield Drawing(TUNING, "importance", partial(parameters.importance, shares=tuning.importance))
        for sweep in find_sweeps(selection.groups, selection.accounts)[:MOST_INSTANCES_DRAWN]:
            kind = f"{sweep.objective_word}-against-tonnes"
            yield Drawing(f"{sweep.label} by emission price", kind, partial(cost_against_tonnes, sweep=sweep))
        yield Drawing(ACROSS, "critical-difference", partial(across.critical_differences, league=self.league))
        yield Drawing(ACROSS, "performance-profile", partial(across.performance_profile, league=self.league))
        yield Drawing(ACROSS, "targets", partial(across.targets_reached, league=self.league, traces=self.traces))
        yield Drawing(ACROSS, "time-against-size", partial(across.time_against_size, groups=selection.contenders))

    def _drawings(self, instances: Iterable[list[Group]]) -> Iterator[Drawing]:
        yield from self._overall()
        for rows in instances:
            yield from self._of_instance(rows)

    def drawings(self) -> list[Drawing]:
        instances = by_subject(self.selection.contenders)[:MOST_INSTANCES_DRAWN]
        return [drawing for drawing in self._drawings(instances) if not drawing.is_repeat]

    def plot(self, kind: str, instance: str | None, look: Look) -> Chart:
        """The first figure of a kind. For a kind that is drawn per instance, that of the named or the first one."""
        if kind not in KINDS:
            raise unknown("kind of plot", kind, KINDS)
        by_instance = by_subject(self.selection.contenders)
        named = [rows for rows in by_instance if instance in (None, rows[0].subject.label, rows[0].subject.name)]
        if instance is not None and not named:
            raise unknown("instance", instance, [rows[0].subject.label for rows in by_instance])
        for _, _, chart in charts(look, [drawing for drawing in self._drawings(named) if drawing.kind == kind]):
            return chart
        raise InputError(f"these runs give nothing to draw as {kind}; help(ucray.Results.plot) says what it needs")

    def save(self, folder: str) -> list[str]:
        """Write each figure into `folder` as PDF and PNG, and return the paths."""
        paths = []
        for _, stem, chart in charts(SCREEN, self.drawings()):
            for kind in ("pdf", "png"):
                paths.append(os.path.join(folder, f"{stem}.{kind}"))
                write_output(paths[-1], chart.image(kind))
        return paths
