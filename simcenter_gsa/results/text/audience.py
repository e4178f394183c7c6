"""Reword a message to the analyst for a client, who has neither the program nor the files.

The messages state a fact first, and then which option mends it. The client gets the fact.
"""

import re
from collections.abc import Iterable

from simcenter_gsa.core.options import OPTIONS

_KEYWORDS = (*OPTIONS, "inputs", "outputs", "fields", "along", "distributions", "reuse", "workdir")
_JOB_KEYS = ("performPCA", "randomVariables", "correlationMatrix", "RVsensitivityGroup", "EDP")
_COMMAND = re.compile(
    "|".join(
        [
            r"(?<![^\s(])--[a-z][a-z-]+",
            rf"\b({'|'.join(_KEYWORDS)})=(True|['\d-]|(?![^\s.,:;)]))",
            rf"\b({'|'.join(_JOB_KEYS)}|(GSA|UQ|Model)\.\w+|what_if)\b",
            r"\b(sample|suggest) command\b|\bsuggest, or\b|\bmethod on auto\b|\bmethod auto\b",
        ]
    )
)
_ASIDE = re.compile(r" \([^()]*\)")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[^a-z])")
_CLAUSE_START = re.compile(r"(?=[:;] )")
# A folder's name may hold spaces, unless it looks like a file's that the sentence goes on from.
_FOLDERS = re.compile(
    r"(?<![^\s('\"])(?:[A-Za-z]:[\\/]|\\\\|/)"
    r"(?:(?:[^\s\\/]+|[^\s\\/.,:;]+(?: [^\s\\/.,:;]+){1,4})[\\/])+"
)


def for_a_client(text: str) -> str:
    """The text without its instructions to the program; empty if it holds nothing else.

    An aside that names an option goes, and so does a sentence from the first such clause on.
    """
    if not _COMMAND.search(text):
        return text
    text = _ASIDE.sub(lambda aside: "" if _COMMAND.search(aside[0]) else aside[0], text)
    return " ".join(filter(None, map(_up_to_a_command, _SENTENCE_END.split(text))))


def _up_to_a_command(sentence: str) -> str:
    kept = ""
    for clause in _CLAUSE_START.split(sentence):
        if _COMMAND.search(clause):
            return kept and f"{kept}."
        kept += clause
    return kept


def without_folders(text: str, paths: Iterable[str] = ()) -> str:
    """The text with each absolute path cut to the file's name. `paths` are known to be such."""
    for path in sorted(paths, key=len, reverse=True):
        text = text.replace(path, file_name(path))
    return _FOLDERS.sub("", text)


def file_name(path: str) -> str:
    """The last part of a path that starts at a root, or above the working folder, on any system."""
    is_private = re.match(r"[A-Za-z]:[\\/]|[\\/~]|\.\.", path)
    return re.split(r"[\\/]", path)[-1] if is_private else path
