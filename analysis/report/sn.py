"""Life statistics as sheets."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.life.checks import SIGNIFICANCE
from analysis.life.conditions import CONDITIONS, STRESS_RATIO
from analysis.life.fit import Fit
from analysis.life.sn import Group, Series, SnResult
from analysis.report.text_table import TextTable, between, computed_rows, fixed, p_value, rounded, titled
from analysis.units import figure

_STATISTICS = ("Failed", "Unbroken", "Mean N", "Geom. mean", "95 % limits", "Mean log N", "SD log N", "Prob. slope")
_MAX_LEVELS = 30


def levels_text(stresses: Sequence[float]) -> str:
    return "-".join(f"{stress:g}" for stress in stresses)


def _quantity_name(result: SnResult) -> str:
    return {"strain": "Strain", "force": "Load"}.get(result.unit.kind, "Stress")


def level_name(result: SnResult) -> str:
    name = _quantity_name(result)
    if result.measure in ("amplitude", "range"):
        name += f" {result.measure}"
    return f"{name} ({result.unit.symbol})"


def _first_release_level(result: SnResult, levels: Sequence[Group]) -> dict[str, list[str]]:
    """Repeat the levels under the first release's header, which did not say 'amplitude' or 'range'."""
    header = f"{_quantity_name(result)} ({result.unit.symbol})"
    if header == level_name(result):
        return {}
    return {header: [levels_text(level.stresses) for level in levels]}


def _first_release_statistics(groups: Sequence[Group]) -> dict[str, list[str]]:
    """The first release called 'Unbroken' 'Ran out', and gave its '95 % limits' as logarithms."""
    return {
        "Ran out": [str(group.statistics.runouts) for group in groups],
        "95 % limits of log N": [between(group.statistics.log_mean_ci, 4) for group in groups],
    }


def _of(series: Series, title: str) -> str:
    return title[0].upper() + title[1:] if series.name == "all" else f"{series.name}: {title}"


def _term(value: float, symbol: str) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.4f}{symbol}"


def _in_cycles(logs: Sequence[float | np.ndarray] | None) -> str:
    known = logs is not None and np.isfinite(logs[0])
    return " to ".join(rounded(10 ** min(float(log), 99)) for log in logs or ()) if known else "–"


def conditions_text(series: Series) -> str:
    known = series.conditions
    return ", ".join(
        one.text(known[one.name]) for one in CONDITIONS if one != STRESS_RATIO or known[one.name] is not None
    )


def _statistics(group: Group) -> list[str]:
    found = group.statistics
    return [
        levels_text(group.stresses),
        str(found.failures),
        str(found.runouts),
        rounded(found.mean, 4),
        rounded(found.geometric_mean, 4),
        _in_cycles(found.log_mean_ci),
        fixed(found.log_mean, 4),
        fixed(found.log_sd, 4),
        fixed(found.probability_slope, 4),
    ]


def _line_table(series: Series, fit: Fit, result: SnResult) -> TextTable:
    corrected = f"; {fixed(fit.corrected_log_sd, 4)} allowing for the few failures, as the lives below do" * (
        fit.widening > 1
    )
    rows = [
        (
            "Line",
            f"log N = {fit.intercept:.4f} {_term(fit.slope, ' log S')} ({fit.distribution}, {fit.method}, "
            f"{fit.specimens} specimens)",
        ),
        ("SD of log N", fixed(fit.log_sd, 4) + corrected),
        ("Slope, 95 %", between(fit.slope_ci, 3)),
    ]
    if misfit := series.lack_of_fit:
        verdict = "the line does not fit" if misfit.p < SIGNIFICANCE else "no sign of curvature"
        rows.append(("Lack of fit", f"{misfit.method} {misfit.statistic:.2f}, p {p_value(misfit.p)}: {verdict}"))
    if million := series.endurance:
        bounds = " to ".join(figure(bound) if bound else "unbounded" for bound in (million.low, million.high))
        rows.append(
            (
                "A million cycles at",
                f"{figure(million.stress)} {result.unit.symbol} ({bounds}){', extrapolated' * million.extrapolated}",
            )
        )
    return TextTable(_of(series, "S-N line"), (), computed_rows(rows))


