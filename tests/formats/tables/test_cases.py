"""One small input for each kind of fault that real files have shown, in each form in which it may be saved."""

import pytest
from saving import FORMS, save_again
from support import INPUTS

import ucray

pytestmark = pytest.mark.parametrize("form", FORMS)


@pytest.fixture
def saved(tmp_path, form):
    return lambda case, name: save_again(INPUTS / "cases" / case / name, tmp_path, form)


@pytest.fixture
def imported(saved):
    def imported(case, units="units.csv", **options):
        return ucray.import_tables(saved(case, units), saved(case, "load.csv"), reserve_fraction=0, **options)

    return imported


def test_an_efficiency_takes_the_fuel_price_of_the_option(imported):
    assert [unit.cost_linear for unit in imported("efficiency-price-option", fuel_price=20).units] == [50, 40]


def test_a_first_row_of_data_is_no_header(imported):
    with pytest.raises(ucray.InputError, match="--load-columns"):
        imported("first-row-eaten")
    assert imported("first-row-eaten", load_columns="time,demand,ignore").demand == (512, 498, 490, 505)


@pytest.mark.parametrize("units", ["units.csv", "reordered.csv"])
def test_a_missing_value_in_the_first_row_is_no_unit_of_measurement(imported, units):
    ramps = {unit.name: (unit.ramp_up, unit.ramp_down) for unit in imported("first-row-na", units).units}
    assert ramps == {"coal": (None, None), "gas": (30, 30), "oil": (15, 15)}


def test_a_schedule_with_a_row_for_each_unit_and_period(saved):
    found = ucray.check(INPUTS / "cases/long-schedule/fleet.json", saved("long-schedule", "schedule.csv"))
    assert found.feasible and found.objective == pytest.approx(5120)


@pytest.mark.parametrize(("case", "cost"), [("matpower-curve-ends", 11_200), ("matpower-lines-silent", 10_900)])
def test_a_matpower_case_keeps_its_lines_and_extends_its_curves(imported, case, cost):
    assert ucray.solve(instance=imported(case, "case.m"), solver="milp").objective == pytest.approx(cost)


def test_months_are_not_summed(imported):
    with pytest.raises(ucray.InputError, match=r"versions of one series.*--heading"):
        imported("months-summed")
    assert imported("months-summed", headings={"Month 2": "demand"}).demand == (280, 285, 300, 290)


@pytest.mark.parametrize("repeats", [None, "mean"])
def test_the_column_that_the_user_names_is_the_zone(imported, repeats):
    headings = {"mw": "demand", "load_area": "zone"}
    assert imported("named-zone-loses", headings=headings, repeats=repeats).demand == (600, 640, 700)


def test_the_advice_for_repeats_is_the_column_that_tells_them_apart(imported):
    with pytest.raises(ucray.InputError, match=r"add: --heading load_area=zone$"):
        imported("named-zone-loses")


def test_a_column_of_text_is_no_load_whatever_its_heading(imported):
    assert imported("no-figures").demand == (410.5, 395.25, 388, 402.75)


def test_headings_in_plain_english(imported):
    units = imported("plain-headings").units
    assert [(unit.p_min, unit.p_max, unit.min_up, unit.min_down) for unit in units] == [(30, 150, 3, 2), (10, 90, 1, 1)]


def test_stamps_that_differ_by_seconds_are_no_repeat(imported):
    assert imported("seconds-repeat", average_minutes=10).demand == (106, 125)


def test_an_ordinary_table_of_storage(imported, saved):
    case = "storage-ordinary-table"
    (store,) = imported(case, storage=saved(case, "storage.csv"), headings={"technology": "ignore"}).storage
    assert store == ucray.Storage(name="yard", level_max=300, charge_max=75, discharge_max=75, discharge_cost=2)


def test_a_space_between_thousands_makes_no_series(imported, saved):
    case = "storage-spaced-thousands"
    (store,) = imported(case, storage=saved(case, "storage.csv")).storage
    assert (store.level_max, store.charge_efficiency) == (1200, 0.8)


def test_a_total_that_is_off_in_one_hour_is_still_the_total(imported, caplog):
    assert imported("total-doubled").demand == (600, 630, 705, 720, 690, 645)
    assert "In period 3 it is 15 MW off their sum of 690" in caplog.text
