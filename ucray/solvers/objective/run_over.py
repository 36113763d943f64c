"""Ending a plug-in's run, from Python or from compiled code.

The compiled bodies have no annotations, because numba requires their signatures to be equal.
"""
# mypy: allow-untyped-defs
# ruff: noqa: ANN001, ANN202

from numba import types
from numba.extending import intrinsic, overload


class RunOver(BaseException):
    """Ends a plug-in at its limit. It is no `Exception`, so that a library's `except Exception` lets it through."""


def end_run_if(condition: bool) -> None:
    if condition:
        raise RunOver


@intrinsic
def _raise_run_over_if(typing_context, condition):
    """numba's own `raise` takes only subclasses of Exception."""

    def generate(context, builder, signature, arguments):
        with builder.if_then(arguments[0], likely=False):
            context.call_conv.return_user_exc(builder, RunOver, ())
        return context.get_dummy_value()

    return types.none(types.boolean), generate


@overload(end_run_if)
def _compiled_end_run_if(condition):
    def end_run(condition):
        _raise_run_over_if(condition)

    return end_run
