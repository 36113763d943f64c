"""From `key=value` words, Python values and experiment files to grids.

A *grid* gives each key the values that it takes. Hydra does two things towards it: its grammar parses a value such as
`range(1,5)`, and it composes conf/config.yaml with an experiment file. The nested result is flattened to dotted keys,
an experiment with several `grids` gives one grid for each, and the user's own arguments are laid over all of them.
"""

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Override, QuotedString, RangeSweep
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ucray.campaign.planning.groups import CONF, options
from ucray.campaign.planning.sweep_functions import patched_parser, range_of
from ucray.campaign.planning.values import ChosenSeeds, Grid, Interval, Range, Values, single
from ucray.errors import LONGEST_QUOTE, InputError, brief, unknown, within
from ucray.files import decode, read_bytes
from ucray.model import scenario
from ucray.solvers import PROGRAM

PLAIN_MISSPELLING = 0.85  # a key this like a valid one was meant as that, and not as a solver's parameter
# The keys that say what is run, and can be swept. So can a solver's parameters, as solver.NAME.
GRID_KEYS = (
    "instance",
    "solver",
    "time_limit",
    "max_evaluations",
    "warm_start",
    "final_repair",
    "islands.count",
    "islands.interval",
    "islands.migrants",
    "islands.topology",
    *(f"scenario.{key}" for key in scenario.KEYS),
)
# The keys that say how and where, and have one value for a whole command.
LAUNCH_KEYS = ("executor", "workers", "address", "out", "hard_limit", "memory_limit", "checkpoint_seconds")
# The keys of each command. ucray/api/keys.py describes them.
KEYS = {
    "run": ("experiment", "seeds", "baselines", *GRID_KEYS, *LAUNCH_KEYS),
    "tune": ("experiment", "budget", "seed", "parallel", *GRID_KEYS, *LAUNCH_KEYS),
    "solve": ("seed", "out", "price_seconds", *GRID_KEYS),
}
VERBATIM = ("out", "address", "experiment")  # keys whose text is taken as it stands, commas and all
MAY_NAME_FILES = ("instance", "solver", "warm_start")  # their values may be paths, which Hydra cannot always parse
NAME_KEYS = ("solver.name", "instance.name", "executor.name")  # each means the same without its `.name`
PROGRAM_PREFIX = f"{PROGRAM}:"
MAX_EXPERIMENT_BYTES = 2**20  # a larger experiment file is refused
MAX_ALIASES = 16  # nested YAML aliases multiply, so a small file with many could fill the memory
USERS_EXPERIMENT = "_file"  # the name under which Hydra is given the user's own file


@dataclass(frozen=True)
class Config:
    """Everything that one command was asked to do."""

    name: str  # the experiment's
    grids: list[Grid]  # each holds every key, those that are not swept too
    given: frozenset[str]  # the keys that the user set directly

    def value(self, key: str) -> Any:
        """The one value of a key that is the same in all grids, or None if it has none."""
        return single(key, self.grids[0].get(key, [None]))

    @property
    def folder(self) -> Path:
        """Where a campaign is stored."""
        return Path(str(self.value("out") or Path("outputs") / self.name)).expanduser()


def _unquoted(text: str) -> str:
    """Text without its quotes, if one pair of them encloses it all."""
    if len(text) < 2:
        return text
    quote = text[0]
    inside = text[1:-1]
    if quote in "'\"" and text.endswith(quote) and quote not in inside:
        return inside
    return text


def _file_named(key: str, value: str) -> str:
    """The path in a value. That is all of it, except in a solver's FILE.py:NAME or program:PATH."""
    if key != "solver":
        return value
    if value.startswith(PROGRAM_PREFIX):
        return value.removeprefix(PROGRAM_PREFIX)
    return value.rpartition(":")[0]


def _existing_paths(key: str, text: str) -> list[str] | None:
    """The text as one value, or else split at its commas, if each value then names a file that exists."""
    is_program = text.startswith(PROGRAM_PREFIX)
    if key == "solver" and not is_program and "," in text.rpartition(":")[2]:  # as in "mine.py:search,ga"
        return None
    for values in ([text], text.split(",")):
        if all(os.path.exists(_file_named(key, value)) for value in values):
            return values
    return None


def _parse_text(key: str, text: str) -> Values:
    """Hydra's grammar, except that a path is taken as it stands."""
    if key in VERBATIM:
        return [None] if text == "null" else [_unquoted(text)]
    if key in MAY_NAME_FILES:
        paths = _existing_paths(key, text)
        if paths is not None:
            return paths
    try:
        override = patched_parser().parse_overrides([f"key={text}"])[0]
    except (HydraException, RecursionError, ValueError) as error:
        calls_a_function = re.match(r"\w+\(", text)
        if key in MAY_NAME_FILES and not calls_a_function:
            return text.split(",")
        raise InputError(f"{brief(text)} is not a value in Hydra's grammar: {str(error).splitlines()[0]}") from None
    return _override_values(override)


