"""Stiff lines, a negative net load and rounded tables, against results that are worked out by hand."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from grids import random_file, written
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from support import DATA, one_run, small_instance, unit

import ucray

CASES = DATA / "inputs/cases"
BATTERY = ucray.Storage(name="B", level_max=50, charge_max=40, discharge_max=40)


def with_coupler(susceptance):
    instance = ucray.load_instance(CASES / "stiff-outage/case.json")
    coupler, line = instance.lines
    return replace(instance, lines=[replace(coupler, susceptance=susceptance), line])


@pytest.mark.parametrize("solver", ["milp", "auto", "ga"])
@pytest.mark.parametrize(("susceptance", "is_revised"), [(1e5, False), (1e7, True), (1e9, True)])
def test_the_loss_of_a_bus_coupler_counts(solver, susceptance, is_revised):
    row = one_run(solver, with_coupler(susceptance), settings={"max_evaluations": 100})
    assert row["objective"] == pytest.approx(80 * 10 + 70 * 35)
    assert ("+r3" in row["solver_version"]) == (is_revised and solver == "milp")  # the others have a later revision


def test_a_contingency_that_is_lost_in_rounding_is_refused():
    with pytest.raises(ucray.InputError, match="line coupler: the flows after its loss cannot be computed"):
        ucray.check(with_coupler(1e14), [[1], [1]])


@pytest.mark.parametrize("seed", range(20))
def test_the_contingencies_that_split_a_network_are_counted(seed):
    rng = np.random.default_rng(seed)
    ends = [(bus, rng.integers(bus)) for bus in range(1, 12)] + [rng.choice(12, 2, False) for _ in range(seed % 7)]
    ends = rng.permutation(ends)
    others = [np.delete(ends, lost, axis=0).T for lost in range(len(ends))]
    splitting = sum(connected_components(coo_array((np.ones(own.shape[1]), own), (12, 12)))[0] > 1 for own in others)
    lines = [
        ucray.Line(name=f"l{index}", source=f"b{source}", target=f"b{target}", susceptance=1, outage=True)
        for index, (source, target) in enumerate(ends)
    ]
    buses = [ucray.Bus(name=f"b{bus}", load=1) for bus in range(12)]
    notes = ucray.check(small_instance([unit(bus="b0")], [12], buses=buses, lines=lines), [[1]]).notes
    assert [f"split the network: {splitting} of {len(ends)}." in note for note in notes].count(True) == (splitting > 0)


def test_solve_and_the_report_say_how_many_contingencies_are_left_out(cli):
    instance = with_coupler(5)
    ucray.save_instance(replace(instance, lines=instance.lines[:1]), "spur.json")
    for words in (["solve"], ["run", "executor=inline", "seeds=1"]):
        assert "split the network: 1 of 1." in cli(*words, "instance=spur.json", "solver=milp")[0]


@pytest.mark.parametrize("solver", ["milp", "auto", "ga", "pso_lr", "hpso", "priority_list", "random_search"])
def test_storage_takes_a_negative_net_load_and_a_surplus_of_renewables(solver):
    net = ucray.load_instance(CASES / "negative-net-load/case.json")
    curtailable = replace(net, demand=[60, 10, 160], renewable_max=[0, 30, 0])
    for instance in (net, curtailable, replace(curtailable, renewable_min=[0, 30, 0])):
        assert one_run(solver, instance, settings={"max_evaluations": 200})["objective"] == pytest.approx(2_000)


def test_a_negative_load_needs_something_to_take_it():
    with pytest.raises(ucray.InputError, match="hour 2 must be at least 0, not -20, since there is no storage"):
        small_instance([unit()], [60, -20])
    with pytest.raises(ucray.NoSchedule, match="hour 2"):
        ucray.solve(instance=small_instance([unit()], [60, -45], storage=[BATTERY]), solver="milp")
    instance = small_instance([unit(p_min=0)], [60, -20], storage=[BATTERY])
    assert ucray.solve("scenario.reserve_fraction=0.1", instance=instance, solver="milp").objective == pytest.approx(
        600
    )


def test_rounding_excuses_a_storage_level_only_as_far_as_it_goes(tmp_path):
    case = CASES / "rounded-storage"
    found = ucray.check(case / "fleet.json", case / "schedule.csv")
    assert found.feasible and found.objective == pytest.approx(3_333)
    (tmp_path / "less.csv").write_text((case / "schedule.csv").read_text().replace("33.3", "33.1"))
    assert "storage cell holds" in ucray.check(case / "fleet.json", tmp_path / "less.csv").faults[0]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("decimals", [1, 3])
def test_a_rounded_export_is_feasible(tmp_path, seed, decimals):
    instance = f"fleet{seed + 2}-4x6-profit" if seed < 3 else written(random_file(seed), tmp_path)
    try:
        ucray.solve(instance=instance, solver="milp", out=tmp_path / "exact.csv")
    except ucray.NoSchedule as error:
        assert "proven infeasible" in str(error)
        return
    with open(tmp_path / "exact.csv") as exact, open(tmp_path / "rounded.csv", "w") as rounded:
        header, *rows = csv.reader(exact)
        csv.writer(rounded).writerows([header, *([round(json.loads(cell), decimals) for cell in row] for row in rows)])
    assert ucray.check(instance, tmp_path / "rounded.csv").faults == ()
