"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from analysis.errors import InputError
from rig.cli import analysing, campaigning, maintenance, methods, pavement, reporting, running, studying

BAD_INPUT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for commands in (running, methods, analysing, studying, reporting, campaigning, pavement, maintenance):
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may not know every letter
    try:
        app(arguments, prog_name="fatigue-rig")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        print(
            f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}.",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)
