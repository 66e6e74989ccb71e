"""The `notify` commands, which manage the recipients of notifications.

A recipient is a name and the URL of an e-mail or chat service. The URL holds a password or a token, so it is never
accepted as an argument, and never printed.
"""

import io
import sys
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.messages import error, joined
from rig import api

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="notify", help="Set up notifications by e-mail or chat.")
Name = Annotated[str, typer.Argument(metavar="NAME", help="The recipient's name.", show_default=False)]


def _read_url() -> str:
    """Ask for the URL on a terminal. Otherwise read it from standard input."""
    if sys.stdin.isatty():
        return str(typer.prompt("Its URL (not shown)", hide_input=True, err=True))
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace")  # PowerShell may send a byte order mark.
    return sys.stdin.read()


# We refuse extra arguments ourselves, because Typer's own error would print them, and one may be the URL.
@commands.command(context_settings={"allow_extra_args": True})
def add(context: typer.Context, name: Name) -> None:
    """Add a recipient of notifications.

    You are asked for the URL of the e-mail or chat service, or it is read from standard input. This keeps its password
    out of the shell's history.
    """
    from rig.cli.output import print_messages

    if context.args:
        text = "give only the name. The URL is then asked for, since it holds a password or a token."
        raise InputError(error("recipient.url-as-argument", text))
    api.save_recipient(name, _read_url())
    print_messages(
        f"Saved '{name}'. Try it with: fatigue-rig notify test \"{name}\"",
        f"Then add this line to the station file: notify: {{to: [{name}]}}",
    )


@commands.command("list")
def list_recipients() -> None:
    """List the recipients, and warn if a last notification failed."""
    from rig.cli.output import print_messages, print_warnings

    names = api.recipient_names()
    for name in names:
        print(name)
    failures = [api.last_failure(name) for name in names]
    print_warnings(failure for failure in failures if failure)
    if not names:
        print_messages("You have no recipients. To add one: fatigue-rig notify add NAME")


@commands.command()
def remove(name: Name) -> None:
    """Remove a recipient and its URL."""
    from rig.cli.output import print_messages

    api.remove_recipient(name)
    print_messages(f"Removed '{name}'. Take it out of any station that names it.")


@commands.command()
def test(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME...]", help="The recipients. Default: all of them.", show_default=False),
    ] = None,
) -> None:
    """Send a test notification."""
    from rig.cli.output import print_messages

    names = names or api.recipient_names()
    if not names:
        raise InputError(error("recipient.none", "you have no recipients. To add one: fatigue-rig notify add NAME"))
    failures = []
    for name in names:
        try:
            api.send_test_message(name)
            print_messages(f"Sent to '{name}'. See that it arrives, and not as spam.")
        except InputError as failure:
            failures.append(failure.message)
    if failures:
        raise InputError(joined("\nError: ", failures))
