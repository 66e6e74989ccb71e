"""Commands that run a test, and that control, mend and check a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from analysis.errors import InputError, excerpt
from rig.cli.options import Json, NewRun, RunFile, Seed, Speed, StationFile, Yes, confirm

if TYPE_CHECKING:
    from rig.control.client import View

app = typer.Typer()
ProgramFile = Annotated[Path, typer.Argument(metavar="PROGRAM", show_default=False)]
Detach = Annotated[bool, typer.Option("--detach", help="Return at once, and leave the engine running.")]
_WAIT_SECONDS = 120


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]")] = Path("fatigue-rig-demo"),
    show: Annotated[bool, typer.Option(help="Open the plot, if this is a terminal.")] = True,
) -> None:
    """Run a simulated specimen to fracture, and analyse it."""
    from rig.cli.demo import run_demo

    run_demo(folder, show)


@app.command()
def check(program: ProgramFile, station: StationFile = "sim", as_json: Json = False) -> None:
    """Check a program, and show its loads and duration."""
    from analysis.report.sheet import Sheet
    from rig.cli.output import print_json, print_sheets, warn
    from rig.engine.preflight import preflight
    from rig.program.kinds.pulses import loading_sheet, outlook_data, outlook_rows
    from rig.program.plan import load_program
    from rig.station import load_station

    plan, rig = load_program(program), load_station(station)
    estimate = preflight(plan, rig)
    warn(estimate.warnings)
    if as_json:
        return print_json(outlook_data(plan, estimate))
    sheet = plan.program.specimen.sheet()
    specimen = ", ".join(f"{key} {sheet[key]}" for key in ("id", "mix", "height", "diameter") if key in sheet)
    rows = [("Specimen", specimen), *outlook_rows(plan, estimate)]
    return print_sheets(
        [Sheet(f"{plan.program.name or 'The program'}: can run on {rig.name}", (), rows), loading_sheet(plan)]
    )


@app.command()
def run(
    program: ProgramFile,
    out: NewRun,
    station: StationFile = "sim",
    seed: Seed = None,
    speed: Speed = None,
    detach: Detach = False,
) -> None:
    """Run a test. Ctrl+C unloads and closes the file."""
    from rig.cli.output import warn
    from rig.cli.progress import run_job
    from rig.engine.job import Job, parse_speed
    from rig.engine.preflight import preflight
    from rig.program.plan import load_program
    from rig.station import load_station

    plan, rig = load_program(program), load_station(station)
    job = Job(out, plan, rig, seed, parse_speed(speed or 1))
    warn(preflight(plan, rig).warnings)
    if not rig.in_process and (seed is not None or speed):
        warn(["--seed and --speed are the simulator's, and do nothing on this station."])
    run_job(job, plan, detach)


@app.command()
def status(path: RunFile, as_json: Json = False) -> None:
    """Show how far a run is, and whether an engine has it."""
    from rig.cli.output import print_json
    from rig.control import client

    shown = client.status(path)
    if as_json:
        ending = {key: shown["ending"] and shown["ending"].get(key) for key in ("reason", "outcome")}
        return print_json({key: shown[key] for key in ("status", "cycle", "engine_pid", "phase", "simulated")} | ending)
    state = shown["status"] if shown["ending"] else f"running ({shown['phase']}), in process {shown['engine_pid']}"
    print(f"{path}: {state}, cycle {shown['cycle']}{' (SIMULATED)' if shown['simulated'] else ''}")
    if shown["ending"]:
        print(shown["ending"]["reason"], *shown["ending"]["problems"], sep="\n")
    else:
        from analysis.report.specimen import forecast_text
        from rig.runs.opening import analyze_file

        for notice in shown.get("notices", ()):
            print(f"Warning: {notice}")
        forecast = analyze_file(path).forecast
        print(f"Forecast: {forecast_text(forecast, not shown['simulated'])}." if forecast else "No forecast yet.")
    return None


def _order(path: Path, request: str, done_in: tuple[str, ...]) -> "View":
    """Send a request, and wait until the engine is in one of those phases or has ended."""
    import time

    from rig.control import client

    if client.ask(path, request) is None:
        shown = client.status(path)
        if not shown["ending"]:
            raise InputError("its engine does not answer you: only the user who started a run can control it.", path)
        raise InputError(f"no engine has this run; its status is '{shown['status']}'.", path)
    deadline = time.monotonic() + _WAIT_SECONDS
    for shown in client.follow(path):
        if shown["phase"] in done_in or (done_in and time.monotonic() > deadline):
            break
    return shown


@app.command()
def pause(path: RunFile) -> None:
    """Hold the preload from the end of this cycle. An LVDT may then be reseated."""
    from rig.cli.output import say

    shown = _order(path, "pause", ("paused", "ready", "soaking"))
    if shown["phase"] == "paused":
        say(f"{path}: paused at the preload after cycle {shown['cycle']}.")
    else:
        say(
            f"{path}: {shown['status']}."
            if shown["ending"]
            else f"{path}: {shown['phase']}; it will pause before the next pulse."
        )


@app.command()
def stop(path: RunFile) -> None:
    """Unload the specimen and close the run."""
    from rig.cli.progress import conclude

    conclude(_order(path, "stop", ()), path)


@app.command()
def resume(
    path: RunFile,
    speed: Speed = None,
    yes: Yes = False,
    station: Annotated[str | None, typer.Option(metavar="FILE", help="If a port or an address has changed.")] = None,
    detach: Detach = False,
) -> None:
    """Go on after a pause, a stop, a fault or a crash."""
    from rig.cli.output import say
    from rig.cli.progress import run_job
    from rig.control import client
    from rig.engine.job import RESUME_QUESTION, Job, parse_speed, resume_briefing, stored_plan
    from rig.station import load_station
    from rig.store.reader import Run

    job = Job(path, station=load_station(station) if station else None, speed=parse_speed(speed))
    if (shown := client.ask(path, "resume")) and not shown["ending"]:
        waiting = shown["phase"] in ("paused", "pausing")
        return say(f"{path}: {'going on after' if waiting else 'was not paused, and is at'} cycle {shown['cycle']}.")
    stored = Run(path)
    say(*resume_briefing(stored, job.station))
    confirm(RESUME_QUESTION, yes)
    run_job(job, stored_plan(stored.header), detach)
    return None


@app.command()
def recover(path: RunFile) -> None:
    """Rebuild the file of a run that was not closed."""
    from rig.cli.output import say, warn
    from rig.control import contacts
    from rig.store import recovery
    from rig.store.reader import Run

    rebuilt = recovery.recover(path)
    contacts.withdraw(path)
    record = Run(path).record
    warn(event.message for event in record.events if event.kind == "damage")
    say(
        f"{path}: {'recovered' if rebuilt else 'was closed properly, and is left as it is'}; {record.status}, "
        f"with {record.count} cycles."
    )


@app.command()
def verify(path: RunFile) -> None:
    """Check that a finished run is unchanged."""
    from rig.store import recovery

    if problem := recovery.verify(path):
        raise InputError(problem, path)
    print(f"{path}: intact.")


@app.command()
def amend(
    path: RunFile,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is printed in reports.", show_default=False)],
    outcome: Annotated[str | None, typer.Option(metavar="fractured|unbroken", help="What you found.")] = None,
    cycle: Annotated[
        int | None, typer.Option(metavar="N", help="In which it broke; the suspected or the last one unless given.")
    ] = None,
    correction: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Correct the specimen sheet, as in 'height=63.5 mm'."),
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who says so; your login unless given.")] = None,
) -> None:
    """Give a run's outcome, or correct its specimen sheet. The run itself is not changed."""
    from rig.cli.output import say
    from rig.desk import amending
    from rig.store.review import review_path

    if bad := [text for text in correction or () if "=" not in text]:
        raise InputError(f"--set {excerpt(bad[0])} is not of the form KEY=VALUE.")
    sheet = {
        key.strip().replace("-", "_"): text.strip() for key, _, text in (one.partition("=") for one in correction or ())
    }
    verdict = cast(Any, outcome and outcome.lower())
    run = amending.amend(path, reason=reason, outcome=verdict, cycle=cycle, specimen=sheet, who=by)
    say(f"{path}: {run.record.amendments[-1]}", f"Keep {review_path(path).name} with the run.")
