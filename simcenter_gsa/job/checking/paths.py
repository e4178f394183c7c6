"""Paths as jobs state them, often written on another machine."""

import os
from pathlib import Path, PureWindowsPath

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import did_you_mean


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, false also for a name that is too long or a folder that is locked."""
    return os.path.exists(path)  # noqa: PTH110


def locate(written: str, folder: Path, key: str, findings: Findings) -> Path:
    """The path that `written` means. It need not exist."""
    if any(character < " " for character in written):
        raise InputError(
            "invalid-value",
            f"{key} is {written!r}, which holds a control character. In JSON, write each "
            "backslash of a Windows path twice, or use forward slashes.",
        )
    # Windows' "Copy as path" adds quotes, and quoFEM's examples start at {Current_Dir}.
    text = written.strip('"').replace("{Current_Dir}", ".")
    text = os.path.expanduser(text)  # noqa: PTH111 - Path.expanduser raises on unknown users.
    if exists(folder / text):
        return folder / text
    portable = PureWindowsPath(text)
    stated = folder / portable.as_posix()
    if exists(stated):
        return stated
    moved = _in_any_case(folder, portable.parts) if not portable.anchor else None
    if portable.drive and os.name != "nt":
        stated = Path(text)
        tails = (portable.parts[start:] for start in range(1, len(portable.parts)))
        moved = next(filter(None, (_in_any_case(folder, tail) for tail in tails)), None)
    if moved is None:
        return stated
    findings.notices.append(
        Notice("path-replaced", f"{key} names {written}, which does not exist; {moved} was used.")
    )
    return moved


def existing_file(written: str, folder: Path, key: str, findings: Findings) -> Path:
    """The file that the job names under `key`, which must exist."""
    path = locate(written, folder, key, findings)
    if not exists(path):
        remedy = did_you_mean(path.name, _names_in(path.parent))
        raise InputError(
            "file-not-found",
            f"{key} names {path}, which does not exist."
            f"{remedy or ' Relative paths start at the folder of the job file.'}",
        )
    if path.is_dir():
        raise InputError("file-not-found", f"{key} names the folder {path}. Name a file instead.")
    return path


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path | None:
    """The one path below `folder` that Windows, which ignores letter case, would open."""
    for part in parts:
        matches = [name for name in _names_in(folder) if name.casefold() == part.casefold()]
        if exists(folder / part):
            folder /= part
        elif len(matches) == 1:
            folder /= matches[0]
        else:
            return None
    return folder


def _names_in(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in folder.iterdir()]
    except OSError:
        return []
