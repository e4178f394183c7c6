"""The files that are known to make up a model before it has run.

- Everything that is copied into a run's folder, apart from `Model.exclude`.
- A Python model's own file. Its runs show what else it opens or imports.
- Outside files that `Model.include` lists, or whose full path the template spells out.
"""

from __future__ import annotations

import fnmatch
import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from simcenter_gsa.core.files import absolute
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.fixed_list import is_litter, is_on_fixed_list
from simcenter_gsa.simulation.models.changes.full_paths import spelled_out
from simcenter_gsa.simulation.models.drivers.template import Template, contents


@dataclass(frozen=True)
class Selection:
    """The job's `Model.include` and `Model.exclude`, as absolute patterns."""

    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()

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
                if path.is_dir():
                    yield from (each for each in contents(path) if each.is_file())
                elif glob.escape(str(path)) == pattern or not is_on_fixed_list(path):
                    yield path

    def excludes(self, path: Path) -> bool:
        places = [str(place) for place in (path, *path.parents)] if self.exclude else []
        return any(fnmatch.filter(places, pattern) for pattern in self.exclude)


@dataclass(frozen=True)
class ModelFiles:
    """The files of a model, by name.

    A name is relative to the template or, with none, to `folder`, so that it stays the same when
    the project is moved. With a template, one that is relative to `folder` starts with `./`.
    """

    folder: Path
    template: Template | None
    selection: Selection
    frozen: dict[str, Path] = field(default_factory=dict)
    """Those of which the runs use a copy, made when the study starts."""
    included: dict[str, Path] = field(default_factory=dict)
    spelled: dict[str, Path] = field(default_factory=dict)
    """They need not exist, and may be ones that the model writes."""
    spelled_folders: tuple[Path, ...] = ()
    """What these hold does not count."""

    def name_of(self, path: Path) -> str:
        homes = [home for home in (absolute(self.folder), self.folder) if path.is_relative_to(home)]
        if not homes:
            return path.as_posix()
        return "./" * bool(self.template) + path.relative_to(homes[0]).as_posix()

    def path_of(self, name: str) -> Path:
        if listed := self.frozen.get(name) or self.included.get(name):
            return listed
        is_in_template = self.template and not name.startswith("./")
        home = self.template.folder if self.template and is_in_template else absolute(self.folder)
        return Path(os.path.normpath(home / name))

    def ignores(self, name: str) -> bool:
        """Whether a file does not count today, whatever an earlier version recorded of it."""
        if name in self.frozen or name in self.included:
            return False
        is_left_out = self.template is not None and name in self.template.left_out
        is_excluded = self.selection.excludes(self.path_of(name))
        return is_left_out or is_excluded or is_litter(PurePosixPath(name).name)


def list_files(
    folder: Path,
    study: StudyFolder,
    selection: Selection,
    template: Template | None = None,
    main: Path | None = None,
    strings: Iterable[str] = (),
) -> ModelFiles:
    """List a model. `strings` is further text that may spell out a path, such as the labels.

    `main` is a Python model's file, which is read once when the study starts.
    """
    files = ModelFiles(folder, template, selection)

    def counts(path: Path) -> bool:
        return not (selection.excludes(path) or study.holds(path))

    def named(paths: Iterable[Path]) -> dict[str, Path]:
        # Without the ./ of `name_of`, as the journals of earlier releases have these.
        home = template.folder if template and not main else folder
        names = {p: p.relative_to(home) if p.is_relative_to(home) else p for p in sorted(paths)}
        return {name.as_posix(): path for path, name in names.items()}

    copied = template.entries if template else {}
    frozen = {name: path for name, path in copied.items() if path.is_file() and counts(path)}
    frozen |= named(filter(counts, [main] if main and not template else []))
    chosen = set(selection.included()) - set(frozen.values())
    included = {
        name if name not in frozen else files.name_of(path): path
        for name, path in named(filter(counts, chosen)).items()
    }
    # What a Python model opens is observed, so its own text need not be searched.
    texts = [path for path in frozen.values() if not (main and path.suffix == ".py")]
    paths = spelled_out(texts, strings, counts) if template else set()
    folders = {path for path in paths if os.path.isdir(path)}  # noqa: PTH112 - long names raise
    spelled = {path.as_posix(): path for path in sorted(paths - folders - chosen)}
    return replace(
        files,
        frozen=frozen,
        included=included,
        spelled={name: path for name, path in spelled.items() if not is_litter(path.name)},
        spelled_folders=tuple(sorted(folders)),
    )
