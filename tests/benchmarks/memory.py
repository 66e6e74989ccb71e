from rig.store.reader import Run
from tests.benchmarks.figures import Figure, peak_megabytes
from tests.support import write_program

LONGEST = 573_720
ENGINE = """
from pathlib import Path
from rig.control.host import Job, host
from rig.program.reading import load_program
from rig.station import load_station
host(Job(Path({!r}), load_program({!r}), load_station(), 1, None))
"""


def measure(folder):
    peaks = []
    for cycles in (LONGEST // 10, LONGEST):
        program, path = write_program(folder, f"{{stress: 6 psi, cycles: {cycles}}}"), folder / f"{cycles}.h5"
        peaks.append(peak_megabytes(ENGINE.format(str(path), str(program))))
        assert Run(path).record.count == cycles
    size, growth = path.stat().st_size / 1e6, peaks[1] / peaks[0] - 1
    yield Figure("Peak memory of a 573,720-cycle run", f"{peaks[1]:.0f} MB", "300 MB", peaks[1] < 300)
    yield Figure("Beyond that of a run a tenth as long", f"{growth:+.1%}", "10 %", growth <= 0.1)
    yield Figure("Its file", f"{size:.1f} MB", "100 MB", size < 100)
