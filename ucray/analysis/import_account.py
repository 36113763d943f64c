"""An import with its account: what became of each column and row, and a figure of the load."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ucray.files import PathLike
from ucray.formats.tables.account import Entry, account_lines
from ucray.formats.tables.instance_import import TableImport
from ucray.formats.tables.options import Options
from ucray.model.instance import Instance
from ucray.model.periods import MINUTES_PER_HOUR

if TYPE_CHECKING:
    from ucray.analysis.figures.canvas import Chart


@dataclass(frozen=True, kw_only=True, repr=False)
class ImportAccount:
    """An imported instance, and how its tables were read. It prints as `ucray import` shows it."""

    instance: Instance
    entries: tuple[Entry, ...]  # each has a place, a kind, a name and a fate
    notes: tuple[str, ...]  # what was assumed, and the warnings

    def __repr__(self) -> str:
        return "\n".join([*account_lines(self.entries, self.instance), *self.notes])

    def plot(self) -> "Chart":
        """A figure of the load beside the fleet's capacity."""
        from ucray.analysis.figures.canvas import COLOURS, SCREEN, Chart, styled

        instance = self.instance
        edges = np.arange(instance.hours + 1) * instance.period_minutes / MINUTES_PER_HOUR
        curves = {
            "Demand": instance.demand,
            "Fleet's capacity": [sum(unit.p_max for unit in instance.units)] * instance.hours,
            "Renewable output": instance.renewable_max,
            "Reserve": instance.reserve,
        }
        with styled(SCREEN):
            chart = Chart(SCREEN, f"The load of {instance.name}, as it was read")
            axes = chart.subplots()
            drawn = {}
            for (label, values), colour in zip(curves.items(), COLOURS, strict=False):
                if values is not None and any(values):
                    drawn[label] = axes.stairs(values, edges, baseline=None, color=colour)
            axes.set(xlabel="Hours from the start", ylabel="MW", xlim=(0, edges[-1]))
            axes.set_ylim(bottom=min(0, *instance.demand))
            if drawn:
                chart.add_legend(list(drawn.values()), list(drawn))
        return chart


def explain_import(units: PathLike, load: PathLike | None = None, **options: Any) -> ImportAccount:
    """As `import_tables`, and with its options. The result holds the instance and the account of the import."""
    given = Options(**{name: value for name, value in options.items() if value is not None})
    return ImportAccount(**TableImport(units, load, given).run()._asdict())
