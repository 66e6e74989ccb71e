"""Fits a figure to axes that already show another of our figures, so that the two can be compared.

The new curves are converted to the unit of the axes, and get colours and legend entries of their own. The limits of
the axes then cover both figures.
"""

import re
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation

from analysis.errors import InputError
from analysis.messages import error
from analysis.units import find_unit

_LABEL_WITH_UNIT = re.compile(r"(.+) \((.+)\)")
_MORE_COLOURS = [to_hex(colormaps["tab20b"](index)) for index in (0, 12, 4, 16, 8, 2, 14, 6, 18, 10)]


def _artists(axes: Axes) -> list[Any]:
    return [*axes.lines, *axes.collections, *axes.patches, *axes.texts]


@dataclass
class Overlay:
    """What a set of axes showed before another figure was drawn on it."""

    axes: Axes
    names: list[str]
    """The names of the figures that it showed."""
    artists: list[Any]
    settings: dict[str, Any]
    """Its title, labels, scales and limits, as `Axes.set` takes them."""
    ticks: list[tuple[Any, Any, Any]]
    """The major locator, and the major and the minor formatter, of x and of y. Setting a scale resets them."""
    title_size: Any

    @classmethod
    def begin(cls, axes: Axes, names: list[str]) -> "Overlay":
        keys = ("title", "xlabel", "ylabel", "xscale", "yscale", "xlim", "ylim")
        settings = {key: getattr(axes, f"get_{key}")() for key in keys}
        axes.set_autoscale_on(True)  # If it is off afterwards, the new figure has set its own limits.
        ticks = []
        for axis in (axes.xaxis, axes.yaxis):
            ticks.append((axis.get_major_locator(), axis.get_major_formatter(), axis.get_minor_formatter()))
        return cls(axes, names, _artists(axes), settings, ticks, axes.title.get_fontsize())

    @property
    def _new_artists(self) -> list[Any]:
        return [artist for artist in _artists(self.axes) if artist not in self.artists]

    def undo(self) -> None:
        new_artists = self._new_artists
        for artist in new_artists:
            artist.remove()
        self.axes.set(**self.settings)
        self.axes.title.set_fontsize(self.title_size)
        for axis, (locator, major, minor) in zip((self.axes.xaxis, self.axes.yaxis), self.ticks, strict=True):
            axis.set_major_locator(locator)
            axis.set_major_formatter(major)
            axis.set_minor_formatter(minor)
        if new_artists:
            self._renew_legend()

    def factors(self) -> tuple[float, float]:
        """Return the factors from the new figure's units to those of the axes, for x and for y."""
        x_factor = _factor(self.axes.get_xlabel(), self.settings["xlabel"])
        y_factor = _factor(self.axes.get_ylabel(), self.settings["ylabel"])
        return x_factor, y_factor

    def finish(self, name: str, palette: tuple[str, ...]) -> None:
        """Fit the new figure, which has this name, to the earlier ones."""
        factors = self.factors()
        for artist in self._new_artists:
            _scale(artist, self.axes, factors)
        self.axes.set(xlabel=self.settings["xlabel"], ylabel=self.settings["ylabel"])
        self._cover_both(factors)
        self._recolour(palette)
        if name in self.names:
            name = f"{name} ({len(self.names) + 1})"
        if len(self.names) == 1:
            _prefix_labels(self.artists, self.names[0])
        _prefix_labels(self._new_artists, name)
        self.names.append(name)
        self._renew_legend()

    def _cover_both(self, factors: tuple[float, float]) -> None:
        axes = self.axes
        # `Axes.relim` would take the limits that the bands had before they were converted.
        axes.ignore_existing_data_limits = True
        for line in axes.lines:
            if line.get_transform() is axes.transData:
                axes.update_datalim(line.get_xydata())
        axes.autoscale_view()
        for name, factor in zip("xy", factors, strict=True):
            limits = np.array(getattr(axes, f"get_{name}lim")())
            is_automatic = getattr(axes, f"get_autoscale{name}_on")()
            if not is_automatic:
                limits *= factor
            low, high = self.settings[f"{name}lim"]
            if low <= 0 and getattr(axes, f"get_{name}scale")() == "log":
                low = limits[0]
            axes.set(**{f"{name}lim": (min(low, limits[0]), max(high, limits[1]))})

    def _recolour(self, palette: tuple[str, ...]) -> None:
        used = {_colour_of(artist) for artist in self.artists}
        colours = [*map(to_hex, palette), *_MORE_COLOURS]
        unused = cycle([colour for colour in colours if colour not in used] or colours)
        replacements: dict[str, str] = {}
        for artist in self._new_artists:
            old = _colour_of(artist)
            if old is None:
                continue
            if old not in replacements:
                replacements[old] = next(unused)
            if isinstance(artist, Line2D) and to_hex(artist.get_markerfacecolor()) == old:
                artist.set_markerfacecolor(replacements[old])
            artist.set_color(replacements[old])

    def _renew_legend(self) -> None:
        if self.axes.get_legend_handles_labels()[0]:
            self.axes.legend(frameon=False, fontsize=7, loc="best")


def _factor(new_label: str, old_label: str) -> float:
    """Return the factor from the unit in one label of an axis to that in another. Refuse different quantities."""
    if new_label == old_label:
        return 1.0
    new = _LABEL_WITH_UNIT.fullmatch(new_label)
    old = _LABEL_WITH_UNIT.fullmatch(old_label)
    if new and old and new[1] == old[1]:
        new_unit = find_unit(new[2])
        old_unit = find_unit(old[2])
        if new_unit and old_unit and new_unit.kind == old_unit.kind and new_unit.zero == old_unit.zero:
            return new_unit.factor / old_unit.factor
    template = "these axes already show {old!q}, and this figure has {new!q}. Draw it on other axes."
    raise InputError(error("figure.other-quantity", template, old=old_label, new=new_label))


def _scale(artist: Any, axes: Axes, factors: tuple[float, float]) -> None:
    if isinstance(artist, Annotation):
        artist.xy = (artist.xy[0] * factors[0], artist.xy[1] * factors[1])
    elif isinstance(artist, Line2D):
        # A line across the whole plot has only one of its two coordinates in the units of the data.
        x_is_data, y_is_data = _directions_in_data(artist, axes)
        if x_is_data:
            artist.set_xdata(np.asarray(artist.get_xdata()) * factors[0])
        if y_is_data:
            artist.set_ydata(np.asarray(artist.get_ydata()) * factors[1])
    elif isinstance(artist, Collection):
        for path in artist.get_paths():
            path.vertices = np.asarray(path.vertices) * factors


def _directions_in_data(line: Line2D, axes: Axes) -> tuple[bool, bool]:
    transform = line.get_transform()
    return transform is not axes.get_yaxis_transform(), transform is not axes.get_xaxis_transform()


def _colour_of(artist: Any) -> str | None:
    if isinstance(artist, Line2D):
        return to_hex(artist.get_color())
    if isinstance(artist, Patch | Collection):
        return to_hex(to_rgba_array(artist.get_facecolor())[0])
    return None


def _prefix_labels(artists: list[Any], name: str) -> None:
    for artist in artists:
        label = artist.get_label()
        if label and not label.startswith("_"):  # Matplotlib hides labels that begin with "_".
            artist.set_label(f"{name}: {label}")
