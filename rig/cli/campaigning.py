"""The campaign commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from rig.cli import options as o

if TYPE_CHECKING:
    from rig.campaign.folder import Campaign
    from rig.station import Station

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="campaign", help="Plan, follow and run a study of many specimens.")
Folder = Annotated[Path, typer.Argument(metavar="FOLDER", show_default=False)]


def _show(campaign: "Campaign", everything: bool, as_json: bool) -> None:
    from rig.campaign import folder
    from rig.campaign import status as progress
    from rig.cli.output import print_json, print_sheets, warn

    found = progress.campaign_status(campaign)
    warn(found.warnings)
    if as_json:
        return print_json(progress.status_data(found))
    states = () if everything else (folder.RUNNING, folder.UNFINISHED, folder.INVALID, folder.BLOCKED)
    listing = progress.specimens_sheet(found, states, "Test order" if everything else "Not done as planned")
    return print_sheets([*([listing] if listing.rows else []), progress.summary_sheet(found)])


@commands.command()
def plan(
    file: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Named after the file unless given.")] = None,
    as_json: o.Json = False,
) -> None:
    """Make a campaign's folder, with the test order and the programs."""
    from analysis.readers.text import encoding_doubts
    from rig.campaign.folder import DESIGN, plan_campaign
    from rig.cli.output import say, warn

    file = file / DESIGN if file.is_dir() else file
    campaign = plan_campaign(file, out or (file.parent if file.name == DESIGN else Path(file.stem)))
    warn(encoding_doubts(file))
    _show(campaign, True, as_json)
    say(f'Planned. To start: fatigue-rig campaign run "{campaign.folder}"')


@commands.command()
def status(
    folder: Folder,
    everything: Annotated[bool, typer.Option("--all", help="List every specimen.")] = False,
    as_json: o.Json = False,
) -> None:
    """Show what is done, what is next and what must be repeated."""
    from rig.campaign.folder import Campaign

    _show(Campaign(folder), everything, as_json)


def _run_attended(campaign: "Campaign", station: "Station", count: int | None) -> None:
    from rig.campaign.conduct import job_for
    from rig.campaign.folder import UNFINISHED
    from rig.campaign.status import campaign_status
    from rig.cli.output import say
    from rig.cli.progress import run_job
    from rig.engine.job import RESUME_QUESTION, resume_briefing, stored_plan
    from rig.store.reader import Run

    while count != 0 and (entry := (found := campaign_status(campaign)).next):
        say(f"Specimen {entry.slot.id}: {entry.slot.mix}, {entry.slot.loading}.")
        if entry.state == UNFINISHED and entry.path:
            run = Run(entry.path)
            say(
                *resume_briefing(run, station),
                f"If it cannot go on: fatigue-rig campaign repeat FOLDER {entry.slot.id} --reason TEXT",
            )
            job, plan, question = (
                job_for(campaign, found.entries, entry, station, 1.0),
                stored_plan(run.header),
                RESUME_QUESTION,
            )
        else:
            sheet = {
                key: typer.prompt(f"Its measured {key}, with the unit", err=True) for key in ("height", "diameter")
            }
            try:
                job = job_for(campaign, found.entries, entry, station, 1.0, sheet)
            except InputError as error:
                if getattr(error, "place", ())[:1] != ("specimen",):
                    raise
                say(f"Not taken: {error.cause}")
                continue
            assert job.plan
            loads = " then ".join(job.plan.display.show(level.peak, "force") for level in job.plan.levels)
            plan, question = job.plan, f"It gets {loads}. Is it in place, with its LVDTs set?"
        o.confirm(question, False)
        if (run_job(job, plan) or {}).get("status") == "stopped":
            return
        count = count and count - 1


def _run_simulated(campaign: "Campaign", station: "Station", speed: float | None, count: int | None) -> bool:
    """Whether it went without a fault."""
    import os
    import threading

    from rig.campaign.conduct import simulate
    from rig.campaign.folder import Entry
    from rig.cli.output import say
    from rig.control.host import on_interrupt
    from rig.station import SIM

    stopping, faults = threading.Event(), []

    def announce(entry: Entry, view: dict) -> None:
        say(f"SIMULATED {entry.slot.id}, {entry.slot.mix}, {entry.slot.loading}: {view['ending']['reason']}")
        faults.append(view["status"] in ("fault", "interrupted"))

    with on_interrupt(stopping.set):
        simulate(
            campaign,
            station,
            speed,
            (os.cpu_count() or 1) if station.document.name == SIM else 1,
            count,
            stopping,
            announce,
        )
    return not any(faults)


@commands.command()
def run(
    folder: Folder,
    station: o.StationFile = "sim",
    speed: Annotated[str, typer.Option(metavar="X|max", help="The simulator's speed, in times real time.")] = "max",
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after this many specimens.")] = None,
) -> None:
    """Test specimen after specimen. Ctrl+C interrupts; run it again to go on."""
    from rig.campaign.conduct import check_station
    from rig.campaign.folder import RUNNING, UNFINISHED, WAITING, Campaign
    from rig.engine.job import parse_speed
    from rig.station import load_station

    campaign, rig = Campaign(folder), load_station(station)
    check_station(campaign, rig)
    sound = True
    if rig.in_process:
        sound = _run_simulated(campaign, rig, parse_speed(speed), count)
    else:
        _run_attended(campaign, rig, count)
    _show(campaign, False, False)
    if not any(entry.state in (WAITING, UNFINISHED, RUNNING) for entry in campaign.entries()):
        report(folder)
    raise typer.Exit(0 if sound else 1)


@commands.command()
def repeat(
    folder: Folder,
    specimen: Annotated[str, typer.Argument(metavar="ID", show_default=False)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is invalid.", show_default=False)],
) -> None:
    """Mark a specimen invalid, which adds a replacement to the plan."""
    from rig.campaign.conduct import mark_invalid
    from rig.campaign.folder import Campaign

    campaign = Campaign(folder)
    mark_invalid(campaign, specimen, reason.strip() or "No reason was given.")
    _show(campaign, False, False)


@commands.command()
def report(folder: Folder) -> None:
    """Write the report on the specimens that are done."""
    from rig.campaign.conduct import write_campaign_report
    from rig.campaign.folder import Campaign
    from rig.cli.output import say, workers

    with workers() as pool:
        written = write_campaign_report(Campaign(folder), pool)
    say(f"Wrote {written}.")
