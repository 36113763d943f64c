"""The report with statistics, figures and provenance.

Matplotlib is slow to import, so the modules that draw are imported only when a figure is needed.
"""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ucray.analysis.html import Picture, Section, html_page
from ucray.analysis.selection.groups import by_method, by_subject
from ucray.analysis.selection.runs import Selection
from ucray.analysis.selection.traces import Traces
from ucray.analysis.statistics.ranking import League
from ucray.analysis.tables import comparison, summary
from ucray.analysis.tables.compact import Duels, compact_table, duels_table
from ucray.analysis.text.table import Table
from ucray.errors import InputError, counted, unknown
from ucray.files import write_output

if TYPE_CHECKING:
    from ucray.analysis.figures.canvas import Chart, Look
    from ucray.analysis.figures.gallery import Drawing

LONGEST_FILE_STEM = 60  # A section's title is cut to this many characters in the names of its figures' files.
MOST_METHODS_SIDE_BY_SIDE = 40  # With more, the table of instances by methods is made only on request.


class FullReport:
    """`target` is the gap, in percent, within which a run counts as a success. `against` names a method."""

    def __init__(
        self, selection: Selection, target: float, columns: Sequence[str] | None = None, against: str | None = None
    ) -> None:
        self.selection = selection
        self.groups = selection.contenders
        self.target = target
        self.columns = columns
        self.league = League.of(self.groups)
        self.duels = Duels.of(self.groups, self.league, against)

    @cached_property
    def traces(self) -> Traces:
        return self.selection.traces_by_run()

    @cached_property
    def _pairwise(self) -> tuple[Table, set[tuple[str, str]]]:
        return comparison.pairwise_table(self.groups)

    def result_tables(self) -> list[Table]:
        _, worse = self._pairwise
        return summary.tables(self.selection, self.columns, worse)

    def pairwise_table(self) -> Table:
        table, _ = self._pairwise
        return table

    def compact_table(self) -> Table:
        return compact_table(self.groups, self.league, self.columns or ["mean"], self.duels)

    def duels_tables(self) -> list[Table]:
        return [duels_table(self.groups, self.duels)] if self.duels and self.duels.outcomes else []

    def overview_tables(self, always: bool = False) -> list[Table]:
        """The table of instances by methods, by default only where that says more than the main table."""
        is_useful = always or self.league.can_be_ranked or (self.duels is not None and self.duels.was_named)
        methods = len(by_method(self.groups))
        return [self.compact_table()] if is_useful and methods <= MOST_METHODS_SIDE_BY_SIDE else []

    def statistics_tables(self) -> list[Table]:
        tables = [
            comparison.measures_table(self.groups, self.traces, self.target),
            self.pairwise_table(),
            *self.duels_tables(),
            comparison.ranks_table(self.league),
            comparison.growth_table(self.groups),
        ]
        return [table for table in tables if table is not None]

    def drawings(self) -> list["Drawing"]:
        from ucray.analysis.figures.gallery import all_drawings

        return all_drawings(self.selection, self.league, self.traces, self.target)

    def charts(self, look: "Look", drawings: Sequence["Drawing"]) -> Iterator[tuple[str, str, "Chart"]]:
        """The section, a name for its file, and the figure, of each drawing that has something to show."""
        section_numbers: dict[str, int] = {}
        stems: set[str] = set()
        for drawing in drawings:
            chart = drawing.draw(look)
            if chart is None:
                continue
            number = section_numbers.setdefault(drawing.section, len(section_numbers) + 1)
            safe_title = re.sub(r"[^A-Za-z0-9_-]+", "_", drawing.section)[:LONGEST_FILE_STEM]
            stem = f"{number:02d}-{safe_title}-{drawing.name}"
            while stem in stems:  # several folders can each hold a tuning
                stem += "_"
            stems.add(stem)
            yield drawing.section, stem, chart

    def plot(self, kind: str, instance: str | None, look: "Look") -> "Chart":
        """The first figure of a kind. For a kind that is drawn per instance, that of the named or the first one."""
        from ucray.analysis.figures import gallery

        if kind not in gallery.KINDS:
            raise unknown("kind of plot", kind, gallery.KINDS)
        by_instance = by_subject(self.groups)
        named = [rows for rows in by_instance if instance in (None, rows[0].subject.label, rows[0].subject.name)]
        if instance is not None and not named:
            raise unknown("instance", instance, [rows[0].subject.label for rows in by_instance])
        drawings = list(gallery.overall(self.selection, self.league, self.traces))
        for rows in named:
            drawings += gallery.of_instance(self.selection, rows, self.traces, self.target)
        for _, _, chart in self.charts(look, [drawing for drawing in drawings if drawing.kind == kind]):
            return chart
        raise InputError(f"these runs give nothing to draw as {kind}; docs/reports.md says what each kind needs")

    def _provenance(self) -> Table:
        """Where, when and with what software each command ran."""
        header = ["folder", "started", "host", "CPU", "ucray", "Python", "packages", "nodes"]
        table = Table("", header, text_columns=len(header))
        for name, folder in self.selection.folders_by_name.items():
            for launch in folder.launches():
                facts = [str(launch.get(key, "")) for key in ("started", "host", "cpu", "ucray", "python")]
                packages = ", ".join(f"{name} {version}" for name, version in launch.get("packages", {}).items())
                table.rows.append([name, *facts, packages, ", ".join(launch.get("nodes", ()))])
        return table

    def _opening_paragraph(self) -> str:
        from ucray.analysis.figures.gallery import MOST_INSTANCES_DRAWN

        verified = sum(len(group.objectives) for group in self.selection.groups)
        text = f"{counted(len(self.selection.runs), 'run')}, of which {verified:,} ended in a verified schedule."
        instance_count = len(by_subject(self.groups))
        if instance_count > MOST_INSTANCES_DRAWN:
            text += (
                f" Figures are drawn for the first {MOST_INSTANCES_DRAWN} of {instance_count} "
                "instances; filter to see others."
            )
        return text

    def html(self) -> str:
        from ucray.analysis.figures.canvas import SCREEN
        from ucray.analysis.figures.gallery import TUNING

        verdicts = summary.verdict_tables(self.selection, self.columns)
        sections = {TUNING: Section(TUNING, verdicts)} if verdicts else {}
        main, *further = self.result_tables()[len(verdicts) :]
        main.title = "All rows"
        results = Section("Results", [*self.overview_tables(), main, *further])
        for title, _, chart in self.charts(SCREEN, self.drawings()):
            sections.setdefault(title, Section(title)).pictures.append(Picture.of(chart))
        page = list(sections.values())
        page.insert(1 if verdicts else 0, results)
        page.append(Section("Statistics", self.statistics_tables()))
        failures = summary.failures_table(self.selection.groups, infeasible_too=True)
        if failures is not None:
            page.append(Section("Runs without a schedule", [failures]))
        page.append(Section("Provenance", [self._provenance()]))
        return html_page("ucray: " + ", ".join(self.selection.folders_by_name), self._opening_paragraph(), page)

    def save_figures(self, folder: str) -> list[str]:
        """Write each figure into `folder` as PDF and PNG, and return the paths."""
        from ucray.analysis.figures.canvas import SCREEN

        paths = []
        for _, stem, chart in self.charts(SCREEN, self.drawings()):
            for kind in ("pdf", "png"):
                paths.append(os.path.join(folder, f"{stem}.{kind}"))
                write_output(paths[-1], chart.image(kind))
        return paths
