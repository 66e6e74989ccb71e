"""Figures of a pavement's reliability."""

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


def reliability_figure(result: StrengthResult) -> Figure:
    """Lee, Kim and Yun's Fig. 8."""
    pavement = result.pavement
    figure, panes = new_figure("Reliability against mean strength", pavement.simulated, 2, height=3.8)
    unit, target = pavement.display.unit("stress"), pavement.reliability
    top = 1.3 * max(max(one.layer.strength.mean, one.critical_strength(True) or 0) for one in result.layers)
    means = np.linspace(top / 100, top, 100)
    for axes, constant_cv in zip(panes, (True, False), strict=True):
        for index, one in enumerate(result.layers):
            curve = [1 - one.with_mean(mean, constant_cv) for mean in means]
            name = literal(one.layer.name)
            axes.plot(unit.from_base(means), curve, _DASHES[index % 4], color=colour(index), label=name)
            axes.plot(unit.from_base(one.layer.strength.mean), 1 - one.failure_probability, "o", color=colour(index))
        axes.axhline(target, color=GREY, linewidth=1, label=f"target, {target:g}")
        axes.plot([], [], "o", color=GREY, label="as it is")
        low = max(0, 1 - max(10 * (1 - target), *(1.2 * one.failure_probability for one in result.layers)))
        axes.set(xlabel=f"Mean ITS, {unit.symbol}", ylabel="Reliability", ylim=(low, 1 + (1 - low) / 30))
        axes.set_title("Constant coefficient of variation" if constant_cv else "Constant deviation", fontsize=10)
    legend(panes[1], outside=True)
    return figure


def overlap_figure(result: StrengthResult) -> Figure:
    figure, panes = new_figure("Stress and strength", result.pavement.simulated, len(result.layers), 3, 2.6)
    unit = result.pavement.display.unit("stress")
    for axes, one in zip(panes, result.layers, strict=True):
        strength = one.layer.tensile_strength
        top = max(strength.mean + 3 * strength.sd, one.stress.mean + 4 * one.stress.sd) * 1.05
        for name, spread, shade in (("stress", one.stress, VERMILION), ("strength", strength.spread(), BLUE)):
            shares, edges = np.histogram(spread.values, 120, (0, top), weights=spread.weights)
            axes.stairs(shares / shares.max(), unit.from_base(edges), fill=True, alpha=0.55, color=shade, label=name)
        axes.set(xlabel=unit.symbol, yticks=[])
        axes.set_title(literal(one.layer.name), fontsize=10)
    panes[0].set_ylabel("Density, scaled to its peak")
    legend(panes[-1])
    return figure