def _override_values(override: Override) -> Values:
    """The values in what Hydra has parsed."""
    parsed = override.value()
    if isinstance(parsed, RangeSweep):
        return range_of(parsed)
    if isinstance(parsed, IntervalSweep):
        assert parsed.start is not None and parsed.end is not None
        return Interval(parsed.start, parsed.end, log="log" in parsed.tags)
    if isinstance(parsed, ChoiceSweep):
        return [item.text if isinstance(item, QuotedString) else item for item in override.sweep_iterator()]
    if override.is_sweep_override():
        raise InputError("glob is not supported; list the values")
    return parsed if isinstance(parsed, list) else [parsed]


def _is_commitment(key: str, value: Iterable[Any]) -> bool:
    """Whether a list is the rows of one warm start, and not several to sweep."""
    if key != "warm_start":
        return False
    first = next(iter(value), None)
    return isinstance(first, Iterable) and not isinstance(first, str) and np.isscalar(next(iter(first), None))


def _names_seeds(value: Any, values: Values) -> bool:
    """Whether a value of `seeds` is a list or a range. A bare number is a count, and [5] is the seed 5."""
    if isinstance(value, str):
        return not isinstance(values, list) or len(values) > 1 or value.lstrip().startswith("[")
    return isinstance(value, Iterable)


def _values(key: str, value: Any) -> Values:
    """A key's values, from text or from a Python value."""
    with within(key):
        if isinstance(value, str):
            values = _parse_text(key, value)
        elif isinstance(value, range):
            values = Range(value.start, value.stop, value.step)
        elif isinstance(value, Iterable) and not isinstance(value, Mapping) and not _is_commitment(key, value):
            values = list(value)
        else:
            values = [value]
        if isinstance(values, list) and all(isinstance(item, str) and not item for item in values):
            raise InputError("no value is given")
        if key == "seeds" and _names_seeds(value, values):
            return [ChosenSeeds.of(values)]
        return values


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings as dotted keys with their values."""
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if not isinstance(name, str):
            raise InputError(f"{key} is not a key; within braces, several values need brackets, as in [10, 50]")
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{key}.")
        elif key in NAME_KEYS:
            yield key.removesuffix(".name"), value
        else:
            yield key, value


def _wrong_key(command: str, key: str) -> InputError:
    """The error for a key that a command does not take, with the likeliest fix."""
    if any(key in keys for keys in KEYS.values()):
        hints = {"seed": "; use seeds=N", "seeds": "; use seed=K"}
        return InputError(f"{key} is not a key of `ucray {command}`{hints.get(key, '')}")
    error = unknown("key", key, KEYS[command])
    if "." in key or difflib.get_close_matches(key[:60], KEYS[command], cutoff=PLAIN_MISSPELLING):
        return error
    return InputError(f"{error} A solver's parameter is written solver.{key[:60]}.")


def _grid(command: str, pairs: Iterable[tuple[str, Any]], also: tuple[str, ...] = ()) -> Grid:
    """A grid of the command's keys, and of those in `also`. Of two values for one key, the later wins."""
    grid: Grid = {}
    for key, value in pairs:
        if key not in (*KEYS[command], *also) and not key.startswith("solver."):
            raise _wrong_key(command, key)
        grid[key] = _values(key, value)
    return grid


def _refuse_spaces_around_equals(words: list[str]) -> None:
    """The shell has split such a setting into several words."""
    for before, word in pairwise(words):
        is_cut_before = "=" not in before and word.startswith("=")
        is_cut_after = before.endswith("=") and "=" not in word
        if is_cut_before or is_cut_after:
            key = before.rstrip("=")[:LONGEST_QUOTE]
            raise InputError(f"write {key}=VALUE as one word, with no spaces around the =")


