import time

import pytest
from support import DATA, bits

import ucray

ALL_ON = f"{DATA}/broken.py:all_on"
REPAIRS = f"{DATA}/methods.py:repairs"


def optimal_unseen(instance, rng):
    return bits("11111111 11110001 01111110 00101000")


def late(instance, rng):
    time.sleep(0.4)
    return optimal_unseen(instance, rng)


@pytest.fixture(scope="module")
def budgeted(tmp_path_factory):
    keys = {"instance": "wood4", "max_evaluations": 1234, "seeds": 2, "executor": "inline"}
    return ucray.run(keys, solver=[REPAIRS, ALL_ON], out=tmp_path_factory.mktemp("budgeted"))


@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("form", ["table", "markdown", "latex", "html"])
def test_every_format_shows_what_was_spent_and_flags_what_was_not_counted(budgeted, form):
    report = budgeted.report(form)
    assert "1,234" in report and "1?" in report and "was not counted" in report and "passed its limit" not in report


@pytest.mark.parametrize(
    ("solver", "limit", "flags"),
    [(optimal_unseen, {"max_evaluations": 5}, (False, False)), (late, {"time_limit": 0.01}, (True, False))],
)
def test_a_flagged_row_is_not_the_winner(tmp_path, solver, limit, flags):
    results = ucray.run(
        limit, instance="wood4", solver=[solver, "priority_list"], seeds=1, executor="inline", out=tmp_path
    )
    by_best = sorted(results.summary(), key=lambda record: record["best"])
    assert [(record["passed_limit"], record["counted"]) for record in by_best] == [flags, (False, True)]
    (bold_row,) = [line for line in results.report("markdown").splitlines() if "**" in line]
    assert "priority_list" in bold_row
    assert "are left out" in results.report(statistics=True) and "first is" not in results.report(statistics=True)


def test_runs_with_and_without_a_budget_are_one_version(tmp_path):
    keys = {"instance": "wood4", "solver": "lr", "seeds": 1, "executor": "inline", "out": tmp_path}
    assert "@" not in ucray.run(keys, max_evaluations=[None, 50]).report()


def test_the_seconds_of_islands_include_the_pauses_between_epochs(tmp_path):
    pause = 0.02
    keys = {"instance": "wood4", "solver": {"name": "ga", "iterations": 10, "stall": None}, "seeds": 1}
    keys |= {"islands": {"count": 2, "interval": 1}, "executor": "inline", "out": tmp_path}
    (record,) = ucray.run(keys, on_progress=lambda progress: time.sleep(pause)).summary()
    assert record["seconds"] > 2 * 9 * pause
