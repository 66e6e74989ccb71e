import time

import numpy as np

from rig.store.reader import Run
from tests.benchmarks.figures import Figure, peak_megabytes, ratio

GIGABYTE, PER_CYCLE, AT_ONCE = 1_000_000_000, 200, 500


def write_series(path, size):
    random, phase = np.random.default_rng(0), np.arange(PER_CYCLE * AT_ONCE) / PER_CYCLE
    pulse = np.sin(np.pi * phase) ** 2
    signals = np.array([[100], [0.01], [0.05]]) + np.outer([900, 0.01, 0.05], pulse) * random.normal(
        1, 1e-3, len(pulse)
    )
    tails = [f".{n % PER_CYCLE * 5:03},{a:.4f},{b:.7f},{c:.7f}\n" for n, (a, b, c) in enumerate(signals.T.tolist())]
    cycles = 0
    with path.open("w") as file:
        file.write("Time (s),Load (N),Horizontal deformation (mm),Vertical deformation (mm)\n")
        while file.tell() < size:
            file.write("".join([f"{cycles + n // PER_CYCLE}{tail}" for n, tail in enumerate(tails)]))
            cycles += AT_ONCE
    return cycles


def measure(folder):
    seconds = []
    for size in (GIGABYTE // 10, GIGABYTE):
        source, out = folder / f"{size}.csv", folder / f"{size}.h5"
        cycles, start = write_series(source, size), time.perf_counter()
        peak = peak_megabytes(f"import rig; rig.import_record({str(source)!r}, {str(out)!r})")
        seconds.append(time.perf_counter() - start)
        assert abs(Run(out).record.count - cycles) <= 1
    yield Figure("Peak memory while importing 1 GB of samples", f"{peak:.0f} MB", "500 MB", peak < 500)
    yield ratio("Its time, against that of a tenth as much", seconds[1], seconds[0], 12, f"{seconds[1]:.0f} s")
