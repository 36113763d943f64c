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
    """Each array has one row per unit, in the instance's order, and one column per hour.

    The fields from `shed` on map names to MW per hour. A name that is missing stands for zeros. `series` holds any
    other series in the same way, such as those of a feature from outside ucray.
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
        """Each period's cost of one more MWh, under the exact dispatch of this commitment."""
        return self._prices().system

    def bus_prices(self) -> dict[str, np.ndarray]:
        """The same at each bus, by its name."""
        return dict(self._prices().by_bus)

    def flows(self) -> dict[str, np.ndarray]:
        """The MW on each line of the intact network, from its source to its target, by its name."""
        instance = instance_of(self)
        flow = verify(instance, with_dispatch(instance, as_record(self))).flow
        return {} if flow is None else {line.name: row for line, row in zip(instance.lines, flow, strict=True)}

    def plot(self, kind: str = "dispatch", *, paper: bool = False) -> "Figure":
        """A figure of the kind "dispatch", "commitment", "congestion" or "storage"."""
        from ucray.analysis.schedule_view import schedule_chart

        return schedule_chart(as_record(self), kind, paper)

    def _repr_html_(self) -> str | None:
        from ucray.analysis.schedule_view import schedule_html

        return None if self.instance is None else schedule_html(as_record(self))

    def save(self, path: PathLike, *, price_seconds: float = PRICE_SECONDS) -> None:
        """Write a schedule file, or a table with one row per hour if the name ends in .csv, .tsv or .xlsx.

        The schedule is written at once. Its prices are added if they take no longer than `price_seconds`.
        """
        from ucray.formats.schedule_writing import save_schedule

        save_schedule(as_record(self), path, self._prices, price_seconds)


def for_users(record: ScheduleRecord) -> Schedule:
    numbers = {name: getattr(record, name) for name in NUMBERS}
    fields = as_fields(record)
    fields["series"] = fields["series"] or {}
    return Schedule(**fields, **numbers, instance=record.instance)
