"""Bytes and names must reach the disk in the right order. Killing a process cannot show that, so `os` is spied on."""

import errno
import os
import stat
import sys
import threading
from types import SimpleNamespace

import pytest

from rig.store import disk
from rig.store.contents import Batch, Header, State, journal_path
from rig.store.disk import StorageError
from rig.store.journal import JournalReader, JournalWriter
from rig.store.recorder import Recorder
from tests.support import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder")

HEADER = Header({"id": "T1"}, {"load": {"unit": "V", "scale": 1.0, "offset": 0.0, "scaled_unit": "N"}}, {})
FOLDER = ("sync folder",)


@pytest.fixture
def steps(monkeypatch, tmp_path):
    """Each sync with the file's name and size at that moment, each renaming and each removal."""
    steps = []
    replace = os.replace
    unlink = os.unlink

    def spy_on_fsync(descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            assert os.path.samestat(status, tmp_path.stat())
            steps.append(FOLDER)
        else:
            (name,) = (path.name for path in tmp_path.iterdir() if os.path.samestat(status, path.stat()))
            steps.append(("sync", name, status.st_size))

    def spy_on_replace(source, target):
        replace(source, target)
        steps.append(("rename to", os.path.basename(target)))

    def spy_on_unlink(path, **options):
        unlink(path, **options)
        steps.append(("remove", os.path.basename(path)))

    monkeypatch.setattr(os, "fsync", spy_on_fsync)
    monkeypatch.setattr(os, "replace", spy_on_replace)
    monkeypatch.setattr(os, "unlink", spy_on_unlink)
    return steps


def synced_whole(path, name=None):
    return ("sync", name or path.name, path.stat().st_size)


def test_a_journals_sync_covers_all_that_was_appended(tmp_path, steps):
    path = tmp_path / "journal"
    writer = JournalWriter(path, HEADER)
    writer.append(Batch(State()))
    writer.sync()
    writer.close()
    assert steps == [synced_whole(path)]


def test_a_journals_copy_is_synced_before_it_takes_the_name(tmp_path, steps):
    path = tmp_path / "journal"
    JournalWriter(tmp_path / "old", HEADER).copy_to(path).close()
    assert steps == [synced_whole(path, "journal.restored"), ("rename to", "journal"), FOLDER]


def test_a_small_file_is_flushed_before_its_sync(tmp_path, steps):
    disk.write_durably(tmp_path / "note", "text")
    assert steps == [("sync", "note", 4)]


def test_a_private_file_is_synced_before_it_takes_the_name(tmp_path, steps):
    disk.write_privately(tmp_path / "note", "text")
    (action, _, size), *later = steps
    assert (action, size) == ("sync", 4)
    assert later == [("rename to", "note"), FOLDER]


def test_the_folder_is_synced_after_a_renaming_and_a_removal(tmp_path, steps):
    (tmp_path / "old").touch()
    disk.replace(tmp_path / "old", tmp_path / "new")
    disk.remove(tmp_path / "new")
    assert steps == [("rename to", "new"), FOLDER, ("remove", "new"), FOLDER]


def test_a_short_write_is_completed():
    written = bytearray()

    def write_three_bytes(view):
        written.extend(view[:3])
        return len(view[:3])

    disk.write_all(SimpleNamespace(write=write_three_bytes), b"0123456789")
    assert written == b"0123456789"


def test_a_new_runs_journal_is_on_the_disk_before_the_run_has_its_name(tmp_path, steps):
    path = tmp_path / "run.h5"
    recorder = Recorder.create(path, HEADER, State())
    at_the_start = list(steps)
    journal = synced_whole(journal_path(path), "run.h5.journal.draft")
    recorder.close()
    assert at_the_start[-5:] == [journal, ("rename to", "run.h5.journal"), FOLDER, ("rename to", "run.h5"), FOLDER]


def test_a_batch_is_synced_without_waiting_for_the_end(tmp_path, steps):
    path = tmp_path / "run.h5"
    recorder = Recorder.create(path, HEADER, State())
    try:
        steps.clear()
        recorder.add(Batch(State(time=7.0)))
        wait_for(lambda: recorder.delay == 0)
        assert steps[0] == synced_whole(journal_path(path))
        assert [batch.state.time for batch in JournalReader(journal_path(path)).batches()] == [0, 7]
    finally:
        recorder.close()


def test_the_journal_is_removed_only_when_the_run_file_is_on_the_disk(tmp_path, steps):
    path = tmp_path / "run.h5"
    recorder = Recorder.create(path, HEADER, State())
    recorder.add(Batch(State(status="stopped")))
    recorder.close()
    assert steps[-3:] == [synced_whole(path), ("remove", "run.h5.journal"), FOLDER]


def test_a_sync_that_fails_is_a_storage_error_and_the_journal_stays(tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    recorder = Recorder.create(path, HEADER, State())

    def fail(descriptor):
        assert threading.current_thread() is not threading.main_thread(), "the engine must not wait for the disk"
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    recorder.add(Batch(State()))
    with pytest.raises(StorageError, match="Input/output error"):
        recorder.close()
    assert journal_path(path).exists()
