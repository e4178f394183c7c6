"""One engine per study folder. The system releases the lock however the engine ends."""

import contextlib
import errno
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import LOCK

_OWNER_BYTES = 256


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock during the block. If another engine holds it, raise an error."""
    # The file is never deleted: two engines could then each lock a file of that name.
    with (folder / LOCK).open("a+b", buffering=0) as stream:
        try:
            _lock(stream)
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL):
                raise InputError(
                    "study-folder-unusable",
                    f"The file system of {folder} has no file locks ({error.strerror}), which keep "
                    "two engines from spoiling one study. Name a folder on another drive with "
                    f"{spelled('workdir')}, or have this one mounted with locks.",
                ) from error
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise
            stream.seek(0)
            owner = stream.read(_OWNER_BYTES).decode("utf-8", "replace").strip()
            raise InputError(
                "study-locked",
                f"The study folder {folder} is in use: another engine is running there "
                f"({owner or 'just started'}). Wait for it to end, stop it, or name another folder "
                f"with {spelled('workdir')}.",
            ) from error
        stream.truncate(0)
        stream.write(f"process {os.getpid()} on {platform.node()}\n".encode())
        yield


def _lock(stream: IO[bytes]) -> None:
    """Take the system's lock on a file without waiting."""
    if sys.platform == "win32":
        import msvcrt

        # Windows bars others from reading a locked byte, so lock one past the owner's name.
        stream.seek(2 * _OWNER_BYTES)
        msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
