"""The figure of one load pulse in a modulus test: its load, and the deformation that it causes, against time."""

from matplotlib.figure import Figure

from analysis.record import Record
from analysis.report.plots.style import BLUE, VERMILION, new_figure
from analysis.specimen.pulses import Pulse

_DURATIONS_SHOWN = 10  # of the pulse, so that the recovery after it can be seen
_MICROMETRES_PER_MM = 1000


def pulse_figure(record: Record, cycle: int, pulse: Pulse) -> Figure:
    title = f"Cycle {cycle} of {record.title}"
    figure, (load_axes, deformation_axes) = new_figure(title, record.simulated, panels=2)
    time = pulse.time + pulse.duration / 2  # from the start of the pulse
    shown = (time > -pulse.duration) & (time < _DURATIONS_SHOWN * pulse.duration)
    load_axes.plot(time[shown], pulse.signals["load"][shown], color=BLUE)
    load_axes.set(xlabel="Time (s)", ylabel="Load (N)")
    if "horizontal" in pulse.signals:
        deformation = pulse.smooth("horizontal")[shown]
        deformation_axes.plot(time[shown], _MICROMETRES_PER_MM * (deformation - deformation[0]), color=VERMILION)
    deformation_axes.set(xlabel="Time (s)", ylabel="Horizontal deformation (µm)")
    return figure
