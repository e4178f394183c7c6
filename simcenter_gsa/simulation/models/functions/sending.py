"""Sending a function to the workers together with the user's modules, as they are in memory."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import sys
import types
from collections.abc import Callable
from typing import Any

import cloudpickle

from simcenter_gsa.simulation.models.functions.callables import Description, home_of, variables_of

_CACHED = type(functools.cache(len))


def pickled(function: Callable[..., Any], description: Description) -> bytes | None:
    """None if the function holds something, such as an open file, that cannot be sent."""
    home = home_of(function)
    modules = [module for module in description.modules if module is not home]
    with contextlib.ExitStack() as undo:
        for module in filter(None, [home, *modules]):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        # Whole modules if possible, and else just those parts that the function refers to.
        for whole in (modules, []):
            with contextlib.suppress(Exception):  # An object's own pickling may raise anything.
                stream = io.BytesIO()
                _Sender(stream, home, modules, description.handles).dump((whole, function))
                return stream.getvalue()
    return None


class _Call:
    """Becomes the value of a call when it is unpickled."""

    def __init__(self, function: Callable[..., Any], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


class _Sender(cloudpickle.Pickler):
    """The worker imports each module, and then gives it the caller's variables and functions.

    It never imports the function's own module, since that might start the study again.
    """

    def __init__(
        self,
        stream: io.BytesIO,
        home: types.ModuleType | None,
        modules: list[types.ModuleType],
        handles: dict[int, tuple[str, str]],
    ) -> None:
        super().__init__(stream)
        self._home, self._modules, self._handles = home, modules, handles
        for module in modules:
            # Or a function would have a private copy of its module's variables.
            self.globals_ref[id(vars(module))] = _Call(vars, _Call(_imported, module.__name__))

    def reducer_override(self, value: Any) -> Any:
        """Pickle the user's modules and cached functions by value, and handles by name."""
        if id(value) in self._handles:
            module, name = self._handles[id(value)]
            return getattr, (_Call(importlib.import_module, module), name)
        if isinstance(value, types.ModuleType) and value in (self._home, *self._modules):
            make = types.ModuleType if value is self._home else _imported
            state = dict(variables_of(value))
            state |= {key: vars(value)[key] for key in ("__file__",) if value is self._home}
            return make, (value.__name__,), state, None, None, _update
        if isinstance(value, _CACHED) and value.__module__ in self._by_value():
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)

    def _by_value(self) -> set[str]:
        return {"__main__", *cloudpickle.list_registry_pickle_by_value()}


def _imported(name: str) -> types.ModuleType:
    """A cluster's worker need not have the module's file, nor the data that it loads."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError):
        return sys.modules.setdefault(name, types.ModuleType(name))


def _update(module: types.ModuleType, state: dict[str, Any]) -> None:
    vars(module).update(state)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
