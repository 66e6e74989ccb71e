"""Results go to standard output; messages and progress go to standard error."""

import contextlib
import json
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from analysis.message_lists import label, merged, with_messages
from analysis.messages import Message, text_of, warning
from analysis.methods.plugin_failures import PluginFailure
from analysis.report.result import Result
from analysis.report.text_table import TextTable
from rig import api
from rig.command_terms import for_the_command_line


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", for_the_command_line(text))


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(*lines: str) -> None:
    for line in lines:
        print(_printable(line), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings and notes, the serious ones first, and a repeated one only once."""
    for message in merged(warnings):
        say(message.prefixed(f"{label(message)}: "))


def say_error(failure: Exception, lead: str = "Error: ") -> None:
    say(lead + for_the_command_line(text_of(failure)))


@contextlib.contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float], None]]:
    """Takes shares from 0 to 1. It appears only for work that lasts; off a terminal, as a line for each tenth."""
    started, tenths = time.monotonic(), 0
    bar = Progress(console=console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(what, total=1)

    def show(share: float) -> None:
        nonlocal tenths
        if time.monotonic() - started < 1:
            return
        if bar.console.is_terminal:
            bar.start()
            bar.update(task, completed=share)
        elif int(10 * share) != tenths:
            tenths = int(10 * share)
            say(f"{what}: {share:.0%}")

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def workers() -> Iterator[api.Workers]:
    with progress_bar("Analysing") as show:
        yield api.Workers(progress=lambda done, total: show(done / total) if total > 1 else None, processes=True)


def _with_command_terms(data: Any) -> Any:
    if isinstance(data, str):
        return for_the_command_line(data)
    if isinstance(data, dict):
        return {key: _with_command_terms(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_with_command_terms(value) for value in data]
    return data


def print_json(data: Any) -> None:
    if isinstance(data, dict):
        data = with_messages(data)
    print(json.dumps(_with_command_terms(data), allow_nan=False), flush=True)


def print_tables(text_tables: Iterable[TextTable]) -> None:
    out = console()
    out.width = 400  # a narrow terminal may wrap a line, but no figure is ever cut
    for sheet in text_tables:
        table = Table(
            box=box.SIMPLE_HEAD if sheet.headers else None,
            show_header=bool(sheet.headers),
            show_edge=False,
            padding=(0, 0 if sheet.headers else 1, 0, 1),
        )
        for index, header in enumerate(sheet.headers):
            table.add_column(_printable(header), justify="left" if index < sheet.text_columns else "right")
        for row in sheet.rows:
            table.add_row(*map(_printable, row))
        out.print(_printable(sheet.title), style="bold")
        with out.capture() as drawn:
            out.print(table)
        print(*(line.rstrip() for line in drawn.get().splitlines()), sep="\n")
        print(
            textwrap.fill(_printable(sheet.caption), 100, initial_indent=" ", subsequent_indent=" ") + "\n"
            if sheet.caption
            else ""
        )


def present(result: Result, as_json: bool, plot: Path | None) -> None:
    """Print a result after its warnings, and save its plot."""
    warn(result.warnings)
    warn(present_without_warnings(result, as_json, plot))


def present_without_warnings(result: Result, as_json: bool, plot: Path | None) -> list[Message]:
    """Print a result and save its plot. Return a warning if no plot can be saved."""
    if as_json:
        print_json(result.json_data())
    else:
        print_tables(result.text_tables())
    if plot and not result.figures():
        return [warning("figure.none", "There is nothing to plot.")]
    if plot:
        from analysis.report.plots.style import save_figure

        try:
            save_figure(result.plot(), plot)
        except PluginFailure as failure:
            return [warning(failure.code, "No plot was saved: {cause}", cause=failure)]
    return []
