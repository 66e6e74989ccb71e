"""The choice of a method, and what each one needs to be told."""

from analysis.errors import InputError
from analysis.method import Method
from analysis.methods import result_type
from analysis.readers.method_file import installed_methods, load_method
from analysis.record import FIRST_METHOD

OWN = ""
"""No method is named, and the program has its own loading."""


def method_choices() -> dict[str, str]:
    methods, _ = installed_methods()
    installed = {method.name: f"{method.name}: {method.title}" for method in methods if method.name != FIRST_METHOD}
    return {OWN: f"{FIRST_METHOD}: Fatigue, with your own loading"} | installed


def method_or_none(name: str) -> Method | None:
    """None for one that cannot be read: the program's check says why."""
    try:
        return load_method(name) if name else None
    except InputError:
        return None


def keys_needed(method: Method | None) -> list[str]:
    """Return those of `level`, `strength` and `modulus` that the method takes."""
    if method is None or "level" not in method.program:
        return []
    if "%" not in str(method.program["level"]):
        return ["level"]
    return ["level", "strength", "modulus"] if result_type(method).gives_a_life else ["level", "strength"]


def level_kind(method: Method | None) -> str:
    """What a bare number means: that of the method's own level."""
    return "percentage" if "strength" in keys_needed(method) else "stress"
