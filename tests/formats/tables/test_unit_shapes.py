"""Counts, shares, heat rates, other tools' names, and tables in scripts and stacks."""

import pytest

import ucray
from ucray import StepStartup, TableStartup

HALF_HOURS = "time,load\n0:00,50\n0:30,50\n"


def fields(unit, names):
    return tuple(getattr(unit, name) for name in names.split())


@pytest.mark.parametrize(
    ("headings", "cells", "field", "value"),
    [
        ("p_min_pu", "0.3", "p_min", 60),
        ("Pmin (%)", "30", "p_min", 60),
        ("Pmin (%)", "0.3", "p_min", 60),
        ("Pmin", "30%", "p_min", 60),
        ("Pmin", "0.3", "p_min", 60),
        ("Pmin (MW)", "0.3", "p_min", 0.3),
        ("Ramp Rate MW/Min", "2", "ramp_down", 120),
        ("ramp_up (MW/min)", "2", "ramp_up", 120),
        ("ramp_up_mw_per_min", "2", "ramp_up", 120),
        ("ramp up (%/min)", "0.5", "ramp_up", 60),
        ("Ramp_Dn_Percentage", "0.25", "ramp_down", 50),
        ("ramp_limit_up", "0.25", "ramp_up", 50),
        ("ramp_limit_up", "25", "ramp_up", 25),
        ("Start cost ($/MW)", "3", "startup", StepStartup(600, 600, 0)),
        ("Variable O&M ($/MWh)", "2.5", "cost_linear", 12.5),
        ("ramp (MW/15min)", "10", "ramp_up", 40),
        ("Fixed cost ($/MW-yr)", "40000", "cost_fixed", 0),
        ("Qmax", "70", "p_max", 200),
        ("up_time_before,down_time_before", "0,4", "initial_hours", -4),
    ],
)
def test_a_column_in_its_own_unit_of_measurement(read, headings, cells, field, value):
    (unit,) = read(units=f"name,Pmax,marginal cost,{headings}\nA,200,10,{cells}\n").units
    assert getattr(unit, field) == value


def test_a_unit_of_measurement_may_stand_below_its_heading(read):
    (unit,) = read(units="name,Pmax,b,Pmin,ramp\n,MW,$/MWh,%,MW/min\nA,200,10,30,2\n").units
    assert fields(unit, "p_min ramp_up") == (60, 120)


@pytest.mark.parametrize(
    ("headings", "cells", "options", "linear"),
    [
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu)", "9000,3", {}, 27),
        ("heat_rate,fuel_cost,VOM", "9,3,2", {}, 29),
        ("Heat rate (GJ/MWh),Fuel price (€/MWh)", "7.2,30", {}, 60),
        ("Heat rate (kJ/kWh),Fuel price ($/MMBtu)", "10550.56,3", {}, 30),
        ("heat rate,fuel", "9,Gas", {"fuel_price": {"gas": 4}}, 36),
        ("heat rate", "9", {"fuel_price": 4}, 36),
        ("b (MMBtu/MWh),fuel price", "9,2", {}, 18),
        ("marginal_cost,heat_rate,fuel_price,vom", "32,10,3,2", {}, 32),
        ("efficiency,fuel cost (EUR/MWh_th),vom", "0.4,20,2", {}, 52),
        ("Cost ($/MWh)", "21", {}, 21),
        ("Fuel cost ($/MWh)", "21", {}, 21),
        ("marginal cost,heat rate,fuel price", "20,9,3", {}, 20),
    ],
)
def test_a_cost_from_heat(read, headings, cells, options, linear):
    (unit,) = read(units=f"name,Pmax,{headings}\nA,200,{cells}\n", **options).units
    assert unit.cost_linear == pytest.approx(linear)


def test_a_heat_rate_curve_with_three_kinds_of_start(read):
    header = (
        "GEN UID,Unit Type,PMax MW,PMin MW,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,"
        "HR_incr_1,HR_incr_2,VOM,Start Time Cold Hr,Start Time Warm Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
        "Start Heat Hot MBTU,Non Fuel Start Cost $"
    )
    rows = "A,STEAM,200,50,2,0.25,1,NA,10000,6000,NA,1,12,4,300,200,100,5\nW,WIND,90,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0"
    (unit,) = read(units=f"{header}\n{rows}\n").units
    assert unit.cost_points == ((50, 1050), (200, 3000))
    assert unit.startup == TableStartup([(0, 205), (4, 405), (12, 605)])


def test_genx(read):
    header = (
        "Resource,Zone,THERM,Existing_Cap_MW,Cap_Size,Inv_Cost_per_MWyr,Var_OM_Cost_per_MWh,Heat_Rate_MMBTU_per_MWh,"
        "Fuel,Start_Cost_per_MW,Start_Fuel_MMBTU_per_MW,Up_Time,Down_Time,Ramp_Up_Percentage,Min_Power"
    )
    rows = "cc,1,1,500,250,9,3,7,NG,90,2,6,5,0.6,0.4\n"
    rows += "new,1,1,0,100,9,3,9,NG,90,2,1,1,1,0.2\nsun,1,0,80,0,9,0,0,None,0,0,0,0,1,0"
    first, second = read(units=f"{header}\n{rows}\n", fuel_price={"NG": 4}).units
    assert (first.name, second.name, first.startup.cold) == ("cc-1", "cc-2", 250 * (90 + 2 * 4))
    assert fields(first, "p_max p_min cost_linear min_up min_down ramp_up") == (250, 100, 31, 6, 5, 150)


