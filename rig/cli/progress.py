"""Starts a test and shows its progress in the terminal.

The test runs in a separate process, which is called the engine. The engine sends views: each view is a dictionary with
the present state of the test. Its key `ending` says how the test ended, and is None while the test runs.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import typer
from rich.live import Live
from rich.text import Text

from analysis.errors import InputError
from analysis.events import Outcome, Status
from analysis.record import OPEN_ENDED
from analysis.remedies import Resume
from rig import api
from rig.cli.options import EXIT_FAULT
from rig.cli.output import make_console, print_error, print_messages, print_warnings
from rig.command_terms import for_the_command_line, in_command_terms

_LOG_INTERVAL_SECONDS = 10.0


def _describe_cycle(row: dict[str, float | None], plan: api.Plan) -> list[str]:
    """Return the target stress, the peak load and the permanent deformation of a cycle, in the program's units."""
    parts = []
    if row["load_target"] is not None:
        stress = row["load_target"] * plan.program.specimen.geometry.stress_per_load
        parts.append(f"block {row['block']:.0f} at {plan.display.show(stress, 'stress', 4)}")
    if row["load_peak"] is not None:
        parts.append(f"peak {plan.display.show(row['load_peak'], 'force', 4)}")
    if row["horizontal_permanent"] is not None:
        parts.append(f"horizontal {plan.display.show(row['horizontal_permanent'], 'length', 3)}")
    return parts


def _format_progress_line(view: api.View, plan: api.Plan) -> str:
    parts = []
    if view["simulated"]:
        parts.append("SIMULATED")
    if view["ending"]:
        parts.append(view["status"])
    else:
        parts.append(view.get("activity", view["phase"]))
    parts.append(f"cycle {view['cycle']}")
    latest_row = view.get("row")
    if latest_row:
        parts += _describe_cycle(latest_row, plan)
    if view.get("tertiary_from"):
        parts.append(f"tertiary creep since cycle {view['tertiary_from']}")
    return " | ".join(parts)


@contextlib.contextmanager
def _progress_display() -> Iterator[Callable[[str, object], None]]:
    """Yield a function that takes a progress line and the state of the test, and shows the line.

    On a terminal, one line is redrawn. A file or a pipe gets a new line when the state changes, and at intervals.
    """
    console = make_console(stderr=True)
    if console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda line, state: live.update(Text(line), refresh=True)
        return

    logged_state: object = None
    logged_at = 0.0

    def log_line(line: str, state: object) -> None:
        nonlocal logged_state, logged_at
        if state != logged_state or time.monotonic() - logged_at > _LOG_INTERVAL_SECONDS:
            logged_state = state
            logged_at = time.monotonic()
            print_messages(line)

    yield log_line


def _follow(views: Iterable[api.View], plan: api.Plan) -> api.View:
    """Show progress and new warnings until the test ends. Return the last view."""
    previous_notices: set[str] = set()
    with _progress_display() as show_line:
        for view in views:
            notices = view.get("notices", ())
            print_warnings(notice for notice in notices if notice not in previous_notices)
            previous_notices = set(notices)
            has_cycles = view.get("row") is not None
            state = (view["phase"], has_cycles, view.get("tertiary_from"))
            show_line(_format_progress_line(view, plan), state)
    return view


def _can_resume(path: Path) -> bool:
    try:
        return api.Run(path).record.traits.can_resume
    except (InputError, OSError):
        return False


def report_ending(view: api.View, path: Path) -> None:
    """Print how the run ended and what to do next. Exit with a fault if it ended with a fault or with problems."""
    ending = view["ending"]
    assert ending
    simulated = " (SIMULATED)" if view["simulated"] else ""
    print_messages(f"{path}: {ending['status']}{simulated}. {for_the_command_line(ending['reason'])}")
    print_messages(*ending["problems"])
    if ending.get("outcome") == Outcome.UNSURE:
        print_messages(
            f'Look at the specimen, then: fatigue-rig amend "{path}" --outcome fractured|unbroken --reason TEXT'
        )
    if ending["status"] in OPEN_ENDED and _can_resume(path):
        print_messages(f"If the specimen is whole, the test can go on: {in_command_terms(Resume(str(path)))}")
    if ending["status"] in (Status.FAULT, Status.INTERRUPTED) or ending["problems"]:
        raise typer.Exit(EXIT_FAULT)


def run_job(job: api.Job, plan: api.Plan, detach: bool = False) -> api.View | None:
    """Start the job's engine, show its progress, and return its last view. With `detach`, return None at once.

    Ctrl+C stops the test. Closing the terminal does not stop it.
    """
    interrupted = threading.Event()

    def stop() -> None:
        interrupted.set()
        api.ask(job.path, "stop", "Stopped by Ctrl+C.")

    with api.on_interrupt(stop):
        try:
            views = api.launch(job, interrupted.is_set)
        except api.EngineLost as failure:
            print_error(failure)
            raise typer.Exit(EXIT_FAULT) from None
        if detach:
            print_messages(f'The engine is running. Follow it with: fatigue-rig status "{job.path}"')
            return None
        last_view = _follow(views, plan)
    report_ending(last_view, job.path)
    return last_view
