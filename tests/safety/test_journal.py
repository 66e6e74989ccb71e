"""The journal's frames. The expected bytes are built here from the format's description, not by its own code."""

import itertools
import json
import struct
import sys
import zlib
from dataclasses import asdict, replace

import numpy as np
import pytest

from analysis.cycles.rows import blank_rows
from analysis.errors import InputError
from analysis.messages import warning
from analysis.record import Event
from rig.store import disk, locks
from rig.store.contents import FORMAT_VERSION, HOLD, ROW_OF_VERSION, Batch, Header, State, Waveform
from rig.store.journal import JournalReader, JournalWriter

HEADER = Header({"id": "T1"}, {"load": {}, "vertical": {}}, {}, run_id="this run")
SALT = zlib.crc32(b"this run")
MEBIBYTE = 1 << 20


def raw_frame(payload, sequence, salt):
    checksum = zlib.crc32(struct.pack("<I", sequence) + payload, salt)
    return b"\x89FRJ" + struct.pack("<III", len(payload), sequence, checksum) + payload


def frame(description, sequence, salt, arrays=b""):
    text = json.dumps(description, separators=(",", ":")).encode()
    return raw_frame(struct.pack("<I", len(text)) + text + arrays, sequence, salt)


def header_frame(version=FORMAT_VERSION):
    return frame({"format_version": version, "header": asdict(HEADER)}, 0, 0)


def numbered(sequence, salt=SALT, rows=(0, 0), arrays=b""):
    """Return a frame whose state has its sequence number for a time."""
    return frame({"state": {"time": sequence}, "rows": rows, "waveforms": [], "events": []}, sequence, salt, arrays)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5.journal"


def read(path, *parts):
    """Return the numbers of the frames that can be read from these bytes, and the count of gaps."""
    if parts:
        path.write_bytes(b"".join(parts))
    reader = JournalReader(path)
    return [batch.state.time for batch in reader.batches()], reader.gaps


def test_the_bytes_that_are_written(path):
    writer = JournalWriter(path, HEADER)
    writer.append(Batch(State(time=1)))
    writer.close()
    state = {name: value for name, value in asdict(State(time=1)).items() if value is not None and value != ""}
    first = frame({"state": state, "rows": [0, 0], "columns": 29, "waveforms": [], "events": []}, 1, SALT)
    assert path.read_bytes() == header_frame() + bytes(8192) + header_frame() + first


def test_a_batch_comes_back_whole(path):
    cycles = blank_rows(3)
    cycles["cycle"] = [1, 2, 3]
    holds = np.ones(1, HOLD)
    samples = np.arange(10, dtype="<f4").reshape(2, 5)
    waveforms = (Waveform(1, 0.5, samples), Waveform(2, 1.5, samples + 1))
    events = (Event(1.0, 1, "note", "A note."),)
    writer = JournalWriter(path, HEADER)
    writer.append(Batch(State(time=3.0), cycles, holds, waveforms, events))
    writer.close()
    reader = JournalReader(path)
    (batch,) = reader.batches()
    assert (reader.header, batch.state, batch.events) == (HEADER, State(time=3.0), events)
    assert (batch.cycles.tobytes(), batch.holds.tobytes()) == (cycles.tobytes(), holds.tobytes())
    for got, written in zip(batch.waveforms, waveforms, strict=True):
        assert (got.cycle, got.time, got.samples.tolist()) == (written.cycle, written.time, written.samples.tolist())


def test_an_event_keeps_its_code_and_its_values(path):
    message = warning("gauge.slipped", "It slipped in cycle {cycle}.", cycle=7)
    writer = JournalWriter(path, HEADER)
    writer.append(Batch(State(), events=(Event(1.0, 7, "note", message), Event(2.0, 8, "note", "A plain note."))))
    writer.close()
    (batch,) = JournalReader(path).batches()
    restored = batch.events[0].message
    assert (restored, restored.code, restored.values) == ("It slipped in cycle 7.", "gauge.slipped", {"cycle": 7})
    assert path.read_bytes().count(b'"details"') == 1  # the plain note needs none


def test_rows_with_fewer_columns_get_blanks_for_the_others(path):
    rows = np.ones(2, ROW_OF_VERSION[1])
    description = {"state": {}, "rows": [2, 0], "columns": 16, "waveforms": [], "events": []}
    path.write_bytes(header_frame() + frame(description, 1, SALT, rows.tobytes()))
    (batch,) = JournalReader(path).batches()
    assert batch.cycles["load_peak"].tolist() == [1, 1]
    assert np.isnan(batch.cycles["lag"]).all()


def test_frames_of_another_run_do_not_pass(path, tmp_path):
    other = JournalWriter(tmp_path / "other", replace(HEADER, run_id="another run"))
    header_size = (tmp_path / "other").stat().st_size
    other.append(Batch(State(time=1)))
    other.append(Batch(State(time=2)))
    other.close()
    assert read(path, header_frame(), numbered(1), (tmp_path / "other").read_bytes()[header_size:]) == ([1], 0)


def test_any_damaged_byte_costs_its_own_frame_and_no_other(path):
    for position, flipped in itertools.product(range(len(numbered(2))), (0x01, 0x06)):
        damaged = bytearray(numbered(2))
        damaged[position] ^= flipped
        assert read(path, header_frame(), numbered(1), damaged, numbered(3)) == ([1, 3], 1)
        assert read(path, header_frame(), numbered(1), damaged) == ([1], 0)


