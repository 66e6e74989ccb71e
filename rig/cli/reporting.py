"""The commands that write files: reports, exports, imported runs and reanalysed runs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.messages import Message, as_message
from rig import api
from rig.cli import options

if TYPE_CHECKING:
    from analysis import Record
    from analysis.report.html import Report

app = typer.Typer()


def _collect_warnings(html_report: "Report") -> list[Message]:
    """Return the warnings of all sections. If there are several sections, each warning says what it is about."""
    has_several_sections = len(html_report.sections) > 1
    warnings = []
    for section in html_report.sections:
        for text in section.warnings:
            message = as_message(text)
            if has_several_sections and not message.heading:
                message = message.about(section.title)
            warnings.append(message)
    return warnings


@app.command()
def report(
    files: options.Files,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="The report to write.", show_default=False)],
    reference: options.OptionalReference = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also save each plot in this folder, as SVG and PNG.")
    ] = None,
    fractured: options.Fractured = False,
    distribution: options.Distribution = "lognormal",
    probability: options.Probabilities = None,
    fatigue_limit: options.FatigueLimits = None,
    spectrum: options.Spectrum = None,
    poisson: options.Poisson = None,
    initial_cycle: options.InitialCycle = None,
    stiffness_cycle: options.StiffnessCycle = None,
    plain_construction: options.PlainConstruction = False,
    column: options.Columns = None,
    outcome: options.Outcomes = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    runout_at: options.RunoutAt = None,
    level_tolerance: options.LevelTolerance = 2,
    pool: options.Pool = None,
    tare: options.Tare = None,
    method: options.MethodName = None,
    specimen: options.SpecimenData = None,
    details: Annotated[
        Path | None,
        typer.Option(metavar="FILE.yaml", help="A file of report details, such as the customer and the report number."),
    ] = None,
) -> None:
    """Write an HTML report on a specimen or a study.

    Each FILE is a run file, a folder of run files, a table of fatigue lives, or test data from another machine.
    """
    from analysis.methods import named_method
    from rig.cli.output import print_messages, print_warnings, workers_with_progress

    table_options = options.make_table_options(column, decimal, encoding, worksheet, outcome)
    table_options = replace(table_options, tare=tare)
    table_options = options.add_grouping(table_options, runout_at, level_tolerance, pool)
    study_options = options.make_study_options(distribution, probability, fatigue_limit, spectrum)
    settings = options.make_settings(poisson, plain_construction, initial_cycle, stiffness_cycle)
    table_options = replace(table_options, specimen=options.parse_specimen_data(specimen))
    test_method = named_method(method) if method else None
    request = api.Request(files, reference, fractured, table_options, study_options, settings, test_method, details)
    with workers_with_progress() as workers:
        html_report = api.write_report(request, out, figures, workers)
    print_warnings([*_collect_warnings(html_report), *html_report.metadata.warnings])
    print_messages(f"Wrote {out}.")


@app.command()
def export(
    files: options.Files,
    out: Annotated[Path, typer.Option(metavar="FILE.csv|FILE.xlsx", help="The file to write.", show_default=False)],
    reference: options.OptionalReference = None,
    fractured: options.Fractured = False,
    distribution: options.Distribution = "lognormal",
    probability: options.Probabilities = None,
    fatigue_limit: options.FatigueLimits = None,
    spectrum: options.Spectrum = None,
    poisson: options.Poisson = None,
    plain_construction: options.PlainConstruction = False,
    column: options.Columns = None,
    outcome: options.Outcomes = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    runout_at: options.RunoutAt = None,
    level_tolerance: options.LevelTolerance = 2,
    pool: options.Pool = None,
    tare: options.Tare = None,
) -> None:
    """Export data and results to CSV or Excel.

    One specimen gives the data of each cycle. Several specimens give the result tables of the study.
    """
    from rig.cli.output import print_messages, workers_with_progress

    table_options = options.make_table_options(column, decimal, encoding, worksheet, outcome)
    table_options = replace(table_options, tare=tare)
    table_options = options.add_grouping(table_options, runout_at, level_tolerance, pool)
    study_options = options.make_study_options(distribution, probability, fatigue_limit, spectrum)
    settings = options.make_settings(poisson, plain_construction)
    request = api.Request(files, reference, fractured, table_options, study_options, settings)
    with workers_with_progress() as workers:
        api.write_export(request, out, workers)
    print_messages(f"Wrote {out}.")


def _describe_contents(record: "Record") -> str:
    if record.curve:
        return "its load curve"
    row_count = len(record.cycles["cycle"])
    rows = "1 row" if row_count == 1 else f"{row_count} rows"
    return f"{rows} up to cycle {record.count}"


@app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The other machine's data file.", show_default=False)],
    out: options.NewRun,
    fractured: options.Fractured = False,
    strength: Annotated[
        bool, typer.Option("--strength", help="The file is a strength test: one load curve up to failure.")
    ] = False,
    specimen_id: Annotated[str | None, typer.Option("--id", metavar="TEXT", help="The specimen's id.")] = None,
    mix: Annotated[str | None, typer.Option(metavar="TEXT", help="The name of the specimen's mix.")] = None,
    height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The specimen's height with its unit. Needed for stress.")
    ] = None,
    diameter: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The specimen's diameter with its unit. Needed for stress.")
    ] = None,
    strip_width: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The width of the loading strips. Default: 0.5 in.")
    ] = None,
    gauge_length: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The gauge length of both LVDTs. Default: the diameter.")
    ] = None,
    column: options.Columns = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    curve: options.Curve = None,
    method: options.MethodName = None,
    specimen: options.SpecimenData = None,
    tare: options.Tare = None,
    mapping: options.MappingFile = None,
    save_mapping: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Save the column mapping, for later use with --mapping.")
    ] = None,
) -> None:
    """Convert test data from another machine to a run file."""
    from rig.cli.output import print_messages, print_warnings, progress_bar

    table_options = options.make_table_options(column, decimal, encoding, worksheet)
    table_options = replace(table_options, curve=curve, tare=tare, specimen=options.parse_specimen_data(specimen))
    table_options = api.with_mapping(table_options, mapping)
    specimen_options = {
        "id": specimen_id,
        "mix": mix,
        "height": height,
        "diameter": diameter,
        "strip_width": strip_width,
        "gauge_length": gauge_length,
    }
    specimen_data = {key: text for key, text in specimen_options.items() if text}
    with progress_bar("Importing") as show_progress:
        run = api.import_record(
            file,
            out,
            table_options,
            fractured=fractured,
            strength=strength,
            specimen=specimen_data,
            progress=show_progress,
            method=method,
        )
    record = run.record
    print_messages(*record.notes)
    print_warnings(record.warnings)
    print_messages(f"Wrote {out}, with {_describe_contents(record)}.")
    if save_mapping:
        api.save_mapping(save_mapping, run.header.setup["import"]["columns"], table_options)


@app.command()
def reanalyze(
    path: options.RunFile,
    out: options.NewRun,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A station file with a corrected calibration.")
    ] = None,
) -> None:
    """Recalculate a run's cycles from its stored waveforms.

    The result is a new run file. The original file is not changed.
    """
    from rig.cli.output import print_messages

    new_run = api.reanalyze(path, out, station=station)
    reanalysis_event = new_run.record.events[-1]
    print_messages(reanalysis_event.message, f"Wrote {out}.")
