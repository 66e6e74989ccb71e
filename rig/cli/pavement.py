"""The `pavement` commands, which calculate the reliability and the thickness of a road."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from analysis.messages import error
from rig import api
from rig.cli import options

if TYPE_CHECKING:
    from analysis.report.html import Report

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="pavement", help="Calculate the reliability or thickness of a pavement.")
ReportFile = Annotated[Path | None, typer.Option(metavar="REPORT.html", help="Write an HTML report with all plots.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The random seed of the Monte Carlo trials.")]
FrictionAngle = Annotated[
    float | None,
    typer.Option(
        metavar="DEGREES", help="The layer's friction angle, which gives its layer coefficient (Bourdeau's Eq. 25)."
    ),
]


def _present(
    report: "Report", json_data: dict[str, Any] | None, plot_path: Path | None, report_path: Path | None
) -> None:
    """Print the JSON data if there is any, or else the report's tables. Then save its first plot, and the report."""
    from analysis.report.plots.style import save_figure
    from rig.cli.output import print_json, print_messages, print_tables, print_warnings

    (section,) = report.sections
    print_warnings(section.warnings)
    if json_data:
        print_json(json_data)
    else:
        print_tables(section.text_tables)
    if plot_path:
        draw_first_figure = next(iter(section.figures.values()))
        save_figure(draw_first_figure(), plot_path)
    if report_path:
        api.save_report(report, report_path)
        print_messages(f"Wrote {report_path}.")


def _as_sentence(headline: str) -> str:
    return f"{headline[:1].upper()}{headline[1:]}."


def _parse_inches(text: str, option: str) -> float:
    """Return a length, which may be typed in any unit, in inches."""
    from analysis.units import read_quantity, unit

    millimetres = read_quantity(text, "length", option).value
    return float(unit("in").from_base(millimetres))


@commands.command()
def strength(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.yaml", help="The file that describes the pavement.", show_default=False)
    ],
    trials: Annotated[int, typer.Option(metavar="N", help="The number of Monte Carlo trials.")] = 1_000_000,
    seed: Seed = 0,
    plot: options.Plot = None,
    out: ReportFile = None,
    as_json: options.Json = False,
) -> None:
    """Calculate the probability that each layer fails.

    The method is that of Lee, Kim and Yun.
    """
    from analysis.report.html import Report
    from rig.cli.output import print_messages

    result = api.pavement_strength(file, trials=trials, seed=seed)
    print_messages(*result.pavement.notes)
    report = Report(
        title=result.pavement.name or "Pavement reliability",
        sources=f"From {file.name}.",
        simulated=result.pavement.simulated,
        sections=[result.section()],
        conclusions=[_as_sentence(result.headline())],
    )
    _present(report, result.json_data() if as_json else None, plot, out)


@commands.command()
def thickness(
    cbr: Annotated[
        float,
        typer.Option(
            metavar="MEAN", help="The subgrade's California bearing ratio (CBR), in percent.", show_default=False
        ),
    ],
    axles: Annotated[
        float, typer.Option(metavar="MEAN", help="The number of axle loads in the road's life.", show_default=False)
    ],
    cbr_cov: Annotated[
        float,
        typer.Option(metavar="CV", help="The coefficient of variation of the CBR, such as 0.4.", show_default=False),
    ],
    axles_cov: Annotated[
        float, typer.Option(metavar="CV", help="The coefficient of variation of the number of axles, such as 0.15.")
    ] = 0.0,
    reliability: Annotated[
        float | None, typer.Option(metavar="P", help="The required reliability. Default: 0.95.")
    ] = None,
    design: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Calculate the reliability of this equivalent thickness.")
    ] = None,
    axle_load: Annotated[str, typer.Option(metavar="FORCE", help="The axle load with its unit.")] = "18 kip",
    tandem: Annotated[
        bool, typer.Option("--tandem", help="The axles are tandem axles. --axle-load is the load on each of the two.")
    ] = False,
    base: Annotated[str, typer.Option(metavar="LENGTH", help="The thickness of the base with its unit.")] = "5.9 in",
    subbase: Annotated[
        str, typer.Option(metavar="LENGTH", help="The thickness of the subbase with its unit.")
    ] = "9.8 in",
    base_friction: FrictionAngle = None,
    subbase_friction: FrictionAngle = None,
    seed: Seed = 0,
    plot: options.Plot = None,
    out: ReportFile = None,
    as_json: options.Json = False,
) -> None:
    """Calculate the thickness that gives a required reliability.

    With --design, calculate the reliability of a given thickness instead. The method is that of Bourdeau.
    """
    from analysis import Road, pavement_thickness
    from analysis.report.html import Report
    from analysis.units import read_quantity, unit

    axle_newtons = read_quantity(axle_load, "force", "--axle-load").value
    road = Road(
        cbr=cbr,
        cbr_cov=cbr_cov,
        axles=axles,
        axles_cov=axles_cov,
        axle_kip=unit("kip").from_base(axle_newtons),
        tandem=tandem,
        base_in=_parse_inches(base, "--base"),
        subbase_in=_parse_inches(subbase, "--subbase"),
        base_friction=base_friction,
        subbase_friction=subbase_friction,
    )
    design_inches = None if design is None else _parse_inches(design, "--design")
    result = pavement_thickness(road, reliability=reliability, design_in=design_inches, seed=seed)
    report = Report(
        title="Pavement thickness",
        sources="From the inputs below.",
        simulated=False,
        sections=[result.section()],
        conclusions=[_as_sentence(result.headline())],
    )
    _present(report, result.json_data() if as_json else None, plot, out)


@commands.command()
def diffusion(
    layer_texts: Annotated[
        list[str],
        typer.Option(
            "--layer",
            metavar="LENGTH=DEGREES",
            help="A layer's thickness and friction angle, such as '6 in=43'. Repeat it for each layer, from the top.",
        ),
    ],
    subgrade_friction: Annotated[
        float, typer.Option(metavar="DEGREES", help="The friction angle of the subgrade.", show_default=False)
    ],
    plot: options.Plot = None,
    out: ReportFile = None,
    as_json: options.Json = False,
) -> None:
    """Calculate the equivalent thickness of granular layers.

    The method is Bourdeau's theory of stress diffusion.
    """
    from analysis.pavement.diffusion import equivalence, equivalent_thickness
    from analysis.report.html import Report
    from analysis.report.pavement_thickness import diffusion_section
    from analysis.units import read_quantity

    thicknesses = []
    angle_texts = []
    for text in layer_texts:
        thickness_text, _, angle_text = text.partition("=")
        thicknesses.append(read_quantity(thickness_text, "length", "--layer"))
        angle_texts.append(angle_text)
    try:
        angles = [float(text) for text in angle_texts]
    except ValueError:
        cause = error("option.malformed", "--layer takes a thickness and an angle, such as '6 in=43'.")
        raise InputError(cause) from None

    unit = thicknesses[0].unit  # All layers are shown in the unit of the first.
    layers = [(unit.from_base(length.value), angle) for length, angle in zip(thicknesses, angles, strict=True)]
    json_data = {
        "equivalent_mm": unit.to_base(equivalent_thickness(layers, subgrade_friction)),
        "coefficients": [equivalence(angle) for angle in angles],
    }
    section = diffusion_section(layers, subgrade_friction, unit.symbol)
    report = Report(title="Granular layers", sources="From the inputs below.", simulated=False, sections=[section])
    _present(report, json_data if as_json else None, plot, out)
