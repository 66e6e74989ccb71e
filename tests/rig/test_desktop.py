"""The window's log and its shortcut. Neither needs Qt."""

import configparser
import os
import shlex
import subprocess
import sys

import pytest

from analysis import InputError
from gui import shortcut
from gui.errorlog import log_file

_WITHOUT_A_TERMINAL = """
import sys, threading, types
sys.stdout = sys.stderr = None
from gui import app, errorlog
{}
app.main()
"""


def logged_by(preparation):
    command = [sys.executable, "-c", _WITHOUT_A_TERMINAL.format(preparation)]
    return subprocess.run(command, capture_output=True, timeout=120).returncode, log_file().read_text("utf-8")


def test_a_qt_that_does_not_load_is_logged():
    code, log = logged_by("sys.modules['PySide6'] = None")
    assert code == 2 and "Qt cannot be loaded" in log and str(log_file()) in log


def test_tracebacks_of_the_start_and_of_other_threads_are_logged():
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    broken = """
def window():
    (thread := threading.Thread(target=lambda: {}['Σ'])).start()
    thread.join()
    1 / 0
sys.modules['gui.window'] = types.SimpleNamespace(Window=window, MainWindow=window)
"""
    log_file().write_text("old\n" * 300_000)
    code, log = logged_by(broken)
    assert code == 1 and log.count("Traceback") == 2 and "old\n" not in log
    assert all(part in log for part in ("KeyError: 'Σ'", "ZeroDivisionError", "could not be opened"))


def test_there_is_a_log_even_without_a_home(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FATIGUE_RIG_HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert log_file().parent == tmp_path and log_file().exists()


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    for name in ("user_desktop_path", "_windows_desktop"):
        monkeypatch.setattr(shortcut, name, lambda: tmp_path / "Büro", raising=False)
    (tmp_path / "Büro").mkdir()
    return tmp_path / "Büro"


@pytest.mark.skipif(sys.platform != "linux", reason="a desktop entry")
def test_a_shortcut_on_linux(desktop, monkeypatch):
    monkeypatch.setattr(sys, "executable", '/my "lab"/100%/python')
    path, entry = shortcut.make_shortcut(), configparser.ConfigParser(interpolation=None)
    entry.read(path, "utf-8")
    command = entry["Desktop Entry"]["Exec"].replace("\\\\", "\\").replace("%%", "%")
    assert shlex.split(command) == [sys.executable, "-P", "-m", "gui.app"]
    assert path.parent == desktop and os.access(path, os.X_OK) and shortcut.make_shortcut() == path


@pytest.mark.skipif(sys.platform != "win32", reason="a shell link")
def test_a_shortcut_on_windows(desktop):
    link = shortcut.make_shortcut().read_bytes()
    assert link.startswith(b"L\0\0\0") and b"pythonw.exe" in link and "-P -m gui.app".encode("utf-16-le") in link
    assert shortcut.make_shortcut() == desktop / "fatigue-rig.lnk"


def test_no_shortcut_without_a_desktop_or_on_other_systems(desktop, monkeypatch):
    desktop.rmdir()
    with pytest.raises(InputError, match=r"no desktop|only on Windows and Linux"):
        shortcut.make_shortcut()
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match="only on Windows and Linux"):
        shortcut.make_shortcut()
