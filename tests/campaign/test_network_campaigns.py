"""Instances with a network and storage, all the way through campaigns, folders, exports, reports and tables."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from grids import random_file, written
from support import ROOT

import ucray
from ucray.model.schedule import RELEASED_SERIES, as_lists
from ucray.solvers import BUILT_IN

BATTERY = ucray.Storage(name="=B 1", level_max=400, charge_max=100, discharge_max=100, charge_efficiency=0.9)
REFUSING = ["annealing", "redispatch", "dp", "ipso"]


@pytest.fixture
def network(tmp_path):
    """The first random network that has every part."""
    for seed in range(100):
        instance = ucray.load_instance(written(random_file(seed, units=4, periods=4), tmp_path))
        if instance.storage and instance.profiled_units and instance.price_sensitive_loads and instance.reserves[1:]:
            return instance


def random_search(problem: ucray.Problem, rng):
    while True:
        problem(rng.random(problem.dimension))


@pytest.mark.parametrize("solver", [*sorted(set(BUILT_IN) - set(REFUSING)), random_search])
def test_every_method_ends_with_a_verified_schedule_within_its_budget(network, solver, tmp_path):
    results = ucray.run(
        instance=network, solver=solver, max_evaluations=300, seeds=1, executor="inline", out=tmp_path / "o"
    )
    (row,) = results.runs().to_pylist()
    assert row["status"] == "ok" and row["evaluations"] <= 300
    assert ucray.check(network, results.schedule()).feasible


@pytest.mark.parametrize("solver", REFUSING)
def test_the_others_refuse_before_the_campaign_starts(network, solver):
    with pytest.raises(ucray.InputError, match="it does not handle"):
        ucray.dry_run(instance=network, solver=solver)


@pytest.mark.parametrize("budget", [1, 2, 25, 60])
def test_auto_has_a_schedule_at_any_budget(network, budget, tmp_path):
    results = ucray.run(
        instance=network, solver="auto", max_evaluations=budget, seeds=1, executor="inline", out=tmp_path / "o"
    )
    (row,) = results.runs().to_pylist()
    assert row["status"] == "ok" and row["evaluations"] <= budget


def test_auto_has_a_schedule_at_any_time_limit_and_keeps_a_warm_start(network):
    assert ucray.check(network, ucray.solve(instance=network, time_limit=1e-4)).feasible
    best = ucray.solve(instance=network, solver="milp")
    assert ucray.solve(instance=network, warm_start=best, max_evaluations=3).objective == pytest.approx(best.objective)


def test_a_version_1_folder_is_extended_and_keeps_its_runs(network, tmp_path):
    folder = shutil.copytree(ROOT / "tests/release/v1/campaign", tmp_path / "old")
    before = ucray.open_results(folder).runs()
    keys = {"solver": "milp", "seeds": 1, "executor": "inline", "out": folder}
    old_parts = {path: path.read_bytes() for path in folder.glob("runs/*")}
    ucray.run(keys, instance="fleet1-3x4")
    results = ucray.run(keys, instance=network)
    ucray.run(keys, instance="fleet2-3x4")
    assert json.loads((folder / "campaign.json").read_text()) == {"version": 4}
    assert all(path.read_bytes() == content for path, content in old_parts.items())
    after = {row["run_id"]: row for row in ucray.open_results(folder).runs().to_pylist()}
    assert len(after) == len(before) + 3 and all(after[row["run_id"]] == row for row in before.to_pylist())
    stored = results.schedule()
    fresh = ucray.solve(instance=network, solver="milp")
    assert all(as_lists(getattr(stored, name)) == as_lists(getattr(fresh, name)) for name in RELEASED_SERIES)
    assert ucray.repeat(results) == {}


@pytest.mark.parametrize("name", ["schedule.json", "schedule.csv", "schedule.xlsx"])
def test_a_saved_schedule_has_every_series_and_the_lmps(network, name, tmp_path):
    schedule = ucray.solve(instance=network, solver="milp", out=tmp_path / name)
    found = ucray.check(network, tmp_path / name)
    assert found.feasible and found.objective == pytest.approx(schedule.objective)
    if name.endswith("json"):
        assert list(json.loads((tmp_path / name).read_text())["bus_price"]) == [bus.name for bus in network.buses]


def test_a_schedule_with_an_unknown_name_is_refused(network):
    schedule = replace(ucray.solve(instance=network, solver="milp"), charge={"batery": [0] * 4})
    with pytest.raises(ucray.InputError, match="charge: unknown name 'batery'. Did you mean battery"):
        ucray.check(network, schedule)


def test_reports_show_what_is_missed_and_draw_lines_and_storage(network, tmp_path):
    results = ucray.run(instance=network, solver="milp", seeds=1, executor="inline", out=tmp_path / "out")
    text = results.report()
    assert all(words in text for words in ("storage cost", "MWh of load shed", "of overflow", "of reserve shortfall"))
    schedule = results.schedule()
    level, _ = schedule.plot("storage").axes
    assert level.lines[0].get_ydata()[0] == pytest.approx(network.storage[0].initial_level)
    assert len(results.plot("congestion").axes[0].get_yticklabels()) == len(network.lines)
    with pytest.raises(ucray.InputError, match="wood4 has no storage"):
        ucray.solve(instance="wood4", solver="dp").plot("storage")


def test_a_scenario_scales_and_cuts_every_part(network, tmp_path):
    keys = {"scenario.load_scale": 0.9, "scenario.first_period": 2}
    changed = ucray.solve(keys, instance=network, solver="milp").instance
    assert changed.hours == 3 and changed.demand == pytest.approx(0.9 * np.array(network.demand[1:]))
    assert np.ravel(changed.buses[0].load)[-1] == pytest.approx(0.9 * np.ravel(network.buses[0].load)[-1])


def test_a_battery_comes_from_a_table_and_goes_through_a_workbook(tmp_path):
    kazarlis = ucray.load_instance("kazarlis10")
    ucray.export_tables(kazarlis, tmp_path / "fleet.xlsx")
    (tmp_path / "battery.csv").write_text("Name;Capacity (MWh);Power (MW);Charge efficiency\n'=B 1;400;100;0,9\n")
    imported = ucray.import_tables(tmp_path / "fleet.xlsx", storage=tmp_path / "battery.csv", name="kazarlis10")
    assert imported == replace(kazarlis, storage=[BATTERY])

    varying = replace(BATTERY, charge_cost=list(range(24)), simultaneous=False)
    instance = replace(kazarlis, storage=[varying], shed_price=900)
    ucray.export_tables(instance, tmp_path / "all.xlsx")
    assert ucray.import_tables(tmp_path / "all.xlsx", name="kazarlis10") == instance


def test_tables_refuse_a_network_and_do_not_drop_it(network, tmp_path):
    with pytest.raises(ucray.InputError, match="tables cannot hold grid's buses, lines"):
        ucray.export_tables(network, tmp_path / "grid.xlsx")


@pytest.mark.parametrize("fields", [{"shed_price": 1e5}, {"storage": [BATTERY]}])
def test_on_a_long_horizon_autos_first_iteration_gives_a_good_schedule(fields):
    plain = ucray.load_instance("fleet3-12x96")
    first = ucray.solve("solver.iterations=1", instance=replace(plain, **fields))
    assert first.objective < 1.01 * ucray.solve("solver.iterations=100", instance=plain).objective


@pytest.mark.parametrize("heading", ["battery dischrge", "discharge"])
def test_a_misspelt_series_in_a_table_is_refused_and_not_read_as_zeros(network, heading, tmp_path):
    path = tmp_path / "schedule.csv"
    ucray.solve(instance=network, solver="milp", out=path)
    path.write_text(path.read_text().replace("battery discharge", heading))
    with pytest.raises(ucray.InputError, match="Did you mean battery discharge"):
        ucray.check(network, path)
