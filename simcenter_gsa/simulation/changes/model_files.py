"""The files that make up a model, apart from the results, logs and notes that lie beside them."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from simcenter_gsa.core.files import checksum
from simcenter_gsa.simulation.changes.mentions import Mentions, is_code, is_installed
from simcenter_gsa.simulation.drivers.template import Template, contents, is_model_folder
from simcenter_gsa.simulation.folders import is_own_name

_LARGEST_JOB = 2**24
_BLOCK_BYTES = 4096
# These keys of a job choose the rows and the analysis; a run's outputs do not depend on them.
_STUDY_KEYS = {"UQ", "GSA", "Model", "randomVariables", "correlationMatrix", "formatVersion"}
_SYSTEM_FOLDERS = ("/proc", "/sys", "/etc", "/bin", "/usr/bin", "/usr/lib", "/usr/share")
_RESULT = re.compile(rb'\s*\{\s*"formatVersion":\s*\d+,\s*"status":')
_DESIGN = re.compile(rb"(\xef\xbb\xbf)?run,.*\n1,")
_REPORT = re.compile(rb'<meta name="generator" content="simcenter-gsa')
_DOCUMENT = re.compile(
    r"\..*|.*~|nohup\.out|slurm-.*\.out|(readme|notes).*|thumbs\.db"
    r"|.*\.(log|err|bak|swp|tmp|md|rst|ipynb|html|pdf|png|jpe?g|svg|docx|pptx)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ModelFiles:
    paths: dict[str, Path]
    """By a name that stays the same when the user moves the whole project."""
    unmentioned: frozenset[str] = frozenset()
    """Files that merely lie beside the model: they may be read, but a new one is not expected."""

    def digests(self) -> dict[str, str]:
        found = {}
        for name, path in self.paths.items():
            with contextlib.suppress(OSError):
                found[name] = _digest(path)
        return found


def template_files(template: Template, labels: Iterable[str]) -> ModelFiles:
    """All of a template counts. Of one that is shared with the user's other work, less does."""
    files = {name: path for name, path in template.entries().items() if _is_candidate(path)}
    mentions = Mentions()
    mentions.add(labels)
    reached = _follow(mentions, [template.driver], files, template.folder, outside_data=False)
    outside = {_name(path, template.folder): path for path in reached - set(files.values())}
    outside.pop(_name(template.driver, template.folder), None)
    if not template.is_shared:
        return ModelFiles(files | outside)
    counted = {
        name: path
        for name, path in files.items()
        if _has_content(path) and (path in reached or not _is_paperwork(path))
    }
    unmentioned = frozenset(name for name, path in counted.items() if path not in reached)
    return ModelFiles(counted | outside, unmentioned)


def python_files(sources: Collection[Path], folder: Path, strings: Iterable[str]) -> ModelFiles:
    """The sources, the user's modules that they import, and the files that any of them name."""
    mentions = Mentions()
    mentions.add(strings)
    homes = {folder, *(path.parent for path in sources)}
    beside = {_name(path, folder): path for home in homes for path in home.iterdir()}
    reached = _follow(mentions, sources, beside, folder, outside_data=True)
    return ModelFiles({_name(path, folder): path for path in reached if _has_content(path)})


def _follow(
    mentions: Mentions,
    sources: Iterable[Path],
    known: dict[str, Path],
    folder: Path,
    outside_data: bool,
) -> set[Path]:
    """Everything that the sources lead to, from one file to the next."""
    reached: set[Path] = set()
    fresh = set(sources)
    while True:
        reached |= fresh
        for path in fresh:
            if _job_in(path) is None and not _is_table(path):
                mentions.read(path)
        named = {path for name, path in known.items() if _is_covered(name, mentions)}
        for home in {folder, *(path.parent for path in reached if is_code(path))}:
            named.update(_led_to(mentions, home, outside_data))
        fresh = {path for path in named - reached if _is_candidate(path)}
        if not fresh:
            return reached


def _is_covered(name: str, mentions: Mentions) -> bool:
    path = PurePath(name)
    folders = () if path.is_absolute() else path.parents[:-1]
    return any(map(mentions.cover, (path, *folders)))


def _led_to(mentions: Mentions, folder: Path, outside_data: bool) -> Iterator[Path]:
    for path in mentions.modules(folder):
        yield from filter(is_code, contents(path)) if path.is_dir() else [path]
    for path in mentions.paths(folder):
        if any(map(is_own_name, path.parts[len(folder.parts) :])):
            continue
        if path.is_dir():
            if folder in path.parents and is_model_folder(path) and not _is_system(path):
                yield from contents(path)
        elif (outside_data or is_code(path)) and not is_installed(path) and not _is_system(path):
            yield path


def _name(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _is_system(path: Path) -> bool:
    """Live kernel data, and programs that an update of the machine would change."""
    return any(path.is_relative_to(folder) for folder in _SYSTEM_FOLDERS)


def _has_content(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.stat().st_size > 0
    return False


def _is_candidate(path: Path) -> bool:
    """False for folders and for what the engine itself writes."""
    is_file = os.path.isfile(path)  # noqa: PTH113 - Path.is_file raises if access is denied
    if is_own_name(path.name) or not is_file or _is_our_stream(path):
        return False
    head = _block(path, 0)
    return is_code(path) or not (_RESULT.match(head) or _REPORT.search(head))


def _is_our_stream(path: Path) -> bool:
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return True
    return False


def _is_paperwork(path: Path) -> bool:
    script = getattr(sys.modules["__main__"], "__file__", None)
    is_our_caller = script is not None and path == Path(script).absolute()
    is_document = bool(_DOCUMENT.fullmatch(path.name)) or _job_in(path) is not None
    return is_our_caller or is_document or _DESIGN.match(_block(path, 0)) is not None


def _is_table(path: Path) -> bool:
    """Numbers name no files, and a folder of records would take long to search."""
    return re.fullmatch(rb"[\s\d.,;eEdD+-]+", _block(path, 1)) is not None


def _block(path: Path, number: int) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        stream.seek(number * _BLOCK_BYTES)
        return stream.read(_BLOCK_BYTES)
    return b""


def _job_in(path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.suffix.lower() == ".json" and path.stat().st_size <= _LARGEST_JOB:
            document = json.loads(path.read_bytes())
            if isinstance(document, dict) and {"UQ", "randomVariables"} <= document.keys():
                return document
    return None


def _digest(path: Path) -> str:
    job = _job_in(path)
    if job is None:
        return checksum(path)
    rest = {key: value for key, value in job.items() if key not in _STUDY_KEYS}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()
