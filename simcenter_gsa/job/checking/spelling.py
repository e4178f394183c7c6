"""Matching what people type to the words and numbers that they mean."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,30}")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def fold(word: str) -> str:
    """Drop what tells no two keywords apart: letter case, spaces, hyphens and the like."""
    return re.sub(r"[\s_'’-]", "", unicodedata.normalize("NFKC", word)).casefold()


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {fold(choice): choice for choice in choices}
    matches = difflib.get_close_matches(fold(word[:200]), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, with its leading space; empty if nothing is near."""
    match = nearest(word, choices)
    return "" if match is None else f" Did you mean '{match}'?"


def parse_number(text: str) -> int | float | None:
    """The finite number that `text` spells. None for "1,000", which has two readings."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _WHOLE_NUMBER.fullmatch(text):
        return int(text)
    if not _THOUSANDS.fullmatch(text):
        text = text.replace(",", ".")
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return None
    number = float(text.lower().replace("d", "e"))
    return number if math.isfinite(number) else None


def abbreviated(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."
