import numpy as np

from analysis import InputError
from tests.benchmarks.figures import Figure
from tests.rig.crashes import killed_run, power_cut, recovered, true_rows, wrong_rows

TRIALS, SPEED = 200, 100


def measure(folder):
    truth, random, path = true_rows(folder), np.random.default_rng(0), folder / "r.h5"

    def outcome():
        try:
            record = recovered(path)
        except InputError:
            return 1, 0, 0
        finally:
            for file in folder.glob("r.h5*"):
                file.unlink()
        return 0, wrong_rows(record, truth), record.count

    kills, behind = [], []
    for _ in range(TRIALS):
        # Some live past the first flush of the HDF5 file, at 5 s.
        reported = killed_run(path, random.uniform(0, 6 if random.random() < 0.25 else 1.5), SPEED)
        kills.append(outcome())
        behind.append((reported - kills[-1][2]) / SPEED)
    lost, wrong, _ = np.sum(kills, axis=0)
    yield Figure(f"{TRIALS} kills", f"{lost} files lost, {wrong} wrong rows", "none", not lost and not wrong)
    yield Figure("Most that a kill took from the record", f"{max(behind):.2f} s", "1 s", max(behind) <= 1)

    killed_run(folder / "source.h5", 6, SPEED)
    cuts = []
    for _ in range(TRIALS):
        power_cut(folder / "source.h5", path, random)
        cuts.append(outcome())
    lost, wrong, _ = np.sum(cuts, axis=0)
    yield Figure(
        f"{TRIALS} journals cut or garbled", f"{lost} files lost, {wrong} wrong rows", "none", not lost and not wrong
    )
