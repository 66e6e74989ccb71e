"""The reliability of a pavement's layers, as a report section and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from analysis.pavement.strength import Estimate, LayerResult, StrengthResult, harr_trials
from analysis.pavement.variables import Variable
from analysis.report.data import plain
from analysis.report.plots import pavement as plots
from analysis.report.text_table import Figures, Section, TextTable, fixed, p_value, titled
from analysis.units import Display, figure

_SHARES_FAILED = (0.1, 0.5, 0.9)


def _chance(probability: float | None) -> str:
    return "–" if probability is None else f"{probability:#.3g}" if probability else "0"


def _trials(estimate: Estimate) -> str:
    return f"{_chance(estimate.failure_probability)} ({_chance(estimate.low)} to {_chance(estimate.high)})"


def _described(variable: Variable, kind: str, display: Display) -> str:
    show = partial(display.show, kind=kind)
    if variable.shape:
        location, scale = variable.location_and_scale
        return f"Weibull, location {show(round(location, 9))}, scale {show(scale)}, shape {variable.shape:.3g}"
    return (
        f"{variable.family}, mean {show(variable.mean)}, sd {show(variable.sd)}" if variable.sd else show(variable.mean)
    )


def _inputs(result: StrengthResult) -> Iterator[tuple[str, str]]:
    display, wheels = result.pavement.display, result.pavement.wheels
    for one in result.layers:
        layer = one.layer
        yield f"{layer.name}, ITS", f"{_described(layer.strength, 'stress', display)}; divided by {layer.divisor:g}"
        if layer.thickness:
            yield f"{layer.name}, thickness", _described(layer.thickness, "length", display)
        mean, sd = (display.show(value, "stress", 3) for value in (one.stress.mean, one.stress.sd))
        computed = f"computed, mean {mean}, sd {sd}"
        yield f"{layer.name}, stress", _described(layer.stress, "stress", display) if layer.stress else computed
    if wheels:
        yield "Load on a tyre", _described(wheels.load, "force", display)
        tyres = f"dual, {display.show(wheels.spacing, 'length')} apart" if wheels.spacing else "single"
        yield "Tyres", f"{tyres}; radius {display.show(wheels.radius, 'length')}; Poisson's ratio {wheels.poisson:g}"


def _failure_table(result: StrengthResult) -> TextTable:
    rows = [
        (
            one.layer.name,
            _chance(one.failure_probability),
            _trials(one.monte_carlo),
            _chance(one.normal_approximation),
            fixed(one.reliability_index, 2),
            str(harr_trials(one.failure_probability)),
        )
        for one in result.layers
    ]
    rows.append(("Any layer", _chance(result.failure_probability), _trials(result.monte_carlo), "", "", ""))
    methods = " or ".join(dict.fromkeys(one.method for one in result.layers))
    caption = (
        f"The first figure is by {methods}. Monte Carlo has {result.monte_carlo.trials:,} trials, of seed "
        f"{result.seed}. Harr's count allows an absolute error of 0.05, so it is far too few for a small probability."
    )
    headers = ("Layer", "Probability", "Monte Carlo (95 % limits)", "If normal", "Index β", "Harr's trials")
    return TextTable(titled("Probability of failure", result.pavement.simulated), headers, rows, caption)


def _critical_table(result: StrengthResult) -> TextTable:
    display, rows = result.pavement.display, []
    for one in result.layers:
        means = (one.layer.strength.mean, one.critical_strength(True), one.critical_strength(False))
        rows.append((one.layer.name, *(display.show(mean, "stress", 3) if mean else "none" for mean in means)))
    title = f"Mean ITS for a reliability of {result.pavement.reliability:g}"
    return TextTable(title, ("Layer", "Now", "At constant CV", "At constant deviation"), rows)


def _fit_tables(result: StrengthResult) -> Iterator[TextTable]:
    for one in result.pavement.fits:
        rows = [
            (
                _described(fit.variable, one.kind, result.pavement.display) + " (used)" * (fit is one.chosen),
                fixed(fit.aic - min(other.aic for other in one.candidates), 1),
                *(fixed(fit.kolmogorov, 3), p_value(fit.kolmogorov_p)),
                *(fixed(fit.chi_squared, 1), p_value(fit.chi_squared_p)),
            )
            for fit in one.candidates
        ]
        title = titled(f"Fits to the {one.name}, {len(one.values)} values", one.simulated)
        yield TextTable(title, ("Distribution", "ΔAIC", "K-S", "p", f"χ², {one.chosen.bins} bins", "p"), rows)


def _layer_tables(one: LayerResult, display: Display) -> Iterator[TextTable]:
    if rutting := one.layer.rutting:
        rows = [(name, str(len(its)), display.show(its.mean(), "stress", 3)) for name, its in rutting.strengths.items()]
        verdict = "differ" if rutting.p < 0.01 else "are not shown to differ"
        caption = f"F{rutting.degrees_of_freedom} = {rutting.f:.2f}, p {p_value(rutting.p)}: at 1 %, they {verdict}."
        yield TextTable(f"Strength of {one.layer.name} by rutting class", ("Class", "Cores", "Mean ITS"), rows, caption)
    if worn := one.fatigue:
        line = worn.given.line
        points = [(worn.passes(share), share) for share in _SHARES_FAILED]
        points += [(passes, float(worn.failure_probability(passes))) for passes in worn.given.passes]
        caption = (
            f"Shift factor {worn.given.shift_factor:g}, equivalent stress "
            f"{display.show(worn.equivalent_stress, 'stress', 3)}, and log N = {line.intercept:.4f} − "
            f"{-line.slope:.4f} log S ({worn.given.unit.symbol}) from {line.specimens} specimens."
        )
        table = [(figure(passes), _chance(share)) for passes, share in sorted(points)]
        yield TextTable(f"Fatigue of {one.layer.name}", ("Axle passes", "Probability of failure"), table, caption, 0)


def strength_section(result: StrengthResult) -> Section:
    pavement, layers = result.pavement, result.layers
    worn, rutted = any(one.fatigue for one in layers), any(one.layer.rutting for one in layers)
    figures: Figures = {
        name: partial(draw, result)
        for name, draw, wanted in (
            ("reliability", plots.reliability_figure, True),
            ("stress-and-strength", plots.overlap_figure, True),
            ("fits", plots.fits_figure, pavement.fits),
            ("rutting", plots.rutting_figure, rutted),
            ("fatigue", plots.fatigue_figure, worn),
        )
        if wanted
    }
    text_tables = [_failure_table(result), _critical_table(result), TextTable("Inputs", (), list(_inputs(result)))]
    text_tables += [*_fit_tables(result), *(sheet for one in layers for sheet in _layer_tables(one, pavement.display))]
    methods = ["layer strength", *["fits"] * bool(pavement.fits), *["road fatigue"] * worn]
    return Section("Reliability of the layers", text_tables, figures, result.warnings, methods)


def _layer_data(one: LayerResult) -> dict[str, Any]:
    rutting, worn = one.layer.rutting, one.fatigue
    return {
        "name": one.layer.name,
        "failure_probability": one.failure_probability,
        "method": one.method,
        "monte_carlo": one.monte_carlo,
        "harr_trials": harr_trials(one.failure_probability),
        "normal_approximation": one.normal_approximation,
        "reliability_index": one.reliability_index,
        "stress_mpa": {"mean": one.stress.mean, "sd": one.stress.sd},
        "critical_its_mpa": {"constant_cv": one.critical_strength(True), "constant_sd": one.critical_strength(False)},
        "rutting": rutting
        and {"f": rutting.f, "p": rutting.p, "mean_mpa": {name: its.mean() for name, its in rutting.strengths.items()}},
        "fatigue": worn
        and {
            "equivalent_stress_mpa": worn.equivalent_stress,
            "median_passes": worn.passes(0.5),
            "traffic": [
                {"passes": passes, "failure_probability": float(worn.failure_probability(passes))}
                for passes in worn.given.passes
            ],
        },
    }


def strength_data(result: StrengthResult) -> dict[str, Any]:
    fits = [
        {"name": one.name, "used": one.chosen.variable.family, "candidates": list(map(asdict, one.candidates))}
        for one in result.pavement.fits
    ]
    return plain(
        {
            "layers": list(map(_layer_data, result.layers)),
            "failure_probability": result.failure_probability,
            "monte_carlo": result.monte_carlo,
            "fits": fits,
            "simulated": result.pavement.simulated,
            "warnings": result.warnings,
        }
    )
