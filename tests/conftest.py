import io
import json
import os
import threading
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from rig.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and starve the other worker
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process that a test starts compiles all that it imports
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


@pytest.fixture
def engine_threads(monkeypatch):
    """Engines that are launched get a thread, the same pipes and the same control channel. A process takes seconds."""
    from rig.control import host, processes

    threads, start_apart = [], processes.start_apart

    def serve(orders, replies):
        with open(orders, "rb") as reading, open(replies, "wb", 0) as writing:
            host.serve(reading, writing)

    def start(module, *arguments):
        if module != host.__name__:
            return start_apart(module, *arguments)
        (orders, to_engine), (from_engine, replies) = os.pipe(), os.pipe()
        threads.append(thread := threading.Thread(target=serve, args=(orders, replies), daemon=True))
        thread.start()
        return SimpleNamespace(stdin=io.FileIO(to_engine, "w"), stdout=io.FileIO(from_engine))

    monkeypatch.setattr(processes, "start_apart", start)
    yield
    for thread in threads:
        thread.join(60)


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
