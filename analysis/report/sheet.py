"""A titled table of text, which each front end draws in its own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Sheet:
    title: str
    headers: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """How many columns, from the left, are words and not figures."""


def fixed(value: float | None, decimals: int = 0, sign: str = "") -> str:
    return "–" if value is None or not math.isfinite(value) else f"{value:{sign}.{decimals}f}"


def between(bounds: Sequence[float] | None, decimals: int = 0) -> str:
    return "–" if bounds is None else f"{fixed(bounds[0], decimals)} to {fixed(bounds[1], decimals)}"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def titled(title: str, simulated: bool) -> str:
    return f"{title} (SIMULATED)" if simulated else title
