"""The colours, the axes and the layout that all figures share.

Every figure begins with `new_figure`, which gives one set of axes for each *panel*. Inside `draw_on`, it gives the
user's own axes instead, so a function that draws a figure need not know whose axes they are.
"""

import io
import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from analysis.errors import InputError
from analysis.messages import error
from analysis.report.plots.overlay import Overlay

# Okabe and Ito's palette, which colour-blind people can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
MARKERS = "os^Dv<>"
GREY = "#666666"
FORMATS = (".png", ".svg", ".pdf")

_SIMULATED = "SIMULATED · "
_LONGEST_TEXT = 120  # characters
_MOST_LEGEND_ENTRIES = 14  # A longer legend would hide the plot, so it is left out.
_FEWEST_TICKS = 3


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Return the picture, so that a notebook shows it without pyplot."""
        png = io.BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


@dataclass
class _UsersAxes:
    """The axes that a user has given, and what `new_figure` has made of them."""

    given: list[Axes]
    panels: list[Axes] = field(default_factory=list)
    title: str = ""
    overlays: list[Overlay] = field(default_factory=list)
    """There is one for each panel that already shows one of our figures."""


_users_axes: ContextVar[_UsersAxes | None] = ContextVar("users_axes", default=None)
_names_of_figures: WeakKeyDictionary[Axes, list[str]] = WeakKeyDictionary()
"""For each of a user's axes, the names of the figures that we have drawn on it."""


def literal(text: str) -> str:
    """Return someone's text in a form that Matplotlib shows as it is.

    Matplotlib takes dollar signs for mathematics, and hides a label that begins with an underscore.
    """
    text = text.replace("$", r"\$")
    if text.startswith("_"):
        text = "\N{ZERO WIDTH SPACE}" + text
    return text[:_LONGEST_TEXT]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def new_figure(
    title: str, simulated: bool = False, panels: int = 1, columns: int = 2, height: float = 3.3
) -> tuple[Figure, list[Axes]]:
    """Return a figure and the axes of its panels. `height` is that of one row of several panels, in inches."""
    columns = min(panels, columns)
    rows = math.ceil(panels / columns)
    title = literal(title)
    if simulated:
        title = _SIMULATED + title
    users_axes = _users_axes.get()
    figure: Figure
    if users_axes is None:
        size = (8, 4.8) if panels == 1 else (9.5, 0.7 + height * rows)
        figure = _Figure(figsize=size, dpi=130, layout="constrained")
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        all_axes = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
    else:
        all_axes = _take_users_axes(users_axes, title, panels, rows, columns)
        figure = cast(Figure, all_axes[0].figure.figure)  # The axes may be in a subfigure.
    for axes in all_axes:
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        if not axes.has_data() and axes.get_xscale() == axes.get_yscale() == "linear":
            axes.ticklabel_format(useOffset=False, scilimits=(-6, 9))
    return figure, all_axes


def draw_on(ax: object, draw: Callable[[], Figure]) -> Figure:
    """Draw a figure on the user's axes, and return the figure that they belong to."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(axes, Axes) for axes in given):
        template = "ax must be Matplotlib axes, or a list of them, not {given}."
        raise InputError(error("argument.wrong-type", template, given=type(ax).__name__))
    users_axes = _UsersAxes(given)
    token = _users_axes.set(users_axes)
    try:
        figure = draw()
        for overlay in users_axes.overlays:
            overlay.factors()  # This refuses another quantity, before any panel is changed.
    except InputError:
        for overlay in users_axes.overlays:
            overlay.undo()
        raise
    finally:
        _users_axes.reset(token)
    if not users_axes.panels:
        template = "this method makes its own figure, so it cannot draw on your axes. Call plot() without ax."
        raise InputError(error("figure.own-axes", template))
    overlays = {overlay.axes: overlay for overlay in users_axes.overlays}
    for axes in users_axes.panels:
        name = axes.get_title() or users_axes.title.removeprefix(_SIMULATED)
        if axes in overlays:
            overlays[axes].finish(name, COLOURS)
            axes.set_title("")  # The legend now has the names.
        else:
            _names_of_figures[axes] = [name]
    # The title of the whole figure is the user's, so ours goes above the first panel.
    first_panel = users_axes.panels[0]
    if first_panel in overlays and users_axes.title not in overlays[first_panel].settings["title"]:
        users_axes.title = _SIMULATED + "Comparison" if users_axes.title.startswith(_SIMULATED) else "Comparison"
    first_panel.set_title(f"{users_axes.title}\n{first_panel.get_title()}".strip(), fontsize=10)
    return figure


def has_one_given_axes() -> bool:
    """Return whether the figure is being drawn on a single set of the user's axes."""
    users_axes = _users_axes.get()
    return users_axes is not None and len(users_axes.given) == 1


