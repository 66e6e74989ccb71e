"""The choice of a method, and what each one needs to be told."""

from functools import cache

from analysis.errors import InputError
from analysis.method import Method
from analysis.methods import result_type
from analysis.readers.method_file import installed_methods, load_method
from analysis.record import FIRST_METHOD

OWN = ""
"""No method is named, and the program has its own loading."""


@cache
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


def has_a_life(method: Method | None) -> bool:
    return method is None or result_type(method).gives_a_life


def keys_needed(method: Method | None) -> list[str]:
    """Of `level`, `strength` and `modulus`."""
    level = str(method.program.get("level", "")) if method else ""
    if not level:
        return []
    if "%" not in level:
        return ["level"]
    return ["level", "strength", "modulus"] if has_a_life(method) else ["level", "strength"]


def level_kind(method: Method | None) -> str:
    """What a bare number means: that of the method's own level."""
    return "percentage" if "strength" in keys_needed(method) else "stress"
