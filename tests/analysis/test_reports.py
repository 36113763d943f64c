import csv
import io
import json
import os
import re
import shutil
import statistics
import subprocess
from dataclasses import replace

import pytest
from support import DATA, finish, launch, stored

import ucray
from ucray.api.results import selection_of

NAMES = ["<script>alert(1)</script>", "a_b & 5%", "$x$ \\frac{", "=1+1", "[bold]|\x1b[31m 日本"]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder, wood = tmp_path_factory.mktemp("awkward"), ucray.load_instance("wood4")
    units = [replace(unit, name=name) for unit, name in zip(wood.units, NAMES, strict=False)]
    instances = [replace(wood, name=name, units=units) for name in NAMES]
    ucray.run(instance=instances, solver=["priority_list", "dp", "lr"], seeds=2, executor="inline", out=folder)
    ucray.run(
        "solver.p_swap=0,1", "solver.population=2,9", instance=instances[0], solver="ga", executor="inline", out=folder
    )
    return ucray.open_results(folder)


def test_the_table_agrees_with_the_rows_and_knows_that_profit_is_maximised(cli):
    cli("run", "instance=profit10", "solver=ipso", "solver.iterations=20", "seeds=5", "executor=inline", "out=out")
    values, (record,) = (
        [row["objective"] for row in stored("out")],
        json.loads(cli("report", "out", "--format", "json")[0]),
    )
    expected = [max(values), statistics.mean(values), statistics.median(values), min(values), statistics.stdev(values)]
    assert [record[key] for key in ("best", "mean", "median", "worst", "std")] == pytest.approx(expected)
    assert record["best_gap"] == pytest.approx(100 * (1 - max(values) / 113_922.18))
    assert "prices unconfirmed" in cli("report", "out")[0]
    cli("export", "out", "--output", "best.json")
    assert ucray.check("profit10", "best.json").objective == max(values)


def test_papers_are_shown_only_beside_the_same_problem_and_parameters(tmp_path):
    results = ucray.run(
        "instance=kazarlis10,kazarlis10-longhot",
        "solver=ga",
        "solver.population=50,20",
        seeds=1,
        executor="inline",
        out=tmp_path,
    )
    shown = [
        (record["instance"], record["params"]["population"], record["paper_best"])
        for record in results.summary()
        if record["paper_best"]
    ]
    assert shown == [("kazarlis10", 50, 565_866)]


def test_every_printed_statistic_stands_beside_ours_and_rivals_are_marked_as_quoted(tmp_path):
    results = ucray.run(instance="kazarlis20", solver="ma", seeds=3, executor="inline", out=tmp_path)
    lines = results.report("markdown").partition("Beside the papers")[2].splitlines()
    header, _, *rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("|"))
    printed, ours, rival = (dict(zip(header, row, strict=True)) for row in rows)
    columns = ("best", "mean", "median", "worst", "CV %")
    assert [printed[name] for name in columns] == ["1,127,254.00", "1,128,824.00", "-", "1,130,916.00", "0.110"]
    values = [row["objective"] for row in stored(tmp_path)]
    expected = [min(values), statistics.mean(values), statistics.median(values), max(values)]
    expected.append(100 * statistics.stdev(values) / statistics.mean(values))
    assert [float(ours[name].replace(",", "")) for name in columns] == pytest.approx(expected, abs=0.006)
    assert (rival["source"], rival["best"]) == ("quoted in Valenzuela 2002, Table 8", "1,126,243.00")


def test_readings_of_mixed_types_and_several_sizes_are_drawn(tmp_path):
    sweep = ["solver.recovery=true,merit_order", "solver.fitness=dual,cost", "solver.iterations=3"]
    instances = [f"fleet1-{units}x6" for units in (4, 6, 8)]
    ucray.run(*sweep, instance=instances, seeds=1, executor="inline", out=tmp_path / "out")
    results = ucray.open_results(tmp_path / "out")
    (axes, _) = results.plot("heat-map", "fleet1-6x6").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["true", "merit_order"]
    assert [line.get_xdata().tolist() for line in results.plot("time-against-size").axes[0].lines] == [[4, 6, 8]] * 4
    pooled = ucray.open_results(tmp_path / "out", group_by="solver.recovery")
    assert [row["runs"] for row in pooled.summary()] == [2] * 6 and "fitness=" not in pooled.report()


