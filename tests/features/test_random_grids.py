"""Seeded properties of small grids: the solvers against enumeration and the outside judge, and flows after outages."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from grids import judged, random_file, written
from support import DATA, needs_reference, odd_instance, with_stops_and_emissions

import ucray
from ucray.features.network.flows import Flows
from ucray.formulation.sensitivities import INTACT, Sensitivities
from ucray.solvers.branch_and_price.generation import Generator
from ucray.verification.plain_dispatch import plain_dispatch
from ucray.verification.verifier import verify

FOUND_NOTHING = re.compile("no feasible schedule was found|the instance is proven infeasible")


def solved(instance, solver, **keys):
    """None if the solver found no schedule. If it raised, the test fails."""
    try:
        return ucray.solve(instance=instance, solver=solver, **keys)
    except ucray.NoSchedule as error:
        assert FOUND_NOTHING.search(str(error)), error
        return None


def test_a_solvers_crash_is_not_taken_for_an_infeasible_instance():
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        solved("wood4", f"{DATA}/broken.py:raises")


def by_enumeration(instance):
    shape = (len(instance.units), instance.hours)
    costs = [np.inf]
    for states in itertools.product((0, 1), repeat=shape[0] * shape[1]):
        commitment = np.reshape(states, shape)
        verdict = verify(instance, plain_dispatch(instance, commitment))
        costs += [] if verdict.faults else [verdict.objective]
    return min(costs)


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 40))])
def test_milp_and_auto_equal_enumeration(seed, tmp_path):
    instance = ucray.load_instance(written(random_file(seed, units=2), tmp_path))
    optimum = by_enumeration(instance)
    for solver in ("milp", "auto"):
        schedule = solved(instance, solver)
        assert (schedule.objective if schedule else np.inf) == pytest.approx(optimum, rel=1e-6)
        assert schedule is None or schedule.bound <= optimum + 1e-6 * abs(optimum)


@needs_reference
@pytest.mark.parametrize(
    "seed", [*range(100, 124), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(124, 300))]
)
def test_the_outside_judge_accepts_every_solvers_schedule_at_its_cost(seed, tmp_path):
    path = written(random_file(seed, units=4, periods=4, bus_count=5), tmp_path)
    exact = solved(path, "milp")
    ours = solved(path, "auto")
    heuristic = solved(path, "ga", max_evaluations=500)
    if exact is None:
        assert ours is None and heuristic is None
        return
    assert ours.objective == pytest.approx(exact.objective, rel=1e-6)
    assert heuristic.objective >= exact.objective - 1e-6 * abs(exact.objective)
    assert [judged(path, schedule) for schedule in (exact, ours, heuristic)] == [[], [], []]


@pytest.mark.parametrize("seed", range(100, 110))
def test_auto_in_haste_still_has_a_schedule_and_a_true_bound(seed, tmp_path, monkeypatch):
    path = written(random_file(seed, units=4, periods=4, bus_count=5), tmp_path)
    exact = solved(path, "milp")
    monkeypatch.setattr(Generator, "is_in_haste", lambda generator: True)
    hurried = solved(path, "auto", **{"solver.iterations": 2})
    assert (hurried is None) == (exact is None)
    if exact:
        assert hurried.bound - 1e-6 * abs(exact.objective) <= exact.objective <= hurried.objective * (1 + 1e-6)


@needs_reference
@pytest.mark.parametrize("seed", range(200, 215))
def test_the_verifier_and_the_outside_judge_agree_on_spoilt_schedules(seed, tmp_path):
    path = written(random_file(seed, units=4, periods=4), tmp_path)
    schedule = solved(path, "milp")
    rng = np.random.default_rng(seed)
    for _ in range(30 if schedule else 0):
        power = schedule.power.copy()
        giver, taker = rng.choice(4, 2, replace=False)
        period = rng.integers(4)
        moved = power[giver, period] * rng.choice([1, rng.uniform(0, 0.4)])
        power[[giver, taker], period] += [-moved, moved]
        commitment = np.where(power == schedule.power, schedule.commitment, power > 0)
        spoilt = replace(schedule, commitment=commitment, power=power)
        verdict = verify(schedule.instance, spoilt)
        assert bool(verdict.faults) == bool(judged(path, replace(spoilt, objective=verdict.objective)))


@pytest.mark.parametrize("seed", range(25))
def test_auto_equals_milp_with_a_battery_beside_the_older_features(seed):
    battery = ucray.Storage(name="B", level_max=40, charge_max=20, discharge_max=20, charge_efficiency=0.9)
    instance = with_stops_and_emissions(odd_instance(seed, units=4, hours=5, ramps=seed % 3 > 0), seed)
    instance = replace(instance, storage=[battery], shed_price=500 if seed % 2 else None)
    exact = solved(instance, "milp")
    ours = solved(instance, "auto")
    assert (ours is None) == (exact is None)
    if exact:
        assert ours.objective == pytest.approx(exact.objective, rel=2e-6)
        assert ours.bound <= exact.objective * (1 + 1e-7)


def plain_flows(instance, lines, injection):
    """By solving the dense system. None if these lines do not connect the buses."""
    names = [bus.name for bus in instance.buses]
    incidence = np.array([[(name == line.source) - (name == line.target) for name in names] for line in lines])
    if np.linalg.matrix_rank(incidence) < len(names) - 1:
        return None
    weighted = incidence * np.array([[line.susceptance] for line in lines])
    # The last bus has the angle 0. A pseudo-inverse would have to guess which singular value is rounding.
    flows = weighted[:, :-1] @ np.linalg.solve((incidence.T @ weighted)[:-1, :-1], injection[:-1])
    assert incidence.T @ flows == pytest.approx(injection)
    return flows


@pytest.mark.parametrize("seed", range(30))
def test_flows_after_an_outage_are_those_of_the_smaller_grid(seed, tmp_path):
    instance = ucray.load_instance(written(random_file(seed, bus_count=5 + seed), tmp_path)).per_period
    lines = instance.lines
    injection = np.random.default_rng(seed).normal(0, 25, (len(instance.buses), instance.hours))
    injection -= injection.mean(axis=0)
    flows = Flows(instance)
    normal, emergency = flows.limits()
    intact = plain_flows(instance, lines, injection)
    after = {INTACT: intact}
    for lost, line in enumerate(lines):
        smaller = plain_flows(instance, lines[:lost] + lines[lost + 1 :], injection)
        if line.outage and smaller is not None:
            after[lost] = np.insert(smaller, lost, 0, axis=0)
    excess = np.max([np.abs(flow) - (normal if lost == INTACT else emergency) for lost, flow in after.items()], axis=0)

    assert flows.intact(injection) == pytest.approx(intact)
    assert flows.overflow(intact) == pytest.approx(np.maximum(excess, 0), abs=1e-8)
    grid = Sensitivities(instance)
    found = np.zeros(excess.shape)
    for limit, megawatts in grid.excesses(injection + grid.load):
        found[limit.line, limit.period] = megawatts
        weights, most = grid.row(limit)
        assert weights @ (injection + grid.load)[:, limit.period] - most == pytest.approx(megawatts, abs=1e-6)
    assert found == pytest.approx(np.maximum(excess, 0), abs=1e-8)
