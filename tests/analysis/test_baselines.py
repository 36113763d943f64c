"""The baselines in a grid, and what every format of a report says of them and of the final repair."""

import csv
import json
import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import DATA, REFERENCE, with_ramps

import ucray
from ucray.analysis.figures.gallery import usual_axis
from ucray.analysis.paper.methods import methods_table
from ucray.api.results import selection_of

RAMPED = replace(with_ramps(ucray.load_instance("kazarlis10")), name="ramped")
IN_BATCHES = f"{DATA}/methods.py:in_batches"
INLINE = {"executor": "inline", "seeds": 2}


def all_on(instance, rng):
    return np.ones((len(instance.units), instance.hours))


def all_off(instance, rng):
    return np.zeros((len(instance.units), instance.hours))


def planned(**keys):
    cells = ucray.dry_run(keys, baselines=True)
    return {(cell["solver"], cell["params"].get("encoding"), cell["runs"]) for cell in cells}


def test_each_method_gets_the_priority_list_and_random_search_in_its_own_encoding():
    assert planned(instance="wood4", solver="ga") == {
        (name, None, 10) for name in ("ga", "priority_list", "random_search")
    }
    assert ("random_search", "prices", 10) in planned(instance="wood4", solver="pso_lr")
    assert planned(instance="profit10", solver="dp") == {("dp", None, 10)}
    keys = {"solver.encoding": "priority", "solver.repair": False, "time_limit": 3}
    cells = ucray.dry_run(keys, instance="wood4", solver=IN_BATCHES, baselines=True)
    assert [cell["settings"] for cell in cells] == [{"time_limit": 3}] * 3
    assert (cells[-1]["params"]["encoding"], cells[-1]["params"]["repair"]) == ("priority", False)
    with pytest.raises(ucray.InputError, match="baselines"):
        ucray.dry_run(instance="wood4", baselines="some")


def test_an_instance_without_a_known_optimum_gets_a_bound_that_takes_no_part(tmp_path):
    assert ("auto", None, 1) not in planned(instance="fleet1-8x6", solver=["ga", "milp"])
    results = ucray.run(INLINE, instance="fleet1-8x6", solver="ga", max_evaluations=500, baselines=True, out=tmp_path)
    assert all(row["reference_kind"] == "bound" for row in results.summary())
    assert "auto (bound)" in results.report() and "Every row: max_evaluations=500." in results.report()
    assert "auto" not in results.report(compact=True)
    assert results.plot("boxes").axes[0].get_xlabel() == "gap to the bound (%)"


@pytest.mark.usefixtures("without_figures")
def test_a_report_says_which_methods_are_no_better(tmp_path):
    keys = {"instance": "kazarlis10", "solver": [all_on, IN_BATCHES, "seeded_ma"], "max_evaluations": 2000}
    results = ucray.run(INLINE, keys, baselines=True, out=tmp_path)
    beaten_by = {row["solver"]: row["no_better_than"] for row in results.summary()}
    assert beaten_by["all_on"] == "priority_list random_search" and beaten_by["seeded_ma"] is None
    for format in ("table", "markdown", "latex", "html"):
        assert "No better than the priority list on kazarlis10: all" in results.report(format)
    assert "No better than random search in the same encoding on kazarlis10: all_on" in results.report(compact=True)


def test_random_search_with_another_budget_or_encoding_is_no_counterpart(tmp_path):
    ucray.run(INLINE, instance="kazarlis10", solver=all_on, max_evaluations=10, out=tmp_path)
    for keys in ({"max_evaluations": 500}, {"max_evaluations": 10, "solver.encoding": "prices"}):
        ucray.run(INLINE, keys, instance="kazarlis10", solver="random_search", out=tmp_path)
    assert "No better" not in ucray.open_results(tmp_path).report()


def test_a_released_plugin_named_random_search_keeps_its_name_until_the_baseline_runs_beside_it(tmp_path):
    def random_search(instance, rng):
        return all_on(instance, rng)

    (row,) = ucray.run(INLINE, instance="wood4", solver=random_search, out=tmp_path).summary()
    assert row["solver"] == "random_search" and not row["counted"]
    assert ("plugin:random_search", None, 10) in planned(instance="wood4", solver=random_search)


def test_a_plugin_named_annealing_is_not_taken_for_the_engine_of_auto(tmp_path):
    def annealing(instance, rng):
        return all_on(instance, rng)

    (row,) = ucray.run(INLINE, instance=RAMPED, solver=annealing, out=tmp_path).summary()
    assert (row["solver"], row["final_repair"], row["searched_on_estimates"]) == ("annealing", "rule", True)


@pytest.fixture(scope="module")
def repaired(tmp_path_factory):
    out = tmp_path_factory.mktemp("repaired")
    keys = {"instance": RAMPED, "solver": [all_on, all_off], "final_repair": ["rule", "search"], "time_limit": 60}
    return ucray.run(INLINE, keys, out=out)


