"""A distributed experiment runner for unit commitment.

The names below are the whole public API; docs/api.md describes them. Each is imported when first used, so that
`import ucray` loads neither Ray nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ucray.version import __version__ as __version__

if TYPE_CHECKING:
    from ucray.analysis.results import Results
    from ucray.api import NoSchedule, dry_run, open_results, repeat, run, solve, tune
    from ucray.campaign.tuning import Tuning
    from ucray.problem.catalogue import load_instance
    from ucray.problem.check import Check, check
    from ucray.problem.errors import InputError
    from ucray.problem.generate import random_instance
    from ucray.problem.instance import Instance, Market
    from ucray.problem.instance_file import save_instance
    from ucray.problem.schedule import Schedule
    from ucray.problem.table_export import export_tables
    from ucray.problem.table_import import import_tables
    from ucray.problem.unit import ExponentialStartup, StepStartup, TableStartup, Unit
    from ucray.solvers.pricer import Pricer, pricer
    from ucray.solvers.stepwise import Stepwise
    from ucray.solvers.toolkit import improve, price, repair

__all__ = [
    "Check", "ExponentialStartup", "InputError", "Instance", "Market", "NoSchedule", "Pricer", "Results", "Schedule",
    "StepStartup", "Stepwise", "TableStartup", "Tuning", "Unit",
    "check", "dry_run", "export_tables", "import_tables", "improve", "load_instance", "open_results", "price", "pricer",
    "random_instance", "repair", "repeat", "run", "save_instance", "solve", "tune",
]  # fmt: skip
_HOMES = {
    "analysis.results": "Results",
    "api": "NoSchedule dry_run open_results repeat run solve tune",
    "campaign.tuning": "Tuning",
    "problem.catalogue": "load_instance",
    "problem.check": "Check check",
    "problem.errors": "InputError",
    "problem.generate": "random_instance",
    "problem.instance": "Instance Market",
    "problem.instance_file": "save_instance",
    "problem.schedule": "Schedule",
    "problem.table_export": "export_tables",
    "problem.table_import": "import_tables",
    "problem.unit": "ExponentialStartup StepStartup TableStartup Unit",
    "solvers.pricer": "Pricer pricer",
    "solvers.stepwise": "Stepwise",
    "solvers.toolkit": "improve price repair",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"ucray.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'ucray' has no attribute {name!r}")
