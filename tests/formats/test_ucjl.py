"""UnitCommitment.jl's format: its library's files, its defaults, and what is refused."""

import csv
import gzip
import json
import shutil

import pytest
from grids import UCJL, judged, random_file, written
from support import needs_reference

import ucray
from ucray.library.references import optimum_of

SMALL = ["case14", "case14-storage", "case14-profiled", "case14-sub-hourly", "case14-fixed-status"]


def known():
    with open(UCJL / "known.csv") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def minimal():
    generator = {
        "Bus": "b",
        "Production cost curve (MW)": [10, 50, 100],
        "Production cost curve ($)": [100, 500, 1500],
        "Initial status (h)": -2,
        "Initial power (MW)": 0,
    }
    return {"Parameters": {"Time (h)": 2}, "Buses": {"b": {"Load (MW)": [40, 120]}}, "Generators": {"g": generator}}


def test_a_minimal_file_has_the_formats_defaults(tmp_path):
    schedule = ucray.solve(instance=written(minimal(), tmp_path), solver="milp")
    assert schedule.objective == pytest.approx(400 + 1500 + 20 * 1000)


def test_costs_are_per_step_and_times_in_hours(tmp_path):
    content = minimal()
    content["Parameters"] = {"Time horizon (h)": 1, "Time step (min)": 30}
    content["Generators"]["g"] |= {"Minimum downtime (h)": 2.5, "Ramp up limit (MW)": 40}
    schedule = ucray.solve(instance=written(content, tmp_path), solver="milp")
    assert schedule.objective == pytest.approx(40 * 1000 + 500 + 70 * 1000)


def test_version_02s_reserve_may_have_units_that_offer_it_only_at_times(tmp_path):
    content = minimal() | {"Reserves": {"Spinning (MW)": [0, 30]}}
    assert ucray.load_instance(written(content, tmp_path)).reserve == (0, 30)
    content["Parameters"]["Reserve shortfall penalty ($/MW)"] = 7
    content["Generators"]["g"]["Provides spinning reserves?"] = [True, False]
    for solver in ("milp", "auto"):
        found = ucray.solve(instance=written(content, tmp_path), solver=solver)
        assert found.objective == pytest.approx(21_900 + 7 * 30)


def test_what_that_package_repairs_is_repaired_with_a_warning(tmp_path, caplog):
    content = minimal()
    content["Generators"]["g"] |= {
        "Production cost curve ($)": [100, 900, 1400],
        "Startup delays (h)": [2, 1],
        "Startup costs ($)": [50, 20],
        "Startup limit (MW)": 5,
    }
    (unit,) = ucray.load_instance(written(content, tmp_path)).units
    assert unit.cost_points == ((10, 100), (50, 900), (100, 1900))
    assert unit.startup.steps == ((2, 50), (3, 50)) and unit.ramp_startup == 10
    assert all(words in caplog.text for words in ("falling slopes", "falling start-up costs", "start-up limit"))


@pytest.mark.parametrize(
    "keys, value, message",
    [
        (("Parameters", "Version"), "0.5", "Version '0.5'"),
        (("Parameters", "Time step (min)"), 7, "must divide 60"),
        (("Parameters", "Surplus penalty"), 7, "'Surplus penalty' is not supported"),
        (("Interfaces",), {"i": {}}, "'Interfaces' is not supported"),
        (("Reserves", "flex"), {"Type": "flexiramp", "Amount (MW)": 1}, "reserve flex: its type 'flexiramp'"),
        (("Reserves", "Up-flexiramp (MW)"), [1, 1, 1], "'Up-flexiramp"),
        (("Contingencies", "c"), {"Affected generators": ["g0"]}, "contingency c: outages of generators"),
        (("Contingencies", "c"), {"Affected lines": ["l0", "l1"]}, "contingency c: outages of several lines"),
        (("Contingencies", "c"), {"Affected lines": ["l99"]}, "unknown line 'l99'"),
        (("Generators", "g0", "Bus"), "nowhere", "g0: unknown bus 'nowhere'"),
        (("Generators", "g0", "Maximum daily starts"), 2, "'Maximum daily starts' is not supported"),
        (("Generators", "g0", "Reserve eligibility"), ["r9"], "unknown reserve 'r9'"),
        (("Generators", "g0", "Initial power (MW)"), None, r"Initial power \(MW\) is missing"),
        (("Generators", "g0", "Type"), "nuclear", "unknown Type 'nuclear'"),
        (("Buses", "island"), {"Load (MW)": 0}, "disconnected.*island"),
        (("Buses", "b0", "Load (MW)"), [1, 2], "bus b0: Load .* has 2 values, but the horizon has 3"),
        (("Buses", "b0", "Load (MW)"), "many", "must be a number"),
        (("Transmission lines", "l0", "Susceptance (S)"), 0, "line l0: its susceptance is zero"),
    ],
)
def test_what_is_wrong_or_unsupported_is_refused_by_name(keys, value, message, tmp_path):
    content = random_file(0)
    record = content
    for key in keys[:-1]:
        record = record[key]
    record[keys[-1]] = value
    with pytest.raises(ucray.InputError, match=message):
        ucray.load_instance(written(content, tmp_path))


