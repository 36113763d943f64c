"""The account of an import names every column, and every row that was not read as it stands."""

from pathlib import Path

import pytest

import ucray

UNITS = """Fleet of 2031
name,type,Pmax,b,count,colour,empty
,,MW,$/MWh,,,
Coal,coal,200,10,2,red,
Old,coal,50,40,0,grey,
{wind}Total,,250,,,,
"""
WIND = [f"W{number}" for number in range(40)]
LOAD = """time,North,South,Sum,humidity
2031-05-03 23:00,1,1,2,70
2031-05-04 00:00,60,50,110,70
2031-05-04 01:00,n/a,50,120,70
2031-05-04 03:00,90,50,140,70
2031-05-04 03:00,90,70,160,70
"""
OPTIONS = {"reserve_fraction": 0, "day": "2031-05-04", "fill_gaps": True, "repeats": "mean"}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "u.csv").write_text(UNITS.format(wind="".join(f"{name},wind,9,0,1,,\n" for name in WIND)))
    (tmp_path / "l.csv").write_text(LOAD)
    return tmp_path / "u.csv", tmp_path / "l.csv"


def test_every_column_and_every_other_row_has_its_fate(files):
    account = ucray.explain_import(*files, **OPTIONS)
    assert account.instance == ucray.import_tables(*files, **OPTIONS)
    assert account.instance.demand == (110, 120, 135, 150)
    columns = {entry.name: entry.fate for entry in account.entries if entry.kind == "column"}
    assert list(columns) == [*UNITS.splitlines()[1].split(","), *LOAD.splitlines()[0].split(",")]
    assert (columns["Pmax"], columns["empty"]) == ("p_max", "ignored")
    assert (columns["Sum"], columns["North"]) == ("taken alone as the demand", "left out, as part of Sum")
    rows = {entry.name: entry.fate for entry in account.entries if entry.kind == "row"}
    assert rows == dict.fromkeys(WIND, "left out, as no thermal unit") | {
        "'Fleet of 2031'": "left out, as it is above the header",
        "'MW $/MWh'": "read as the columns' units of measurement",
        "'Total  250'": "left out, as a total, a note or a repeated header",
        "Coal": "made into 2 units",
        "Old": "left out, as its count is 0",
        "'time 2031-05-03 23:00'": "left out, as outside the chosen days",
        "'time 2031-05-04 01:00'": "interpolated where a cell is empty",
        "those missing after 'time 2031-05-04 01:00'": "interpolated",
        "'time 2031-05-04 03:00'": "merged by --repeats mean",
    }


def test_the_command_prints_the_same_account_and_draws_the_load(cli, files):
    account = ucray.explain_import(*files, **OPTIONS)
    options = "--reserve-fraction 0 --day 2031-05-04 --fill-gaps --repeats mean --output u.json".split()
    messages = cli("import", *files, *options, "--plot", "load.png")[1]
    assert messages == f"{account}\n" and all(name in messages for name in WIND)
    assert "Peak 150 MW, energy 515 MWh, periods of 60 minutes, fleet's capacity 400 MW." in messages
    assert Path("load.png").read_bytes().startswith(b"\x89PNG")
    demand, capacity = (patch.get_data().values for patch in account.plot().axes[0].patches)
    assert list(demand) == [110, 120, 135, 150] and set(capacity) == {400}
    assert "must end in .png" in cli("import", *files, *options, "--plot", "u.csv", status=2)[1]
