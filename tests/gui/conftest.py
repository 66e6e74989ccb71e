import json
import shutil

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QDialog

from gui.parts import dialogs
from gui.window import MainWindow
from rig.control import client, contacts
from rig.store.home import home
from tests.gui.driving import until
from tests.support import simulate, wait_for


@pytest.fixture
def launch(qtbot, tmp_path, monkeypatch):
    windows = []
    monkeypatch.setattr(dialogs, "_ANSWER_DELAY_MS", 50)
    (home() / "window.json").write_text(json.dumps({"folder": str(tmp_path), "units": "US (psi, lbf, in)"}))

    def launch():
        window = MainWindow()
        windows.append(window)
        window.show()
        window.activateWindow()
        until(qtbot, lambda: window.setup.is_validation_current and not window.activities.tasks.pending)
        return window

    yield launch
    for path in contacts.unfinished_runs():
        client.ask(path, "stop")
        wait_for(lambda path=path: client.status(path)["engine_pid"] is None)
    for window in windows:
        for dialog in window.findChildren(QDialog):
            dialog.done(0)
        window.close_and_leave_tests_running()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def window(launch):
    return launch()


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [simulate(folder / f"{psi}.h5", f"{{stress: {psi} psi, until: fracture}}").path for psi in (40, 32)]


@pytest.fixture
def runs(originals, tmp_path):
    return [tmp_path / shutil.copy(path, tmp_path) for path in originals]
