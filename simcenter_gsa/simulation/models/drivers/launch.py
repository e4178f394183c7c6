"""The command that starts a run: of a solver, or of a driver that may lack a run bit and a `#!`."""

from __future__ import annotations

import codecs
import contextlib
import logging
import os
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.models.drivers.placeholders import Form

_log = logging.getLogger(__name__)
_HEAD_BYTES = 512
_PYTHONS = ("python", "python3")
_WINDOWS_SCRIPTS = (".bat", ".cmd", ".ps1")

Values = Mapping[str, float | int | str]


@dataclass(frozen=True)
class Program:
    """What a run starts: a file in its folder, or a program that is installed."""

    name: str
    file: Path | None
    """The original, if the run's folder has a copy under `name`."""
    arguments: tuple[Form, ...] = ()

    def starter(self) -> tuple[str, ...]:
        """What starts it on this machine: a file's interpreter, or the installed program."""
        if self.file:
            return interpreter_of(self.file)
        is_relative = not Path(self.name).is_absolute() and len(Path(self.name).parts) > 1
        if found := (None if is_relative else shutil.which(self.name)):
            return (os.path.abspath(found),)  # noqa: PTH100 - a link's name may choose the solver
        if self.name in _PYTHONS:
            return (sys.executable,)
        hint = 'Give the program and each argument as entries of their own: ["ccx", "beam"].'
        raise InputError(
            "command-not-found",
            f"Model.command starts {self.name!r}, which is neither in the template nor installed "
            "here. " + (hint if " " in self.name else "Put it on the PATH, or give its full path."),
        )

    def command(self, starter: tuple[str, ...], folder: Path, values: Values) -> list[str] | str:
        arguments = self._filled(values)
        if self.file:
            return command_of(starter, folder, self.name, arguments)
        return [*starter, *arguments]

    def for_shell(self, values: Values) -> str:
        """Lines of `sh` that set the arguments to the command, on a machine that is not known."""
        words = [f"./{self.name}" if self.file else self.name, *self._filled(values)]
        if self.file is None:
            return f"set -- {shlex.join(words)}"
        head = _head(self.file)
        if b"\0" in head:
            return f"chmod +x {shlex.quote(words[0])}\nset -- {shlex.join(words)}"
        if named := _words_of_first_line(head):
            return f"set -- {shlex.join([*named, *words])}"
        is_python = self.file.suffix.lower() == ".py"
        choices = (Path(sys.executable).as_posix(), "python3") if is_python else ("bash", "sh")
        first, second = map(shlex.quote, choices)
        return f'set -- "$(command -v {first} || echo {second})" {shlex.join(words)}'

    def for_windows(self, values: Values) -> list[str]:
        """The command for a batch file, which starts another batch file by its name."""
        starter: Sequence[str] = ()
        if self.file and self.file.suffix.lower() not in (".bat", ".cmd"):
            with contextlib.suppress(InputError):
                starter = interpreter_of(self.file, windows=True)
        if starter == (sys.executable,) and os.name != "nt":
            starter = ("python",)
        name = f".\\{PureWindowsPath(self.name)}" if self.file else self.name
        return [*starter, name, *self._filled(values)]

    def _filled(self, values: Values) -> list[str]:
        return [argument.fill(values) for argument in self.arguments]


def interpreter_of(driver: Path, windows: bool = os.name == "nt") -> tuple[str, ...]:
    """What goes before the driver's path in its command; nothing for a program."""
    head, suffix = _head(driver), driver.suffix.lower()
    named = _words_of_first_line(head)
    if windows:
        return _on_windows(driver, suffix, is_python=suffix == ".py" or "python" in "".join(named))
    if named:
        return _named_interpreter(driver, named)
    if suffix == ".py":
        return (sys.executable,)
    if suffix in _WINDOWS_SCRIPTS:
        raise _cannot_start(driver, "it is a Windows script", "Write it as a shell script.")
    # quoFEM's drivers have no #! line, and use bash's `source`.
    return () if b"\0" in head else (shutil.which("bash") or "/bin/sh",)


def command_of(
    interpreter: tuple[str, ...],
    folder: PurePath,
    name: str,
    arguments: Sequence[str] = (),
    windows: bool = os.name == "nt",
) -> list[str] | str:
    """The command that starts the driver `name` in a run's folder."""
    if not (windows and interpreter[-1:] == ("/c",)):
        return [*interpreter, str(folder / name), *arguments]
    if str(folder).startswith("\\\\"):
        remedy = (
            f"Map the share to a drive letter, or name a local folder with {spelled('workdir')}."
        )
        raise _cannot_start(folder / name, "cmd.exe cannot work in a network path", remedy)
    # /s makes cmd.exe drop just the outer quotes. The inner ones keep & and brackets in the name.
    words = " ".join(map(quoted_for_cmd, [f".\\{PureWindowsPath(name)}", *arguments]))
    return f'"{interpreter[0]}" /d /s /c "{words}"'


def quoted_for_cmd(word: str) -> str:
    """A quote inside is doubled, so that cmd.exe takes all of the word to be within quotes."""
    closing_slashes = len(word) - len(word.rstrip("\\"))
    return '"' + word.replace('"', '""') + "\\" * closing_slashes + '"'


def mend_script(copy: Path) -> None:
    """A shell takes Windows line ends for part of each command, and writes 'results.out\\r'."""
    head = _head(copy)
    if copy.suffix.lower() not in _WINDOWS_SCRIPTS and b"\0" not in head:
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


def _words_of_first_line(head: bytes) -> list[str]:
    """The interpreter that a `#!` line names, with its arguments."""
    return os.fsdecode(head.partition(b"\n")[0][2:]).split() if head.startswith(b"#!") else []


def _named_interpreter(driver: Path, words: list[str]) -> tuple[str, ...]:
    """The interpreter on a `#!` line. Our own Python stands in where `env` would find none."""
    is_env = PurePosixPath(words[0]).name == "env" and len(words) > 1
    program = words[1] if is_env else words[0]
    if program.startswith("-") or "=" in program or shutil.which(program):
        return tuple(words)
    if is_env and program in _PYTHONS:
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
