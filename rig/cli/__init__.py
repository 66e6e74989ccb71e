"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from analysis.errors import InputError
from rig import api
from rig.cli import (
    analysing,
    campaigning,
    maintenance,
    methods,
    notifying,
    pavement,
    reporting,
    running,
    streams,
    studying,
)
from rig.command_terms import in_command_terms

BAD_INPUT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for commands in (running, methods, analysing, studying, reporting, campaigning, pavement, maintenance, notifying):
    app.add_typer(commands.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from analysis.version import software_version

        print(f"fatigue-rig {software_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Run and analyse repeated-load indirect tension tests on asphalt. Start with: fatigue-rig demo"""


def main(arguments: list[str] | None = None) -> None:
    streams.prepare()
    try:
        app(arguments, prog_name="fatigue-rig")
    except InputError as error:
        print(f"Error: {error.worded(in_command_terms)}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        if streams.reader_has_left(error):
            sys.exit(1)
        print(f"Error: {f'{error.filename}: ' if error.filename else ''}{api.cause_of(error)}.", file=sys.stderr)
        sys.exit(BAD_INPUT)