@pytest.mark.usefixtures("without_figures")
def test_every_format_flags_the_final_repair(repaired):
    flags = {
        line.split()[1] + str("search" in line): re.findall("[*‡]", line) for line in str(repaired).splitlines()[2:6]
    }
    assert flags == {"all_onFalse": [], "all_offFalse": ["*"], "all_onTrue": ["‡"], "all_offTrue": ["‡"]}
    for keys in ({}, {"columns": "mean"}, {"compact": True}):
        for format in ("table", "markdown", "latex", "html"):
            text = repaired.report(format, **keys)
            assert "repaired an infeasible commitment" in text and "own local search" in text
    cells = np.count_nonzero(
        repaired.runs().filter(repaired.runs()["solver"].to_numpy() == "all_off")["commitment"][0].as_py()
    )
    for columns in (None, "mean"):
        records = json.loads(repaired.report("json", columns=columns))
        assert {(0, "rule"), (cells, "rule")} < {(each["repaired_cells"], each["final_repair"]) for each in records}
        assert "repaired_cells" in next(csv.reader(repaired.report("csv", columns=columns).splitlines()))


@pytest.mark.usefixtures("without_figures")
def test_the_paper_warns_of_missing_baselines(repaired, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "ucray"):
        ucray.open_results(selection_of(repaired).folders[0].path, where={"solver": "all_on"}).save_paper(tmp_path)
    assert "neither ran on: ramped" in caplog.text and "baselines=true" in caplog.text


def test_the_paper_says_what_was_done_in_words(cli):
    ucray.save_instance(RAMPED, "ramped.json")
    keys = ["instance=ramped.json", "scenario.load_scale=0.9", "max_evaluations=200", "seeds=2", "executor=inline"]
    cli("run", *keys, f"solver=hpso,{IN_BATCHES}", "solver.size=10,20", "solver.encoding=prices", "baselines=true")
    cli("run", *keys[:2], *keys[3:], "solver=lr", "time_limit=0.2")
    _, messages = cli("report", "outputs/default", "--paper", "paper", "--columns", "std,mean_gap")
    assert "Warning" not in messages
    texts = {path.stem: path.read_text() for path in Path("paper").glob("*.tex")}
    assert re.search(r"hpso & bits and outputs & its own & hourly estimates & by rule", texts["table-methods"])
    assert "size: 20" in texts["table-parameters-of-the-methods"] and "p (Holm)" in texts["table-pairwise-rank-tests"]
    assert "hpso and lr searched on hourly estimates" in texts["setup"].replace(" and priority\\_list", "").replace(
        ", lr", " and lr"
    )
    for name, text in texts.items():
        for caption in re.findall(r"\\caption\{(.*)\}", text):
            assert not re.search(r"\w=\w|load\\_scale|mean\\_gap|\bstd\b", caption), (name, caption)
    assert "ramped (load scale 0.9): convergence by evaluations" in "".join(texts.values())

    results = ucray.open_results("outputs/default", where={"solver": "methods:in_batches"})
    printed = re.search(r"^U1 & (.*) \\\\", texts["table-best-schedule"], re.MULTILINE)[1].split(" & ")
    assert "in\\_batches" in texts["table-best-schedule"]
    assert list(map(float, printed)) == pytest.approx(results.schedule().power[0], abs=0.051)
    assert results.summary()[0]["instance"] == "ramped[load_scale=0.9]"


def test_convergence_is_by_time_only_if_most_rows_are_timed(repaired):
    timed = selection_of(repaired).groups[0]
    counted = replace(timed, settings={"max_evaluations": 100})
    assert [usual_axis(rows) for rows in ([counted, counted, timed], [counted, timed, timed])] == [
        "evaluations",
        "seconds",
    ]


@pytest.mark.skipif(not REFERENCE.exists(), reason="the libraries' files are not here")
def test_the_paper_names_and_cites_a_librarys_files_by_family(tmp_path):
    files = [REFERENCE / "pglib-uc/rts_gmlc/2020-07-06.json", REFERENCE / "ucjl/or-lib/20_0_1_w.json.gz"]
    files.append(REFERENCE / "ucjl/matpower/case89pegase/2017-02-01.json.gz")
    keys = {"instance": files, "solver": "priority_list", "scenario.hours": 2, "seeds": 1, "executor": "inline"}
    results = ucray.run(keys, out=tmp_path / "runs")
    results.save_paper(tmp_path)
    setup = (tmp_path / "setup.tex").read_text().replace(r"\allowbreak{}", "")
    assert r"rts\_gmlc/2020-07-06 (hours 2)~\cite{knueven2018,barrows2019}" in setup
    assert r"or-lib/20\_0\_1\_w (hours 2)~\cite{xavier2020,beasley1990,frangioni2006}" in setup
    assert "matpower/case89pegase" in setup and "zimmerman2011" in (tmp_path / "references.bib").read_text()
    assert "rts_gmlc" not in results.report()


def test_a_pooled_row_is_not_given_one_of_its_encodings(tmp_path):
    keys = {"solver.encoding": ["priority", "prices"], "solver.repair": [True, False], "max_evaluations": 5}
    ucray.run(INLINE, keys, instance=RAMPED, solver="random_search", out=tmp_path)
    groups = selection_of(ucray.open_results(tmp_path, group_by=["solver"])).groups
    assert methods_table(groups).rows[0][:5] == ["random_search", "several", "several", "true", "by rule"]


def test_solve_says_what_the_final_repair_changed(cli):
    ucray.save_instance(RAMPED, "ramped.json")
    assert "final repair changed" in cli("solve", "instance=ramped.json", "solver=ga", "max_evaluations=1")[1]
    assert "final repair" not in cli("solve", "instance=wood4", "solver=priority_list")[1]
