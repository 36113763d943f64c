"""The solvers on instances that are not convex, against enumeration, known optima and the outside judge."""

from dataclasses import replace

import numpy as np
import pytest
from nonconvex import enumerated_day, enumerated_optimum, judged, nonconvex_instance
from support import needs_reference, one_run, some_or_all_seeds

import ucray
from ucray.kernels.outputs.evaluation import arch
from ucray.library.catalogue import NONCONVEX_FILES
from ucray.solvers.objective.meter import metering
from ucray.solvers.objective.problem import Decoding, Problem

CENT = 0.01
# From the literature, and from searches that share nothing with ucray.
OPTIMA = {
    "eld3": 8234.07,
    "eld6": 15449.90,
    "eld6-cec": 15444.19,
    "eld6-lowb00": 15443.08,
    "eld13": 17963.83,
    "eld13-2520": 24169.92,
    "eld15": 32704.45,
    "eld15-cec": 32692.40,
    "eld15-noramps": 32553.30,
    "eld40": 121412.54,
    "eld140": 1658002.73,
}


def cost(row):
    assert row["status"] in ("ok", "infeasible"), row
    return row["objective"] if row["status"] == "ok" else np.inf


def compare(instance, on_a_grid):
    """A grid can only miss the optimum, by little. No solver may be worse than it, and no bound above any."""
    rows = [one_run("auto", instance, iterations=300), one_run("milp", instance, gap=1e-6)]
    ours, exact = map(cost, rows)
    assert ours == pytest.approx(exact, abs=2 * CENT), instance.name
    assert exact <= on_a_grid + CENT and (on_a_grid == exact or on_a_grid <= 1.005 * exact), instance.name
    assert all(row["bound"] is None or row["bound"] <= min(ours, exact, on_a_grid) + 1e-4 for row in rows)
    return exact < np.inf


@some_or_all_seeds
@pytest.mark.parametrize("dispatch", [True, False])
def test_one_period_against_enumeration(dispatch, every):
    instances = [nonconvex_instance(seed, 2 + seed % 2, dispatch=dispatch) for seed in range(0, 36, every)]
    instances = [replace(each, renewable_min=None, renewable_max=None) for each in instances]
    assert sum(compare(each, enumerated_optimum(each)) for each in instances) > len(instances) / 2


@some_or_all_seeds
def test_commitment_against_enumeration(every):
    instances = [nonconvex_instance(seed, 2, 3) for seed in range(0, 18, every)]
    instances = [replace(each, renewable_min=None, renewable_max=None) for each in instances]
    assert sum(compare(each, enumerated_optimum(each)) for each in instances) > 2


@some_or_all_seeds
def test_ramps_against_enumeration(every):
    instances = [nonconvex_instance(seed, 2, 3, ramps=True, dispatch=True) for seed in range(0, 18, every)]
    assert sum(compare(each, enumerated_day(each)) for each in instances) > 2


@some_or_all_seeds
def test_commitment_with_ramps_and_renewables_against_milp(every):
    for seed in {4, *range(0, 24, every)}:  # with 4, the reserve binds so that the repair cannot add the last losses
        instance = nonconvex_instance(seed, 3, 2, ramps=True)
        rows = [one_run("auto", instance, iterations=400), one_run("milp", instance, gap=1e-5)]
        ours, exact = map(cost, rows)
        assert ours == pytest.approx(exact, rel=1e-3), seed
        assert all(row["bound"] is None or row["bound"] <= min(ours, exact) + 1e-4 for row in rows)


@pytest.mark.parametrize("name", OPTIMA)
def test_auto_finds_the_optimum_and_its_bound_holds(name):
    for seed in range(3):
        row = one_run("auto", name, seed, iterations=20)
        assert row["objective"] == pytest.approx(OPTIMA[name], abs=CENT)
        assert 0.99 * OPTIMA[name] < row["bound"] <= OPTIMA[name] + CENT


@pytest.mark.parametrize("name", ["eld3", "eld6", "eld15", "eld13"])
def test_milp_proves_the_optimum(name):
    row = one_run("milp", name)
    assert [row["objective"], row["bound"]] == pytest.approx([OPTIMA[name]] * 2, abs=CENT)


@pytest.mark.parametrize(("name", "published"), [("ded5", 42524.5), ("ucp13", 466187), ("ucp40", 2238504)])
def test_auto_reaches_the_published_cost_of_a_day(name, published):
    assert one_run("auto", name, iterations=2000 if name == "ded5" else 300)["objective"] <= published


@needs_reference
@pytest.mark.parametrize("name", NONCONVEX_FILES)
def test_the_outside_judge_accepts_every_method(name):
    for solver in ("auto", "hpso", "mhpso", "random_search", "scipy:differential_evolution"):
        row = one_run(solver, name, settings={"max_evaluations": 300})
        assert judged(ucray.load_instance(name), row) == [] and row["evaluations"] == 300, solver


