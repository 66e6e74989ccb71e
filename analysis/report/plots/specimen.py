"""Figures of one specimen."""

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

_MAX_DRAWN = 4000
_MAX_LEVEL_MARKS = 12
_MAX_HOLDS = 8


def drawn_rows(count: int) -> np.ndarray:
    """Enough rows to draw a curve, and all of the last ones, where it turns fastest."""
    return np.unique(
        np.append(np.linspace(0, count - 1, min(count, _MAX_DRAWN)).astype(int), range(max(0, count - 50), count))
    ).astype(int)


def load_curve_figure(record: Record, title: str, peak_label: str | None) -> Figure:
    """Draw load against deformation. The peak is marked only if it has a label."""
    curve = record.curve_samples()
    figure, (axes,) = new_figure(title, record.simulated)
    force, length = record.display.unit("force"), record.display.unit("length")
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
    measured = [name for name in DIRECTIONS if any(np.isfinite(hold.curve[name]).any() for hold in holds)]
    title = f"{'First holds' if len(record.holds) > _MAX_HOLDS else 'Holds'} of {record.title}"
    figure, panes = new_figure(title, record.simulated, max(1, len(measured)))
    length = record.display.unit("length")
    for axes, name in zip(panes, measured, strict=False):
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
    """The creep curve with its stages and, where it applies, the construction of Cowher and Kennedy's Fig. 32."""
    record, creep = result.record, result.creep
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
    axes.plot(x[rows], y[rows], color=BLUE, marker="." if len(rows) < 150 else "", label="Measured")
    if record.status == Status.FRACTURED and len(rows) > 2 and np.ptp(y[rows[:-1]]) > 0:
        low, high = min(0, y[rows].min()), y[rows[:-1]].max()
        axes.set_ylim(low, high + 0.08 * (high - low))  # the jump at fracture would flatten the rest
    _mark_levels(axes, result, x)
    if creep:
        _mark_disturbances(axes, result, creep)
        stages = creep.stages
        label = "Secondary stage" + (" (set by hand)" if creep.manual else "")
        axes.axvspan(stages.start, stages.end, color=GREEN, alpha=0.1, linewidth=0, label=label)
        ends = np.array([stages.start, x[-1]])
        axes.plot(ends, length.from_base(stages.line(ends)), "--", color=GREEN, label="Secondary line")
    _construct(axes, result, x)
    axes.set_xlim(0, 1.04 * x[-1])
    axes.legend(loc="upper left", fontsize=8, framealpha=1, edgecolor="#dddddd")
    return figure


def _mark_disturbances(axes: Axes, result: Fatigue, creep: Creep) -> None:
    if not creep.disturbances:
        return
    alone = result.record.display.unit("length").from_base(creep.curve.y)
    kinds = ", ".join(dict.fromkeys(one.kind for one in creep.disturbances))
    axes.plot(creep.curve.x, alone, color="black", linewidth=0.8, label=f"Creep alone, without: {kinds}")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, alone.min()), max(high, alone.max()))
    for one in creep.disturbances:
        if one.kind not in WAVES:
            span = np.interp([one.start, one.end], result.record.cycles["cycle"], creep.abscissa)
            axes.axvspan(*span, color=GREY, alpha=0.25)


def _mark_levels(axes: Axes, result: Fatigue, x: np.ndarray) -> None:
    firsts = {block.number: block.first_cycle for block in reversed(result.blocks)}
    if len(firsts) <= _MAX_LEVEL_MARKS:
        for index, cycle in enumerate(sorted(firsts.values())[1:]):
            position = float(np.interp(cycle, result.record.cycles["cycle"], x))
            axes.axvline(position, color=GREY, linestyle=":", label=None if index else "New block")


