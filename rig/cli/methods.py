"""The commands that list the test methods, and sum up a set of specimens."""

from dataclasses import replace
from typing import Annotated

import typer

from rig import api
from rig.cli import options as o

app = typer.Typer()


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print its file, to read or to copy.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the test methods."""
    from analysis.readers.method_file import load_method, method_names
    from analysis.report.sheet import Sheet
    from rig.cli.output import print_json, print_sheets

    found = [load_method(one) for one in ([name] if name else method_names())]
    if as_json:
        return print_json(
            {
                "methods": [
                    {key: getattr(one, key) for key in ("name", "title", "source", "unconfirmed")} for one in found
                ]
            }
        )
    if name:
        return print(found[0].text, end="")
    rows = [(one.name, one.title, one.source + " (unconfirmed)" * bool(one.unconfirmed)) for one in found]
    caption = (
        "Unconfirmed figures have not been held against the standard's text; `methods NAME` prints them. "
        "We certify compliance with no standard."
    )
    return print_sheets([Sheet("Methods", ("Name", "Test", "After"), rows, caption, 3)])


@app.command()
def summary(
    files: o.Files,
    method: o.MethodName = None,
    wet: Annotated[
        list[str] | None, typer.Option(metavar="FILE|FOLDER", help="Conditioned specimens, for the ratio. Repeatable.")
    ] = None,
    specimen: o.SheetKeys = None,
    fractured: o.Fractured = False,
    plot: o.Plot = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
) -> None:
    """A method's result for a set: means, the wet-to-dry ratio, or fatigue lines."""
    from rig.cli.output import present

    options = replace(o.table_options(column, decimal, encoding, sheet), specimen=o.sheet_keys(specimen))
    sets = api.summarize(files, method=method, wet=wet or (), options=options, fractured=fractured)
    for number, found in enumerate(sets, 1):
        present(found, as_json, plot and (plot.with_stem(f"{plot.stem}-{number}") if len(sets) > 1 else plot))
