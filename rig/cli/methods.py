"""The commands that list the test methods, and sum up a set of specimens."""

from dataclasses import replace
from typing import Annotated

import typer

from analysis.messages import Message
from rig import api
from rig.cli import options as o

app = typer.Typer()


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print its file, to read or to copy.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the test methods."""
    from analysis.readers.method_file import installed_methods, load_method
    from analysis.report.text_table import TextTable
    from rig.cli.output import print_json, print_tables, warn

    if name:
        listed = [load_method(name)]
    else:
        listed, warnings = installed_methods()
        warn(warnings)
    if as_json:
        keys = ("name", "title", "source", "unconfirmed", "version")
        return print_json({"methods": [{key: getattr(method, key) for key in keys} for method in listed]})
    if name:
        return print(listed[0].text, end="")
    rows = [
        (method.name, method.title, f"{method.source} (unconfirmed)" if method.unconfirmed else method.source)
        for method in listed
    ]
    caption = (
        "Unconfirmed figures have not been held against the standard's text; `methods NAME` prints them. "
        "We certify compliance with no standard."
    )
    return print_tables([TextTable("Methods", ("Name", "Test", "After"), rows, caption, 3)])


@app.command()
def summary(
    files: o.Files,
    method: o.MethodName = None,
    wet: Annotated[
        list[str] | None, typer.Option(metavar="FILE|FOLDER", help="Conditioned specimens, for the ratio. Repeatable.")
    ] = None,
    specimen: o.SpecimenValues = None,
    fractured: o.Fractured = False,
    plot: o.Plot = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """A method's result for a set: means, the wet-to-dry ratio, or fatigue lines."""
    from rig.cli.output import present, present_without_warnings, warn

    options = replace(o.table_options(column, decimal, encoding, sheet), specimen=o.specimen_values(specimen))
    sets = api.summarize(files, method=method, wet=wet or (), options=options, fractured=fractured)
    if len(sets) == 1:
        present(sets[0], as_json, plot)
        return
    # The warnings come at the end, so that one which several sets share is shown once.
    warnings: list[Message] = []
    try:
        for number, result in enumerate(sets, 1):
            name = result.mix or result.method.label
            warnings += [message.about(name) for message in result.messages]
            unplotted = present_without_warnings(result, as_json, plot and plot.with_stem(f"{plot.stem}-{number}"))
            warnings += [message.about(name) for message in unplotted]
    finally:
        warn(warnings)
