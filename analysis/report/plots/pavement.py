"""Figures of a pavement's reliability. ITS is the indirect tensile strength, and CBR the California bearing ratio."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from analysis.errors import InputError
from analysis.pavement import diffusion
from analysis.pavement.strength import StrengthResult
from analysis.pavement.thickness import Road, ThicknessResult
from analysis.report.plots.style import BLUE, GREY, VERMILION, colour, legend, literal, log_axis, new_figure

_DASHES = ("-", "--", "-.", ":")
_MOST_POINTS = 300  # More measured values than this would only make the figure slow.


def _dashes(index: int) -> str:
    return _DASHES[index % len(_DASHES)]


def reliability_figure(result: StrengthResult) -> Figure:
    """Draw each layer's reliability against its mean strength, as in Lee, Kim and Yun's Fig. 8.

    As the mean changes, one panel keeps the strength's coefficient of variation, and the other its standard deviation.
    """
    pavement = result.pavement
    figure, panels = new_figure("Reliability against mean strength", pavement.simulated, 2, height=3.8)
    unit = pavement.display.unit("stress")
    target = pavement.reliability
    strengths = [max(entry.layer.strength.mean, entry.critical_strength(True) or 0) for entry in result.layers]
    highest_mean = 1.3 * max(strengths)
    means = np.linspace(highest_mean / 100, highest_mean, 100)
    # The vertical axis reaches well below the target, and a little below the worst layer.
    worst_probability = max(entry.failure_probability for entry in result.layers)
    bottom = max(0, 1 - max(10 * (1 - target), 1.2 * worst_probability))
    for axes, constant_cv in zip(panels, (True, False), strict=True):
        for index, entry in enumerate(result.layers):
            reliabilities = [1 - entry.with_mean(mean, constant_cv) for mean in means]
            name = literal(entry.layer.name)
            axes.plot(unit.from_base(means), reliabilities, _dashes(index), color=colour(index), label=name)
            own_mean = unit.from_base(entry.layer.strength.mean)
            axes.plot(own_mean, 1 - entry.failure_probability, "o", color=colour(index))
        axes.axhline(target, color=GREY, linewidth=1, label=f"target, {target:g}")
        axes.plot([], [], "o", color=GREY, label="as it is")  # only for the legend
        axes.set(xlabel=f"Mean ITS, {unit.symbol}", ylabel="Reliability", ylim=(bottom, 1 + (1 - bottom) / 30))
        axes.set_title("Constant coefficient of variation" if constant_cv else "Constant deviation", fontsize=10)
    legend(panels[1], outside=True)
    return figure


def overlap_figure(result: StrengthResult) -> Figure:
    """Draw the distributions of stress and of strength in each layer. A layer can fail where they overlap."""
    pavement = result.pavement
    figure, panels = new_figure("Stress and strength", pavement.simulated, len(result.layers), columns=3, height=2.6)
    unit = pavement.display.unit("stress")
    for axes, entry in zip(panels, result.layers, strict=True):
        stress = entry.stress
        strength = entry.layer.tensile_strength
        highest = max(strength.mean + 3 * strength.sd, stress.mean + 4 * stress.sd) * 1.05
        for name, distribution, shade in (("stress", stress, VERMILION), ("strength", strength.spread(), BLUE)):
            shares, edges = np.histogram(distribution.values, 120, (0, highest), weights=distribution.weights)
            axes.stairs(shares / shares.max(), unit.from_base(edges), fill=True, alpha=0.55, color=shade, label=name)
        axes.set(xlabel=unit.symbol, yticks=[])
        axes.set_title(literal(entry.layer.name), fontsize=10)
    panels[0].set_ylabel("Density, scaled to its peak")
    legend(panels[-1])
    return figure


def fits_figure(result: StrengthResult) -> Figure:
    """Draw the cumulative distribution of each set of measured values, with the distributions fitted to it."""
    pavement = result.pavement
    figure, panels = new_figure("Fitted distributions", pavement.simulated, len(pavement.fits))
    for axes, fit in zip(panels, pavement.fits, strict=True):
        unit = pavement.display.unit(fit.kind)
        values = np.sort(fit.values)
        shares_below = (np.arange(len(values)) + 0.5) / len(values)
        step = max(1, len(values) // _MOST_POINTS)
        axes.plot(unit.from_base(values[::step]), shares_below[::step], ".", color=GREY, label="measured")
        margin = values.std() / 2
        grid = np.linspace(max(0, values[0] - margin), values[-1] + margin, 200)
        for index, candidate in enumerate(fit.candidates):
            family = candidate.variable.family
            name = f"{family}, used" if candidate is fit.chosen else family
            axes.plot(unit.from_base(grid), candidate.variable.below(grid), _dashes(index), c=colour(index), label=name)
        axes.set(xlabel=f"{literal(fit.name)}, {unit.symbol}", ylabel="Share below")
        legend(axes)
    return figure


def rutting_figure(result: StrengthResult) -> Figure:
    """Draw the strengths of the cores in each class of rutting, for each layer that has such data."""
    with_rutting = [(entry, entry.layer.rutting) for entry in result.layers if entry.layer.rutting]
    figure, panels = new_figure("Strength against rutting", result.pavement.simulated, len(with_rutting))
    unit = result.pavement.display.unit("stress")
    for axes, (entry, rutting) in zip(panels, with_rutting, strict=True):
        classes = [unit.from_base(strengths) for strengths in rutting.strengths.values()]
        for place, strengths in enumerate(classes):
            shown = strengths[:_MOST_POINTS]
            axes.plot(np.full(len(shown), place), shown, "o", color=GREY, alpha=0.4)
        axes.plot([strengths.mean() for strengths in classes], "s-", color=BLUE, label="mean")
        critical = entry.critical_strength(True)
        if critical:
            axes.axhline(unit.from_base(critical), color=VERMILION, linestyle="--", label="critical mean")
        axes.set_xticks(range(len(classes)), map(literal, rutting.strengths))
        axes.set(xlabel=f"Rutting class, {literal(entry.layer.name)}", ylabel=f"ITS, {unit.symbol}")
        legend(axes)
    return figure


def fatigue_figure(result: StrengthResult) -> Figure:
    """Draw each layer's probability of fatigue failure against the traffic, with a point at each count asked for."""
    figure, (axes,) = new_figure("Fatigue failure against traffic", result.pavement.simulated)
    for index, entry in enumerate(result.layers):
        fatigue = entry.fatigue
        if not fatigue:
            continue
        asked = np.array(fatigue.given.passes)
        fewest = min([fatigue.passes(0.001), *asked])
        most = max([fatigue.passes(0.999), *asked])
        passes = np.geomspace(fewest, most, 400)
        name = f"{literal(entry.layer.name)}, shift factor {fatigue.given.shift_factor:g}"
        axes.plot(passes, fatigue.failure_probability(passes), _dashes(index), color=colour(index), label=name)
        axes.plot(asked, fatigue.failure_probability(asked), "o", color=colour(index))
    log_axis(axes, "x")
    axes.set(xlabel="Axle passes", ylabel="Probability of fatigue failure")
    legend(axes)
    return figure


