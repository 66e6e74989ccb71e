"""What all figures share."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from analysis.errors import InputError
from analysis.messages import error

# Okabe and Ito's palette, which colour-blind people can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
MARKERS = "os^Dv<>"
GREY = "#666666"
FORMATS = (".png", ".svg", ".pdf")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it without pyplot."""
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue()


def literal(text: str) -> str:
    """Someone's text, which Matplotlib must take neither for mathematics nor for a hidden label."""
    return text.replace("$", r"\$").replace("_", "\u200b_", 1 if text.startswith("_") else 0)[:120]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def new_figure(
    title: str, simulated: bool = False, panels: int = 1, columns: int = 2, height: float = 3.3
) -> tuple[Figure, list[Axes]]:
    columns = min(panels, columns)
    rows = -(-panels // columns)
    figure = _Figure(figsize=(8, 4.8) if panels == 1 else (9.5, 0.7 + height * rows), dpi=130, layout="constrained")
    figure.suptitle(("SIMULATED · " if simulated else "") + literal(title), x=0.01, ha="left", fontweight="bold")
    panes = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
    for axes in panes:
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.ticklabel_format(useOffset=False, scilimits=(-6, 9))
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panes


class _LogTicks(LogLocator):
    """Powers of ten, with figures between them wherever fewer than three would show."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        for between in ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 7)):
            ticks = np.asarray(
                LogLocator(subs=between, numticks=9 if len(between) == 1 else 99).tick_values(vmin, vmax)
            )
            if np.count_nonzero((ticks >= vmin) & (ticks <= vmax)) >= 3:
                return ticks
        return MaxNLocator(5).tick_values(vmin, vmax)


def _plain_number(value: float, _: int) -> str:
    return f"{value:.0f}" if 1000 <= value < 1e13 else f"{value:g}"


def log_axis(axes: Axes, name: str) -> None:
    """A logarithmic `x` or `y` axis with plain numbers."""
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(FuncFormatter(_plain_number))
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Axes, outside: bool = False) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 14:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if outside else {"loc": "best"}
        axes.legend(frameon=False, fontsize=8, **place)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            error("figure.unknown-format", "a figure's name must end in one of {formats}.", formats=", ".join(FORMATS)),
            path,
        )
    try:
        figure.savefig(path)
    except OSError as failure:
        raise InputError(
            error("file.unwritable", "cannot be written: {reason}.", reason=failure.strerror), path
        ) from None
