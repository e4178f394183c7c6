"""What can be told about a Python model before it runs."""

from __future__ import annotations

import ast
import inspect
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from simcenter_gsa.core.caller import if_job
from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.models.functions.model import FunctionInFile


def read_function(path: Path, name: str, inputs: Sequence[str]) -> FunctionInFile:
    """Read the file without importing it, since importing may already start a solver."""
    try:
        source = path.read_bytes()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, str(path))
    except OSError as error:
        raise InputError(
            "model-not-found",
            f"Cannot read {path}, which Model.python names: {error.strerror}. Relative paths start "
            "at the job file's folder.",
        ) from error
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(
            "model-syntax", f"{path} is not valid Python: {error}. Correct the file."
        ) from error
    bindings = [node for node in ast.walk(tree) if _binds(node, name)]
    if not bindings:
        defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise InputError(
            "model-not-found",
            f"{path} has no function {name}; it defines {listed(defined) or 'none'}. Correct the "
            "name after the colon in Model.python.",
        )
    first = bindings[0]
    if len(bindings) == 1 and isinstance(first, ast.FunctionDef) and not first.decorator_list:
        _check_definition(f"{name} in {path}", first.args, inputs)
    return FunctionInFile(path, name, source)


def check_callable(function: Callable[..., Any], inputs: Sequence[str]) -> None:
    """Require a function that takes the inputs as keywords, if its signature can be read."""
    if not callable(function):
        raise InputError(
            "model-not-found",
            f"model must be a function, not {function!r:.60}. To name one in a file, set "
            "Model.python in the job.",
        )
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return
    named = [
        each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    _check_arguments(
        getattr(function, "__name__", "function"),
        inputs,
        accepted=[each.name for each in named if each.kind != each.POSITIONAL_ONLY],
        required=[each.name for each in named if each.default is each.empty],
        takes_any=any(each.kind == each.VAR_KEYWORD for each in parameters),
    )


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.alias):
        return (node.asname or node.name) in (name, "*")
    if isinstance(node, ast.Name):
        return node.id == name and isinstance(node.ctx, ast.Store)
    return isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name


def _check_definition(where: str, arguments: ast.arguments, inputs: Sequence[str]) -> None:
    """Check the arguments of a function that has been parsed but not imported."""
    positional = [*arguments.posonlyargs, *arguments.args]
    required = positional[: len(positional) - len(arguments.defaults)]
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    required += [argument for argument, default in keywords if default is None]
    _check_arguments(
        where,
        inputs,
        accepted=[each.arg for each in (*arguments.args, *arguments.kwonlyargs)],
        required=[each.arg for each in required],
        takes_any=arguments.kwarg is not None,
    )


def _check_arguments(
    where: str,
    inputs: Sequence[str],
    accepted: Collection[str],
    required: Sequence[str],
    takes_any: bool,
) -> None:
    """Raise an error if the function refuses an input, or needs something that is none."""
    faults = []
    if not takes_any and (refused := [name for name in inputs if name not in accepted]):
        faults.append(f"does not take {listed(refused)}")
    if unfilled := [name for name in required if name not in inputs]:
        absent = if_job("the job does not have", "is no input")
        faults.append(f"needs {listed(unfilled)}, which {absent}")
    if faults:
        raise InputError(
            "model-arguments",
            f"The model {where} {', and '.join(faults)}. It is called with one keyword argument "
            "per input, constants included: rename its arguments, or give it **inputs.",
        )
