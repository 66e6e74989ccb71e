"""Figures of many specimens' lives."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from analysis.life.fit import Fit
from analysis.life.miner import MinerResult
from analysis.life.scatter import failed_cycles, reduced_variates
from analysis.life.sn import Group, Series, SnResult
from analysis.report.plots.style import BLUE, GREY, VERMILION, colour, legend, literal, log_axis, marker, new_figure
from analysis.report.sn import level_name, levels_text

MAX_PANELS = 12
_DASHES = (":", "-", "--", "-.")


def _specimens(axes: Axes, series: Series) -> None:
    for outcome, shape, face, label in (("failed", "o", BLUE, "Failed"), ("runout", ">", "white", "Ran out")):
        if lives := [life for life in series.simple if life.outcome == outcome]:
            points = [life.cycles for life in lives], [life.stresses[0] for life in lives]
            axes.plot(*points, shape, color=BLUE, markerfacecolor=face, markersize=4, alpha=0.75, label=label)


def _sn_panels(result: SnResult, title: str) -> tuple[Figure, list[tuple[Axes, Series]]]:
    shown = [series for series in result.series if series.levels][:MAX_PANELS]
    figure, panes = new_figure(title, result.simulated, max(1, len(shown)))
    for axes, series in zip(panes, shown, strict=False):
        _specimens(axes, series)
        stresses = [level.stresses[0] for level in series.levels]
        log_axis(axes, "x")
        if max(stresses) > 2.5 * min(stresses):
            log_axis(axes, "y")
        axes.set(xlabel="Cycles to fracture", ylabel=level_name(result), title=literal(series.name))
    return figure, list(zip(panes, shown, strict=False))


def sn_figure(result: SnResult) -> Figure:
    figure, panes = _sn_panels(result, "S-N-P lines")
    for axes, series in panes:
        if fit := series.fit:
            stress = np.geomspace(*fit.stress_range)
            low, high = (10 ** bound.clip(-1, 15) for bound in fit.confidence_bounds(stress))
            axes.fill_betweenx(stress, low, high, color=VERMILION, alpha=0.15, linewidth=0, label="Median, 95 %")
            for index, probability in enumerate(result.probabilities):
                cycles = 10 ** fit.log_life(stress, probability)
                axes.plot(cycles, stress, _DASHES[index % 4], color=VERMILION, label=f"{100 * probability:g} % failed")
        legend(axes)
    return figure


def level_curves_figure(result: SnResult) -> Figure:
    """Cowher and Kennedy's Fig. 25; or Warner and Hulsbos's model, if there is a fatigue limit."""
    model = result.limit_model
    figure, panes = _sn_panels(
        result, "S-N-P curves " + ("with a fatigue limit" if model else "from each level's own scatter")
    )
    for axes, series in panes:
        for index, probability in enumerate(result.probabilities):
            if model:
                stress = (model.limit.at(series.stress_min) + np.linspace(*model.interval_range)).tolist()
                points = [(10 ** model.log_life(one, series.stress_min, probability), one) for one in stress]
            else:
                points = [(life, level.stresses[0]) for level in series.levels if (life := level.life(probability))]
            axes.plot(
                *np.reshape(points, (-1, 2)).T,
                _DASHES[index % 4],
                color=VERMILION,
                label=f"{100 * probability:g} % failed",
            )
        if model:
            axes.axhline(model.limit.at(series.stress_min), color=GREY, linewidth=1, label="Fatigue limit")
        legend(axes)
    return figure


def _replicated(groups: Sequence[Group]) -> list[Group]:
    return [group for group in groups if group.statistics.failures > 1]


def probability_figure(result: SnResult) -> Figure:
    """Log life against the reduced normal variate, for each level and each sequence (their Appendices C and D)."""
    sets = []
    for series in result.series:
        rising = [group for group in series.sequences if group.stresses[0] < group.stresses[1]]
        falling = [group for group in series.sequences if group not in rising]
        kinds = (("levels", series.levels), ("increasing sequences", rising), ("decreasing sequences", falling))
        sets += [(f"{series.name}, {kind}", shown) for kind, groups in kinds if (shown := _replicated(groups))]
    figure, panes = new_figure("Probability plots", result.simulated, max(1, min(len(sets), MAX_PANELS)))
    ticks = [5, 10, 25, 50, 75, 90, 95]
    for axes, (name, groups) in zip(panes, sets, strict=False):
        for index, group in enumerate(groups):
            cycles = failed_cycles(group.specimens)
            variates, label = reduced_variates(len(cycles)), f"{levels_text(group.stresses)} {result.unit.symbol}"
            axes.plot(variates, cycles, marker(index), color=colour(index), markersize=4, label=label)
            axes.plot(
                variates[[0, -1]],
                [group.life(float(p)) or np.nan for p in special.ndtr(variates[[0, -1]])],
                color=colour(index),
                linewidth=1,
            )
        log_axis(axes, "y")
        axes.set_xticks(special.ndtri(np.array(ticks) / 100), map(str, ticks))
        axes.set(xlabel="Probability of failure (%)", ylabel="Cycles", title=literal(name))
        legend(axes, outside=True)
    return figure


def scatter_figure(result: SnResult) -> Figure:
    """Their Fig. 23, and its logarithmic twin."""
    figure, (plain, logs) = new_figure("Scatter against stress", result.simulated, 2)
    for index, series in enumerate(result.series):
        levels = [level for level in _replicated(series.levels) if level.statistics.sd]
        for axes, key in ((plain, "sd"), (logs, "log_sd")):
            points = [level.stresses[0] for level in levels], [getattr(level.statistics, key) for level in levels]
            axes.plot(*points, marker=marker(index), color=colour(index), label=literal(series.name))
    log_axis(plain, "y")
    plain.set(xlabel=level_name(result), ylabel="Standard deviation of N")
    logs.set(xlabel=level_name(result), ylabel="Standard deviation of log N", ylim=(0, None))
    legend(plain)
    return figure


def share_figure(result: SnResult) -> Figure:
    """Their Figs. 28 to 31: each pair of levels runs from the life at the lower, at 0 %, to that at the higher."""
    sets = [
        (series, kind, groups)
        for series in result.series
        for kind, rising in (("increasing", True), ("decreasing", False))
        if (
            groups := [
                g
                for g in series.sequences
                if len(g.stresses) == 2 and (g.stresses[0] < g.stresses[1]) == rising and g.statistics.failures
            ]
        )
    ]
    figure, panes = new_figure(
        "Life by share of cycles at the larger stress; lines are Miner's rule",
        result.simulated,
        max(1, min(len(sets), MAX_PANELS)),
    )
    for axes, (series, kind, groups) in zip(panes, sets, strict=False):
        simple = {level.stresses[0]: level.statistics.geometric_mean for level in series.levels}
        for index, group in enumerate(groups):
            label = f"{levels_text(group.stresses)} {result.unit.symbol}"
            axes.plot(
                100 * group.share_at_larger_stress,
                group.statistics.geometric_mean or np.nan,
                marker(index),
                color=colour(index),
                label=label,
            )
            lower, larger = (simple.get(stress) for stress in sorted(group.stresses))
            if lower and larger:
                share = np.linspace(0, 1, 101)
                axes.plot(100 * share, 1 / (share / larger + (1 - share) / lower), color=colour(index), linewidth=0.8)
        log_axis(axes, "y")
        axes.set(
            xlabel="Cycles at the larger stress (%)",
            ylabel="Mean life",
            title=literal(f"{series.name}, {kind}"),
            xlim=(0, 100),
        )
        legend(axes, outside=True)
    return figure


def cycle_ratio_figure(result: MinerResult) -> Figure:
    mixes = list(dict.fromkeys(sequence.mix for sequence in result.sequences))[:MAX_PANELS]
    figure, panes = new_figure("Cycle ratios at fracture", result.simulated, max(1, len(mixes)))
    for axes, mix in zip(panes, mixes, strict=False):
        sequences = [sequence for sequence in result.sequences if sequence.mix == mix]
        for index, sequence in enumerate(sequences):
            ratios = [damage.cycle_ratio for damage in sequence.specimens]
            axes.plot([index - 0.18] * len(ratios), ratios, ".", color=GREY, label=None if index else "Specimen")
            axes.plot([index] * 2, sequence.cycle_ratio_ci or [np.nan] * 2, color=BLUE)
            axes.plot(index, sequence.cycle_ratio, "o", color=BLUE, label=None if index else "Mean, 95 % limits")
        axes.axhline(sequences[0].expected_ratio, color=VERMILION, linestyle="--", label="If Miner's rule holds")
        axes.set_xticks(range(len(sequences)), [levels_text(sequence.stresses) for sequence in sequences], rotation=60)
        axes.set(xlabel=f"Stresses ({result.unit.symbol})", ylabel="Σ n/N", title=literal(mix), ylim=(0, None))
        legend(axes)
    return figure


def line_figure(title: str, level: str, points: np.ndarray, fit: Fit, factor: float, simulated: bool) -> Figure:
    """`points` has a row for each specimen: its level, its cycles and whether it failed. `factor` scales the levels."""
    figure, (axes,) = new_figure(title, simulated)
    for failed, shape, face, label in ((1, "o", BLUE, "Failed"), (0, ">", "white", "Ran out")):
        if len(own := points[points[:, 2] == failed]):
            axes.plot(own[:, 1], factor * own[:, 0], shape, color=BLUE, markerfacecolor=face, label=label)
    levels = np.geomspace(*fit.stress_range, 50)
    axes.plot(10 ** fit.log_life(levels), factor * levels, color=VERMILION, label=f"Median, exponent {fit.slope:.3f}")
    if fit.covariance:
        low, high = (10 ** np.clip(bound, -9, 15) for bound in fit.confidence_bounds(levels))
        axes.fill_betweenx(factor * levels, low, high, color=VERMILION, alpha=0.15, linewidth=0, label="95 % bounds")
    for name in "xy":
        log_axis(axes, name)
    axes.set(xlabel="Cycles", ylabel=level)
    legend(axes)
    return figure