def _wearing_course(road: Road, reliability: float, **change: float) -> float:
    """Return the wearing course, in inches, that the road needs after a change. It is NaN for an impossible road."""
    try:
        changed = replace(road, **change)  # type: ignore[arg-type]
    except InputError:
        return np.nan
    return changed.wearing_course(changed.design(reliability))


def sensitivity_figure(result: ThicknessResult) -> Figure:
    """Draw the wearing course against the scatter of the CBR and of the traffic, as in Bourdeau's Fig. 3."""
    figure, panels = new_figure("Wearing course against the scatter of the inputs", panels=2, height=3.8)
    road = result.road
    covs = np.linspace(0, max(0.5, road.cbr_cov, road.axles_cov), 26)
    if not panels[1].has_data():
        panels[1].sharey(panels[0])
    for axes, key, name in zip(panels, ("cbr_cov", "axles_cov"), ("CBR", "traffic"), strict=True):
        for index, reliability in enumerate((0.99, 0.95, 0.9, 0.8)):
            courses = [_wearing_course(road, reliability, **{key: cov}) for cov in covs]
            axes.plot(covs, courses, _dashes(index), color=colour(index), label=f"reliability {reliability:g}")
        axes.plot(getattr(road, key), result.wearing_course_in, "o", color="black", label="this design")
        axes.set(xlabel=f"Coefficient of variation of the {name}", ylabel="Wearing course, in")
    legend(panels[0])
    return figure


def needed_figure(result: ThicknessResult) -> Figure:
    """Draw the distribution of the thickness that the road needs, and the thickness of the design."""
    figure, (axes,) = new_figure("Equivalent thickness that is needed")
    needed = result.road.needed
    if needed:
        edges = np.linspace(max(0, result.mean_in - 5 * result.sd_in), result.mean_in + 5 * result.sd_in, 101)
        trials = result.road.trials(result.seed)
        counts, _ = np.histogram(trials, edges)
        density = counts / len(trials) / np.diff(edges)
        axes.stairs(density, edges, fill=True, color=GREY, alpha=0.3, label="Monte Carlo, lognormal inputs")
        axes.plot(edges, needed.pdf(edges), color=BLUE, label="Beta distribution")
    axes.axvline(result.design_in, color=VERMILION, label=f"design, reliability {result.reliability:.4g}")
    axes.set(xlabel="Equivalent thickness, in", ylabel="Density, 1/in")
    legend(axes)
    return figure


def diffusion_figure(layers: Sequence[tuple[float, float]], symbol: str) -> Figure:
    """Draw how a line load has spread out below each layer. `symbol` is the unit of the layers' thicknesses."""
    figure, (axes,) = new_figure("Expected vertical stress under a line load")
    half_width = 3 * diffusion.equivalent_thickness(layers, 0)
    offsets = np.linspace(-half_width, half_width, 601)
    for index in range(len(layers)):
        thickness_above = diffusion.equivalent_thickness(layers[: index + 1], 0)
        stress = diffusion.vertical_stress(offsets, thickness_above, 0)
        axes.plot(offsets, stress, _dashes(index), color=colour(index), label=f"below layer {index + 1}")
    axes.set(xlabel=f"Distance from the load, {symbol}", ylabel=f"Stress for a unit of load, 1/{symbol}")
    legend(axes)
    return figure
