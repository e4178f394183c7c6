"""A function given to the API: sending it to workers, and telling whether it has changed."""

from __future__ import annotations

import contextlib
import dis
import hashlib
import io
import logging
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from simcenter_gsa.simulation.changes.mentions import is_installed

_LONGEST_PATH = 1024
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME")
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__"),
}


@dataclass(frozen=True)
class Description:
    digest: str
    """Of the function's code and of all the values and functions that it refers to."""
    strings: frozenset[str]
    """The text among those values, which may name data files."""
    modules: frozenset[Path]
    """The user's own modules that it uses."""


def pickled(function: Callable[..., Any]) -> bytes | None:
    """None if the function holds something, such as an open file, that cannot be sent."""
    import cloudpickle

    try:
        with _by_value(_home(function)):
            return cloudpickle.dumps(function)
    except Exception:  # An object's own pickling code may raise anything.
        return None


def describe(function: Callable[..., Any]) -> Description | None:
    """None if the function holds something whose state cannot be seen."""
    stream = io.BytesIO()
    describer = _Describer(stream, _home(function))
    try:
        describer.dump(function)
    except Exception:  # As above.
        return None
    digest = hashlib.sha256(stream.getbuffer()).hexdigest()
    return Description(digest, frozenset(describer.strings), frozenset(describer.modules))


def _home(function: Any) -> types.ModuleType | None:
    """The user's own module in which the function was written."""
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    return module if module and _own_file(module) else None


def _own_file(module: types.ModuleType) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file and not is_installed(Path(file)) else None


@contextlib.contextmanager
def _by_value(module: types.ModuleType | None) -> Iterator[None]:
    """Send the code as it is in memory. Importing its module again might start the study again."""
    import cloudpickle

    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _Describer(pickle.Pickler):
    """Writes what a function does, and nothing of where it stands or which process holds it.

    An ordinary pickle has file names and line numbers, which change whenever a notebook's cell
    runs again, and it gives only the name of a function that can be imported.
    """

    def __init__(self, stream: io.BytesIO, home: types.ModuleType | None) -> None:
        super().__init__(stream, protocol=4)
        self.strings: set[str] = set()
        self.modules: set[Path] = set()
        self._home = home
        self._seen: dict[object, int] = {}

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str | PurePath):
            if len(str(value)) <= _LONGEST_PATH:
                self.strings.add(str(value))
            # A fresh object, or the pickle would show which equal strings happen to be shared.
            return bytearray(str(value).encode("utf-8", "surrogatepass"))
        if isinstance(value, set | frozenset):
            return [sorted(value, key=repr)]
        if isinstance(value, types.CodeType):
            signature = (value.co_argcount, value.co_kwonlyargcount, *value.co_varnames)
            return [bytearray(value.co_code), [*value.co_consts], [*value.co_names], signature]
        if isinstance(value, types.ModuleType):
            return [value.__name__, self._use(value)]
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, types.MemberDescriptorType | logging.Logger):
            return [type(value).__name__]
        # A cached or compiled function would be pickled by its name alone.
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):
            return [wrapped]
        return None

    def _definition(self, value: types.FunctionType | type) -> list[Any]:
        if value in self._seen:
            return [self._seen[value]]
        self._seen[value] = len(self._seen)
        module = sys.modules.get(value.__module__)
        is_users = module is None or module is self._home or module.__name__ == "__main__"
        if module and not is_users:
            held = _closure(value) if isinstance(value, types.FunctionType) else []
            return [module, value.__qualname__, held if "<locals>" in value.__qualname__ else []]
        if isinstance(value, type):
            members = [item for item in vars(value).items() if item[0] not in _CLASS_BOOKKEEPING]
            return [[*value.__bases__], members]
        used = sorted(_global_names(value.__code__) & value.__globals__.keys())
        known = [(name, value.__globals__[name]) for name in used]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _closure(value), known]

    def _use(self, module: types.ModuleType) -> list[Any]:
        """Note a module's file, and return the settings that a script may have changed in it."""
        file = _own_file(module)
        if file is None:
            return []
        self.modules.add(file)
        return [
            (name, value)
            for name, value in vars(module).items()
            if isinstance(value, int | float | str) and not name.startswith("__")
        ]


def _closure(function: types.FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _global_names(code: types.CodeType) -> set[str]:
    used = {step.argval for step in dis.get_instructions(code) if step.opname in _GLOBAL_READS}
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return used.union(*map(_global_names, inner))
