"""Running a program on the physical simulator, and noting what its specimen really received."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis import analyze
from rig.engine.job import Job, ready_engine
from rig.program.reading import parse_program
from rig.station import load_station, parse_station
from rig.store.reader import Run

STATION = load_station("sim-physical").document.text
STROKE_STATION = (Path(__file__).parents[2] / "configs/stations/simulator-methods-stroke.yaml").read_text()
SPECIMEN = "specimen: {id: P1, mix: limestone, height: 50 mm, diameter: 100 mm, temperature: 20 degC}"


def physical_station(limits="", stroke=False, **simulator):
    """Each keyword is a key of the station's `simulator`, with its value as YAML."""
    text = STROKE_STATION + "  physical: true\n" if stroke else STATION
    if limits:
        text = text.replace("limits: {", f"limits: {{{limits}, ")
    text += "".join(f"  {key}: {value}\n" for key, value in simulator.items())
    return parse_station(text, "physical.yaml")


def pulses(blocks, pulse="{frequency: 2 Hz, duration: 0.1 s}", extra=""):
    return f"{SPECIMEN}\npulse: {pulse}\npreload: 50 N\npreload_hold: 0.2 s\nblocks: [{blocks}]\n{extra}\n"


@dataclass(frozen=True)
class Outcome:
    run: Run
    frame: object
    true_load: np.ndarray
    """At every sample of this engine."""
    broke_at: float | None
    """The time at which the specimen really broke, within a block."""

    @property
    def record(self):
        return self.run.record

    @property
    def warnings(self):
        return analyze(self.record).warnings

    def events(self, kind):
        return [event for event in self.record.events if event.kind == kind]

    def true_peaks(self):
        """Return the true peak of each recorded cycle. Only for a run that was not resumed."""
        rate = self.frame.rate
        starts = np.round(self.record.cycles["time"] * rate).astype(int)
        period = round(self.run.header.setup["period"] * rate)
        return np.array([self.true_load[start : start + period].max() for start in starts])


def _run(job, each_block):
    loads = []
    breaks = []
    with ready_engine(job) as engine:
        simulator = engine.instruments.daq
        read = simulator.read

        def read_and_note():
            block = read()
            loads.append(simulator.frame.carried)
            if simulator.frame.specimen.broken:
                breaks.append(simulator.frame.sample / simulator.frame.rate)
            return (each_block and each_block(engine, block)) or block

        simulator.read = read_and_note
        engine.run()
    assert not simulator.frame.pressure
    assert not engine.ending.problems, engine.ending
    return Outcome(Run(job.path), simulator.frame, np.concatenate(loads), breaks[0] if breaks else None)


def run_physical(path, program, station=None, seed=1, each_block=None):
    """`each_block` gets the engine and each block of samples, and may return another block."""
    plan = parse_program(program, "test.yaml", Path())
    return _run(Job(path, plan, station or physical_station(), seed, None), each_block)


def resume_physical(path, each_block=None, attended=False):
    return _run(Job(path, speed=None, attended=attended), each_block)
