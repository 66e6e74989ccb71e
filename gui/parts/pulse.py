"""The two plots of one cycle: the load and its command against time, and the hysteresis loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.units import Display
from gui import theme
from gui.parts.plots import Legend, LegendEntry, Plot, fine_unit


class PulsePlots:
    def __init__(self) -> None:
        self.time_plot = Plot("Time (s)")
        self.loop_plot = Plot()
        self.legend = Legend(LegendEntry("━", theme.BLUE, "Load"), LegendEntry("╍", theme.ORANGE, "Command"))
        self.load_line = self.time_plot.add_line(theme.BLUE)
        self._command_line = self.time_plot.add_line(theme.ORANGE, 1.5, dashed=True)
        self._loop_line = self.loop_plot.add_line(theme.GREEN)

    def show_cycle(self, samples: Mapping[str, Any] | None, display: Display) -> None:
        """Show a cycle's samples, which are given by channel in s, N and mm. None clears the plots."""
        channels = {name: np.asarray(values, float) for name, values in (samples or {}).items()}
        load = display.unit("force").from_base(channels.get("load", np.zeros(0)))
        self._show_against_time(channels, load, display)
        self._show_loop(channels, load, display)
        self.time_plot.set_axes_visible(len(load) > 0)
        self.loop_plot.set_axes_visible(len(load) > 0)

    def _show_against_time(self, channels: Mapping[str, np.ndarray], load: np.ndarray, display: Display) -> None:
        if len(load) and np.isfinite(channels["time"]).all():
            x = channels["time"] - channels["time"][0]
            x_title = "Time (s)"
        else:  # An imported record may have no times.
            x = np.arange(len(load))
            x_title = "Sample" if channels else "Time (s)"
        self.time_plot.set_axis_titles(x_title, f"Load ({display.force})")
        self.load_line.setData(x, load)
        if "command" in channels:
            self._command_line.setData(x, display.unit("force").from_base(channels["command"]))
        else:
            self._command_line.setData([], [])

    def _show_loop(self, channels: Mapping[str, np.ndarray], load: np.ndarray, display: Display) -> None:
        direction = "horizontal"
        if channels and "horizontal" not in channels:
            direction = "vertical"
        unit = fine_unit("length", display)
        self.loop_plot.set_axis_titles(f"{direction.capitalize()} change ({unit.symbol})", f"Load ({display.force})")
        deformation = channels.get(direction, np.zeros(0))
        if len(load) and len(deformation) == len(load):
            self._loop_line.setData((deformation - deformation[0]) / unit.factor, load)
        else:
            self._loop_line.setData([], [])
