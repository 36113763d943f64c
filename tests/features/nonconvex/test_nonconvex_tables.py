"""Instances that are not convex in tables and reports, and the audit of a printed dispatch."""

from pathlib import Path

import pytest

import ucray
from ucray.library.catalogue import NONCONVEX_FILES

UNITS = """Unit,Pmin,Pmax,a,b,c,{letters},Prohibited zones (MW)
1,100,600,561,7.92,0.001562,300,0.0315,"{zones}"
2,100,400,310,7.85,0.00194,200,0.042,-
3,50,200,78,7.97,0.00482,150,0.063,
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(letters="e,f", zones="210:240 350:380", losses=None):
    Path("units.csv").write_text(UNITS.format(letters=letters, zones=zones))
    Path("load.csv").write_text("Load\n850\n")
    Path("b.csv").write_text(losses or "")
    return ucray.import_tables("units.csv", "load.csv", losses=losses and "b.csv")


@pytest.mark.parametrize("letters", ["e,f", "d,e", "e_i ($/h),f_i (rad/MW)", "valve_amplitude,valve_frequency"])
@pytest.mark.parametrize("zones", ["[210 240] [350 380]", "210-240, 350-380", "(350,380);(210,240)"])
def test_a_papers_table_becomes_a_dispatch_problem(letters, zones):
    instance = imported(letters, zones)
    first = instance.units[0]
    assert (first.valve_amplitude, first.valve_frequency) == (300, 0.0315)
    assert [each.prohibited_zones for each in instance.units] == [((210, 240), (350, 380)), (), ()]
    assert all(each.must_run for each in instance.units) and instance.reserve == (0,)


def test_losses_come_from_a_table_of_their_own():
    matrix = "3e-5,0,0\n0,9e-5,0\n0,0,1.2e-4\n"
    assert imported(losses=matrix).losses.b[2] == (0, 0, 1.2e-4)
    losses = imported(losses=matrix + "0.001,0,0\n0.5\n").losses
    assert (losses.b0, losses.b00) == ((0.001, 0, 0), 0.5)
    with pytest.raises(ucray.InputError, match=r"b\.csv: the losses need 3 rows of 3 numbers"):
        imported(losses="3e-5,0\n0,9e-5\n")
    with pytest.raises(ucray.InputError, match="not a list of zones"):
        imported(zones="210 240 350")


@pytest.mark.parametrize("name", NONCONVEX_FILES)
def test_every_system_survives_export_and_import(name):
    instance = ucray.load_instance(name)
    ucray.export_tables(instance, "system.xlsx")
    ucray.save_instance(instance, "system.json")
    assert ucray.import_tables("system.xlsx", name=name) == instance == ucray.load_instance("system.json")


def audit(name, outputs, claimed=None):
    rows = [f"P{number},{output}" for number, output in enumerate(outputs.split(), 1)]
    Path("printed.csv").write_text("\n".join(["Unit,MW", *rows, "Total power,1275.96", "Ploss,12.958"]))
    found = ucray.check(name, "printed.csv", claimed=claimed)
    return found, " ".join(found.notes)


def test_a_claim_is_judged_within_the_printed_precision():
    found, notes = audit("eld3", "300.267 400 149.733", 8234.08)
    assert found.feasible and "the claim matches it" in notes and "below the proven" not in notes
    assert "below the proven" not in audit("eld3", "300.267 400 149.733", 8234)[1]
    _, notes = audit("eld3", "300.267 400 149.733", 8233.5)
    assert "cannot explain that" in notes and "below the proven optimum of 8,234.07" in notes


def test_two_methods_columns_are_not_taken_for_one():
    Path("both.csv").write_text("Unit,GA,Proposed\nP1,300,300.267\nP2,400,400\nP3,150,149.733\n")
    with pytest.raises(ucray.InputError, match="only one dispatch"):
        ucray.check("eld3", "both.csv")


def test_the_variant_on_which_a_claim_holds_is_named():
    found, notes = audit("eld6", "447.399 173.241 263.382 138.980 165.392 87.052", 15443.08)
    assert found.balance_error == pytest.approx(-0.504, abs=0.005)
    assert "The claim would hold on eld6-lowb00" in notes and "below the proven optimum" in notes
    best = ucray.solve({"instance": "eld15-noramps", "solver.iterations": 5})
    found, notes = audit("eld15", " ".join(f"{power:.4f}" for power in best.power.ravel()), 32553.30)
    assert "ramp-up limit" in found.faults[0] and "The claim would hold on eld15-noramps" in notes
    assert "would hold without the valve points" in audit("eld3", "393.170 334.604 122.226", 8194.36)[1]
    assert "close to the best cost of eld13-e150" in audit("eld13", "100 " * 13, 17960.37)[1]


def test_a_schedule_is_saved_checked_and_drawn_without_prices(cli):
    printed, _ = cli("solve", "instance=eld6", "solver.iterations=5", "out=best.csv")
    assert "15,449.90" in printed and "marginal price" not in printed
    assert "balance error  0.0000 MW" in cli("check", "eld6", "best.csv")[0]
    schedule = ucray.solve({"instance": "ded5", "solver.iterations": 5})
    dots = schedule.plot("cost-curves").axes[4].lines[-1]
    assert dots.get_xdata() == pytest.approx(schedule.power[4])
    with pytest.raises(ucray.InputError, match="no marginal prices"):
        schedule.marginal_prices()
    with pytest.raises(ucray.InputError, match="must give the units' outputs"):
        ucray.check("ded5", ucray.Schedule(commitment=schedule.commitment))


def test_a_campaign_has_baselines_a_report_and_a_paper():
    results = ucray.run(
        instance="eld13", solver="hpso", max_evaluations=200, seeds=2, baselines=True, executor="inline", out="out"
    )
    assert {row["solver"] for row in results.summary()} == {"hpso", "priority_list", "random_search"}
    assert "17,963.83 (optimum)" in results.report() and ucray.verify("out").passed
    results.save_paper("paper")
    assert "Sinha" in Path("paper/references.bib").read_text()
