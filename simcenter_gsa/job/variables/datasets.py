"""The files of numbers behind inputs whose `inputType` is `Dataset`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.document import read_text
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.paths import exists, locate
from simcenter_gsa.job.checking.spelling import abbreviated, parse_number

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")


class Datasets:
    """Finds and reads each input's data, and remembers it for `RVdataGroup`."""

    def __init__(self, folder: Path, template_dir: Path | None, findings: Findings) -> None:
        self._folder = folder
        self._template_dir = template_dir or folder / "templatedir"
        self._findings = findings
        self.loaded: dict[str, np.ndarray] = {}
        self.files: list[Path] = []

    def load(self, variable: Mapping[str, Any]) -> np.ndarray:
        self.files.append(self._find(variable))
        self.loaded[variable["name"]] = _read_numbers(self.files[-1])
        return self.loaded[variable["name"]]

    def _find(self, variable: Mapping[str, Any]) -> Path:
        """The file of an input's data: NAME.in beside the model or the job, or else `dataDir`."""
        file_name = f"{variable['name']}.in"
        candidates = [self._template_dir / file_name, self._folder / file_name]
        if "dataDir" in variable and not any(map(exists, candidates)):
            original = locate(variable["dataDir"], self._folder, "dataDir", self._findings)
            is_folder = exists(original) and original.is_dir()
            candidates.append(original / file_name if is_folder else original)
        for candidate in candidates:
            if exists(candidate):
                return candidate
        raise InputError(
            "file-not-found",
            f"Its data set is in none of {', '.join(map(str, candidates))}. "
            "Put the file there, or name it in 'dataDir'.",
        )


def _read_numbers(path: Path) -> np.ndarray:
    """Read every number in a data set, skipping comments and a heading."""
    text, _ = read_text(path, "data set")
    stripped = enumerate((line.strip() for line in text.splitlines()), start=1)
    lines = {number: line for number, line in stripped if line and line[0] not in "%#"}
    _refuse_decimal_commas(lines, path)
    numbers = []
    for position, (line_number, line) in enumerate(lines.items()):
        words = line.replace(",", " ").split()
        parsed = [parse_number(word.strip('"')) for word in words]
        if position == 0 and _is_heading(words, parsed):
            continue
        if None in parsed:
            raise InputError(
                "invalid-dataset",
                f"{path}, line {line_number}: {abbreviated(words[parsed.index(None)])!r} is not a "
                "finite number. The file must hold numbers separated by commas or white space.",
            )
        numbers += parsed
    if not numbers:
        raise InputError("invalid-dataset", f"{path} holds no numbers. Fill it with the data.")
    return np.array(numbers, dtype=float)


def _is_heading(words: list[str], parsed: list[float | None]) -> bool:
    is_word = all(
        word.lower() not in ("nan", "na", "inf") and not word[0].isdigit() for word in words
    )
    return is_word and all(number is None for number in parsed)


def _refuse_decimal_commas(lines: Mapping[int, str], path: Path) -> None:
    """A column of numbers such as 1,5 would otherwise be read as twice as many integers."""
    suspects = [
        number for number, line in lines.items() if _DECIMAL_COMMA.fullmatch(line.strip('"'))
    ]
    if len(suspects) > max(1, len(lines) / 2):
        raise InputError(
            "invalid-dataset",
            f"{path}, line {suspects[0]}: {abbreviated(lines[suspects[0]])!r} may be one number "
            "or two. Use decimal points, or put a space after each separating comma.",
        )