def test_pypsa_counts_in_snapshots(read):
    header = (
        "name,carrier,p_nom,p_min_pu,marginal_cost,committable,min_up_time,down_time_before,ramp_limit_up,start_up_cost"
    )
    rows = "gas,gas,200,0.1,50,True,3,5,0.25,900\nbase,lignite,100,0.2,9,False,,,,7\nw,onwind,80,0,0,False,,,,"
    gas, base = read(HALF_HOURS, f"{header}\n{rows}\n").units
    assert fields(gas, "p_min min_up initial_hours ramp_up") == (20, 1.5, -2.5, 100)
    assert (base.must_run, base.startup.cold) == (True, 0)


@pytest.mark.parametrize("factor", ["10^-3 $/MW2h", "x10^-3", "1e-3", "10⁻³"])
def test_a_factor_in_a_heading_is_refused(read, factor):
    with pytest.raises(ucray.InputError, match="convert it"):
        read(units=f"name,Pmax,a,b,c ({factor})\nA,200,1000,16,0.48\n")


def test_a_huge_count_is_refused_before_it_is_expanded(read):
    with pytest.raises(ucray.InputError, match="past the limit"):
        read(units="name,Pmax,b,count\nA,200,10,1e12\n")


@pytest.mark.parametrize(
    "text",
    [
        "90+11P+0.002P^2",
        "0.002*P**2 + 11*P + 90",
        "C(P1) = 90 + 11 P1 + 2e-3 P1² $/h",
        "0.002 x*x + 12x \N{MINUS SIGN} x + 90",
        '"90 + 11·Pg + 0,002·Pg^2"',
    ],
)
@pytest.mark.parametrize("heading", ["cost function", "Kosten", "fuel cost"])
def test_a_cost_written_out(read, heading, text):
    (unit,) = read(units=f"name,Pmin,Pmax,{heading}\nA,10,200,{text}\n").units
    assert fields(unit, "cost_fixed cost_linear cost_quadratic") == (90, 11, 0.002)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9+2P+0.1P^3", "limits.md"),
        ("9+2P+|3 sin(P)|", "limits.md"),
        ("9+2P-0.1P^2", "not convex.*limits.md"),
        ("9+2P+0.1P2", "not a cost such as"),
        ("__import__('os').mkdir('x')", "not a cost such as"),
        ("9**9**9**9", "not a quadratic"),
    ],
)
def test_any_other_expression_is_refused(read, text, message):
    with pytest.raises(ucray.InputError, match=message):
        read(units=f"name,Pmin,Pmax,cost function\nA,10,200,{text}\n")


@pytest.mark.parametrize(
    "script",
    [
        "clear all;\n%  Pmax(MW) Pmin b\ngen = [200, 40, 10;  % base\n 150 0 ...\n 50];\ndisp(gen)\n",
        "gen = [\n% pmax pmin b\n200 40 10\n150 0 5e1\n];",
        "%{\nPmax = [1 2];\n%}\nPmax = [200 150];\nPmin = [40; 0]; b = [10 50]';\nLoad = [1 2];",
        "function mpc = case2\nmpc.gen = [\n1 0 0 9 -9 1 100 1 200 40;\n"
        "1 0 0 9 -9 1 100 0 70 0;\n2 0 0 9 -9 1 100 1 150 0;\n];\n"
        "mpc.gencost = [\n2 0 0 3 0 10 0;\n2 0 0 2 1 0 0;\n2 0 0 2 50 0 0;\n];",
    ],
)
def test_a_matlab_script(read, script):
    units = read(units=script).units
    assert [fields(unit, "p_max p_min cost_linear") for unit in units] == [(200, 40, 10), (150, 0, 50)]


@pytest.mark.parametrize(
    "script", ["g = [2*100 40 10];", "g = [2 4 1] * 100;", "g = [2 4 1];\ng(1) = 9;", "g = [system('ls') 1 2];"]
)
def test_nothing_in_a_script_is_worked_out(read, script):
    with pytest.raises(ucray.InputError, match="never run"):
        read(units=f"% pmax pmin b\n{script}")


UNITS = "name,pmin,pmax,b\nBase,40,200,10\nPeak,0,150,50\n"
LOAD = "hour,load,reserve\n1,120,0\n2,260,0\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{UNITS}\n{LOAD}",
        f"{UNITS}{LOAD}",
        "name,pmax,b,,hour,load,reserve\nBase,200,10,,1,120,0\nPeak,150,50,,2,260,0\n",
        f"# Load\n{LOAD}\n# Generators\n{UNITS}",
        f"UNITS\n{UNITS}\nLINES\nfrom,to,x\n1,2,0.1\n\nLOAD\n{LOAD}",
        f"{UNITS}\nHour,1,2\nLoad,120,260\nReserve,0,0\n",
        f"{UNITS}\nDEMAND\nhour,N,S,reserve\n1,100,20,0\n2,200,60,0\n",
        f"name,Base,Peak\npmax,200,150\nfuel,coal,gas\nb,10,50\n\n{LOAD}",
    ],
)
def test_tables_stacked_in_one_sheet(tmp_path, caplog, text):
    (tmp_path / "all.csv").write_text(text)
    instance = ucray.import_tables(tmp_path / "all.csv")
    assert instance.demand == (120, 260)
    assert [fields(unit, "name p_max cost_linear") for unit in instance.units] == [("Base", 200, 10), ("Peak", 150, 50)]
    assert ("the table LINES is not read" in caplog.text) == ("LINES" in text)
