"""Costs by kind, and cost against tonnes, on numbers worked out on paper.

Coal costs 10 a MWh and emits 1 t, gas costs 20 and emits 0.5 t, and oil costs 40 and emits nothing. So gas is cheaper
than coal above 20 a tonne, and oil is cheaper than gas above 40. Coal can make all of the 100 MW that each of two
hours needs, gas 60 MW and oil 20 MW. `old` is too expensive to run, and stopping it costs 70.

price   MW of coal, gas, oil   fuel    tonnes
0, 10   100, 0, 0              2,000   200
25      40, 60, 0              3,200   140
50      20, 60, 20             4,400   100
"""

import csv
import io
import re
import shutil
from dataclasses import replace

import pytest
from support import small_instance, unit

import ucray
from ucray.analysis.selection import runs as selection

UNITS = [
    unit("coal", 0, 100, price=10, emission_linear=1),
    unit("gas", 0, 60, price=20, emission_linear=0.5),
    unit("oil", 0, 20, price=40),
    unit("old", 10, 50, price=500, shutdown_cost=70),
]
TOWN = replace(small_instance(UNITS, [100, 100]), name="town")


def run(out, *words, instance=TOWN, solver="milp"):
    return ucray.run(*words, instance=instance, solver=solver, seeds=2, executor="inline", out=out)


def table_in(results, title):
    """The header and rows of a Markdown table, with numbers as floats."""
    lines = results.report("markdown").partition(f"### {title}\n\n")[2].partition("\n\n")[0].splitlines()
    header, _, *rows = (line[2:-2].replace("\\", "").split(" | ") for line in lines)
    is_number = re.compile(r"-?[\d,.]+").fullmatch
    return header, [[float(cell.replace(",", "")) if is_number(cell) else cell for cell in row] for row in rows]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("swept")
    run(out, "scenario.emission_price=50,0,10,25", solver=["milp", "dp"])
    return out


def test_solve_and_check_print_every_kind_and_quantity(cli):
    ucray.save_instance(replace(TOWN, emission_price=25), "town.json")
    solved = cli("solve", "instance=town.json", "solver=milp", "out=s.json")[0]
    lines = (
        "fuel cost       3,200.00\nstart-up cost   0.00\nshut-down cost  70.00\nemission cost   3,500.00\n"
        "total cost      6,770.00\ntonnes emitted  140.000\n"
    )
    assert lines in solved
    assert " ".join(lines.split()) in " ".join(cli("check", "town.json", "s.json")[0].split())


def test_costs_are_shown_by_kind_only_for_instances_with_further_kinds(tmp_path):
    stops_only = replace(TOWN, name="stops", units=[replace(each, emission_linear=0) for each in UNITS])
    results = run(tmp_path, instance=[replace(TOWN, emission_price=25), stops_only, "wood4"])
    header, rows = table_in(results, "Mean cost by kind")
    assert header[2:] == [
        "fuel cost",
        "start-up cost",
        "shut-down cost",
        "emission cost",
        "total cost",
        "tonnes emitted",
    ]
    assert rows == [["stops", "milp", 2000, 0, 70, "-", 2070, "-"], ["town", "milp", 3200, 0, 70, 3500, 6770, 140]]
    assert [record["emissions"] for record in results.summary()] == [None, pytest.approx(140), None]
    assert [row["emissions"][:3] for row in csv.DictReader(io.StringIO(results.report("csv")))][::2] == ["", ""]
    assert "against emissions" not in results.report()


def test_a_row_shows_the_mean_of_its_runs_that_have_a_schedule(tmp_path):
    (tmp_path / "by_seed.py").write_text(
        "def solve(instance, rng):\n"
        "    solve.calls = getattr(solve, 'calls', 0) + 1\n"
        "    coal, gas = [(1, 0), (1, 1), (0, 0)][solve.calls % 3]\n"
        "    return [[coal] * 2, [gas] * 2, [0] * 2, [0] * 2]\n"
    )
    solver = f"{tmp_path}/by_seed.py:solve"
    instance = replace(TOWN, emission_price=25)
    results = ucray.run(instance=instance, solver=solver, seeds=3, executor="inline", out=tmp_path / "out")
    (record,) = results.summary()
    assert (record["ok"], record["emissions"]) == (2, pytest.approx((200 + 140) / 2))
    assert table_in(results, "Mean cost by kind")[1][0][2:] == [2600, 0, 70, 4250, 6920, 170]


