"""The `campaign` commands. A campaign is a study of many specimens, which is kept in one folder."""

import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from analysis.events import Status
from rig import api
from rig.cli import options
from rig.command_terms import for_the_command_line

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="campaign", help="Plan, run and follow a study of many specimens.")
Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The campaign's folder.", show_default=False)]

# Each run gets its own copy of these simulators, so several specimens can be tested at the same time.
_PARALLEL_SIMULATORS = ("sim", "sim-physical", "sim-rough")


def _print_status(campaign: "api.Campaign", *, list_all: bool = False, as_json: bool = False) -> None:
    """Print a summary of the campaign. Above it, list all specimens, or only those that need attention."""
    from rig.cli.output import print_json, print_tables, print_warnings

    campaign_status = api.campaign_status(campaign)
    print_warnings([*campaign.planning_warnings, *campaign_status.warnings])
    if as_json:
        print_json(campaign_status.to_dict())
        return
    if list_all:
        specimens = campaign_status.specimens_table()
    else:
        specimens = campaign_status.specimens_table(api.NEEDS_ATTENTION, "Not done as planned")
    if specimens.rows:
        print_tables([specimens])
    print_tables([campaign_status.summary_table()])


@commands.command()
def plan(
    file: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", help="The campaign file.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The folder to create. Default: the name of the file.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Create a campaign's folder, test order and test programs."""
    from rig.cli.output import print_messages

    campaign = api.plan_campaign(file, out)
    _print_status(campaign, list_all=True, as_json=as_json)
    print_messages(f'Planned. To start: fatigue-rig campaign run "{campaign.folder}"')


@commands.command()
def status(
    folder: Folder,
    list_all: Annotated[bool, typer.Option("--all", help="List every specimen.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show what is done, what is next and what must be repeated."""
    _print_status(api.Campaign(folder), list_all=list_all, as_json=as_json)


def _prepare_resumed_test(
    campaign: "api.Campaign", entries: "list[api.Entry]", entry: "api.Entry", station: "api.Station"
) -> "tuple[api.Job, api.Plan]":
    """Describe an unfinished test to the technician, and ask for confirmation to resume it."""
    from rig.cli.output import print_messages

    assert entry.unfinished_run
    unfinished_run = api.open_run(entry.unfinished_run)
    print_messages(*api.resume_briefing(unfinished_run, station))
    print_messages(f"If it cannot go on: fatigue-rig campaign repeat FOLDER {entry.slot.id} --reason TEXT")
    job = api.make_job(campaign, entries, entry, station, speed=1.0)
    stored_plan = api.stored_plan(unfinished_run.header)
    options.confirm(api.RESUME_QUESTION)
    return job, stored_plan


def _prepare_new_test(
    campaign: "api.Campaign", entries: "list[api.Entry]", entry: "api.Entry", station: "api.Station"
) -> "tuple[api.Job, api.Plan] | None":
    """Ask the technician for the specimen's dimensions and for confirmation. Return None if a dimension is refused."""
    from analysis.readers.yaml.document import PlacedError
    from rig.cli.output import print_messages

    dimensions = {}
    for key in ("height", "diameter"):
        dimensions[key] = typer.prompt(f"Its measured {key}, with the unit", err=True)
    try:
        job = api.make_job(campaign, entries, entry, station, speed=1.0, specimen_data=dimensions)
    except PlacedError as failure:
        is_about_specimen = failure.place[:1] == ("specimen",)
        if not is_about_specimen:
            raise
        print_messages(failure.cause.prefixed("Not taken: "))
        return None
    assert job.plan
    loads = " then ".join(job.plan.display.show(level.peak, "force") for level in job.plan.levels)
    options.confirm(f"It gets {loads}. Is it in place, with its LVDTs set?")
    return job, job.plan


def _run_attended(campaign: "api.Campaign", station: "api.Station", max_specimens: int | None) -> None:
    """Test one specimen after another on a rig, where a technician puts each one in place."""
    from rig.cli.output import print_messages
    from rig.cli.progress import run_job

    tested_count = 0
    while max_specimens is None or tested_count < max_specimens:
        campaign_status = api.campaign_status(campaign)
        entry = campaign_status.next
        if entry is None:
            return
        print_messages(f"Specimen {entry.slot.id}: {entry.slot.mix}, {entry.slot.loading}.")
        prepare = _prepare_resumed_test if entry.unfinished_run else _prepare_new_test
        prepared_test = prepare(campaign, campaign_status.entries, entry, station)
        if prepared_test is None:
            continue  # Ask again for the same specimen.
        job, test_plan = prepared_test
        last_view = run_job(job, test_plan)
        if last_view and last_view["status"] == Status.STOPPED:
            return
        tested_count += 1


def _run_simulated(
    campaign: "api.Campaign", station: "api.Station", speed: float | None, max_specimens: int | None
) -> bool:
    """Test the specimens on a simulator, and return whether any test ended with a fault."""
    from rig.cli.output import print_messages

    final_statuses = []

    def print_ending(entry: "api.Entry", view: "api.View") -> None:
        assert view["ending"]
        reason = for_the_command_line(view["ending"]["reason"])
        print_messages(f"SIMULATED {entry.slot.id}, {entry.slot.mix}, {entry.slot.loading}: {reason}")
        final_statuses.append(view["status"])

    parallel_tests = 1
    if station.document.name in _PARALLEL_SIMULATORS:
        parallel_tests = os.cpu_count() or 1
    stop_requested = threading.Event()
    with api.on_interrupt(stop_requested.set):
        api.simulate(campaign, station, speed, parallel_tests, max_specimens, stop_requested, print_ending)
    return Status.FAULT in final_statuses or Status.INTERRUPTED in final_statuses


@commands.command()
def run(
    folder: Folder,
    station_name: options.StationFile = "sim",
    speed: Annotated[str, typer.Option(metavar="X|max", help=options.SPEED_HELP)] = "max",
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after this many specimens.")] = None,
) -> None:
    """Test the specimens in the planned order.

    Press Ctrl+C to interrupt the campaign. Run the same command again to continue.
    """
    from rig.cli.output import print_warnings

    campaign = api.Campaign(folder)
    station = api.load_station(station_name)
    api.check_station(campaign, station)
    print_warnings(api.check_unattended(station))
    had_fault = False
    if station.in_process:
        had_fault = _run_simulated(campaign, station, api.parse_speed(speed), count)
    else:
        _run_attended(campaign, station, count)  # After a fault, this raises typer.Exit.
    _print_status(campaign)
    if api.campaign_status(campaign).finished:
        report(folder)
    if had_fault:
        raise typer.Exit(options.EXIT_FAULT)


@commands.command()
def repeat(
    folder: Folder,
    specimen: Annotated[str, typer.Argument(metavar="ID", help="The specimen's id, such as 001.", show_default=False)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the test is invalid.", show_default=False)],
) -> None:
    """Mark a specimen as invalid, and add a replacement to the plan."""
    campaign = api.Campaign(folder)
    api.mark_invalid(campaign, specimen, reason.strip() or "No reason was given.")
    _print_status(campaign)


@commands.command()
def report(folder: Folder) -> None:
    """Write the HTML report on the specimens that are done."""
    from rig.cli.output import print_messages, workers_with_progress

    with workers_with_progress() as workers:
        report_path = api.write_campaign_report(api.Campaign(folder), workers)
    print_messages(f"Wrote {report_path}.")
