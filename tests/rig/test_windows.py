"""What Windows does differently. Elsewhere its rules are imitated; .ci/wine runs these against the real calls."""

import errno
import io
import os
import signal
import sys
import threading

import psutil
import pytest

import configs
import rig
from analysis import InputError
from rig.cli import main, streams
from rig.control import client, processes, windows_session
from rig.control.readiness import check_unattended
from rig.engine.job import Job
from rig.station import load_station
from rig.store import disk, locks, writer
from rig.store.contents import Header, journal_path
from rig.store.reader import Run
from tests.support import make_plan, make_station, simulate, wait_for, write_program

ON_WINDOWS = sys.platform == "win32"
STOPS_EARLY = "{stress: 40 psi, cycles: 12}", "limits: [{watch: load, above: 300 N, action: stop}]"


@pytest.fixture
def open_files_stay(monkeypatch):
    def refusing(action):
        def refuse_or_act(*paths, **options):
            if {file.path for file in psutil.Process().open_files()} & set(map(os.path.realpath, paths)):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return action(*paths, **options)

        return refuse_or_act

    monkeypatch.setattr(disk, "_TRIES", 2)
    if not ON_WINDOWS:
        monkeypatch.setattr(disk, "OPEN_FILES_STAY", True)
        monkeypatch.setattr(os, "replace", refusing(os.replace))
        monkeypatch.setattr(os, "unlink", refusing(os.unlink))


def test_a_run_that_another_program_has_open_is_left_as_it_was(open_files_stay, tmp_path):
    path = simulate(tmp_path / "r.h5", *STOPS_EARLY).path
    with path.open("rb"), pytest.raises(InputError, match="If another program has the file open"):
        rig.resume(path, speed="max")
    assert (Run(path).record.status, rig.verify(path), list(tmp_path.iterdir())) == ("stopped", None, [path])
    assert rig.resume(path, speed="max").record.count > 1
    assert (rig.verify(path), list(tmp_path.iterdir())) == (None, [path])


@pytest.mark.parametrize("step", ["_lay_out", "finish"])
def test_a_draft_is_closed_before_it_is_removed(open_files_stay, tmp_path, monkeypatch, step):
    monkeypatch.setattr(writer.RunWriter, step, lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        writer.build(tmp_path / "r.h5", Header({}, {}, {}), [])
    assert list(tmp_path.iterdir()) == []


def test_a_virus_scanner_is_waited_for_at_every_step(tmp_path, monkeypatch):
    retry, steps = disk.retry, []

    def scanned(action):
        refusals = [PermissionError(errno.EACCES, "Access is denied")]

        def refused_once():
            if refusals:
                raise refusals.pop()
            return action()

        steps.append(action.__qualname__.partition(".<locals>")[0])
        return retry(refused_once)

    monkeypatch.setattr(disk, "retry", scanned)
    path = simulate(tmp_path / "r.h5", *STOPS_EARLY).path
    assert set(steps) == {"replace", "ShieldedFile.move", "JournalWriter.__init__", "seal", "remove"}
    assert rig.verify(path) is None and not journal_path(path).exists()


def test_an_engine_that_died_at_once_is_reported_as_lost(tmp_path, monkeypatch):
    class DeadPipe(io.RawIOBase):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    class Dead:
        stdin, stdout = DeadPipe(), io.BytesIO()

    monkeypatch.setattr(processes, "start_detached", lambda _: Dead)
    with pytest.raises(client.EngineLost, match=r"engine\.log"):
        client.launch(Job(tmp_path / "r.h5", make_plan(STOPS_EARLY[0]), make_station()))


@pytest.mark.parametrize(("chosen", "sigma"), [("", "Σ".encode()), ("cp1252", b"Sigma"), ("ascii", b"Sigma")])
def test_redirected_output_loses_no_letter(monkeypatch, chosen, sigma):
    monkeypatch.setattr(streams, "_ON_WINDOWS", True)
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), chosen or "cp1252"))
    streams.prepare()
    print("Σ n/N at 100 µε, ≥ 10⁻⁶ 試", flush=True)
    written = sys.stdout.buffer.getvalue()
    assert written.startswith(sigma) and b"?" not in written
    assert not chosen or b"epsilon, >= 10-6 \\u8a66" in written


