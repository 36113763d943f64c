"""A schedule as users see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ucray.files import PathLike
from ucray.model.schedule import (
    NUMBERS,
    PRICE_SECONDS,
    ByName,
    Prices,
    ScheduleRecord,
    as_fields,
    as_record,
    instance_of,
)
from ucray.verification.plain_dispatch import with_dispatch
from ucray.verification.prices import prices_of
from ucray.verification.verifier import verify

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(ScheduleRecord):
    """A commitment and its dispatch, as `solve` and `Results.schedule` return them.

    The arrays have one row per unit, in the instance's order, and one column per period. The attributes from `shed` on
    map a name to its MW in each period, and a name that is missing stands for zeros. In a notebook, a schedule shows
    as a figure and a table.

    Attributes
    ----------
    commitment : ndarray
        1 where a unit is on, and 0 where it is off.
    power : ndarray or None
        Output in MW.
    reserve : ndarray or None
        In a market, the reserve sold in MW.
    objective : float or None
        The cost, or in a market the profit.
    bound : float or None
        The solver's bound on the optimum.
    seconds : float or None
        The solver's time.
    instance : Instance or None
        The instance that it solves.
    shed : mapping or None
        The load shed at each bus. An instance without buses sheds under the name "system".
    profiled : mapping or None
        The output of each profiled unit.
    served : mapping or None
        What each price-sensitive load is served.
    charge, discharge : mapping or None
        The rates of each storage unit.
    reserves : mapping or None
        By reserve and then by unit, what the units that are eligible for several reserves hold for each.
    series : mapping
        Any other series by its name, such as one of a feature from outside ucray.

    Examples
    --------
    >>> import ucray
    >>> schedule = ucray.solve(instance="wood4", solver="milp")
    >>> print(schedule.commitment)
    [[1 1 1 1 1 1 1 1]
     [1 1 1 1 0 0 0 1]
     [0 1 1 1 1 1 1 0]
     [0 0 1 0 1 0 0 0]]
    >>> print(schedule.power[:, 2].round())  # in hour 3
    [300. 250.  30.  20.]
    >>> schedule.save("schedule.json")
    """

    shed: ByName | None = field(default=None, repr=False)
    profiled: ByName | None = field(default=None, repr=False)
    served: ByName | None = field(default=None, repr=False)
    charge: ByName | None = field(default=None, repr=False)
    discharge: ByName | None = field(default=None, repr=False)
    reserves: Mapping[str, ByName] | None = field(default=None, repr=False)

    def _prices(self) -> Prices:
        return prices_of(instance_of(self), np.asarray(self.commitment))

    def marginal_prices(self) -> np.ndarray:
        """The cost of one more MWh in each period, under the economic dispatch of this commitment.

        Returns
        -------
        ndarray
            One price per period. On a network it is the mean of the buses' prices, weighted by their loads.

        Raises
        ------
        InputError
            With valve points, prohibited zones or losses, for which ucray gives no prices.
        """
        return self._prices().system

    def bus_prices(self) -> dict[str, np.ndarray]:
        """The locational marginal prices (LMP), under the economic dispatch of this commitment.

        Returns
        -------
        dict
            By the name of each bus, its price per MWh in each period.
        """
        return dict(self._prices().by_bus)

    def flows(self) -> dict[str, np.ndarray]:
        """The power flows in the intact network.

        Returns
        -------
        dict
            By the name of each line, the MW from its source to its target in each period.
        """
        instance = instance_of(self)
        flow = verify(instance, with_dispatch(instance, as_record(self))).flow
        return {} if flow is None else {line.name: row for line, row in zip(instance.lines, flow, strict=True)}

    def plot(self, kind: str = "dispatch", *, paper: bool = False) -> "Figure":
        """Draw the schedule.

        Parameters
        ----------
        kind : {"dispatch", "commitment", "congestion", "storage", "cost-curves"}
            The units' outputs stacked by period, a cell for each unit and period, the most loaded lines, the
            storage units' levels and outputs, or the outputs on cost curves that are not convex.
        paper : bool
            Whether the figure has the width and type of an IEEE column, and no title.

        Returns
        -------
        matplotlib.figure.Figure
            Its `get_label()` is a caption.
        """
        from ucray.analysis.schedule_view import schedule_chart

        return schedule_chart(as_record(self), kind, paper)

    def _repr_html_(self) -> str | None:
        from ucray.analysis.schedule_view import schedule_html

        return None if self.instance is None else schedule_html(as_record(self))

    def save(self, path: PathLike, *, price_seconds: float = PRICE_SECONDS) -> None:
        """Write the schedule at once, and then add its marginal prices.

        Parameters
        ----------
        path : str or path
            A name that ends in .csv, .tsv or .xlsx gives a table with one row per period, and any other a schedule
            file in JSON.
        price_seconds : float
            The prices are left out if they take longer than this, as they can on a large network.
        """
        from ucray.formats.schedule_writing import save_schedule

        save_schedule(as_record(self), path, self._prices, price_seconds)


def for_users(record: ScheduleRecord) -> Schedule:
    numbers = {name: getattr(record, name) for name in NUMBERS}
    fields = as_fields(record)
    fields["series"] = fields["series"] or {}
    return Schedule(**fields, **numbers, instance=record.instance)
