"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, excerpt

if TYPE_CHECKING:
    from analysis.tables.table import TableOptions

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5", show_default=False)]
StationFile = Annotated[str, typer.Option(metavar="FILE|sim", help="The station file, or the simulator.")]
Speed = Annotated[str | None, typer.Option(metavar="X|max", help="The simulator's speed, in times real time.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Chooses the simulated specimen.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=HEADER[:UNIT]", help="Name a column that is not recognised."),
]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The table's decimal mark, if in doubt.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's encoding, such as cp1250.")]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The worksheet that holds the table.")]
Outcomes = Annotated[
    list[str] | None,
    typer.Option("--outcome", metavar="WORD=failed|runout|invalid", help="What an outcome word means."),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def confirm(question: str, yes: bool) -> None:
    try:
        if not yes:
            typer.confirm(question, err=True, abort=True)
    except typer.Abort:
        raise InputError("nothing was done. Answer yes, or give --yes.") from None


def pairs(option: str, given: list[str] | None, form: str) -> dict[str, str]:
    for text in given or ():
        if "=" not in text:
            raise InputError(f"{option} {excerpt(text)} is not of the form {form}.")
    return {key.strip(): value.strip() for key, _, value in (text.rpartition("=") for text in given or ())}


def table_options(
    columns: list[str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    outcomes: list[str] | None = None,
) -> "TableOptions":
    from analysis.tables.table import TableOptions

    meanings = {word: meaning.lower() for word, meaning in pairs("--outcome", outcomes, "WORD=MEANING").items()}
    return TableOptions(tuple(columns or ()), decimal, encoding, sheet, meanings)
