"""A market, in which the units sell energy and reserve for the most profit (Yuan et al. 2005, equations 1 to 5).

Demand and reserve become upper limits on sales. Reserve is paid, and burns fuel, only when it is called. With r the
probability of a call, a unit that makes p and sells reserve s expects to pay (1 - r) C(p) + r C(p + s).
"""

import numpy as np

from ucray.errors import LIMITS_PAGE, InputError
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit
from ucray.model.feature import Feature, features_of
from ucray.model.instance import Instance, Market, Needs
from ucray.model.registry import Field
from ucray.model.schedule import check_shape

OUTPUT, OUTPUT_PLUS_RESERVE = 0, 1  # a block's two outputs
# The features of a network, none of which is formulated for sales.
NOT_IN_A_MARKET = (
    "network", "storage", "profiled_units", "price_sensitive_loads", "shedding", "reserves", "varying_curves",
    "fixed_states",
)  # fmt: skip


def _market(instance: Instance) -> Market:
    assert instance.market is not None
    return instance.market


class MarketSales(Feature):
    name = "market"
    title = "profit instances"
    merges_identical_units = True
    fields = (
        Field("spot_price", "market", "money/MWh", ("price", "energyprice"), hourly=True),
        Field("reserve_price", "market", "money/MWh", hourly=True),
        Field("reserve_call_probability", "market", "share", ("callprobability",)),
    )
    is_separable = True

    def validate(self, instance: Instance) -> None:
        if instance.market is not None:
            instance.check_length("spot_price", instance.market.spot_price)
            instance.check_length("reserve_price", instance.market.reserve_price)

    def validate_with_others(self, instance: Instance) -> None:
        if {"ramps", "renewables"} & set(instance.features):
            raise InputError(f"a market cannot be combined with ramp limits or renewables. {LIMITS_PAGE}")
        for feature in features_of(instance):
            if feature.name in NOT_IN_A_MARKET:
                raise InputError(f"a market cannot be combined with {feature.title}. {LIMITS_PAGE}")

    def adjust_needs(self, instance: Instance, needs: Needs) -> Needs:
        return needs._replace(least=(0.0,) * instance.hours, must_serve=False)

    def prepare(self, model: Formulation) -> None:
        model.output_weight = 1 - _market(model.instance).reserve_call_probability

    def formulate_unit(self, model: Formulation, block: Block) -> None:
        """A second output holds power plus reserve. Reserve is the difference, so the first output loses its price."""
        market = _market(model.instance)
        spot_price = np.array(market.spot_price)
        expected_reserve_price = market.reserve_call_probability * np.array(market.reserve_price)
        output = block.outputs[OUTPUT].segments
        output_plus_reserve = model.add_output(block, market.reserve_call_probability)
        model.add_cost(block.on, -spot_price * block.unit.p_min)
        model.add_cost(output, -(spot_price - expected_reserve_price)[:, np.newaxis])
        model.add_cost(output_plus_reserve, -expected_reserve_price[:, np.newaxis])
        model.program.constrain([(output, 1), (output_plus_reserve, -1)], high=0)

    def formulate(self, model: Formulation) -> None:
        reserve_sold = []
        for block in model.blocks:
            reserve_sold += [(block.outputs[OUTPUT_PLUS_RESERVE].segments, 1), (block.outputs[OUTPUT].segments, -1)]
        model.program.constrain(reserve_sold, high=model.instance.reserve)

    def solved_series(self, model: Formulation, values: np.ndarray) -> dict[str, np.ndarray]:
        reserve = [
            block.outputs[OUTPUT_PLUS_RESERVE].above_minimum(values) - block.outputs[OUTPUT].above_minimum(values)
            for block in model.blocks
        ]
        return {"reserve": np.maximum(reserve, 0.0)}

    def prepare_audit(self, audit: Audit) -> None:
        audit.call_probability = _market(audit.instance).reserve_call_probability
        if audit.schedule.reserve is None:
            return
        reserve = np.asarray(audit.schedule.reserve, dtype=float)
        check_shape(audit.instance, "reserve", reserve)
        for schedule, row in zip(audit.units, reserve.tolist(), strict=True):
            schedule.reserve_sold = row

    def check(self, audit: Audit) -> None:
        market = _market(audit.instance)
        verdict = audit.verdict
        reserve_sold = np.sum([schedule.reserve_sold for schedule in audit.units], axis=0).tolist()
        for hour, (sold, most) in enumerate(zip(reserve_sold, audit.instance.reserve, strict=True)):
            verdict.revenue += market.spot_price[hour] * audit.injection[hour]
            verdict.revenue += market.reserve_call_probability * market.reserve_price[hour] * sold
            if sold > most + audit.tolerance[hour]:
                verdict.fault(
                    None, hour, f"the units sell {sold:.10g} MW of reserve, above the limit of {most:.10g} MW"
                )
