import importlib
import shutil

import numba
import numpy as np
import pytest
from support import DATA, ROOT, one_run, stored

import ucray
from ucray.solvers.registry import find_solver

EXAMPLE = ROOT / "tasks" / "my_solver.py"


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("raises", "error", "ZeroDivisionError"),
        ("exits", "error", "SystemExit"),
        ("wrong_shape", "error", "has shape (8, 4)"),
        ("not_bits", "error", "only 0 and 1"),
        ("returns_a_cost", "error", "an array of 0 and 1, not 5.0"),
        ("prices_an_instance", "error", "what ucray.pricer(instance) returns (broken.py, line"),
        ("Forgetful", "error", "self.temperature would be lost at a checkpoint"),
        ("all_off", "infeasible", "hour 1"),
        ("changes_inputs", "infeasible", "hour 1"),
        ("claims_a_false_cost", "ok", None),
    ],
)
def test_a_broken_plugin_spoils_nothing(tmp_path, name, status, message):
    results = ucray.run(
        instance="wood4", solver=[f"{DATA}/broken.py:{name}", "dp"], seeds=2, executor="inline", out=tmp_path
    )
    for row in stored(tmp_path):
        if row["solver"] == "dp":
            assert row["objective"] == pytest.approx(74_676.095)
        else:
            assert (row["status"], row["bound"]) == (status, None) and (message or "") in (row["message"] or "")
    assert all(record["best"] is None or record["best"] > 74_676 for record in results.summary())


def test_an_edit_to_a_plugin_or_its_helper_makes_new_runs(tmp_path):
    (tmp_path / "mine.py").write_text("from helper_of_mine import ON\ndef go(instance, rng): return [[ON] * 8] * 4")
    for state, runs in ((1, 1), (1, 1), (0, 2)):
        (tmp_path / "helper_of_mine.py").write_text(f"ON = {state}")
        ucray.run(instance="wood4", solver=f"{tmp_path}/mine.py:go", seeds=1, executor="inline", out=tmp_path / "out")
        assert len(stored(tmp_path / "out")) == runs
    assert sorted(record["ok"] for record in ucray.open_results(tmp_path / "out").summary()) == [0, 1]
    with pytest.raises(ucray.InputError, match="never taken from a folder"):
        ucray.repeat(ucray.open_results(tmp_path / "out"))


def test_every_way_to_name_a_plugin(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "their_method.py")
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text("[ucray.solvers]\nshaker = their_method:shake\n")
    monkeypatch.syspath_prepend(tmp_path)
    sources = [f"{EXAMPLE}:shake", "their_method:shake", "shaker", importlib.import_module("their_method").shake]
    rows = [one_run(source, "kazarlis10", tries=20) for source in sources]
    assert len({(row["objective"], row["solver_version"]) for row in rows}) == 1


def test_a_closure_is_versioned_by_what_it_holds():
    def make(state):
        return lambda instance, rng: np.full((4, 8), state)

    assert find_solver(make(1)).version == find_solver(make(1)).version != find_solver(make(0)).version
    assert one_run(make(1), "wood4")["status"] == "ok"


def test_a_stepwise_plugin_gets_budgets_traces_and_islands():
    row = one_run(
        f"{EXAMPLE}:Climbers",
        "kazarlis10",
        settings={"max_evaluations": 480, "islands.count": 2, "islands.interval": 5},
    )
    assert (row["status"], row["stopped_by"], row["evaluations"]) == ("ok", "evaluations", 480)
    assert row["trace"]["objective"][0] > row["objective"]


def test_pricing_and_repair_from_numba():
    @numba.njit
    def from_nothing(pricer):
        commitment = np.zeros((10, 24), np.int64)
        return ucray.price(pricer, commitment), ucray.repair(pricer, commitment), ucray.improve(pricer, commitment)

    empty, repaired, improved = from_nothing(ucray.pricer(ucray.load_instance("kazarlis10")))
    assert empty == np.inf and improved < repaired == pytest.approx(567_663, abs=1)
    with pytest.raises(ValueError, match="one row per unit"):
        from_nothing(ucray.pricer(ucray.load_instance("wood4")))
