import time

import numpy as np

import rig
from tests.benchmarks.figures import ratio
from tests.benchmarks.importing import write_series


def _least_seconds(work):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(folder):
    cycles = write_series(path := folder / "series.csv", 60_000_000)
    assert abs(rig.load_record(path).count - cycles) <= 1
    ours = _least_seconds(lambda: rig.load_record(path))
    theirs = _least_seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
    yield ratio(
        "Parsing and reducing 60 MB of samples, against `numpy.loadtxt` alone", ours, theirs, 1.5, f"{ours:.1f} s"
    )
