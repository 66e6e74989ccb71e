"""Running the engine through the real drivers, against emulators on loopback."""

import threading

from rig.engine.job import Job, ready_engine
from rig.station import parse_station
from rig.store.reader import Run
from tests.support import make_plan, wait_for

FAST = "pulse: {frequency: 10 Hz, duration: 0.06 s}"
LONG_WATCHDOG_MS = 10_000
STEP_MS = 40  # an emulator acts at the end of its step of 20 ms, and the load needs another to fall


def write_patient_station(path, text):
    """Write a station for an engine in another process, which a busy PC may hold up while the emulators run on."""
    assert "watchdog: 2 s" in text
    text = text.replace("watchdog: 2 s", f"watchdog: {LONG_WATCHDOG_MS} ms")
    text = text.replace("loader: {driver: ni-daqmx,", "loader: {driver: ni-daqmx, buffer: 10,")
    path.write_text(text)
    return path


def run_on(rack, path, blocks, extra=FAST, station=(), meanwhile=None):
    """`meanwhile` gets the engine once it has recorded five cycles."""
    text = rack.station_text()
    for old, new in station:
        assert old in text
        text = text.replace(old, new)
    with ready_engine(Job(path, make_plan(blocks, extra), parse_station(text, "emulated"))) as engine:
        thread = threading.Thread(target=engine.run)
        thread.start()
        try:
            if meanwhile:
                wait_for(lambda: engine.ending or engine.monitor.cutter.begun > 5)
                assert not engine.ending, engine.ending
                meanwhile(engine)
            wait_for(lambda: engine.ending)
        finally:
            engine.request("stop")
            thread.join()
    return Run(path)
