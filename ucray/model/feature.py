"""A feature is an optional part of the problem, such as ramp limits or a market.

It declares its fields and its series, says whether an instance has it, adds its part to the MILP, and checks and
evaluates its part of a schedule. Everything else reaches features through this class, so a new one is a module and a
registration. Every method has a default, and a feature overrides those that it needs.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ucray.model.audit import Audit, UnitSchedule
from ucray.model.instance import HourlyEstimate, Instance, Needs
from ucray.model.registry import Field, registered_as
from ucray.model.unit import Quadratic, Unit

Names = Sequence[str] | Mapping[str, Sequence[str]]  # those in a series, or by reserve those of its units
SOURCE = 1
SINK = -1


class Series(NamedTuple):
    """A part of a schedule that maps names to MW per hour. Files, stored runs and reports follow this declaration."""

    name: str
    title: str  # in a figure's legend
    sign: int = 0  # SOURCE or SINK, if it is in the power balance


class Feature:
    name: ClassVar[str]  # how solvers name it when they declare their support
    title: ClassVar[str]  # how messages name it
    source_word: ClassVar[str] = "source"  # and each of its `sources`
    fields: ClassVar[tuple[Field, ...]] = ()
    series: ClassVar[tuple[Series, ...]] = ()
    # Whether an hour can still be dispatched on its own. If not, it has intertemporal or network constraints.
    is_separable: ClassVar[bool] = False
    is_convex: ClassVar[bool] = True  # whether the dispatch of a commitment stays a convex problem
    only_restricts: ClassVar[bool] = False  # whether a bound from the hourly kernels holds in spite of it
    may_supply: ClassVar[bool] = False  # whether it can meet a demand that the units' ordinary limits cannot
    merges_identical_units: ClassVar[bool] = False  # whether they may share variables that count them
    # Whether its variables meet the units only through `model.inject`, at the buses of its `sources`. A decomposition
    # then needs nothing more of it, and takes its `formulate` into the master problem.
    only_injects: ClassVar[bool] = False

    # The data

    def present(self, instance: Instance) -> bool:
        """Whether the instance has this feature. By default, whether it has a source, or a field that is not zero."""
        owners = {"unit": instance.units, "instance": [instance], "market": [instance.market]}
        values = (getattr(owner, field.name, None) for field in self.fields for owner in owners[field.owner])
        return any(values) or bool(self.sources(instance))

    def sources(self, instance: Instance) -> Sequence[Any]:
        """What it adds that supplies or takes power. Each has a `name` and a `bus`."""
        return ()

    def series_names(self, instance: Instance) -> Mapping[str, Names]:
        """For each of its series, the names that it may hold. By default, those of its sources."""
        return {own.name: [source.name for source in self.sources(instance)] for own in self.series}

    def validate_unit(self, unit: Unit) -> None:
        """Raise InputError for a bad field, and store good ones in their canonical type. Called for every unit."""

    def validate(self, instance: Instance) -> None:
        """The same for the instance's own fields. Called for every instance."""

    def validate_with_others(self, instance: Instance) -> None:
        """Refuse what it cannot be combined with. Called for an instance that has it, once every field is valid."""

    def remarks(self, instance: Instance) -> list[str]:
        """Sentences on any part of the data that has no effect. They are shown beside every result."""
        return []

    # The hourly model, which the kernels, the MILP and the dispatch all read

    def adjust_needs(self, instance: Instance, needs: Needs) -> Needs:
        """What the units must make together, given this feature."""
        return needs

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        """Change what a search with relaxed support aims at. The dispatch and the verifier do not read this."""

    def running_cost(self, instance: Instance, unit: Unit) -> Quadratic | None:
        """What an hour on costs besides fuel. It must be convex."""
        return None

    def stop_cost(self, unit: Unit) -> float:
        return 0.0

    def hours_held_on(self, unit: Unit) -> int:
        """For how many hours from the start the unit may not stop."""
        return 0

    def forbids_stop(self, unit: Unit) -> bool:
        """Whether an interval that the unit starts must last to the end."""
        return False

    # The MILP. `model` is a `Formulation` and `block` a `Block`, both of `ucray.formulation`

    def may_merge(self, unit: Unit) -> bool:
        return self.merges_identical_units

    def prepare(self, model: Any) -> None:
        """Called once the blocks have their on, start and stop variables, and before they have any output."""

    def formulate_unit(self, model: Any, block: Any) -> None:
        """Add the variables and rows of one block of units."""

    def formulate(self, model: Any) -> None:
        """Add those that span blocks. A source or a sink calls `model.inject`."""

    def limit_injections(self, model: Any) -> None:
        """Called once every feature has made its injections."""

    def solved_series(self, model: Any, values: np.ndarray) -> dict[str, Any]:
        """Its series in a solution. By default, the values of the `model.named_variables` under each one's name."""
        return {own.name: model.named_values(own.name, values) for own in self.series}

    # The verifier. These use nothing from the two groups above but the instance's needs

    def prepare_audit(self, audit: Audit) -> None:
        """Called before any check."""

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        """Add one unit's faults and costs to `audit.verdict`."""

    def check_sources(self, audit: Audit) -> None:
        """Add those of its own sources and sinks, and pass their power to `audit.inject`."""

    def check(self, audit: Audit) -> None:
        """Add those that span units. Every injection is known by now."""


def features_of(instance: Instance) -> list[Feature]:
    return registered_as(instance.features)


def hourly_bound_holds(instance: Instance) -> bool:
    """To relax ramp limits only widens a problem, but an hourly estimate of storage or the like can narrow it."""
    return all(feature.is_separable or feature.only_restricts for feature in features_of(instance))


def remarks_on(instance: Instance) -> list[str]:
    return [remark for feature in features_of(instance) for remark in feature.remarks(instance)]
