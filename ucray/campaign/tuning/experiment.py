"""A tuning's winner, or its defaults, as an experiment file."""

import os
import shlex
from typing import Any

import yaml

from ucray.campaign.planning.config import PROGRAM_PREFIX
from ucray.campaign.planning.values import single
from ucray.campaign.planning.warm_start import load_warm_start
from ucray.campaign.tuning.design import Design
from ucray.library.catalogue import is_built_in, load_instance
from ucray.model.scenario import Scenario
from ucray.results.folder import start_file
from ucray.results.store import Store

UNNAMED_PLUGIN = "FILE.py:NAME"  # stands for a plug-in that was given as a Python object


def _solver_text(source: Any) -> str:
    """The solver as best.yaml names it, so that it is found from any folder."""
    if isinstance(source, dict):
        source = source["name"]
    if not isinstance(source, str):
        return UNNAMED_PLUGIN
    executable = os.path.expanduser(source.removeprefix(PROGRAM_PREFIX))
    if source.startswith(PROGRAM_PREFIX) and os.path.isfile(executable):
        return PROGRAM_PREFIX + os.path.abspath(executable)
    if source.rpartition(":")[0].endswith(".py"):
        return os.path.abspath(os.path.expanduser(source))
    return source


def write_experiment(store: Store, design: Design, name: str, tuned: dict[str, Any]) -> str:
    """Write an experiment file, with the original instances beside it, and return the command that runs it."""
    instance_names = []
    for source in design.sources:
        original = load_instance(source)
        store.keep_instance(original, Scenario(original.name))
        instance_names.append(source if is_built_in(source) else f"instances/{original.id}.json")
    solver = _solver_text(single("solver", design.grid["solver"]))
    content = {"instance": instance_names, "solver": [solver]} | design.fixed | tuned
    if "warm_start" in content:
        content["warm_start"] = start_file(load_warm_start(design.instances[0], content["warm_start"]).id)
    text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
    text = text.replace("${", "\\${")  # Hydra would read that as a reference to another key
    command = shlex.join(["ucray", "run", f"experiment={store.path / name}"])
    comment = " ".join(command.splitlines())
    store.write(name, f"# {comment}\n{text}")
    return command