def fits_figure(result: StrengthResult) -> Figure:
    pavement = result.pavement
    figure, panes = new_figure("Fitted distributions", pavement.simulated, len(pavement.fits))
    for axes, one in zip(panes, pavement.fits, strict=True):
        unit, values = pavement.display.unit(one.kind), np.sort(one.values)
        grid = np.linspace(max(0, values[0] - values.std() / 2), values[-1] + values.std() / 2, 200)
        every = slice(None, None, max(1, len(values) // 300))
        shares = (np.arange(len(values)) + 0.5) / len(values)
        axes.plot(unit.from_base(values[every]), shares[every], ".", color=GREY, label="measured")
        for index, candidate in enumerate(one.candidates):
            name = candidate.variable.family + ", used" * (candidate is one.chosen)
            axes.plot(unit.from_base(grid), candidate.variable.below(grid), _DASHES[index], c=colour(index), label=name)
        axes.set(xlabel=f"{literal(one.name)}, {unit.symbol}", ylabel="Share below")
        legend(axes)
    return figure


def rutting_figure(result: StrengthResult) -> Figure:
    found = [(one, one.layer.rutting) for one in result.layers if one.layer.rutting]
    figure, panes = new_figure("Strength against rutting", result.pavement.simulated, len(found))
    unit = result.pavement.display.unit("stress")
    for axes, (one, rutting) in zip(panes, found, strict=True):
        groups = [unit.from_base(values) for values in rutting.strengths.values()]
        for place, values in enumerate(groups):
            axes.plot(np.full(len(values[:300]), place), values[:300], "o", color=GREY, alpha=0.4)
        axes.plot([values.mean() for values in groups], "s-", color=BLUE, label="mean")
        if critical := one.critical_strength(True):
            axes.axhline(unit.from_base(critical), color=VERMILION, linestyle="--", label="critical mean")
        axes.set_xticks(range(len(groups)), map(literal, rutting.strengths))
        axes.set(xlabel=f"Rutting class, {literal(one.layer.name)}", ylabel=f"ITS, {unit.symbol}")
        legend(axes)
    return figure


def fatigue_figure(result: StrengthResult) -> Figure:
    figure, (axes,) = new_figure("Fatigue failure against traffic", result.pavement.simulated)
    for index, one in enumerate(result.layers):
        if worn := one.fatigue:
            asked = np.array(worn.given.passes)
            passes = np.geomspace(min([worn.passes(0.001), *asked]), max([worn.passes(0.999), *asked]), 400)
            name = f"{literal(one.layer.name)}, shift factor {worn.given.shift_factor:g}"
            axes.plot(passes, worn.failure_probability(passes), _DASHES[index % 4], color=colour(index), label=name)
            axes.plot(asked, worn.failure_probability(asked), "o", color=colour(index))
    log_axis(axes, "x")
    axes.set(xlabel="Axle passes", ylabel="Probability of fatigue failure")
    legend(axes)
    return figure


def _wearing_course(road: Road, reliability: float, **change: float) -> float:
    try:
        changed = replace(road, **change)  # type: ignore[arg-type]
    except InputError:
        return np.nan
    return changed.wearing_course(changed.design(reliability))


def sensitivity_figure(result: ThicknessResult) -> Figure:
    """Bourdeau's Fig. 3."""
    figure, panes = new_figure("Wearing course against the scatter of the inputs", panels=2, height=3.8)
    road = result.road
    covs = np.linspace(0, max(0.5, road.cbr_cov, road.axles_cov), 26)
    panes[1].sharey(panes[0])
    for axes, key, name in zip(panes, ("cbr_cov", "axles_cov"), ("CBR", "traffic"), strict=True):
        for index, reliability in enumerate((0.99, 0.95, 0.9, 0.8)):
            courses = [_wearing_course(road, reliability, **{key: cov}) for cov in covs]
            axes.plot(covs, courses, _DASHES[index], color=colour(index), label=f"reliability {reliability:g}")
        axes.plot(getattr(road, key), result.wearing_course_in, "o", color="black", label="this design")
        axes.set(xlabel=f"Coefficient of variation of the {name}", ylabel="Wearing course, in")
    legend(panes[0])
    return figure


def needed_figure(result: ThicknessResult) -> Figure:
    figure, (axes,) = new_figure("Equivalent thickness that is needed")
    if needed := result.road.needed:
        edges = np.linspace(max(0, result.mean_in - 5 * result.sd_in), result.mean_in + 5 * result.sd_in, 101)
        drawn = result.road.trials(result.seed)
        density = np.histogram(drawn, edges)[0] / len(drawn) / np.diff(edges)
        axes.stairs(density, edges, fill=True, color=GREY, alpha=0.3, label="Monte Carlo, lognormal inputs")
        axes.plot(edges, needed.pdf(edges), color=BLUE, label="Beta distribution")
    axes.axvline(result.design_in, color=VERMILION, label=f"design, reliability {result.reliability:.4g}")
    axes.set(xlabel="Equivalent thickness, in", ylabel="Density, 1/in")
    legend(axes)
    return figure


def diffusion_figure(layers: Sequence[tuple[float, float]], symbol: str) -> Figure:
    figure, (axes,) = new_figure("Expected vertical stress under a line load")
    reach = 3 * diffusion.equivalent_thickness(layers, 0)
    offsets = np.linspace(-reach, reach, 601)
    for count in range(1, len(layers) + 1):
        stress = diffusion.vertical_stress(offsets, diffusion.equivalent_thickness(layers[:count], 0), 0)
        axes.plot(offsets, stress, _DASHES[(count - 1) % 4], color=colour(count - 1), label=f"below layer {count}")
    axes.set(xlabel=f"Distance from the load, {symbol}", ylabel=f"Stress for a unit of load, 1/{symbol}")
    legend(axes)
    return figure
