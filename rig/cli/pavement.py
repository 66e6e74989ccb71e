"""The pavement commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from analysis.messages import error
from rig import api
from rig.cli import options as o

if TYPE_CHECKING:
    from analysis.report.html import Report

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="pavement", help="The reliability and the thickness of a road.")
Out = Annotated[Path | None, typer.Option(metavar="REPORT.html", help="Write a report, with every figure.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Of the Monte Carlo trials.")]
Friction = Annotated[float | None, typer.Option(metavar="DEGREES", help="Gives its coefficient, by Eq. 25.")]


def _present(report: "Report", data: dict[str, Any] | None, plot: Path | None, out: Path | None) -> None:
    from analysis.report.plots.style import save_figure
    from rig.cli.output import print_json, print_tables, say, warn

    (section,) = report.sections
    warn(section.warnings)
    print_json(data) if data else print_tables(section.text_tables)
    if plot:
        save_figure(next(iter(section.figures.values()))(), plot)
    if out:
        api.save_report(report, out)
        say(f"Wrote {out}.")


@commands.command()
def strength(
    file: Annotated[Path, typer.Argument(metavar="FILE.yaml", show_default=False)],
    trials: Annotated[int, typer.Option(metavar="N", help="Monte Carlo trials.")] = 1_000_000,
    seed: Seed = 0,
    plot: o.Plot = None,
    out: Out = None,
    as_json: o.Json = False,
) -> None:
    """The probability that each layer fails (Lee, Kim and Yun)."""
    from analysis.report.html import Report
    from rig.cli.output import say

    result = api.pavement_strength(file, trials=trials, seed=seed)
    say(*result.pavement.notes)
    title, simulated = result.pavement.name or "Pavement reliability", result.pavement.simulated
    report = Report(title, f"From {file.name}.", simulated, [result.section()], [_sentence(result.headline())])
    _present(report, result.json_data() if as_json else None, plot, out)


@commands.command()
def thickness(
    cbr: Annotated[float, typer.Option(metavar="MEAN", help="Of the subgrade, in percent.", show_default=False)],
    axles: Annotated[float, typer.Option(metavar="MEAN", help="Over the road's life.", show_default=False)],
    cbr_cov: Annotated[float, typer.Option(metavar="CV", help="Such as 0.4.", show_default=False)],
    axles_cov: Annotated[float, typer.Option(metavar="CV", help="Such as 0.15.")] = 0.0,
    reliability: Annotated[float | None, typer.Option(metavar="P", help="0.95 unless given.")] = None,
    design: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="An equivalent thickness, to find its reliability.")
    ] = None,
    axle_load: Annotated[str, typer.Option(metavar="FORCE", help="With its unit.")] = "18 kip",
    tandem: Annotated[
        bool, typer.Option("--tandem", help="They come in pairs; --axle-load is then that of each axle of a pair.")
    ] = False,
    base: Annotated[str, typer.Option(metavar="LENGTH", help="With its unit.")] = "5.9 in",
    subbase: Annotated[str, typer.Option(metavar="LENGTH", help="With its unit.")] = "9.8 in",
    base_friction: Friction = None,
    subbase_friction: Friction = None,
    seed: Seed = 0,
    plot: o.Plot = None,
    out: Out = None,
    as_json: o.Json = False,
) -> None:
    """The thickness for a reliability, or the reverse (Bourdeau)."""
    from analysis import Road, pavement_thickness
    from analysis.report.html import Report
    from analysis.units import read_quantity, unit

    def inches(option: str, text: str) -> float:
        return float(unit("in").from_base(read_quantity(text, "length", option).value))

    kips = unit("kip").from_base(read_quantity(axle_load, "force", "--axle-load").value)
    courses = inches("--base", base), inches("--subbase", subbase), base_friction, subbase_friction
    road = Road(cbr, cbr_cov, axles, axles_cov, kips, tandem, *courses)
    given = None if design is None else inches("--design", design)
    result = pavement_thickness(road, reliability=reliability, design_in=given, seed=seed)
    report = Report(
        "Pavement thickness", "From the inputs below.", False, [result.section()], [_sentence(result.headline())]
    )
    _present(report, result.json_data() if as_json else None, plot, out)


@commands.command()
def diffusion(
    layer: Annotated[
        list[str],
        typer.Option(metavar="LENGTH=DEGREES", help="Thickness and friction angle, from the top. Repeatable."),
    ],
    subgrade_friction: Annotated[float, typer.Option(metavar="DEGREES", show_default=False)],
    plot: o.Plot = None,
    out: Out = None,
    as_json: o.Json = False,
) -> None:
    """The equivalent thickness of granular layers (Bourdeau)."""
    from analysis.pavement.diffusion import equivalence, equivalent_thickness
    from analysis.report.html import Report
    from analysis.report.pavement_thickness import diffusion_section
    from analysis.units import read_quantity

    parts = [text.partition("=") for text in layer]
    depths = [read_quantity(depth, "length", "--layer") for depth, _, _ in parts]
    try:
        angles = [float(angle) for _, _, angle in parts]
    except ValueError:
        raise InputError(
            error("option.malformed", "--layer takes a thickness and an angle, such as '6 in=43'.")
        ) from None
    unit = depths[0].unit
    layers = [(unit.from_base(depth.value), angle) for depth, angle in zip(depths, angles, strict=True)]
    data = {
        "equivalent_mm": unit.to_base(equivalent_thickness(layers, subgrade_friction)),
        "coefficients": list(map(equivalence, angles)),
    }
    section = diffusion_section(layers, subgrade_friction, unit.symbol)
    _present(
        Report("Granular layers", "From the inputs below.", False, [section]), data if as_json else None, plot, out
    )


def _sentence(headline: str) -> str:
    return f"{headline[:1].upper()}{headline[1:]}."
