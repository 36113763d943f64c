"""Loads on top of the demand, each served as far as its revenue pays for it. The revenue counts as a negative cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ucray.features.named_series import checked_series
from ucray.model.audit import Audit
from ucray.model.feature import Feature
from ucray.model.instance import HourlyEstimate, Instance
from ucray.model.unit import Unit

if TYPE_CHECKING:
    from ucray.program.formulation import Formulation


class PriceSensitiveLoads(Feature):
    name = "price_sensitive_loads"
    title = "price-sensitive loads"

    def present(self, instance: Instance) -> bool:
        return bool(instance.price_sensitive_loads)

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        for load in instance.price_sensitive_loads:
            estimate.ceiling += load.demand

    def may_merge(self, unit: Unit) -> bool:
        return True

    def formulate(self, model: Formulation) -> None:
        for load in model.instance.price_sensitive_loads:
            served = model.program.variables(model.every_hour, 0, load.demand)
            model.add_cost(served, np.negative(load.revenue))
            model.inject(load.bus, [(served, -1)])
            model.named_variables["served"][load.name] = served

    def series(self, model: Formulation, values: np.ndarray) -> dict[str, Any]:
        return {"served": model.named_values("served", values)}

    def check_sources(self, audit: Audit) -> None:
        for load in audit.instance.price_sensitive_loads:
            wording = f"price-sensitive load {load.name} takes"
            served = checked_series(audit, audit.schedule.served, load.name, wording, (0.0, load.demand))
            audit.inject(load.bus, -served)
            audit.verdict.charge("price-sensitive load", -float(np.sum(served * load.revenue)))
