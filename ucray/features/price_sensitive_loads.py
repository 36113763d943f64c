"""Loads on top of the demand, each served as far as its revenue pays for it. The revenue counts as a negative cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ucray.features.named_series import checked_series
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit
from ucray.model.feature import SINK, Feature, Series
from ucray.model.instance import HourlyEstimate, Instance


class PriceSensitiveLoads(Feature):
    name = "price_sensitive_loads"
    title = "price-sensitive loads"
    source_word = "price-sensitive load"
    series = (Series("served", "optional loads", SINK),)
    merges_identical_units = True
    only_injects = True

    def sources(self, instance: Instance) -> Sequence[Any]:
        return instance.price_sensitive_loads

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        for load in instance.price_sensitive_loads:
            estimate.ceiling += load.demand

    def formulate(self, model: Formulation) -> None:
        for load in model.instance.price_sensitive_loads:
            served = model.program.variables(model.every_hour, 0, load.demand)
            model.add_cost(served, np.negative(load.revenue))
            model.inject(load.bus, [(served, -1)])
            model.named_variables["served"][load.name] = served

    def check_sources(self, audit: Audit) -> None:
        for load in audit.instance.price_sensitive_loads:
            wording = f"price-sensitive load {load.name} takes"
            served = checked_series(audit, audit.schedule.series.get("served"), load.name, wording, (0.0, load.demand))
            audit.inject(load.bus, -served)
            audit.verdict.charge("price-sensitive load", -float(np.sum(served * load.revenue)))
