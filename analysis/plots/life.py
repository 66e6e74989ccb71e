"""Figures of many specimens' lives."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.life.sn import Series, SnResult
from analysis.plots.style import colour, literal, log_axis, marker, new_figure


def sn_figure(result: SnResult) -> Figure:
    figure, (axes,) = new_figure("Fatigue life", result.simulated)
    for index, series in enumerate(result.series):
        _specimens(axes, series, index)
        if series.fit:
            stress = np.geomspace(*series.fit.stress_range)
            axes.plot(10 ** series.fit.log_life(stress), stress, color=colour(index))
    log_axis(axes, "x")
    log_axis(axes, "y", dense=True)
    axes.set(xlabel="Cycles to fracture", ylabel=f"Stress ({result.unit.symbol})")
    axes.legend(frameon=False)
    return figure


def _specimens(axes: Axes, series: Series, index: int) -> None:
    for outcome, shape, label in (
        ("failed", marker(index), series.name),
        ("runout", ">", f"{series.name}, run-out"),
    ):
        lives = [life for life in series.simple if life.outcome == outcome]
        if lives:
            axes.plot(
                [life.cycles for life in lives],
                [life.stresses[0] for life in lives],
                shape,
                color=colour(index),
                markerfacecolor=colour(index) if outcome == "failed" else "white",
                markersize=5,
                alpha=0.8,
                label=literal(label),
            )
