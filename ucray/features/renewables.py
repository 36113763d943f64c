"""Free output that can be curtailed, between `renewable_min` and `renewable_max`.

It costs nothing and holds no reserve, so it needs no variables. It only widens the range of what the units may make.
"""

import math

from ucray.errors import InputError, series
from ucray.model.cost_curve import cost_curves
from ucray.model.feature import Feature
from ucray.model.instance import Instance, Needs
from ucray.model.registry import Field
from ucray.model.unit import assign


class Renewables(Feature):
    name = "renewables"
    title = "renewables"
    merges_identical_units = True
    fields = (
        Field("renewable_min", "instance", "MW", hourly=True),
        Field("renewable_max", "instance", "MW", ("renewable", "renewables"), hourly=True),
    )
    is_separable = True

    def validate(self, instance: Instance) -> None:
        for field in self.fields:
            given = getattr(instance, field.name)
            if given is not None:
                values = series(field.name, given, 0, instance.period_word)
                instance.check_length(field.name, values)
                assign(instance, **{field.name: values})
        if instance.renewable_min is None:
            return
        if instance.renewable_max is None:
            raise InputError("renewable_min needs renewable_max")
        hours = zip(instance.renewable_min, instance.renewable_max, instance.demand, strict=True)
        for hour, (least, most, demand) in enumerate(hours, 1):
            if least > most or (least > demand and not instance.has_sink):
                raise InputError(
                    f"renewable_min at {instance.period_word} {hour} ({least:g}) is above renewable_max or the demand"
                )

    def validate_with_others(self, instance: Instance) -> None:
        """The hourly dispatch takes all the free output that it can, which is best only if more output costs more."""
        for curve in cost_curves(instance):
            if any(segment.first_price < 0 for segment in curve.segments()):
                raise InputError(f"unit {curve.unit.name}: with renewables, fuel cost must not fall as output rises")

    def adjust_needs(self, instance: Instance, needs: Needs) -> Needs:
        none = (0.0,) * instance.hours
        lowest = -math.inf if instance.has_sink else 0.0  # what a sink takes counts as negative output
        offered = instance.renewable_max or none
        least = (max(load - free, lowest) for load, free in zip(needs.least, offered, strict=True))
        most = (load - forced for load, forced in zip(needs.most, instance.renewable_min or none, strict=True))
        return needs._replace(least=tuple(least), most=tuple(most))
