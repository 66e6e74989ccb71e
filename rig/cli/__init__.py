"""The `fatigue-rig` command line.

Each module with an `app` defines a group of commands with Typer. A command's docstring is its `--help` text.
Commands import NumPy and other large packages only when they run, so that `--help` is quick.
"""

import sys
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.shadowing import ShadowedPackageError, naming_shadows
from rig import api
from rig.cli import analyze, campaign, lives, maintenance, methods, notify, pavement, reporting, running, streams
from rig.cli.options import EXIT_BAD_INPUT, EXIT_FAULT
from rig.command_terms import in_command_terms

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for module in (running, methods, analyze, lives, reporting, campaign, pavement, maintenance, notify):
    app.add_typer(module.app)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        from analysis.version import software_version

        print(f"fatigue-rig {software_version()}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Run and analyse indirect tensile tests on asphalt: fatigue (ITFT), stiffness modulus (ITSM), resilient modulus
    and strength.

    To try it without hardware, run: fatigue-rig demo

    To open the GUI, run: fatigue-rig-gui
    """


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit. Bad input and file errors are printed as one line, without a traceback."""
    streams.prepare()
    try:
        with naming_shadows():
            app(arguments, prog_name="fatigue-rig")
    except ShadowedPackageError as failure:
        print(f"Error: {failure}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except InputError as failure:
        print(f"Error: {failure.worded(in_command_terms)}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except OSError as failure:
        if streams.discard_output_if_pipe_is_closed(failure):
            sys.exit(EXIT_FAULT)
        file_prefix = f"{failure.filename}: " if failure.filename else ""
        print(f"Error: {file_prefix}{api.cause_of(failure)}.", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
