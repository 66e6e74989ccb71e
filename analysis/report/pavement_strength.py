"""Presents the reliability of a pavement's layers, as a section of a report and as JSON.

A layer fails when its stress exceeds its indirect tensile strength (ITS). Both are random variables. The CV of such a
variable is its coefficient of variation: the standard deviation divided by the mean.
"""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from analysis.pavement.boussinesq import Wheels
from analysis.pavement.fatigue import Fatigue
from analysis.pavement.fitting import Measured
from analysis.pavement.rutting import Rutting
from analysis.pavement.strength import Estimate, LayerResult, StrengthResult, harr_trials
from analysis.pavement.variables import Variable
from analysis.report.data import plain
from analysis.report.plots import pavement as plots
from analysis.report.text_table import Figures, Section, TextTable, fixed, p_value, titled
from analysis.units import Display, figure

_FATIGUE_PROBABILITIES = (0.1, 0.5, 0.9)  # The table of a layer's fatigue gives the axle passes for each of these.
_RUTTING_SIGNIFICANCE = 0.01


def strength_section(result: StrengthResult) -> Section:
    """Return the probability that each layer fails, the inputs, and any fits, rutting classes and fatigue."""
    pavement = result.pavement
    text_tables = [_failure_table(result), _critical_strength_table(result), _inputs_table(result)]
    text_tables += [_fits_table(measured, pavement.display) for measured in pavement.fits]
    for layer_result in result.layers:
        text_tables += _rutting_and_fatigue_tables(layer_result, pavement.display)

    figures: Figures = {
        "reliability": partial(plots.reliability_figure, result),
        "stress-and-strength": partial(plots.overlap_figure, result),
    }
    formulas = ["layer strength"]
    if pavement.fits:
        figures["fits"] = partial(plots.fits_figure, result)
        formulas.append("fits")
    if any(layer_result.layer.rutting for layer_result in result.layers):
        figures["rutting"] = partial(plots.rutting_figure, result)
    if any(layer_result.fatigue for layer_result in result.layers):
        figures["fatigue"] = partial(plots.fatigue_figure, result)
        formulas.append("road fatigue")
    return Section("Reliability of the layers", text_tables, figures, result.warnings, formulas)


def _probability_text(probability: float | None) -> str:
    if probability is None:
        return "–"
    return f"{probability:#.3g}" if probability else "0"


def _estimate_text(estimate: Estimate) -> str:
    """Return a Monte Carlo estimate with its confidence interval."""
    interval = f"{_probability_text(estimate.low)} to {_probability_text(estimate.high)}"
    return f"{_probability_text(estimate.failure_probability)} ({interval})"


def _variable_text(variable: Variable, kind: str, display: Display) -> str:
    """Return a random variable's distribution and its parameters. `kind` is that of its unit, such as `stress`."""
    show = partial(display.show, kind=kind)
    if variable.shape:
        location, scale = variable.location_and_scale
        # The location is computed back from the mean, so a location of zero has a rounding error.
        return f"Weibull, location {show(round(location, 9))}, scale {show(scale)}, shape {variable.shape:.3g}"
    if variable.sd:
        return f"{variable.family}, mean {show(variable.mean)}, sd {show(variable.sd)}"
    return show(variable.mean)


def _layer_input_rows(layer_result: LayerResult, display: Display) -> Iterator[tuple[str, str]]:
    layer = layer_result.layer
    yield f"{layer.name}, ITS", f"{_variable_text(layer.strength, 'stress', display)}; divided by {layer.divisor:g}"
    if layer.thickness:
        yield f"{layer.name}, thickness", _variable_text(layer.thickness, "length", display)
    if layer.stress:
        yield f"{layer.name}, stress", _variable_text(layer.stress, "stress", display)
    else:
        mean = display.show(layer_result.stress.mean, "stress", 3)
        sd = display.show(layer_result.stress.sd, "stress", 3)
        yield f"{layer.name}, stress", f"computed, mean {mean}, sd {sd}"