def _construct(axes: Axes, result: Fatigue, x: np.ndarray) -> None:
    if result.fatigue_life:
        axes.axvline(
            x[-1],
            color="black",
            linewidth=1,
            label=f"{'Fracture' if result.record.status == 'fractured' else 'Failure'}, Nf = {result.fatigue_life}",
        )
    if life := result.service_life:
        level = result.record.display.unit("length").from_base(life.deformation_mm)
        b = float(np.interp(life.cycles, result.record.cycles["cycle"], x))
        share = (
            f"{life.cycle_ratio_fraction:.0%} of Σ n/N" if life.cycle_ratio_fraction else f"{life.fraction:.0%} of Nf"
        )
        label = f"Service life, Ns = {life.cycles:.0f} ({share})"
        axes.plot([x[-1], b, b], [level, level, axes.get_ylim()[0]], color=VERMILION, linewidth=1.2, label=label)
        axes.plot([x[-1], b], [level, level], "o", color=VERMILION)
        for name, position, shift in (("A", x[-1], 6), ("B", b, -13)):
            axes.annotate(name, (position, level), (shift, 6), textcoords="offset points", fontweight="bold")


def mechanics_figure(record: Record, derived: Mapping[str, np.ndarray]) -> Figure:
    """Draw each cycle's load and temperature, and the columns that the test's method derives from it."""
    force, modulus = record.display.unit("force"), modulus_unit(record.display)
    lacking = np.full(len(record.cycles["cycle"]), np.nan)
    panels = {
        f"Load ({force.symbol})": {
            name: force.from_base(record.cycles.get(f"load_{name.lower()}", lacking)) for name in ("Peak", "Valley")
        },
        f"Resilient modulus ({modulus.symbol})": {
            "Total": modulus.from_base(derived["modulus_total"]),
            "Instantaneous": modulus.from_base(derived["modulus_instant"]),
        },
        "Poisson's ratio, measured": {"Total": derived["poisson_total"], "Instantaneous": derived["poisson_instant"]},
        "Tensile strain (µε)": {"": 1e6 * derived["tensile_strain"]},
        "Dissipated energy (mJ)": {"": derived["dissipated_energy"]},
        f"Temperature ({record.display.temperature})": {
            "": record.display.unit("temperature").from_base(record.cycles.get("temperature", lacking))
        },
    }
    panels = {name: curves for name, curves in panels.items() if np.isfinite(next(iter(curves.values()))).any()}
    figure, panes = new_figure(f"Cycle by cycle: {record.title}", record.simulated, max(1, len(panels)), height=2.4)
    for axes, (name, curves) in zip(panes, panels.items(), strict=False):
        for index, (label, values) in enumerate(curves.items()):
            axes.plot(
                *Trace(record.cycles["cycle"][:-1], values[:-1]).points(), color=colour(index), linewidth=1, label=label
            )
        axes.set(xlabel="Cycles", ylabel=name)
        if name.startswith("Temperature") and np.ptp(span := axes.get_ylim()) < 2:  # or its noise would fill the plot
            axes.set_ylim(np.mean(span) - 1, np.mean(span) + 1)
        legend(axes)
    return figure


def envelope_figure(envelopes: Sequence[Envelope]) -> Figure:
    """Each measured curve in the range that simple loading predicts."""
    simulated = any(one.result.record.simulated for one in envelopes)
    figure, panes = new_figure(
        "Horizontal deformation: measured, in its predicted range", simulated, len(envelopes), 4, height=1.9
    )
    for axes, envelope in zip(panes, envelopes, strict=True):
        record = envelope.result.record
        length = record.display.unit("length")
        axes.fill_between(
            envelope.damage,
            *(length.from_base(y) for y in (envelope.low, envelope.high)),
            color=GREEN,
            alpha=0.25,
            linewidth=0,
        )
        axes.plot(
            envelope.damage,
            length.from_base(envelope.measured),
            color=BLUE if envelope.verdict == "inside" else VERMILION,
        )
        axes.set_title(f"{literal(record.name[:24])}: {envelope.verdict}", fontsize=9)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Share of the cycle ratio at fracture", fontsize=10)
    figure.supylabel(f"Deformation ({length.symbol})", fontsize=10)
    return figure
