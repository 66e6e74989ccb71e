"""Commands that analyse runs and tables."""

import re
from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError, excerpt
from rig.cli.options import Columns, Decimal, Encoding, Json, Outcomes, Plot, SheetName, table_options

app = typer.Typer()
LivesFile = Annotated[Path, typer.Argument(metavar="TABLE|FOLDER", show_default=False)]
_REFERENCE = typer.Option(metavar="TABLE|FOLDER", help="Simple-loading lives.", show_default=False)


def _cycle_range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,12})\s*(?:[:-]|\.\.)\s*(\d{1,12})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--secondary {excerpt(text)} is not a range of cycles, such as 300:1200.")
    return float(match[1]), float(match[2])


@app.command()
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    reference: Annotated[Path | None, _REFERENCE] = None,
    fractured: Annotated[bool, typer.Option("--fractured", help="An imported record ends in fracture.")] = False,
    secondary: Annotated[str | None, typer.Option(metavar="FROM:TO", help="Set the secondary stage by hand.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    column: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Fatigue life, cycle ratio and service life of specimens."""
    from analysis.report.data import specimen_data
    from analysis.report.specimen import specimen_sheets
    from analysis.specimen import result as specimen
    from rig.cli.output import print_json, print_sheets, say, warn
    from rig.study import load_lives, load_record

    options, stage = table_options(column, decimal, encoding, sheet), _cycle_range(secondary)
    lives = load_lives(reference) if reference else None
    failed = False
    for file in files:
        try:
            result = specimen.analyze(load_record(file, options, fractured=fractured), reference=lives, secondary=stage)
        except InputError as error:
            say(f"Error: {error}")
            failed = True
            continue
        say(*result.record.notes)
        warn(result.warnings)
        print_json(specimen_data(result)) if as_json else print_sheets(specimen_sheets(result))
        if plot:
            from analysis.plots.specimen import service_life_figure
            from analysis.plots.style import save_figure

            save_figure(
                service_life_figure(result),
                plot if len(files) == 1 else plot.with_stem(f"{plot.stem}-{file.stem}"),
            )
    if failed:
        raise typer.Exit(2)


@app.command()
def sn(
    table: LivesFile,
    plot: Plot = None,
    as_json: Json = False,
    column: Columns = None,
    outcome: Outcomes = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Life statistics and S-N-P curves."""
    from analysis.life import sn as statistics
    from analysis.report.data import sn_data
    from analysis.report.life import sn_sheets
    from rig.cli.output import print_json, print_sheets, say, warn
    from rig.study import load_lives

    lives = load_lives(table, table_options(column, decimal, encoding, sheet, outcome))
    result = statistics.sn(lives)
    say(*lives.notes)
    warn(result.warnings)
    print_json(sn_data(result)) if as_json else print_sheets(sn_sheets(result))
    if plot:
        from analysis.plots.life import sn_figure
        from analysis.plots.style import save_figure

        save_figure(sn_figure(result), plot)


@app.command()
def miner(
    table: LivesFile,
    reference: Annotated[Path, _REFERENCE],
    specimens: Annotated[bool, typer.Option("--specimens", help="List every specimen too.")] = False,
    as_json: Json = False,
    column: Columns = None,
    outcome: Outcomes = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Cycle ratios and lives predicted by Miner's rule."""
    from analysis.life import miner as rule
    from analysis.report.data import miner_data
    from analysis.report.life import miner_sheet, miner_specimens_sheet
    from rig.cli.output import print_json, print_sheets, say, warn
    from rig.study import load_lives

    options = table_options(column, decimal, encoding, sheet, outcome)
    lives, known = load_lives(table, options), load_lives(reference, options)
    result = rule.miner(lives, known)
    say(*lives.notes, *known.notes)
    warn(result.warnings)
    if as_json:
        return print_json(miner_data(result))
    return print_sheets([*([miner_specimens_sheet(result)] if specimens else []), miner_sheet(result)])