def _wheel_rows(wheels: Wheels, display: Display) -> Iterator[tuple[str, str]]:
    yield "Load on a tyre", _variable_text(wheels.load, "force", display)
    tyres = f"dual, {display.show(wheels.spacing, 'length')} apart" if wheels.spacing else "single"
    yield "Tyres", f"{tyres}; radius {display.show(wheels.radius, 'length')}; Poisson's ratio {wheels.poisson:g}"


def _inputs_table(result: StrengthResult) -> TextTable:
    pavement = result.pavement
    rows: list[tuple[str, str]] = []
    for layer_result in result.layers:
        rows += _layer_input_rows(layer_result, pavement.display)
    if pavement.wheels:
        rows += _wheel_rows(pavement.wheels, pavement.display)
    return TextTable("Inputs", (), rows)


def _failure_table(result: StrengthResult) -> TextTable:
    rows = [
        (
            layer_result.layer.name,
            _probability_text(layer_result.failure_probability),
            _estimate_text(layer_result.monte_carlo),
            _probability_text(layer_result.normal_approximation),
            fixed(layer_result.reliability_index, 2),
            str(harr_trials(layer_result.failure_probability)),
        )
        for layer_result in result.layers
    ]
    any_layer = _probability_text(result.failure_probability)
    rows.append(("Any layer", any_layer, _estimate_text(result.monte_carlo), "", "", ""))
    methods = " or ".join(dict.fromkeys(layer_result.method for layer_result in result.layers))
    caption = (
        f"The first figure is by {methods}. Monte Carlo has {result.monte_carlo.trials:,} trials, of seed "
        f"{result.seed}. Harr's count allows an absolute error of 0.05, so it is far too few for a small probability."
    )
    headers = ("Layer", "Probability", "Monte Carlo (95 % CI)", "If normal", "Index β", "Harr's trials")
    return TextTable(titled("Probability of failure", result.pavement.simulated), headers, rows, caption)


def _critical_strength_table(result: StrengthResult) -> TextTable:
    """Return the mean strength that each layer would need for the required reliability."""
    display = result.pavement.display
    rows = []
    for layer_result in result.layers:
        at_constant_cv = layer_result.critical_strength(True)
        at_constant_sd = layer_result.critical_strength(False)
        means = (layer_result.layer.strength.mean, at_constant_cv, at_constant_sd)
        cells = [display.show(mean, "stress", 3) if mean else "none" for mean in means]
        rows.append((layer_result.layer.name, *cells))
    title = f"Mean ITS for a reliability of {result.pavement.reliability:g}"
    return TextTable(title, ("Layer", "Now", "At constant CV", "At constant deviation"), rows)


def _fits_table(measured: Measured, display: Display) -> TextTable:
    """Return how well each distribution fits some measurements. The best one has the least AIC."""
    least_aic = min(fit.aic for fit in measured.candidates)
    rows = []
    for fit in measured.candidates:
        distribution = _variable_text(fit.variable, measured.kind, display)
        if fit is measured.chosen:
            distribution += " (used)"
        rows.append(
            (
                distribution,
                fixed(fit.aic - least_aic, 1),
                fixed(fit.kolmogorov, 3),
                p_value(fit.kolmogorov_p),
                fixed(fit.chi_squared, 1),
                p_value(fit.chi_squared_p),
            )
        )
    title = titled(f"Fits to the {measured.name}, {len(measured.values)} values", measured.simulated)
    return TextTable(title, ("Distribution", "ΔAIC", "K-S", "p", f"χ², {measured.chosen.bins} bins", "p"), rows)


def _rutting_and_fatigue_tables(layer_result: LayerResult, display: Display) -> Iterator[TextTable]:
    layer = layer_result.layer
    if layer.rutting:
        yield _rutting_table(layer.name, layer.rutting, display)
    if layer_result.fatigue:
        yield _fatigue_table(layer.name, layer_result.fatigue, display)


