"""Bourdeau's thickness design and stress diffusion, as report sections."""

from collections.abc import Sequence
from functools import partial

from analysis.pavement import diffusion
from analysis.pavement.thickness import ThicknessResult
from analysis.report.plots import pavement as plots
from analysis.report.text_table import Section, TextTable, fixed
from analysis.units import figure


def _inches(value: float) -> str:
    return f"{value:.2f} in ({25.4 * value:.0f} mm)"


def thickness_section(result: ThicknessResult) -> Section:
    road, check = result.road, result.monte_carlo
    rows = [
        ("Mean needed", _inches(result.mean_in), _inches(check.mean_in)),
        ("Deviation", _inches(result.sd_in), _inches(check.sd_in)),
        (
            "Design",
            _inches(result.design_in),
            _inches(check.design_in) if 1e-4 < result.reliability < 1 - 1e-4 else "–",
        ),
        ("Reliability of the design", fixed(result.reliability, 4), fixed(check.reliability, 4)),
    ]
    caption = "Monte Carlo takes the CBR and the traffic to be lognormal, which gives a longer tail than the Beta's."
    names, depths = ("Wearing course", "Base", "Subbase"), (result.wearing_course_in, road.base_in, road.subbase_in)
    courses = [(n, _inches(d), fixed(a, 2)) for n, d, a in zip(names, depths, road.coefficients, strict=True)]
    axles = f"{road.axles:,.0f} {'tandem' if road.tandem else 'single'} axles of {road.axle_kip:.4g} kip"
    axles += f" on each axle, {2 * road.axle_kip:.4g} kip on the pair" * road.tandem
    inputs = [("Subgrade", f"CBR {road.cbr:g}, CV {road.cbr_cov:g}"), ("Traffic", f"{axles}, CV {road.axles_cov:g}")]
    text_tables = [
        TextTable("Equivalent thickness", ("", "Second moment", "Monte Carlo"), rows, caption),
        TextTable("Courses", ("Course", "Thickness", "Coefficient"), courses),
        TextTable("Inputs", (), inputs),
    ]
    figures = {"sensitivity": plots.sensitivity_figure, "needed-thickness": plots.needed_figure}
    drawn = {name: partial(draw, result) for name, draw in figures.items()}
    return Section("Thickness design", text_tables, dict(drawn), result.warnings, ["thickness"])


def diffusion_section(layers: Sequence[tuple[float, float]], subgrade: float, symbol: str) -> Section:
    """The thicknesses are in the unit of `symbol`."""
    rows = [
        (
            str(n),
            f"{figure(depth)} {symbol}",
            f"{angle:g}°",
            *(fixed(f(angle), 3) for f in (diffusion.diffusivity, diffusion.equivalence)),
        )
        for n, (depth, angle) in enumerate(layers, 1)
    ]
    depth = diffusion.equivalent_thickness(layers, subgrade)
    peak = float(diffusion.vertical_stress(0.0, depth, subgrade))
    totals = [
        (f"Equivalent thickness of subgrade at {subgrade:g}°", f"{figure(depth)} {symbol}"),
        ("Greatest stress on it, for a unit of line load", f"{figure(peak)} 1/{symbol}"),
    ]
    text_tables = [
        TextTable("Granular layers", ("Layer", "Thickness", "Friction", "Diffusivity", "Coefficient"), rows),
        TextTable("Subgrade", (), totals),
    ]
    figures = {"diffusion": partial(plots.diffusion_figure, layers, symbol)}
    return Section("Stress diffusion", text_tables, dict(figures), formulas=["diffusion"])
