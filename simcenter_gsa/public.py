"""The functions of `api` as a Python caller meets them: with keywords, and with warnings."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from simcenter_gsa import api
from simcenter_gsa.core.caller import called_from_python, warn_of
from simcenter_gsa.core.options import OPTIONS
from simcenter_gsa.job.options import as_keywords
from simcenter_gsa.results.result import Result

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def _for_python(
    function: Callable[_Arguments, _Returned], defaults: Mapping[str, Any]
) -> Callable[_Arguments, _Returned]:
    """Wrap a function of `api`. Its `**options` become the keywords that `defaults` names."""
    signature = _with_keywords(inspect.signature(function), defaults)
    keywords = list(signature.parameters)

    @functools.wraps(function)
    def call(*arguments: Any, **given: Any) -> _Returned:
        with called_from_python(has_job="job" in keywords and bool(arguments or "job" in given)):
            returned = function(*arguments, **as_keywords(given, keywords))
        warn_of(returned.warnings if isinstance(returned, Result) else (), stacklevel=2)
        return returned

    helps = (f"{name}: {OPTIONS[name].help}" for name in defaults)
    lines = [textwrap.fill(each, 96, subsequent_indent="    ") for each in helps]
    call.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines]).rstrip()
    vars(call)["__signature__"] = signature
    call.__module__ = "simcenter_gsa"  # Where pickle and help() find it.
    return call


def _with_keywords(signature: inspect.Signature, defaults: Mapping[str, Any]) -> inspect.Signature:
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    more = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in defaults.items()
    ]
    return signature.replace(parameters=[*own, *more])


_FOR_A_TABLE = {name: each.default for name, each in OPTIONS.items() if not each.needs_model}
analyze = _for_python(api.analyze, _FOR_A_TABLE)
suggest = _for_python(api.suggest, _FOR_A_TABLE)
run = _for_python(api.run, dict.fromkeys(OPTIONS))  # None leaves the job's own setting.
sample = _for_python(api.sample, {})
