"""Defines tables of text and sections of a report, and formats the numbers in their cells.

A result describes what to show with these classes. The terminal, the GUI, the HTML report and the exports each draw
them in their own way. A value that is not known is shown as a dash.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Figures = dict[str, Callable[[], "Figure"]]
"""Functions that each draw a figure, by a name that can be part of a file name."""

_MAX_LOG_LIFE = 99  # A line through very few lives can have a confidence interval that would overflow.


class Computed(str):
    """A cell that we computed and that no user typed. If it is a bare number, an export writes it as a number."""


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: Sequence[str]
    """This is empty if each row is a name and its value."""
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """This many columns, from the left, hold words. The others hold numbers, and are aligned to the right."""
    export_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """More columns of numbers, by header. Only `export` writes them, after the others."""


@dataclass(frozen=True)
class Section:
    """A part of a report, under its own heading."""

    title: str
    text_tables: Sequence[TextTable] = ()
    figures: Figures = field(default_factory=dict)
    warnings: Sequence[str] = ()
    formulas: Sequence[str] = ()
    """Paragraphs for the Methods section, or keys of `analysis.report.formulas.FORMULAS`."""
    more_warnings_in: str = ""
    """The title of the section that shows the warnings which this one shares with others."""


def computed_rows(rows: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Return a list of names and values, with each plain value marked as computed. A message stays as it is."""
    return [(name, Computed(value) if type(value) is str else value) for name, value in rows]


def fixed(value: float | None, decimals: int = 0, sign: str = "") -> str:
    """Format a number with a fixed count of decimals. With `sign="+"`, a positive number gets a plus sign."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:{sign}.{decimals}f}"


def rounded(cycles: float | None, figures: int = 3) -> str:
    """Format an estimated life, rounded to a few significant figures."""
    if cycles is None:
        return "–"
    return fixed(float(f"{cycles:.{figures}g}"))


def life_interval(log_lives: Sequence[Any]) -> str:
    """Format an interval of log N as one of cycles, such as `4120 to 6980`."""
    return " to ".join(rounded(10 ** min(float(log_life), _MAX_LOG_LIFE)) for log_life in log_lives)


def between(interval: Sequence[float] | None, decimals: int = 0) -> str:
    """Format an interval, such as `0.85 to 1.20`."""
    if interval is None:
        return "–"
    return f"{fixed(interval[0], decimals)} to {fixed(interval[1], decimals)}"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def titled(title: str, simulated: bool) -> str:
    """Return the title, with a mark if the data are simulated."""
    return f"{title} (SIMULATED)" if simulated else title
