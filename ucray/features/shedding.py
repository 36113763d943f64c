"""Load shedding: each bus may leave any part of its load unserved, at `shed_price`. There is never a surplus."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ucray.errors import series
from ucray.features.named_series import SHED, checked_series, show_what_is_missed
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit
from ucray.model.feature import SOURCE, Feature, Names, Series
from ucray.model.instance import Instance
from ucray.model.parts import by_period
from ucray.model.registry import Field
from ucray.model.tolerances import NEGLIGIBLE_MW
from ucray.model.unit import assign


def sheddable_load(instance: Instance) -> np.ndarray:
    """MW by [bus, hour]."""
    return np.maximum(by_period((bus.load for bus in instance.load_buses), instance.hours), 0)


def shed_by_bus(instance: Instance, shed: np.ndarray) -> dict[str, np.ndarray]:
    """The series for MW by [bus, hour]. If one row stands for all buses, each sheds the same share of its load."""
    if len(shed) < len(instance.load_buses):
        loads = sheddable_load(instance)
        shed = loads * np.divide(shed, loads.sum(axis=0), out=np.zeros_like(shed), where=shed > NEGLIGIBLE_MW)
    return {bus.name: row for bus, row in zip(instance.load_buses, shed, strict=True) if row.max() > NEGLIGIBLE_MW}


class Shedding(Feature):
    name = "shedding"
    title = "load shedding"
    merges_identical_units = True
    may_supply = True
    fields = (Field("shed_price", "instance", "money/MWh", hourly=True),)
    series = (Series("shed", "load shed", SOURCE),)

    def series_names(self, instance: Instance) -> Mapping[str, Names]:
        return {"shed": [bus.name for bus in instance.load_buses if instance.shed_price]}

    def validate(self, instance: Instance) -> None:
        given = instance.shed_price
        if given is None:
            return
        each_period = given if isinstance(given, Iterable) and not isinstance(given, str) else [given] * instance.hours
        prices = series("shed_price", each_period, 0, instance.period_word)
        instance.check_length("shed_price", prices)
        assign(instance, shed_price=prices)

    def formulate(self, model: Formulation) -> None:
        instance = model.instance
        loads = sheddable_load(instance).T
        model.shed = model.program.variables(loads > 0, 0, loads)
        model.add_cost(model.shed, np.array(instance.shed_price)[:, np.newaxis])
        model.injection.append((model.shed, 1))

    def solved_series(self, model: Formulation, values: np.ndarray) -> dict[str, Any]:
        return {"shed": shed_by_bus(model.instance, values[model.shed].T)}

    def check_sources(self, audit: Audit) -> None:
        show_what_is_missed(audit)
        verdict = audit.verdict
        verdict.charge("shedding", 0.0)
        by_bus = audit.schedule.series.get("shed", {})
        for bus in audit.instance.load_buses:
            if bus.name not in by_bus:
                continue
            limits = (0.0, np.maximum(bus.load, 0.0))
            shed = checked_series(audit, by_bus, bus.name, f"bus {bus.name} sheds", limits)
            audit.inject(bus.name, shed)
            verdict.charge("shedding", float(shed @ np.array(audit.instance.shed_price)))
            verdict.quantities[SHED] += float(shed.sum()) * verdict.period_hours
