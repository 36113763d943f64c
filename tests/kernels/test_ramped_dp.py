"""The ramped DP against the optimisation model, in which one unit sells its output and its room at given prices."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from support import by_ucjl_rules, odd_unit, small_instance

import ucray
from ucray.formulation.formulation import Formulation
from ucray.kernels.dual.ramped_dp import LocalPrices, new_response, new_work, respond
from ucray.kernels.dual.ramped_units import TANGENTS, ramped_units
from ucray.verification.verifier import verify

UNITS_PER_CASE = 100


class Selling(Formulation):
    def __init__(self, instance, prices):
        self.unit_prices = prices
        super().__init__(instance, merge=False)

    def _meet_needs(self):
        (block,) = self.blocks
        for terms, (by_hour,) in zip((block.power, block.headroom), self.unit_prices, strict=True):
            for variables, weights in terms:
                variables, weights = np.broadcast_arrays(variables, weights)
                self.add_cost(variables, -(weights.T * by_hour).T)


def by_milp(instance, prices):
    model = Selling(instance, prices)
    model.program.make_integer(model.integers)
    model.program.highs.setOptionValue("mip_rel_gap", 0)
    while model.program.solve(integer=True) == highspy.HighsModelStatus.kOptimal:
        values = model.program.values()
        if model.understatement(values) < 0.01 or not model.cut_off(values):
            return model.scale * model.program.highs.getObjectiveValue() + model.understatement(values)
    return np.inf


def case(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.integers(1, 15))
    only = odd_unit(rng, "U", hours, ramps=True)
    only = replace(only, shutdown_cost=rng.choice([0, 60]), cost_quadratic=only.cost_quadratic * (seed % 4 == 0))
    instance = small_instance([only], [1] * hours, [1] * hours)
    energy = rng.normal(17, 12, (1, hours))
    reserve = np.maximum(rng.normal(0, 5, (1, hours)), 0) * (seed % 3 > 0)
    return by_ucjl_rules(instance) if seed % 2 else instance, LocalPrices(energy, reserve)


@pytest.mark.parametrize("hundred", [0, 1, *(pytest.param(number, marks=pytest.mark.long) for number in range(2, 40))])
def test_its_value_is_the_models_and_its_schedule_keeps_the_rules(hundred):
    switching = 0
    for seed in range(hundred * UNITS_PER_CASE, (hundred + 1) * UNITS_PER_CASE):
        instance, prices = case(seed)
        (only,) = instance.units
        units = ramped_units(instance, {})
        found = new_response(units.states.shape)
        respond(units, prices, units.states, np.full(1, np.inf), new_work(units, 32), found)
        below_tangents = instance.hours * only.cost_quadratic * ((only.p_max - only.p_min) / TANGENTS) ** 2
        assert found.value[0] == pytest.approx(by_milp(instance, prices), abs=0.02 + below_tangents), seed
        if found.value[0] == np.inf:
            continue
        served = replace(instance, demand=found.power[0], reserve=found.headroom[0])
        verdict = verify(served, ucray.Schedule(commitment=found.on, power=found.power))
        assert not verdict.faults and found.cost[0] == pytest.approx(verdict.objective, abs=1e-6 + below_tangents), seed
        switching += np.ptp(found.on)
    assert switching > 15
