"""The `analyze` command, which gives the result of each specimen separately."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from analysis.messages import Message, error
from rig import api
from rig.cli import options

if TYPE_CHECKING:
    from analysis import SpecimenResult

app = typer.Typer()


def _parse_cycle_range(text: str | None) -> tuple[float, float] | None:
    """Return the first and the last cycle of a text such as `300:1200`, `300-1200` or `300..1200`."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,12})\s*(?:[:-]|\.\.)\s*(\d{1,12})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        template = "--secondary {text!q} is not a range of cycles, such as 300:1200."
        raise InputError(error("option.not-a-range", template, text=text))
    return float(match[1]), float(match[2])


def _present_files(
    analysed_files: "Iterable[tuple[Path, list[SpecimenResult] | InputError]]",
    arguments: list[Path],
    as_json: bool,
    plot: Path | None,
) -> bool:
    """Print the results or the error of each file, and return whether every file could be analysed.

    A file has several results if it holds several curves. `arguments` are the files and folders that the user named.
    """
    from rig.cli.output import present, present_one_of_several, print_error, print_messages, print_warnings

    all_analysed = True
    warnings: list[Message] = []
    try:
        for path, results in analysed_files:
            if isinstance(results, InputError):
                print_error(results)
                all_analysed = False
                continue
            is_only_result = arguments == [path] and len(results) == 1
            for number, result in enumerate(results, 1):
                print_messages(*result.record.notes)
                if is_only_result:
                    present(result, as_json, plot)
                else:
                    plot_suffix = f"-{path.stem}-{number}" if len(results) > 1 else f"-{path.stem}"
                    present_one_of_several(result, result.record.file, as_json, plot, plot_suffix, warnings)
    finally:
        print_warnings(warnings)
    return all_analysed


@app.command()
def analyze(
    files: options.Files,
    reference: options.OptionalReference = None,
    fractured: options.Fractured = False,
    secondary: Annotated[
        str | None,
        typer.Option(metavar="FROM:TO", help="Set the cycles of the secondary creep stage by hand, such as 300:1200."),
    ] = None,
    similar: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Fractured specimens of the same series, used to forecast the life."),
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    poisson: options.Poisson = None,
    initial_cycle: options.InitialCycle = None,
    stiffness_cycle: options.StiffnessCycle = None,
    plain_construction: options.PlainConstruction = False,
    column: options.Columns = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    curve: options.Curve = None,
    mapping: options.MappingFile = None,
    tare: options.Tare = None,
    method: options.MethodName = None,
    height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The specimen's height with its unit, if the file lacks it.")
    ] = None,
    diameter: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The specimen's diameter with its unit, if the file lacks it.")
    ] = None,
    specimen: options.SpecimenData = None,
) -> None:
    """Calculate the results of each specimen.

    A fatigue test gives the fatigue life, the cycle ratio and the service life. Other tests give the results of their
    test method, such as the stiffness modulus (ITSM), the resilient modulus or the indirect tensile strength.

    Each FILE is a run file, a folder of run files, or a table of test data from another machine.
    """
    from analysis.methods import named_method
    from rig.cli.output import print_messages, workers_with_progress

    table_options = options.make_table_options(column, decimal, encoding, worksheet)
    table_options = replace(table_options, curve=curve, tare=tare)
    table_options = api.with_mapping(table_options, mapping)
    specimen_data = options.parse_specimen_data(specimen, height=height, diameter=diameter)
    table_options = replace(table_options, specimen=specimen_data)
    test_method = named_method(method) if method else None
    settings = options.make_settings(poisson, plain_construction, initial_cycle, stiffness_cycle)

    with workers_with_progress() as workers:
        reference_lives = None
        if reference:
            # With `shared`, it is not an error if this table lacks a column that an option names for another table.
            reference_lives = api.gather_lives(reference, replace(table_options, shared=True), workers)
            print_messages(*reference_lives.notes)

        similar_specimens = None
        if similar:
            similar_specimens, notes = api.gather_similar(similar, replace(table_options, curve=None), workers)
            print_messages(*notes)
        elif reference and not fractured:  # A fractured specimen needs no forecast.
            similar_specimens = api.broken_in_reference(reference, workers) or None

        analysed_files = api.analyze_files(
            files,
            table_options,
            fractured,
            workers,
            method=test_method,
            similar=similar_specimens,
            reference=reference_lives,
            secondary=_parse_cycle_range(secondary),
            settings=settings,
        )
        all_analysed = _present_files(analysed_files, files, as_json, plot)
    if not all_analysed:
        raise typer.Exit(options.EXIT_BAD_INPUT)
