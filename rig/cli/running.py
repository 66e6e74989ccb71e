"""Commands that run a test, and that control, mend and check a run."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import analysis
from analysis.errors import InputError
from analysis.events import EventKind
from analysis.message_lists import label, merged
from analysis.messages import error, note
from rig import api
from rig.cli.options import Json, MethodName, NewRun, RunFile, Seed, Speed, StationFile, Yes, confirm
from rig.command_terms import for_the_command_line

app = typer.Typer()
ProgramFile = Annotated[Path, typer.Argument(metavar="PROGRAM", show_default=False)]
Detach = Annotated[bool, typer.Option("--detach", help="Return at once, and leave the engine running.")]
_WAIT_SECONDS = 120


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]")] = Path("fatigue-rig-demo"),
    show: Annotated[bool, typer.Option(help="Open the plot, if this is a terminal.")] = True,
    method: MethodName = None,
) -> None:
    """Run a simulated specimen to fracture, and analyse it."""
    from rig.cli.demo import run_demo

    run_demo(folder, show, method)


@app.command()
def check(program: ProgramFile, station: StationFile = "sim", as_json: Json = False) -> None:
    """Check a program, and show its loads and duration."""
    from analysis.report.text_table import TextTable
    from rig.cli.output import print_json, print_tables, warn

    plan, rig = api.load_program(program), api.load_station(station)
    estimate = api.preflight(plan, rig)
    estimate = replace(estimate, warnings=(*estimate.warnings, *api.check_unattended(rig)))
    warn(estimate.warnings)
    if as_json:
        return print_json(estimate.to_dict())
    sheet = plan.program.specimen.sheet()
    specimen = ", ".join(f"{key} {sheet[key]}" for key in ("id", "mix", "height", "diameter") if key in sheet)
    rows = [("Specimen", specimen), *estimate.rows()]
    return print_tables(
        [TextTable(f"{plan.program.name or 'The program'}: can run on {rig.name}", (), rows), plan.loading_table()]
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

    plan, rig = api.load_program(program), api.load_station(station)
    job = api.Job(out, plan, rig, seed, api.parse_speed(speed or 1))
    warn([*api.preflight(plan, rig).warnings, *api.check_unattended(rig)])
    if not rig.in_process and (seed is not None or speed):
        warn([note("option.ignored", "--seed and --speed are the simulator's, and do nothing on this station.")])
    run_job(job, plan, detach)


@app.command()
def status(path: RunFile, as_json: Json = False) -> None:
    """Show how far a run is, and whether an engine has it."""
    from rig.cli.output import print_json

    shown = api.status(path)
    if as_json:
        ending = {key: shown["ending"] and shown["ending"].get(key) for key in ("reason", "outcome")}
        return print_json({key: shown[key] for key in ("status", "cycle", "engine_pid", "phase", "simulated")} | ending)
    state = shown["status"] if shown["ending"] else f"running ({shown['phase']}), in process {shown['engine_pid']}"
    print(f"{path}: {state}, cycle {shown['cycle']}{' (SIMULATED)' if shown['simulated'] else ''}")
    if shown["ending"]:
        for line in (shown["ending"]["reason"], *shown["ending"]["problems"]):
            print(for_the_command_line(line))
    else:
        from analysis.report.fatigue import forecast_text, track_record_text

        for notice in merged(shown.get("notices", ())):
            print(f"{label(notice)}: {for_the_command_line(notice)}")
        forecast = analysis.analyze(api.open_run(path).record).forecast
        print(f"Forecast: {forecast_text(forecast, not shown['simulated'])}." if forecast else "No forecast yet.")
        if forecast and (scores := track_record_text(forecast)):
            print(scores.strip())
    return None


def _order(path: Path, request: str, done_in: tuple[str, ...]) -> "api.View":
    """Send a request, and wait until the engine is in one of those phases or has ended."""
    import time

    if api.ask(path, request) is None:
        shown = api.status(path)
        if not shown["ending"]:
            raise InputError(
                error(
                    "engine.no-answer",
                    "its engine does not answer you: only the user who started a run can control it.",
                ),
                path,
            )
        raise InputError(
            error("engine.none", "no engine has this run; its status is '{status}'.", status=shown["status"]), path
        )
    deadline = time.monotonic() + _WAIT_SECONDS
    for shown in api.follow(path):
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

    job = api.Job(path, station=api.load_station(station) if station else None, speed=api.parse_speed(speed))
    if (shown := api.ask(path, "resume")) and not shown["ending"]:
        waiting = shown["phase"] in ("paused", "pausing")
        return say(f"{path}: {'going on after' if waiting else 'was not paused, and is at'} cycle {shown['cycle']}.")
    stored = api.Run(path)
    say(*api.resume_briefing(stored, job.station))
    confirm(api.RESUME_QUESTION, yes)
    run_job(job, api.stored_plan(stored.header), detach)
    return None


@app.command()
def recover(path: RunFile) -> None:
    """Rebuild the file of a run that was not closed."""
    from rig.cli.output import say, warn

    rebuilt = api.recover(path)
    api.forget(path)
    record = api.Run(path).record
    warn(event.message for event in record.events if event.kind == EventKind.DAMAGE)
    say(
        f"{path}: {'recovered' if rebuilt else 'was closed properly, and is left as it is'}; {record.status}, "
        f"with {record.count} cycles."
    )


@app.command()
def verify(path: RunFile) -> None:
    """Check that a finished run is unchanged."""

    if problem := api.verify(path):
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

    if bad := [text for text in correction or () if "=" not in text]:
        raise InputError(error("option.malformed", "--set {text!q} is not of the form KEY=VALUE.", text=bad[0]))
    sheet = {
        key.strip().replace("-", "_"): text.strip() for key, _, text in (one.partition("=") for one in correction or ())
    }
    verdict = cast(Any, outcome and outcome.lower())
    run = api.amend(path, reason=reason, outcome=verdict, cycle=cycle, specimen=sheet, who=by)
    say(f"{path}: {run.record.amendments[-1]}", f"Keep {path.name}.review.json with the run.")
