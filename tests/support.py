"""What several test modules share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import configs
from analysis.record import Record
from rig.engine.job import Job, ready_engine
from rig.program.reading import parse_program
from rig.station import parse_station
from rig.store.reader import Run

DATA = Path(__file__).parent / "data"
PUBLIC = Path(__file__).parents[2] / "shared" / "public"
TABLES, PROGRAMS = configs.FOLDER / "tables", configs.FOLDER / "programs"
SIMPLE, TWO_LEVEL = TABLES / "cowher-kennedy-simple.csv", TABLES / "cowher-kennedy-two-level.csv"
STRAND, STRAND_BLOCKS = TABLES / "warner-hulsbos-constant.csv", TABLES / "warner-hulsbos-blocks.csv"
SIM_STATION = (configs.FOLDER / "stations" / "simulator.yaml").read_text()
WITH_CHAMBER = ("# temperature:", "temperature:")
PSI, LBF = 0.006894757293168, 4.4482216152605
SCALE_CHECK = 3040  # the samples that the check of the load's scale takes on the fast simulator
COMMAND = [sys.executable, "-m", "rig"]

needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="other laboratories' files are not shipped")


def program_text(blocks, extra="", mix="limestone", hold="0.4 s"):
    return (
        f"specimen: {{id: T1, mix: {mix}, height: 1.89 in, diameter: 4.01 in}}\n"
        f"preload_hold: {hold}\nblocks: [{blocks}]\n{extra}\n"
    )


def make_plan(blocks, extra="", **options):
    return parse_program(program_text(blocks, extra, **options), "test.yaml", Path())


def write_program(folder, blocks, extra="", **options):
    path = folder / "program.yaml"
    path.write_text(program_text(blocks, extra, **options))
    return path


def make_station(*changes):
    text = SIM_STATION
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_station(text, "sim")


def simulate(path, blocks, extra="", station=(), seed=1, speed=None, meddle=None, attended=False, **options):
    """Run in this process. `meddle` gets the engine before it starts."""
    job = Job(path, make_plan(blocks, extra, **options), make_station(*station), seed, speed, attended)
    with ready_engine(job) as engine:
        if meddle:
            meddle(engine)
        engine.run()
    return Run(path)


def each_block(engine, action):
    """Pass each block through `action`, which may return another. The simulator makes no leaps unless allowed again."""
    simulator = engine.instruments.daq

    def meddled(give):
        def give_meddled(*arguments):
            block = give(*arguments)
            return action(block) or block

        return give_meddled

    simulator.read = meddled(simulator.read)
    if hasattr(simulator, "leap"):
        simulator.leap = meddled(simulator.leap)
    allow_leaps(engine, 0)


def allow_leaps(engine, samples):
    """Let the fast simulator leap over no more than this many samples at once."""
    engine.instruments.daq.longest_leap = lambda: samples


def events(run, kind):
    return [event for event in run.record.events if event.kind == kind]


def curve_record(cycle, deformation, status="fractured"):
    return Record("curve", status, {"cycle": np.asarray(cycle), "horizontal_permanent": np.asarray(deformation)})


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
