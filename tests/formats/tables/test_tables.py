import csv
import gzip
import io
import json
import random
import resource
import subprocess

import numpy as np
import openpyxl
import pytest
from support import DATA, INPUTS, UCRAY

import ucray
from ucray.model.instance import same_numbers

WOOD = ucray.load_instance("wood4")
ORDER = "p_max,p_min,cost_fixed,cost_linear,cost_quadratic,min_up,min_down,hot_cost,cold_cost,hot_hours,initial_hours"
HEADER = "Pmax,Pmin,b,MinUp,MinDown,start up cost"


def resaved(name, form, folder):
    text = (INPUTS / name).read_bytes().decode("cp1252" if "european" in name else "utf-8-sig").replace("\r\n", "\n")
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in csv.reader(
            io.StringIO(text), delimiter=";" if "european" in name else "\t" if "tsv" in name else ","
        ):
            book.active.append([float(c.replace(",", ".")) if c.lstrip("-")[:1].isdigit() else c or None for c in row])
        book.save(folder / f"{name}.xlsx")
        return folder / f"{name}.xlsx"
    (folder / name).write_bytes(text.replace("\n", "\r\n").encode(form) if form else (INPUTS / name).read_bytes())
    return folder / name


@pytest.mark.parametrize("form", [None, "utf-8", "utf-8-sig", "utf-16", "xlsx"])
def test_tables_as_people_save_them(cli, tmp_path, form):
    def read(units, load="load.csv", *options, status=0):
        words = [
            "import",
            resaved(units, form, tmp_path),
            resaved(load, form, tmp_path),
            "--output",
            "x.json",
            *options,
        ]
        messages = cli(*words, status=status)[1]
        assert status or same_numbers(ucray.load_instance("x.json"), WOOD)
        return messages

    read("units-plain.csv", "load-rows.csv")
    read("units-european.csv")
    assert "a was taken as the quadratic" in read("units-a-is-quadratic.csv")
    assert "--cold-start-hours after-min-down" in read("units-transposed.tsv", status=2)
    read("units-transposed.tsv", "load.csv", "--cold-start-hours", "after-stop")
    assert "--columns" in read("units-no-header.csv", status=2)
    read("units-no-header.csv", "load.csv", "--columns", ORDER)
    assert "unit U3: its minimum" in read("units-limits-swapped.csv", status=2)
    assert "hour 3 needs 740 MW with reserve and the fleet has 690" in read(
        "units-plain.csv", "load-too-high.csv", status=2
    )
    output = cli("check", "kazarlis10-longhot", resaved("dispatch-yen-table-iv.csv", form, tmp_path))[0]
    assert all(figure in output for figure in ("564,419.02", "566,309.02", "563,977.02"))


def imported(folder, units, load="hour,load,reserve\n1,50,5\n", **options):
    (folder / "u.csv").write_text(units)
    (folder / "l.csv").write_text(load)
    return ucray.import_tables(folder / "u.csv", folder / "l.csv", **options)


def test_conventions_of_real_files(tmp_path, caplog):
    header = f"{HEADER},status,hours in status,RU,RD,outage cost"
    first, second = imported(
        tmp_path, f'{header}\n"1,000.5",10,20,1.5,-1,$30,0,4,9999,25,1\n80,5,21,2,2,0,1,3,30,-1,2\n'
    ).units
    assert (first.p_max, first.min_up, first.min_down, first.initial_hours, first.ramp_up) == (1000.5, 2, 1, -4, None)
    assert (first.startup.cold, first.ramp_down, second.initial_hours, second.ramp_up) == (30, 25, 3, 30)
    assert "outage cost is ignored, but may change the problem" in caplog.text


