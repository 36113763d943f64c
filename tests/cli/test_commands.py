"""The commands as the docs show them, and what they import."""

import re
import subprocess
import sys

import pytest
from support import ROOT, finish, launch


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_light_commands_import_neither_ray_nor_numba(cli, tmp_path):
    cli("run", "instance=wood4", "solver=dp", "seeds=1", "executor=inline", "out=out")
    cli("solve", "instance=wood4", "solver=dp", "out=s.json")
    for words in (["--help"], ["list"], ["check", "wood4", "s.json"], ["report", "out"], ["status", "out"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "ucray", *words], capture_output=True, text=True
        )
        assert done.returncode == 0 and done.stdout and not re.search(r"\| +(ray|numba)$", done.stderr, re.MULTILINE)


def test_exit_statuses(cli, tmp_path):
    assert "74,676.1" in cli("solve", "instance=wood4", "solver=dp")[0].replace("74,676.09", "74,676.1")
    (tmp_path / "off.csv").write_text("1,1,1,1,1,1,1,1\n" + "0,0,0,0,0,0,0,0\n" * 3)
    assert "Not feasible" in cli("check", "wood4", "off.csv", status=1)[0]
    words = ["instance=kazarlis100", "solver=lr", "solver.iterations=1", "solver.recovery=false", "solver.start=fixed"]
    assert "no feasible schedule" in cli("solve", *words, status=1)[1]


@pytest.mark.parametrize(
    "command", "run solve tune report status export verify repeat remove check import list".split()
)
def test_each_help_has_an_example(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert f"example:\n  ucray {command}" in capsys.readouterr().out


def test_the_readme_example(tmp_path):
    method, script = blocks("README.md", "python")
    script += f"{method}\nprint(ucray.solve(instance='kazarlis10', solver=evolve, seed=0).objective < 567_000)"
    printed, _ = finish(launch("-c", script, command=(sys.executable,), cwd=tmp_path))
    assert "565827.69" in printed and printed.endswith("True\n")


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("time_limit = 2", "write time_limit=VALUE as one word"),
        ("time_limit =2", "write time_limit=VALUE as one word"),
        ("time_limit= 2", "write time_limit=VALUE as one word"),
        ("--time-limit 2", "write time_limit=VALUE"),
        ("--max-evaluation=9", "write max_evaluations=VALUE"),
        ("--solver.w 1", "write solver.w=VALUE"),
    ],
)
def test_a_key_that_is_written_in_another_style_gets_a_hint(cli, words, hint):
    assert hint in cli("solve", "instance=wood4", *words.split(), status=2)[1]
