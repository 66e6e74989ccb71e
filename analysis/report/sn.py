"""Builds the tables for the statistics of fatigue lives.

A *series* is the specimens of one mix under the same conditions. Within it, a *level* is the specimens that had one
constant stress, and a *sequence* is those that had the same stresses one after another. The S-N line gives log life N
against log stress S. An S-N-P table gives the life for several probabilities of failure P.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from analysis.life.checks import SIGNIFICANCE
from analysis.life.conditions import CONDITIONS, STRESS_RATIO
from analysis.life.fatigue_limit import LimitModel
from analysis.life.fit import Fit
from analysis.life.sn import Group, Series, SnResult
from analysis.report.text_table import (
    TextTable,
    between,
    computed_rows,
    fixed,
    life_interval,
    p_value,
    rounded,
    titled,
)
from analysis.units import figure

_STATISTICS = ("Failed", "Unbroken", "Mean N", "Geom. mean", "95 % CI", "Mean log N", "SD log N", "Prob. slope")
_MAX_LEVELS = 30  # An S-N-P table has at most this many rows. If there are more levels, it skips some evenly.
_ENDLESS_LIFE = 1e30  # A life of more cycles than this is shown as "no damage".


def sn_tables(result: SnResult) -> Iterator[TextTable]:
    """Yield the tables of each series, and then those that concern all series."""
    for series in result.series:
        if series.levels:
            yield _levels_table(series, result)
            if series.fit:
                yield _line_table(series, series.fit, result)
            yield _snp_table(series, result)
        if series.sequences:
            yield _sequences_table(series, result)
    if result.limit_model:
        yield _limit_model_table(result.limit_model, result.unit.symbol)
    if result.spectrum_lives:
        yield _spectrum_table(result)
    if result.lognormality:
        yield _lognormality_table(result)
    if result.comparisons:
        yield _comparisons_table(result)


def levels_text(stresses: Sequence[float]) -> str:
    """Return the stresses of a level or a sequence, such as `16-32`."""
    return "-".join(f"{stress:g}" for stress in stresses)


def level_name(result: SnResult) -> str:
    """Return the header for the levels, such as `Stress range (MPa)`."""
    name = _quantity_name(result)
    if result.measure in ("amplitude", "range"):
        name += f" {result.measure}"
    return f"{name} ({result.unit.symbol})"


def conditions_text(series: Series) -> str:
    """Return the conditions of a series. Of those that are unknown, only the stress ratio is left out."""
    texts = []
    for condition in CONDITIONS:
        value = series.conditions[condition.name]
        if value is not None or condition != STRESS_RATIO:
            texts.append(condition.text(value))
    return ", ".join(texts)


def _quantity_name(result: SnResult) -> str:
    return {"strain": "Strain", "force": "Load"}.get(result.unit.kind, "Stress")


def _series_title(series: Series, title: str) -> str:
    if series.name == "all":
        return title[0].upper() + title[1:]
    return f"{series.name}: {title}"


def _signed(value: float) -> str:
    """Return a coefficient as it follows another term of a formula, such as `- 3.8100`."""
    sign = "-" if value < 0 else "+"
    return f"{sign} {abs(value):.4f}"


def _in_cycles(log_lives: Sequence[Any] | None) -> str:
    """Return an interval of log N in cycles, or a dash if it is unknown."""
    if log_lives is None or not np.isfinite(log_lives[0]):
        return "–"
    return life_interval(log_lives)


def _first_release_level(result: SnResult, levels: Sequence[Group]) -> dict[str, list[str]]:
    """Repeat the levels for exports under the first release's header, which did not say 'amplitude' or 'range'."""
    header = f"{_quantity_name(result)} ({result.unit.symbol})"
    if header == level_name(result):
        return {}
    return {header: [levels_text(level.stresses) for level in levels]}


def _first_release_statistics(groups: Sequence[Group]) -> dict[str, list[str]]:
    """Return two columns for exports. The first release said 'Ran out', and gave its '95 % limits' as logarithms."""
    return {
        "Ran out": [str(group.statistics.runouts) for group in groups],
        "95 % limits of log N": [between(group.statistics.log_mean_ci, 4) for group in groups],
    }


def _statistics_row(group: Group) -> list[str]:
    statistics = group.statistics
    return [
        levels_text(group.stresses),
        str(statistics.failures),
        str(statistics.runouts),
        rounded(statistics.mean, 4),
        rounded(statistics.geometric_mean, 4),
        _in_cycles(statistics.log_mean_ci),
        fixed(statistics.log_mean, 4),
        fixed(statistics.log_sd, 4),
        fixed(statistics.probability_slope, 4),
    ]


def _levels_table(series: Series, result: SnResult) -> TextTable:
    return TextTable(
        title=titled(_series_title(series, "life by level"), series.simulated),
        headers=(level_name(result), *_STATISTICS),
        rows=[_statistics_row(level) for level in series.levels],
        caption=f"Conditions: {conditions_text(series)}.",
        text_columns=0,
        export_columns=_first_release_statistics(series.levels) | _first_release_level(result, series.levels),
    )


def _sequences_table(series: Series, result: SnResult) -> TextTable:
    return TextTable(
        title=titled(_series_title(series, "life by sequence"), series.simulated),
        headers=(f"Sequence ({result.unit.symbol})", *_STATISTICS, "% at larger"),
        rows=[[*_statistics_row(group), fixed(100 * group.share_at_larger_stress, 1)] for group in series.sequences],
        export_columns=_first_release_statistics(series.sequences),
    )


