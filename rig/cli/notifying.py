"""The commands for those who get word of a test."""

import io
import sys
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.messages import error, joined
from rig import api

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="notify", help="Say where word of a test can be sent, by mail or chat.")
Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]


def _url_given() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Its URL (not shown)", hide_input=True, err=True))
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace")  # PowerShell may put a mark first
    return sys.stdin.read()


# Stray arguments are refused by us, since the usual error would repeat them.
@commands.command(context_settings={"allow_extra_args": True})
def add(context: typer.Context, name: Name) -> None:
    """Save a recipient. Its URL is asked for, or read from standard input, and so stays out of the shell's history."""
    from rig.cli.output import say

    if context.args:
        raise InputError(
            error(
                "recipient.url-as-argument",
                "give only the name. The URL is then asked for, since it holds a password or a token.",
            )
        )
    api.save_recipient(name, _url_given())
    say(
        f"Saved '{name}'. Try it with: fatigue-rig notify test \"{name}\"",
        f"Then add this line to the station file: notify: {{to: [{name}]}}",
    )


@commands.command("list")
def show() -> None:
    """List the recipients' names, and any whose last message failed."""
    from rig.cli.output import say, warn

    names = api.recipient_names()
    for name in names:
        print(name)
    warn(filter(None, map(api.last_failure, names)))
    if not names:
        say("You have no recipients. To add one: fatigue-rig notify add NAME")


@commands.command()
def remove(name: Name) -> None:
    """Forget a recipient and its URL."""
    from rig.cli.output import say

    api.remove_recipient(name)
    say(f"Removed '{name}'. Take it out of any station that names it.")


@commands.command()
def test(names: Annotated[list[str] | None, typer.Argument(metavar="[NAME...]", show_default=False)] = None) -> None:
    """Send a test message to those recipients, or to all."""
    from rig.cli.output import say

    if not (names := names or api.recipient_names()):
        raise InputError(error("recipient.none", "you have no recipients. To add one: fatigue-rig notify add NAME"))
    failures = []
    for name in names:
        try:
            api.send_test_message(name)
            say(f"Sent to '{name}'. See that it arrives, and not as spam.")
        except InputError as failure:
            failures.append(failure.message)
    if failures:
        raise InputError(joined("\nError: ", failures))
