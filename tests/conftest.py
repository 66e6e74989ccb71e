import io
import json
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from rig.cli import main
from tests.steady_clock import SteadyClock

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

    threads, start_detached = [], processes.start_detached

    def serve(orders, replies):
        with open(orders, "rb") as reading, open(replies, "wb", 0) as writing:
            host.serve(reading, writing)

    def start(module, *arguments):
        if module != host.__name__:
            return start_detached(module, *arguments)
        (orders, to_engine), (from_engine, replies) = os.pipe(), os.pipe()
        threads.append(thread := threading.Thread(target=serve, args=(orders, replies), daemon=True))
        thread.start()
        return SimpleNamespace(stdin=io.FileIO(to_engine, "w"), stdout=io.FileIO(from_engine))

    monkeypatch.setattr(processes, "start_detached", start)
    yield
    for thread in threads:
        thread.join(60)


@pytest.fixture
def steady_clock(monkeypatch):
    """For every test that runs an emulated rig. Its engine must be in this process, or be a `patient_engine`."""
    SteadyClock().install(monkeypatch)
    monkeypatch.setattr("drivers.ni.device._REPLY_SECONDS", 60)  # gRPC keeps its own time


@pytest.fixture
def patient_engine(monkeypatch):
    """Engines that are launched get a process which waits for slow emulators. Give their station a long watchdog."""
    from rig.control import host, processes

    start_detached = processes.start_detached

    def start(module, *arguments):
        if module == host.__name__:
            module = "tests.patient_engine"
        return start_detached(module, *arguments)

    monkeypatch.setattr(processes, "start_detached", start)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)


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
