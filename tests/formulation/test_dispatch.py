"""The model with its commitment fixed, against bisection and against the kernel."""

from dataclasses import replace

import numpy as np
import pytest
from support import by_ucjl_rules, odd_instance, some_or_all_seeds, with_stops_and_emissions

import ucray
from ucray.formulation.dispatch import model_dispatch
from ucray.kernels.horizon.dispatch import is_feasible
from ucray.solvers.dispatcher import Dispatcher
from ucray.verification.plain_dispatch import plain_dispatch
from ucray.verification.verifier import verify


@pytest.mark.parametrize("kind", ["cost", "profit", "ramps"])
@some_or_all_seeds
def test_the_model_dispatches_as_bisection_does(kind, every):
    feasible = 0
    for seed in range(0, 90, every):
        instance = odd_instance(seed, 4, 5, kind == "profit", kind == "ramps")
        instance = with_stops_and_emissions(instance, seed) if seed % 2 else instance
        commitment = (np.random.default_rng(seed).random((4, 5)) < 0.6).astype(np.uint8)
        ucray.repair(ucray.pricer(instance), commitment)
        plain = plain_dispatch(instance, commitment)
        expected = verify(instance, plain)
        found = model_dispatch(instance, commitment)
        assert (found is not None and found.feasible) == (not expected.faults), seed
        if not expected.faults:
            verdict = verify(instance, found.schedule)
            assert not verdict.faults and verdict.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-3)
            feasible += 1
    assert feasible > 20 / every


def cost_of(instance, commitment, found):
    if found is None or not found.feasible:
        return None
    verdict = verify(instance, found.schedule)
    assert not verdict.faults
    return verdict.objective


@pytest.mark.parametrize("kind", ["ramps", "ucjl", "shedding", "shedding alone", "battery"])
def test_the_kernels_dispatch_and_its_schedule_cost_what_the_model_does(kind):
    feasible = 0
    for seed in range(14):
        instance = odd_instance(seed, 4, 5, ramps=kind != "shedding alone")
        instance = instance if kind == "ramps" else by_ucjl_rules(instance)
        if "shedding" in kind:
            instance = replace(instance, shed_price=[14, 300][seed % 2])
        if kind == "battery":
            battery = ucray.Storage(name="B", level_max=40, charge_max=20, discharge_max=20, charge_efficiency=0.9)
            instance = replace(instance, storage=[battery])
        dispatcher = Dispatcher(instance)
        for number, chances in enumerate(np.random.default_rng(seed).random((3, 4, 5))):
            commitment = (chances < 0.6).astype(np.uint8)
            if number or kind == "ramps":  # the first may break a minimum time
                ucray.repair(ucray.pricer(instance), commitment)
            expected = cost_of(instance, commitment, model_dispatch(instance, commitment))
            found = dispatcher.evaluate(commitment)
            by_kernel = found.cost if is_feasible(found) else None
            of_its_schedule = cost_of(instance, commitment, dispatcher.dispatch(commitment))
            assert [by_kernel, of_its_schedule] == [expected and pytest.approx(expected, rel=1e-6)] * 2, seed
            feasible += expected is not None
    assert feasible > 5
