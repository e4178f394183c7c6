"""Points a quoFEM installation at this engine, and restores it."""

import contextlib
import json
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.errors import InputError
from simcenter_gsa.quofem import launcher
from simcenter_gsa.quofem.registry import ENTRY_NAME, Registry, read_registry

_FORMAT_VERSION = 1
_LAUNCHER = "applications/simcenter-gsa/launcher.py"


def install(app_dir: Path | str) -> int:
    """Safe to repeat: a second call changes only what is out of date, such as our Python's path."""
    registry = read_registry(Path(app_dir))
    script, record = _own_files(registry)
    is_installed = registry.entry == _LAUNCHER
    original = _recorded_entry(registry) if is_installed else registry.literal
    wanted = {script: Path(launcher.__file__).read_bytes(), record: _record(original)}
    with _changing(registry):
        stale = [path for path in wanted if not path.is_file() or path.read_bytes() != wanted[path]]
        if is_installed and not stale:
            print(f"{registry.root} already uses simcenter-gsa. Nothing was changed.")
            return 0
        _require_writable(registry)
        script.parent.mkdir(exist_ok=True)
        for path in stale:
            write_atomically(path, wanted[path])
            print(f"Wrote {path}")
    # Last, so that quoFEM never points at a launcher that is not there.
    if not is_installed:
        registry.point_at(json.dumps(_LAUNCHER))
        print(f"Changed {registry.path}:\n  {ENTRY_NAME} ran {registry.entry}")
        print(f"  and now runs {_LAUNCHER}")
    print(f"Sensitivity jobs now go to simcenter-gsa, under {sys.executable}.")
    print("Other jobs go to the original engine. To undo this: simcenter-gsa quofem uninstall")
    return 0


def uninstall(app_dir: Path | str) -> int:
    """Point quoFEM at its own engine again, remove our files, and return the exit status."""
    registry = read_registry(Path(app_dir))
    files = _own_files(registry)
    folder = files[0].parent
    with _changing(registry):
        present = [path for path in files if path.exists()]
        if registry.entry != _LAUNCHER and not present:
            print(f"{registry.root} does not use simcenter-gsa. Nothing was changed.")
            return 0
        _require_writable(registry)
        if registry.entry == _LAUNCHER:
            original = _recorded_entry(registry)
            registry.point_at(original)
            print(f"Restored {registry.path}:\n  {ENTRY_NAME} runs {json.loads(original)}")
        for path in present:
            path.unlink()
            print(f"Removed {path}")
        if not any(folder.iterdir()):
            folder.rmdir()
    return 0


def _own_files(registry: Registry) -> tuple[Path, Path]:
    script = registry.root / _LAUNCHER
    return script, script.with_name(launcher.RECORD)


def _record(original: str) -> bytes:
    """The installation record: how to start this engine, and which one it replaced."""
    record = {
        "formatVersion": _FORMAT_VERSION,
        # Not resolved: a virtual environment's Python is a link to one without our packages.
        "python": sys.executable,
        "packageFolder": str(Path(__file__).absolute().parents[2]),
        "originalEntry": original,
    }
    return json.dumps(record, indent=2).encode("ascii") + b"\n"


def _recorded_entry(registry: Registry) -> str:
    """The path of quoFEM's own engine, as the JSON string that the record kept."""
    _, path = _own_files(registry)
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads(path.read_bytes())
        literal = record["originalEntry"]
        if record["formatVersion"] == _FORMAT_VERSION and isinstance(json.loads(literal), str):
            return literal
    raise InputError(
        "installation-record-damaged",
        f"{path} is missing, damaged or from a newer simcenter-gsa, so the original engine is "
        f"unknown. In {registry.path}, set the ExecutablePath of {ENTRY_NAME} back by hand; it is "
        "usually applications/performUQ/SimCenterUQ/SimCenterUQ.py. Then repeat this command.",
    )


def _require_writable(registry: Registry) -> None:
    """An administrator could write regardless, but a read-only mark is taken at its word."""
    folder = _own_files(registry)[0].parent
    for path in (registry.path, registry.path.parent, folder.parent, folder):
        if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
            raise _read_only(f"{path} is read-only")
    check_destination(registry.path)


@contextlib.contextmanager
def _changing(registry: Registry) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _read_only(f"{error.filename or registry.root}: {error.strerror}") from error


def _read_only(cause: str) -> InputError:
    return InputError(
        "installation-read-only",
        f"The quoFEM installation cannot be changed: {cause}. Run this command as a user who may "
        "write there, or copy quoFEM to a folder of your own.",
    )
