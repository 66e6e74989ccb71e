"""One cycle: its load against its command, and its hysteresis loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.units import Display
from gui import theme
from gui.parts.plots import Key, Plot, fine_unit


class PulsePlots:
    def __init__(self) -> None:
        self.pulse, self.loop = Plot("Time (s)"), Plot()
        self.key = Key(("━", theme.BLUE, "Load"), ("╍", theme.ORANGE, "Command"))
        self.load = self.pulse.add_line(theme.BLUE)
        self.command = self.pulse.add_line(theme.ORANGE, 1.5, dashed=True)
        self.hysteresis = self.loop.add_line(theme.GREEN)

    def show(self, signals: Mapping[str, Any] | None, display: Display) -> None:
        """Show a cycle's measures, in N and mm. None clears the plots."""
        found = {name: np.asarray(values, float) for name, values in (signals or {}).items()}
        load = display.unit("force").from_base(found.get("load", np.zeros(0)))
        timed = len(load) and np.isfinite(found["time"]).all()
        time = found["time"] - found["time"][0] if timed else np.arange(len(load))
        direction = "horizontal" if "horizontal" in found or not found else "vertical"
        opening = found.get(direction, np.zeros(0))
        small = fine_unit("length", display)
        self.pulse.name_axes("Time (s)" if timed or not found else "Sample", f"Load ({display.force})")
        self.loop.name_axes(f"{direction.capitalize()} change ({small.symbol})", f"Load ({display.force})")
        self.load.setData(time, load)
        for plot in (self.pulse, self.loop):
            plot.show_axes(bool(len(load)))
        self.command.setData(
            *((time, display.unit("force").from_base(found["command"])) if "command" in found else ([], []))
        )
        change = (opening - opening[:1]) / small.factor
        self.hysteresis.setData(*((change, load) if len(change) == len(load) else ([], [])))