@pytest.mark.parametrize(
    ("units", "load", "message", "options"),
    [
        (f"{HEADER}\n100,10,20,1,1,0\n", "load\n50\n", "--reserve-fraction", {"reserve_fraction": 0.1}),
        (f"{HEADER}\n100;10;20;1;1;1.500\n".replace(",", ";"), "load,reserve\n50,5\n", "--decimal", {"decimal": ","}),
        (f"{HEADER},a,c\n100,10,20,1,1,0,0.1,0.2\n", "load,reserve\n50,5\n", "--quadratic", {"quadratic": "a"}),
        (
            f"{HEADER},capacity\n100,10,20,1,1,0,7\n",
            "load,reserve\n50,5\n",
            "--heading",
            {"headings": {"capacity": "ignore"}},
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, units, load, message, options):
    with pytest.raises(ucray.InputError, match=message):
        imported(tmp_path, units, load)
    assert imported(tmp_path, units, load, **options).reserve == (5,)


def test_only_the_columns_that_are_read_must_be_in_mw_and_hours(tmp_path):
    assert imported(tmp_path, "Pmax,b,efficiency (%)\n100,20,38\n").units[0].p_max == 100
    for units in ("Pmax,b,Pmin (kW)\n100,20,38\n", "Pmax,b,Pmin\nMW,$/MWh,kW\n100,20,38\n"):
        with pytest.raises(ucray.InputError, match="is in kw; convert it"):
            imported(tmp_path, units)


def test_a_hole_in_b_is_not_taken_for_doubt_about_a_and_c(tmp_path):
    with pytest.raises(ucray.InputError, match="unit U2: the column 'b' is empty"):
        imported(tmp_path, "Pmax,a,b,c\n100,700,20,0.002\n80,370,,0.007\n")


def test_a_needed_column_without_numbers_is_named(tmp_path):
    with pytest.raises(ucray.InputError, match="l.csv: the column for demand has no numbers"):
        imported(tmp_path, f"{HEADER}\n100,10,20,1,1,0\n", "hour,load,reserve\n1,-,5\n")


def test_a_schedule_typed_in_any_layout(tmp_path):
    schedule = ucray.solve(instance="wood4", solver="dp")
    hours = [f"H{hour}" for hour in range(1, 9)]
    for values in (schedule.commitment, schedule.power.round().astype(int)):
        labelled = [
            ["Unit", *hours],
            *([f"G{index}", *row] for index, row in enumerate(values)),
            ["Total", *values.sum(axis=0)],
        ]
        for rows in (values, values.T, labelled, np.transpose(labelled)):
            (tmp_path / "s.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
            found = ucray.check("wood4", tmp_path / "s.csv", claimed=74_000)
            assert found.feasible and found.dispatched_objective == pytest.approx(74_676.095)
            assert "below the proven optimum" in found.notes[-1]
    for name in ("s.json", "s.csv", "s.xlsx"):
        ucray.solve(instance="profit10", solver="dp", out=tmp_path / name)
        assert ucray.check("profit10", tmp_path / name).objective == pytest.approx(113_922.17, abs=0.01)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("3,1,1,1,1", "3,1,1,O,1", "'O' in column 4 of the row that starts with '3' is not a number"),
        ("3,1,1,1,1\n", "", "hour 3 is missing"),
        ("3,1,1,1,1", "3,1,11,1,1", "unit U2, hour 3: 11 is neither 0 nor 1"),
        ("5,1,1,0,0", "5,1,0,0", "unit U4, hour 5 has no number"),
        ("a,b,c,d\n1,1", "U1,U2,U3,U4\n1,inf", "unit U1, hour 1: 'inf' is not a number"),
    ],
)
def test_a_slip_in_a_typed_schedule_is_located(cli, tmp_path, right, wrong, message):
    rows = [f"{hour},1,1,{'1,1' if hour == 3 else '0,0'}\n" for hour in range(1, 9)]
    (tmp_path / "s.csv").write_text("".join(["hour,a,b,c,d\n", *rows]).replace(right, wrong))
    printed = "".join(
        cli("check", "wood4", "s.csv", "--claimed", "74,676.09", status=1 if "has no number" in message else 2)
    )
    assert message in printed and "gap" not in printed


def test_a_load_printed_as_blocks_side_by_side(tmp_path):
    ucray.export_tables(ucray.load_instance("wood4"), tmp_path / "units.csv", tmp_path / "load.csv")
    (tmp_path / "load.csv").write_text("Hour,Load (MW),Hour,Load (MW)\n1,310,4,340\n2,320,5,350\n3,330,,\n")
    instance = ucray.import_tables(tmp_path / "units.csv", tmp_path / "load.csv", reserve_fraction=0)
    assert instance.demand == (310, 320, 330, 340, 350)


def mangled(rng, data):
    pieces = [
        b"",
        b",",
        b"\n",
        b'"',
        b"-1",
        b"1e999",
        b"NaN",
        b"null",
        b"[",
        b"{}",
        b"[]",
        b"\xff",
        b"\0",
        b"true",
        b";",
        b"0",
    ]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data = data[:at] + rng.choice(pieces) + data[at + rng.choice([0, 1, 3, 40]) :] or b" "
    return data


def retyped(rng, value):
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = retyped(rng, value[key])
        return value
    return rng.choice([None, "x", [], {}, [[]], -1, 0, 1e300, 10**400, True, 0.5, [1, 2], {"kind": []}])


def test_fuzzed_files_end_in_a_result_or_a_clear_message(tmp_path):
    ucray.save_instance(WOOD, tmp_path / "instance.json")
    ucray.export_tables(WOOD, tmp_path / "units.csv", tmp_path / "load.csv")
    ucray.export_tables(WOOD, tmp_path / "book.xlsx")
    for name in ("s.json", "s.csv"):
        ucray.solve(instance="wood4", solver="dp", out=tmp_path / name)
    readers = {
        tmp_path / "instance.json": ucray.load_instance,
        DATA / "library.json": ucray.load_instance,
        tmp_path / "units.csv": lambda path: ucray.import_tables(path, tmp_path / "load.csv"),
        tmp_path / "load.csv": lambda path: ucray.import_tables(tmp_path / "units.csv", path),
        tmp_path / "book.xlsx": ucray.import_tables,
        tmp_path / "s.json": lambda path: ucray.check(WOOD, path),
        tmp_path / "s.csv": lambda path: ucray.check(WOOD, path),
    }
    rng, refused = random.Random(1), 0
    for source, reader in readers.items():
        for _ in range(250):
            data, target = source.read_bytes(), tmp_path / f"fuzzed{source.suffix}"
            structured = source.suffix == ".json" and rng.random() < 0.6
            target.write_bytes(
                json.dumps(retyped(rng, json.loads(data))).encode() if structured else mangled(rng, data)
            )
            try:
                reader(target)
            except ucray.InputError as error:
                refused += 1
                assert "fuzzed" in str(error) and len(str(error)) < 700
    assert 700 < refused < 1700


@pytest.mark.parametrize(
    "content",
    [
        lambda: b"[" * 100_000,
        lambda: gzip.compress(b" " * 10**8, 1),
        lambda: b'{"units":[' + b"{}," * 10**7,
        lambda: b"1," * 10**7,
    ],
)
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path, content):
    (tmp_path / "big").write_bytes(content())
    for words in (["check", "./big", "big"], ["check", "wood4", "big"], ["import", "big", "--output", "x.json"]):
        cap = lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))  # noqa: E731
        done = subprocess.run([UCRAY, *words], cwd=tmp_path, capture_output=True, text=True, preexec_fn=cap, timeout=60)
        assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