def _line_table(series: Series, fit: Fit, result: SnResult) -> TextTable:
    equation = f"log N = {fit.intercept:.4f} {_signed(fit.slope)} log S"
    scatter = fixed(fit.log_sd, 4)
    if fit.widening > 1:
        scatter += f"; {fixed(fit.corrected_log_sd, 4)} allowing for the few failures, as the lives below do"
    rows = [
        ("Line", f"{equation} ({fit.distribution}, {fit.method}, {fit.specimens} specimens)"),
        ("SD of log N", scatter),
        ("Slope, 95 %", between(fit.slope_ci, 3)),
    ]
    test = series.lack_of_fit
    if test:
        verdict = "the line does not fit" if test.p < SIGNIFICANCE else "no sign of curvature"
        rows.append(("Lack of fit", f"{test.method} {test.statistic:.2f}, p {p_value(test.p)}: {verdict}"))
    endurance = series.endurance
    if endurance:
        interval = " to ".join(figure(end) if end else "unbounded" for end in (endurance.low, endurance.high))
        text = f"{figure(endurance.stress)} {result.unit.symbol} ({interval})"
        if endurance.extrapolated:
            text += ", extrapolated"
        rows.append(("A million cycles at", text))
    return TextTable(_series_title(series, "S-N line"), (), computed_rows(rows))


def _snp_table(series: Series, result: SnResult) -> TextTable:
    fit = series.fit
    percents = [f"{100 * probability:g}%" for probability in result.probabilities]
    headers = [level_name(result)]
    headers += [f"Level {percent}" for percent in percents]
    if fit:
        headers += [f"Line {percent}" for percent in percents]
        headers += ["Median, 95 %", "Next test, 95 %"]

    step = 1 + len(series.levels) // _MAX_LEVELS
    levels = series.levels[::step]
    rows = []
    for level in levels:
        stress = level.stresses[0]
        row = [f"{stress:g}"]
        row += [rounded(level.life(probability)) for probability in result.probabilities]
        if fit:
            row += [rounded(10 ** float(fit.log_life(stress, probability))) for probability in result.probabilities]
            row.append(_in_cycles(fit.confidence_bounds(stress)))
            row.append(_in_cycles(fit.prediction_bounds(stress)))
        rows.append(row)
    return TextTable(
        title=_series_title(series, "S-N-P"),
        headers=headers,
        rows=rows,
        caption="Cycles by which that share has failed: from each level's own probability plot, and from the line.",
        text_columns=0,
        export_columns=_first_release_level(result, levels),
    )


def _limit_model_table(model: LimitModel, unit: str) -> TextTable:
    pairs = zip(model.limit.minimums, model.limit.limits, strict=True)
    limits = ", ".join(f"{limit:g} at minimum {minimum:g}" for minimum, limit in pairs)
    lowest, highest = model.interval_range
    rows = [
        ("R", f"stress less the fatigue limit, which is {limits} {unit}"),
        ("Mean of log N", f"{model.mean[0]:.4f}/R {_signed(model.mean[1])} {_signed(model.mean[2])} R"),
        ("SD of log N", f"{model.deviation[0]:.4f} {_signed(model.deviation[1])} R"),
        ("Holds for", f"R from {lowest:g} to {highest:g}; fitted to {model.specimens} specimens"),
    ]
    return TextTable("S-N-P model with a fatigue limit", (), computed_rows(rows))


def _spectrum_table(result: SnResult) -> TextTable:
    headers = ("Series", *(f"{100 * probability:g} % failed" for probability in result.probabilities))
    rows = []
    for name, lives in result.spectrum_lives.items():
        cells = [rounded(life) if life < _ENDLESS_LIFE else "no damage" for life in lives]
        rows.append([name, *cells])
    total = sum(result.spectrum.values())
    shares = [f"{share / total:.1%} at {stress:g} {result.unit.symbol}" for stress, share in result.spectrum.items()]
    return TextTable("Life under the spectrum", headers, rows, caption=f"{', '.join(shares)}.")


def _lognormality_table(result: SnResult) -> TextTable:
    headers = ("Lives", "Specimens", "Bins", "Chi-squared", "p", "Anderson-Darling", "p")
    rows = [
        [
            test.name,
            str(test.specimens),
            str(test.bins),
            fixed(test.chi_squared, 2),
            p_value(test.chi_squared_p),
            fixed(test.anderson_darling, 3),
            p_value(test.anderson_darling_p),
        ]
        for test in result.lognormality
    ]
    caption = "A p below 0.05 says no. Anderson and Darling's is the stronger test."
    return TextTable("Are the lives lognormal?", headers, rows, caption)


def _comparisons_table(result: SnResult) -> TextTable:
    headers = ("Series", "Against", f"At ({result.unit.symbol})", "Life ratio", "95 % CI", "p")
    rows = [
        [
            comparison.first,
            comparison.second,
            figure(comparison.stress, 3),
            figure(comparison.life_ratio, 3),
            between(comparison.life_ratio_ci, 2),
            p_value(comparison.p),
        ]
        for comparison in result.comparisons
    ]
    return TextTable("Do the lines differ?", headers, rows, "A p below 0.05 says yes.", text_columns=2)
