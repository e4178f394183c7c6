"""Read the values of flags. A fault says how to write the value."""

import argparse
import csv
import re


def names(text: str) -> list[str]:
    """Split at commas; a name that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    found = [cell.strip() for cell in cells if cell.strip()]
    if not found:
        raise argparse.ArgumentTypeError("give one or more names, separated by commas")
    return found


def fields(text: str) -> list[tuple[str, int]]:
    pairs = [item.rpartition("=") for item in names(text)]
    if not all(name for name, _, _ in pairs):
        raise argparse.ArgumentTypeError("write each field as NAME=LENGTH, such as stress=342")
    return [(name.strip(), positive(length)) for name, _, length in pairs]


def event(text: str) -> tuple[str, float]:
    name, _, limit = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError("write the event as NAME=V, such as drift=0.02")
    return name.strip(), number(limit)


def unit(text: str) -> tuple[str, str]:
    name, _, written = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError("write the unit as NAME=UNIT, such as drift=mm")
    return name.strip(), written.strip()


def assumption(text: str) -> tuple[str, str]:
    """Split at the last "=" that stands before the distribution's own brackets."""
    match = re.fullmatch(r"(.+?)=(\s*[^=()]+(?:\(.*\))?\s*)", text, re.DOTALL)
    if not match or not match[2].strip() or match[1].count("(") > match[1].count(")"):
        raise argparse.ArgumentTypeError(
            'write it in quotes as NAME=DISTRIBUTION, such as "E=Normal(mean=11, cov=0.05)"'
        )
    return match[1].strip(), match[2].strip()


def number(text: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as -1.5e3") from None


def positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)
