"""The advice at the end of a refusal leads to an import in one step, and never guesses what a column holds."""

import ast
import shlex
import sys

import pytest
from support import ROOT

from ucray.formats.tables import options

UNITS = "name,pmin,pmax,b\nA,10,200,10\n"
LOAD = "hour,load,reserve\n1,50,5\n2,60,5\n"
LONG_LOAD = "hour,load,reserve\n" + "".join(f"{step / 60},50,0\n" for step in range(9000))
CASES = [
    (UNITS, "hour,load\n1,199\n"),
    (UNITS.replace("200", "2000"), "hour;load;reserve\n1;1.500;0\n"),
    ("pmax,b,a,c\n100,20,0.1,0.2\n", LOAD),
    ("pmax,b,capacity\n100,20,7\n", LOAD),
    ("pmax,b,a,fixed\n100,20,700,3\n", LOAD),
    ("pmax,b,hot,cold,CSH\n100,20,1,2,3\n", LOAD),
    ("pmax,heat rate\n100,9\n", LOAD),
    ("pmax,heat rate,fuel\n100,9,gas\n100,10,hard coal\n", LOAD),
    (f"GAS\n{UNITS}\nCOAL\nname,pmax,b\nB,100,9\n", LOAD),
    (UNITS, "hour,load,reserve,price\n1,50,5,30\n"),
    (UNITS, "hour,load,reserve,reserve price\n1,50,5,30\n"),
    (UNITS, "hour,zone,load,price\n1,N,50,30\n1,S,50,31\n"),
    (UNITS, "hour,winter,summer\n1,50,40\n"),
    (UNITS, "hour,zone,load\n1,N,60\n1,S,50\n2,N,90\n"),
    (UNITS, "hour,where,load\n1,N,60\n1,S,50\n2,N,90\n2,S,10\n"),
    (UNITS, "hour,load\n1,50\n2,\n3,50\n"),
    (UNITS, "time,load\n0:00,5\n1:00,5\n1:00,6\n3:00,5\n"),
    (UNITS, "time,load\n0:00,5\n1:00,5\n1:10,6\n2:00,5\n3:00,5\n"),
    (UNITS, "time,load\n0,5\n15,5\n30,6\n"),
    (UNITS, "time,load\n0:00,5\nlater,5\n"),
    (UNITS, "date,period,load\n2031-05-04,30,5\n2031-05-04,31,5\n"),
    (UNITS, "date,load\n01/02/2031,5\n03/02/2031,5\n04/02/2031,5\n"),
    (UNITS, LONG_LOAD),
    ("pmax;b;hot;cold;CSH;a;c\n100;20;1.500;2.500;3;1;1\n", "time,load\n0:00,5\n1:00,5\n3:00,5\n"),
]


def follow_advice(cli, folder, units, load):
    (folder / "u.csv").write_text(units)
    (folder / "l.csv").write_text(load)
    words = ["import", "u.csv", "l.csv", "--output", "x.json"]
    refusal = cli(*words, status=2)[1].splitlines()[-1]
    assert "If it is what you mean, add: " in refusal
    assert "Wrote" in cli(*words, *shlex.split(refusal.rpartition("add: ")[2]))[0]
    return refusal


@pytest.mark.parametrize(("units", "load"), CASES, ids=range(len(CASES)))
def test_the_advice_gets_through(cli, tmp_path, units, load):
    follow_advice(cli, tmp_path, units, load)


@pytest.mark.parametrize(
    ("units", "load", "words", "options"),
    [
        ("pmax,b,hot,cold,cooling\n100,20,1,2,3\n", LOAD, "'cooling', name it", "--heading cooling=hot_hours"),
        ("pmax,Kosten\n100,20\n", LOAD, "--heading HEADING=cost_linear", "--heading Kosten=cost_linear"),
        ("name,Leistung,b\nA,100,20\n", LOAD, "--heading HEADING=p_max", "--heading Leistung=p_max"),
        ("A,100,10,20\nB,80,5,30\n", LOAD, "4 columns in order", "--columns name,p_max,p_min,cost_linear"),
        ("g = [200 40 10; 150 0 50];", LOAD, "with --columns", "--columns p_max,p_min,cost_linear"),
        (UNITS, "1,50,5\n2,60,5\n", "with --load-columns", "--load-columns hour,demand,reserve"),
        (UNITS, "hour,N,S,W\n1,50,30,20\n", "--total none", "--total none --reserve-fraction 0"),
        (UNITS, "hour,scenario,load,reserve\n1,a,50,0\n1,b,60,0\n", "marks versions", "--repeats last"),
    ],
)
def test_where_a_guess_could_be_wrong_the_option_is_named_without_a_value(cli, tmp_path, units, load, words, options):
    (tmp_path / "u.csv").write_text(units)
    (tmp_path / "l.csv").write_text(load)
    command = ["import", "u.csv", "l.csv", "--output", "x.json"]
    refusal = cli(*command, status=2)[1].splitlines()[-1]
    assert words in refusal and "add: " not in refusal
    assert "Wrote" in cli(*command, *options.split())[0]


def test_all_missing_options_are_named_at_once(cli, tmp_path):
    refusal = follow_advice(cli, tmp_path, *CASES[-1])
    named = ("--cold-start-hours", "--decimal", "--quadratic", "--reserve-fraction", "--fill-gaps")
    assert "5 things must be settled" in refusal and all(option in refusal for option in named)


def test_a_fault_that_no_option_fixes_is_named_beside_them(cli, tmp_path):
    (tmp_path / "u.csv").write_text("pmin,pmax,b,hot,cold,CSH\n90,80,20,1,2,3\n")
    (tmp_path / "l.csv").write_text(LOAD)
    refusal = cli("import", "u.csv", "l.csv", "--output", "x.json", status=2)[1]
    assert "--cold-start-hours" in refusal and "above its maximum" in refusal and "add: " not in refusal


def test_the_cases_meet_every_place_that_gives_advice(tmp_path, cli, monkeypatch):
    met = set()
    original = options.NeedsOption.__init__

    def noting(self, *arguments, **keywords):
        caller = sys._getframe(1)
        met.add((caller.f_code.co_filename, caller.f_lineno))
        original(self, *arguments, **keywords)

    monkeypatch.setattr(options.NeedsOption, "__init__", noting)
    for case in CASES:
        follow_advice(cli, tmp_path, *case)
    places = {
        (str(path), node.lineno)
        for path in (ROOT / "ucray/formats/tables").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "NeedsOption"
    }
    assert places == met
