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
    """An imported instance, and how its tables were read. `explain_import` returns it.

    It prints as `ucray import` shows it: what became of every column and of every row that was dropped, filled or
    merged, then the load's totals beside the fleet's capacity, and then the notes.

    Attributes
    ----------
    instance : Instance
        What `import_tables` returns.
    entries : tuple of named tuples
        Each has a `place` (the file, and its sheet if it has several), a `kind` (`"column"`, `"row"`, `"zone"` or
        `"table"`), a `name`, and a `fate`: the field that it was read as, or what else became of it.
    notes : tuple of str
        What was assumed, and the warnings. There is a warning for most defaults, and for each column of numbers that
        is not understood and not known to be harmless.

    Examples
    --------
    >>> import ucray
    >>> ucray.export_tables(ucray.load_instance("wood4"), "units.csv", "load.csv")
    >>> account = ucray.explain_import("units.csv", "load.csv")
    >>> account.entries[0]
    Entry(place='units.csv', kind='column', name='name', fate='name')
    """

    instance: Instance
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([*account_lines(self.entries, self.instance), *self.notes])

    def plot(self) -> "Chart":
        """Plot the demand, the reserve and the renewable output as they were read, beside the fleet's capacity.

        Returns
        -------
        matplotlib.figure.Figure
            MW against the hours from the start, as `ucray import --plot` saves it.
        """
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
    """Import tables as `import_tables` does, and return the instance with the account of how they were read.

    Parameters
    ----------
    units : path
        The table of units, or a MATPOWER case.
    load : path, optional
        The table of load, if it is not in the same file.
    **options
        Any keyword of `import_tables`.

    Returns
    -------
    ImportAccount

    Examples
    --------
    >>> import ucray
    >>> ucray.export_tables(ucray.load_instance("wood4"), "units.csv", "load.csv")
    >>> ucray.explain_import("units.csv", "load.csv")
    units.csv
      column  name  name
    ...
    Peak 600 MW, energy 3,590 MWh, periods of 60 minutes, fleet's capacity 690 MW.
    """
    given = Options(**{name: value for name, value in options.items() if value is not None})
    return ImportAccount(**TableImport(units, load, given).run()._asdict())
