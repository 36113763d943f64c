"""A DC network: lines with limits, N-1 contingencies and a penalty on overflow.

`formulation/line_limits.py` is its part of the MILP, and `flows.py` the verifier's own computation of the flows.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ucray.errors import InputError, brief, counted, label, unknown, within
from ucray.features.named_series import OVERFLOW, show_what_is_missed
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit
from ucray.model.contingencies import bridges
from ucray.model.feature import Feature
from ucray.model.instance import Instance
from ucray.model.parts import by_period
from ucray.model.registry import registered
from ucray.model.tolerances import FEASIBLE_MW, NEGLIGIBLE_MW
from ucray.model.unit import Unit, assign

SAME_LOAD_SHARE = 1e-12  # the buses' loads may differ from the demand by FEASIBLE_MW, or by this share of it


def _placed(instance: Instance) -> Iterator[tuple[str, Any]]:
    """All that stands at a bus, with the words that a message calls it by."""
    for unit in instance.units:
        yield f"unit {unit.name}", unit
    for feature in registered():
        for source in feature.sources(instance):
            yield f"{feature.source_word} {source.name}", source


def _check_places(instance: Instance) -> None:
    names = {bus.name for bus in instance.buses}
    for subject, member in _placed(instance):
        if member.bus is None and len(names) > 1:
            raise InputError(f"{subject} needs a bus")
        if member.bus is not None and member.bus not in names:
            with within(subject):
                raise unknown("bus", member.bus, names)
    for line in instance.lines:
        with within(f"line {line.name}"):
            for end in (line.source, line.target):
                if end not in names:
                    raise unknown("bus", end, names)
            if line.source == line.target:
                raise InputError(f"both of its ends are at bus {line.source}")
            if line.susceptance == 0:
                raise InputError("its susceptance is zero, so it could carry nothing; leave it out")


def _check_connected(instance: Instance) -> None:
    neighbours = defaultdict(list)
    for line in instance.lines:
        neighbours[line.source].append(line.target)
        neighbours[line.target].append(line.source)
    first = instance.buses[0].name
    reached = {first}
    frontier = {first}
    while frontier:
        frontier = {name for bus in frontier for name in neighbours[bus]} - reached
        reached |= frontier
    apart = [bus.name for bus in instance.buses if bus.name not in reached]
    if apart:
        raise InputError(
            f"the network is disconnected: no path of lines leads from bus {first} to {brief(apart)} "
            f"({len(apart):,} of {len(instance.buses):,} buses), over its {counted(len(instance.lines), 'line')}"
        )


def _check_loads(instance: Instance) -> None:
    totals = by_period((bus.load for bus in instance.buses), instance.hours).sum(axis=0)
    for hour, (total, demand) in enumerate(zip(totals, instance.demand, strict=True), 1):
        if not math.isclose(total, demand, rel_tol=SAME_LOAD_SHARE, abs_tol=FEASIBLE_MW):
            raise InputError(
                f"the buses' loads add up to {total:,.10g} MW at {instance.period_word} {hour}, "
                f"but the demand is {demand:,.10g}; make them equal"
            )


class Network(Feature):
    name = "network"
    title = "a network"
    merges_identical_units = True

    def present(self, instance: Instance) -> bool:
        return bool(instance.lines)

    def validate_unit(self, unit: Unit) -> None:
        if unit.bus is not None:
            assign(unit, bus=label("bus", unit.bus))

    def validate(self, instance: Instance) -> None:
        _check_places(instance)
        if instance.buses:
            _check_connected(instance)
            _check_loads(instance)
        if any(line.susceptance < 0 for line in instance.lines):  # only then can a connected network have no flows
            from ucray.features.network.flows import Flows  # loads SciPy

            Flows(instance)

    def validate_with_others(self, instance: Instance) -> None:
        if "renewables" in instance.features:
            raise InputError("renewable_max has no bus, so it cannot be combined with lines; use profiled_units")

    def remarks(self, instance: Instance) -> list[str]:
        listed = {index for index, line in enumerate(instance.lines) if line.outage}
        left_out = len(listed & bridges(instance))
        if not left_out:
            return []
        return [f"N-1 contingencies left out because they would split the network: {left_out:,} of {len(listed):,}."]

    def limit_injections(self, model: Formulation) -> None:
        from ucray.formulation.line_limits import LineLimits, has_limits

        if has_limits(model.instance):
            model.line_limits = LineLimits(
                model.instance, model.program, model.scale, model.blocks, model.injection_at, model.shed
            )

    def check(self, audit: Audit) -> None:
        from ucray.features.network.flows import Flows

        show_what_is_missed(audit)
        instance = audit.instance
        flows = Flows(instance)
        audit.verdict.flow = flows.intact(flows.net_injection(audit))
        overflow = flows.overflow(audit.verdict.flow)
        overflow[overflow < NEGLIGIBLE_MW] = 0
        prices = by_period((line.overflow_price for line in instance.lines), instance.hours)
        audit.verdict.charge("overflow", float(np.sum(prices * overflow)))
        audit.verdict.quantities[OVERFLOW] = float(overflow.sum()) * audit.verdict.period_hours
