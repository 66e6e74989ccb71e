import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from rig.control import client, contacts
from rig.store import locks
from rig.store.reader import Run
from tests.support import COMMAND, SIM_STATION, events, wait_for, write_program


@pytest.fixture
def program(tmp_path):
    return write_program(tmp_path, "{stress: 8 psi, until: fracture}")


def wait_for_a_cycle(path):
    wait_for(lambda: (client.ask(path, "status") or {}).get("cycle"))


@pytest.fixture
def terminal(program, tmp_path):
    """The command in a process of its own, with the engine's process behind it; and its run."""
    path = tmp_path / "r.h5"
    process = subprocess.Popen([*COMMAND, "run", program, "--out", path, "--speed", "20"])
    try:
        wait_for_a_cycle(path)
        yield process, path
    finally:
        client.ask(path, "stop")
        process.wait(60)


@pytest.fixture
def start(cli, engine_threads, program, tmp_path):
    started = []

    def start(name, *options):
        started.append(path := tmp_path / name)
        assert cli("run", program, "--out", path, "--speed", "20", "--detach", *options).code == 0
        wait_for_a_cycle(path)
        return path

    yield start
    for path in started:
        client.ask(path, "stop")


def test_the_engine_outlives_its_client_and_obeys_another(cli, terminal):
    process, path = terminal
    process.kill()
    shown = cli("status", path, "--json").json
    assert shown["status"] == "running" and shown["engine_pid"] not in (None, process.pid)
    wait_for(lambda: client.status(path)["cycle"] > shown["cycle"] + 10)
    assert "paused at the preload" in cli("pause", path).err
    held = client.status(path)
    wait_for(lambda: client.status(path)["time"] > held["time"] + 1.5)
    assert client.status(path)["cycle"] == held["cycle"] == cli("analyze", path, "--json").json["cycles"]
    assert cli("recover", path).code == cli("verify", path).code == 2
    assert cli("resume", path).code == 0
    wait_for(lambda: client.status(path)["cycle"] > held["cycle"])
    assert cli("stop", path).code == 0
    assert cli("status", path, "--json").json.items() >= {"status": "stopped", "engine_pid": None}.items()
    assert cli("verify", path).code == 0
    assert "no engine has this run" in cli("pause", path).err
    wait_for(lambda: contacts.find(path) is None)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_unloads_and_closes_the_file(terminal):
    process, path = terminal
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert not Run(path).unfinished
    assert "Ctrl+C" in events(Run(path), "stopped")[0].message


def test_only_the_holder_of_the_token_is_obeyed(start):
    path = start("r.h5")
    address = ("127.0.0.1", contacts.find(path).port)
    with socket.create_connection(address):  # and says nothing
        for request in (json.dumps({"token": "guess", "command": "stop"}).encode(), b"\x80\x04nonsense", b"[]"):
            with socket.create_connection(address) as link:
                link.sendall(request + b"\n")
                assert link.recv(100) == b""
        cycle = client.status(path)["cycle"]
        wait_for(lambda: client.status(path)["cycle"] > cycle + 5)
    assert os.name == "nt" or [file.stat().st_mode & 0o077 for file in contacts.home().glob("*.contact")] == [0]


def test_a_station_takes_one_engine_and_others_run_beside_it(cli, start, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text(SIM_STATION.replace("name: Simulator", f"name: {name}{os.getpid()}"))
    paths = [start(f"{name}.h5", "--station", tmp_path / f"{name}.yaml") for name in "ab"]
    refused = cli("run", tmp_path / "program.yaml", "--out", tmp_path / "c.h5", "--station", tmp_path / "a.yaml")
    assert refused.code == 2 and "another engine" in refused.err
    assert not (tmp_path / "c.h5").exists()
    assert [client.status(path)["status"] for path in paths] == ["running"] * 2
    assert contacts.unfinished_runs() == paths


def test_idle_connections_keep_no_order_out(cli, start):
    path = start("r.h5")
    with contextlib.ExitStack() as held:
        for _ in range(100):
            link = held.enter_context(socket.create_connection(("127.0.0.1", contacts.find(path).port)))
            link.sendall(b"{")
        assert cli("stop", path).code == 0
        wait_for(lambda: not locks.is_owned(path))
    assert Run(path).record.status == "stopped"


def _delete(*endings):
    def meddle(path):
        for ending in endings:
            path.with_name(path.name + ending).unlink()
        return path

    return meddle


def _move_both(path):
    (elsewhere := path.parent / "elsewhere").mkdir()
    for name in (path.name, f"{path.name}.journal"):
        (path.parent / name).rename(elsewhere / name)
    return elsewhere / path.name


def _rename_folder(path):
    return path.parent.rename(path.parent.with_name("renamed")) / path.name


def _forget_contact(path):
    shutil.rmtree(contacts.home())
    return path


def _put_back_a_copy(path):
    journal = path.with_name(f"{path.name}.journal")
    os.replace(shutil.copy(journal, path.with_name("copy")), journal)
    return _delete(".lock")(path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody move an open file")
@pytest.mark.parametrize(
    "meddle",
    [_delete(".lock"), _delete(".lock", ".journal", ""), _move_both, _rename_folder, _forget_contact, _put_back_a_copy],
)
def test_no_side_file_lets_a_live_run_be_cut_short_or_run_away(cli, start, tmp_path, meddle):
    (tmp_path / "runs").mkdir()
    path = meddle(start("runs/r.h5"))
    cycle = wait_for(lambda: client.ask(path, "status"))["cycle"]
    wait_for(lambda: locks.is_owned(path) and client.status(path)["cycle"] > cycle + 10)
    assert cli("recover", path).code == 2
    reached = client.status(path)["cycle"]
    assert cli("stop", path).code == 0
    record = Run(path).record
    assert record.status == "stopped" and record.cycles["cycle"].tolist() == list(range(1, record.count + 1))
    assert record.count >= reached and cli("verify", path).code == 0