def _curves_table(series: Series, result: SnResult) -> TextTable:
    fit, rows = series.fit, []
    levels = series.levels[:: 1 + len(series.levels) // _MAX_LEVELS]
    for level in levels:
        stress = level.stresses[0]
        rows.append([f"{stress:g}", *(rounded(level.life(probability)) for probability in result.probabilities)])
        if fit:
            rows[-1] += [
                *(rounded(10 ** float(fit.log_life(stress, p))) for p in result.probabilities),
                *map(_in_cycles, (fit.confidence_bounds(stress), fit.prediction_bounds(stress))),
            ]
    percents = [f"{100 * probability:g}%" for probability in result.probabilities]
    headers = [level_name(result), *(f"Level {text}" for text in percents)]
    headers += [*(f"Line {text}" for text in percents), "Median, 95 %", "Next test, 95 %"] if fit else []
    caption = "Cycles by which that share has failed: from each level's own probability plot, and from the line."
    return TextTable(_of(series, "S-N-P"), headers, rows, caption, 0, _first_release_level(result, levels))


def _series_tables(series: Series, result: SnResult) -> Iterator[TextTable]:
    if series.levels:
        title = titled(_of(series, "life by level"), series.simulated)
        rows, caption = [_statistics(level) for level in series.levels], f"Conditions: {conditions_text(series)}."
        earlier = _first_release_statistics(series.levels) | _first_release_level(result, series.levels)
        yield TextTable(
            title, (level_name(result), *_STATISTICS), rows, caption, text_columns=0, export_columns=earlier
        )
        if series.fit:
            yield _line_table(series, series.fit, result)
        yield _curves_table(series, result)
    if series.sequences:
        rows = [[*_statistics(group), fixed(100 * group.share_at_larger_stress, 1)] for group in series.sequences]
        headers = (f"Sequence ({result.unit.symbol})", *_STATISTICS, "% at larger")
        title = titled(_of(series, "life by sequence"), series.simulated)
        yield TextTable(title, headers, rows, export_columns=_first_release_statistics(series.sequences))


def sn_tables(result: SnResult) -> Iterator[TextTable]:
    for series in result.series:
        yield from _series_tables(series, result)
    if model := result.limit_model:
        limits = ", ".join(
            f"{limit:g} at minimum {minimum:g}"
            for minimum, limit in zip(model.limit.minimums, model.limit.limits, strict=True)
        )
        facts = [
            ("R", f"stress less the fatigue limit, which is {limits} {result.unit.symbol}"),
            ("Mean of log N", f"{model.mean[0]:.4f}/R {_term(model.mean[1], '')} {_term(model.mean[2], ' R')}"),
            ("SD of log N", f"{model.deviation[0]:.4f} {_term(model.deviation[1], ' R')}"),
            (
                "Holds for",
                f"R from {model.interval_range[0]:g} to {model.interval_range[1]:g}; "
                f"fitted to {model.specimens} specimens",
            ),
        ]
        yield TextTable("S-N-P model with a fatigue limit", (), computed_rows(facts))
    if result.spectrum_lives:
        total = sum(result.spectrum.values())
        shares = ", ".join(
            f"{share / total:.1%} at {stress:g} {result.unit.symbol}" for stress, share in result.spectrum.items()
        )
        rows = [
            [name, *(rounded(life) if life < 1e30 else "no damage" for life in lives)]
            for name, lives in result.spectrum_lives.items()
        ]
        yield TextTable(
            "Life under the spectrum",
            ("Series", *(f"{100 * p:g} % failed" for p in result.probabilities)),
            rows,
            f"{shares}.",
        )
    if result.lognormality:
        rows = [
            [
                one.name,
                str(one.specimens),
                str(one.bins),
                fixed(one.chi_squared, 2),
                p_value(one.chi_squared_p),
                fixed(one.anderson_darling, 3),
                p_value(one.anderson_darling_p),
            ]
            for one in result.lognormality
        ]
        headers = ("Lives", "Specimens", "Bins", "Chi-squared", "p", "Anderson-Darling", "p")
        yield TextTable(
            "Are the lives lognormal?",
            headers,
            rows,
            "A p below 0.05 says no. Anderson and Darling's is the stronger test.",
        )
    if result.comparisons:
        rows = [
            [
                one.first,
                one.second,
                figure(one.stress, 3),
                figure(one.life_ratio, 3),
                between(one.life_ratio_ci, 2),
                p_value(one.p),
            ]
            for one in result.comparisons
        ]
        yield TextTable(
            "Do the lines differ?",
            ("Series", "Against", f"At ({result.unit.symbol})", "Life ratio", "95 % limits", "p"),
            rows,
            "A p below 0.05 says yes.",
            2,
        )
