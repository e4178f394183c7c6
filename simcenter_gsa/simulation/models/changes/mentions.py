"""Which files a model's code names or imports."""

from __future__ import annotations

import ast
import contextlib
import importlib.machinery
import importlib.util
import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath

_LARGEST_TEXT = 2**20
_WORD = re.compile(r"[\w.+-]+")
_PATH = re.compile(r'"([^"\n]+)"|\'([^\'\n]+)\'|([^\s"\'<>|;&()=]+)')
_NUMBERS = re.compile(r"[+-]?\.?\d[\d.,eE+-]*")
_COMPUTED = re.compile(r"[$%{}*?!]")
_PACKAGE = Path(__file__).resolve().parents[3]
_CODE_SUFFIXES = {".py", ".tcl", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".m", ".r", ".jl", ".awk"}


def is_code(path: PurePath) -> bool:
    return path.suffix.lower() in _CODE_SUFFIXES


def is_installed(path: Path) -> bool:
    """Whether a module is part of Python or of an installed package, rather than the user's."""
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        path.is_relative_to(root) for root in (sysconfig.get_path("stdlib"), _PACKAGE)
    )


def parse(source: bytes, path: Path) -> ast.Module:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source, str(path))


@dataclass
class Mentions:
    """The strings, words and imports found in a model's code."""

    strings: set[str] = field(default_factory=set)
    """Text that may be a path."""
    words: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)

    def add(self, strings: Iterable[str]) -> None:
        for text in strings:
            self.strings.add(text)
            self.words.update(_WORD.findall(text))

    def read(self, path: Path) -> None:
        """Take in the mentions of one file, unless it is large or binary."""
        with contextlib.suppress(OSError, SyntaxError, ValueError, RecursionError):
            data = path.read_bytes() if path.stat().st_size <= _LARGEST_TEXT else b""
            if path.suffix == ".py" or re.match(rb"#![^\n]*python", data):
                self._read_python(parse(data, path))
            elif b"\0" not in data:
                found = map("".join, _PATH.findall(os.fsdecode(data)))
                self.add(text for text in found if not _NUMBERS.fullmatch(text))

    def cover(self, name: PurePath) -> bool:
        """Whether a file or folder is named in full, or by a pattern such as '*.txt'."""
        if name.suffix == ".py":
            return name.name in self.words or name.stem in self.imports
        parts = _WORD.findall(name.name)
        is_named = bool(parts) and self.words.issuperset(parts)
        return is_named or name.suffix in self.words or name.name in self.imports

    def may_call(self, script: PurePath) -> bool:
        """Whether a script is named without its ending, or by a name that is partly computed."""
        computed = (text for text in self.strings if _COMPUTED.search(PurePath(text).name))
        is_word = not self.words.isdisjoint({script.stem, script.suffix})
        return is_word or any(text.endswith(script.suffix) for text in computed)

    def paths(self, folder: Path) -> Iterator[Path]:
        """The files and folders that exist under a mentioned path, wherever they are."""
        for text in self.strings:
            path = Path(os.path.normpath(folder / text))
            if os.path.exists(path):  # noqa: PTH110 - Path.exists raises on long text
                yield path

    def modules(self, folder: Path) -> Iterator[Path]:
        """The files and package folders of the user's own that the imports lead to."""
        places = [str(folder), *(str(path) for path in self.paths(folder) if path.is_dir())]
        for name in self.imports - sys.stdlib_module_names:
            spec = importlib.machinery.PathFinder.find_spec(name, places)
            with contextlib.suppress(ImportError, ValueError):
                spec = spec or importlib.util.find_spec(name)
            if spec is not None:
                found = filter(None, [*(spec.submodule_search_locations or ()), spec.origin])
                yield from (path for path in map(Path, found) if not is_installed(path))

    def _read_python(self, tree: ast.Module) -> None:
        """Collect a module's imports and its strings, other than docstrings."""
        nodes = list(ast.walk(tree))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Import):
                self.imports.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                self.imports.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Constant) and node not in docstrings:
                self.add([node.value] if isinstance(node.value, str) else [])