def test_several_folders_filters_groups_and_the_best_bound(cli):
    cli(
        "run",
        "instance=fleet1-6x12",
        "solver=ga",
        "solver.p_swap=0.1,0.5",
        "solver.stall=5,9",
        "seeds=2",
        "executor=inline",
        "out=a",
    )
    cli("run", "instance=fleet1-6x12", "solver=lr", "seeds=1", "executor=inline", "out=b")
    records = json.loads(cli("report", "a", "b", "a", "solver=ga", "--group-by", "solver.stall", "--format", "json")[0])
    assert [(record["runs"], record["params"]["stall"], record["reference"]) for record in records] == [
        (4, n, stored("b")[0]["bound"]) for n in (5, 9)
    ]
    assert "no run matches" in cli("report", "a", "solver.p_swap=0.2", status=2)[1]


def test_what_is_not_a_campaign_is_refused(cli, tmp_path):
    assert "is empty" in cli("report", ".", status=2)[1]
    (tmp_path / "notes").touch()
    assert "not a campaign folder" in cli("status", ".", status=2)[1]


def test_names_stay_text(awkward):
    assert all(name in awkward.report(statistics=True) for name in NAMES[:4]) and "\x1b" not in awkward.report()
    assert "<script" not in awkward.report("markdown") + awkward._repr_html_() and r"\$x\$" in awkward.report(
        "markdown"
    )
    assert "'=1+1" in {row["instance"] for row in csv.DictReader(io.StringIO(awkward.report("csv")))}
    assert "nan" not in awkward.report(statistics=True)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(awkward, tmp_path):
    (tmp_path / "r.tex").write_text(text := awkward.report("latex"))
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "r.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and r"a\_b \& 5\%" in text and r"\textbf" in text, done.stdout[-2000:]


def test_the_html_is_whole_and_needs_no_network(awkward, tmp_path):
    (tmp_path / "r.html").write_text(page := awkward.report("html"))
    assert "<script" not in page and "http://" not in page and "https://" not in page and page.count("<img") > 20
    assert "mean of each setting" in page and "Provenance" in page and "no feasible schedule" in page
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    flags += " --enable-logging=stderr --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    dom, messages = finish(
        launch(
            *flags.split(), f"--user-data-dir={tmp_path}/profile", (tmp_path / "r.html").as_uri(), command=(browser,)
        )
    )
    from_the_page = [line for line in messages.splitlines() if "CONSOLE" in line and "chrome://" not in line]
    assert "&lt;script&gt;" in dom and not from_the_page


def test_figures_are_saved_under_safe_names(awkward, tmp_path):
    paths = ucray.open_results(selection_of(awkward).folders[0].path, where={"instance": NAMES[2]}).save_figures(
        tmp_path
    )
    assert sorted(paths) == sorted(map(str, tmp_path.iterdir())) and {path[-3:] for path in paths} == {"pdf", "png"}
    for kind in ("convergence", "convergence-by-iteration", "time-to-target", "boxes", "commitment", "dispatch"):
        assert sum(path.endswith(f"-{kind}.png") for path in paths) == 1


def test_filters_take_what_run_takes(cli):
    ucray.save_instance(replace(ucray.load_instance("wood4"), name="inner"), "outer.json")
    plugin = f"solver={DATA}/broken.py:all_on"
    cli("run", "instance=wood4,outer.json", f"{plugin},dp", "scenario.load_scale=0.9,1", "executor=inline", "out=out")
    for word, rows in {plugin: 4, "instance=outer.json": 2, "instance=small": 2, "scenario.load_scale=1": 4}.items():
        assert len(json.loads(cli("report", "out", word, "--format", "json")[0])) == rows
    assert "there are runs with solver=broken:all_on,dp" in cli("report", "out", "solver=ga", status=2)[1]
    assert "cannot be a .pdf" in cli("report", "out", "--output", "table.pdf", status=2)[1]


def test_one_exact_run_hides_no_significant_difference(tmp_path):
    ucray.run(instance="fleet3-5x12", solver="dp", seeds=1, executor="inline", out=tmp_path)
    ucray.run(instance="fleet3-5x12", solver=["lr", "priority_list"], executor="inline", out=tmp_path)
    results = ucray.open_results(tmp_path)
    main_table = results.report(statistics=True).splitlines()[2:5]
    assert ["†" in line for line in main_table] == [False, False, True]
    assert [record["optimal"] for record in results.summary()][::2] == [1, 0]


def test_a_narrow_terminal_shows_one_block_and_says_how_to_get_the_rest(awkward):
    narrow = awkward.report(width=80).partition("Beside the papers")[0]
    (rule,) = [line for line in narrow.splitlines() if line.startswith("---")]
    assert len(rule) <= 80 and "evaluations" in narrow and "--columns all" in " ".join(narrow.split())
    whole = awkward.report(width=80, columns="all").partition("Beside the papers")[0]
    assert max(len(line) for line in whole.splitlines() if line.startswith("--")) <= 80
    numbers = set(re.findall(r"\d[\d,./]+\d", awkward.report().partition("Beside the papers")[0]))
    assert all(number in whole for number in numbers)
