"""A function given to the API: what it is made of, so that a change in any part is seen."""

from __future__ import annotations

import contextlib
import dis
import hashlib
import importlib.util
import io
import logging
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from simcenter_gsa.simulation.models.changes.fixed_list import is_installed

_LONGEST_PATH = 1024
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__"),
}


@dataclass(frozen=True)
class Description:
    """What a function is made of: a digest, and the files and modules that it may use."""

    digest: str
    """Of the function's code and of all the values and functions that it refers to."""
    is_in_doubt: bool
    """It holds something whose state cannot be seen. The digest is then random."""
    strings: frozenset[str]
    """The text among those values, which may name data files."""
    files: frozenset[Path]
    """Of the user's own modules that it uses, apart from the one in which it was written."""
    modules: tuple[types.ModuleType, ...]
    """Those that are written in Python. A script may have changed their variables."""
    handles: dict[int, tuple[str, str]]
    """Their locks, open files and the like, by `id`: the module and the name of each."""


def describe(function: Callable[..., Any]) -> Description:
    """Describe a function. If any part cannot be seen, its digest matches no earlier one."""
    stream = io.BytesIO()
    describer = _Describer(stream, home_of(function))
    try:
        describer.dump(function)
        digest = hashlib.sha256(stream.getbuffer()).hexdigest()
    except Exception:  # An object's own pickling code may raise anything.
        digest = None
    return Description(
        digest or os.urandom(16).hex(),
        digest is None,
        frozenset(describer.strings),
        frozenset(filter(None, map(_own_file, describer.modules))),
        tuple(filter(_is_own_python, describer.modules)),
        describer.handles,
    )


def home_of(function: Any) -> types.ModuleType | None:
    """The user's own module in which the function was written."""
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    return module if module and _own_file(module) else None


def variables_of(module: types.ModuleType) -> list[tuple[str, Any]]:
    return [item for item in vars(module).items() if not item[0].startswith("__")]


def _own_file(module: types.ModuleType) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file and not is_installed(Path(file)) else None


def _is_own_python(module: types.ModuleType) -> bool:
    """A package without an `__init__.py` has folders, but no file."""
    if file := _own_file(module):
        return file.suffix == ".py"
    folders = [] if vars(module).get("__file__") else vars(module).get("__path__") or []
    return any(not is_installed(Path(folder)) for folder in folders)


def _is_handle(value: Any) -> bool:
    """Whether it is a library's object that cannot be copied, such as a lock or a loaded DLL."""
    module = sys.modules.get(type(value).__module__)
    plain = list | dict | set | tuple | types.ModuleType | types.SimpleNamespace
    is_users = module is None or module.__name__ == "__main__" or _own_file(module)
    if is_users or callable(value) or isinstance(value, plain) or hasattr(value, "__array__"):
        return False
    try:
        pickle.dumps(value)
    except Exception:
        return True
    return False


class _Describer(pickle.Pickler):
    """Writes what a function does, and nothing of where it stands or which process holds it.

    An ordinary pickle has file names and line numbers, which change whenever a notebook's cell
    runs again, and it gives only the name of a function that can be imported.
    """

    def __init__(self, stream: io.BytesIO, home: types.ModuleType | None) -> None:
        super().__init__(stream, protocol=4)
        self.strings: set[str] = set()
        self.modules: dict[types.ModuleType, None] = {}
        self.handles: dict[int, tuple[str, str]] = {}
        self._home = home
        self._seen: dict[object, int] = {}

    def persistent_id(self, value: Any) -> Any:
        """What stands for `value` in the digest, where its pickle would vary or say too little."""
        if id(value) in self.handles:
            return [type(value).__name__]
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
            module is None
            or module in (self._home, sys.modules["__main__"])
            or _is_own_python(module)
        )

    def _definition(self, value: types.FunctionType | type) -> list[Any]:
        """The code and values of a user's function or class; of any other, the name."""
        if value in self._seen:
            return [self._seen[value]]
        self._seen[value] = len(self._seen)
        module = sys.modules.get(value.__module__)
        if module and module is not self._home and module.__name__ != "__main__":
            self._note(module)
        if not self._is_users(value):
            is_made = isinstance(value, types.FunctionType) and "<locals>" in value.__qualname__
            return [value.__module__, value.__qualname__, _closure(value) if is_made else []]
        members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
        if isinstance(value, type):
            return [[*value.__bases__], members]
        used = sorted({*_names(value.__code__, _GLOBAL_READS)} & value.__globals__.keys())
        known = [(name, value.__globals__[name]) for name in used]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, defaults, _closure(value), known, members, *_own_imports(value)]

    def _use(self, module: types.ModuleType) -> list[Any]:
        self._note(module)
        if module in self._seen or not _is_own_python(module):
            return []
        self._seen[module] = len(self._seen)
        return variables_of(module)

    def _note(self, module: types.ModuleType) -> None:
        if module not in self.modules and module is not self._home and _is_own_python(module):
            for name, value in variables_of(module):
                if _is_handle(value):
                    self.handles.setdefault(id(value), (module.__name__, name))
        self.modules[module] = None


def _closure(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _own_imports(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The user's modules that a function imports when it is called."""
    for name in sorted(set(_names(function.__code__, ("IMPORT_NAME",)))):
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name.partition(".")[0])
            places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
            if any(Path(p).is_absolute() and not is_installed(Path(p)) for p in places if p):
                yield importlib.import_module(name)


def _names(code: types.CodeType, operations: tuple[str, ...]) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner, operations)
