"""The one exception that stands for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike
from pathlib import Path


class InputError(ValueError):
    """Something that a person supplied cannot be used. The text names the file, the place and the cause."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause, self.file, self.line = cause, file, line
        place = ", ".join(str(part) for part in (file, line and f"line {line}") if part)
        super().__init__(f"{place}: {cause}" if place else cause)

    def __reduce__(self) -> tuple:
        """So that it comes back whole from a worker process."""
        return InputError, (self.cause, self.file, self.line)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(choices)}."


def excerpt(text: str, length: int = 60) -> str:
    """Someone's text in quotes, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return f"'{shown}{'...' if len(text) > length else ''}'"


def expect(argument: str, given: object, *kinds: type | None) -> None:
    """For the arguments of public functions. None among `kinds` allows None."""
    if not any(given is None if kind is None else isinstance(given, kind) for kind in kinds):
        names = " or ".join(kind.__name__ for kind in kinds if kind)
        raise InputError(f"{argument} must be of the type {names}, not {type(given).__name__}.")


def as_path(argument: str, given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{argument} must be a path, not {type(given).__name__}.")
    return Path(given)
