"""Figures of one specimen: its load curve, its holds, its creep curve, and its values cycle by cycle."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.cycles.peak import read_ramp
from analysis.cycles.rows import DIRECTIONS
from analysis.events import Status
from analysis.record import Record
from analysis.report.plots.style import BLUE, GREEN, GREY, VERMILION, colour, legend, literal, new_figure
from analysis.report.trace import Trace
from analysis.specimen.disturbances import WAVES
from analysis.specimen.envelope import Envelope
from analysis.specimen.fatigue import Fatigue
from analysis.specimen.service_life import Creep, creep_column
from analysis.units import modulus_unit

_MAX_DRAWN = 4000  # points; a figure cannot show more
_LAST_ROWS = 50
_MOST_MARKED_POINTS = 150  # A curve with fewer points than this shows each of them.
_MAX_LEVEL_MARKS = 12
_MAX_HOLDS = 8
_LEAST_TEMPERATURE_SPAN = 2  # degrees; on a shorter axis, the noise would fill the plot


def drawn_rows(count: int) -> np.ndarray:
    """Return the indices of enough rows to draw a curve. The last rows are all kept, as it bends most there."""
    evenly_spaced = np.linspace(0, count - 1, min(count, _MAX_DRAWN)).astype(int)
    last = np.arange(max(0, count - _LAST_ROWS), count)
    return np.union1d(evenly_spaced, last)


def load_curve_figure(record: Record, title: str, peak_label: str | None) -> Figure:
    """Draw load against deformation. The peak is marked only if it has a label."""
    curve = record.curve_samples()
    figure, (axes,) = new_figure(title, record.simulated)
    force = record.display.unit("force")
    length = record.display.unit("length")
    ramp = read_ramp(curve)
    rows = drawn_rows(len(ramp.load))
    x = np.arange(len(ramp.load)) if ramp.stroke is None else length.from_base(ramp.stroke)
    load = force.from_base(ramp.load)
    axes.plot(x[rows], force.from_base(curve["load"][rows]), color=GREY, linewidth=0.5)  # as read, with any spikes
    axes.plot(x[rows], load[rows], color=BLUE)
    axes.set_xlabel("Reading" if ramp.stroke is None else f"Vertical deformation ({length.symbol})")
    axes.set_ylabel(f"Load ({force.symbol})")
    if peak_label:
        axes.axhline(load[ramp.peak], color=VERMILION, linestyle="--", label=peak_label)
        axes.plot(x[ramp.peak], load[ramp.peak], "o", color=VERMILION)
    if ramp.clipped:
        axes.axhline(load[ramp.peak], color=GREY, linestyle=":", label="The load signal is clipped here")
    if ramp.second_peak is not None:
        axes.plot(x[ramp.second_peak], load[ramp.second_peak], "s", color=GREY, label="Second peak, not used")
    legend(axes)
    return figure


def holds_figure(record: Record) -> Figure:
    """Draw the creep and the recovery in the first holds, each from its own start."""
    holds = [hold for hold in record.holds if hold.curve][:_MAX_HOLDS]
    directions = [name for name in DIRECTIONS if any(np.isfinite(hold.curve[name]).any() for hold in holds)]
    subject = "First holds" if len(record.holds) > _MAX_HOLDS else "Holds"
    figure, panels = new_figure(f"{subject} of {record.title}", record.simulated, max(1, len(directions)))
    length = record.display.unit("length")
    for axes, name in zip(panels, directions, strict=False):
        for hold in holds:
            rows = drawn_rows(len(hold.curve["time"]))
            gained = length.from_base(hold.curve[name][rows] - hold.curve[name][0])
            label = f"Hold {hold.number}, {record.display.show(hold.load_target, 'force')}"
            axes.plot(hold.curve["time"][rows] - hold.start, gained, color=colour(hold.number - 1), label=label)
        axes.set_xlabel("Time from the start of the hold (s)")
        axes.set_ylabel(f"{name.capitalize()} deformation gained ({length.symbol})")
        legend(axes)
    return figure


def service_life_figure(result: Fatigue) -> Figure:
    """Draw the creep curve with its secondary stage, and the construction of the service life if there is one."""
    record = result.record
    creep = result.creep
    title = "Service life" if result.service_life else "Creep curve"
    figure, (axes,) = new_figure(f"{title} of {record.title}", record.simulated)
    column = creep_column(record)
    length = record.display.unit("length")
    direction = (column or "horizontal").split("_")[0].capitalize()
    axes.set_xlabel("Cumulative cycle ratio, Σ n/N" if creep and creep.by_ratio else "Cycles")
    axes.set_ylabel(f"{direction} permanent deformation ({length.symbol})")
    if column is None:
        axes.text(0.5, 0.5, "No deformation was recorded", ha="center", transform=axes.transAxes)
        return figure
    x = creep.abscissa if creep else record.cycles["cycle"]
    y = length.from_base(record.cycles[column])
    rows = drawn_rows(len(x))
    rows = rows[np.isfinite(y[rows])]
    point_marker = "." if len(rows) < _MOST_MARKED_POINTS else ""
    axes.plot(x[rows], y[rows], color=BLUE, marker=point_marker, label="Measured")
    if record.status == Status.FRACTURED:
        _leave_out_last_jump(axes, y[rows])
    _mark_levels(axes, result, x)
    if creep:
        _mark_disturbances(axes, result, creep)
        _mark_secondary_stage(axes, result, creep, x[-1])
    _mark_failure(axes, result, x[-1])
    _mark_service_life(axes, result, x)
    axes.set_xlim(0, 1.04 * x[-1])
    axes.legend(loc="upper left", fontsize=8, framealpha=1, edgecolor="#dddddd")
    return figure


def _leave_out_last_jump(axes: Axes, deformation: np.ndarray) -> None:
    """End the vertical axis before the jump at fracture, which would flatten the rest of the curve."""
    before_fracture = deformation[:-1]
    if len(before_fracture) < 2 or np.ptp(before_fracture) == 0:
        return
    low = min(0, deformation.min())
    high = before_fracture.max()
    axes.set_ylim(low, high + 0.08 * (high - low))


def _mark_disturbances(axes: Axes, result: Fatigue, creep: Creep) -> None:
    """Draw the curve without its disturbances, such as a slip of a gauge, and shade each one that is not periodic."""
    if not creep.disturbances:
        return
    cleaned = result.record.display.unit("length").from_base(creep.curve.y)
    kinds = ", ".join(dict.fromkeys(disturbance.kind for disturbance in creep.disturbances))
    axes.plot(creep.curve.x, cleaned, color="black", linewidth=0.8, label=f"Creep alone, without: {kinds}")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, cleaned.min()), max(high, cleaned.max()))
    for disturbance in creep.disturbances:
        if disturbance.kind not in WAVES:
            start, end = np.interp([disturbance.start, disturbance.end], result.record.cycles["cycle"], creep.abscissa)
            axes.axvspan(start, end, color=GREY, alpha=0.25)


def _mark_levels(axes: Axes, result: Fatigue, x: np.ndarray) -> None:
    """Draw a line where each of the program's blocks first begins. `x` has each row's place on the horizontal axis."""
    first_cycles: dict[int, int] = {}
    for block in result.blocks:
        first_cycles.setdefault(block.number, block.first_cycle)
    if len(first_cycles) > _MAX_LEVEL_MARKS:
        return
    later_starts = sorted(first_cycles.values())[1:]
    for index, cycle in enumerate(later_starts):
        position = float(np.interp(cycle, result.record.cycles["cycle"], x))
        axes.axvline(position, color=GREY, linestyle=":", label="New block" if index == 0 else None)


def _mark_secondary_stage(axes: Axes, result: Fatigue, creep: Creep, end_of_test: float) -> None:
    stages = creep.stages
    label = "Secondary stage (set by hand)" if creep.manual else "Secondary stage"
    axes.axvspan(stages.start, stages.end, color=GREEN, alpha=0.1, linewidth=0, label=label)
    ends = np.array([stages.start, end_of_test])
    line = result.record.display.unit("length").from_base(stages.line(ends))
    axes.plot(ends, line, "--", color=GREEN, label="Secondary line")


def _mark_failure(axes: Axes, result: Fatigue, end_of_test: float) -> None:
    if result.fatigue_life:
        ending = "Fracture" if result.record.status == Status.FRACTURED else "Failure"
        axes.axvline(end_of_test, color="black", linewidth=1, label=f"{ending}, Nf = {result.fatigue_life}")


def _mark_service_life(axes: Axes, result: Fatigue, x: np.ndarray) -> None:
    """Draw the construction of Cowher and Kennedy's Fig. 32.

    Point A is on the secondary line, at failure. Point B is where the measured curve has the same deformation, and
    its cycle is the service life.
    """
    life = result.service_life
    if not life:
        return
    deformation = result.record.display.unit("length").from_base(life.deformation_mm)
    a = x[-1]
    b = float(np.interp(life.cycles, result.record.cycles["cycle"], x))
    share = f"{life.cycle_ratio_fraction:.0%} of Σ n/N" if life.cycle_ratio_fraction else f"{life.fraction:.0%} of Nf"
    label = f"Service life, Ns = {life.cycles:.0f} ({share})"
    bottom, _ = axes.get_ylim()
    axes.plot([a, b, b], [deformation, deformation, bottom], color=VERMILION, linewidth=1.2, label=label)
    axes.plot([a, b], [deformation, deformation], "o", color=VERMILION)
    axes.annotate("A", (a, deformation), (6, 6), textcoords="offset points", fontweight="bold")
    axes.annotate("B", (b, deformation), (-13, 6), textcoords="offset points", fontweight="bold")


def _mechanics_curves(record: Record, derived: Mapping[str, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    """Return the curves of each panel by their labels, under the label of its axis. An empty panel is left out."""
    force = record.display.unit("force")
    modulus = modulus_unit(record.display)
    temperature = record.display.unit("temperature")
    missing = np.full(len(record.cycles["cycle"]), np.nan)
    panels = {
        f"Load ({force.symbol})": {
            "Peak": force.from_base(record.cycles.get("load_peak", missing)),
            "Valley": force.from_base(record.cycles.get("load_valley", missing)),
        },
        f"Resilient modulus ({modulus.symbol})": {
            "Total": modulus.from_base(derived["modulus_total"]),
            "Instantaneous": modulus.from_base(derived["modulus_instant"]),
        },
        "Poisson's ratio, measured": {"Total": derived["poisson_total"], "Instantaneous": derived["poisson_instant"]},
        "Tensile strain (µε)": {"": 1e6 * derived["tensile_strain"]},
        "Dissipated energy (mJ)": {"": derived["dissipated_energy"]},
        f"Temperature ({record.display.temperature})": {
            "": temperature.from_base(record.cycles.get("temperature", missing))
        },
    }
    with_values = {}
    for axis_label, curves in panels.items():
        main_curve = next(iter(curves.values()))
        if np.isfinite(main_curve).any():
            with_values[axis_label] = curves
    return with_values


def mechanics_figure(record: Record, derived: Mapping[str, np.ndarray]) -> Figure:
    """Draw each cycle's load and temperature, and the columns that the test's method derives from it."""
    contents = _mechanics_curves(record, derived)
    figure, panels = new_figure(f"Cycle by cycle: {record.title}", record.simulated, max(1, len(contents)), height=2.4)
    for axes, (axis_label, curves) in zip(panels, contents.items(), strict=False):
        for index, (label, values) in enumerate(curves.items()):
            # The last cycle is left out, since the end of the test may have cut it short.
            trace = Trace(record.cycles["cycle"][:-1], values[:-1])
            axes.plot(*trace.points(), color=colour(index), linewidth=1, label=label)
        axes.set(xlabel="Cycles", ylabel=axis_label)
        if axis_label.startswith("Temperature"):
            _widen(axes, _LEAST_TEMPERATURE_SPAN)
        legend(axes)
    return figure


def _widen(axes: Axes, least_span: float) -> None:
    low, high = axes.get_ylim()
    if high - low < least_span:
        middle = (low + high) / 2
        axes.set_ylim(middle - least_span / 2, middle + least_span / 2)


def envelope_figure(envelopes: Sequence[Envelope]) -> Figure:
    """Draw each compound specimen's deformation, inside the range that the simple tests predict for it."""
    simulated = any(envelope.result.record.simulated for envelope in envelopes)
    title = "Horizontal deformation: measured, in its predicted range"
    figure, panels = new_figure(title, simulated, len(envelopes), columns=4, height=1.9)
    for axes, envelope in zip(panels, envelopes, strict=True):
        record = envelope.result.record
        length = record.display.unit("length")
        low = length.from_base(envelope.low)
        high = length.from_base(envelope.high)
        axes.fill_between(envelope.damage, low, high, color=GREEN, alpha=0.25, linewidth=0)
        line_colour = BLUE if envelope.verdict == "inside" else VERMILION
        axes.plot(envelope.damage, length.from_base(envelope.measured), color=line_colour)
        axes.set_title(f"{literal(record.name[:24])}: {envelope.verdict}", fontsize=9)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Share of the cycle ratio at fracture", fontsize=10)
    figure.supylabel(f"Deformation ({length.symbol})", fontsize=10)
    return figure
