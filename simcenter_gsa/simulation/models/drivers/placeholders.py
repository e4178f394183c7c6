"""Text in which `{{E}}` or `{{E:.6f}}` becomes the value of the input E."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

NUMBER_WIDTH = 18
"""CalculiX and Abaqus read no more than 20 characters of a number, and ignore the rest."""

_BRACES = re.compile(r"\{\{[ \t]*([^{}\r\n]+?)[ \t]*\}\}")
# What is meant as a placeholder even if no input has the name. Tcl's {{1 2}} and {{$x}} are not.
_LIKE_A_NAME = re.compile(r"[^\W\d][\w.-]*")


@dataclass(frozen=True)
class Placeholder:
    name: str
    format: str
    """As in Python's `format`; empty for the default."""
    line: int
    is_quoted: bool
    """A quote has been opened before it on its line."""

    def __str__(self) -> str:
        return f"{{{{{self.name}{':' * bool(self.format)}{self.format}}}}}"

    def spell(self, value: float | int | str) -> str:
        if self.format:
            return format(int(value) if self.format.endswith("d") else value, self.format)
        return fitting(value) if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Form:
    """Text that has been split at its placeholders. A value is never searched for further ones."""

    parts: tuple[str | Placeholder, ...]
    encoding: str = "utf-8"

    @classmethod
    def parse(cls, text: str, inputs: Collection[str], encoding: str = "utf-8") -> Form:
        parts: list[str | Placeholder] = []
        end, line = 0, 1
        for match in _BRACES.finditer(text):
            name, form = _split(match[1], inputs)
            if name in inputs or _LIKE_A_NAME.fullmatch(name):
                start = match.start()
                line += text.count("\n", end, start)
                before = text[text.rfind("\n", 0, start) + 1 : start]
                is_quoted = any(before.count(quote) % 2 for quote in "\"'")
                parts += [text[end:start], Placeholder(name, form, line, is_quoted)]
                end = match.end()
        return cls((*parts, text[end:]), encoding)

    @classmethod
    def read(cls, path: Path, inputs: Collection[str]) -> Form:
        """Parse a file so that all but its placeholders is written back byte for byte."""
        data = path.read_bytes()
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        encoding = marks.get(data[:2], "utf-8") if len(data) % 2 == 0 else "utf-8"
        return cls.parse(data.decode(encoding, _errors(encoding)), inputs, encoding)

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def fill(self, values: Mapping[str, float | int | str]) -> str:
        return "".join(p if isinstance(p, str) else p.spell(values[p.name]) for p in self.parts)

    def write(self, path: Path, values: Mapping[str, float | int | str]) -> None:
        path.write_bytes(self.fill(values).encode(self.encoding, _errors(self.encoding)))


def fitting(value: float) -> str:
    """A number with as many digits as fit in `NUMBER_WIDTH`, and always with a decimal point.

    Without the point, Tcl would divide whole numbers and Nastran would refuse a real.
    """
    shorter = (f"{value:.{digits}g}" for digits in range(NUMBER_WIDTH - 1, 0, -1))
    for text in (repr(value), *shorter):
        digits, mark, exponent = text.partition("e")
        text = f"{digits}{'' if '.' in digits else '.0'}{mark}{exponent}"
        if len(text) <= NUMBER_WIDTH:
            break
    return text


def _split(content: str, inputs: Collection[str]) -> tuple[str, str]:
    """The name and the format. A name may hold a colon itself."""
    name, colon, form = content.rpartition(":")
    return (name.rstrip(), form) if colon and content not in inputs else (content, "")


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"
