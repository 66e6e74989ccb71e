"""Commands for the lives of many specimens."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import analysis
from rig import api
from rig.cli import options as o

app = typer.Typer()
LivesFile = Annotated[Path, typer.Argument(metavar="TABLE|FOLDER", show_default=False)]


@app.command()
def sn(
    table: LivesFile,
    distribution: o.Distribution = "lognormal",
    probability: o.Probabilities = None,
    fatigue_limit: o.FatigueLimits = None,
    spectrum: o.Spectrum = None,
    by_strain: Annotated[bool, typer.Option("--by-strain", help="Take the initial strain as the level.")] = False,
    plot: o.Plot = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    outcome: o.Outcomes = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    runout_at: o.RunoutAt = None,
    level_tolerance: o.LevelTolerance = 2,
    pool: o.Pool = None,
) -> None:
    """Life statistics and S-N-P curves."""
    from rig.cli.output import present, say, workers

    options = o.table_options(column, decimal, encoding, sheet, outcome)
    with workers() as team:
        lives = api.gather_lives(table, o.for_a_study(options, runout_at, level_tolerance, pool), team, by_strain)
    result = analysis.sn(lives, **vars(o.study_options(distribution, probability, fatigue_limit, spectrum)))
    say(*result.notes)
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
    runout_at: o.RunoutAt = None,
    level_tolerance: o.LevelTolerance = 2,
    pool: o.Pool = None,
) -> None:
    """Cycle ratios and lives predicted by Miner's rule."""
    from analysis.report.miner import specimens_table
    from rig.cli.output import present, print_tables, say, workers

    options = replace(o.table_options(column, decimal, encoding, sheet, outcome), shared=True)
    options = o.for_a_study(options, runout_at, level_tolerance, pool)
    with workers() as team:
        lives, known = (api.gather_lives(path, options, team) for path in (table, reference))
    result = analysis.miner(lives, known, fatigue_limit=o.fatigue_limits(fatigue_limit))
    say(*result.notes)
    print_tables([specimens_table(result)] if specimens and result.sequences and not as_json else [])
    present(result, as_json, plot)
