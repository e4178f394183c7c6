"""The examples that ship with the package."""

import difflib
import filecmp
import shutil
from pathlib import Path

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.shipped import shipped_folder
from simcenter_gsa.errors import InputError


def descriptions() -> dict[str, str]:
    """Each example's name, with the first line of its README."""
    return {
        readme.parent.name: readme.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for readme in sorted(shipped_folder("examples").glob("*/README.md"))
    }


def copy_example(name: str, folder: Path) -> None:
    """Copy the example's files into `folder`, unless that would replace one that differs."""
    source = _find(name)
    targets = {path: folder / path.relative_to(source) for path in _files_in(source)}
    try:
        targets = {
            path: target
            for path, target in targets.items()
            if not (target.is_file() and filecmp.cmp(path, target, shallow=False))
        }
        if taken := [target for target in targets.values() if target.exists()]:
            raise InputError(
                "example-overwrites-files",
                f"Copying the example would overwrite {listed(taken)}. Name a new folder.",
            )
        for path, target in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
            # A read-only installation must still give files that can be edited.
            target.chmod(target.stat().st_mode | (path.stat().st_mode & 0o111))
    except OSError as error:
        raise InputError(
            "unwritable-destination",
            f"Cannot copy the example to {folder}: {error.strerror}. Name a folder that you may "
            "write to.",
        ) from error


def _find(name: str) -> Path:
    """The folder of the example with this name."""
    names = list(descriptions())
    if name not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1)
        raise InputError(
            "unknown-example",
            f"There is no example '{name}'. "
            + (f"Did you mean '{nearest[0]}'? " if nearest else "")
            + f"The examples are {listed(names, len(names))}.",
        )
    return shipped_folder("examples") / name


def _files_in(example: Path) -> list[Path]:
    """Without what Python, or a study run in the checkout, has left there."""
    from simcenter_gsa.simulation.folders import JOURNAL

    found = []
    for path in sorted(example.iterdir()):
        if path.is_file():
            found.append(path)
        elif path.name != "__pycache__" and not (path / JOURNAL).exists():
            found.extend(_files_in(path))
    return found
