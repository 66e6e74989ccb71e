import io
import os
import shutil
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from filelock import FileLock

import rig
from analysis import InputError, analyze
from rig.engine.job import resumable
from rig.engine.starting_point import unrecorded_cycles
from rig.store import disk, recorder, recovery, writer
from rig.store.contents import Batch, Header, State, journal_path
from rig.store.reader import Run
from tests.rig.crashes import killed_run, power_cut, recovered, true_rows, wrong_rows
from tests.support import command, each_block, events, simulate, write_program


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    """Made once for all workers."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "crash"
    with FileLock(folder.with_suffix(".lock")), pytest.MonkeyPatch.context() as patch:
        patch.setenv("FATIGUE_RIG_HOME", str(folder / "home"))
        patch.setenv("WAKEPY_FAKE_SUCCESS", "1")
        if not folder.exists():
            folder.mkdir()
            with ThreadPoolExecutor(1) as beside:
                killing = beside.submit(killed_run, folder / "killed.h5", 5.6)
                true_rows(folder)
                killing.result()
    return folder / "killed.h5", Run(folder / "whole.h5").record.cycles


@pytest.fixture
def crashed(crash, tmp_path):
    for file in (crash[0], journal_path(crash[0])):
        shutil.copy(file, tmp_path)
    return tmp_path / crash[0].name


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_leaves_every_row_right(crash, tmp_path, seed):
    killed_run(tmp_path / "r.h5", np.random.default_rng(seed).uniform(0.6, 1.5))
    record = recovered(tmp_path / "r.h5")
    assert record.status == "interrupted"
    assert record.cycles["cycle"].tolist() == list(range(1, record.count + 1))
    assert wrong_rows(record, crash[1]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["r.h5"]


@pytest.mark.parametrize("seed", range(12))
def test_a_power_cut_leaves_no_wrong_row(crash, tmp_path, seed):
    share = power_cut(crash[0], tmp_path / "r.h5", np.random.default_rng(seed))
    record = recovered(tmp_path / "r.h5")
    assert wrong_rows(record, crash[1]) == 0
    assert record.count > 0 or share < 0.2


def test_a_bad_sector_in_the_journal_is_made_good_from_the_file(crash, crashed):
    whole = Run(crashed).record.count
    with journal_path(crashed).open("r+b") as file:
        file.seek(1_000_000)
        file.write(bytes(4096))
    record = recovered(crashed)
    assert record.cycles["cycle"].tolist() == list(range(1, whole + 1))
    assert wrong_rows(record, crash[1]) == 0
    assert crashed.with_name("killed.h5.journal.damaged").exists()


def test_a_crashed_run_is_analysed_with_advice_and_never_overwritten(cli, crashed, tmp_path):
    result = cli("analyze", crashed, "--json").json
    assert result["status"] == "interrupted" and result["cycles"] > 100
    assert "fatigue-rig recover" in result["warnings"][0]
    assert cli("status", crashed, "--json").json["engine_pid"] is None
    crashed.unlink()
    assert cli("run", write_program(tmp_path, "{load: 500 N, cycles: 1}"), "--out", crashed).code == 2
    assert recovered(crashed).count == result["cycles"]


@pytest.mark.parametrize(("module", "name"), [(writer.RunWriter, "finish"), (disk, "replace"), (disk, "remove")])
def test_recovery_can_be_interrupted(crashed, monkeypatch, module, name):
    before, count = crashed.read_bytes(), Run(crashed).record.count

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(module, name, interrupt)
        recovery.recover(crashed)
    assert name == "remove" or crashed.read_bytes() == before
    assert recovered(crashed).count == count


def test_resume_asks_and_then_goes_on_at_the_right_cycle(cli, engine_threads, crash, crashed, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    assert cli("resume", crashed).code == 2
    count = Run(crashed).record.count
    assert cli("resume", crashed, "--yes", "--speed", "max").code == 0
    run, truth = Run(crashed), crash[1]
    assert run.record.status == "completed"
    assert np.array_equal(run.record.cycles["block"], truth["block"])
    assert run.record.cycles["horizontal_permanent"] == pytest.approx(truth["horizontal_permanent"], abs=0.002)
    assert np.diff(run.record.cycles["time"]).min() > 0.99
    assert [event.cycle for kind in ("resume", "doubt") for event in events(run, kind)] == [count, count]
    assert len(events(run, "zero")) == 1
    assert rig.verify(crashed) is None
    assert "cannot be resumed" in cli("resume", crashed, "--yes").err


def test_a_file_without_its_journal_keeps_its_zeros_and_says_what_may_be_lost(cli, engine_threads, crashed):
    journal_path(crashed).unlink()
    assert "may be lost" in analyze(recovered(crashed)).warnings[0]
    assert "any number of cycles" in cli("resume", crashed, "--yes", "--speed", "max").err
    assert len(events(Run(crashed), "zero")) == 1


def test_emptying_the_live_file_loses_nothing(tmp_path):
    def overwrite(engine):
        each_block(engine, lambda block: h5py.File(tmp_path / "r.h5", "w").close() if block.first == 9000 else None)

    record = simulate(tmp_path / "r.h5", "{load: 500 N, cycles: 15}", meddle=overwrite).record
    assert (record.status, record.count) == ("completed", 15)
    assert rig.verify(tmp_path / "r.h5") is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_disk_that_fills_stops_the_test_and_keeps_its_cycles(tmp_path):
    import resource

    program = write_program(tmp_path, "{stress: 8 psi, until: fracture}")
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_500_000, 2_500_000))  # noqa: E731
    ended = command("run", program, "--out", tmp_path / "r.h5", "--speed", "60", preexec_fn=limit)
    assert ended.returncode == 1
    assert "cannot be written" in ended.stderr and "Traceback" not in ended.stderr
    assert recovered(tmp_path / "r.h5").count > 50


def test_a_bad_place_is_refused_before_any_load(tmp_path, monkeypatch):
    program = write_program(tmp_path, "{load: 500 N, cycles: 900000000}", "waveforms: all")
    with pytest.raises(InputError, match="MB free"):
        rig.run(program, tmp_path / "r.h5")
    with pytest.raises(InputError, match="folder does not exist"):
        rig.run(program, tmp_path / "nowhere" / "r.h5")

    def no_locks(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", no_locks)
    with pytest.raises(InputError, match="no lock can be taken"):
        rig.run(program, tmp_path / "r.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["program.yaml"]


def test_verify_sees_any_change_and_analysis_makes_none(cli, tmp_path):
    path = simulate(tmp_path / "r.h5", "{stress: 60 psi, until: fracture}").path
    original = path.read_bytes()
    assert cli("analyze", path, "--secondary", "10:30").code == cli("recover", path).code == 0
    assert cli("verify", path).code == 0
    for offset in np.random.default_rng(0).integers(100, len(original), 10):
        path.write_bytes(original[:offset] + bytes([original[offset] ^ 1]) + original[offset + 1 :])
        assert "changed or damaged" in rig.verify(path)
    path.write_bytes(original)
    with h5py.File(path, "r+") as file:
        file["cycles/load_peak"][3] += 1
    assert cli("verify", path).code == 2


def test_a_healthy_run_keeps_its_file_current_and_needs_no_rebuilding(tmp_path, monkeypatch):
    rebuilt = []
    monkeypatch.setattr("rig.store.recovery.rebuild", rebuilt.append)
    run = simulate(tmp_path / "r.h5", "{stress: 40 psi, cycles: 5}")
    assert (rebuilt, run.unfinished, run.record.count) == ([], False, 5)


def test_the_doubt_after_a_crash_covers_the_longest_stall_that_a_test_survives(crashed):
    run = Run(crashed)
    plan, station = resumable(run)
    text, most = unrecorded_cycles(run, plan, station)
    assert most >= (recorder.STALL_SECONDS + station.settings.watchdog.value) / plan.program.pulse.period
    assert f"up to {most}" in text


def test_a_stall_counts_from_the_oldest_batch_that_is_not_safe(tmp_path, monkeypatch):
    clock, turns = [1.0], threading.Semaphore(0)
    writing = recorder.Recorder.create(tmp_path / "r.h5", Header({}, {}, {}), State())
    monkeypatch.setattr(recorder.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(writing._journal, "sync", turns.acquire)
    for _ in range(2):  # two slow writes in a row, each within the limit
        writing.add(Batch(State()))
        while writing._waiting and clock[0] == 1:
            time.sleep(0.01)
        clock[0] += 15
    turns.release()
    clock[0] += 6
    try:
        with pytest.raises(disk.StorageError, match="has not answered"):
            writing.check()
    finally:
        turns.release(10)
        monkeypatch.undo()
        writing._writing_since = writing._waiting_since = None
        writing.close()
