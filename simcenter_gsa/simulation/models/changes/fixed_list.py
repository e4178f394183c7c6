"""The files that are never part of a model. They are not copied either, so no run can use one."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from simcenter_gsa.core.files import is_index_table
from simcenter_gsa.simulation.folders import JOURNAL, LOCK, is_own_name

DESCRIPTION = (
    "systems' and editors' litter (.DS_Store, Thumbs.db, NAME~, .NAME.swp, nohup.out, slurm-*.out, "
    ".git, __pycache__, Python environments), the engine's own results, reports, designs and study "
    "folders, outputs left by a trial run, and a job's sampling and analysis settings"
)

_HEAD_BYTES = 2**16
_LITTER = re.compile(
    r"\.ds_store|\._.*|thumbs\.db|desktop\.ini|\.directory|\.nfs\w+|\.fuse_hidden\w+|nohup\.out"
    r"|slurm-.*\.out|.*~|~\$.*|\.~lock\..*|#.*#|\.#.*|\..*\.(sw[a-p]|kate-swp|tmp)|.*\.asv"
    r"|\.git(ignore|attributes)?",
    re.IGNORECASE,
)
_RESULT_OR_REPORT = re.compile(
    rb'\s*\{\s*"formatVersion":\s*\d+,\s*"status":'
    rb'|<!doctype html>.{0,4096}?<meta name="generator" content="simcenter-gsa',
    re.IGNORECASE | re.DOTALL,
)
_TOOL_FOLDERS = {
    *(".git", ".hg", ".svn", ".idea", ".vscode", ".ipynb_checkpoints", "__pycache__"),
    *(".pytest_cache", ".mypy_cache", ".ruff_cache"),
}
_SIGNS_OF_OTHER_USE = (JOURNAL, LOCK, "pyvenv.cfg", "conda-meta")
# Live kernel data, and programs that an update of the machine would change.
_SYSTEM = re.compile(
    r"(/private)?/(proc|sys|etc|dev(?!/shm/)|System|(usr/)?(s?bin|lib\w*|include|share))/"
    r"|[A-Za-z]:/(?i:windows)/"
)
_INTERPRETER = re.compile(r"python(3(\.\d+)?)?w?(\.exe)?")
_INSTALLED = (Path(sysconfig.get_path("stdlib")), Path(__file__).resolve().parents[3])


def is_litter(name: str) -> bool:
    return is_own_name(name) or _LITTER.fullmatch(name) is not None


def is_on_fixed_list(path: Path, inputs: Sequence[str] = ()) -> bool:
    """Whether a file or folder is litter, or the engine's own. `inputs` identify its designs."""
    if is_litter(path.name):
        return True
    if path.is_dir():
        has_other_use = any(os.path.lexists(path / sign) for sign in _SIGNS_OF_OTHER_USE)
        return has_other_use or path.name in _TOOL_FOLDERS
    head = b""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                head = stream.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
    is_design = head.partition(b"\n")[0].rstrip() == ",".join(["run", *inputs]).encode()
    is_result = _RESULT_OR_REPORT.match(head) or is_index_table(path)
    return bool(is_result or (inputs and is_design) or _takes_our_output(path))


def is_installed(path: Path) -> bool:
    """Whether a file is part of Python or of an installed package, rather than the user's."""
    is_package = bool({"site-packages", "dist-packages"} & set(path.parts))
    return (
        is_package
        or bool(_INTERPRETER.fullmatch(path.name))
        or any(map(path.is_relative_to, _INSTALLED))
    )


def is_users(path: Path) -> bool:
    """Whether a file outside the model's folder is the user's, rather than the machine's."""
    return not (_SYSTEM.match(f"{path.as_posix()}/") or is_installed(path))


def _takes_our_output(path: Path) -> bool:
    """Whether the engine's standard output or error has been sent to this file."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return True
    return False