@pytest.mark.parametrize("kept", [0, 1, 15, 16, 17, -1])
def test_a_torn_end_is_no_gap(path, kept):
    assert read(path, header_frame(), numbered(1), numbered(2)[:kept]) == ([1], 0)


@pytest.mark.parametrize(
    ("sequences", "expected"),
    [([1, 2, 3], ([1, 2, 3], 0)), ([2, 5, 6], ([2, 5, 6], 2)), ([1, 2, 2, 1, 3], ([1, 2, 3], 0))],
)
def test_missing_frames_are_counted_and_repeated_ones_left_out(path, sequences, expected):
    assert read(path, header_frame(), *map(numbered, sequences)) == expected


@pytest.mark.parametrize("size", [1, 2, *range(MEBIBYTE - 5, MEBIBYTE + 3), 5 * MEBIBYTE])
def test_the_next_frame_is_found_behind_any_stretch_of_rubbish(path, size):
    assert read(path, header_frame(), numbered(1), bytes(size), numbered(2)) == ([1, 2], 0)


def test_a_frame_that_is_too_short_for_a_description_is_passed_over(path):
    assert read(path, header_frame(), raw_frame(b"abc", 1, SALT), numbered(1)) == ([1], 0)


def test_a_frame_inside_the_data_of_another_is_not_read(path):
    assert read(path, header_frame(), numbered(1, arrays=numbered(9)), numbered(2)) == ([1, 2], 0)


def test_a_reader_follows_a_growing_journal(path):
    path.write_bytes(header_frame() + numbered(1) + numbered(2)[:20])
    reader = JournalReader(path)
    assert [batch.state.time for batch in reader.batches()] == [1]
    path.write_bytes(header_frame() + numbered(1) + numbered(2))
    assert [batch.state.time for batch in reader.batches()] == [2]
    assert list(reader.batches()) == []


def test_a_reader_does_not_go_back_over_what_it_has_read(path):
    path.write_bytes(header_frame() + numbered(1))
    reader = JournalReader(path)
    assert len(list(reader.batches())) == 1
    path.write_bytes(header_frame() + numbered(9) + numbered(2))
    assert [batch.state.time for batch in reader.batches()] == [2]


def test_the_second_header_stands_in_for_the_first(path):
    writer = JournalWriter(path, HEADER)
    writer.append(Batch(State(time=1)))
    writer.close()
    assert read(path, bytes(8192), path.read_bytes()[8192:]) == ([1], 0)


def test_without_a_header_only_a_spare_one_helps(path):
    path.write_bytes(numbered(1))
    with pytest.raises(InputError, match="not a journal"):
        JournalReader(path)
    assert len(list(JournalReader(path, HEADER).batches())) == 1


def test_a_header_is_looked_for_only_in_the_first_four_mebibytes(path):
    assert read(path, bytes(4 * MEBIBYTE - 16), header_frame(), numbered(1)) == ([1], 0)
    with pytest.raises(InputError, match="not a journal"):
        read(path, bytes(4 * MEBIBYTE - 15), header_frame())


def test_a_newer_format_is_refused(path):
    with pytest.raises(InputError, match="newer"):
        read(path, header_frame(FORMAT_VERSION + 1))


@pytest.mark.parametrize("has_header", [True, False])
def test_rows_of_format_1_get_blanks_for_the_later_columns(path, has_header):
    rows = np.ones(2, ROW_OF_VERSION[1])
    start = header_frame(1) if has_header else b""
    path.write_bytes(start + numbered(1, rows=(2, 0), arrays=rows.tobytes()))
    reader = JournalReader(path) if has_header else JournalReader(path, HEADER, 1)
    (batch,) = reader.batches()
    assert batch.cycles["load_peak"].tolist() == [1, 1]
    assert np.isnan(batch.cycles["lag"]).all()


@pytest.mark.skipif(disk.OPEN_FILES_STAY, reason="nobody can take an open journal away there, so none is copied")
def test_a_journal_goes_on_after_it_was_closed_and_in_a_copy(path, tmp_path):
    first = JournalWriter(tmp_path / "draft", header=HEADER)
    first.append(Batch(State(time=1)))
    first.close()
    second = JournalWriter(tmp_path / "draft", resuming=first)
    second.append(Batch(State(time=2)))
    third = second.copy_to(path)
    assert path.read_bytes() == (tmp_path / "draft").read_bytes()
    third.append(Batch(State(time=3)))
    assert disk.is_at(third.fileno(), path)
    assert not locks.is_held(tmp_path / "draft")
    third.close()
    assert read(path) == ([1, 2, 3], 0)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file needs no lock there")
def test_a_journal_is_held_while_it_is_open(path):
    writer = JournalWriter(path, HEADER)
    assert locks.is_held(path)
    writer.close()
    assert not locks.is_held(path)
    resumed = JournalWriter(path, resuming=writer)
    assert locks.is_held(path)
    resumed.close()


def test_a_header_that_cannot_be_written_leaves_no_file_open(path, monkeypatch):
    files = []

    def fail(file, data):
        files.append(file)
        raise OSError("The disk is full")

    monkeypatch.setattr(disk, "write_all", fail)
    with pytest.raises(OSError, match="full"):
        JournalWriter(path, HEADER)
    assert files[0].closed
