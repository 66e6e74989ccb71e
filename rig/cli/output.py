"""Results go to standard output; messages and progress go to standard error."""

import json
import re
import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from analysis.report.sheet import Sheet


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(*lines: str) -> None:
    for line in lines:
        print(_printable(line), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    say(*(f"Warning: {warning}" for warning in warnings))


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def print_sheets(sheets: Iterable[Sheet]) -> None:
    out = console()
    out.width = 400  # a narrow terminal may wrap a line, but no figure is ever cut
    for sheet in sheets:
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
        print(f" {_printable(sheet.caption)}\n" if sheet.caption else "")