def test_other_reports_read_no_schedule(tmp_path, monkeypatch):
    ramped = small_instance([unit("slow", 0, 100, price=10, ramp_up=60)], [50, 100])
    results = run(tmp_path, instance=["wood4", ramped])
    monkeypatch.delattr(selection.Selection, "with_schedules")
    assert "by kind" not in results.report(statistics=True) and results.summary()


def test_a_sweep_has_one_row_per_price_and_starts_at_the_unchanged_instance(swept):
    results = ucray.open_results(swept)
    header, rows = table_in(results, "Cost against emissions")
    assert header[2:] == [
        "price per tonne",
        "tonnes emitted",
        "cost without charge",
        "emission charge",
        "cost with charge",
    ]
    curve = [
        [0, 200, 2070, 0, 2070],
        [10, 200, 2070, 2000, 4070],
        [25, 140, 3270, 3500, 6770],
        [50, 100, 4470, 5000, 9470],
    ]
    assert rows == [["town", solver, *point] for solver in ("dp", "milp") for point in curve]
    for form in ("table", "latex", "html"):
        text = results.report(form)
        assert "Mean cost by kind" in text and "Cost against emissions" in text and "4,470.00" in text
    assert 'alt="town: mean cost against emissions' in text


def test_the_plot_has_a_point_per_price_in_each_panel(swept, tmp_path):
    results = ucray.open_results(swept, where={"solver": "milp"})
    without_charge, with_charge = results.plot("cost-against-tonnes").axes
    assert without_charge.lines[0].get_xdata() == pytest.approx([200, 200, 140, 100])
    assert without_charge.lines[0].get_ydata() == pytest.approx([2070, 2070, 3270, 4470])
    assert with_charge.lines[0].get_ydata() == pytest.approx([2070, 4070, 6770, 9470])
    assert [text.get_text() for text in without_charge.texts] == ["0 to 10", "25", "50"]
    assert [text.get_text() for text in with_charge.texts] == ["0", "10", "25", "50"]
    two_prices = ucray.open_results(swept, where={"solver": "milp", "scenario.emission_price": [0, 50]})
    assert str(tmp_path / "01-town_by_emission_price-cost-against-tonnes.png") in two_prices.save_figures(tmp_path)


def test_each_other_change_has_a_curve_of_its_own(tmp_path):
    results = run(tmp_path, "scenario.emission_price=0,25", "scenario.load_scale=1,0.5", "scenario.hours=2")
    assert [row[:1] + row[2:5] for row in table_in(results, "Cost against emissions")[1]] == [
        ["town", 0, 200, 2070],
        ["town", 25, 140, 3270],
        ["town[hours=2 load_scale=0.5]", 0, 100, 1070],
        ["town[hours=2 load_scale=0.5]", 25, 50, 2070],
    ]


def test_the_charge_lowers_a_profit(tmp_path):
    # At a spot price of 34, coal sells all 100 MW without a price. At 25 a tonne only gas pays.
    market = ucray.Market(spot_price=[34, 34], reserve_price=[0, 0], reserve_call_probability=0)
    results = run(tmp_path, "scenario.emission_price=0,25", instance=replace(TOWN, market=market))
    assert [row[2:] for row in table_in(results, "Profit against emissions")[1]] == [
        [0, 200, 6800 - 2070, 0, 6800 - 2070],
        [25, 60, 4080 - 2470, 1500, 110],
    ]
    header, rows = table_in(results, "Mean cost by kind")
    assert (header[-4:-1], rows[1][-4:-1]) == (["total cost", "revenue", "profit"], [3970, 4080, 110])


def test_an_unchanged_instance_matches_its_own_price(swept, tmp_path):
    run(tmp_path, "scenario.emission_price=0,25", instance=replace(TOWN, name="taxed", emission_price=25))

    def names(key, value):
        results = ucray.open_results(swept, tmp_path, where={f"scenario.{key}": value, "solver": "milp"})
        return [record["instance"] for record in results.summary()]

    assert names("emission_price", 0) == ["taxed[emission_price=0]", "town"]
    assert names("emission_price", "25") == ["taxed", "town[emission_price=25]"]
    assert len(names("load_scale", 1)) == len(names("price_scale", 1)) == 6


def test_a_folder_that_lost_its_instances_still_reports(swept, tmp_path):
    shutil.copytree(swept, tmp_path / "copy", ignore=shutil.ignore_patterns("instances"))
    results = ucray.open_results(tmp_path / "copy", where={"scenario.emission_price": 25})
    assert "6,770.00" in results.report() and results.summary()[0]["emissions"] is None
