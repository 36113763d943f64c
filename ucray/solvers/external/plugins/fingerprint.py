"""The *fingerprint* of a value: all that a pickle of it would hold, in a form that is the same in every session.

A pickle itself will not do, since it has line numbers, addresses and sets in any order. So functions and classes are
taken apart here, and every other object is asked for its parts just as pickle asks. The result is plain lists, dicts
and text, which a person can read too.
"""

import bisect
import copy
import dis
import functools
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

from ucray.model.instance import Instance
from ucray.solvers.external.plugins.pickled_code import is_found_by_name, own_reduction
from ucray.solvers.external.plugins.source_code import is_library, root_of_loaded
from ucray.solvers.objective.toolkit import Pricer

PLAIN_TYPES = (type(None), bool, int, float, complex, str, bytes)
MOST_SHOWN = 100  # items of a list, or characters of a text; a hash stands for more
PICKLE_PROTOCOL = 4  # later ones hand out buffers
# What Python or pickle puts into a class, and the layout of its source.
INCIDENTAL = {"__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl"}
WITHOUT_EFFECT = ("NOP", "EXTENDED_ARG")  # instructions


def hash_of(fingerprint: Any) -> str:
    """Unlike `digest`, it depends on the order of a dict."""
    return hashlib.sha256(json.dumps(fingerprint).encode()).hexdigest()


def is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _steps(code: CodeType) -> list[dis.Instruction]:
    """Its instructions, without those that store the docstring of a class."""
    steps: list[dis.Instruction] = []
    for step in dis.get_instructions(code):
        if (step.opname, step.argval) == ("STORE_NAME", "__doc__"):
            steps.pop()
        elif step.opname not in WITHOUT_EFFECT:
            steps.append(step)
    return steps


