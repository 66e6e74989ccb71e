"""The engine's own process, driving the real drivers against the emulators."""

import time

import psutil

from rig.control import client
from rig.engine.job import Job
from rig.station import parse_station
from sim.emulators.rack import Rack
from tests.benchmarks.figures import Figure
from tests.support import make_plan


def measure(folder):
    with Rack().running() as rack:
        station = parse_station(rack.station_text(), "emulated")
        views = client.launch(Job(folder / "run.h5", make_plan("{stress: 8 psi, until: fracture}"), station))
        engine = psutil.Process(next(views)["engine_pid"])
        views.close()
        time.sleep(10)
        before, since = sum(engine.cpu_times()[:2]), time.monotonic()
        time.sleep(40)
        share = (sum(engine.cpu_times()[:2]) - before) / (time.monotonic() - since)
        client.ask(folder / "run.h5", "stop")
        engine.wait()
    yield Figure("A real-time test through the drivers", f"{share:.1%} of one core", "5 %", share < 0.05)
