"""Starting a campaign's specimens, and reporting on it."""

import threading
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError
from analysis.events import Status as RunStatus
from analysis.messages import error
from analysis.readers.yaml.document import PlacedError
from analysis.report.text_table import Section
from rig.campaign.folder import DONE, INVALID, REPORT, RUNNING, UNFINISHED, UNSURE, WAITING, Campaign, Entry
from rig.campaign.status import AMISS, Status, campaign_status
from rig.control import client
from rig.engine.job import Job
from rig.engine.preflight import preflight
from rig.postprocess.reporting import Lead, Request, gather, save_report
from rig.runs.batch import Workers
from rig.station import Station
from rig.store.reader import Run
from rig.store.review import update_review

_SOUND_ENDINGS = (RunStatus.FRACTURED, RunStatus.FAILED, RunStatus.RUNOUT, RunStatus.COMPLETED)


def check_station(campaign: Campaign, station: Station) -> None:
    """Refuse now what would otherwise be refused on the tenth day."""
    for mix in campaign.design.mixes:
        campaign.links.basis(mix)
    for slot in {(slot.stresses, slot.mix if campaign.links.earlier else ""): slot for slot in campaign.order}.values():
        try:
            preflight(campaign.checked_plan(campaign.program_data(slot, 1), campaign.document.name), station)
        except PlacedError as failure:
            raise (campaign.blame(failure) if failure.file == campaign.document.name else failure) from None
    if any(
        entry.simulated not in (None, station.simulated) and (entry.life or entry.state == DONE)
        for entry in campaign.entries()
    ):
        text = "simulated and real runs cannot share a campaign. Plan it again in another folder."
        raise InputError(error("campaign.simulated-and-real", text), campaign.folder)


def job_for(
    campaign: Campaign,
    entries: list[Entry],
    entry: Entry,
    station: Station,
    speed: float | None,
    sheet: Mapping[str, str] | None = None,
) -> Job:
    if entry.state == UNFINISHED and entry.path:
        return Job(entry.path, station=station, speed=speed)
    seed = zlib.crc32(f"{campaign.design.seed} {entry.slot.id}".encode())
    return Job(campaign.run_path(entry.slot), campaign.freeze(entries, entry.slot, sheet), station, seed, speed)


def _can_start(entry: Entry, entries: list[Entry]) -> bool:
    """A sequence waits for the simple tests before it, so that its prestress never depends on a race."""
    before = entries[: entries.index(entry)]
    needed = (one for one in before if (one.slot.mix, one.slot.stresses) == (entry.slot.mix, entry.slot.stresses[:1]))
    return len(entry.slot.stresses) < 2 or all(one.state in (DONE, INVALID, UNSURE) for one in needed)


def simulate(
    campaign: Campaign,
    station: Station,
    speed: float | None,
    engines: int,
    count: int | None,
    stopping: threading.Event,
    announce: Callable[[Entry, client.View], None],
) -> None:
    """Test up to `count` specimens, `engines` at a time, until all are done, one faults, or `stopping` is set."""

    def carry_out(job: Job) -> client.View:
        for view in client.launch(job, stopping.is_set):
            if stopping.is_set() and not view["ending"]:
                client.ask(job.path, "stop", "The campaign was interrupted.")
        return view

    running: dict[Future, Entry] = {}
    started: set[str] = set()
    with ThreadPoolExecutor(engines) as pool:
        try:
            while True:
                busy = {entry.slot.id for entry in running.values()}
                entries = [
                    replace(one, state=RUNNING) if one.slot.id in busy else one for one in campaign.entries(skip=busy)
                ]
                for entry in (
                    one for one in entries if one.state in (WAITING, UNFINISHED) and one.slot.id not in started
                ):
                    if (
                        len(running) < engines
                        and len(started) != count
                        and not stopping.is_set()
                        and _can_start(entry, entries)
                    ):
                        running[pool.submit(carry_out, job_for(campaign, entries, entry, station, speed))] = entry
                        started.add(entry.slot.id)
                if not running:
                    return
                while not (finished := wait(running, 0.2, FIRST_COMPLETED).done):
                    pass  # in short waits, or Windows would not deliver Ctrl+C
                for future in finished:
                    announce(running.pop(future), view := future.result())
                    if view["status"] not in _SOUND_ENDINGS:
                        stopping.set()
        except BaseException:
            stopping.set()
            raise


def mark_invalid(campaign: Campaign, specimen: str, reason: str) -> None:
    tested = {entry.slot.id: entry for entry in campaign.entries() if entry.path}
    entry = tested.get(specimen)
    if entry is None or entry.path is None:
        template = "has no run of specimen {specimen!q}. Only a tested specimen can be repeated."
        raise InputError(error("campaign.not-tested", template, specimen=specimen), campaign.folder)
    if entry.state == RUNNING:
        raise InputError(error("run.being-recorded", "is still running. Stop it first."), entry.path)
    update_review(entry.path, Run(entry.path).header.run_id, invalid=reason)


def campaign_request(status: Status, folder: Path) -> Request:
    """For a report on the specimens that are done. The others are listed, with the reason."""
    done = [entry.path for entry in status.entries if entry.state == DONE and entry.path]
    if not done:
        raise InputError(error("campaign.nothing-finished", "has no finished specimen yet."), folder)
    left_out = status.specimens_table(AMISS, "Left out")
    text_tables = [status.summary_table(), *([left_out] if left_out.rows else [])]
    section = Section("Campaign", text_tables, warnings=status.warnings)
    return Request(done, lead=Lead(status.name, f"From {len(done)} runs in {folder.name}.", section, folder / REPORT))


def write_campaign_report(campaign: Campaign, workers: Workers) -> Path:
    report, _ = gather(campaign_request(campaign_status(campaign), campaign.folder), workers)
    save_report(report, campaign.folder / REPORT)
    return campaign.folder / REPORT
