"""Commands that write files from results."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from analysis.messages import as_message
from rig import api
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
    poisson: o.Poisson = None,
    initial_cycle: o.InitialCycle = None,
    stiffness_cycle: o.StiffnessCycle = None,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    runout_at: o.RunoutAt = None,
    level_tolerance: o.LevelTolerance = 2,
    pool: o.Pool = None,
    tare: o.Tare = None,
    method: o.MethodName = None,
    specimen: o.SpecimenValues = None,
    details: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="The customer, the report's number and the like.")
    ] = None,
) -> None:
    """Write one HTML report on a specimen or a study."""
    from analysis.methods import named_method
    from rig.cli.output import say, warn, workers

    table, study = (
        o.for_a_study(
            replace(o.table_options(column, decimal, encoding, sheet, outcome), tare=tare),
            runout_at,
            level_tolerance,
            pool,
        ),
        o.study_options(distribution, probability, fatigue_limit, spectrum),
    )
    request = api.Request(
        files, reference, fractured, table, study, o.analysis_settings(poisson, initial_cycle, stiffness_cycle)
    )
    table = replace(table, specimen=o.specimen_values(specimen))
    request = replace(request, table=table, method=named_method(method) if method else None, details=details)
    with workers() as team:
        written = api.write_report(request, out, figures, team)
    messages = []
    for section in written.sections:
        for message in map(as_message, section.warnings):
            needs_a_name = len(written.sections) > 1 and not message.heading
            messages.append(message.about(section.title) if needs_a_name else message)
    warn([*messages, *written.particulars.doubts])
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
    poisson: o.Poisson = None,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    runout_at: o.RunoutAt = None,
    level_tolerance: o.LevelTolerance = 2,
    pool: o.Pool = None,
    tare: o.Tare = None,
) -> None:
    """Write a specimen's cycles, or a study's tables, as CSV or xlsx."""
    from rig.cli.output import say, workers

    table, study = (
        o.for_a_study(
            replace(o.table_options(column, decimal, encoding, sheet, outcome), tare=tare),
            runout_at,
            level_tolerance,
            pool,
        ),
        o.study_options(distribution, probability, fatigue_limit, spectrum),
    )
    with workers() as team:
        api.write_export(
            api.Request(files, reference, fractured, table, study, o.analysis_settings(poisson)), out, team
        )
    say(f"Wrote {out}.")


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    out: o.NewRun,
    fractured: o.Fractured = False,
    strength: Annotated[bool, typer.Option("--strength", help="It is one load curve to failure.")] = False,
    specimen_id: Annotated[str | None, typer.Option("--id", metavar="TEXT", help="The specimen's id.")] = None,
    mix: Annotated[str | None, typer.Option(metavar="TEXT", help="Its mix.")] = None,
    height: Annotated[str | None, typer.Option(metavar="LENGTH", help="With its unit; stress needs it.")] = None,
    diameter: Annotated[str | None, typer.Option(metavar="LENGTH", help="With its unit; stress needs it.")] = None,
    strip_width: Annotated[str | None, typer.Option(metavar="LENGTH", help="0.5 in unless given.")] = None,
    gauge_length: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of both LVDTs; the diameter unless given.")
    ] = None,
    column: o.Columns = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    curve: o.Curve = None,
    method: o.MethodName = None,
    specimen_values: o.SpecimenValues = None,
    tare: o.Tare = None,
    mapping: o.MappingFile = None,
    save_mapping: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Keep the columns for the next file.")
    ] = None,
) -> None:
    """Turn another machine's record into a run file."""
    from rig.cli.output import progress_bar, say, warn

    options = api.with_mapping(
        replace(
            o.table_options(column, decimal, encoding, sheet),
            curve=curve,
            tare=tare,
            specimen=o.specimen_values(specimen_values),
        ),
        mapping,
    )
    sheet_given = {"id": specimen_id, "mix": mix, "height": height, "diameter": diameter, "strip_width": strip_width}
    specimen = {key: text for key, text in (sheet_given | {"gauge_length": gauge_length}).items() if text}
    with progress_bar("Importing") as show:
        run = api.import_record(
            file, out, options, fractured=fractured, strength=strength, specimen=specimen, progress=show, method=method
        )
    record = run.record
    say(*record.notes)
    warn(record.warnings)
    row_count = len(record.cycles["cycle"])
    rows = "1 row" if row_count == 1 else f"{row_count} rows"
    contents = "its load curve" if record.curve else f"{rows} up to cycle {record.count}"
    say(f"Wrote {out}, with {contents}.")
    if save_mapping:
        api.save_mapping(save_mapping, run.header.setup["import"]["columns"], options)


@app.command()
def reanalyze(
    path: o.RunFile,
    out: o.NewRun,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A station with the corrected calibration.")
    ] = None,
) -> None:
    """Work out a run's cycles again from its waveforms, into a new file."""
    from rig.cli.output import say

    say(api.reanalyze(path, out, station=station).record.events[-1].message, f"Wrote {out}.")
