"""The engine's own process, streaming a long random block to the NI emulator."""

import time

import numpy as np
import psutil

from rig.control import client
from rig.engine.job import Job
from rig.station import parse_station
from rig.store.reader import Run
from sim.emulators.ni_rack import NiRack
from tests.benchmarks.figures import Figure
from tests.support import make_plan, wait_for

LEVELS = "{load: 300 N, share: 0.5}, {load: 450 N, share: 0.3}, {load: 600 N, share: 0.2}"


def measure(folder):
    plan = make_plan(f"{{random: [{LEVELS}], seed: 1, cycles: 2000}}", "pulse: {frequency: 20 Hz, duration: 0.03 s}")
    with NiRack().running() as rack:
        views = client.launch(Job(folder / "run.h5", plan, parse_station(rack.station_text(), "emulated")))
        engine = psutil.Process(next(views)["engine_pid"])
        views.close()
        wait_for(lambda: len(rack.tally.peaks) > 100)
        share = engine.cpu_percent(40) / 100
        engine.wait()
        felt = np.array(rack.tally.peaks)
    planned = np.array([step.peak for step in plan.steps() for _ in range(step.cycles)])
    record, changes = Run(folder / "run.h5").record, np.count_nonzero(np.diff(planned))
    whole = record.count == len(felt) == len(planned)
    yield Figure(f"NI: a random block with {changes} changes of level", f"{len(felt)} pulses felt", "2000", whole)
    if whole:
        worst = np.abs(felt / planned - 1)[100:].max()
        yield Figure("NI: its worst peak after the first 100", f"{worst:.2%} off", "1 %", bool(worst < 0.01))
    yield Figure("NI: its engine at 20 Hz, through gRPC", f"{share:.1%} of one core")
    started = time.monotonic()
    next(make_plan(f"{{random: [{LEVELS}], seed: 1, until: fracture}}").steps(18_000_000))
    yield Figure("Taking up a random block after a week at 30 Hz", f"{time.monotonic() - started:.1f} s")
