"""Carries out a campaign: checks the station, starts the tests, marks invalid specimens and writes the report.

A *station* is one rig. A *view* is a dictionary with the present state of a test, and its key `ending` says how the
test ended. The package's `__init__.py` defines slots, entries, simple tests and sequences.
"""

import threading
import zlib
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError
from analysis.events import Status as RunStatus
from analysis.messages import error
from analysis.readers.yaml.document import PlacedError
from analysis.report.text_table import Section
from rig.campaign.entries import (
    DONE,
    INVALID,
    RUNNING,
    UNFINISHED,
    UNSURE,
    WAITING,
    Entry,
    is_postponed,
    simple_tests_for,
)
from rig.campaign.folder import REPORT_FILE, Campaign
from rig.campaign.status import NEEDS_ATTENTION, Status, campaign_status
from rig.control import client
from rig.engine.job import Job
from rig.engine.preflight import preflight
from rig.postprocess.reporting import Lead, Request, gather, save_report
from rig.runs.batch import Workers
from rig.station import Station
from rig.store.reader import Run
from rig.store.review import update_review

_NORMAL_FINAL_STATUSES = (RunStatus.FRACTURED, RunStatus.FAILED, RunStatus.RUNOUT, RunStatus.COMPLETED)
_POLL_SECONDS = 0.2  # Windows does not deliver Ctrl+C during a wait without a timeout.


def check_station(campaign: Campaign, station: Station) -> None:
    """Raise InputError if the station cannot test every specimen, so that the campaign does not stop after days."""
    for mix in campaign.design.mixes:
        campaign.links.basis(mix)  # This raises InputError if the mix's strength or modulus is still unknown.

    # One specimen of each loading is enough. The loads differ between mixes only if they depend on earlier tests.
    slot_by_loading = {}
    for slot in campaign.order:
        mix = slot.mix if campaign.links.earlier else ""
        slot_by_loading[slot.stresses, mix] = slot
    for slot in slot_by_loading.values():
        try:
            preflight(campaign.trial_plan(slot), station)
        except PlacedError as failure:
            if failure.file == campaign.document.name:
                raise campaign.locate_in_campaign_file(failure) from None
            raise

    for entry in campaign.entries():
        has_results = entry.life is not None or entry.state == DONE
        if has_results and entry.simulated is not None and entry.simulated != station.simulated:
            text = "simulated and real runs cannot share a campaign. Plan it again in another folder."
            raise InputError(error("campaign.simulated-and-real", text), campaign.folder)


def make_job(
    campaign: Campaign,
    entries: list[Entry],
    entry: Entry,
    station: Station,
    speed: float | None,
    specimen_data: Mapping[str, str] | None = None,
) -> Job:
    """Return the job that resumes the specimen's unfinished test, or that starts its test."""
    if entry.unfinished_run:
        return Job(entry.unfinished_run, station=station, speed=speed)
    plan = campaign.write_final_program(entries, entry.slot, specimen_data)
    simulator_seed = zlib.crc32(f"{campaign.design.seed} {entry.slot.id}".encode())
    return Job(campaign.run_path(entry.slot), plan, station, simulator_seed, speed)


def _is_ready(entry: Entry, entries: list[Entry]) -> bool:
    """Return whether a specimen's test can start or resume now.

    A sequence waits for all earlier simple tests at its first stress. Otherwise its prestress cycles would depend on
    which of the parallel tests happens to end first.
    """
    if entry.state not in (WAITING, UNFINISHED) or is_postponed(entry, entries):
        return False
    if not entry.slot.is_sequence:
        return True
    earlier_entries = entries[: entries.index(entry)]
    simple_tests = simple_tests_for(entry, earlier_entries)
    return all(simple_test.state in (DONE, INVALID, UNSURE) for simple_test in simple_tests)


def _read_entries(campaign: Campaign, running_ids: Collection[str]) -> list[Entry]:
    """Return the campaign's entries without reading the runs that are being written."""
    entries = campaign.entries(skip=running_ids)
    return [replace(entry, state=RUNNING) if entry.slot.id in running_ids else entry for entry in entries]


