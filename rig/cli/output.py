"""Printing for the commands. Results go to standard output; messages and progress go to standard error."""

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

# These are all control characters except the line feed. Text from a file could use them to command the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PROGRESS_DELAY_SECONDS = 1  # Progress is shown only after the work has taken this long.
_TABLE_COLUMNS = 400  # Tables are drawn this wide, so that a narrow terminal wraps a line but cuts no number.
_CAPTION_COLUMNS = 100


def _make_printable(text: str) -> str:
    """Return the text without control characters, and with its advice worded as commands and options."""
    return _CONTROL_CHARACTERS.sub(" ", for_the_command_line(text))


def make_console(stderr: bool = False) -> Console:
    """Return a Rich console that prints text exactly as it is given."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_messages(*lines: str) -> None:
    for line in lines:
        print(_make_printable(line), file=sys.stderr)


def print_warnings(warnings: Iterable[str]) -> None:
    """Print warnings and notes, the serious ones first, and a repeated one only once."""
    for message in merged(warnings):
        print_messages(message.prefixed(f"{label(message)}: "))


def print_error(failure: Exception) -> None:
    print_messages("Error: " + for_the_command_line(text_of(failure)))


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows progress, given as a fraction from 0 to 1.

    A terminal gets a bar. A file or a pipe gets one line for each tenth of the work.
    """
    started_at = time.monotonic()
    tenths_shown = 0
    bar = Progress(console=make_console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(title, total=1)

    def show_progress(fraction: float) -> None:
        nonlocal tenths_shown
        if time.monotonic() - started_at < _PROGRESS_DELAY_SECONDS:
            return
        if bar.console.is_terminal:
            bar.start()
            bar.update(task, completed=fraction)
        elif int(10 * fraction) != tenths_shown:
            tenths_shown = int(10 * fraction)
            print_messages(f"{title}: {fraction:.0%}")

    try:
        yield show_progress
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def workers_with_progress() -> Iterator[api.Workers]:
    """Yield worker processes that analyse files in parallel. Progress is shown if there are several files."""
    with progress_bar("Analysing") as show_progress:

        def show_files_done(done: int, total: int) -> None:
            if total > 1:
                show_progress(done / total)

        yield api.Workers(progress=show_files_done, processes=True)


def _with_command_terms(data: Any) -> Any:
    """Return JSON data in which every message gives its advice as commands and options."""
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


def _make_rich_table(text_table: TextTable) -> Table:
    # The padding is in the order top, right, bottom, left.
    if text_table.headers:
        table = Table(box=box.SIMPLE_HEAD, show_header=True, show_edge=False, padding=(0, 0, 0, 1))
    else:
        table = Table(box=None, show_header=False, show_edge=False, padding=(0, 1, 0, 1))
    for index, header in enumerate(text_table.headers):
        is_text_column = index < text_table.text_columns
        table.add_column(_make_printable(header), justify="left" if is_text_column else "right")
    for row in text_table.rows:
        table.add_row(*map(_make_printable, row))
    return table


def print_tables(text_tables: Iterable[TextTable]) -> None:
    console = make_console()
    console.width = _TABLE_COLUMNS
    for text_table in text_tables:
        console.print(_make_printable(text_table.title), style="bold")
        with console.capture() as captured:
            console.print(_make_rich_table(text_table))
        lines = [line.rstrip() for line in captured.get().splitlines()]
        print("\n".join(lines))
        if text_table.caption:
            caption = _make_printable(text_table.caption)
            print(textwrap.fill(caption, _CAPTION_COLUMNS, initial_indent=" ", subsequent_indent=" "))
        print()


def present(result: Result, as_json: bool, plot: Path | None) -> None:
    """Print a result after its warnings, and save its plot."""
    print_warnings(result.warnings)
    plot_warnings = _print_and_plot(result, as_json, plot)
    print_warnings(plot_warnings)


def present_one_of_several(
    result: Result, name: str, as_json: bool, plot: Path | None, plot_suffix: str, warnings: list[Message]
) -> None:
    """Print a result, and save its plot with `plot_suffix` added to the file's name.

    The result's warnings are marked with `name` and appended to `warnings`. The caller prints that list at the end,
    so that a warning which several results share is shown only once.
    """
    warnings.extend(message.about(name) for message in result.messages)
    if plot:
        plot = plot.with_stem(plot.stem + plot_suffix)
    plot_warnings = _print_and_plot(result, as_json, plot)
    warnings.extend(message.about(name) for message in plot_warnings)


def _print_and_plot(result: Result, as_json: bool, plot: Path | None) -> list[Message]:
    """Print a result and save its plot. Return a warning if no plot can be saved."""
    if as_json:
        print_json(result.json_data())
    else:
        print_tables(result.text_tables())
    if not plot:
        return []
    if not result.figures():
        return [warning("figure.none", "There is nothing to plot.")]

    from analysis.report.plots.style import save_figure

    try:
        save_figure(result.plot(), plot)
    except PluginFailure as failure:
        return [warning(failure.code, "No plot was saved: {cause}", cause=failure)]
    return []