@pytest.mark.parametrize("seed", range(8))
def test_ucrays_own_format_holds_all_of_it(seed, tmp_path):
    instance = ucray.load_instance(written(random_file(seed), tmp_path))
    ucray.save_instance(instance, tmp_path / "native.json")
    assert ucray.load_instance(tmp_path / "native.json") == instance


@needs_reference
def test_every_file_of_the_library_loads_and_is_recognised():
    for name, row in known().items():
        found = optimum_of(ucray.load_instance(UCJL / name))
        assert (found is not None) == bool(row["gurobi_seconds"])
        assert found is None or found.best_known == pytest.approx(float(row["best_cost"]), rel=3e-4)
    with pytest.raises(ucray.InputError, match="flexiramp"):
        ucray.load_instance(UCJL / "small/case14-flex.json.gz")


@needs_reference
@pytest.mark.parametrize(
    "name", [*(f"small/{name}" for name in SMALL), pytest.param("matpower/case300/2017-02-01", marks=pytest.mark.long)]
)
def test_known_optima_are_reached_and_the_judge_accepts_them(name):
    path = UCJL / f"{name}.json.gz"
    optimum = float(known()[f"{name}.json.gz"]["best_cost"])
    for solver, within in (("milp", 1e-6), ("auto", 1e-4), ("ga", None)):
        schedule = ucray.solve(instance=path, solver=solver, max_evaluations=20_000 if solver == "ga" else 300)
        assert judged(path, schedule) == []
        assert within is None or schedule.objective == pytest.approx(optimum, rel=within)


@needs_reference
def test_the_example_schedule_is_evaluated_as_it_claims():
    found = ucray.check(UCJL / "small/grid12.json", UCJL / "small/grid12-schedule.json")
    assert found.feasible and found.objective == pytest.approx(532_215.01, abs=0.01)
    assert found.dispatched_objective == pytest.approx(found.objective)


@needs_reference
def test_auto_finds_the_optimum_where_outages_leave_a_unit_on_one_line():
    path = UCJL / "matpower/case89pegase/2017-02-01.json.gz"
    schedule = ucray.solve("solver.iterations=3", instance=path)
    assert judged(path, schedule) == [] and schedule.objective == pytest.approx(3_534_678.76, rel=1e-5)
    assert 0.995 * schedule.objective < schedule.bound < schedule.objective


@needs_reference
def test_auto_comes_close_on_a_large_congested_network():
    path = UCJL / "matpower/case1354pegase/2017-02-01.json.gz"
    schedule = ucray.solve("solver.iterations=3", instance=path)
    assert judged(path, schedule) == [] and schedule.bound < schedule.objective < 1.003 * 19_117_765


@needs_reference
def test_the_experiment_runs_a_folder_and_reports_published_costs_whatever_a_file_is_called(tmp_path):
    folder = tmp_path / "library"
    (folder / "case118").mkdir(parents=True)
    shutil.copy(UCJL / "matpower/case118/2017-02-01.json.gz", folder / "case118")
    content = json.loads(gzip.decompress((UCJL / "or-lib/20_0_1_w.json.gz").read_bytes()))
    (folder / "renamed.json").write_text(json.dumps(content, indent=1))
    results = ucray.run(
        "experiment=ucjl", "solver.iterations=1", instance=folder, out=tmp_path / "out", executor="inline"
    )
    report = results.report()
    assert "case118-2017-02-01 5,766,283.50 (published)" in report and "renamed 2,953,312.68 (published)" in report


def test_a_flag_without_effect_and_a_solvers_noise_are_read(tmp_path, caplog):
    plain = ucray.load_instance(written(minimal(), tmp_path))
    content = minimal()
    content["Generators"]["g"] |= {"Provides non-spinning reserves?": True, "Initial power (MW)": -1e-9}
    assert ucray.load_instance(written(content, tmp_path)) == plain and not caplog.text
    content["Generators"]["g"]["Initial power (MW)"] = -1
    with pytest.raises(ucray.InputError, match="Initial power"):
        ucray.load_instance(written(content, tmp_path))


@pytest.mark.parametrize("solver", ["milp", "auto"])
@pytest.mark.parametrize(("hours_off", "start_cost"), [(2, 700), (3, 100), (5, 700)])
def test_a_start_before_the_first_delay_is_in_the_last_category(tmp_path, solver, hours_off, start_cost):
    content = minimal()
    starts = {"Startup delays (h)": [3, 5], "Startup costs ($)": [100, 700], "Initial status (h)": -hours_off}
    content["Generators"]["g"] |= starts
    assert ucray.solve(instance=written(content, tmp_path), solver=solver).objective == pytest.approx(
        21_900 + start_cost
    )


@pytest.mark.parametrize(("key", "minimum"), [("Ramp up limit (MW)", [10, 60]), ("Ramp down limit (MW)", [60, 10])])
def test_a_moving_minimum_is_refused_beside_a_ramp_limit_that_can_bind(tmp_path, key, minimum):
    content = minimal()
    content["Generators"]["g"] |= {"Production cost curve (MW)": [minimum, 70, 100], key: 5}
    with pytest.raises(ucray.InputError, match="generator g: its minimum output.* changes in period 2"):
        ucray.load_instance(written(content, tmp_path))
    content["Generators"]["g"][key] = 90
    assert ucray.load_instance(written(content, tmp_path)).units[0].cost_points_by_period
