import subprocess
import sys
from dataclasses import replace

import h5py
import lifelines
import numpy as np
import pandas as pd

import configs
import rig
from analysis import analyze, sn
from analysis.cycles.rows import blank_rows
from rig.store.contents import Batch
from rig.store.writer import build
from tests.benchmarks.figures import Figure, best_of, ratio
from tests.support import COMMAND, command, simulate

CYCLES, LONGEST = 20_000, 573_720


def measure(folder):
    names, random = iter(range(100)), np.random.default_rng(0)
    ours = best_of(3, lambda: simulate(folder / f"{next(names)}.h5", f"{{stress: 8 psi, cycles: {CYCLES}}}"))
    bare = best_of(3, lambda: [random.standard_normal(30_000).size for _ in range(CYCLES // 10)])
    name = "Simulator, engine and file, against NumPy drawing as many normal samples"
    yield ratio(name, ours, bare, 5, f"{CYCLES / ours:,.0f} cycles/s")
    yield from _analysis(folder)
    yield _censored_fit(random)
    road = configs.FOLDER / "pavements" / "dual-wheels.yaml"
    seconds = best_of(3, lambda: command("pavement", "strength", road, "--json", check=True))
    yield Figure(
        "A million trials of three layers under dual wheels, as a command", f"{seconds:.1f} s", "5 s", seconds < 5
    )

    def started(*command):
        return best_of(10, lambda: subprocess.run(command, check=True, capture_output=True))

    ours = started(*COMMAND, "--help")
    yield ratio("`--help`, against importing NumPy", ours, started(sys.executable, "-c", "import numpy"), 2)


def _stretched(model, count, path):
    """The model's run, drawn out to `count` cycles."""
    rows, known, random = blank_rows(count), model.record.cycles, np.random.default_rng(0)
    position = np.linspace(1, model.record.count - 1, count)
    for name in rows.dtype.names:
        rows[name] = np.interp(position, known["cycle"], known[name])
    rows["cycle"], rows["time"] = np.arange(1, count + 1), np.arange(count)
    rows["horizontal_permanent"] += random.normal(0, 1e-5, count)
    build(path, model.header, [Batch(replace(model.state, outcome_cycle=count), rows)])
    return path


def _analysis(folder):
    model = simulate(folder / "model.h5", "{stress: 16 psi, until: fracture}")
    short, long = (_stretched(model, count, folder / f"{count}.h5") for count in (LONGEST // 10, LONGEST))

    def read():
        with h5py.File(long) as file:
            return [column[:] for column in file["cycles"].values()]

    assert analyze(rig.load_record(long)).service_life
    tenth, whole = (best_of(5, lambda path=path: analyze(rig.load_record(path))) for path in (short, long))
    yield ratio("Analysing 573,720 cycles, against h5py reading the columns", whole, best_of(5, read), 10)
    yield ratio("Against analysing a tenth as many", whole, tenth, 12)


def _censored_fit(random):
    """Both are timed through their public interface. Ours also computes its intervals and checks."""
    stress = np.resize([200.0, 250, 300, 400], 60)
    true_lives = 10 ** (18 - 5 * np.log10(stress) + random.normal(0, 0.3, 60))
    failed = true_lives < 2e6
    cycles = np.minimum(true_lives, 2e6).round()
    lives = {"stress (MPa)": stress, "cycles": cycles, "outcome": np.where(failed, "failed", "runout")}
    table = pd.DataFrame({"x": np.log(stress / 280), "n": cycles, "failed": failed})
    peer = lifelines.LogNormalAFTFitter()
    ours = best_of(20, lambda: sn(lives))
    theirs = best_of(5, lambda: peer.fit(table, "n", "failed"))
    apart = abs(sn(lives).series[0].fit.slope / peer.params_["mu_", "x"] - 1)
    result = f"{theirs / ours:.0f} times faster; slopes {apart:.0e} apart"
    return Figure("A censored S-N fit, against lifelines", result, "20 times", theirs > 20 * ours and apart < 1e-4)
