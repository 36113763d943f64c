"""A feature from outside the package: a limit on the energy that a unit makes over the horizon."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import one_run, small_instance, unit

import ucray
from ucray.errors import number
from ucray.model.feature import Feature
from ucray.model.registry import Field, register, unregister
from ucray.model.unit import assign
from ucray.solvers import BUILT_IN
from ucray.solvers.priority_list import PriorityList


class EnergyLimits(Feature):
    name = "energy_limits"
    title = "energy limits"
    fields = (Field("energy_limit", "unit", "MWh"),)

    def validate_unit(self, unit):
        if getattr(unit, "energy_limit", None) is not None:
            assign(unit, energy_limit=number("energy_limit", unit.energy_limit, 0))

    def formulate_unit(self, model, block):
        limit = getattr(block.unit, "energy_limit", None)
        if limit:
            in_one_row = [(variables[np.newaxis], megawatts) for variables, megawatts in block.power]
            model.program.constrain(in_one_row, high=limit)

    def check_unit(self, audit, schedule):
        limit = getattr(schedule.unit, "energy_limit", None)
        if limit and sum(schedule.power) > limit + sum(schedule.tolerance):
            audit.verdict.fault(schedule.unit, audit.instance.hours - 1, "it has passed its energy limit")


@dataclass(frozen=True, kw_only=True)
class LimitedUnit(ucray.Unit):
    energy_limit: float | None = None


def limited_instance():
    """200 MWh are needed. Hydro makes its 120 at a price of 1, and gas the other 80 at 10."""
    hydro = LimitedUnit(**vars(unit("hydro", 0, 100, price=1)), energy_limit=120)
    return small_instance([hydro, unit("gas", 10, 100, price=10)], [50] * 4)


@pytest.fixture
def instance():
    register(EnergyLimits())
    yield limited_instance()
    unregister(EnergyLimits.name)


def all_on(instance, rng):
    return np.ones((len(instance.units), instance.hours))


def test_milp_honours_it(instance):
    row = one_run("milp", instance)
    assert row["objective"] == pytest.approx(120 + 800)
    assert np.sum(row["power"][0]) == pytest.approx(120)


def test_the_verifier_checks_it_and_the_dispatch_keeps_it(instance):
    greedy = ucray.Schedule(commitment=[[1] * 4, [0] * 4], power=[[50] * 4, [0] * 4])
    assert list(ucray.check(instance, greedy).faults) == ["unit hydro, hour 4: it has passed its energy limit"]
    assert ucray.check(instance, np.ones((2, 4))).objective == pytest.approx(120 + 800)


@pytest.mark.parametrize("solver", [*sorted(set(BUILT_IN) - {"milp", "ipso"}), all_on])
def test_a_solver_that_has_not_declared_it_refuses_it_by_name(instance, solver):
    with pytest.raises(ucray.InputError, match="cannot run small: it does not handle energy limits"):
        ucray.dry_run(instance=instance, solver=solver)


def test_it_is_refused_in_a_market_too(instance):
    market = ucray.Market(spot_price=[20] * 4, reserve_price=[0] * 4, reserve_call_probability=0)
    with pytest.raises(ucray.InputError, match="it does not handle energy limits"):
        ucray.dry_run(instance=replace(instance, market=market), solver="ipso")
    assert one_run("milp", replace(instance, market=market))["objective"] == pytest.approx(200 * 20 - 920)


def test_a_heuristic_that_declares_it_as_relaxed_ends_with_a_feasible_schedule(instance, monkeypatch):
    monkeypatch.setattr(PriorityList, "relaxed_for", ("energy_limits",))
    row = one_run("priority_list", instance)
    assert row["status"] == "ok" and np.sum(row["power"][0]) <= 120 + 1e-6


def test_its_field_goes_through_a_file(instance, tmp_path):
    ucray.save_instance(instance, tmp_path / "small.json")
    again = ucray.load_instance(tmp_path / "small.json")
    assert again.id == instance.id and again.features == ("energy_limits",)


def test_a_field_that_no_feature_declares_is_refused():
    with pytest.raises(ucray.InputError, match="no feature declares the field energy_limit"):
        limited_instance()