def _rutting_table(layer_name: str, rutting: Rutting, display: Display) -> TextTable:
    """Return the strengths of cores by the road's class of rutting, and whether the classes differ."""
    rows = [
        (rutting_class, str(len(strengths)), display.show(strengths.mean(), "stress", 3))
        for rutting_class, strengths in rutting.strengths.items()
    ]
    verdict = "differ" if rutting.p < _RUTTING_SIGNIFICANCE else "are not shown to differ"
    caption = f"F{rutting.degrees_of_freedom} = {rutting.f:.2f}, p {p_value(rutting.p)}: at 1 %, they {verdict}."
    return TextTable(f"Strength of {layer_name} by rutting class", ("Class", "Cores", "Mean ITS"), rows, caption)


def _fatigue_table(layer_name: str, fatigue: Fatigue, display: Display) -> TextTable:
    """Return the probability of fatigue failure against the axle passes, with the passes that the user asked for."""
    given = fatigue.given
    points = [(fatigue.passes(probability), probability) for probability in _FATIGUE_PROBABILITIES]
    points += [(passes, float(fatigue.failure_probability(passes))) for passes in given.passes]
    rows = [(figure(passes), _probability_text(probability)) for passes, probability in sorted(points)]
    caption = (
        f"Shift factor {given.shift_factor:g}, equivalent stress "
        f"{display.show(fatigue.equivalent_stress, 'stress', 3)}, and log N = {given.line.intercept:.4f} − "
        f"{-given.line.slope:.4f} log S ({given.unit.symbol}) from {given.line.specimens} specimens."
    )
    headers = ("Axle passes", "Probability of failure")
    return TextTable(f"Fatigue of {layer_name}", headers, rows, caption, text_columns=0)


def strength_data(result: StrengthResult) -> dict[str, Any]:
    """Return the JSON data of the command `pavement strength`."""
    fits = [
        {
            "name": measured.name,
            "used": measured.chosen.variable.family,
            "candidates": [asdict(fit) for fit in measured.candidates],
        }
        for measured in result.pavement.fits
    ]
    data = {
        "layers": [_layer_data(layer_result) for layer_result in result.layers],
        "failure_probability": result.failure_probability,
        "monte_carlo": result.monte_carlo,
        "fits": fits,
        "simulated": result.pavement.simulated,
        "warnings": result.warnings,
    }
    return plain(data)


def _layer_data(layer_result: LayerResult) -> dict[str, Any]:
    layer = layer_result.layer
    return {
        "name": layer.name,
        "failure_probability": layer_result.failure_probability,
        "method": layer_result.method,
        "monte_carlo": layer_result.monte_carlo,
        "harr_trials": harr_trials(layer_result.failure_probability),
        "normal_approximation": layer_result.normal_approximation,
        "reliability_index": layer_result.reliability_index,
        "stress_mpa": {"mean": layer_result.stress.mean, "sd": layer_result.stress.sd},
        "critical_its_mpa": {
            "constant_cv": layer_result.critical_strength(True),
            "constant_sd": layer_result.critical_strength(False),
        },
        "rutting": _rutting_data(layer.rutting) if layer.rutting else None,
        "fatigue": _fatigue_data(layer_result.fatigue) if layer_result.fatigue else None,
    }


def _rutting_data(rutting: Rutting) -> dict[str, Any]:
    means = {rutting_class: strengths.mean() for rutting_class, strengths in rutting.strengths.items()}
    return {"f": rutting.f, "p": rutting.p, "mean_mpa": means}


def _fatigue_data(fatigue: Fatigue) -> dict[str, Any]:
    traffic = [
        {"passes": passes, "failure_probability": float(fatigue.failure_probability(passes))}
        for passes in fatigue.given.passes
    ]
    return {
        "equivalent_stress_mpa": fatigue.equivalent_stress,
        "median_passes": fatigue.passes(0.5),
        "traffic": traffic,
    }
