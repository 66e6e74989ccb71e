"""Presents two of Bourdeau's calculations for pavements as sections of a report.

The thickness design finds how thick a road must be for a given reliability, from the subgrade's California bearing
ratio (CBR) and the traffic. Stress diffusion finds how granular layers spread a load over the subgrade.
"""

from collections.abc import Sequence
from functools import partial

from analysis.pavement import diffusion
from analysis.pavement.thickness import Road, ThicknessResult
from analysis.report.plots import pavement as plots
from analysis.report.text_table import Figures, Section, TextTable, fixed
from analysis.units import figure

_MM_PER_INCH = 25.4
_LEAST_TAIL = 1e-4  # Too few Monte Carlo trials fall in a smaller tail of the distribution to give a design.


def thickness_section(result: ThicknessResult) -> Section:
    text_tables = [_thickness_table(result), _courses_table(result), _inputs_table(result.road)]
    figures: Figures = {
        "sensitivity": partial(plots.sensitivity_figure, result),
        "needed-thickness": partial(plots.needed_figure, result),
    }
    return Section("Thickness design", text_tables, figures, result.warnings, formulas=["thickness"])


def _inches(value: float) -> str:
    return f"{value:.2f} in ({_MM_PER_INCH * value:.0f} mm)"


def _thickness_table(result: ThicknessResult) -> TextTable:
    monte_carlo = result.monte_carlo
    has_enough_trials = _LEAST_TAIL < result.reliability < 1 - _LEAST_TAIL
    rows = [
        ("Mean needed", _inches(result.mean_in), _inches(monte_carlo.mean_in)),
        ("Deviation", _inches(result.sd_in), _inches(monte_carlo.sd_in)),
        ("Design", _inches(result.design_in), _inches(monte_carlo.design_in) if has_enough_trials else "–"),
        ("Reliability of the design", fixed(result.reliability, 4), fixed(monte_carlo.reliability, 4)),
    ]
    caption = "Monte Carlo takes the CBR and the traffic to be lognormal, which gives a longer tail than the Beta's."
    return TextTable("Equivalent thickness", ("", "Second moment", "Monte Carlo"), rows, caption)


def _courses_table(result: ThicknessResult) -> TextTable:
    road = result.road
    wearing_coefficient, base_coefficient, subbase_coefficient = road.coefficients
    rows = [
        ("Wearing course", _inches(result.wearing_course_in), fixed(wearing_coefficient, 2)),
        ("Base", _inches(road.base_in), fixed(base_coefficient, 2)),
        ("Subbase", _inches(road.subbase_in), fixed(subbase_coefficient, 2)),
    ]
    return TextTable("Courses", ("Course", "Thickness", "Coefficient"), rows)


def _inputs_table(road: Road) -> TextTable:
    axle_kind = "tandem" if road.tandem else "single"
    axles = f"{road.axles:,.0f} {axle_kind} axles of {road.axle_kip:.4g} kip"
    if road.tandem:
        axles += f" on each axle, {2 * road.axle_kip:.4g} kip on the pair"
    rows = [
        ("Subgrade", f"CBR {road.cbr:g}, CV {road.cbr_cov:g}"),
        ("Traffic", f"{axles}, CV {road.axles_cov:g}"),
    ]
    return TextTable("Inputs", (), rows)


def diffusion_section(layers: Sequence[tuple[float, float]], subgrade: float, symbol: str) -> Section:
    """Return the section on stress diffusion.

    Each layer is a thickness, in the unit `symbol`, and a friction angle in degrees. `subgrade` is such an angle too.
    """
    layer_rows = [
        (
            str(number),
            f"{figure(thickness)} {symbol}",
            f"{angle:g}°",
            fixed(diffusion.diffusivity(angle), 3),
            fixed(diffusion.equivalence(angle), 3),
        )
        for number, (thickness, angle) in enumerate(layers, 1)
    ]
    equivalent_thickness = diffusion.equivalent_thickness(layers, subgrade)
    peak_stress = float(diffusion.vertical_stress(0.0, equivalent_thickness, subgrade))
    subgrade_rows = [
        (f"Equivalent thickness of subgrade at {subgrade:g}°", f"{figure(equivalent_thickness)} {symbol}"),
        ("Greatest stress on it, for a unit of line load", f"{figure(peak_stress)} 1/{symbol}"),
    ]
    text_tables = [
        TextTable("Granular layers", ("Layer", "Thickness", "Friction", "Diffusivity", "Coefficient"), layer_rows),
        TextTable("Subgrade", (), subgrade_rows),
    ]
    figures: Figures = {"diffusion": partial(plots.diffusion_figure, layers, symbol)}
    return Section("Stress diffusion", text_tables, figures, formulas=["diffusion"])