def test_a_reader_that_leaves_is_no_error(monkeypatch, capsys, tmp_path):
    class Abandoned(io.FileIO):
        def write(self, data):
            if not os.path.sameopenfile(self.fileno(), kept.fileno()):
                return super().write(data)
            raise OSError(errno.EINVAL, "Invalid argument")

    with Abandoned(tmp_path / "pipe", "w") as pipe, open(pipe.name) as kept:
        monkeypatch.setattr(streams, "_ON_WINDOWS", True)
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, "utf-8", write_through=True))
        with pytest.raises(SystemExit, match="1"):
            main(["methods"])
        monkeypatch.undo()
    assert capsys.readouterr().err == ""


@pytest.fixture
def another_user(monkeypatch):
    """Calling it makes the lock files that exist by then someone else's, which can be read and no more."""

    def switch(folder):
        theirs, real_open = {str(file) for file in folder.glob("*.lock")}, os.open

        def read_only(path, flags, *arguments, **options):
            if str(path) in theirs and flags & (os.O_WRONLY | os.O_RDWR) and not flags & os.O_EXCL:
                raise PermissionError(errno.EACCES, "Access is denied", path)
            return real_open(path, flags, *arguments, **options)

        assert theirs
        monkeypatch.setattr(os, "open", read_only)

    monkeypatch.setattr(locks, "_WAIT_SECONDS", 0.01)
    return switch


def test_another_users_lock_bars_the_rig_only_while_it_is_held(another_user, tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    with locks.own_device("COM4", "theirs"):
        another_user(tmp_path)
        with pytest.raises(InputError, match="another engine"), locks.own_device("com4", "ours"):
            pass
    with locks.own_device("com4", "ours"), pytest.raises(InputError, match="another engine"):
        locks.own_device("COM4", "theirs").__enter__()


def test_another_users_live_run_is_not_taken_for_a_crashed_one(another_user, tmp_path):
    with locks.own_run(tmp_path / "r.h5"):
        another_user(tmp_path)
        assert locks.is_owned(tmp_path / "r.h5")
        with pytest.raises(InputError, match="working on this run"), locks.own_run(tmp_path / "r.h5"):
            pass
    assert not locks.is_owned(tmp_path / "r.h5")


def test_a_pending_restart_is_said_before_a_real_test(monkeypatch):
    real = load_station(configs.FOLDER / "stations" / "reference-rig.yaml")
    monkeypatch.setattr(windows_session, "restart_is_pending", lambda: True)
    assert "waiting to restart" in check_unattended(real)[0] and check_unattended(load_station()) == []


@pytest.fixture
def ask_the_engine(monkeypatch):
    """Sends a window's message, as Windows does when the session is about to end."""
    if not ON_WINDOWS:
        guards = []

        class RememberedGuard(windows_session.SessionGuard):
            def __init__(self, stop):
                super().__init__(stop)
                guards.append(self)

        monkeypatch.setattr(windows_session, "SessionGuard", RememberedGuard)
        return lambda message, certain: guards[0].answer(message, certain)
    import ctypes

    user = ctypes.windll.user32
    return lambda message, certain: user.SendMessageW(user.FindWindowW(None, "fatigue-rig engine"), message, certain, 0)


def run_while(tmp_path, meanwhile):
    path = tmp_path / "r.h5"

    def act():
        try:
            wait_for(lambda: (client.ask(path, "status") or {}).get("cycle"))
            meanwhile(path)
        except BaseException:
            client.ask(path, "stop")
            raise

    thread = threading.Thread(target=act)
    thread.start()
    run = rig.run(write_program(tmp_path, "{stress: 8 psi, until: fracture}"), path, speed=30)
    thread.join()
    return run


def test_a_log_off_is_resisted_and_if_it_comes_finds_the_run_sealed(ask_the_engine, tmp_path):
    seen = []

    def log_off(path):
        seen.append(ask_the_engine(windows_session.QUERY_END_SESSION, 0))
        ask_the_engine(windows_session.END_SESSION, 0)  # the person has turned back
        cycle = client.status(path)["cycle"]
        wait_for(lambda: client.status(path)["cycle"] > cycle + 2)
        ask_the_engine(windows_session.END_SESSION, 1)
        seen.extend([rig.verify(path), locks.is_owned(path)])

    record = run_while(tmp_path, log_off).record
    assert seen == [0, None, False]
    assert record.status == "stopped" and "logged off" in record.reason


def test_closing_a_scripts_terminal_unloads_and_closes_the_file(tmp_path):
    number = signal.SIGBREAK if ON_WINDOWS else signal.SIGHUP
    before = signal.signal(number, signal.SIG_DFL)
    try:
        run = run_while(tmp_path, lambda _: signal.raise_signal(number))
    finally:
        signal.signal(number, before)
    assert "by the system" in run.record.reason and rig.verify(run.path) is None
