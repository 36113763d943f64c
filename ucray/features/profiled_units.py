"""Plants with no commitment, such as wind farms: any output between two profiles, at a price, and no reserve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ucray.errors import within
from ucray.features.named_series import checked_series
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit
from ucray.model.feature import SOURCE, Feature, Series
from ucray.model.instance import HourlyEstimate, Instance


class ProfiledUnits(Feature):
    name = "profiled_units"
    title = "profiled units"
    source_word = "profiled unit"
    series = (Series("profiled", "profiled units", SOURCE),)
    merges_identical_units = True
    may_supply = True
    only_injects = True

    def sources(self, instance: Instance) -> Sequence[Any]:
        return instance.profiled_units

    def validate(self, instance: Instance) -> None:
        for plant in instance.profiled_units:
            with within(f"profiled unit {plant.name}"):
                plant.check_order("p_min", "p_max")

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        for plant in instance.profiled_units:
            estimate.load -= plant.p_max
            estimate.ceiling -= plant.p_min

    def formulate(self, model: Formulation) -> None:
        outputs = model.named_variables["profiled"]
        for plant in model.instance.profiled_units:
            output = model.program.variables(model.every_hour, plant.p_min, plant.p_max)
            model.add_cost(output, plant.cost)
            model.inject(plant.bus, [(output, 1)])
            outputs[plant.name] = output

    def check_sources(self, audit: Audit) -> None:
        for plant in audit.instance.profiled_units:
            wording = f"profiled unit {plant.name} makes"
            made = checked_series(
                audit, audit.schedule.series.get("profiled"), plant.name, wording, (plant.p_min, plant.p_max)
            )
            audit.inject(plant.bus, made)
            audit.verdict.charge("profiled unit", float(np.sum(made * plant.cost)))
