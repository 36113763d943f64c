"""How kernels are compiled and cached.

Kernels are compiled without numba's runtime. They therefore cannot allocate, and pass arrays around without
counting references. Python allocates what a kernel needs, and hands it over in named tuples of arrays.

There are four decorators: `kernel` for a function that Python calls, and `helper`, `inlined` and `merged` for those
that only kernels call. Those stay plain functions when Python calls them, as the tests do.

A kernel is compiled for the types of its arguments. So a switch such as `Fleet.market` is None when it is off, and the
code behind it is then left out. numba does not even read that code if it follows `if argument is None: return`.

numba's dispatcher is subclassed for two things that its public API lacks. One is a lock across processes, without which
two of them can write different signatures to one file of the cache. The other is `_widened`.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import Enum, auto
from typing import Any, Literal, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ucray.garbage import without_garbage_collection
from ucray.kernels.cache import COMPILED, LEASES, cache_folder
from ucray.lease import Lease

Function = TypeVar("Function", bound=Callable[..., Any])
Switch = Literal[True] | None
OPTIONS = {
    "nopython": True,
    "_nrt": False,  # no runtime
    "error_model": "numpy",  # a division by zero gives infinity or NaN, and needs no check
    "no_cfunc_wrapper": True,
}
DAMAGE = (EOFError, pickle.UnpicklingError)  # numba does not sync its files, so a crash can cut one


class Mode(Enum):
    """What a process does about a kernel that is not in the cache. If it does nothing, it raises `_Missing`."""

    LOAD_ONLY = auto()
    COMPILE_IF_FREE = auto()  # unless another process is compiling it
    COMPILE_OR_WAIT = auto()


_mode = ContextVar("mode", default=Mode.COMPILE_OR_WAIT)


class _Missing(BaseException):
    pass


def switch(is_on: object) -> Switch:
    return True if is_on else None


@contextmanager
def compiling(mode: Mode) -> Iterator[None]:
    """Leave the block as soon as it calls a kernel that cannot be had in this mode."""
    token = _mode.set(mode)
    try:
        with suppress(_Missing):
            yield
    finally:
        _mode.reset(token)


def _widened(kind: Any) -> Any:
    """numba would compile a function again for each constant, and each width of integer, that is passed to it."""
    kind = numba.types.unliteral(kind)
    is_narrow = isinstance(kind, numba.types.Integer) and kind.bitwidth < numba.int64.bitwidth
    return numba.int64 if is_narrow else kind


class _Compiled(CPUDispatcher):
    """One compilation serves every caller in a process."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_widened, args)), kws)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)


class _Helper(_Compiled):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)


class _Kernel(_Compiled):
    """One process compiles it while the others wait, and then they all load its work at once."""

    def compile(self, sig: Any) -> Any:
        if sig in self.overloads:
            return super().compile(sig)
        name = f"{self.py_func.__module__}.{self.py_func.__name__}"
        mark = cache_folder() / COMPILED / f"{name}.{self._cache_key(sig)}"
        with global_compiler_lock:  # before the lease, which a caller in another thread takes while it holds this
            while True:
                if mark.exists():
                    with suppress(*DAMAGE):
                        return super().compile(sig)
                if _mode.get() is Mode.LOAD_ONLY:
                    raise _Missing
                lease = Lease(cache_folder() / LEASES / name)
                if lease.acquire():
                    break
                if _mode.get() is Mode.COMPILE_IF_FREE:
                    raise _Missing
                lease.wait_until_free()
            try:
                with without_garbage_collection(), compiling(Mode.COMPILE_OR_WAIT):  # the kernels that it calls
                    entry_point = self._compile_past_damage(sig)
                mark.parent.mkdir(exist_ok=True)
                mark.touch()
            finally:
                lease.release()
        return entry_point

    def _cache_key(self, sig: Any) -> str:
        """A hash of what numba's cache depends on, besides what names the folder."""
        source = self.py_func.__code__.co_filename
        processor = self.targetctx.codegen().magic_tuple()
        key = (sig, source, os.stat(source).st_mtime, processor, sys.version_info[:2])
        return hashlib.sha256(str(key).encode()).hexdigest()[:16]

    def _compile_past_damage(self, sig: Any) -> Any:
        try:
            return super().compile(sig)
        except DAMAGE:
            self._cache.flush()
            return super().compile(sig)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once for all processes that share the cache."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function, targetoptions=OPTIONS | {"nogil": True})
    # numba reads this setting as it decorates. It is put back, so that the user's own functions are cached as usual.
    users_cache_dir = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_cache_dir
    return cast(Function, compiled)


def without_type_checks(function: Function, *arguments: Any) -> Function:
    """A kernel for arguments like these, without numba's look at their types, which can take longer than its work."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Any, function).compile(tuple(map(numba.typeof, arguments)))


def helper(function: Function) -> Function:
    """A function that kernels call."""
    return cast(Function, _Helper(function, targetoptions=OPTIONS | {"no_cpython_wrapper": True}))


def inlined(function: Function) -> Function:
    """A helper so small that passing its bundles of arrays would cost more than its work."""
    return cast(Function, _Helper(function, targetoptions=OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}))


def merged(function: Function) -> Function:
    """A large helper with one caller. It becomes a part of that caller's code, so that it is not compiled twice."""
    return cast(Function, _Helper(function, targetoptions=OPTIONS | {"inline": "always"}))


@inlined
def copy_into(target: Any, source: Any) -> None:
    """`target[...] = source` for arrays of one size, without the overlap check that would allocate."""
    target_cells = target.flat
    source_cells = source.flat
    for index in range(source.size):
        target_cells[index] = source_cells[index]
