"""Every public name has a docstring with an example, and the example prints what it shows."""

import dataclasses
import doctest
import inspect
import re

import pytest
from docstrings import public_members

import ucray
from ucray.api.keys import BY_COMMAND, described
from ucray.campaign.planning.cell import Islands
from ucray.campaign.planning.config import KEYS, read_config
from ucray.cli.parser import command_parsers

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples_of(name):
    """The doctest of the name itself, and then those of its members."""
    target = getattr(ucray, name)
    documented = {name: target} | {f"{name}.{member}": value for member, value in public_members(target).items()}
    parser = doctest.DocTestParser()
    return [
        parser.get_doctest(inspect.getdoc(value) or "", {"__name__": "__main__"}, title, None, 0)
        for title, value in documented.items()
    ]


@pytest.mark.parametrize("name", ucray.__all__)
def test_a_public_name_has_an_example_that_runs(name, tmp_path_factory, monkeypatch):
    own, *of_members = examples_of(name)
    assert own.examples, f"ucray.{name} has no example"
    for test in (own, *of_members):
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        report = []
        outcome = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(test, out=report.append)
        assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", ucray.__all__)
def test_every_argument_and_field_is_described(name):
    target = getattr(ucray, name)
    if not (inspect.isfunction(target) or dataclasses.is_dataclass(target)):
        return
    described_part = inspect.getdoc(target).partition("\nExamples\n")[0]
    assert set(inspect.signature(target).parameters) <= set(re.findall(r"\w+", described_part))


@pytest.mark.parametrize("command", KEYS)
def test_the_described_keys_are_those_that_a_command_takes(command):
    keys = described(BY_COMMAND[command])
    assert set(keys) == {*KEYS[command], "solver.PARAM"}
    for name in keys:
        assert f"\n  {name}=" in command_parsers()[command].format_help()
        assert f"\n{name} : " in getattr(ucray, command).__doc__


@pytest.mark.parametrize("command", KEYS)
def test_the_described_defaults_are_the_real_ones(command):
    config = read_config(command, ["instance=kazarlis10"])
    real = {name: config.value(name) for name in KEYS[command]}
    real |= {f"islands.{name}": value for name, value in dataclasses.asdict(Islands()).items()}
    keys = described(BY_COMMAND[command])
    for name, value in real.items():
        assert value is None or str(value) in re.findall(r"\w+", keys[name].default), name
