"""Following an engine from the terminal."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import typer
from rich.live import Live
from rich.text import Text

from analysis.errors import InputError
from analysis.events import Outcome, Status
from analysis.record import OPEN_ENDED
from analysis.remedies import Resume
from rig import api
from rig.cli.output import console, say, say_error, warn
from rig.command_terms import for_the_command_line, in_command_terms

FAULT = 1
_LOG_SECONDS = 10.0


def progress_line(shown: api.View, plan: api.Plan | None = None) -> str:
    parts = ["SIMULATED"] if shown["simulated"] else []
    parts += [shown["status"] if shown["ending"] else shown.get("activity", shown["phase"]), f"cycle {shown['cycle']}"]
    if plan and (row := shown.get("row")):
        display, per_load = plan.display, plan.program.specimen.geometry.stress_per_load
        for label, name, factor, kind in (
            (f"block {row['block']:.0f} at", "load_target", per_load, "stress"),
            ("peak", "load_peak", 1, "force"),
            ("horizontal", "horizontal_permanent", 1, "length"),
        ):
            value = row[name]
            if value is not None:
                parts.append(f"{label} {display.show(value * factor, kind, 4 if kind != 'length' else 3)}")
    if shown.get("tertiary_from"):
        parts.append(f"tertiary creep since cycle {shown['tertiary_from']}")
    return " | ".join(parts)


@contextlib.contextmanager
def _display() -> Iterator[Callable[[str, object], None]]:
    """One line that is redrawn on a terminal; elsewhere a line at each change of state, and now and then."""
    out = console(stderr=True)
    if out.is_terminal:
        with Live(console=out, auto_refresh=False) as live:
            yield lambda line, _: live.update(Text(line), refresh=True)
        return
    last: tuple[object, float] = None, 0.0

    def log(line: str, state: object) -> None:
        nonlocal last
        if state != last[0] or time.monotonic() - last[1] > _LOG_SECONDS:
            last = state, time.monotonic()
            say(line)

    yield log


def _can_resume(path: Path) -> bool:
    try:
        return api.Run(path).record.traits.can_resume
    except (InputError, OSError):
        return False


def conclude(shown: api.View, path: Path) -> None:
    """Say how the run ended, and exit with 1 if by a fault."""
    ending = shown["ending"]
    assert ending
    simulated = " (SIMULATED)" if shown["simulated"] else ""
    say(f"{path}: {ending['status']}{simulated}. {for_the_command_line(ending['reason'])}", *ending["problems"])
    if ending.get("outcome") == Outcome.UNSURE:
        say(f'Look at the specimen, then: fatigue-rig amend "{path}" --outcome fractured|unbroken --reason TEXT')
    if ending["status"] in OPEN_ENDED and _can_resume(path):
        say(f"If the specimen is whole, the test can go on: {in_command_terms(Resume(str(path)))}")
    if ending["status"] in (Status.FAULT, Status.INTERRUPTED) or ending["problems"]:
        raise typer.Exit(FAULT)


def run_job(job: api.Job, plan: api.Plan, detach: bool = False) -> api.View | None:
    """Start the job's engine and show its progress. Ctrl+C stops the test; closing the terminal does not."""
    interrupted = threading.Event()

    def stop() -> None:
        interrupted.set()
        api.ask(job.path, "stop", "Stopped by Ctrl+C.")

    with api.on_interrupt(stop):
        try:
            views = api.launch(job, interrupted.is_set)
        except api.EngineLost as lost:
            say_error(lost)
            raise typer.Exit(FAULT) from None
        if detach:
            say(f'The engine is running. Follow it with: fatigue-rig status "{job.path}"')
            return None
        told: set[str] = set()
        with _display() as show:
            for shown in views:
                warn(notice for notice in shown.get("notices", ()) if notice not in told)
                told = set(shown.get("notices", ()))
                show(progress_line(shown, plan), (shown["phase"], shown.get("row") is None, shown.get("tertiary_from")))
    conclude(shown, job.path)
    return shown
