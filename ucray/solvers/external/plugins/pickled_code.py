"""Pickling a plug-in that exists only in the session, such as a function in a notebook, a closure or a bound method.

Loading the pickle must give a true copy, also in the process that made it. By themselves, cloudpickle would overwrite
the session's own class with the copy's members, and numba would hand back the function that it has compiled with
earlier values of its globals.
"""

import functools
import io
import random
import sys
import uuid
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

GLOBAL_GENERATORS = ((random, "_inst"), (np.random.mtrand, "_rand"))
TRACKING_ID = -2  # where a class's id stands among the arguments by which cloudpickle rebuilds it


def is_found_by_name(value: Any) -> bool:
    """Whether it is a function or class that its module holds under its own name."""
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    name = getattr(value, "__qualname__", None)
    if found is None or not isinstance(name, str):
        return False
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


def _jitted(kind: Any, states: dict[str, Any]) -> Dispatcher:
    return kind._rebuild(**states | {"uuid": str(uuid.uuid4())})


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def own_reduction(value: Any) -> Any:
    """How to rebuild what pickle would get wrong, or None."""
    if isinstance(value, Dispatcher):
        dispatcher: Any = value
        return _jitted, (type(value), dispatcher._reduce_states())
    if isinstance(value, functools._lru_cache_wrapper):
        return _cached, (value.__wrapped__, value.cache_parameters())
    for module, name in GLOBAL_GENERATORS:
        if value is getattr(module, name):  # no run would seed a copy
            return getattr, (module, name)
    return None


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, copied_modules: set[str]) -> None:
        super().__init__(file)
        self._copied_modules = copied_modules

    def reducer_override(self, value: Any) -> Any:
        if reduction := own_reduction(value):
            is_named = is_found_by_name(value) and value.__module__ not in self._copied_modules
            return value.__qualname__ if is_named else reduction
        reduction = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduction, tuple) and len(reduction) > 2:
            rebuild, arguments, *rest = reduction
            arguments = list(arguments)
            arguments[TRACKING_ID] = None
            return rebuild, tuple(arguments), *rest
        return reduction


def pickled(value: Any, copied_modules: Iterable[str]) -> bytes:
    """What these modules define is held in full, and not by a name that a worker could not import."""
    file = io.BytesIO()
    with ExitStack() as registrations:
        for name in set(copied_modules) & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registrations.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(file, {*copied_modules, "__main__"}).dump(value)
    return file.getvalue()
