"""Figures of the lives of many specimens. Figure numbers are those of Cowher and Kennedy (1975).

As is usual for an S-N diagram, the cycles are on the horizontal axis, although they are the dependent variable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from analysis.life import miner
from analysis.life.fit import Fit
from analysis.life.lives import grouped
from analysis.life.scatter import failed_cycles, reduced_variates
from analysis.life.sn import Group, Series, SnResult
from analysis.report.plots.style import (
    BLUE,
    GREY,
    VERMILION,
    colour,
    has_one_given_axes,
    legend,
    literal,
    log_axis,
    marker,
    new_figure,
    refuse_overlay,
)
from analysis.report.sn import level_name, levels_text

MAX_PANELS = 12
_DASHES = (":", "-", "--", "-.")
_WIDEST_LINEAR_AXIS = 2.5  # the highest stress over the lowest; a wider range gets a logarithmic axis
_PROBABILITY_TICKS = (5, 10, 25, 50, 75, 90, 95)  # per cent


class _SeriesPlot(NamedTuple):
    """Where one series of an S-N figure is drawn, and how."""

    series: Series
    axes: Axes
    line_colour: str
    labels_its_lines: bool
    """Where several series share their axes, only the first one explains its lines in the legend."""

    def label(self, text: str) -> str | None:
        return text if self.labels_its_lines else None

    def draw_curve(self, cycles: np.ndarray, stresses: np.ndarray, index: int, probability: float) -> None:
        dashes = _DASHES[index % len(_DASHES)]
        label = self.label(f"{100 * probability:g} % failed")
        self.axes.plot(cycles, stresses, dashes, color=self.line_colour, label=label)


def _new_panels(title: str, simulated: bool, count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, but with at least one, and with at most `MAX_PANELS`."""
    return new_figure(title, simulated, max(1, min(count, MAX_PANELS)))


def _draw_specimens(axes: Axes, series: Series, point_colour: str, failed_label: str, runout_label: str) -> None:
    styles = (("failed", "o", point_colour, failed_label), ("runout", ">", "white", runout_label))
    for outcome, shape, face, label in styles:
        lives = [life for life in series.simple if life.outcome == outcome]
        if not lives:
            continue
        cycles = [life.cycles for life in lives]
        stresses = [life.stresses[0] for life in lives]
        axes.plot(
            cycles, stresses, shape, color=point_colour, markerfacecolor=face, markersize=4, alpha=0.75, label=label
        )


def _sn_plots(result: SnResult, title: str) -> tuple[Figure, list[_SeriesPlot]]:
    """Begin an S-N figure with the specimens of each series. Each series has a panel, unless the user gives one."""
    shown = [series for series in result.series if series.levels][:MAX_PANELS]
    shares_axes = has_one_given_axes() and len(shown) > 1
    figure, panels = _new_panels(title, result.simulated, 1 if shares_axes else len(shown))
    plots = []
    for index, series in enumerate(shown):
        name = literal(series.name)
        if shares_axes:
            axes = panels[0]
            _draw_specimens(axes, series, colour(index), name, f"{name}, ran out")
            plots.append(_SeriesPlot(series, axes, colour(index), labels_its_lines=index == 0))
        else:
            axes = panels[index]
            _draw_specimens(axes, series, BLUE, "Failed", "Ran out")
            axes.set_title(name)
            plots.append(_SeriesPlot(series, axes, VERMILION, labels_its_lines=True))
        log_axis(axes, "x")
        stresses = [level.stresses[0] for level in series.levels]
        if max(stresses) > _WIDEST_LINEAR_AXIS * min(stresses):
            log_axis(axes, "y")
        axes.set(xlabel="Cycles to fracture", ylabel=level_name(result))
    return figure, plots


def sn_figure(result: SnResult) -> Figure:
    """Draw each series' fitted line at each probability, with the confidence interval of its median."""
    figure, plots = _sn_plots(result, "S-N-P lines")
    for plot in plots:
        fit = plot.series.fit
        if fit:
            stresses = np.geomspace(*fit.stress_range)
            low, high = (10 ** log_life.clip(-1, 15) for log_life in fit.confidence_bounds(stresses))
            label = plot.label("Median, 95 %")
            plot.axes.fill_betweenx(stresses, low, high, color=plot.line_colour, alpha=0.15, linewidth=0, label=label)
            for index, probability in enumerate(result.probabilities):
                plot.draw_curve(10 ** fit.log_life(stresses, probability), stresses, index, probability)
        legend(plot.axes)
    return figure


