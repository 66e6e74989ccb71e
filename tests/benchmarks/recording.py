"""Eight channels, every waveform kept. The peers are measured if they are installed: crappy, tables and pymeasure."""

import importlib.util
import itertools
import logging
import os

import h5py
import numpy as np

from analysis.cycles.rows import blank_rows
from rig.store.contents import Batch, Header, State, Waveform
from rig.store.recorder import Recorder
from rig.store.writer import WAVEFORM_FILTERS
from tests.benchmarks.figures import Figure, best_of

NAMES = [f"channel_{number}" for number in range(8)]
CYCLES, AT_ONCE = 3000, 50


def _blocks():
    random, pulse = np.random.default_rng(0), np.sin(np.pi * np.minimum(np.arange(1000) / 400, 1)) ** 2
    counts = np.rint(3000 * np.tile(pulse, CYCLES) + random.normal(0, 1.2, (8, 1000 * CYCLES)))
    return np.split((counts * 10 / 32768).astype(np.float32), CYCLES // AT_ONCE, axis=1)


def ours(path, blocks):
    channels = {name: {"unit": "V", "scale": 1.0, "offset": 0.0, "scaled_unit": "V"} for name in NAMES}
    recorder = Recorder.create(path, Header({}, channels, {}), State())
    for number, block in enumerate(blocks):
        rows = blank_rows(AT_ONCE)
        rows["cycle"] = number * AT_ONCE + 1 + np.arange(AT_ONCE)
        cycles = zip(rows["cycle"].tolist(), np.split(block, AT_ONCE, axis=1), strict=True)
        recorder.add(Batch(State(), rows, waveforms=tuple(Waveform(n, n, samples) for n, samples in cycles)), True)
    recorder.add(Batch(State("completed")))
    recorder.close()


def bare(path, blocks):
    with h5py.File(path, "w") as file:
        columns = [
            file.create_dataset(name, (0,), "f4", maxshape=(None,), chunks=(32768,), **WAVEFORM_FILTERS)
            for name in NAMES
        ]
        for number, block in enumerate(blocks):
            for column, samples in zip(columns, block, strict=True):
                column.resize((len(column) + len(samples),))
                column[-len(samples) :] = samples
            if number % 5 == 4:  # the recorder syncs once for each backlog of 8 MB, or more often
                file.flush()
                os.fsync(file.id.get_vfd_handle())


def crappy(path, blocks):
    """Its recorder's own loop, fed directly and not through a link."""
    from crappy.blocks import HDFRecorder

    recorder, arriving = HDFRecorder(path, atom="float32", debug=None), iter(blocks)
    recorder.inputs, recorder.data_available = [None], lambda: True
    recorder.recv_all_data = lambda: {"stream": [np.ascontiguousarray(next(arriving).T)]}
    recorder.prepare()
    for _ in blocks:
        recorder.loop()
    recorder.finish()
    recorder.reset()


def pymeasure(path, blocks):
    """Its formatter and file handler, as its recorder uses them."""
    from pymeasure.experiment.results import CSVFormatter

    handler = logging.FileHandler(path)
    handler.setFormatter(CSVFormatter(NAMES))
    for block in blocks:
        for row in block.T.tolist():
            handler.handle(dict(zip(NAMES, row, strict=True)))
    handler.close()


def measure(folder):
    blocks, names = _blocks(), itertools.count()

    def rate(write, given=blocks):
        return sum(block.size for block in given) / best_of(3, lambda: write(folder / f"{next(names)}.h5", given)) / 1e6

    safe, plain = rate(ours), rate(bare)
    name = "Recording 8 channels with the journal, against bare h5py with the same filters"
    result = f"{safe / plain:.2f} of its throughput ({safe:.1f} million samples/s)"
    yield Figure(name, result, "half", safe >= plain / 2)
    peers = (
        (crappy, blocks, "Crappy's HDF5 recorder, which neither compresses nor syncs"),
        (pymeasure, blocks[:2], "PyMeasure's results file"),
    )
    for write, given, name in peers:
        if importlib.util.find_spec(write.__name__):
            theirs = rate(write, given)
            yield Figure(f"Against {name}", f"{safe / theirs:.2f} times its {theirs:.1f} million samples/s")
