"""One pulse's load and deformation."""

from matplotlib.figure import Figure

from analysis.record import Record
from analysis.report.plots.style import BLUE, VERMILION, new_figure
from analysis.specimen.pulses import Pulse


def pulse_figure(record: Record, cycle: int, pulse: Pulse) -> Figure:
    figure, (load, opening) = new_figure(f"Cycle {cycle} of {record.title}", record.simulated, panels=2)
    time = pulse.time + pulse.duration / 2
    shown = (time > -pulse.duration) & (time < 10 * pulse.duration)
    load.plot(time[shown], pulse.signals["load"][shown], color=BLUE)
    load.set(xlabel="Time (s)", ylabel="Load (N)")
    if "horizontal" in pulse.signals:
        moved = pulse.smooth("horizontal")[shown]
        opening.plot(time[shown], 1000 * (moved - moved[0]), color=VERMILION)
    opening.set(xlabel="Time (s)", ylabel="Horizontal deformation (µm)")
    return figure
