import pytest

from gui.window import Window
from rig.control import client, contacts
from tests.support import wait_for


@pytest.fixture
def launch(qtbot, tmp_path):
    windows = []

    def launch():
        window = Window()
        windows.append(window)
        window.setup.folder.set_value(str(tmp_path))
        window.show()
        window.activateWindow()
        qtbot.waitUntil(lambda: window.setup.checked is not None, timeout=30_000)
        return window

    yield launch
    for path in contacts.unfinished_runs():
        client.ask(path, "stop")
        wait_for(lambda path=path: client.status(path)["engine_pid"] is None)
    for window in windows:
        window._leave()
        window.deleteLater()


@pytest.fixture
def window(launch):
    return launch()
