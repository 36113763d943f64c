"""The choice among the kinds of plug-in."""

from typing import Any

from ucray.errors import InputError, brief
from ucray.solvers.external.plugins.functions import function_solver
from ucray.solvers.external.plugins.steps import stepwise_solver
from ucray.solvers.external.plugins.stepwise import Stepwise
from ucray.solvers.protocol import Solver


def adapt(target: Any) -> type[Solver]:
    """The solver class for a plain function or a subclass of Stepwise."""
    if isinstance(target, type) and issubclass(target, Stepwise):
        return stepwise_solver(target)
    if isinstance(target, type) or not callable(target):
        raise InputError(f"a plug-in is a function or a subclass of ucray.Stepwise, not {brief(target)}")
    return function_solver(target)
