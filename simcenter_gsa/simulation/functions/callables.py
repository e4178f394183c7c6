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
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from simcenter_gsa.simulation.changes.mentions import is_installed

_LONGEST_PATH = 1024
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__"),
}


@dataclass(frozen=True)
class Description:
    digest: str
    """Of the function's code and of all the values and functions that it refers to."""
    strings: frozenset[str] = frozenset()
    """The text among those values, which may name data files."""
    files: frozenset[Path] = frozenset()
    """The user's own modules that it uses, apart from the one in which it was written."""
    plain_modules: frozenset[str] = frozenset()
    """Those of them that are in no package. A script may have changed their variables."""


def pickled(function: Callable[..., Any], plain_modules: Iterable[str]) -> bytes | None:
    """None if the function holds something, such as an open file, that cannot be sent."""
    import cloudpickle

    try:
        with contextlib.ExitStack() as stack:
            for module in (_home(function), *map(sys.modules.get, plain_modules)):
                stack.enter_context(_by_value(module))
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
    return Description(
        hashlib.sha256(stream.getbuffer()).hexdigest(),
        frozenset(describer.strings),
        frozenset(filter(None, map(_own_file, describer.modules))),
        frozenset(module.__name__ for module in filter(_is_plain, describer.modules)),
    )


def _home(function: Any) -> types.ModuleType | None:
    """The user's own module in which the function was written."""
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    return module if module and _own_file(module) else None


def _own_file(module: types.ModuleType) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file and not is_installed(Path(file)) else None


def _is_plain(module: types.ModuleType) -> bool:
    file = _own_file(module)
    return file is not None and file.suffix == ".py" and not module.__package__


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
        self.modules: set[types.ModuleType] = set()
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
        if callable(value) and not self._is_users(type(value)) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        return None

    def _is_users(self, value: types.FunctionType | type) -> bool:
        """Whether a definition is sent as it is in memory, rather than imported by the worker."""
        module = sys.modules.get(value.__module__)
        return (
            module is None or module in (self._home, sys.modules["__main__"]) or _is_plain(module)
        )

    def _definition(self, value: types.FunctionType | type) -> list[Any]:
        if value in self._seen:
            return [self._seen[value]]
        self._seen[value] = len(self._seen)
        module = sys.modules.get(value.__module__)
        if module and module is not self._home and module.__name__ != "__main__":
            self.modules.add(module)
        if not self._is_users(value):
            is_made = isinstance(value, types.FunctionType) and "<locals>" in value.__qualname__
            return [value.__module__, value.__qualname__, _closure(value) if is_made else []]
        members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
        if isinstance(value, type):
            return [[*value.__bases__], members]
        used = sorted(_global_names(value.__code__) & value.__globals__.keys())
        known = [(name, value.__globals__[name]) for name in used]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, defaults, _closure(value), known, members]

    def _use(self, module: types.ModuleType) -> list[Any]:
        self.modules.add(module)
        if module in self._seen or not _is_plain(module):
            return []
        self._seen[module] = len(self._seen)
        return [item for item in vars(module).items() if not item[0].startswith("__")]


def _closure(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _global_names(code: types.CodeType) -> set[str]:
    used = {step.argval for step in dis.get_instructions(code) if step.opname in _GLOBAL_READS}
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return used.union(*map(_global_names, inner))
