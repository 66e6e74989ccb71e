"""The campaign commands."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.events import Status
from rig import api
from rig.cli import options as o
from rig.command_terms import for_the_command_line

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="campaign", help="Plan, follow and run a study of many specimens.")
Folder = Annotated[Path, typer.Argument(metavar="FOLDER", show_default=False)]


def _show(campaign: "api.Campaign", everything: bool, as_json: bool) -> None:
    from rig.cli.output import print_json, print_tables, warn

    found = api.campaign_status(campaign)
    warn([*campaign.doubts, *found.warnings])
    if as_json:
        return print_json(found.to_dict())
    listing = found.specimens_table() if everything else found.specimens_table(api.AMISS, "Not done as planned")
    return print_tables([*([listing] if listing.rows else []), found.summary_table()])


@commands.command()
def plan(
    file: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Named after the file unless given.")] = None,
    as_json: o.Json = False,
) -> None:
    """Make a campaign's folder, with the test order and the programs."""
    from rig.cli.output import say

    campaign = api.plan_campaign(file, out)
    _show(campaign, True, as_json)
    say(f'Planned. To start: fatigue-rig campaign run "{campaign.folder}"')


@commands.command()
def status(
    folder: Folder,
    everything: Annotated[bool, typer.Option("--all", help="List every specimen.")] = False,
    as_json: o.Json = False,
) -> None:
    """Show what is done, what is next and what must be repeated."""

    _show(api.Campaign(folder), everything, as_json)


def _run_attended(campaign: "api.Campaign", station: "api.Station", count: int | None) -> None:
    from rig.cli.output import say
    from rig.cli.progress import run_job

    while count != 0 and (entry := (found := api.campaign_status(campaign)).next):
        say(f"Specimen {entry.slot.id}: {entry.slot.mix}, {entry.slot.loading}.")
        if entry.to_resume:
            run = api.open_run(entry.to_resume)
            say(
                *api.resume_briefing(run, station),
                f"If it cannot go on: fatigue-rig campaign repeat FOLDER {entry.slot.id} --reason TEXT",
            )
            job, plan, question = (
                api.job_for(campaign, found.entries, entry, station, 1.0),
                api.stored_plan(run.header),
                api.RESUME_QUESTION,
            )
        else:
            sheet = {
                key: typer.prompt(f"Its measured {key}, with the unit", err=True) for key in ("height", "diameter")
            }
            try:
                job = api.job_for(campaign, found.entries, entry, station, 1.0, sheet)
            except InputError as error:
                if getattr(error, "place", ())[:1] != ("specimen",):
                    raise
                say(error.cause.prefixed("Not taken: "))
                continue
            assert job.plan
            loads = " then ".join(job.plan.display.show(level.peak, "force") for level in job.plan.levels)
            plan, question = job.plan, f"It gets {loads}. Is it in place, with its LVDTs set?"
        o.confirm(question, False)
        if (run_job(job, plan) or {}).get("status") == Status.STOPPED:
            return
        count = count and count - 1


def _run_simulated(campaign: "api.Campaign", station: "api.Station", speed: float | None, count: int | None) -> bool:
    """Whether it went without a fault."""
    import os
    import threading

    from rig.cli.output import say

    stopping, faults = threading.Event(), []

    def announce(entry: "api.Entry", view: "api.View") -> None:
        assert view["ending"]
        reason = for_the_command_line(view["ending"]["reason"])
        say(f"SIMULATED {entry.slot.id}, {entry.slot.mix}, {entry.slot.loading}: {reason}")
        faults.append(view["status"] in (Status.FAULT, Status.INTERRUPTED))

    with api.on_interrupt(stopping.set):
        api.simulate(
            campaign,
            station,
            speed,
            (os.cpu_count() or 1) if station.document.name in ("sim", "sim-physical", "sim-rough") else 1,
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
    from rig.cli.output import warn

    campaign, rig = api.Campaign(folder), api.load_station(station)
    api.check_station(campaign, rig)
    warn(api.check_unattended(rig))
    sound = True
    if rig.in_process:
        sound = _run_simulated(campaign, rig, api.parse_speed(speed), count)
    else:
        _run_attended(campaign, rig, count)
    _show(campaign, False, False)
    if api.campaign_status(campaign).finished:
        report(folder)
    raise typer.Exit(0 if sound else 1)


@commands.command()
def repeat(
    folder: Folder,
    specimen: Annotated[str, typer.Argument(metavar="ID", show_default=False)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is invalid.", show_default=False)],
) -> None:
    """Mark a specimen invalid, which adds a replacement to the plan."""

    campaign = api.Campaign(folder)
    api.mark_invalid(campaign, specimen, reason.strip() or "No reason was given.")
    _show(campaign, False, False)


@commands.command()
def report(folder: Folder) -> None:
    """Write the report on the specimens that are done."""
    from rig.cli.output import say, workers

    with workers() as pool:
        written = api.write_campaign_report(api.Campaign(folder), pool)
    say(f"Wrote {written}.")
