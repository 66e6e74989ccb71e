"""Commands for the lives of many specimens."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import analysis
from rig import api
from rig.cli import options as o

if TYPE_CHECKING:
    pass

app = typer.Typer()
LivesFile = Annotated[Path, typer.Argument(metavar="TABLE|FOLDER", show_default=False)]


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
    from rig.cli.output import present, say, workers

    with workers() as pool:
        lives = api.gather_lives(table, o.table_options(column, decimal, encoding, sheet, outcome), pool, by_strain)
    result = analysis.sn(lives, **vars(o.study_options(distribution, probability, fatigue_limit, spectrum)))
    say(*lives.notes)
    present(result, as_json, plot)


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
    from analysis.report.miner import specimens_sheet
    from rig.cli.output import present, print_sheets, say, workers

    options = replace(o.table_options(column, decimal, encoding, sheet, outcome), shared=True)
    with workers() as pool:
        lives, known = (api.gather_lives(path, options, pool) for path in (table, reference))
    result = analysis.miner(lives, known, fatigue_limit=o.fatigue_limits(fatigue_limit))
    say(*lives.notes, *known.notes)
    print_sheets([specimens_sheet(result)] if specimens and result.sequences and not as_json else [])
    present(result, as_json, plot)
