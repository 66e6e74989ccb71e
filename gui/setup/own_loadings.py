"""The loadings that a user sets without a method, where the program is one block with a few keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class SingleBlock:
    title: str
    keys: tuple[str, ...]
    """The keys of the block that have a field. The first one is required."""
    calculation: str
    """The calculation that gives its result."""


SINGLE_BLOCKS = {"own speed": SingleBlock("Strength, at your own speed", ("ramp", "travel"), "tensile-strength")}


def single_block_for(blocks: Sequence[Mapping[str, Any]]) -> str | None:
    """Return the name of the form that can show these blocks, if there is one."""
    for name, form in SINGLE_BLOCKS.items():
        if len(blocks) == 1 and blocks[0].keys() <= set(form.keys):
            return name
    return None
