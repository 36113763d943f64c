"""The keys of `run`, `solve` and `tune`, with their types and descriptions.

An editor completes the keys from these classes. The commands' help, the functions' docstrings and the manual's
reference are all written from the descriptions here.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias, TypedDict, TypeVar, get_args, is_typeddict

if TYPE_CHECKING:
    from ucray.model.instance import Instance

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
# One value, several to sweep, or text in the command line's grammar, such as "range(10,50,10)".
Sweep: TypeAlias = Value | Iterable[Value | None] | str | None
PathOrName = str | os.PathLike[str]
DOCSTRING_WIDTH = 110


class Key(NamedTuple):
    """What a user is told about a key."""

    form: str  # of its value, as in time_limit=SECONDS
    meaning: str
    default: str = ""  # empty if the key has no effect unless it is given


INSTANCE = Key(
    "NAME",
    "A built-in instance or set (see `ucray list`), a file, or a folder of files. In Python, also an `Instance`.",
    "`kazarlis10`, but `solve` needs one",
)
SOLVER = Key(
    "NAME",
    "A built-in solver, `FILE.py:NAME`, `program:PATH`, `mealpy:NAME`, `pymoo:NAME` or `scipy:NAME`. "
    "In Python, also a function or a class.",
    "`pso_lr`, or `auto` for `solve`",
)
PARAMETER = Key(
    "VALUE",
    "A solver's parameter (see `ucray list SOLVER`). It applies to the solvers that have it, and is an error if "
    "none does.",
    "the paper's value",
)
TIME_LIMIT = Key("SECONDS", "Seconds per run, including the solver's set-up and the final dispatch.")
MAX_EVALUATIONS = Key("N", "The most candidates that a run may evaluate.")
WARM_START = Key(
    "FILE", "A schedule to begin from: any file that `ucray check` reads. In Python, also a `Schedule` or a commitment."
)
FINAL_REPAIR = Key(
    "rule|none|search",
    "With ramp limits, storage or a network, what happens to a result that proves infeasible after the budget: it is "
    "repaired by rule, dropped, or given to a local search.",
    "`rule`",
)

ISLAND_COUNT = Key("K", "The number of populations into which a run is split.", "1")
ISLAND_INTERVAL = Key("N", "Iterations between two migrations.", "50")
ISLAND_MIGRANTS = Key("N", "The number of members that each island sends.", "2")
ISLAND_TOPOLOGY = Key("ring|full|none", "Where migrants go: to the next island, to all others, or nowhere.", "`ring`")

FIRST_PERIOD = Key(
    "N",
    "Begins the horizon at this period, counted from 1. The units keep their initial state, and messages count from "
    "the new beginning.",
)
HOURS = Key("N", "Keeps only this many hours from there on. A storage unit's final level applies at the new end.")
PERIOD_MINUTES = Key("M", "Averages every series over periods of this length, a multiple of the instance's own.")
LOAD_SCALE = Key(
    "X",
    "Multiplies demand and reserve, including the buses' loads and the amounts of `reserves`, but not "
    "price-sensitive loads.",
)
RESERVE_FRACTION = Key("X", "Sets the reserve requirement to this share of demand.")
PRICE_SCALE = Key("X", "Multiplies a market's prices for energy and reserve.")
EMISSION_PRICE = Key("X", "Sets the price of a tonne of emissions.")

EXPERIMENT = Key("NAME", "A built-in experiment (see `ucray list`), or a YAML file of keys.")
EXECUTOR = Key("ray|inline", "`inline` does all runs in this process, and saves the seconds of Ray's start.", "`ray`")
WORKERS = Key("N", "The most worker processes that Ray uses.", "one per CPU")
ADDRESS = Key("HOST:PORT|auto", "A running Ray cluster to join.")
FOLDER = Key("DIR", "The campaign folder.", "`outputs/EXPERIMENT`, or `outputs/default` without an experiment")
HARD_LIMIT = Key("SECONDS", "The time after which Ray kills a run.", "twice `time_limit` plus 20 s, or else 24 h")
MEMORY_LIMIT = Key("GB", "Address space per Ray worker. That is well above the memory that a worker really uses.")
CHECKPOINT_SECONDS = Key("SECONDS", "How often a long run's state is stored.", "10")

SEEDS = Key("N", "Runs the seeds 0 to N-1. A list such as `[3,7,42]`, or `range(100,130)`, runs those seeds.", "10")
BASELINES = Key(
    "true|false",
    "Adds the priority list, random search, and a bound for each instance whose optimum is unknown.",
    "`false`",
)

SEED = Key("K", "The run's seed. The result is that of the same seed in a campaign.", "0")
SCHEDULE_FILE = Key("FILE", "Saves the schedule as .json, .csv, .tsv or .xlsx.")
PRICE_SECONDS = Key("SECONDS", "How long that file may wait for its marginal prices. 0 leaves them out.", "10")

BUDGET = Key("N", "The number of runs that the tuning may use.", "1000")
SEARCH_SEED = Key("K", "The seed of the search for parameters.", "0")
PARALLEL = Key("N", "Keeps about N runs under way, to fill a cluster.")


class IslandKeys(TypedDict, total=False):
    count: Annotated[Sweep[int], ISLAND_COUNT]
    interval: Annotated[Sweep[int], ISLAND_INTERVAL]
    migrants: Annotated[Sweep[int], ISLAND_MIGRANTS]
    topology: Annotated[Sweep[str], ISLAND_TOPOLOGY]


class ScenarioKeys(TypedDict, total=False):
    first_period: Annotated[Sweep[int], FIRST_PERIOD]
    hours: Annotated[Sweep[float], HOURS]
    period_minutes: Annotated[Sweep[float], PERIOD_MINUTES]
    load_scale: Annotated[Sweep[float], LOAD_SCALE]
    reserve_fraction: Annotated[Sweep[float], RESERVE_FRACTION]
    price_scale: Annotated[Sweep[float], PRICE_SCALE]
    emission_price: Annotated[Sweep[float], EMISSION_PRICE]


class GridKeys(TypedDict, total=False):
    """The keys that say what is run. Each can be swept."""

    instance: Annotated[Sweep["Instance | PathOrName"], INSTANCE]
    solver: Annotated[Sweep[str | Callable[..., Any]] | Mapping[str, Any], SOLVER]
    time_limit: Annotated[Sweep[float], TIME_LIMIT]
    max_evaluations: Annotated[Sweep[int], MAX_EVALUATIONS]
    warm_start: Annotated[Any, WARM_START]
    final_repair: Annotated[Sweep[str], FINAL_REPAIR]
    islands: IslandKeys
    scenario: ScenarioKeys


class CampaignKeys(TypedDict, total=False):
    """The keys that say how and where runs are done. Each has one value for a whole command."""

    experiment: Annotated[PathOrName | None, EXPERIMENT]
    out: Annotated[PathOrName | None, FOLDER]
    executor: Annotated[str, EXECUTOR]
    workers: Annotated[int | None, WORKERS]
    address: Annotated[str | None, ADDRESS]
    hard_limit: Annotated[float | None, HARD_LIMIT]
    memory_limit: Annotated[float | None, MEMORY_LIMIT]
    checkpoint_seconds: Annotated[float, CHECKPOINT_SECONDS]


class RunKeys(GridKeys, CampaignKeys, total=False):
    seeds: Annotated[int | Iterable[int] | str, SEEDS]
    baselines: Annotated[bool, BASELINES]


class SolveKeys(GridKeys, total=False):
    seed: Annotated[int, SEED]
    out: Annotated[PathOrName | None, SCHEDULE_FILE]
    price_seconds: Annotated[float | None, PRICE_SECONDS]


class TuneKeys(GridKeys, CampaignKeys, total=False):
    budget: Annotated[int, BUDGET]
    seed: Annotated[int, SEARCH_SEED]
    parallel: Annotated[int | None, PARALLEL]


BY_COMMAND: dict[str, type] = {"run": RunKeys, "solve": SolveKeys, "tune": TuneKeys}


def described(keys: type) -> dict[str, Key]:
    """The keys of one of the classes above, by the dotted names that the command line gives them."""
    found: dict[str, Key] = {}
    for name, annotation in keys.__annotations__.items():
        if is_typeddict(annotation):
            found |= {f"{name}.{inner}": key for inner, key in described(annotation).items()}
        else:
            _, found[name] = get_args(annotation)
        if name == "solver":
            found["solver.PARAM"] = PARAMETER
    return found


def sentences(key: Key) -> str:
    return f"{key.meaning} Default: {key.default}." if key.default else key.meaning


def listing(keys: type) -> Callable[[Function], Function]:
    """A decorator that lists the keys in a function's docstring, before its section Returns."""

    def decorate(function: Function) -> Function:
        lines = ["Other Parameters", "----------------"]
        for name, key in described(keys).items():
            lines.append(f"{name} : {key.form}")
            lines += textwrap.wrap(sentences(key), DOCSTRING_WIDTH, initial_indent="    ", subsequent_indent="    ")
        section = "\n".join(lines)
        docstring = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = docstring.replace("\nReturns\n", f"\n{section}\n\nReturns\n", 1)
        return function

    return decorate
