"""What travels between an engine and its clients, and what is stored of it."""

import json
import shutil

import h5py
import pytest

import rig
from analysis.events import EventKind, Status, severity_of
from analysis.messages import Severity, error
from analysis.record import NOTICES
from analysis.remedies import Recover
from rig import api
from rig.control.protocol import decode, encode
from rig.store.writer import RunWriter
from tests.support import events, simulate

FEW = "{stress: 8 psi, cycles: 5}"


def test_a_problem_reaches_the_client_with_its_remedy():
    problem = error("shutdown.file-not-closed", "Then {recover}", recover=Recover("r.h5"))
    view = {"ending": {"status": Status.FAULT, "reason": "No.", "problems": [problem], "interlock_failed": False}}
    received = decode(encode(view))
    assert received == view
    assert received["ending"]["problems"][0].remedies == (Recover("r.h5"),)


@pytest.mark.parametrize(
    ("step", "interlock_failed"), [("Dropping the hydraulics", True), ("Closing the loader", False)]
)
def test_an_engine_of_an_earlier_release_is_understood(step, interlock_failed):
    line = json.dumps({"ending": {"status": "fault", "reason": "No.", "problems": [f"{step} failed: no"]}}).encode()
    assert decode(line)["ending"]["interlock_failed"] == interlock_failed


def test_the_stored_events_of_other_releases_are_understood(tmp_path):
    path = shutil.copy(simulate(tmp_path / "r.h5", FEW).path, tmp_path / "other.h5")
    with h5py.File(path, "r+") as file:
        file["events/kind"][-2] = "a kind of the future"
        file["events/kind"][-1] = "shutdown"
        file["events/message"][-1] = "Dropping the hydraulics failed: refused"
    unknown = rig.load_record(path).events[-2]
    assert (unknown.kind, unknown.severity) == ("a kind of the future", Severity.NOTE)
    assert api.status(path)["ending"]["interlock_failed"]


def test_only_warnings_and_errors_about_the_result_go_with_it():
    assert {"crack", "damage", "horizontal lost"} <= set(NOTICES)
    assert not {"slow disk", "fault", "tare"} & set(NOTICES)
    assert [severity_of(kind) for kind in ("tare", "slow disk", "fault")] == ["note", "warning", "error"]


@pytest.mark.parametrize("failing", ["append", "finish"])
def test_a_failure_of_the_hdf5_file_loses_nothing_and_is_recorded(tmp_path, failing):
    def fail(*arguments):
        raise RuntimeError("unable to extend the dataset")

    def break_the_file(engine):
        assert isinstance(engine.recorder._writer, RunWriter)
        setattr(engine.recorder._writer, failing, fail)

    run = simulate(tmp_path / "r.h5", FEW, meddle=break_the_file)
    (event,) = events(run, EventKind.FILE_REBUILT)
    assert "unable to extend the dataset" in event.message
    assert (run.record.status, run.record.count) == ("completed", 5)
    assert rig.verify(run.path) is None
