"""The commands that analyse the fatigue lives of many specimens together: `sn` and `miner`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import analysis
from rig import api
from rig.cli import options

app = typer.Typer()
LivesSource = Annotated[
    Path,
    typer.Argument(
        metavar="TABLE|FOLDER", help="A table of fatigue lives, or a folder of run files.", show_default=False
    ),
]


@app.command()
def sn(
    source: LivesSource,
    distribution: options.Distribution = "lognormal",
    probability: options.Probabilities = None,
    fatigue_limit: options.FatigueLimits = None,
    spectrum: options.Spectrum = None,
    by_strain: Annotated[
        bool, typer.Option("--by-strain", help="Fit life against the initial strain instead of the stress.")
    ] = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
    column: options.Columns = None,
    outcome: options.Outcomes = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    runout_at: options.RunoutAt = None,
    level_tolerance: options.LevelTolerance = 2,
    pool: options.Pool = None,
) -> None:
    """Fit S-N curves to fatigue lives.

    This gives the statistics of life at each stress level, the S-N line with its confidence intervals, and the S-N-P
    curves: the life at given probabilities of failure.
    """
    from rig.cli.output import present, print_messages, workers_with_progress

    table_options = options.make_table_options(column, decimal, encoding, worksheet, outcome)
    table_options = options.add_grouping(table_options, runout_at, level_tolerance, pool)
    with workers_with_progress() as workers:
        lives = api.gather_lives(source, table_options, workers, by_strain)
    study_options = options.make_study_options(distribution, probability, fatigue_limit, spectrum)
    result = analysis.sn(
        lives,
        distribution=study_options.distribution,
        probabilities=study_options.probabilities,
        fatigue_limit=study_options.fatigue_limit,
        spectrum=study_options.spectrum,
    )
    print_messages(*result.notes)
    present(result, as_json, plot)


@app.command()
def miner(
    source: LivesSource,
    reference: Annotated[Path, options.REFERENCE],
    fatigue_limit: options.FatigueLimits = None,
    list_specimens: Annotated[bool, typer.Option("--specimens", help="Also list every specimen.")] = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
    column: options.Columns = None,
    outcome: options.Outcomes = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    worksheet: options.Worksheet = None,
    runout_at: options.RunoutAt = None,
    level_tolerance: options.LevelTolerance = 2,
    pool: options.Pool = None,
) -> None:
    """Calculate cumulative damage by Miner's rule.

    For specimens that were tested at several stresses, this gives the cycle ratios (the sum of n/N) and the predicted
    lives, and compares them with the measured lives.
    """
    from analysis.report.miner import specimens_table
    from rig.cli.output import present, print_messages, print_tables, workers_with_progress

    table_options = options.make_table_options(column, decimal, encoding, worksheet, outcome)
    table_options = replace(table_options, shared=True)  # An option may apply to only one of the two tables.
    table_options = options.add_grouping(table_options, runout_at, level_tolerance, pool)
    with workers_with_progress() as workers:
        lives = api.gather_lives(source, table_options, workers)
        reference_lives = api.gather_lives(reference, table_options, workers)
    result = analysis.miner(lives, reference_lives, fatigue_limit=options.parse_fatigue_limits(fatigue_limit))
    print_messages(*result.notes)
    if list_specimens and result.sequences and not as_json:
        print_tables([specimens_table(result)])
    present(result, as_json, plot)