def test_islands_give_verified_results(tmp_path):
    keys = {"instance": "ded5", "solver": ["auto", "hpso"], "solver.iterations": 12, "seeds": 1, "executor": "inline"}
    results = ucray.run(keys | {"islands.count": 2, "islands.interval": 4}, out=tmp_path / "out")
    assert [row["ok"] for row in results.summary()] == [1, 1] and ucray.verify(tmp_path / "out").passed


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_the_end_of_a_zone_that_a_ramp_just_reaches_is_allowed(solver):
    ramps = {"initial_power": 100.1, "ramp_up": 50.3}  # their sum is rounded to just below 150.4
    cheap = ucray.Unit(name="A", p_min=50, p_max=200, cost_linear=5, prohibited_zones=[(120, 150.4)], **ramps)
    other = ucray.Unit(name="B", p_min=50, p_max=200, cost_linear=20)
    row = one_run(solver, ucray.Instance(name="edge", units=[cheap, other], demand=[300]))
    assert row["objective"] == pytest.approx(5 * 150.4 + 20 * 149.6)


def test_the_kernels_sine_is_exact():
    positions = np.linspace(-3, 9, 2001)
    assert [arch(position) for position in positions] == pytest.approx(np.abs(np.sin(np.pi * positions)), abs=1e-14)


def evaluated(instance, vectors, **decoding):
    with metering(instance):
        problem = Problem(instance, Decoding(encoding="outputs", **decoding), np.random.default_rng(0))
        return problem, problem(vectors)


@pytest.mark.parametrize("repair", [True, False])
def test_a_loss_is_the_verifiers_cost_exactly_if_it_finds_no_fault(repair):
    feasible = 0
    for seed in range(30):
        instance = nonconvex_instance(seed, 4, 4, ramps=seed % 2, dispatch=seed % 3 == 0)
        problem, losses = evaluated(instance, np.random.default_rng(seed).uniform(-0.1, 1.1, (8, 16)), repair=repair)
        for loss, commitment, power in zip(losses, problem.commitment, problem.power, strict=True):
            found = ucray.check(instance, ucray.Schedule(commitment=commitment, power=power))
            assert (loss == pytest.approx(found.objective)) == found.feasible and loss >= found.objective - 1e-6
            feasible += found.feasible
    assert feasible > 100 if repair else feasible < 10


def test_the_repair_shares_by_headroom_and_does_not_look_at_cost():
    units = [
        ucray.Unit(name="A", p_min=0, p_max=100, cost_linear=1, prohibited_zones=[(40, 70)]),
        ucray.Unit(name="B", p_min=0, p_max=100, cost_linear=99),
    ]
    # For 150 MW, both first rise as far as they can. A then crosses its zone, and only B can give back the surplus.
    for demand, expected in [(60, [20, 40]), (150, [70, 80])]:
        problem, _ = evaluated(ucray.Instance(name="two", units=units, demand=[demand]), [0.1, 0.1])
        assert problem.power.ravel() == pytest.approx(expected)
    instance = ucray.load_instance("ucp13")
    reversed_costs = [replace(each, cost_linear=100 - 10 * each.cost_linear) for each in instance.units]
    vectors = np.random.default_rng(0).random((5, 13 * 24))
    first, second = (evaluated(each, vectors)[0] for each in (instance, replace(instance, units=reversed_costs)))
    assert np.array_equal(first.power, second.power)


def test_outputs_on_a_convex_instance_are_not_dispatched_afterwards():
    row = one_run("random_search", "kazarlis10-ramps", settings={"max_evaluations": 2000}, encoding="outputs")
    dispatched = ucray.check("kazarlis10-ramps", row["commitment"]).objective
    assert row["objective"] == pytest.approx(row["trace"]["objective"][-1]) and row["objective"] > dispatched + 100


def optimal_outputs(instance, rng):
    return [300.2669, 400, 149.7331]


def unbalanced_outputs(instance, rng):
    return np.array([[300], [400], [149]])


class Outputs(ucray.Stepwise):
    def start(self, rng):
        return {}

    def step(self, state, rng):
        return optimal_outputs(self.instance, rng)


def test_a_plugin_of_an_instance_returns_outputs_and_gets_no_repair():
    for plugin in (optimal_outputs, Outputs):
        assert one_run(plugin, "eld3")["objective"] == pytest.approx(OPTIMA["eld3"], abs=CENT)
    assert "849 MW, below the demand" in one_run(unbalanced_outputs, "eld3")["message"]
    with pytest.raises(ucray.InputError, match="a commitment alone has no cost"):
        ucray.pricer(ucray.load_instance("eld3"))
