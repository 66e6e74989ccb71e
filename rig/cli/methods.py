"""The commands that list the test methods, and that summarise a set of specimens by their method."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.messages import Message
from rig import api
from rig.cli import options

if TYPE_CHECKING:
    from analysis.method import Method
    from analysis.report.text_table import TextTable

app = typer.Typer()


def _describe_as_json(method: "Method") -> dict[str, object]:
    return {key: getattr(method, key) for key in ("name", "title", "source", "unconfirmed", "version")}


def _make_table(test_methods: "list[Method]") -> "TextTable":
    from analysis.report.text_table import TextTable

    rows = []
    for method in test_methods:
        source = f"{method.source} (unconfirmed)" if method.unconfirmed else method.source
        rows.append((method.name, method.title, source))
    caption = (
        "Unconfirmed figures have not been held against the standard's text; `methods NAME` prints them. "
        "We certify compliance with no standard."
    )
    return TextTable("Methods", ("Name", "Test", "After"), rows, caption, text_columns=3)


@app.command()
def methods(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this method's file, so that you can read or copy it.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the test methods, such as ITFT, ITSM and IDEAL-CT."""
    from analysis.readers.method_file import installed_methods, load_method
    from rig.cli.output import print_json, print_tables, print_warnings

    if name:
        test_methods = [load_method(name)]
    else:
        test_methods, warnings = installed_methods()
        print_warnings(warnings)
    if as_json:
        print_json({"methods": [_describe_as_json(method) for method in test_methods]})
    elif name:
        print(test_methods[0].text, end="")
    else:
        print_tables([_make_table(test_methods)])


@app.command()
def summary(
    files: options.Files,
    method: options.MethodName = None,
    wet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|FOLDER", help="Moisture-conditioned specimens, for the wet-to-dry ratio. Can be repeated."
        ),
    ] = None,
    specimen: options.SpecimenData = None,
    fractured: options.Fractured = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
    column: options.Columns = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
) -> None:
    """Calculate a test method's result for a set of specimens.

    Depending on the method, the result is the means and their scatter, the wet-to-dry ratio, or the fatigue lines.
    """
    from rig.cli.output import present, present_one_of_several, print_warnings

    table_options = options.make_table_options(column, decimal, encoding, worksheet)
    table_options = replace(table_options, specimen=options.parse_specimen_data(specimen))
    results = api.summarize(files, method=method, wet=wet or (), options=table_options, fractured=fractured)
    if len(results) == 1:
        present(results[0], as_json, plot)
        return
    warnings: list[Message] = []
    try:
        for number, result in enumerate(results, 1):
            set_name = result.mix or result.method.label
            present_one_of_several(result, set_name, as_json, plot, f"-{number}", warnings)
    finally:
        print_warnings(warnings)
