"""A message keeps its code, severity, values and remedies in a run, and between processes."""

import json
import lzma
import shutil
from datetime import datetime, time

import h5py
import pytest

import rig
from analysis.errors import InputError
from analysis.messages import Severity, error, warning
from analysis.record import Event
from analysis.remedies import Resume, StationLimit, TareStation
from analysis.report.text_table import TextTable
from analysis.units import SI
from rig.control import client
from rig.control.news import News
from rig.control.protocol import decode, encode
from rig.control.view import view
from rig.engine.job import Job
from rig.engine.states import Ending
from rig.maintenance.last_check import last_check, save_check
from rig.notify.wording import Subject
from rig.store.contents import event_details, journal_path
from rig.store.reader import Run
from tests.rig.crashes import recovered
from tests.support import DATA, events, make_plan, make_station, simulate

FEW = "{stress: 8 psi, cycles: 2}"
DRIFT = warning("load.drift", "The zero is {force} N off: {tare}", force=12.5, tare=TareStation()).at("station.yaml", 3)
STOP = error("load.too-high", "It is over {limit}: {resume}", limit=StationLimit("load"), resume=Resume("r.h5"))


def data_of(message):
    return str(message), message.code, message.severity, message.values, message.remedies, message.places


def log_and_stop(engine):
    engine.logbook.log("load drift", DRIFT)
    engine.request("stop", STOP)


def assert_kept(run):
    assert data_of(events(run, "load drift")[0].message) == data_of(DRIFT)
    assert data_of(events(run, "stopped")[0].message) == data_of(STOP)


@pytest.fixture
def stopped(tmp_path):
    return simulate(tmp_path / "r.h5", FEW, meddle=log_and_stop)


def test_the_file_keeps_messages_and_so_does_resuming(stopped):
    assert_kept(stopped)
    assert data_of(stopped.record.reason) == data_of(STOP)
    assert data_of(client.status(stopped.path)["ending"]["reason"]) == data_of(STOP)
    with h5py.File(stopped.path) as file:
        assert file.attrs["reason"] == 'It is over limits.load: rig.resume("r.h5")'
        assert DRIFT in list(file["events/message"].asstr())
    resumed = rig.resume(stopped.path, speed="max")
    assert resumed.record.status == "completed"
    assert_kept(resumed)


def test_the_stored_journal_and_file_give_their_messages(tmp_path):
    path = tmp_path / "messages.h5"
    shutil.copy(DATA / "format-3" / "messages.h5.journal", journal_path(path))
    assert_kept(Run(path))
    assert data_of(recovered(path).reason) == data_of(STOP)
    assert_kept(Run(path))
    path.write_bytes(lzma.decompress((DATA / "format-3" / "messages.h5.xz").read_bytes()))
    assert_kept(Run(path))
    assert data_of(Run(path).record.reason) == data_of(STOP)


@pytest.mark.parametrize(
    ("known", "unknown", "code"),
    [
        ("TareStation", "OfTheFuture", "load.drift"),
        ('"fields": {}', '"fields": {"new": 1}', "load.drift"),
        ('"warning"', '"alert"', "event.load-drift"),
    ],
)
def test_what_a_later_release_stored_falls_back_to_its_text(stopped, known, unknown, code):
    with h5py.File(stopped.path, "r+") as file:
        index = list(file["events/kind"]).index(b"load drift")
        file["events/details"][index] = file["events/details"].asstr()[index].replace(known, unknown)
    message = events(Run(stopped.path), "load drift")[0].message
    assert (message, message.code, message.remedies) == (DRIFT, code, ())


def test_the_events_of_earlier_files_are_classified_by_their_kind():
    record = Run(DATA / "format-1" / "finished.h5").record
    assert (record.reason.code, record.reason.severity) == ("event.fracture", Severity.NOTE)
    assert record.events[0].message.code == "event.device"


def test_details_repeat_neither_the_text_nor_the_kind():
    assert event_details(Event(0, 0, "note", "A note.")) == {}
    slow = Event(0, 0, "slow disk", warning("disk.slow", "It is slow."))
    assert json.dumps(event_details(slow)) == '{"code": "disk.slow", "severity": "warning"}'


def test_the_view_of_an_engine_keeps_its_messages(tmp_path):
    engines = []
    simulate(tmp_path / "r.h5", FEW, meddle=lambda engine: (engines.append(engine), log_and_stop(engine)))
    received = decode(encode(view(engines[0])))
    assert data_of(received["ending"]["reason"]) == data_of(STOP)
    (notice,) = received["notices"]
    assert (notice, notice.code, notice.remedies) == (f"Cycle 0: {DRIFT}", DRIFT.code, DRIFT.remedies)


def test_a_refusal_comes_from_the_engines_process_with_its_code(stopped):
    with pytest.raises(InputError, match=r"r\.h5: exists") as refused:
        client.launch(Job(stopped.path, make_plan(FEW), make_station(), 1, None))
    assert refused.value.code == "run.exists"


def test_a_notification_gives_advice_as_commands():
    news = News(Subject("rig", "1", "r.h5", simulated=False), SI, False, time(8), datetime(2020, 1, 1))
    assert 'fatigue-rig resume "r.h5"' in news.of_ending(Ending("fault", STOP), 5).body
    (travel,) = news.of_event(Event(0, 7, "travel", DRIFT))
    assert "Cycle 7: station.yaml, line 3: The zero is 12.5 N off: fatigue-rig tare STATION" in travel.body


def test_a_warning_that_ends_a_test_in_a_fault_is_an_error():
    reason = Ending("fault", DRIFT).reason
    assert (reason, reason.code, reason.severity) == (DRIFT, DRIFT.code, Severity.ERROR)


def test_the_last_check_of_a_station_keeps_its_messages():
    station = make_station()
    save_check(station, False, [TextTable("Check", (), [("Lag", STOP)])], {})
    ((name, finding),) = last_check(station).text_tables[0].rows
    assert (name, data_of(finding)) == ("Lag", data_of(STOP))