def _pairs(arguments: Iterable[str | Mapping[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Each key that the arguments set, with its value."""
    arguments = list(arguments)
    _refuse_spaces_around_equals([argument for argument in arguments if isinstance(argument, str)])
    for argument in arguments:
        if isinstance(argument, Mapping):
            yield from _flatten(argument)
        elif isinstance(argument, str) and "=" in argument:
            key, _, text = argument.partition("=")
            yield key.lstrip("+").strip(), text  # Hydra's users write + before a new key
        else:
            key = "experiment" if str(argument).endswith((".yaml", ".yml")) else "instance"
            raise InputError(f"{brief(argument)} is not of the form key=value; did you mean {key}=...?")


@contextmanager
def _hydra() -> Iterator[None]:
    """Point Hydra at conf/ for a while. It is a singleton, and the caller may be a Hydra application too."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(str(error).strip().splitlines()[0]) from None
    finally:
        GlobalHydra.instance().hydra = callers


def _check_experiment(text: str) -> None:
    """Refuse what Hydra would accept from an experiment file, but should not."""
    events = list(yaml.parse(text, yaml.SafeLoader))
    aliases = [event for event in events if isinstance(event, yaml.AliasEvent)]
    if len(aliases) > MAX_ALIASES:
        raise InputError(f"uses more than {MAX_ALIASES} YAML aliases")
    if any(getattr(event, "value", None) == "???" for event in events):  # Hydra would put the default in its place
        raise InputError("has a value of ???; fill it in, or leave its key out")
    content = yaml.load(text, yaml.BaseLoader)
    if not isinstance(content, dict):
        raise InputError("must hold keys and values, such as `instance: kazarlis10`")
    if "command" in content:  # conf/config.yaml keeps each command's defaults under this name
        raise unknown("key", "command", KEYS["run"])


def _register(path: str) -> None:
    """Make a user's file the option USERS_EXPERIMENT of the experiment group."""
    text = decode(read_bytes(os.path.expanduser(path), MAX_EXPERIMENT_BYTES))
    try:
        _check_experiment(text)
        node = OmegaConf.create(text)
        ConfigStore.instance().store(group="experiment", name=USERS_EXPERIMENT, node=node, package="_global_")
    except InputError:
        raise
    except (yaml.YAMLError, OmegaConfBaseException, RecursionError, ValueError, KeyError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"is not valid YAML: {reason[:200]}") from None


def _experiment_option(experiment: str) -> str:
    """The name by which Hydra knows an experiment, which is a built-in one or a file."""
    if experiment in options("experiment"):
        return experiment
    looks_like_a_path = re.search(r"[./\\]", experiment)
    if not os.path.isfile(experiment) and not looks_like_a_path:
        raise unknown("experiment", experiment, options("experiment"))
    with within(experiment):
        _register(experiment)
    return USERS_EXPERIMENT


def _compose(experiment: str | None) -> dict[str, Any]:
    """conf/config.yaml with the experiment laid over it, as nested dicts."""
    overrides = [] if experiment is None else [f"experiment={_experiment_option(experiment)}"]
    with within(experiment or "config"), _hydra():
        composed: Any = OmegaConf.to_container(compose("config", overrides), resolve=True)
    return composed


def _experiment_grids(command: str, experiment: str | None) -> list[Grid]:
    """The experiment's grids. Each holds the command's defaults and the experiment's common keys too."""
    composed = _compose(experiment)
    defaults = composed.pop("command")[command]
    parts = composed.pop("grids", None) or [{}]
    if isinstance(parts, dict):  # the grids have names, which mean nothing here
        parts = list(parts.values())
    with within(experiment or "config"):
        if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
            raise InputError("grids must hold groups of keys and values")
        # conf/config.yaml serves all commands, so it has keys that this one may not take.
        common = _grid(command, [*_flatten(defaults), *_flatten(composed)], also=(*LAUNCH_KEYS, "seeds"))
        grids = [common | _grid(command, _flatten(part)) for part in parts]
        for key in LAUNCH_KEYS:
            if any(grid.get(key) != grids[0].get(key) for grid in grids):
                raise InputError(f"{key} must be the same for all grids; give it at the top of the file")
    return grids


def _prefer_files_in(folder: Path, grid: Grid) -> None:
    """Overwrite each of the grid's paths that exists below `folder` with the path that leads there."""
    for key in MAY_NAME_FILES:
        values = grid.get(key)
        if not isinstance(values, list):
            continue
        for index, value in enumerate(values):
            file = _file_named(key, str(value))
            is_program = key == "solver" and str(value).startswith(PROGRAM_PREFIX)
            if is_program and os.path.isfile(folder / file):
                values[index] = f"{PROGRAM_PREFIX}{folder / file}"
            elif re.search(r"[./]", file) and os.path.exists(folder / file):  # any other is a name
                values[index] = str(folder / value)


def _chosen_experiment(command: str, given: Grid) -> str | None:
    """The experiment that the user named. `ucray run` with nothing to run takes the default one."""
    experiment = single("experiment", given.get("experiment", [None]))
    if experiment is not None:
        return str(experiment)
    if command == "run" and "instance" not in given and "solver" not in given:
        return "default"
    return None


def read_config(command: str, arguments: Iterable[str | Mapping[str, Any]]) -> Config:
    """A command's config. Later settings win: conf/config.yaml, the experiment, each of its grids, the arguments."""
    given = _grid(command, _pairs(arguments))
    experiment = _chosen_experiment(command, given)
    grids = _experiment_grids(command, experiment)
    if experiment and experiment not in options("experiment"):
        for grid in grids:  # paths in a user's file are looked for beside it first
            _prefer_files_in(Path(experiment).parent, grid)
    name = Path(experiment or "default").stem
    return Config(name, [grid | given for grid in grids], frozenset(given))
