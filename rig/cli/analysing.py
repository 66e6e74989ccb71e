"""The command that analyses specimens one by one."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.messages import Message, error
from rig import api
from rig.cli import options as o

app = typer.Typer()


def _cycle_range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,12})\s*(?:[:-]|\.\.)\s*(\d{1,12})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(
            error("option.not-a-range", "--secondary {text!q} is not a range of cycles, such as 300:1200.", text=text)
        )
    return float(match[1]), float(match[2])


@app.command()
def analyze(
    files: o.Files,
    reference: o.OptionalReference = None,
    fractured: o.Fractured = False,
    secondary: Annotated[str | None, typer.Option(metavar="FROM:TO", help="Set the secondary stage by hand.")] = None,
    similar: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Broken specimens of the same series, for the forecast.")
    ] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    poisson: o.Poisson = None,
    initial_cycle: o.InitialCycle = None,
    stiffness_cycle: o.StiffnessCycle = None,
    column: o.Columns = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    curve: o.Curve = None,
    mapping: o.MappingFile = None,
    tare: o.Tare = None,
    method: o.MethodName = None,
    height: o.Height = None,
    diameter: o.Height = None,
    specimen: o.SpecimenValues = None,
) -> None:
    """Fatigue life, cycle ratio and service life of specimens, or the results of their method."""
    from analysis.methods import named_method
    from rig.cli.output import present, present_without_warnings, say, say_error, warn, workers

    options = api.with_mapping(
        replace(o.table_options(column, decimal, encoding, sheet), curve=curve, tare=tare), mapping
    )
    options = replace(options, specimen=o.specimen_values(specimen, height=height, diameter=diameter))
    chosen = named_method(method) if method else None
    settings, failed = o.analysis_settings(poisson, initial_cycle, stiffness_cycle), False
    with workers() as pool:
        lives = api.gather_lives(reference, replace(options, shared=True), pool) if reference else None
        say(*(lives.notes if lives else ()))
        alike = (api.broken_in_reference(reference, pool) or None) if reference and not (similar or fractured) else None
        if similar:
            alike, notes = api.gather_similar(similar, replace(options, curve=None), pool)
            say(*notes)
        choices = {"similar": alike, "reference": lives, "secondary": _cycle_range(secondary), "settings": settings}
        # The warnings of several specimens come at the end, so that one which they share is shown once.
        warnings: list[Message] = []
        try:
            for path, results in api.analyze_files(files, options, fractured, pool, method=chosen, **choices):
                if isinstance(results, InputError):
                    say_error(results)
                    failed = True
                    continue
                for number, result in enumerate(results, 1):
                    say(*result.record.notes)
                    if files == [path] and len(results) == 1:
                        present(result, as_json, plot)
                        continue
                    name = f"-{path.stem}" + (f"-{number}" if len(results) > 1 else "")
                    warnings += [message.about(result.record.file) for message in result.messages]
                    unplotted = present_without_warnings(result, as_json, plot and plot.with_stem(plot.stem + name))
                    warnings += [message.about(result.record.file) for message in unplotted]
        finally:
            warn(warnings)
    if failed:
        raise typer.Exit(2)
