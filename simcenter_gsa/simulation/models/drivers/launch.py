"""The command that starts a driver, which may lack a run bit and a `#!` line."""

import codecs
import logging
import os
import shutil
import sys
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError

_log = logging.getLogger(__name__)
_HEAD_BYTES = 512


def interpreter_of(driver: Path, windows: bool = os.name == "nt") -> tuple[str, ...]:
    """What goes before the driver's path in its command; nothing for a program."""
    head, suffix = _head(driver), driver.suffix.lower()
    named = os.fsdecode(head.partition(b"\n")[0][2:]).split() if head.startswith(b"#!") else []
    if windows:
        return _on_windows(driver, suffix, is_python=suffix == ".py" or "python" in "".join(named))
    if named:
        return _named_interpreter(driver, named)
    if suffix == ".py":
        return (sys.executable,)
    if suffix in (".bat", ".cmd", ".ps1"):
        raise _cannot_start(driver, "it is a Windows script", "Write it as a shell script.")
    # quoFEM's drivers have no #! line, and use bash's `source`.
    return () if b"\0" in head else (shutil.which("bash") or "/bin/sh",)


def command_of(
    interpreter: tuple[str, ...], folder: PurePath, name: str, windows: bool = os.name == "nt"
) -> list[str] | str:
    """The command that starts the driver `name` in a run's folder."""
    if not (windows and interpreter[-1:] == ("/c",)):
        return [*interpreter, str(folder / name)]
    if str(folder).startswith("\\\\"):
        remedy = (
            f"Map the share to a drive letter, or name a local folder with {spelled('workdir')}."
        )
        raise _cannot_start(folder / name, "cmd.exe cannot work in a network path", remedy)
    # /s makes cmd.exe drop just the outer quotes. The inner ones keep & and brackets in the name.
    return f'"{interpreter[0]}" /d /s /c "".\\{PureWindowsPath(name)}""'


def mend_script(copy: Path) -> None:
    """A shell takes Windows line ends for part of each command, and writes 'results.out\\r'."""
    head = _head(copy)
    if os.name != "nt" and b"\0" not in head:
        script = copy.read_bytes()
        mended = script.removeprefix(codecs.BOM_UTF8)
        if mended.partition(b"\n")[0].endswith(b"\r"):
            mended = mended.replace(b"\r\n", b"\n")
        if mended != script:
            _log.info("The driver was saved on Windows; its copies have Unix line ends.")
            copy.write_bytes(mended)


def _head(driver: Path) -> bytes:
    try:
        with driver.open("rb") as stream:
            return stream.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise _cannot_start(driver, str(error.strerror), "Make it readable.") from error


def _named_interpreter(driver: Path, words: list[str]) -> tuple[str, ...]:
    """The interpreter on a `#!` line. Our own Python stands in where `env` would find none."""
    is_env = PurePosixPath(words[0]).name == "env" and len(words) > 1
    program = words[1] if is_env else words[0]
    if program.startswith("-") or "=" in program or shutil.which(program):
        return tuple(words)
    if is_env and program in ("python", "python3"):
        return (sys.executable, *words[2:])
    raise _cannot_start(
        driver, f"its first line names {program}, which is not installed", "Correct that line."
    )


def _on_windows(driver: Path, suffix: str, is_python: bool) -> tuple[str, ...]:
    """The interpreter that Windows needs for a driver of this kind."""
    if suffix in (".bat", ".cmd"):
        return (os.environ.get("COMSPEC", "cmd.exe"), "/d", "/c")
    if suffix in (".exe", ".com"):
        return ()
    if suffix == ".ps1":
        return ("powershell.exe", "-NoProfile", "-ExecutionPolicy", "Bypass", "-File")
    if is_python:
        return (sys.executable,)
    raise _cannot_start(driver, "Windows does not know its kind", "Use a .bat, .py or .exe file.")


def _cannot_start(driver: PurePath, cause: str, remedy: str) -> InputError:
    return InputError("driver-cannot-start", f"Cannot start the driver {driver}: {cause}. {remedy}")
