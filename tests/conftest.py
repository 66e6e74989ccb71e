import json
import os
import threading
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from rig.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and starve the other worker
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["PYTEST_QT_API"] = "pyside6"
try:
    import PySide6.QtWidgets  # noqa: F401
except ImportError:  # a Linux server without graphics libraries; .ci/run makes sure that it has them
    collect_ignore = ["gui"]
else:
    pytest_plugins = ["pytestqt.plugin"]

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("FATIGUE_RIG_HOME", str(tmp_path_factory.mktemp("home")))
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")


@pytest.fixture(autouse=True)
def no_engine_thread_left():
    yield
    assert not [thread for thread in threading.enumerate() if thread.name in ("recorder", "loader", "control")]


@dataclass
class Reply:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Reply(ended.value.code or 0, *capsys.readouterr())

    return call
