"""Commands that analyse runs and tables."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, excerpt
from rig.cli import options as o

if TYPE_CHECKING:
    from analysis.specimen.fatigue import SpecimenResult

app = typer.Typer()
LivesFile = Annotated[Path, typer.Argument(metavar="TABLE|FOLDER", show_default=False)]


def _cycle_range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,12})\s*(?:[:-]|\.\.)\s*(\d{1,12})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--secondary {excerpt(text)} is not a range of cycles, such as 300:1200.")
    return float(match[1]), float(match[2])


def _plot_specimen(result: "SpecimenResult", path: Path) -> None:
    from analysis.report.plots.specimen import load_curve_figure, service_life_figure
    from analysis.report.plots.style import save_figure

    save_figure((service_life_figure if result.record.ramp is None else load_curve_figure)(result), path)


@app.command()
def analyze(
    files: o.Files,
    reference: o.OptionalReference = None,
    fractured: o.Fractured = False,
    secondary: Annotated[str | None, typer.Option(metavar="FROM:TO", help="Set the secondary stage by hand.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    poisson: o.Poisson = 0.35,
    initial_cycle: o.InitialCycle = 100,
    stiffness_cycle: o.StiffnessCycle = 50,
    column: o.Columns = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    curve: o.Curve = None,
    mapping: o.MappingFile = None,
) -> None:
    """Fatigue life, cycle ratio and service life of specimens."""
    from functools import partial

    from analysis.report.data import specimen_data
    from analysis.report.specimen import specimen_sheets
    from analysis.specimen.criteria import Settings
    from rig.cli.output import print_json, print_sheets, say, warn, workers
    from rig.runs.batch import each_file
    from rig.runs.opening import analyze_curves, gather_lives, run_files

    options, paths, failed = (
        replace(o.table_options(column, decimal, encoding, sheet), curve=curve),
        run_files(files),
        False,
    )
    if mapping:
        from rig.desk.importing import with_mapping

        options = with_mapping(options, mapping)
    with workers() as pool:
        lives = gather_lives(reference, replace(options, shared=True), pool) if reference else None
        settings = Settings(poisson, initial_cycle, stiffness_cycle)
        work = partial(
            analyze_curves,
            options=options,
            fractured=fractured,
            reference=lives,
            secondary=_cycle_range(secondary),
            settings=settings,
        )
        say(*(lives.notes if lives else ()))
        for path, results in zip(paths, each_file(work, paths, pool), strict=True):
            if isinstance(results, InputError):
                say(f"Error: {results}")
                failed = True
                continue
            for number, result in enumerate(results, 1):
                alone = len(paths) == len(results) == 1
                say(*result.record.notes)
                warn(result.warnings if alone else (f"{result.record.file}: {text}" for text in result.warnings))
                print_json(specimen_data(result)) if as_json else print_sheets(specimen_sheets(result))
                if plot:
                    name = f"{plot.stem}-{path.stem}" + (f"-{number}" if len(results) > 1 else "")
                    _plot_specimen(result, plot if alone else plot.with_stem(name))
    if failed:
        raise typer.Exit(2)


@app.command()
def sn(
    table: LivesFile,
    distribution: o.Distribution = "lognormal",
    probability: o.Probabilities = None,
    fatigue_limit: o.FatigueLimits = None,
    spectrum: o.Spectrum = None,
    by_strain: Annotated[
        bool, typer.Option("--by-strain", help="Take each run's initial strain as its level.")
    ] = False,
    plot: o.Plot = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """Life statistics and S-N-P curves."""
    from analysis.life import sn as statistics
    from analysis.report.data import sn_data
    from analysis.report.sn import sn_sheets
    from rig.cli.output import print_json, print_sheets, say, warn, workers
    from rig.runs.opening import gather_lives

    with workers() as pool:
        lives = gather_lives(table, o.table_options(column, decimal, encoding, sheet, outcome), pool, by_strain)
    result = statistics.sn(lives, **vars(o.study_options(distribution, probability, fatigue_limit, spectrum)))
    say(*lives.notes)
    warn(result.warnings)
    print_json(sn_data(result)) if as_json else print_sheets(sn_sheets(result))
    if plot:
        from analysis.report.plots import life
        from analysis.report.plots.style import save_figure

        simple = any(series.levels for series in result.series)
        draw = life.level_curves_figure if result.limit_model else life.sn_figure if simple else life.probability_figure
        save_figure(draw(result), plot)


@app.command()
def miner(
    table: LivesFile,
    reference: Annotated[Path, o.REFERENCE],
    fatigue_limit: o.FatigueLimits = None,
    specimens: Annotated[bool, typer.Option("--specimens", help="List every specimen too.")] = False,
    plot: o.Plot = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """Cycle ratios and lives predicted by Miner's rule."""
    from analysis.life import miner as rule
    from analysis.report.data import miner_data
    from analysis.report.miner import miner_sheets, specimens_sheet
    from rig.cli.output import print_json, print_sheets, say, warn, workers
    from rig.runs.opening import gather_lives

    options = o.table_options(column, decimal, encoding, sheet, outcome)
    with workers() as pool:
        lives, known = (gather_lives(path, replace(options, shared=True), pool) for path in (table, reference))
    result = rule.miner(lives, known, fatigue_limit=o.fatigue_limits(fatigue_limit))
    say(*lives.notes, *known.notes)
    warn(result.warnings)
    listing = [specimens_sheet(result)] if specimens and result.sequences else []
    print_json(miner_data(result)) if as_json else print_sheets([*listing, *miner_sheets(result)])
    if plot:
        from analysis.report.plots.life import cycle_ratio_figure
        from analysis.report.plots.style import save_figure

        save_figure(cycle_ratio_figure(result), plot)
