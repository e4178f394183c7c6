"""The errors that the library raises. Each message names the place, the cause and the remedy."""


class GsaError(Exception):
    """Base of every expected failure; `code` is stable and meant for programs."""

    exit_status = 1

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(GsaError, ValueError):
    """The job, an option or the data is at fault."""

    exit_status = 2


class ModelError(GsaError):
    """The user's model failed too often to go on."""

    exit_status = 3


class GsaWarning(UserWarning):
    """Something that bears on the answer; `code` is that of the entry in `Result.warnings`."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class _Interrupted(GsaError):
    exit_status = 130


def as_error(raised: BaseException, *, if_interrupted: str, evidence: str) -> GsaError:
    """Any failure as one that can be shown. `evidence` says what to send with a bug report."""
    if isinstance(raised, GsaError):
        return raised
    if isinstance(raised, KeyboardInterrupt):
        return _Interrupted("interrupted", if_interrupted)
    if isinstance(raised, MemoryError):
        message = "The machine ran out of memory. Use fewer workers, or fewer outputs at a time."
        return InputError("out-of-memory", message)
    return GsaError(
        "internal-error",
        f"This is a bug in simcenter-gsa, not a fault of your job: {type(raised).__name__}: "
        f"{raised}. Please report it with {evidence}.",
    )
