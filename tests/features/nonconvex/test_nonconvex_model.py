"""Valve points, prohibited zones, losses and a free first period, as data and as the verifier's rules."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from nonconvex import judged
from support import REFERENCE, by_ucjl_rules, needs_reference, odd_instance, one_run, unit

import ucray
from ucray.diagnosis.elastic import diagnose
from ucray.library.catalogue import NONCONVEX_FILES


def plant(name="U", **fields):
    return ucray.Unit(**{"name": name, "p_min": 100, "p_max": 300, "cost_linear": 10} | fields)


def dispatch_problem(*units, demand=(200,), **fields):
    return ucray.Instance(name="small", units=units, demand=demand, **fields)


def test_the_ripple_is_part_of_the_fuel_cost():
    rippled = plant(valve_amplitude=50, valve_frequency=math.pi / 100)
    assert [rippled.fuel_cost(power) for power in (100, 150, 200, 250)] == pytest.approx([1000, 1550, 2000, 2550])
    half_hour = dispatch_problem(rippled, demand=[150], period_minutes=30)
    assert ucray.check(half_hour, [150]).objective == pytest.approx(775)
    assert one_run("milp", half_hour)["bound"] == pytest.approx(775)


def test_a_dispatch_problem_needs_no_switching_rules_or_reserve(tmp_path):
    record = {
        "demand": [200],
        "units": [{"p_min": 0, "p_max": 300, "cost_fixed": 5, "cost_linear": 1, "cost_quadratic": 0}],
    }
    (tmp_path / "short.json").write_text(json.dumps(record))
    instance = ucray.load_instance(tmp_path / "short.json")
    assert instance.units[0].must_run and instance.reserve == (0,)
    record["units"][0]["must_run"] = False
    (tmp_path / "short.json").write_text(json.dumps(record))
    with pytest.raises(ucray.InputError, match="the field min_up is missing"):
        ucray.load_instance(tmp_path / "short.json")
    with pytest.raises(ucray.InputError, match="the field min_down is missing"):
        plant(min_up=3)
    with pytest.raises(ucray.InputError, match="the field reserve is missing"):
        dispatch_problem(unit(p_max=300))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"prohibited_zones": [(120, 160), (150, 170)]}, "from 120 to 160 MW and from 150 to 170 MW overlap"),
        ({"prohibited_zones": [(90, 310)]}, "leaves no output"),
        ({"prohibited_zones": [(160, 120)]}, "must end above its start"),
        ({"prohibited_zones": [120, 160]}, "must be a list"),
        ({"valve_amplitude": 50}, "needs valve_frequency"),
        ({"valve_amplitude": 50, "valve_frequency": 42}, "radians per MW"),
        ({"valve_amplitude": math.nan, "valve_frequency": 0.04}, "finite"),
        (
            {"valve_amplitude": 5, "valve_frequency": 0.04, "cost_linear": 0, "cost_points": [(100, 1), (300, 2)]},
            "cannot be combined with cost_points",
        ),
        ({"initial_power": "any"}, "must be a number"),
        ({"initial_power": 340, "ramp_down": 30}, "at most 330"),
    ],
)
def test_a_bad_unit_is_refused(fields, message):
    with pytest.raises(ucray.InputError, match=message):
        plant(**fields)


def test_bad_losses_are_refused():
    gaing = ucray.load_instance("eld6")
    b = np.array(gaing.losses.b)
    cases = [
        ({"b": 100 * b, "b00": 0.0056}, "per unit on 100 MVA"),
        ({"b": b[:5, :5]}, "b has 5 rows, but there are 6 units"),
        ({"b": b[:5]}, "square"),
        ({"b": b, "b0": [0.1]}, "b0 has 1 numbers"),
    ]
    for fields, message in cases:
        with pytest.raises(ucray.InputError, match=message):
            replace(gaing, losses=ucray.Losses(**fields))


def test_an_asymmetric_matrix_is_remarked_on():
    notes = {name: " ".join(ucray.check(name, [200] * 6).notes) for name in ("eld6", "eld6-cec")}
    assert "not symmetric in 2 pairs" in notes["eld6-cec"] and "symmetric" not in notes["eld6"]


def test_an_unsupported_combination_or_solver_is_refused_by_name():
    network = ucray.load_instance("grid12")
    with pytest.raises(ucray.InputError, match=r"transmission losses cannot be combined with .*network"):
        replace(network, losses=ucray.Losses(b=1e-6 * np.eye(len(network.units))))
    cases = [
        ({"solver": "ga"}, "ga cannot run eld3: it does not handle valve points"),
        ({"solver": "random_search", "solver.encoding": "bits"}, "must be outputs"),
        ({"solver": "hpso", "solver.dispatch": "exact"}, "no exact dispatch"),
        ({"solver": "auto", "warm_start": [[1], [1], [1]]}, "holds only a commitment"),
        ({"solver": "random_search", "solver.encoding": "outputs", "instance": "grid12"}, "outputs does not handle"),
    ]
    for keys, message in cases:
        with pytest.raises(ucray.InputError, match=message):
            ucray.dry_run({"instance": "eld3"} | keys)


def test_the_verifier_knows_zones_and_losses():
    losses = ucray.Losses(b=[[1e-4, 0], [0, 0]], b0=[0, 0.01], b00=1)  # 4 + 1 + 1 MW at 200 and 100
    instance = dispatch_problem(plant("A", prohibited_zones=[(200, 220)]), plant("B"), demand=[294], losses=losses)
    found = ucray.check(instance, [200, 100])
    assert found.feasible and found.quantities == pytest.approx({"MWh lost": 6})
    found = ucray.check(instance, [210, 100])
    assert found.faults[0] == "unit A, hour 1: makes 210 MW, within its prohibited zone from 200 to 220 MW"
    assert found.balance_error == pytest.approx(310 - 6.41 - 294)


def test_a_zone_that_leaves_no_schedule_is_named():
    instance = dispatch_problem(plant(prohibited_zones=[(150, 250)]))
    assert one_run("milp", instance)["message"] == "the instance is proven infeasible"
    assert "without the prohibited zones of" in diagnose(instance).text


@needs_reference
@pytest.mark.parametrize("name", NONCONVEX_FILES)
def test_a_built_in_system_is_the_reference_one(name):
    assert ucray.load_instance(name) == ucray.load_instance(REFERENCE / "nonconvex" / f"{name}.json")


@pytest.mark.parametrize("seed", range(12))
def test_convex_solvers_agree_on_a_free_first_period(seed):
    tied = odd_instance(seed, 3, 4, ramps=True)
    instance = replace(tied, units=[replace(each, initial_power="free") for each in tied.units])
    if seed % 4 == 3:
        instance = by_ucjl_rules(instance)
    exact = one_run("milp", instance)
    rows = [one_run("auto", instance, iterations=300), one_run("ga", instance, iterations=60)]
    assert {row["status"] for row in rows} == {exact["status"]}
    if exact["status"] == "ok":
        assert [row["objective"] for row in rows] == pytest.approx([exact["objective"]] * 2, rel=1e-4)
        assert rows[0]["bound"] <= exact["objective"] + 1e-4
        assert seed % 4 == 3 or not REFERENCE.is_dir() or judged(instance, exact) == []


def test_a_free_first_period_frees_only_that_one():
    instance = dispatch_problem(plant(ramp_up=10, ramp_down=10, initial_power="free"), demand=[290, 285])
    assert ucray.check(instance, [[1, 1]]).feasible
    assert "falls by 20 MW" in ucray.check(instance, ucray.Schedule(commitment=[[1, 1]], power=[[290, 270]])).faults[0]