def level_curves_figure(result: SnResult) -> Figure:
    """Draw S-N-P curves through each level's own lives (Fig. 25), or Warner and Hulsbos's with a fatigue limit."""
    model = result.limit_model
    title = "S-N-P curves with a fatigue limit" if model else "S-N-P curves from each level's own scatter"
    figure, plots = _sn_plots(result, title)
    for plot in plots:
        for index, probability in enumerate(result.probabilities):
            cycles, stresses = _level_curve(result, plot.series, probability)
            plot.draw_curve(cycles, stresses, index, probability)
        if model:
            limit = model.limit.at(plot.series.stress_min)
            plot.axes.axhline(limit, color=GREY, linewidth=1, label=plot.label("Fatigue limit"))
        legend(plot.axes)
    return figure


def _level_curve(result: SnResult, series: Series, probability: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the cycles and the stresses of one curve."""
    model = result.limit_model
    if model:
        stresses = model.limit.at(series.stress_min) + np.linspace(*model.interval_range)
        cycles = [10 ** model.log_life(stress, series.stress_min, probability) for stress in stresses.tolist()]
        return np.array(cycles), stresses
    levels = [level for level in series.levels if level.life(probability)]
    return np.array([level.life(probability) for level in levels]), np.array([level.stresses[0] for level in levels])


def _replicated(groups: Sequence[Group]) -> list[Group]:
    return [group for group in groups if group.statistics.failures > 1]


def _increases(sequence: Group) -> bool:
    return sequence.stresses[0] < sequence.stresses[1]


def _group_label(group: Group, result: SnResult) -> str:
    return f"{levels_text(group.stresses)} {result.unit.symbol}"


def probability_figure(result: SnResult) -> Figure:
    """Draw log life on normal probability paper, for each level and each sequence (Appendices C and D)."""
    titled_groups = []
    for series in result.series:
        kinds = {
            "levels": series.levels,
            "increasing sequences": [group for group in series.sequences if _increases(group)],
            "decreasing sequences": [group for group in series.sequences if not _increases(group)],
        }
        for kind, groups in kinds.items():
            if _replicated(groups):
                titled_groups.append((f"{series.name}, {kind}", _replicated(groups)))
    figure, panels = _new_panels("Probability plots", result.simulated, len(titled_groups))
    for axes, (title, groups) in zip(panels, titled_groups, strict=False):
        for index, group in enumerate(groups):
            cycles = failed_cycles(group.specimens)
            variates = reduced_variates(len(cycles))
            label = _group_label(group, result)
            axes.plot(variates, cycles, marker(index), color=colour(index), markersize=4, label=label)
            line_ends = variates[[0, -1]]
            lives_at_ends = [group.life(float(probability)) or np.nan for probability in special.ndtr(line_ends)]
            axes.plot(line_ends, lives_at_ends, color=colour(index), linewidth=1)
        log_axis(axes, "y")
        axes.set_xticks(special.ndtri(np.array(_PROBABILITY_TICKS) / 100), map(str, _PROBABILITY_TICKS))
        axes.set(xlabel="Probability of failure (%)", ylabel="Cycles", title=literal(title))
        legend(axes, outside=True)
    return figure


def scatter_figure(result: SnResult) -> Figure:
    """Draw the standard deviation of life against stress (Fig. 23), and that of log life beside it."""
    figure, (of_life, of_log_life) = new_figure("Scatter against stress", result.simulated, 2)
    for index, series in enumerate(result.series):
        levels = [level for level in _replicated(series.levels) if level.statistics.sd]
        stresses = [level.stresses[0] for level in levels]
        for axes, statistic in ((of_life, "sd"), (of_log_life, "log_sd")):
            deviations = [getattr(level.statistics, statistic) for level in levels]
            axes.plot(stresses, deviations, marker=marker(index), color=colour(index), label=literal(series.name))
    log_axis(of_life, "y")
    of_life.set(xlabel=level_name(result), ylabel="Standard deviation of N")
    of_log_life.set(xlabel=level_name(result), ylabel="Standard deviation of log N", ylim=(0, None))
    legend(of_life)
    return figure


def share_figure(result: SnResult) -> Figure:
    """Draw the mean life of two-level tests against their share of cycles at the larger stress (Figs. 28 to 31).

    The line of Miner's rule runs from the life at the lower stress, at 0 %, to that at the larger stress, at 100 %.
    """
    contents = []
    for series in result.series:
        two_level = [group for group in series.sequences if len(group.stresses) == 2 and group.statistics.failures]
        increasing = [group for group in two_level if _increases(group)]
        decreasing = [group for group in two_level if not _increases(group)]
        if increasing:
            contents.append((series, "increasing", increasing))
        if decreasing:
            contents.append((series, "decreasing", decreasing))
    title = "Life by share of cycles at the larger stress; lines are Miner's rule"
    figure, panels = _new_panels(title, result.simulated, len(contents))
    for axes, (series, kind, groups) in zip(panels, contents, strict=False):
        simple_lives = {level.stresses[0]: level.statistics.geometric_mean for level in series.levels}
        for index, group in enumerate(groups):
            mean_life = group.statistics.geometric_mean or np.nan
            label = _group_label(group, result)
            axes.plot(100 * group.share_at_larger_stress, mean_life, marker(index), color=colour(index), label=label)
            life_at_lower = simple_lives.get(min(group.stresses))
            life_at_larger = simple_lives.get(max(group.stresses))
            if life_at_lower and life_at_larger:
                share = np.linspace(0, 1, 101)
                by_miner = 1 / (share / life_at_larger + (1 - share) / life_at_lower)
                axes.plot(100 * share, by_miner, color=colour(index), linewidth=0.8)
        log_axis(axes, "y")
        axes.set(
            xlabel="Cycles at the larger stress (%)",
            ylabel="Mean life",
            title=literal(f"{series.name}, {kind}"),
            xlim=(0, 100),
        )
        legend(axes, outside=True)
    return figure


def cycle_ratio_figure(result: miner.MinerResult) -> Figure:
    """Draw the cycle ratios of each sequence of levels. Each series has a panel, unless the user gives one."""
    by_series = grouped(result.sequences, lambda sequence: sequence.mix)
    shares_axes = has_one_given_axes() and len(by_series) > 1
    figure, panels = _new_panels("Cycle ratios at fracture", result.simulated, 1 if shares_axes else len(by_series))
    refuse_overlay()
    if shares_axes:
        _draw_cycle_ratios(panels[0], result.sequences, result.unit.symbol)
        return figure
    for axes, (name, sequences) in zip(panels, by_series.items(), strict=False):
        _draw_cycle_ratios(axes, sequences, result.unit.symbol)
        axes.set_title(literal(name))
    return figure


def _draw_cycle_ratios(axes: Axes, sequences: Sequence[miner.Sequence], unit_symbol: str) -> None:
    for place, sequence in enumerate(sequences):
        is_first = place == 0
        ratios = [damage.cycle_ratio for damage in sequence.specimens]
        beside_the_mean = np.full(len(ratios), place - 0.18)
        axes.plot(beside_the_mean, ratios, ".", color=GREY, label="Specimen" if is_first else None)
        axes.plot([place, place], sequence.cycle_ratio_ci or [np.nan, np.nan], color=BLUE)
        axes.plot(
            place, sequence.cycle_ratio, "o", color=BLUE, label="Mean, 95 % confidence interval" if is_first else None
        )
    label = "If Miner's rule holds"
    if len({sequence.mix for sequence in sequences}) == 1:
        axes.axhline(sequences[0].expected_ratio, color=VERMILION, linestyle="--", label=label)
        names = [levels_text(sequence.stresses) for sequence in sequences]
    else:
        expected = [sequence.expected_ratio for sequence in sequences]
        axes.plot(expected, drawstyle="steps-mid", color=VERMILION, linestyle="--", label=label)
        names = [f"{literal(sequence.mix)}: {levels_text(sequence.stresses)}" for sequence in sequences]
    axes.set_xticks(range(len(sequences)), names, rotation=60)
    axes.set(xlabel=f"Stresses ({unit_symbol})", ylabel="Σ n/N", ylim=(0, None))
    legend(axes)


def line_figure(title: str, level: str, points: np.ndarray, fit: Fit, factor: float, simulated: bool) -> Figure:
    """Draw a method's fatigue line through its specimens.

    `points` has a row for each specimen: its level, its cycles and whether it failed. `factor` converts the levels to
    the unit of their axis, and `level` is the label of that axis.
    """
    figure, (axes,) = new_figure(title, simulated)
    levels, cycles, failed = points.T
    for chosen, shape, face, label in ((failed == 1, "o", BLUE, "Failed"), (failed == 0, ">", "white", "Ran out")):
        if chosen.any():
            axes.plot(cycles[chosen], factor * levels[chosen], shape, color=BLUE, markerfacecolor=face, label=label)
    line_levels = np.geomspace(*fit.stress_range, 50)
    heights = factor * line_levels
    axes.plot(10 ** fit.log_life(line_levels), heights, color=VERMILION, label=f"Median, exponent {fit.slope:.3f}")
    if fit.covariance:
        low, high = (10 ** np.clip(log_life, -9, 15) for log_life in fit.confidence_bounds(line_levels))
        axes.fill_betweenx(
            heights, low, high, color=VERMILION, alpha=0.15, linewidth=0, label="95 % confidence interval"
        )
    log_axis(axes, "x")
    log_axis(axes, "y")
    axes.set(xlabel="Cycles", ylabel=level)
    legend(axes)
    return figure
