"""The choices in the list of methods, and the keys of a program that the user must give for each.

A *level* is the peak stress of the load pulses. Some methods give it as a percentage of the strength.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError
from analysis.method import Method
from analysis.methods import result_type
from analysis.readers.method_file import installed_methods, load_method
from analysis.record import FIRST_METHOD

CUSTOM_LOADING = ""
"""The choice for a fatigue test whose program names no method, and has blocks of its own."""


@dataclass(frozen=True)
class SingleBlockLoading:
    """A choice that, like the custom loading, names no method. Its program is one block with a few keys."""

    title: str
    keys: tuple[str, ...]
    """The keys of the block that have a field. The first one is required."""
    calculation: str
    """The calculation that gives its result."""


SINGLE_BLOCK_LOADINGS = {
    "own speed": SingleBlockLoading("Strength, custom speed", ("ramp", "travel"), "tensile-strength"),
}


def single_block_loading_for(blocks: Sequence[Mapping[str, Any]]) -> str | None:
    """Return the key in `SINGLE_BLOCK_LOADINGS` of the choice that can show these blocks, if there is one."""
    for name, loading in SINGLE_BLOCK_LOADINGS.items():
        if len(blocks) == 1 and blocks[0].keys() <= set(loading.keys):
            return name
    return None


def method_choices() -> dict[str, str]:
    """Return the custom loading and the installed methods, each with the text that is shown for it."""
    choices = {CUSTOM_LOADING: f"{FIRST_METHOD}: Fatigue, custom loading"}
    methods, _ = installed_methods()
    for method in methods:
        if method.name != FIRST_METHOD:
            choices[method.name] = f"{method.name}: {method.title}"
    return choices


def method_or_none(name: str) -> Method | None:
    """Load a method by its name or file. Return None if that fails: validating the program reports why."""
    if not name:
        return None
    try:
        return load_method(name)
    except InputError:
        return None


def level_keys(method: Method | None) -> list[str]:
    """Return which of the keys `level`, `strength` and `modulus` the method uses to set its load."""
    if method is None or "level" not in method.program:
        return []
    is_share_of_strength = "%" in str(method.program["level"])
    if not is_share_of_strength:
        return ["level"]
    if result_type(method).gives_a_life:
        return ["level", "strength", "modulus"]
    return ["level", "strength"]


def level_kind(method: Method | None) -> str:
    """Return the kind of quantity of a level that is typed without a unit."""
    return "percentage" if "strength" in level_keys(method) else "stress"
