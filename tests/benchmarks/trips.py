"""The real drivers against the rough emulators, with the engine in its own process."""

import subprocess
import sys
import time

import numpy as np
import psutil

from rig.control import client
from rig.engine.job import Job
from rig.station import parse_station
from sim.emulators.rack import Rack
from sim.roughness import draw_roughness
from tests.benchmarks.figures import Figure
from tests.support import make_plan, wait_for

TRIPS, KILLS = 200, 5


def measure(folder):
    random, plan = np.random.default_rng(0), make_plan("{stress: 8 psi, until: fracture}")
    with Rack(roughness=draw_roughness).running() as rack:
        station = parse_station(rack.station_text(), "emulated")

        def start(name):
            views = client.launch(Job(folder / f"{name}.h5", plan, station))
            engine = psutil.Process(next(views)["engine_pid"])
            wait_for(lambda: rack.frame.pressure)
            return views, engine

        def seconds_to_drop(strike):
            with rack.lock:
                rack.catch_up()
                struck = time.monotonic()
                strike()
            wait_for(lambda: not rack.frame.pressure)
            return rack.dropped_at - struck

        drops = []
        for number in range(KILLS):
            views, engine = start(f"killed-{number}")
            time.sleep(random.uniform(3, 4))
            drops.append(seconds_to_drop(engine.kill))
            list(views)
        yield Figure("From killing the engine to hydraulics off", f"{max(drops):.2f} s at most", "2 s", max(drops) <= 2)

        latencies = []
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
            try:
                for number in range(TRIPS):
                    views, _ = start(number)
                    time.sleep(random.uniform(0, 0.5) if number % 5 else random.uniform(3, 6))  # seating, or cycling
                    latencies.append(1000 * seconds_to_drop(lambda: rack.forced.update({0: 9.0})))
                    assert "load reached" in list(views)[-1]["ending"]["reason"]
                    rack.forced.clear()
            finally:
                busy.kill()
    median, slow = np.percentile(latencies, [50, 99])
    name = f"From a sample past its limit to the interlock opening, {TRIPS} trips, other core busy"
    yield Figure(name, f"{slow:.0f} ms at the 99th percentile; median {median:.0f} ms", "50 ms", slow <= 50)
