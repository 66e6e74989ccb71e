"""The commands that run a test, control it while it runs, and recover, verify or amend its run file.

A program is the YAML file that describes a test, and a station is the YAML file that describes a rig. Each test runs in
a separate process, which is called the engine. The commands find the engine by the path of its run file.
A view is a dictionary with the present state of a test. Its key `ending` is None until the test has ended.
"""

import time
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
from rig.cli import options
from rig.command_terms import for_the_command_line

app = typer.Typer()
ProgramFile = Annotated[
    Path, typer.Argument(metavar="PROGRAM", help="The YAML file that describes the test.", show_default=False)
]
DemoFolder = Annotated[Path, typer.Argument(metavar="[FOLDER]", help="The folder for the run file and the plot.")]
Detach = Annotated[bool, typer.Option("--detach", help="Return at once, and let the test run in the background.")]
_PHASE_TIMEOUT_SECONDS = 120  # `pause` waits at most this long for the test to pause.


@app.command()
def demo(
    folder: DemoFolder = Path("fatigue-rig-demo"),
    show: Annotated[bool, typer.Option(help="Open the plot, if the command runs in a terminal.")] = True,
    method: options.MethodName = None,
) -> None:
    """Simulate a test and analyse it, without hardware."""
    from rig.cli.demo import run_demo

    run_demo(folder, show, method)


def _describe_specimen(plan: "api.Plan") -> str:
    specimen_data = plan.program.specimen.as_texts()
    keys = [key for key in ("id", "mix", "height", "diameter") if key in specimen_data]
    return ", ".join(f"{key} {specimen_data[key]}" for key in keys)


@app.command()
def check(program: ProgramFile, station_name: options.StationFile = "sim", as_json: options.Json = False) -> None:
    """Check a test program, and show its loads and duration."""
    from analysis.report.text_table import TextTable
    from rig.cli.output import print_json, print_tables, print_warnings

    plan = api.load_program(program)
    station = api.load_station(station_name)
    estimate = api.preflight(plan, station)
    estimate = replace(estimate, warnings=(*estimate.warnings, *api.check_unattended(station)))
    print_warnings(estimate.warnings)
    if as_json:
        print_json(estimate.to_dict())
        return
    title = f"{plan.program.name or 'The program'}: can run on {station.name}"
    rows = [("Specimen", _describe_specimen(plan)), *estimate.rows()]
    print_tables([TextTable(title, (), rows), plan.loading_table()])


@app.command()
def run(
    program: ProgramFile,
    out: options.NewRun,
    station_name: options.StationFile = "sim",
    seed: options.Seed = None,
    speed: options.Speed = None,
    detach: Detach = False,
) -> None:
    """Run a test.

    Press Ctrl+C to unload the specimen and close the run file. Closing the terminal does not stop the test.
    """
    from rig.cli.output import print_warnings
    from rig.cli.progress import run_job

    plan = api.load_program(program)
    station = api.load_station(station_name)
    job = api.Job(out, plan, station, seed, api.parse_speed(speed or 1))
    print_warnings([*api.preflight(plan, station).warnings, *api.check_unattended(station)])
    has_simulator_options = seed is not None or bool(speed)
    if has_simulator_options and not station.in_process:
        text = "--seed and --speed are the simulator's, and do nothing on this station."
        print_warnings([note("option.ignored", text)])
    run_job(job, plan, detach)


def _status_as_json(view: "api.View") -> dict[str, object]:
    ending = view["ending"]
    return {
        "status": view["status"],
        "cycle": view["cycle"],
        "engine_pid": view["engine_pid"],
        "phase": view["phase"],
        "simulated": view["simulated"],
        "reason": ending.get("reason") if ending else None,
        "outcome": ending.get("outcome") if ending else None,
    }


def _print_forecast(path: Path, is_simulated: bool) -> None:
    """Print the forecast life of a running test, and how accurate such forecasts have been."""
    from analysis.report.fatigue import forecast_text, track_record_text

    forecast = analysis.analyze(api.open_run(path).record).forecast
    if not forecast:
        print("No forecast yet.")
        return
    print(f"Forecast: {forecast_text(forecast, not is_simulated)}.")
    track_record = track_record_text(forecast)
    if track_record:
        print(track_record.strip())


@app.command()
def status(path: options.RunFile, as_json: options.Json = False) -> None:
    """Show the progress of a test, or how it ended."""
    from rig.cli.output import print_json

    view = api.status(path)
    if as_json:
        print_json(_status_as_json(view))
        return
    ending = view["ending"]
    state = view["status"] if ending else f"running ({view['phase']}), in process {view['engine_pid']}"
    simulated = " (SIMULATED)" if view["simulated"] else ""
    print(f"{path}: {state}, cycle {view['cycle']}{simulated}")
    if ending:
        for line in (ending["reason"], *ending["problems"]):
            print(for_the_command_line(line))
    else:
        for notice in merged(view.get("notices", ())):
            print(f"{label(notice)}: {for_the_command_line(notice)}")
        _print_forecast(path, view["simulated"])