def _run_to_end(job: Job, stop_requested: threading.Event) -> client.View:
    """Run one test in its own process, and return its final state."""
    for view in client.launch(job, stop_requested.is_set):
        if stop_requested.is_set() and not view["ending"]:
            client.ask(job.path, "stop", "The campaign was interrupted.")
    return view


def _wait_for_any(futures: Collection[Future]) -> set[Future]:
    while True:
        finished = wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done
        if finished:
            return finished


def simulate(
    campaign: Campaign,
    station: Station,
    speed: float | None,
    parallel_tests: int,
    max_specimens: int | None,
    stop_requested: threading.Event,
    on_ending: Callable[[Entry, client.View], None],
) -> None:
    """Test the specimens on a simulator, several at a time. `on_ending` is called after each test.

    This returns when all specimens, or `max_specimens` of them, are tested. If `stop_requested` is set, or if any test
    ends abnormally, the running tests are stopped and no new test starts.
    """
    running: dict[Future, Entry] = {}
    started_ids: set[str] = set()

    def can_start_another() -> bool:
        return len(running) < parallel_tests and len(started_ids) != max_specimens and not stop_requested.is_set()

    with ThreadPoolExecutor(parallel_tests) as pool:
        try:
            while True:
                entries = _read_entries(campaign, running_ids={entry.slot.id for entry in running.values()})
                for entry in entries:
                    if can_start_another() and entry.slot.id not in started_ids and _is_ready(entry, entries):
                        job = make_job(campaign, entries, entry, station, speed)
                        running[pool.submit(_run_to_end, job, stop_requested)] = entry
                        started_ids.add(entry.slot.id)
                if not running:
                    return
                for future in _wait_for_any(running):
                    last_view = future.result()
                    on_ending(running.pop(future), last_view)
                    if last_view["status"] not in _NORMAL_FINAL_STATUSES:
                        stop_requested.set()
        except BaseException:
            stop_requested.set()  # Leaving the pool waits for the running tests, so they must stop.
            raise


def mark_invalid(campaign: Campaign, specimen_id: str, reason: str) -> None:
    """Mark a tested specimen as invalid. The campaign then has a replacement for it."""
    entries_by_id = {entry.slot.id: entry for entry in campaign.entries()}
    entry = entries_by_id.get(specimen_id)
    if entry is None or entry.path is None:
        template = "has no run of specimen {specimen!q}. Only a tested specimen can be repeated."
        raise InputError(error("campaign.not-tested", template, specimen=specimen_id), campaign.folder)
    if entry.state == RUNNING:
        raise InputError(error("run.being-recorded", "is still running. Stop it first."), entry.path)
    update_review(entry.path, Run(entry.path).header.run_id, invalid=reason)


def campaign_request(status: Status, folder: Path) -> Request:
    """Return the request for a report on the specimens that are done. It lists those left out, with the reason."""
    run_paths = [entry.path for entry in status.entries if entry.state == DONE and entry.path]
    if not run_paths:
        raise InputError(error("campaign.nothing-finished", "has no finished specimen yet."), folder)
    text_tables = [status.summary_table()]
    left_out = status.specimens_table(NEEDS_ATTENTION, "Left out")
    if left_out.rows:
        text_tables.append(left_out)
    first_section = Section("Campaign", text_tables, warnings=status.warnings)
    sources = f"From {len(run_paths)} runs in {folder.name}."
    return Request(run_paths, lead=Lead(status.name, sources, first_section, folder / REPORT_FILE))


def write_campaign_report(campaign: Campaign, workers: Workers) -> Path:
    """Write the report in the campaign's folder, and return its path."""
    request = campaign_request(campaign_status(campaign), campaign.folder)
    report, _ = gather(request, workers)
    path = campaign.folder / REPORT_FILE
    save_report(report, path)
    return path
