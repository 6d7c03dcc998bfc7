"""The one error that users are meant to see."""

from os import PathLike


class InputError(Exception):
    """A mistake that the user can mend. It is shown as one message, with no traceback."""

    def __init__(self, source: str | PathLike[str], cause: str, fix: str) -> None:
        super().__init__(source, cause, fix)
        self.source = str(source)
        self.cause = cause.rstrip(".")
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.fix}"
