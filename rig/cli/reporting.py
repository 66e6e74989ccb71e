"""Commands that write files from results."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options as o

app = typer.Typer()


@app.command()
def report(
    files: o.Files,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="The report.", show_default=False)],
    reference: o.OptionalReference = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also save each figure as SVG and PNG.")
    ] = None,
    fractured: o.Fractured = False,
    distribution: o.Distribution = "lognormal",
    probability: o.Probabilities = None,
    fatigue_limit: o.FatigueLimits = None,
    spectrum: o.Spectrum = None,
    poisson: o.Poisson = 0.35,
    initial_cycle: o.InitialCycle = 100,
    stiffness_cycle: o.StiffnessCycle = 50,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """Write one HTML report on a specimen or a study."""
    from analysis.specimen.criteria import Settings
    from rig.cli.output import say, warn, workers
    from rig.reporting import Request, write_report

    table, study = (
        o.table_options(column, decimal, encoding, sheet, outcome),
        o.study_options(distribution, probability, fatigue_limit, spectrum),
    )
    request = Request(files, reference, fractured, table, study, Settings(poisson, initial_cycle, stiffness_cycle))
    with workers() as pool:
        written = write_report(request, out, figures, pool)
    warn(warning for section in written.sections for warning in section.warnings)
    say(f"Wrote {out}.")


@app.command()
def export(
    files: o.Files,
    out: Annotated[Path, typer.Option(metavar="FILE.csv|FILE.xlsx", help="The table or workbook.", show_default=False)],
    reference: o.OptionalReference = None,
    fractured: o.Fractured = False,
    distribution: o.Distribution = "lognormal",
    probability: o.Probabilities = None,
    fatigue_limit: o.FatigueLimits = None,
    spectrum: o.Spectrum = None,
    poisson: o.Poisson = 0.35,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """Write a specimen's cycles, or a study's tables, as CSV or xlsx."""
    from analysis.specimen.criteria import Settings
    from rig.cli.output import say, workers
    from rig.reporting import Request, write_export

    table, study = (
        o.table_options(column, decimal, encoding, sheet, outcome),
        o.study_options(distribution, probability, fatigue_limit, spectrum),
    )
    with workers() as pool:
        write_export(Request(files, reference, fractured, table, study, Settings(poisson)), out, pool)
    say(f"Wrote {out}.")


@app.command()
def reanalyze(
    path: o.RunFile,
    out: o.NewRun,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A station with the corrected calibration.")
    ] = None,
) -> None:
    """Work out a run's cycles again from its waveforms, into a new file."""
    from rig import reanalysis
    from rig.cli.output import say

    say(reanalysis.reanalyze(path, out, station=station).record.events[-1].message, f"Wrote {out}.")
