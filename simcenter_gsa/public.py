"""The functions of api.py as a Python caller meets them: with warnings, and in Python's terms."""

import functools
import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from simcenter_gsa import api
from simcenter_gsa.errors import GsaError, GsaWarning
from simcenter_gsa.job.options import as_keywords
from simcenter_gsa.results.result import Result

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# Every other warning, also one that this list has never heard of, bears on the answer.
_ONLY_INFORMATIVE = {
    "arrays-left-out",
    "columns-left-out",
    "columns-matched-loosely",
    "constant-input",
    "encoding-guessed",
    "joined-on-run-id",
    "main-above-total",
    "path-replaced",
    "rows-left-out",
}
_KEYWORDS = {
    "confidence": "confidence_level",
    "failed-value": "failed_values",
    "log": "log_outputs",
    "pca": "perform_pca",
    "pca-variance": "pca_variance_ratio",
}
_FLAG = re.compile(r"(?<![^\s(`])--([a-z]+(?:-[a-z]+)*)(?: (auto|independent|declared)\b)?")
_ARGUMENTS = {*inspect.signature(api.run).parameters, *inspect.signature(api.analyze).parameters}
# What the messages call the parts of a job, for a call that has none.
_WITHOUT_JOB = {
    ", or the job's randomVariables": "",
    ", or a job's EDP": "",
    "which the job does not have": "which is no input",
    "Correct the job": "Correct the distributions",
}


def _for_python(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    parameters = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> _Returned:
        has_job = "job" in parameters and bool(arguments or "job" in keywords)
        try:
            returned = function(*arguments, **as_keywords(keywords, parameters))
        except GsaError as error:
            error.message = _in_python_terms(error.message, has_job)
            error.args = (error.code, error.message)
            raise
        for entry in returned.document["warnings"] if isinstance(returned, Result) else ():
            if entry["code"] not in _ONLY_INFORMATIVE:
                message = _in_python_terms(entry["message"], has_job)
                warnings.warn(GsaWarning(message, entry["code"]), stacklevel=2)
        return returned

    call.__module__ = "simcenter_gsa"  # Where pickle and help() find it.
    return call


def _in_python_terms(message: str, has_job: bool) -> str:
    def keyword(flag: re.Match[str]) -> str:
        name = _KEYWORDS.get(flag[1], flag[1].replace("-", "_"))
        return f"{name}={repr(flag[2]) if flag[2] else ''}" if name in _ARGUMENTS else flag[0]

    for phrase, replacement in () if has_job else _WITHOUT_JOB.items():
        message = message.replace(phrase, replacement)
    return _FLAG.sub(keyword, message)


analyze = _for_python(api.analyze)
run = _for_python(api.run)
sample = _for_python(api.sample)
