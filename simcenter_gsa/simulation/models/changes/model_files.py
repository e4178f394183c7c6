"""The list of files that make up a model."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from simcenter_gsa.core.files import checksum
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import is_own_name
from simcenter_gsa.simulation.models.changes.mentions import Mentions, is_code, is_installed
from simcenter_gsa.simulation.models.drivers.template import Template, contents, is_model_folder

_LARGEST_JOB = 2**24
_BLOCK_BYTES = 4096
# These keys of a job choose the rows and the analysis; a run's outputs do not depend on them.
_STUDY_KEYS = {"UQ", "GSA", "Model", "randomVariables", "correlationMatrix", "formatVersion"}
_SYSTEM_FOLDERS = ("/proc", "/sys", "/etc", "/bin", "/usr/bin", "/usr/lib", "/usr/share")
_RESULT_OR_REPORT = re.compile(
    rb'^\s*\{\s*"formatVersion":\s*\d+,\s*"status":|<meta name="generator" content="simcenter-gsa'
)
_DESIGN = re.compile(rb"(\xef\xbb\xbf)?run,.*\n1,")
_LITTER = re.compile(
    r"\.ds_store|\._.*|thumbs\.db|desktop\.ini|\.directory|\.nfs\w+|\.fuse_hidden\w+|nohup\.out"
    r"|slurm-.*\.out|.*~|~\$.*|\.~lock\..*|\.?#.*|\..*\.(sw[a-p]|kate-swp)|.*\.(sw[op]|asv|pyc)",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(
    r"\.git.*|(readme|notes).*|.*\.(log|err|bak|orig|tmp|md|rst|ipynb|html|pdf|png|jpe?g|svg"
    r"|docx|pptx)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Selection:
    """The job's `Model.include` and `Model.exclude`, as absolute patterns."""

    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    is_generated: bool = False
    """A program made the template, so every script and job file in it is there for the model."""

    def included(self) -> Iterator[Path]:
        """The files that `Model.include` names. A pattern that matches none is an error."""
        for pattern in self.include:
            found = [Path(each) for each in glob.glob(pattern, recursive=True)]  # noqa: PTH207
            if not found:
                raise InputError(
                    "include-not-found",
                    f"Model.include names {pattern}, and no such file exists. Relative paths start "
                    "at the job file's folder.",
                )
            for path in found:
                yield from contents(path) if path.is_dir() else [path]

    def excludes(self, path: Path) -> bool:
        places = [str(place) for place in (path, *path.parents)] if self.exclude else []
        return any(fnmatch.filter(places, pattern) for pattern in self.exclude)


@dataclass(frozen=True)
class ModelFiles:
    """The files of a model, by name, and how each counts."""

    folders: tuple[Path, Path]
    """Where relative names start, so that they stay the same when the project is moved."""
    selection: Selection
    paths: dict[str, Path]
    copied: frozenset[str] = frozenset()
    """Files of which the runs use a copy, made when the study starts."""
    included: frozenset[str] = frozenset()
    unnamed: frozenset[str] = frozenset()
    """Data that lies among the user's other work. It counts, but its arrival is no change."""
    bystanders: dict[str, Path] = field(default_factory=dict)
    """Scripts in the template that nothing names. They do not count."""

    def is_missing(self, name: str) -> bool:
        """Whether a file that was once on the list is gone, rather than just off the list."""
        paths = [Path(os.path.normpath(folder / name)) for folder in self.folders]
        is_ignored = _LITTER.fullmatch(paths[0].name) or any(map(self.selection.excludes, paths))
        return not is_ignored and not any(map(_has_content, paths))


def list_files(
    folder: Path,
    sources: Collection[Path],
    template: Template | None,
    strings: Iterable[str],
    selection: Selection,
    main: Path | None = None,
) -> ModelFiles:
    """List a model with these Python `sources`, or else the template's driver.

    `strings` is further text that may name files, such as the labels of the inputs. `main` is a
    source that is read once, when the study starts.
    """
    paths: dict[str, Path] = {}
    if template is None or sources:
        homes = {folder, *(path.parent for path in sources)}
        beside = {name_of(path, folder): path for home in homes for path in home.iterdir()}
        reached = _follow(strings, sources, beside, folder, outside_data=True)
        paths = {name_of(path, folder): path for path in reached if _has_content(path)}
    read_once = {name_of(path, folder) for path in sources if path == main}
    copied: dict[str, Path] = {}
    unnamed: set[str] = set()
    bystanders: dict[str, Path] = {}
    if template is not None:
        copied = {name: path for name, path in template.entries().items() if _is_candidate(path)}
        counted, unnamed, bystanders = _sort_template(template, copied, strings, selection)
        paths |= counted
    known = {path: name for name, path in (paths | copied).items()}
    chosen = filter(_is_candidate, selection.included())
    included = {known.get(path) or name_of(path, folder): path for path in chosen}
    paths = {name: p for name, p in sorted((paths | included).items()) if not selection.excludes(p)}
    return ModelFiles(
        (folder, template.folder if template else folder),
        selection,
        paths,
        frozenset(copied.keys() | read_once),
        frozenset(included),
        frozenset(unnamed - included.keys()),
        {n: p for n, p in bystanders.items() if n not in paths and not selection.excludes(p)},
    )


