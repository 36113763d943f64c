"""The clock, for Python and for kernels. The compiled body has no annotations, as numba wants equal signatures."""
# mypy: allow-untyped-defs
# ruff: noqa: ANN001, ANN202

import time

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ucray.kernels.jit import OPTIONS

MONOTONIC = time.CLOCK_MONOTONIC
_clock_gettime = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.CPointer(types.int64)))


def now() -> float:
    """The seconds on the monotonic clock. Every deadline of a run is on this clock."""
    return time.clock_gettime(MONOTONIC)


@intrinsic
def _new_timespec(typing_context):
    """Space for seconds and nanoseconds on the caller's stack, since a kernel cannot allocate."""

    def generate(context, builder, signature, arguments):
        return cgutils.alloca_once(builder, context.get_value_type(types.int64), size=2)

    return types.CPointer(types.int64)(), generate


@overload(now, jit_options=OPTIONS)
def _compiled_now():
    def read_clock():
        timespec = _new_timespec()
        _clock_gettime(MONOTONIC, timespec)
        return timespec[0] + 1e-9 * timespec[1]

    return read_clock
