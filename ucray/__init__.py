"""A distributed experiment runner for unit commitment.

`solve` finds one schedule, `run` does a campaign of many runs, and `open_results` reads a stored one.

The names in `__all__` are the whole public API, and keep working in later releases. Submodules, and attributes that no
docstring names, may change. Bad input raises `InputError`, and messages go to the logger "ucray". Each name is imported
when it is first used, so that `import ucray` loads neither Ray nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ucray import features as _features  # noqa: F401  (it registers them)
from ucray.version import __version__ as __version__

if TYPE_CHECKING:
    from ucray.analysis.import_account import ImportAccount, explain_import
    from ucray.analysis.verification import Verification
    from ucray.api.functions import NoSchedule, dry_run, open_results, remove, repeat, run, solve, tune, verify
    from ucray.api.results import Results
    from ucray.api.schedule import Schedule
    from ucray.campaign.tuning.tuner import Tuning
    from ucray.errors import InputError
    from ucray.formats.registry import save_instance
    from ucray.formats.tables.export import export_tables
    from ucray.formats.tables.instance_import import import_tables
    from ucray.library.catalogue import load_instance
    from ucray.library.generate import random_instance
    from ucray.model.instance import Instance, Market
    from ucray.model.losses import Losses
    from ucray.model.parts import Bus, Line, PriceSensitiveLoad, ProfiledUnit, Reserve, Storage
    from ucray.model.unit import ExponentialStartup, StepStartup, TableStartup, Unit
    from ucray.solvers.external.plugins.stepwise import Stepwise
    from ucray.solvers.objective.problem import Problem
    from ucray.solvers.objective.toolkit import Pricer, improve, price, pricer, repair
    from ucray.verification.check import Check, check

__all__ = [
    "Bus", "Check", "ExponentialStartup", "ImportAccount", "InputError", "Instance", "Line", "Losses", "Market",
    "NoSchedule", "PriceSensitiveLoad", "Pricer", "Problem", "ProfiledUnit", "Reserve", "Results", "Schedule",
    "StepStartup", "Stepwise", "Storage", "TableStartup", "Tuning", "Unit", "Verification",
    "check", "dry_run", "explain_import", "export_tables", "import_tables", "improve", "load_instance", "open_results",
    "price", "pricer", "random_instance", "remove", "repair", "repeat", "run", "save_instance", "solve", "tune",
    "verify",
]  # fmt: skip

# The module that defines each public name.
_MODULES = {
    "Bus": "ucray.model.parts",
    "Check": "ucray.verification.check",
    "ExponentialStartup": "ucray.model.unit",
    "ImportAccount": "ucray.analysis.import_account",
    "InputError": "ucray.errors",
    "Instance": "ucray.model.instance",
    "Line": "ucray.model.parts",
    "Losses": "ucray.model.losses",
    "Market": "ucray.model.instance",
    "NoSchedule": "ucray.api.functions",
    "PriceSensitiveLoad": "ucray.model.parts",
    "Pricer": "ucray.solvers.objective.toolkit",
    "Problem": "ucray.solvers.objective.problem",
    "ProfiledUnit": "ucray.model.parts",
    "Reserve": "ucray.model.parts",
    "Results": "ucray.api.results",
    "Schedule": "ucray.api.schedule",
    "StepStartup": "ucray.model.unit",
    "Stepwise": "ucray.solvers.external.plugins.stepwise",
    "Storage": "ucray.model.parts",
    "TableStartup": "ucray.model.unit",
    "Tuning": "ucray.campaign.tuning.tuner",
    "Unit": "ucray.model.unit",
    "Verification": "ucray.analysis.verification",
    "check": "ucray.verification.check",
    "dry_run": "ucray.api.functions",
    "explain_import": "ucray.analysis.import_account",
    "export_tables": "ucray.formats.tables.export",
    "import_tables": "ucray.formats.tables.instance_import",
    "improve": "ucray.solvers.objective.toolkit",
    "load_instance": "ucray.library.catalogue",
    "open_results": "ucray.api.functions",
    "price": "ucray.solvers.objective.toolkit",
    "pricer": "ucray.solvers.objective.toolkit",
    "random_instance": "ucray.library.generate",
    "remove": "ucray.api.functions",
    "repair": "ucray.solvers.objective.toolkit",
    "repeat": "ucray.api.functions",
    "run": "ucray.api.functions",
    "save_instance": "ucray.formats.registry",
    "solve": "ucray.api.functions",
    "tune": "ucray.api.functions",
    "verify": "ucray.api.functions",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a type checker that saw this function would accept any misspelt name

    def __getattr__(name: str) -> Any:
        """Import a public name, and keep it so that it is looked up only once."""
        if name not in _MODULES:
            raise AttributeError(f"module 'ucray' has no attribute {name!r}")
        value = getattr(importlib.import_module(_MODULES[name]), name)
        globals()[name] = value
        return value
