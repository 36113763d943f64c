"""The model with its commitment fixed, against the two dispatches that are written by hand."""

import numpy as np
import pytest
from support import odd_instance, with_stops_and_emissions

import ucray
from ucray.program.dispatch import model_dispatch
from ucray.verify.plain_dispatch import plain_dispatch
from ucray.verify.verifier import verify


@pytest.mark.parametrize("kind", ["cost", "profit", "ramps"])
def test_the_model_dispatches_as_bisection_and_the_presolved_ramps_do(kind):
    feasible = 0
    for seed in range(90):
        instance = odd_instance(seed, 4, 5, kind == "profit", kind == "ramps")
        instance = with_stops_and_emissions(instance, seed) if seed % 2 else instance
        commitment = (np.random.default_rng(seed).random((4, 5)) < 0.6).astype(np.uint8)
        ucray.repair(ucray.pricer(instance), commitment)
        plain = plain_dispatch(instance, commitment)
        expected = verify(instance, plain.schedule(commitment))
        found = model_dispatch(instance, commitment)
        assert (found is not None and found.feasible) == (not expected.faults), seed
        if not expected.faults:
            verdict = verify(instance, ucray.Schedule(commitment=commitment, power=found.power, **found.series))
            assert not verdict.faults and verdict.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-3)
            feasible += 1
    assert feasible > 20
