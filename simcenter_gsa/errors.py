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
