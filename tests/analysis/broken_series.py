"""Series of broken specimens, real and made up, and the scores of a forecast on each from the others."""

from dataclasses import replace

import numpy as np

from analysis import analyze
from analysis.specimen.similar import as_broken
from tests.analysis.creep_shapes import DISC, scores
from tests.support import PUBLIC, curve_record


def real_series(name):
    files = sorted((PUBLIC / "curves" / name).glob("*.csv"))
    tables = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    return [curve_record(table[:, 0].astype(int), table[:, 1]) for table in tables]


def made_up_series(seed, shape, count=8, with_stress=True):
    """Three stresses, with lives that scatter by 0.2 in log10 and deformations by 15 %.

    Each specimen's shape strays from the series' own by up to a quarter of each parameter's range, either way.
    """
    random, records = np.random.default_rng(seed), []
    centres = random.uniform(0.25, 0.75, 8)
    for index in range(count):
        stress = 0.1 * 1.4 ** (index % 3)
        life = round(20_000 * (stress / 0.1) ** -4 * 10 ** random.normal(0, 0.2))
        n, own = (
            np.unique(np.linspace(1, life, 400).round().astype(int)),
            iter(centres + random.uniform(-0.25, 0.25, 8)),
        )
        y = shape(n / life, lambda low, high, own=own: low + (high - low) * next(own))
        y = (y + random.normal(0, 0.008 * (y[200] - y[100]), len(n))) * random.lognormal(0, 0.15) * stress**0.2
        record = curve_record(n, y)
        loads = {"load_peak": np.full(len(n), stress / DISC.stress_per_load)}
        records.append(replace(record, cycles=record.cycles | loads, geometry=DISC) if with_stress else record)
    return records


def stopped_at(record, share):
    rows = record.cycles["cycle"] <= share * record.count
    return replace(record, status="stopped", cycles={name: values[rows] for name, values in record.cycles.items()})


def left_out(series, share, learn=True):
    """The scores over several series, each specimen's forecast coming from its own curve so far and from the others."""
    found = []
    for records in series:
        broken = [as_broken(record) for record in records]
        for index, record in enumerate(records):
            others = broken[:index] + broken[index + 1 :] if learn else None
            found.append((record.count, analyze(stopped_at(record, share), similar=others).forecast))
    return scores(found)
