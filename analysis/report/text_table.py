"""Titled tables of text, and sections of them, which each front end draws in its own way."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Figures = dict[str, Callable[[], "Figure"]]
"""By a name that suits a file. Each is drawn only when it is called."""


class Computed(str):
    """A cell that we computed and that no user typed. If it is a bare figure, an export writes it as a number."""


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """How many columns, from the left, are words and not figures."""
    export_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """More columns of figures, by header. Only `export` writes them, after the others."""


def computed_rows(rows: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Return a list of names and values, with each plain value marked as computed. A message stays as it is."""
    return [(name, Computed(value) if type(value) is str else value) for name, value in rows]


@dataclass(frozen=True)
class Section:
    title: str
    text_tables: Sequence[TextTable] = ()
    figures: Figures = field(default_factory=dict)
    warnings: Sequence[str] = ()
    formulas: Sequence[str] = ()
    """Paragraphs for the Methods section, or keys of `analysis.report.formulas.FORMULAS`."""
    more_warnings_in: str = ""
    """The title of the section that shows the warnings which this one shares with others."""


def fixed(value: float | None, decimals: int = 0, sign: str = "") -> str:
    return "–" if value is None or not math.isfinite(value) else f"{value:{sign}.{decimals}f}"


def rounded(cycles: float | None, figures: int = 3) -> str:
    """An estimated life, to no more figures than are known."""
    return fixed(cycles and float(f"{cycles:.{figures}g}"))


def between(bounds: Sequence[float] | None, decimals: int = 0) -> str:
    return "–" if bounds is None else f"{fixed(bounds[0], decimals)} to {fixed(bounds[1], decimals)}"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def titled(title: str, simulated: bool) -> str:
    return f"{title} (SIMULATED)" if simulated else title