def _send_request(path: Path, request: str) -> None:
    """Send a request, such as `pause`, to the run's engine. Raise InputError if no engine answers."""
    if api.ask(path, request) is not None:
        return
    view = api.status(path)
    if view["ending"]:
        template = "no engine has this run; its status is '{status}'."
        raise InputError(error("engine.none", template, status=view["status"]), path)
    text = "its engine does not answer you: only the user who started a run can control it."
    raise InputError(error("engine.no-answer", text), path)


def _wait_for_phase(path: Path, phases: tuple[str, ...]) -> "api.View":
    """Return the state of the test when it reaches one of the phases, when it ends, or at the timeout."""
    deadline = time.monotonic() + _PHASE_TIMEOUT_SECONDS
    for view in api.follow(path):
        if view["phase"] in phases or time.monotonic() > deadline:
            break
    return view


def _wait_for_ending(path: Path) -> "api.View":
    for view in api.follow(path):
        last_view = view
    return last_view


@app.command()
def pause(path: options.RunFile) -> None:
    """Pause a test at the end of the present cycle.

    The rig holds the preload. You may reposition an LVDT during the pause.
    """
    from rig.cli.output import print_messages

    _send_request(path, "pause")
    view = _wait_for_phase(path, ("paused", "ready", "soaking"))
    if view["phase"] == "paused":
        print_messages(f"{path}: paused at the preload after cycle {view['cycle']}.")
    elif view["ending"]:
        print_messages(f"{path}: {view['status']}.")
    else:
        print_messages(f"{path}: {view['phase']}; it will pause before the next pulse.")


@app.command()
def stop(path: options.RunFile) -> None:
    """Stop a test, unload the specimen and close the run file."""
    from rig.cli.progress import report_ending

    _send_request(path, "stop")
    report_ending(_wait_for_ending(path), path)


@app.command()
def resume(
    path: options.RunFile,
    speed: options.Speed = None,
    yes: options.Yes = False,
    station_name: Annotated[
        str | None,
        typer.Option("--station", metavar="FILE", help="A new station file, if a port or an address has changed."),
    ] = None,
    detach: Detach = False,
) -> None:
    """Resume a test after a pause, a stop, a fault or a crash."""
    from rig.cli.output import print_messages
    from rig.cli.progress import run_job

    station = api.load_station(station_name) if station_name else None
    job = api.Job(path, station=station, speed=api.parse_speed(speed))

    view = api.ask(path, "resume")
    if view and not view["ending"]:  # The engine is still running, so the request is enough.
        if view["phase"] in ("paused", "pausing"):
            print_messages(f"{path}: going on after cycle {view['cycle']}.")
        else:
            print_messages(f"{path}: was not paused, and is at cycle {view['cycle']}.")
        return

    stored_run = api.Run(path)
    print_messages(*api.resume_briefing(stored_run, station))
    options.confirm(api.RESUME_QUESTION, yes)
    run_job(job, api.stored_plan(stored_run.header), detach)


@app.command()
def recover(path: options.RunFile) -> None:
    """Rebuild a run file after a crash or a power cut."""
    from rig.cli.output import print_messages, print_warnings

    was_rebuilt = api.recover(path)
    api.forget(path)  # This takes the run off the list of unfinished runs.
    record = api.Run(path).record
    print_warnings(event.message for event in record.events if event.kind == EventKind.DAMAGE)
    action = "recovered" if was_rebuilt else "was closed properly, and is left as it is"
    print_messages(f"{path}: {action}; {record.status}, with {record.count} cycles.")


@app.command()
def verify(path: options.RunFile) -> None:
    """Check that a finished run file has not been changed."""
    problem = api.verify(path)
    if problem:
        raise InputError(problem, path)
    print(f"{path}: intact.")


def _parse_corrections(texts: list[str]) -> dict[str, str]:
    """Split each `KEY=VALUE` at its first equals sign, so that a value such as a note may contain another."""
    corrections = {}
    for text in texts:
        if "=" not in text:
            raise InputError(error("option.malformed", "--set {text!q} is not of the form KEY=VALUE.", text=text))
        key, _, value = text.partition("=")
        corrections[key.strip().replace("-", "_")] = value.strip()
    return corrections


@app.command()
def amend(
    path: options.RunFile,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="The reason for the amendment. Reports show it.", show_default=False)
    ],
    outcome: Annotated[
        str | None, typer.Option(metavar="fractured|unbroken", help="The state in which you found the specimen.")
    ] = None,
    cycle: Annotated[
        int | None,
        typer.Option(metavar="N", help="The cycle of fracture. Default: the suspected cycle, or else the last cycle."),
    ] = None,
    corrections: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Correct the specimen data, such as 'height=63.5 mm'. Can be repeated."
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="The person who amends the run. Default: your login name.")
    ] = None,
) -> None:
    """Set a run's outcome, or correct its specimen data.

    The amendment is saved in a separate file. The run file is not changed.
    """
    from rig.cli.output import print_messages

    specimen_data = _parse_corrections(corrections or [])
    if outcome:
        outcome = outcome.lower()  # `api.amend` refuses an outcome that it does not know.
    amended_run = api.amend(
        path, reason=reason, outcome=cast(Any, outcome), cycle=cycle, specimen=specimen_data, who=by
    )
    print_messages(f"{path}: {amended_run.record.amendments[-1]}", f"Keep {path.name}.review.json with the run.")