def _all_steps(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of its inner functions too."""
    for step in _steps(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from _all_steps(step.argval)


def _cell_contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None


def _cannot_be_imported(name: str) -> bool:
    """Whether a worker could neither import this module nor be sent its file."""
    top = sys.modules.get(name.partition(".")[0])
    module = sys.modules.get(name)
    if name == "__main__" or module is None:
        return True
    file = Path(getattr(module, "__file__", None) or "")
    if file.suffix != ".py":
        return top is module and not file.name and getattr(module, "__spec__", None) is None
    return root_of_loaded(name) is None and not is_library(name, file.resolve().parent)


class Fingerprinter:
    """Takes fingerprints, and notes what it meets on the way. All that the module `home` defines is copied."""

    def __init__(self, home: str = "__main__") -> None:
        self.copied_modules = {home}
        self._imported: set[str] = set()  # the modules that are known only by name
        self._attributes: set[str] = set()  # the names that follow a dot in the code
        self.functions: list[FunctionType] = []  # those that are copied
        self._seen: dict[int, tuple[int, Any]] = {}  # by id: its number, and itself so that the id stays taken

    @property
    def imported(self) -> set[str]:
        """The modules that the values need, with those parts of packages that the code names."""
        found = set(self._imported)
        for name in sorted(sys.modules):
            package, _, part = name.rpartition(".")
            if package in found and part in self._attributes:
                found.add(name)
        return found

    def _is_copied(self, module: str) -> bool:
        if any(f"{module}.".startswith(f"{copied}.") for copied in self.copied_modules) or _cannot_be_imported(module):
            self.copied_modules.add(module)
            return True
        return False

    def of(self, value: Any) -> Any:
        if type(value) in PLAIN_TYPES or isinstance(value, np.generic):
            text = repr(value)
            return text if len(text) <= MOST_SHOWN else hash_of(text)
        if type(value) is tuple:  # whether two are the same object is an accident
            return {"tuple": self._items(value)}
        if type(value) is frozenset:
            return {"frozenset": self._items(sorted(value, key=self._order))}
        if name := self._name_of(value):
            return name
        if id(value) in self._seen:
            number, _ = self._seen[id(value)]
            return f"object {number} again"
        self._seen[id(value)] = (len(self._seen), value)
        return self._parts(value)

    def _items(self, values: Any) -> Any:
        items = [self.of(item) for item in values]
        return items if len(items) <= MOST_SHOWN else hash_of(items)

    def _order(self, member: Any) -> str:
        """What sorts a set's members, without counting as a visit to them."""
        aside = copy.copy(self)
        aside._seen = dict(self._seen)
        return json.dumps(aside.of(member))

    def _members(self, members: dict[str, Any]) -> dict[str, Any]:
        return {name: self.of(member) for name, member in members.items()}

    def _name_of(self, value: Any) -> str | None:
        """The name by which it travels, if it does."""
        if isinstance(value, Pricer):  # its scratch space and its meter change as it is used
            return f"pricer {value.key}"
        if isinstance(value, Instance):  # it fills caches as it is used
            return f"instance {value.id}"
        if isinstance(value, ModuleType):
            if sys.modules.get(value.__name__) is not value or self._is_copied(value.__name__):
                return None
            self._imported.add(value.__name__)
            return f"module {value.__name__}"
        is_built_in_type = isinstance(value, type) and value.__module__ == "builtins"
        if callable(value) and (is_built_in_type or is_found_by_name(value)) and not self._is_copied(value.__module__):
            self._imported.add(value.__module__)
            is_ucrays = value.__module__.startswith("ucray.")  # whose modules may move without changing any result
            return f"{'ucray' if is_ucrays else value.__module__}:{value.__qualname__}"
        return None

    def _parts(self, value: Any) -> Any:
        if type(value) is list:
            return self._items(value)
        if type(value) is set:
            return {"set": self._items(sorted(value, key=self._order))}
        if type(value) is dict:
            return {"dict": {str(self.of(key)): self.of(item) for key, item in value.items()}}
        if type(value) is np.ndarray:
            return {f"array of {value.dtype} {value.shape}": self._cells(value)}
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, Dispatcher):
            options = {name: str(option) for name, option in value.targetoptions.items()}
            return {"compiled": self.of(value.py_func), "options": options}
        if isinstance(value, type):
            members = {name: member for name, member in vars(value).items() if name not in INCIDENTAL}
            return {f"class {value.__name__}": self._members(members), "bases": self._items(value.__bases__)}
        if isinstance(value, ModuleType):
            return self._members({name: member for name, member in vars(value).items() if not is_dunder(name)})
        return self._reduced(value)

    def _cells(self, array: np.ndarray) -> Any:
        if array.size <= MOST_SHOWN or array.dtype.hasobject:
            return self._items(array.ravel().tolist())
        return hashlib.sha256(array.tobytes()).hexdigest()

    def _code(self, code: CodeType) -> str:
        """A place in the code is given as the number of a step, since a docstring can move the bytes."""
        steps = _steps(code)
        step_at = functools.partial(bisect.bisect_left, [step.offset for step in steps])
        bytecode: Any = dis.Bytecode(code)
        tries = [list(map(step_at, (each.start, each.end, each.target))) for each in bytecode.exception_entries]
        content: list[Any] = [inspect.getargs(code), code.co_argcount, code.co_posonlyargcount, tries]
        for step in steps:
            argument = step_at(step.argval) if step.opcode in dis.hasjrel else step.argval
            if step.opname == "KW_NAMES":  # Python 3.11 does not look these up
                argument = code.co_consts[step.arg or 0]
            content.append([step.opname, self.of(argument)])
        return hash_of(content)

    def _function(self, function: FunctionType) -> dict[str, Any]:
        self.functions.append(function)
        code = function.__code__
        global_names = set()
        module = ""
        for step in _all_steps(code):
            if step.opname.endswith(("_GLOBAL", "LOAD_NAME")):
                global_names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                module = step.argval
                self._imported.add(module)
            elif step.opname == "IMPORT_FROM":
                self._imported.add(f"{module}.{step.argval}")
            elif step.opname.endswith(("_ATTR", "_METHOD")):
                self._attributes.add(step.argval)
        values = {name: function.__globals__[name] for name in sorted(global_names & function.__globals__.keys())}
        values |= zip(code.co_freevars, map(_cell_contents, function.__closure__ or ()), strict=True)
        values |= {
            "(defaults)": function.__defaults__,
            "(keyword defaults)": function.__kwdefaults__,
            "(annotations)": function.__annotations__,
            "(attributes)": vars(function),
        }
        return {f"function {function.__name__}": self._code(code), **self._members(values)}

    def _reduced(self, value: Any) -> Any:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        try:
            reduction = own_reduction(value) or (reducer(value) if reducer else value.__reduce_ex__(PICKLE_PROTOCOL))
        except Exception:  # if it has to travel, pickling it gives the message
            return f"a {type(value).__name__}"
        if isinstance(reduction, str):
            return reduction
        return self._items(list(part) if isinstance(part, Iterator) else part for part in reduction)

    def source_text(self) -> str:
        """That of the functions that are copied, or their bytecode where Python has kept no source."""
        texts = []
        for function in self.functions:
            try:
                texts.append(inspect.getsource(function.__code__))
            except (OSError, TypeError, SyntaxError):
                texts.append(f"# {function.__qualname__}\n{dis.Bytecode(function).dis()}")
        return "\n".join(dict.fromkeys(texts))