def _sort_template(
    template: Template, files: dict[str, Path], strings: Iterable[str], selection: Selection
) -> tuple[dict[str, Path], set[str], dict[str, Path]]:
    """What counts, those names of it that are `unnamed`, and the `bystanders`."""
    folder, is_shared = template.folder, template.is_shared
    reached = _follow(strings, [template.driver], files, folder, outside_data=False)
    counted = {name_of(path, folder): path for path in reached - set(files.values())}
    # Nothing shows which scripts a compiled driver calls.
    all_scripts = selection.is_generated or b"\0" in _block(template.driver, 0)
    unnamed, scripts = set(), {}
    for name, path in files.items():
        if is_shared and not _has_content(path):
            continue
        if path in reached or (selection.is_generated and _job_in(path)):
            counted[name] = path
        elif is_code(path) and not all_scripts and path.parent in (folder, template.driver.parent):
            scripts[name] = path
        elif not _is_document(path) and not (is_shared and path.name.startswith(".")):
            counted[name] = path
            unnamed |= {name} if is_shared else set()
    if scripts and not is_shared:
        # A makefile or an input deck that the solver finds by itself may name a script too.
        reached = _follow((), counted.values(), scripts, folder, outside_data=False)
        counted |= {name: scripts.pop(name) for name in list(scripts) if scripts[name] in reached}
    return counted, unnamed, scripts


def digest(path: Path) -> str | None:
    """Of the content, and of a job without its sampling and analysis. None if it cannot be read."""
    if (job := _job_in(path)) is not None:
        rest = {key: value for key, value in job.items() if key not in _STUDY_KEYS}
        return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()
    with contextlib.suppress(OSError):
        return checksum(path)
    return None


def _follow(
    strings: Iterable[str],
    sources: Iterable[Path],
    known: dict[str, Path],
    folder: Path,
    outside_data: bool,
) -> set[Path]:
    """Everything that the sources name, from one file to the next."""
    mentions = Mentions()
    mentions.add(strings)
    reached: set[Path] = set()
    fresh = set(sources)
    while True:
        reached |= fresh
        for path in fresh:
            if _job_in(path) is None and not _is_table(path):
                mentions.read(path)
        named = {path for name, path in known.items() if _is_named(name, mentions, outside_data)}
        for home in {folder, *(path.parent for path in reached if is_code(path))}:
            named.update(_led_to(mentions, home, outside_data))
        fresh = {path for path in named - reached if _is_candidate(path)}
        if not fresh:
            return reached


def _is_named(name: str, mentions: Mentions, from_python: bool) -> bool:
    path = PurePath(name)
    folders = () if path.is_absolute() else path.parents[:-1]
    is_called = not from_python and is_code(path) and mentions.may_call(path)
    return is_called or any(map(mentions.cover, (path, *folders)))


def _led_to(mentions: Mentions, folder: Path, outside_data: bool) -> Iterator[Path]:
    """The user's files that these mentions import or name."""
    for path in mentions.modules(folder):
        yield from filter(is_code, contents(path)) if path.is_dir() else [path]
    for path in mentions.paths(folder):
        if any(map(is_own_name, path.parts[len(folder.parts) :])) or _is_system(path):
            continue
        if path.is_dir():
            if folder in path.parents and is_model_folder(path):
                yield from contents(path)
        elif (outside_data or is_code(path)) and not is_installed(path):
            yield path


def name_of(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _is_system(path: Path) -> bool:
    """Live kernel data, and programs that an update of the machine would change."""
    return any(path.is_relative_to(folder) for folder in _SYSTEM_FOLDERS)


def _has_content(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.stat().st_size > 0
    return False


def _is_candidate(path: Path) -> bool:
    """False for folders, for litter, and for what the engine itself writes."""
    is_file = os.path.isfile(path)  # noqa: PTH113 - Path.is_file raises if access is denied
    if is_own_name(path.name) or _LITTER.fullmatch(path.name) or not is_file:
        return False
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return False
    return is_code(path) or not _RESULT_OR_REPORT.search(_block(path, 0))


def _is_document(path: Path) -> bool:
    return bool(_DOCUMENT.fullmatch(path.name) or _job_in(path) or _DESIGN.match(_block(path, 0)))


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