def refuse_overlay() -> None:
    """Refuse axes that already show one of our figures. A figure calls this if its axis has names and not numbers."""
    users_axes = _users_axes.get()
    if users_axes and users_axes.overlays:
        template = "this figure cannot share its axes with another. Draw it on other axes."
        raise InputError(error("figure.cannot-share", template))


def _take_users_axes(users_axes: _UsersAxes, title: str, panels: int, rows: int, columns: int) -> list[Axes]:
    first = users_axes.given[0]
    place = first.get_subplotspec()
    if len(users_axes.given) >= panels:
        users_axes.panels = users_axes.given[:panels]
    elif len(users_axes.given) == 1 and place is not None and first.get_visible() and not first.has_data():
        first.set_visible(False)
        grid = place.subgridspec(rows, columns)
        users_axes.panels = [first.figure.add_subplot(grid[number]) for number in range(panels)]
    else:
        template = "this figure has {panels} panels. Give ax a list of {panels} axes."
        raise InputError(error("figure.too-few-axes", template, panels=panels))
    for axes in users_axes.panels:
        if axes in _names_of_figures and axes.has_data():
            users_axes.overlays.append(Overlay.begin(axes, _names_of_figures[axes]))
    # Axes that already show simulated data must go on saying so.
    if first.get_title().startswith(_SIMULATED) and not title.startswith(_SIMULATED):
        title = _SIMULATED + title
    users_axes.title = title
    first.set_title("")
    return users_axes.panels


class _LogTicks(LogLocator):
    """Puts ticks at the powers of ten, and also between them if the axis would show too few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        locators = (
            LogLocator(subs=(1,), numticks=9),
            LogLocator(subs=(1, 2, 5), numticks=99),
            LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7), numticks=99),
        )
        for locator in locators:
            ticks = np.asarray(locator.tick_values(vmin, vmax))
            if np.count_nonzero((ticks >= vmin) & (ticks <= vmax)) >= _FEWEST_TICKS:
                return ticks
        return MaxNLocator(5).tick_values(vmin, vmax)


def _plain_number(value: float, _position: int) -> str:
    return f"{value:.0f}" if 1000 <= value < 1e13 else f"{value:g}"


def log_axis(axes: Axes, name: str) -> None:
    """Make the `x` or the `y` axis logarithmic, with plain numbers in place of powers of ten."""
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(FuncFormatter(_plain_number))
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Axes, outside: bool = False) -> None:
    handles, _ = axes.get_legend_handles_labels()
    if not 0 < len(handles) <= _MOST_LEGEND_ENTRIES:
        return
    if outside:
        axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        axes.legend(frameon=False, fontsize=8, loc="best")


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        template = "a figure's name must end in one of {formats}."
        raise InputError(error("figure.unknown-format", template, formats=", ".join(FORMATS)), path)
    try:
        figure.savefig(path)
    except OSError as failure:
        cause = error("file.unwritable", "cannot be written: {reason}.", reason=failure.strerror)
        raise InputError(cause, path) from None
