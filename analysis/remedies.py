"""What a user can do about a message. The command line, the GUI and Python each word it in their own terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remedy:
    """The base of all remedies. Each subclass holds the facts that its wording needs."""


@dataclass(frozen=True)
class StationLimit(Remedy):
    """Stands for the name of one of a station's limits, such as `limits.load`."""

    key: str


def in_python_terms(remedy: Remedy) -> str:
    match remedy:
        case StationLimit(key):
            return f"limits.{key}"
    raise TypeError(f"{remedy!r} has no wording for Python")
