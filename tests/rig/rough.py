"""Rough specimens, each run to its end and held against what really happened to it."""

from dataclasses import dataclass

import numpy as np

from analysis import analyze
from rig.engine.job import Job, ready_engine
from rig.station import load_station, parse_station
from rig.store.reader import Run
from tests.support import make_plan

ROUGH = load_station("sim-rough").document.text
NO_HORIZONTAL = ("  horizontal: {input: 1, scale: 0.25 mm/V}\n", "")
PULSES = (
    "",
    "",
    "pulse: {frequency: 1 Hz, duration: 0.1 s}",
    "pulse: {frequency: 5 Hz, duration: 0.1 s}",
    "pulse: {shape: sine, frequency: 10 Hz}",
)


def rough_station(*changes, **simulator):
    text = ROUGH + "".join(f"  {key}: {value}\n" for key, value in simulator.items())
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_station(text, "sim-rough")


@dataclass(frozen=True)
class Trial:
    run: Run
    frame: object
    broke_in: int | None
    """The true cycle."""

    @property
    def grade(self):
        record = self.run.record
        if self.broke_in is None:
            if record.outcome == "fractured":
                return "whole, called fractured"
            return "false trip" if record.status == "fault" else f"whole, {record.outcome}"
        if record.outcome == "fractured":
            return "right" if abs(analyze(record).fatigue_life - self.broke_in) <= 1 else "wrong cycle"
        return "broken, unsure" if record.outcome == "unsure" else "broken, called unbroken"


def trial(path, blocks, extra="", seed=0, station=None, meddle=None):
    with ready_engine(Job(path, make_plan(blocks, extra), station or rough_station(), seed, None)) as engine:
        if meddle:
            meddle(engine)
        engine.run()
    run, frame = Run(path), engine.instruments.daq.frame
    assert not frame.pressure and not engine.ending.problems, engine.ending
    if not frame.specimen.broken:
        return Trial(run, frame, None)
    broke_at = (frame.sample - frame.specimen.broken_for) / frame.rate
    return Trial(run, frame, int(np.searchsorted(run.record.cycles["time"], broke_at, "right")))


def drawn_trial(path, seed):
    """A quarter are stopped whole, at any stage of their life, and a tenth have no gauge across the diameter."""
    random = np.random.default_rng([seed, 99])
    stress, pulse = random.choice([28, 32, 40, 48, 56]), PULSES[random.integers(len(PULSES))]
    runout = f"runout: {random.integers(20, 500)}" if random.random() < 0.4 else ""
    first = "{stress: 16 psi, cycles: 60}, " if random.random() < 0.3 else ""
    station = rough_station(*[NO_HORIZONTAL] * (random.random() < 0.1))
    return trial(path, f"{first}{{stress: {stress} psi, until: fracture}}", f"{pulse}\n{runout}", seed, station)
